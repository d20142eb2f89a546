"""The search against HiGHS on the whole MILP, and against published values.

Ratios are of solves in this warm process. HiGHS is timed without building its model, in the plain and the
strengthened form, and the quicker counts. It stops a little past the time that proves a target, unless
HW_FULL_BASELINES=1, which takes hours.
"""

import csv
import json
import math
import os
import shutil
import statistics
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import cache
from pathlib import Path
from tempfile import TemporaryDirectory

import psutil

from benchmarks import harness, instances
from benchmarks.harness import Row
from hw_model.clock import Clock
from hw_model.fast import KNOWN_RULES
from hw_model.formulation.statement import Formulation
from hw_model.instance import LEAST_COST, Instance, Objective
from hw_model.instance.file import read_instance, write_instance
from hw_model.instance.results import Outcome
from hw_model.one_instance import solve
from hw_model.solving.extensive import build_milp, optimum_size
from hw_model.solving.model import Model
from hw_model.solving.solvers import Solvers

GAP = 1e-4
COST_AND_RISK = Objective(1.0, 1 / 50)
COST_AND_RISK_OPTIONS = ("--cost-weight", "0.5", "--goals", "1e8", "5e9")
LEAST_BASELINE_S = 5.0
# cost + risk/50 of `city` at the paper's ten sizes, found by a separate implementation and priced as LPs.
PUBLISHED = {
    (30, 10, 10): 101_116_324,
    (30, 20, 20): 98_228_079,
    (30, 30, 30): 98_851_711,
    (50, 30, 30): 163_343_066,
    (50, 40, 40): 148_257_801,
    (50, 50, 50): 143_886_871,
    (80, 50, 50): 222_938_193,
    (80, 80, 80): 223_754_320,
    (100, 80, 80): 263_527_251,
    (150, 100, 100): 365_099_755,
}


@dataclass(frozen=True)
class Baseline:
    seconds: float
    finished: bool

    def __str__(self) -> str:
        return f"HiGHS {self.seconds:.1f} s" if self.finished else f"HiGHS unfinished after {self.seconds:.1f} s"

    def against(self, seconds: float) -> str:
        return f"{seconds:.3g} s, {'' if self.finished else 'so more than '}{self.seconds / seconds:,.0f} times faster"


@dataclass(frozen=True)
class Command:
    seconds: float
    peak_gb: float
    optimal: bool


def _searched(instance: Instance, objective: Objective, gap: float = GAP, runs: int = 1) -> tuple[Outcome, float]:
    """The outcome, and the median seconds of so many runs. A run may take a minute."""
    seconds = []
    for _ in range(runs):
        began = time.perf_counter()
        outcome = Model.of(instance).minimise(instance, objective, gap=gap, time_limit_s=60)
        seconds.append(time.perf_counter() - began)
    return outcome, statistics.median(seconds)


def _highs(instance: Instance, objective: Objective, enough_s: float = math.inf) -> Baseline:
    limit_s = math.inf if os.environ.get("HW_FULL_BASELINES") == "1" else max(1.1 * enough_s, LEAST_BASELINE_S)
    solvers, finished = Solvers(Formulation.of(instance, KNOWN_RULES, {}), uses_fast=True), False
    for strengthened in (True, False):
        milp = build_milp(solvers, instance, strengthened=strengthened)
        milp.aim_at(objective, optimum_size(solvers, milp, instance, objective))
        clock = Clock(limit_s)
        if milp.solve(GAP, clock, None)[0] == "optimal":
            limit_s, finished = min(limit_s, clock.elapsed_s), True  # the other form counts only if it is quicker
    return Baseline(limit_s, finished)


@cache
def _yardstick() -> Baseline:
    return _highs(instances.city(30, 10, 10), COST_AND_RISK)


def yardstick_s() -> float:
    """The time of HiGHS on `city` 30 10 10, which makes targets independent of the machine."""
    return _yardstick().seconds


