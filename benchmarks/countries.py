"""Whole plans for whole countries, with default settings: 11 weights, and every 95% limit at most 1%."""

import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from tempfile import TemporaryDirectory

import duckdb
import pandas as pd

from benchmarks import harness
from benchmarks.harness import Row
from benchmarks.scale import run_whole
from benchmarks.solver import yardstick_s
from hw_model import SolveOptions
from hw_model.parallel.workers import Workers
from hw_model.saa.procedure import Procedure
from hw_model.saa.progress import Meter
from hw_model.uncertainty.brief import Brief
from hw_pipeline.stages.parameters.instance import load_instance
from hw_pipeline.workflows.pipeline import open_pipeline

HW = Path(sys.executable).with_name("hw")
OFF_THE_MAINLAND = ["R1F01", "RJ809"]
LONG_RUN = SolveOptions(sample_size=20, replications=4, reference_size=300, solver_gap=3e-4, max_doublings=0, seed=2)


def england(scratch: Path) -> Path:
    return harness.copy_of_study("england", scratch)


def england_with_every_site(scratch: Path) -> Path:
    """All 1,675 mainland sites of the NHS's list, but those whose figures are suspect."""
    study = harness.copy_of_study("england", scratch / "every_site")
    sites = pd.read_csv(harness.reference_data() / "hospital_tables/england_eric_2021_22.csv")
    sites = sites[~sites.suspect & ~sites.id.isin(OFF_THE_MAINLAND)]
    sites = sites.assign(waste_t=sites.incineration_t + sites.alt_treatment_t)
    sites[["id", "name", "lon", "lat", "waste_t"]].to_csv(study / "raw/hospitals.csv", index=False)
    return study


def texas(scratch: Path, copies: int = 1) -> Path:
    """Each row of the state's list so many times, with 90 plants on 30 plots."""
    data, listed, study = harness.reference_data(), scratch / f"texas{copies}.csv", scratch / f"texas{copies}"
    listed.write_bytes(_output(HW, "inspect", data / "hospital_tables/us_hifld_texas.csv"))
    pd.concat([pd.read_csv(listed)] * copies).to_csv(listed, index=False)
    _output(sys.executable, data / "tools/make_region.py", listed, study)
    return study


def wuhan(scratch: Path) -> Path:
    study = harness.copy_of_study("wuhan", scratch)
    before, _, rest = (study / "study.toml").read_text("utf-8").partition("[solve]")
    _, bracket, after = rest.partition("\n[")
    (study / "study.toml").write_text(before + bracket + after, "utf-8")
    return study


class Timed:
    """One cold `hw run`, and a second with nothing changed."""

    def __init__(self, study: Path) -> None:
        self.study = study
        self.whole_s, self.peak_gb = run_whole(study)
        started = time.perf_counter()
        _output(HW, "run", study)
        self.again_s = time.perf_counter() - started
        with duckdb.connect(study / "hw.duckdb", read_only=True) as database:
            query = "SELECT any_value(solve_seconds), max(gap_upper_95_pct), count(*) FROM runs, saa_estimates"
            self.solve_s, self.limit_pct, self.weights = database.execute(query).fetchall()[0]

    def row(self, work: str, seconds: float, most_yardsticks: float, claim: str = "") -> Row:
        yardsticks = seconds / yardstick_s()
        return Row(
            work,
            f"a yardstick of {yardstick_s():.1f} s",
            f"{seconds:.1f} s, {yardsticks:.2f} yardsticks; limits up to {self.limit_pct:.2f}%",
            f"{most_yardsticks:g} yardsticks; 1%",
            yardsticks <= most_yardsticks and self.limit_pct <= 1 and self.weights == 11,
            claim=claim,
            strain=seconds,
        )


def _against_a_long_run(study: Path) -> Row:
    with open_pipeline(study) as pipeline:
        brief = Brief.of(load_instance(pipeline.runner.whole_study), pipeline.settings.uncertainty, LONG_RUN)
        opened = pipeline.run.tables()["locations"].query("is_open").groupby("plan_id").site_id.agg(frozenset)
    with Workers(None, None) as workers:
        long = Procedure(brief, workers, Meter(None))
        long.run()
        plans = long.on_fresh([(opened[f"w{weight:g}"], weight) for weight in long.weights])
    behind_pct = [
        100 * (long.mean(prices.scores(long.goals.objective(weight))) / long.results[weight].score.mean - 1)
        for weight, prices in zip(long.weights, plans, strict=True)
    ]
    return Row(
        "England: the 11 plans' scores, on a long run's years and goals",
        "4 repetitions of 20 years to a gap of 0.03%, with 300 for reference",
        f"at most {max(behind_pct):.3f}% behind",
        "0.3%",
        max(behind_pct) <= 0.3,
    )


def _output(*command: object) -> bytes:
    return subprocess.run(list(map(str, command)), check=True, capture_output=True).stdout


def measure(only: str | None = None) -> Iterator[Row]:
    with TemporaryDirectory() as scratch:
        _output(HW, "init", f"{scratch}/example")
        _output(HW, "run", f"{scratch}/example")  # fills Numba's cache, whose cost is stated apart
        studies: list[tuple[str, str, Callable[[Path], Path], float | None, float | None]] = [
            ("wuhan", "Real Wuhan without its `[solve]`", wuhan, None, 2),
            ("england", "England, 442 hospitals and 28 plants", england, 5, 15),
            ("every_site", "England with 1,675 sites", england_with_every_site, 15, None),
            ("texas", "Texas, 720 hospitals and 90 plants", texas, 8, None),
        ]
        for part, name, build, solve_yardsticks, whole_yardsticks in studies:
            if only not in (None, part):
                continue
            run = Timed(build(Path(scratch)))
            if solve_yardsticks:
                yield run.row(f"{name}: `solve_seconds`", run.solve_s, solve_yardsticks)
            if whole_yardsticks:
                yield run.row(f"{name}: a whole cold `hw run`", run.whole_s, whole_yardsticks)
            yield run.row(f"{name}: nothing changed", run.again_s, 0.5, claim="nothing changed")
            if part == "england":
                yield _against_a_long_run(run.study)
            if part == "texas":
                yield _tenfold(run, Timed(texas(Path(scratch), 10)))


def _tenfold(once: Timed, tenfold: Timed) -> Row:
    growth = tenfold.solve_s / once.solve_s, tenfold.whole_s / once.whole_s
    return Row(
        "Texas with each hospital ten times",
        f"{once.solve_s:.1f} s to solve, {once.whole_s:.1f} s in all",
        f"{growth[0]:.1f} and {growth[1]:.1f} times as long; {tenfold.peak_gb:.2f} GB; "
        f"limits up to {tenfold.limit_pct:.2f}%",
        "12 times; under 4 GB; 1%",
        max(growth) <= 12 and tenfold.peak_gb < 4 and tenfold.limit_pct <= 1,
    )


if __name__ == "__main__":
    harness.main(measure)
