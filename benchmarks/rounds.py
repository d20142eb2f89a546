"""Rounds, through `hw run`: against the best known location-routing values, and on real roads."""

import csv
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path
from statistics import fmean
from tempfile import TemporaryDirectory
from typing import Any

import duckdb
import pandas as pd

from benchmarks import countries, harness
from benchmarks.harness import Row
from benchmarks.scale import run_whole
from benchmarks.solver import yardstick_s

FLEET = "\n[fleet]\npayload_t = 3\ncost_per_km = 0.6\ncost_per_hour = 30\n"
LONG_SHIFT = "shift_hours = 14\n"  # England's far north has no listed incinerator
FAULTS = """
SELECT (SELECT count(*) FROM hospitals h WHERE 1 != (SELECT count(*) FROM tour_stops WHERE hospital_id = h.hospital_id))
     + (SELECT count(*) FROM sites s WHERE capacity_t + 1e-6 < (
            SELECT sum(waste_t) FROM tours JOIN tour_stops USING (tour_id) JOIN hospitals USING (hospital_id)
            WHERE site_id = s.site_id))
"""
SITING_AND_TOURS = """
SELECT (SELECT sum(expected_cost) FROM shipments WHERE is_recommended AND leg = 'gt'), (SELECT sum(cost) FROM fleet)
"""


def measure(only: str | None = None) -> Iterator[Row]:
    """`only` is location_routing, one of its files, las_palmas, england or every_site."""
    with TemporaryDirectory() as folder:
        scratch = Path(folder)
        las_palmas = _with_fleet(harness.copy_of_study("las_palmas", scratch))
        run_whole(las_palmas)  # also fills Numba's cache, whose cost is stated apart
        if only in (None, "las_palmas"):
            yield _siting_against_tours("Las Palmas", las_palmas)
        if only in (None, "location_routing") or str(only).endswith(".dat"):
            yield from _location_routing(scratch, only)
        if only in (None, "england"):
            run_whole(england := _with_fleet(countries.england(scratch), LONG_SHIFT))
            yield _siting_against_tours("England", england)
        if only in (None, "every_site"):
            yield from _every_site(scratch)


def _with_fleet(study: Path, more: str = "") -> Path:
    with (study / "study.toml").open("a", encoding="utf-8") as settings:
        settings.write(FLEET + more)
    return study


def _one_row(study: Path, query: str) -> tuple[Any, ...]:
    with duckdb.connect(study / "hw.duckdb", read_only=True) as database:
        return database.execute(query).fetchall()[0]


def _location_routing(scratch: Path, only: str | None) -> Iterator[Row]:
    data = harness.reference_data()
    with (data / "benchmarks/location_routing/best_known.csv").open() as file:
        best_known = {row["file"]: float(row["best_known"]) for row in csv.DictReader(file)}
    above_pct, seconds, faults = [], [], 0
    for name in [only] if only in best_known else best_known:
        instance, study = data / "benchmarks/location_routing" / str(name), scratch / str(name)
        subprocess.run([sys.executable, data / "tools/make_location_routing.py", instance, study], check=True)
        seconds.append(run_whole(study)[0])
        (cost,) = _one_row(study, "SELECT fixed_cost + (SELECT sum(cost) FROM fleet) FROM plans WHERE is_recommended")
        above_pct.append(100 * (100 * cost / best_known[str(name)] - 1))
        faults += _one_row(study, FAULTS)[0]
        print(f"{name}: {100 * cost:,.0f}, {above_pct[-1]:+.2f}%, {seconds[-1]:.0f} s", file=sys.stderr, flush=True)
    yield Row(
        f"Location-routing, {len(seconds)} of Prodhon's instances, whole `hw run`",
        "best known values",
        f"{fmean(above_pct):.2f}% above on average, {max(above_pct):.2f}% at most; up to {max(seconds):.0f} s; "
        f"{faults} customers not on one tour or depots over capacity",
        "1.5%; 60 s; none",
        fmean(above_pct) <= 1.5 and max(seconds) <= 60 and not faults,
    )


def _siting_against_tours(name: str, study: Path) -> Row:
    priced, real = _one_row(study, SITING_AND_TOURS)
    miss = priced / real - 1
    return Row(
        f"{name}: the haulage cost that siting used",
        f"{real:,.0f} a year for the tours",
        f"{miss:+.1%}",
        "within 10%",
        abs(miss) <= 0.1,
        claim="haulage",
        strain=abs(miss),
    )


def _every_site(scratch: Path) -> Iterator[Row]:
    study = _with_fleet(countries.england_with_every_site(scratch), LONG_SHIFT + "max_storage_days = 7\n")
    whole_s, _ = run_whole(study)
    seconds = pd.read_parquet(study / "staged/plans/solver.parquet").rounds_seconds[0]
    tours, trucks = _one_row(study, "SELECT count(*), (SELECT sum(trucks) FROM fleet) FROM tours")
    yield Row(
        "England with 1,675 sites, collected weekly: all that rounds add to the plans",
        f"a yardstick of {yardstick_s():.1f} s",
        f"{seconds:.0f} s, {seconds / yardstick_s():.1f} yardsticks, in a run of {whole_s:.0f} s; "
        f"{tours} tours, {trucks} trucks",
        "15 yardsticks",
        seconds <= 15 * yardstick_s(),
    )
    yield _siting_against_tours("England with 1,675 sites", study)


if __name__ == "__main__":
    harness.main(measure)
