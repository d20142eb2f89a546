"""The part of the population that a study's places and routes can reach."""

from pathlib import Path

import numpy as np
import pandas as pd

from hw_pipeline.geo.arrays import Floats
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.projection import LONLAT, Bounds, local_crs, reproject
from hw_pipeline.geo.routes import Routes
from hw_pipeline.ingest.population import read_population
from hw_pipeline.problems import Problem
from hw_pipeline.study.settings import Settings


def population_window(
    settings: Settings, folder: Path, points: pd.DataFrame, routes: Routes | None
) -> tuple[PopulationGrid, list[Problem]]:
    """The part of the raster that the sites and routes can reach."""
    crs_wkt = study_crs(points, routes)
    x_m, y_m = reproject(points.lon, points.lat, LONLAT, crs_wkt)
    if routes:
        x_m, y_m = np.append(x_m, routes.forest.x_m), np.append(y_m, routes.forest.y_m)
    bounds_m = bounds_around(x_m, y_m, max(settings.exposure.corridor_m, settings.exposure.radius_m))
    return read_population(settings.population, folder, bounds_m, crs_wkt)


def study_crs(points: pd.DataFrame, routes: Routes | None) -> str:
    return routes.forest.crs_wkt if routes else local_crs(points.lon, points.lat).to_wkt()


def bounds_around(x_m: Floats, y_m: Floats, margin_m: float) -> Bounds:
    return x_m.min() - margin_m, y_m.min() - margin_m, x_m.max() + margin_m, y_m.max() + margin_m
