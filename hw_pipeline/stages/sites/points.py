"""Hospitals and sites as one table of places."""

import pandas as pd

from hw_pipeline.engine.given import Given
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings import Settings

# Only what a route depends on, so that new beds or costs leave the routes alone.
_COLUMNS = ["kind", "id", "name", "lon", "lat", "source"]


def hospital_points(hospitals: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    source = (settings.hospitals.locations or settings.hospitals).path  # the file that the coordinates came from
    return hospitals.assign(kind="generators", id=hospitals.hospital_id, source=source)[_COLUMNS]


def site_points(sites: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    return sites.assign(id=sites.site_id, source=settings.sites_source)[_COLUMNS]


def load_points(given: Given) -> pd.DataFrame:
    """The hospitals, then the sites."""
    return pd.concat([given.table("hospitals.points"), given.table("sites.points")], ignore_index=True)


def check_route_populations(settings: Settings, distances: pd.DataFrame) -> None:
    """A table of distances has no lines to lay over a raster, so it must give the people along each route itself."""
    unknown = distances[distances.population_within_corridor.isna()]
    if settings.distances and settings.population.path and len(unknown):
        first = unknown.iloc[0]
        message = f"{len(unknown)} routes have no population, such as {first.origin_id} to {first.destination_id}."
        remedy = "Add a `population` column, or set `population.density_column` in place of the raster."
        raise InputError(Problem(settings.distances.path, message, remedy))
