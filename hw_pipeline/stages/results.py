"""Adds to the plans what the model cannot know: the routes' lines, and how many distinct people live near them."""

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.geo.exposure import people_exposed
from hw_pipeline.stages.instance import risky_legs, risky_tiers
from hw_pipeline.stages.parameters import Parameters

# Past this many routes, only those that a plan uses keep their line.
MAX_ROUTES_WITH_GEOMETRY = 5000
_PAIR = ["leg", "origin_id", "destination_id"]


def with_geography(parameters: Parameters, tables: dict[str, pd.DataFrame]) -> dict[str, pd.DataFrame]:
    routes, allocations = tables["routes"], tables["allocations"]
    lines = np.full(len(routes), None, dtype=object)
    if parameters.paths:
        keep = np.flatnonzero(_used(routes, allocations) | (len(routes) <= MAX_ROUTES_WITH_GEOMETRY))
        lines[keep] = parameters.paths.geometry(keep)
    people = [_distinct_people(parameters, tables, lines, plan_id) for plan_id in tables["plans"].plan_id]
    return tables | {
        "routes": routes.assign(geometry=shapely.to_wkb(lines)),
        "plans": tables["plans"].assign(people_exposed=people),
    }


def _used(routes: pd.DataFrame, allocations: pd.DataFrame) -> np.ndarray:
    return pd.MultiIndex.from_frame(routes[_PAIR]).isin(pd.MultiIndex.from_frame(allocations[_PAIR]))


def _distinct_people(parameters: Parameters, tables: dict[str, pd.DataFrame], lines: np.ndarray, plan_id: str) -> float:
    if parameters.paths is None or parameters.grid is None:
        return np.nan
    settings = parameters.settings
    allocations, locations, sites = tables["allocations"], tables["locations"], tables["sites"]
    flows = allocations[(allocations.plan_id == plan_id) & allocations.leg.isin(risky_legs(settings))]
    open_ids = locations.site_id[(locations.plan_id == plan_id) & locations.is_open]
    open_sites = sites[sites.site_id.isin(open_ids) & sites.kind.isin(risky_tiers(settings))]
    return people_exposed(
        parameters.grid,
        lines[_used(tables["routes"], flows)],
        shapely.points(open_sites[["lon", "lat"]].to_numpy()),
        parameters.paths.forest.crs_wkt,
        settings.exposure.corridor_m,
        settings.exposure.radius_m,
    )
