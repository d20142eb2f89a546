"""Fills parameters.duckdb, and asks it for the model's instance."""

import json
from collections.abc import Mapping
from pathlib import Path

import numpy as np
import pandas as pd
import shapely

from hw_model.errors import InstanceError
from hw_model.instance import LEGS, TIERS, Instance
from hw_model.instance.validation import validate
from hw_model.uncertainty.outlets import mean_year_shortfalls
from hw_model.uncertainty.scenarios import ScenarioDistribution
from hw_pipeline.engine.given import Given
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.stages.parameters.instance import QUERIES, as_instance, load_sites, risky_legs, risky_tiers
from hw_pipeline.stages.routes.on_roads import load_routes
from hw_pipeline.stages.sites.beyond_map import with_extra_km
from hw_pipeline.stages.sites.points import load_points
from hw_pipeline.study.settings import Settings
from hw_pipeline.warehouse.database import add_tables, new_database
from hw_pipeline.warehouse.runs import to_arrow
from hw_pipeline.warehouse.schema import PARAMETERS

# Past this many routes, only those that a plan uses get their line, once there is a plan.
MAX_ROUTES_WITH_GEOMETRY = 5000

Tables = dict[str, pd.DataFrame]


def fill(path: Path | str, settings: Settings, tables: Tables) -> tuple[Tables, pd.DataFrame]:
    """Writes a new database. Returns the results of the instance's queries, and the table of shortfalls."""
    with new_database(path) as connection:

        def add(new: Mapping[str, pd.DataFrame]) -> None:
            add_tables(connection, {PARAMETERS[name]: to_arrow(rows, PARAMETERS[name]) for name, rows in new.items()})

        add(tables | _from_settings(settings))
        results = {
            name: connection.sql(query.read_text("utf-8")).to_arrow_table().to_pandas()
            for name, query in QUERIES.items()
        }
        distribution = ScenarioDistribution(_sound(as_instance(results)), settings.uncertainty)
        by_event = mean_year_shortfalls(distribution, settings.backup)
        shortfalls = _table("shortfalls", [(event, reason) for event in by_event for reason in by_event[event]])
        add({"shortfalls": shortfalls})
    return results, shortfalls


def _sound(instance: Instance) -> Instance:
    """Figures that each pass their reader can still multiply up to more than the model allows."""
    try:
        validate(instance)
    except InstanceError as error:
        remedy = "Check the units of the figures that it comes from."
        raise InputError(Problem("study", line, remedy) for line in str(error).splitlines()) from None
    return instance


def study_tables(given: Given) -> Tables:
    """The hospitals, their waste, the sites and the routes, with every column that hw.duckdb has."""
    points, routes, on_roads = load_points(given), given.table("exposure.routes"), load_routes(given)
    snap_m = np.full(len(points), np.nan)
    lines = np.full(len(routes), None, dtype=object)
    if on_roads:
        snap_m = points.merge(on_roads.snaps, on=["kind", "id"], how="left").snap_distance_m.to_numpy()
        if len(routes) <= MAX_ROUTES_WITH_GEOMETRY:
            rows = np.arange(len(on_roads.table))  # the rest lead out of the study
            lines[rows] = shapely.to_wkb(on_roads.geometry(rows))
    is_hospital = (points.kind == "generators").to_numpy()
    return {
        "hospitals": given.table("hospitals.hospitals").assign(snap_distance_m=snap_m[is_hospital]),
        "hospital_waste": given.table("hospitals.hospital_waste"),
        # Sites outside the study come last and have no point, so the series leaves them empty.
        "sites": load_sites(given).assign(snap_distance_m=pd.Series(snap_m[~is_hospital])),
        "routes": routes.assign(geometry=lines),
    }


def tables_without_people(study: Given) -> Tables:
    """Enough to see whether the waste can be taken, where a fault leaves the people or even the routes unknown."""
    sites = study.table("sites.sites")
    try:
        routes = study.table("routes.distances")
    except InputError:
        routes = _all_pairs(load_points(study))
    if len(routes_out := study.table("sites.routes_out")):
        routes = pd.concat([routes, routes_out], ignore_index=True)
    tables = {
        "hospitals": study.table("hospitals.hospitals"),
        "hospital_waste": study.table("hospitals.hospital_waste"),
        "sites": sites.assign(population_within_radius=0.0),
        "routes": with_extra_km(routes, sites).assign(population_within_corridor=0.0),
    }
    return {name: table.reindex(columns=PARAMETERS[name].column_names) for name, table in tables.items()}


def _all_pairs(points: pd.DataFrame) -> pd.DataFrame:
    pairs = [
        (leg, origin_id, destination_id, 0.0)
        for leg, (origin_kind, destination_kind) in LEGS.items()
        for origin_id in points.id[points.kind == origin_kind]
        for destination_id in points.id[points.kind == destination_kind]
    ]
    return pd.DataFrame(pairs, columns=["leg", "origin_id", "destination_id", "distance_km"])


def _from_settings(settings: Settings) -> Tables:
    rate = settings.transport.cost_per_t_km
    rows: dict[str, list[tuple[object, ...]]] = {
        "waste_types": [
            (name, waste.risk_multiplier, waste.recyclable_fraction) for name, waste in settings.waste_types.items()
        ],
        "processes": [
            (name, waste_type, process.mass_reduction, process.recyclable_share)
            for name, technology in settings.technologies.items()
            for waste_type, process in technology.treats.items()
        ],
        "tiers": [(tier, tier in risky_tiers(settings)) for tier in TIERS],
        "legs": [(leg, *ends, rate, leg in risky_legs(settings)) for leg, ends in LEGS.items()],
        "limits": [(key, json.dumps(value)) for key, value in settings.limits.model_dump(exclude_none=True).items()],
    }
    return {name: _table(name, rows[name]) for name in rows}


def _table(name: str, rows: list[tuple[object, ...]]) -> pd.DataFrame:
    return pd.DataFrame(rows, columns=PARAMETERS[name].column_names)
