"""Where people live, from rasters or from tables, as people in each cell of the window that a study needs."""

from pathlib import Path

import pandas as pd

from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.projection import Bounds
from hw_pipeline.ingest.population import raster, table
from hw_pipeline.ingest.population.units import unit_is_missing
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.raster_files import RASTER_OR_TABLE_SUFFIXES, NotRasterError, RasterFileError, open_raster
from hw_pipeline.study.settings.population import PopulationSettings
from hw_pipeline.study.sidecars import TABLE_SUFFIXES


def read_population(
    settings: PopulationSettings, folder: Path, bounds_m: Bounds, crs_wkt: str
) -> tuple[PopulationGrid, list[Problem]]:
    """The window that covers `bounds_m` (west, south, east, north in `crs_wkt`), and warnings."""
    read_window = table.read_window if _are_tables(settings, folder) else raster.read_window
    return read_window(settings, folder, bounds_m, crs_wkt)


def check_population(settings: PopulationSettings, folder: Path, points: pd.DataFrame) -> list[Problem]:
    """A check of the settings, the files, and that they reach the points."""
    if settings.path is None and settings.density_column is not None:
        return []
    check = table.check if _are_tables(settings, folder) else raster.check
    return check(settings, folder, points)


def _are_tables(settings: PopulationSettings, folder: Path) -> bool:
    tables = [name for name in settings.paths if _is_table(folder / name, settings.sheet)]
    if tables and len(tables) < len(settings.paths):
        message = f"`population.path` mixes rasters with a table, {tables[0]}."
        raise InputError(Problem("study.toml", message, "List only rasters, or only tables."))
    if tables and settings.unit is None:
        raise InputError(unit_is_missing())
    return bool(tables)


def _is_table(path: Path, layer: str | None) -> bool:
    if path.suffix.lower() not in RASTER_OR_TABLE_SUFFIXES:
        return path.suffix.lower() in TABLE_SUFFIXES
    try:
        with open_raster(path, layer):
            return False
    except RasterFileError as error:  # any other fault is for the raster's reader to tell
        return isinstance(error, NotRasterError)