def _command(instance: Instance, **environment: str) -> Command:
    """`hw solve` from its start to its exit."""
    hw = shutil.which("hw", path=Path(sys.executable).parent) or "hw"
    with TemporaryDirectory() as scratch:
        write_instance(instance, path := Path(scratch) / "instance.json")
        began, peak_bytes = time.perf_counter(), 0
        with psutil.Popen(
            [hw, "solve", path, *COST_AND_RISK_OPTIONS, "--gap", str(GAP)],
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | environment,
        ) as process:
            while process.poll() is None:
                with suppress(psutil.NoSuchProcess):
                    peak_bytes = max(peak_bytes, process.memory_info().rss)
                time.sleep(0.02)
            seconds, printed = time.perf_counter() - began, process.stdout.read()
    return Command(seconds, peak_bytes / 1e9, process.returncode == 0 and json.loads(printed)["status"] == "optimal")


def _race(claim: str, work: str, instance: Instance, times: int) -> Row:
    outcome, seconds = _searched(instance, COST_AND_RISK, runs=3)
    baseline = _highs(instance, COST_AND_RISK, times * seconds)
    met = outcome.status == "optimal" and baseline.seconds >= times * seconds
    strain = seconds / baseline.seconds
    return Row(work, str(baseline), baseline.against(seconds), f"{times} times faster", met, claim, strain)


def _whole_command(claim: str, work: str, instance: Instance, times: float) -> Row:
    command, baseline = _command(instance), _yardstick()
    ratio = command.seconds / baseline.seconds
    return Row(
        f"{work}, whole command",
        f"{baseline} on `city` 30 10 10",
        f"{command.seconds:.1f} s, {ratio:.2f} times as long; {command.peak_gb:.2f} GB",
        f"at most {times} times as long; under 2 GB",
        command.optimal and ratio <= times and command.peak_gb < 2,
        claim,
        strain=ratio,
    )


def _listed(folder: str, table: str) -> Iterator[tuple[Path, dict[str, str]]]:
    """Each row of a public set's table, with the path of its instance less the suffix."""
    place = harness.reference_data() / "benchmarks" / folder
    for row in csv.DictReader((place / table).read_text("utf-8").splitlines()):
        yield place / row["instance"], row


def _repriced(instance: Instance, objective: Objective, outcome: Outcome) -> float:
    """The siting's value by the formulation's own LPs."""
    if outcome.siting is None:
        return math.inf
    return Model.of(instance, "extensive").flows(instance, outcome.siting, objective).value(objective)


def city() -> Iterator[Row]:
    for size in (20, 30):
        yield _race("city against HiGHS", f"`city` 30 {size} {size}", instances.city(30, size, size), 300)


def largest() -> Iterator[Row]:
    for seed in range(3):
        work = f"`city` 150 100 100, seed {seed}"
        yield _whole_command("largest city", work, instances.city(150, 100, 100, seed=seed), 4)


def published() -> Iterator[Row]:
    for size, known in PUBLISHED.items():
        instance = instances.city(*size)
        outcome, seconds = _searched(instance, COST_AND_RISK)
        value = _repriced(instance, COST_AND_RISK, outcome)
        met = outcome.status == "optimal" and value <= known * (1 + GAP)
        work = f"`city` {' '.join(map(str, size))}, value"
        measured = f"{value:,.0f} in {seconds:.2f} s"
        yield Row(work, f"{known:,}", measured, "within 1e-4, or better", met, "known values", strain=seconds)


def full() -> Iterator[Row]:
    for seed in range(3):
        work, instance = f"`full` 40 12 6, seed {seed}", instances.full(40, 12, 6, seed=seed)
        yield _race("full against HiGHS", work, instance, 10)
        yield _whole_command("full, whole command", work, instance, 1.7)


