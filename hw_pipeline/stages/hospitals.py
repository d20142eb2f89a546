"""From the list of hospitals to tonnes of waste."""

import json
from dataclasses import asdict
from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary
from hw_pipeline.problems import Problem, UnreadColumn, ValueTotal
from hw_pipeline.wording import counted

_UNREAD_COLUMNS = "unread_columns.json"


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.ingest.hospitals.reader import read_hospitals, split_waste
    from hw_pipeline.stages.sites.points import hospital_points

    hospitals, warnings, unread = read_hospitals(given.settings, given.folder)
    (out / _UNREAD_COLUMNS).write_text(json.dumps(list(map(asdict, unread))), "utf-8")
    write_tables(
        out,
        hospitals=hospitals,
        hospital_waste=split_waste(hospitals, given.settings),
        points=hospital_points(hospitals, given.settings),
        storage=hospitals.filter(["hospital_id", "max_storage_days"]),
        densities=hospitals.filter(["hospital_id", "density_per_km2"]),
    )
    return warnings


def summarise(study: Given) -> Summary:
    hospitals = study.table("hospitals.hospitals")
    count, waste_t = len(hospitals), float(hospitals.waste_t.sum())
    text = f"{counted(count, 'hospital')}, {waste_t:,.0f} t a year"
    if any(waste_type.column for waste_type in study.settings.waste_types.values()):  # measured, so worth a look
        by_type = study.table("hospitals.hospital_waste").groupby("waste_type", sort=False).waste_t.sum()
        parts = ", ".join(f"{tonnes:,.0f} {name}" for name, tonnes in by_type.items())
        text += f" ({parts})"
    return Summary(text, count, {"waste_t": waste_t}, unread_columns=study.load("hospitals", _load_unread) or ())


def _load_unread(folder: Path) -> list[UnreadColumn]:
    return [
        UnreadColumn(column["source"], column["header"], tuple(ValueTotal(**total) for total in column["values"]))
        for column in json.loads((folder / _UNREAD_COLUMNS).read_bytes())
    ]


STAGE = Stage(
    name="hospitals",
    description="Each hospital's beds and occupancy, turned into tonnes a year of each type of waste.",
    group="inputs",
    icon="parquet",
    reads=(
        Reads(
            settings=(
                "hospitals",
                "area",
                "waste",
                "waste_types",
                "population.density_column",
                "has_map",
                "has_fleet",
                "has_distance_table",
            ),
            files=("hospitals", "locations"),
        ),
    ),
    build=build,
    stores=("hospitals", "hospital_waste"),
    summarise=summarise,
)
