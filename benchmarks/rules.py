"""Whole plans with one rule of the user's own that binds."""

import os
from collections.abc import Iterator
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest.mock import patch

import duckdb

from benchmarks import countries, harness
from benchmarks.harness import Row
from benchmarks.scale import run_whole
from benchmarks.solver import yardstick_s

# Without its rule, Changshankou takes all of Wuhan's waste, and Colnbrook 8.9% of England's.
MOST_SHARE = {"wuhan": ("inc-changshankou", 0.6), "england": ("colnbrook", 0.04)}
RULE = "def permit(year):\n    yield year.intake[{site!r}] <= {share} * year.waste_t\n"


def _install(rule: str, folder: Path) -> None:
    """As a package with the entry point `permit`."""
    (folder / "permits.dist-info").mkdir(parents=True)
    (folder / "permits.py").write_text(rule)
    (folder / "permits.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: permits\nVersion: 1\n")
    (folder / "permits.dist-info/entry_points.txt").write_text("[hw.rules]\npermit = permits:permit\n")


def _row(work: str, study: Path, solve: str, most_yardsticks: float) -> Row:
    site, share = MOST_SHARE[study.name]
    _install(RULE.format(site=site, share=share), package := study.with_name(f"{study.name}_rule"))
    with (study / "study.toml").open("a", encoding="utf-8") as settings:
        settings.write(f'\n[solve]\nrules = ["permit"]\n{solve}')
    with patch.dict(os.environ, PYTHONPATH=os.pathsep.join([str(package), os.environ.get("PYTHONPATH", "")])):
        seconds, _ = run_whole(study)
    with duckdb.connect(study / "hw.duckdb", read_only=True) as database:
        [(limit_pct,)] = database.execute("SELECT max(gap_upper_95_pct) FROM saa_estimates").fetchall()
        query = "SELECT max(expected_intake_t / total_waste_mean_t) FROM locations, sample_summary WHERE site_id = ?"
        [(taken,)] = database.execute(query, [site]).fetchall()
    yardsticks = seconds / yardstick_s()
    return Row(
        f"{work}, with one plant held to {share:.0%} of the waste: a whole cold `hw run`",
        f"a yardstick of {yardstick_s():.1f} s",
        f"{seconds:.1f} s, {yardsticks:.2f} yardsticks; it takes up to {taken:.1%}; limits up to {limit_pct:.2f}%",
        f"{most_yardsticks:g} yardsticks; 1%",
        yardsticks <= most_yardsticks and limit_pct <= 1 and 0.99 * share <= taken <= 1.001 * share,
    )


def measure(only: str | None = None) -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        if only in (None, "wuhan"):
            yield _row("Wuhan without its `[solve]`", countries.wuhan(Path(scratch)), "", 8)
        if only in (None, "england"):
            yield _row("England at one weight", countries.england(Path(scratch)), "compare_weights = []\n", 60)


if __name__ == "__main__":
    harness.main(measure)