def optima() -> Iterator[Row]:
    """The search proves these to 1e-8, and HiGHS need only reach 1e-4."""
    for folder, suffix, read in (("orlib", ".txt", instances.orlib), ("stochastic", ".json", instances.stochastic)):
        for path, row in _listed(folder, "optima.csv"):
            if folder == "orlib" and not path.name.startswith("capa"):
                continue
            instance, known = read(path.with_suffix(suffix)), float(row["optimum"])
            outcome, seconds = _searched(instance, LEAST_COST, gap=1e-8)
            value, baseline = _repriced(instance, LEAST_COST, outcome), _highs(instance, LEAST_COST, 5 * seconds)
            proven = outcome.status == "optimal" and math.isclose(value, known, rel_tol=1e-7)
            yield Row(
                f"`{folder}` {path.name}",
                f"{known:,.2f}; {baseline}",
                f"{value:,.2f} in {baseline.against(seconds)}",
                "the optimum, proven within 60 s; 5 times faster",
                proven and seconds <= 60 and baseline.seconds >= 5 * seconds,
                claim=folder,
                strain=seconds / baseline.seconds,
            )


def two_echelon() -> Iterator[Row]:
    for path, row in _listed("two_echelon", "best_known.csv"):
        instance, known = instances.two_echelon(path.with_suffix(".txt")), float(row["best_known"])
        outcome, seconds = _searched(instance, LEAST_COST)
        value = _repriced(instance, LEAST_COST, outcome)
        measured = f"{value:,.0f} ({value / known - 1:+.3%}) in {seconds:.1f} s, proven gap {outcome.gap:.2%}"
        work, met = f"`two_echelon` {path.name}", value <= 1.01 * known
        yield Row(work, f"best known {known:,.0f}", measured, "within 1% in 60 s", met, "two_echelon", value / known)


def stalls() -> Iterator[Row]:
    """Identical sites, minimums at landfills, and size options, on which a plain search takes minutes."""
    folder, baseline = harness.reference_data() / "cases" / "instances", _yardstick()
    for name, weight, status in (
        ("slow-identical-sites", 1, "optimal"),
        ("landfill-minimum-hang", 1, "infeasible"),
        ("big-m-tie-crash", 0, "optimal"),
        ("size-options-stall", 0, "optimal"),
        ("size-options-stall", 0.5, "optimal"),
        ("plans-ignore-time-limits", 0.5, "optimal"),
    ):
        solution = solve(read_instance(folder / f"{name}.json"), cost_weight=weight, time_limit_s=60)
        yield Row(
            f"`{name}`, weight {weight}",
            f"{baseline} on `city` 30 10 10",
            f"{solution.status} in {solution.seconds:.2f} s",
            f"{status}, in at most half as long",
            solution.status == status and solution.seconds <= baseline.seconds / 2,
            claim="stalls",
            strain=solution.seconds,
        )


def compiling() -> Iterator[Row]:
    instance = instances.city(50, 50, 50)
    with TemporaryDirectory() as empty:
        cold, warm = (_command(instance, NUMBA_CACHE_DIR=empty) for _ in range(2))
    yield Row(
        "Compiling, once after installing",
        f"{warm.seconds:.1f} s for `hw solve` on `city` 50 50 50 when cached",
        f"{cold.seconds - warm.seconds:.0f} s more the first time",
        "cached",
        cold.optimal and warm.seconds < cold.seconds / 2,
    )


PARTS: dict[str, Callable[[], Iterator[Row]]] = {
    part.__name__: part for part in (city, largest, published, full, optima, two_echelon, stalls, compiling)
}


def measure(only: str | None = None) -> Iterator[Row]:
    if only is not None and only not in PARTS:
        raise SystemExit(f"The parts are {', '.join(PARTS)}.")
    warm_up = instances.city(50, 50, 50)  # large enough to reach, and so compile, every part of the search
    _repriced(warm_up, COST_AND_RISK, _searched(warm_up, COST_AND_RISK)[0])
    for part in [PARTS[only]] if only else PARTS.values():
        yield from part()


if __name__ == "__main__":
    harness.main(measure)
