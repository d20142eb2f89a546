"""The routes that plans use: their lines, and the people near them and the open sites."""

from functools import cache

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.engine.given import Given
from hw_pipeline.geo.arrays import Mask
from hw_pipeline.geo.exposure import people_exposed
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.stages.parameters.instance import risky_legs, risky_tiers
from hw_pipeline.stages.routes.on_roads import load_routes
from hw_pipeline.stages.sites.beyond_map import people_beyond

PAIR = ["leg", "origin_id", "destination_id"]


def is_used(routes: pd.DataFrame, allocations: pd.DataFrame) -> Mask:
    return np.asarray(pd.MultiIndex.from_frame(routes[PAIR]).isin(pd.MultiIndex.from_frame(allocations[PAIR])))


def routes_with_lines(given: Given) -> pd.DataFrame:
    """A large study's routes have no lines so far. Those that any plan uses get theirs."""
    routes, on_roads = given.table("parameters.routes"), load_routes(given)
    if on_roads is None or routes.geometry.notna().any():
        return routes
    rows = np.flatnonzero(is_used(on_roads.table, given.table("plans.allocations")))
    lines = np.full(len(routes), None, dtype=object)
    lines[rows] = shapely.to_wkb(on_roads.geometry(rows))
    return routes.assign(geometry=lines)


def people_near_plans(given: Given, routes: pd.DataFrame) -> list[float]:
    """For each plan, with each person counted once. NaN without roads or without a population file."""
    plan_ids = given.table("plans.plans").plan_id
    settings, on_roads, grid = given.settings, load_routes(given), given.load("population", PopulationGrid.load)
    if on_roads is None or grid is None:
        return [np.nan] * len(plan_ids)
    allocations, locations = given.table("plans.allocations"), given.table("plans.locations")
    sites, drawn = given.table("parameters.sites"), routes[routes.geometry.notna()]
    lines = shapely.from_wkb(drawn.geometry.to_numpy(object))
    is_on_map = sites.lon.notna() & ~(sites.extra_km > 0)

    @cache  # plans for neighbouring weights often use the same routes and sites
    def people_on_map(route_rows: tuple[int, ...], site_rows: tuple[int, ...]) -> float:
        points = shapely.points(sites[["lon", "lat"]].to_numpy()[list(site_rows)])
        reach_m = settings.exposure.corridor_m, settings.exposure.radius_m
        return people_exposed(grid, lines[list(route_rows)], points, on_roads.forest.crs_wkt, *reach_m)

    people = []
    for plan_id in plan_ids:
        flows = allocations[(allocations.plan_id == plan_id) & allocations.leg.isin(risky_legs(settings))]
        open_ids = locations.site_id[(locations.plan_id == plan_id) & locations.is_open]
        is_open = sites.site_id.isin(open_ids) & sites.kind.isin(risky_tiers(settings))
        route_rows, site_rows = np.flatnonzero(is_used(drawn, flows)), np.flatnonzero(is_open & is_on_map)
        people.append(people_on_map(tuple(route_rows), tuple(site_rows)) + people_beyond(sites[is_open]))
    return people
