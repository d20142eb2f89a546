"""A run's tables: those that the stages store, with the columns that need the output of several stages."""

from functools import cache

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.engine.given import Given
from hw_pipeline.engine.runner import StageRunner
from hw_pipeline.geo.exposure import people_exposed
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.route_checks import unapplied_on_plan
from hw_pipeline.problems import Place, Problem, route_id
from hw_pipeline.stages.parameters.instance import load_sites, risky_legs, risky_tiers
from hw_pipeline.stages.routes.on_roads import load_routes
from hw_pipeline.stages.sites.beyond_map import people_beyond
from hw_pipeline.stages.sites.points import load_points
from hw_pipeline.warehouse.schema import RELATIONS

# Past this many routes, only those that a plan uses keep their line.
MAX_ROUTES_WITH_GEOMETRY = 5000
_PAIR = ["leg", "origin_id", "destination_id"]


def result_tables(runner: StageRunner) -> dict[str, pd.DataFrame]:
    """Every table of a run but those that say how it came about. Stores and publishes nothing."""
    study = runner.whole_study
    tables: dict[str, pd.DataFrame] = {}
    for stage in runner.stages.values():
        output = runner.output(stage.name)
        tables |= {name: output.table(name) if output else _empty(name) for name in stage.stores}
    tables["sites"] = load_sites(study)
    tables |= _with_snap_distances(study, tables)
    lines = _route_lines(study, tables)
    people = _distinct_people(study, tables, lines)
    return tables | {
        "routes": tables["routes"].assign(geometry=shapely.to_wkb(lines)),
        "plans": tables["plans"].assign(people_exposed=people),
    }


def road_warnings(study: Given, tables: dict[str, pd.DataFrame]) -> list[Problem]:
    """Of restrictions that were not applied, on the routes that the recommended plan uses."""
    on_roads, plans, flows = load_routes(study), tables["plans"], tables["allocations"]
    if on_roads is None or study.settings.roads is None or on_roads.unapplied.empty:
        return []
    flows = flows[flows.plan_id.isin(plans.plan_id[plans.is_recommended])]
    if study.settings.fleet:  # the tours have their own warning
        flows = flows[flows.leg != "gt"]
    rows = _used(on_roads.table, flows) & on_roads.meets_unapplied()
    places = (Place("route", route_id(*pair)) for pair in on_roads.table.loc[rows, _PAIR].to_numpy())
    return unapplied_on_plan(on_roads.unapplied_on(rows), places, study.settings.roads)


def _empty(relation: str) -> pd.DataFrame:
    return pd.DataFrame(columns=[column.name for column in RELATIONS[relation].columns])


def _with_snap_distances(study: Given, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    points = load_points(study)
    snap_m = np.full(len(points), np.nan)
    if on_roads := load_routes(study):
        snap_m = points.merge(on_roads.snaps, on=["kind", "id"], how="left").snap_distance_m.to_numpy()
    is_hospital = (points.kind == "generators").to_numpy()
    return {
        "hospitals": tables["hospitals"].assign(snap_distance_m=snap_m[is_hospital]),
        "sites": tables["sites"].assign(snap_distance_m=pd.Series(snap_m[~is_hospital])),
    }


def _route_lines(study: Given, tables: dict[str, pd.DataFrame]) -> np.ndarray:
    routes = tables["routes"]
    lines = np.full(len(routes), None, dtype=object)
    if on_roads := load_routes(study):
        wanted = _used(routes, tables["allocations"]) | (len(routes) <= MAX_ROUTES_WITH_GEOMETRY)
        keep = np.flatnonzero(wanted[: len(on_roads.table)])  # the rest lead out of the study
        lines[keep] = on_roads.geometry(keep)
    return lines


def _used(routes: pd.DataFrame, allocations: pd.DataFrame) -> np.ndarray:
    return pd.MultiIndex.from_frame(routes[_PAIR]).isin(pd.MultiIndex.from_frame(allocations[_PAIR]))


def _distinct_people(study: Given, tables: dict[str, pd.DataFrame], lines: np.ndarray) -> list[float]:
    """For each plan."""
    settings, on_roads, grid = study.settings, load_routes(study), study.load("population", PopulationGrid.load)
    if on_roads is None or grid is None:
        return [np.nan] * len(tables["plans"])
    allocations, locations, sites = tables["allocations"], tables["locations"], tables["sites"]

    @cache  # plans for neighbouring weights often use the same routes and sites
    def people(route_rows: tuple[int, ...], site_rows: tuple[int, ...]) -> float:
        points = shapely.points(sites[["lon", "lat"]].to_numpy()[list(site_rows)])
        reach_m = settings.exposure.corridor_m, settings.exposure.radius_m
        return people_exposed(grid, lines[list(route_rows)], points, on_roads.forest.crs_wkt, *reach_m)

    def near(plan_id: str) -> float:
        flows = allocations[(allocations.plan_id == plan_id) & allocations.leg.isin(risky_legs(settings))]
        open_ids = locations.site_id[(locations.plan_id == plan_id) & locations.is_open]
        is_open = sites.site_id.isin(open_ids) & sites.kind.isin(risky_tiers(settings))
        on_map = tuple(np.flatnonzero(is_open & ~(sites.extra_km > 0) & sites.lon.notna()))
        return people(tuple(np.flatnonzero(_used(tables["routes"], flows))), on_map) + people_beyond(sites[is_open])

    return list(map(near, tables["plans"].plan_id))
