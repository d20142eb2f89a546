"""Ten times a city: a generated study of 1,500 hospitals, 500,000 road nodes and 50 sites, against a tenth of it."""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import psutil

from benchmarks import harness
from benchmarks.harness import Row
from hw_model.instance import Floats
from hw_pipeline.example.city import City
from hw_pipeline.example.files import write_population, write_roads
from hw_pipeline.example.streets import lay_streets
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.workflows.pipeline import open_pipeline

PLANTS, LANDFILLS = 30, 20
_FULL_SCALE, _BLOCK_M = 3.45, 270  # of the generated city, chosen to give 500,000 usable road nodes
_T_PER_BED = 0.216 * 0.9

# The solve is reduced to one weight and small samples: its speed has benchmarks of its own.
_SETTINGS = """\
name = "Generated province"
notice = "Everything in this study is invented."
hospitals.path = "raw/hospitals.csv"
sites.path = "raw/sites.csv"
roads.path = "raw/roads.osm.pbf"
population = { path = "raw/population.tif", unit = "count" }
waste = { t_per_occupied_bed_year = 0.216, occupancy = 0.9 }
waste_types.clinical = { share = 1.0, risk_multiplier = 1.3 }
technologies.incineration = { risk_multiplier = 1.5, treats.clinical = { mass_reduction = 0.8 } }
transport.cost_per_t_km = 40

[solve]
compare_weights = []
sample_size = 10
replications = 3
reference_size = 50
max_doublings = 0
"""


def write_study(folder: Path, size: float = 1.0) -> None:
    """Writes a complete study. Its area, roads and hospitals grow with `size`; it always has 30 + 20 sites."""
    city = City(scale=_FULL_SCALE * size**0.5, block_m=_BLOCK_M)
    streets, random = lay_streets(city), city.random("benchmark")
    raw = folder / "raw"
    raw.mkdir(parents=True)
    write_roads(raw / "roads.osm.pbf", city, streets)
    write_population(raw / "population.tif", city, cell_arcsec=3)

    def beside_roads(count: int, prefix: str, weights: Floats) -> pd.DataFrame:
        places = random.choice(streets.places, count, replace=False, p=weights / weights.sum())
        lon, lat = city.to_lonlat(places + random.uniform(-80, 80, places.shape)).round(6).T
        return pd.DataFrame({"id": [f"{prefix}{number:04}" for number in range(1, count + 1)], "lon": lon, "lat": lat})

    hospitals = beside_roads(round(1500 * size), "H", np.ones(len(streets.places)))
    hospitals["beds"] = random.lognormal(np.log(350), 0.7, len(hospitals)).round().astype(int) + 20
    hospitals.to_csv(raw / "hospitals.csv", index=False)

    waste_t = hospitals["beds"].sum() * _T_PER_BED
    inland = (np.abs(streets.places) < 0.8 * np.abs(city.bounds_m).min()).all(axis=1)
    out_of_town = inland / (500 + city.urban_per_km2(streets.places))
    tiers = []
    for kind, count, load_t in (("treatment", PLANTS, waste_t), ("disposal", LANDFILLS, 0.2 * waste_t)):
        tier = beside_roads(count, kind[0].upper(), out_of_town).assign(kind=kind)
        tier["technology"] = "incineration" if kind == "treatment" else ""
        tier["capacity_t"] = (load_t * random.uniform(0.2, 0.4, count)).round()
        tier["fixed_cost"] = (tier["capacity_t"] * random.uniform(700, 1100, count)).round(-3)
        tier["processing_cost"] = random.integers(900, 1300, count)
        tiers.append(tier)
    pd.concat(tiers).to_csv(raw / "sites.csv", index=False)
    (folder / "study.toml").write_text(_SETTINGS, encoding="utf-8")


def time_stages(folder: Path) -> tuple[dict[str, float], str]:
    """CPU seconds of each stage with nothing staged, and the size of the study."""
    seconds = {}
    with open_pipeline(folder) as pipeline:
        runner = pipeline.runner
        stages = {"ingest": ("hospitals", "sites", "roads"), "routes": ("routes",), "exposure": ("exposure",)}
        for name, steps in stages.items():
            started = time.process_time()
            for step in steps:
                runner.output(step)
            seconds[name] = time.process_time() - started
        network = runner.whole_study.load("roads", RoadNetwork.load)
        assert network
        hospitals = len(runner.whole_study.table("hospitals.hospitals"))
        return seconds, f"{hospitals:,} hospitals, {network.node_count:,} road nodes"


def run_whole(folder: Path) -> tuple[float, float]:
    """Seconds that `hw run` takes, and the peak of the resident memory of all its processes together, in GB."""
    started, peak_bytes = time.perf_counter(), 0
    with psutil.Popen([Path(sys.executable).with_name("hw"), "run", folder], stdout=subprocess.DEVNULL) as run:
        while run.poll() is None:
            with suppress(psutil.NoSuchProcess):
                family = [run, *run.children(recursive=True)]
                peak_bytes = max(peak_bytes, sum(process.memory_info().rss for process in family))
            time.sleep(0.05)
    if run.returncode:
        raise SystemExit(f"hw run failed with status {run.returncode}.")
    return time.perf_counter() - started, peak_bytes / 1e9


def measure(only: str | None = None) -> Iterator[Row]:
    if only not in (None, "growth", "memory"):
        return
    with TemporaryDirectory() as scratch:
        small, large = Path(scratch, "small"), Path(scratch, "large")
        write_study(small, 0.1)
        write_study(large)
        if only != "memory":
            time_stages(small)  # loads the libraries and the compiled code
            shutil.rmtree(small / "staged")
            (before, small_size), (after, large_size) = time_stages(small), time_stages(large)
            before["all three"], after["all three"] = sum(before.values()), sum(after.values())
            for stage, seconds in after.items():
                yield Row(
                    f"Ten times a city ({large_size}, {PLANTS} + {LANDFILLS} sites): {stage}, CPU time",
                    f"{before[stage]:.2f} s for {small_size}",
                    f"{seconds:.1f} s, {seconds / before[stage]:.1f} times as long",
                    "about linear: at most 15 times",
                    seconds <= 15 * before[stage],
                    claim="linear growth",
                    strain=seconds / before[stage],
                )
        if only != "growth":
            for folder in (small, large):
                shutil.rmtree(folder / "staged", ignore_errors=True)
            (small_s, small_gb), (large_s, large_gb) = run_whole(small), run_whole(large)
            yield Row(
                "Ten times a city: peak memory of `hw run` and its workers (one weight, N = 10, M = 3, N' = 50)",
                f"{small_gb:.2f} GB and {small_s:.0f} s at a tenth of the size",
                f"{large_gb:.2f} GB and {large_s:.0f} s",
                "under 4 GB",
                large_gb < 4,
            )


if __name__ == "__main__":
    harness.main(measure)
