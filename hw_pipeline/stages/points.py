"""Hospitals and sites as one table of places."""

import pandas as pd

from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings import Settings


def points_of(settings: Settings, hospitals: pd.DataFrame, sites: pd.DataFrame) -> pd.DataFrame:
    """Only what a route depends on, so that new beds or costs leave the routes alone."""
    generators = hospitals.rename(columns={"hospital_id": "id"}).assign(
        kind="generators", source=settings.hospitals.path
    )
    facilities = sites.rename(columns={"site_id": "id"}).assign(source=settings.sites.path)
    columns = ["kind", "id", "name", "lon", "lat", "source"]
    return pd.concat([generators[columns], facilities[columns]], ignore_index=True)


def check_route_populations(settings: Settings, distances: pd.DataFrame) -> None:
    """A table of distances has no lines to lay over a raster, so it must give the people along each route itself."""
    unknown = distances[distances.population_within_corridor.isna()]
    if settings.distances and settings.population.path and len(unknown):
        first = unknown.iloc[0]
        message = f"{len(unknown)} routes have no population, such as {first.origin_id} to {first.destination_id}."
        remedy = "Add a `population` column, or set `population.density_column` in place of the raster."
        raise InputError(Problem(settings.distances.path, message, remedy))
