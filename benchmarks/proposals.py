"""Proposed sites on Malta and Las Palmas: how long a run takes, and what offering only 20 plots loses."""

import json
import tempfile
from collections.abc import Iterator
from pathlib import Path

import duckdb

from benchmarks import harness
from benchmarks.countries import Timed
from benchmarks.harness import Row
from hw_pipeline.workflows.pipeline import open_pipeline

# Invented costs. [proposals] comes last, so that its keys can be added to the file's end.
PROPOSALS = """
[technologies.incineration.build]
capital_cost = 2000000
capacity_t = 1000
scale_exponent = 0.6
sizes_t = [500, 1000, 2000]
life_years = 20
upkeep_share = 0.05
processing_cost = 300

[technologies.autoclave.build]
capital_cost = 600000
capacity_t = 1000
scale_exponent = 0.7
sizes_t = [200, 500, 1200]
life_years = 12
upkeep_share = 0.05
processing_cost = 180

[proposals]
"""


def malta(scratch: Path, more: str = "") -> Path:
    return _with_proposals("malta", scratch, more)


def las_palmas(scratch: Path) -> Path:
    """With its landfills and recycling centres, and none of its plants."""
    study = _with_proposals("las_palmas", scratch, "")
    sites = study / "raw/sites.csv"
    lines = sites.read_text("utf-8").splitlines(keepends=True)
    sites.write_text("".join(line for line in lines if ";treatment;" not in line), "utf-8")
    return study


def measure(only: str | None = None) -> Iterator[Row]:
    with tempfile.TemporaryDirectory() as scratch:
        if only in (None, "malta"):
            run = Timed(malta(Path(scratch) / "twenty"))
            yield run.row("Malta with 20 plots and 120 proposed sites, whole command", run.whole_s, 8)
            yield from against_every_piece(run.study, Path(scratch) / "all")
        if only in (None, "las_palmas"):
            run = Timed(las_palmas(Path(scratch)))
            measured = f"{run.whole_s:.1f} s; limits up to {run.limit_pct:.2f}%"
            yield Row("Las Palmas with no plants listed, whole command", "", measured, "1%", run.limit_pct <= 1)


def against_every_piece(twenty: Path, scratch: Path) -> Iterator[Row]:
    """All three plans are priced on the years and goals of a run that offers every piece."""
    with duckdb.connect(twenty / "hw.duckdb", read_only=True) as database:
        opened = "SELECT list(site_id) FROM locations JOIN plans USING (plan_id) WHERE is_open AND is_recommended"
        [(siting,)] = database.execute(opened).fetchall()
    more = f"plots = 1000\n[solve]\ncompare_weights = []\n[what_if]\ntwenty = {json.dumps(siting)}\n"
    with open_pipeline(malta(scratch, more)) as pipeline:
        study = pipeline.runner.whole_study
        pieces, behind_pct = (
            len(study.table("proposals.plots")),
            study.table("plans.what_ifs").set_index("name").behind_pct,
        )
    twenty_pct, listed_pct = behind_pct["twenty"], behind_pct["Listed sites alone"]
    work = "Malta: score of the plan with 20 plots"
    yield Row(work, f"all {pieces} pieces offered", f"{twenty_pct:.2f}% behind", "1%", twenty_pct <= 1)
    ahead = 1 - (100 + twenty_pct) / (100 + listed_pct)
    yield Row(work, "the listed sites alone", f"{ahead:.1%} better", "no worse", ahead >= 0)


def _with_proposals(name: str, scratch: Path, more: str) -> Path:
    study = harness.copy_of_study(name, scratch)
    with (study / "study.toml").open("a", encoding="utf-8") as file:
        file.write(PROPOSALS + more)
    return study


if __name__ == "__main__":
    harness.main(measure)
