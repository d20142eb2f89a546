"""The population raster, as people in each cell of the window that a study needs."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine

from hw_pipeline.geo.grid import PopulationGrid, cell_areas_km2
from hw_pipeline.geo.projection import LONLAT, Bounds, local_crs, outline, reproject
from hw_pipeline.ingest.population.units import CHECK_MARGIN_M, doubts, sexes_named, unit_is_missing
from hw_pipeline.ingest.rasters import (
    CHOOSE_COMBINE,
    RasterFrame,
    Tile,
    Values,
    frame_around,
    open_tiles,
    read_frame,
    refuse_oversize,
)
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.population import PopulationSettings
from hw_pipeline.study.settings.tables import PointSource
from hw_pipeline.wording import examples, files_in_brief, named

CHECK_SIDE_CELLS = 2000
RASTER_KEYS = ("path", "sheet", "crs")  # of those that say how to read a table


def read_window(
    settings: PopulationSettings, folder: Path, bounds_m: Bounds, crs_wkt: str
) -> tuple[PopulationGrid, list[Problem]]:
    """The window of the raster that covers `bounds_m` (west, south, east, north in `crs_wkt`), and warnings."""
    tiles, land_tiles = _open(settings, folder)
    return _read(settings, tiles, land_tiles, _frame(tiles, bounds_m, crs_wkt))


def check(settings: PopulationSettings, folder: Path, points: pd.DataFrame) -> list[Problem]:
    """A quick check of the settings, the files, that every point is on the raster, and a sample of its values."""
    tiles, land_tiles = _open(settings, folder)
    if points.empty:
        return []
    covered = np.any([tile.covers(points["lon"], points["lat"], LONLAT) for tile in tiles], axis=0)
    if not covered.all():
        raise InputError(_outside_problems(points[~covered], tiles))

    crs_wkt = local_crs(points["lon"], points["lat"]).to_wkt()
    x_m, y_m = reproject(points["lon"], points["lat"], LONLAT, crs_wkt)
    margin_m = CHECK_MARGIN_M
    frame = _frame(
        tiles, (x_m.min() - margin_m, y_m.min() - margin_m, x_m.max() + margin_m, y_m.max() + margin_m), crs_wkt
    )
    refuse_oversize(frame, _source(tiles))
    central = np.argmin(np.hypot(x_m - np.median(x_m), y_m - np.median(y_m)))
    return _read(settings, tiles, land_tiles, _sample(frame, x_m[central], y_m[central], crs_wkt))[1]


def _open(settings: PopulationSettings, folder: Path) -> tuple[list[Tile], list[Tile]]:
    """The population tiles and the land area tiles."""
    problems = _setting_problems(settings)
    land = [settings.land_area] if isinstance(settings.land_area, str) else settings.land_area or []
    all_bands = settings.combine == "sum" and len(settings.paths) == 1  # in several files, they may well be years
    opened = []
    for names, band, layer in ((settings.paths, settings.band, settings.sheet), (land, None, None)):
        try:
            opened.append(
                open_tiles(
                    names, folder, band, layer=layer, crs=settings.crs, all_bands=all_bands and names is not land
                )
            )
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    tiles, land_tiles = opened
    for tile in land_tiles + (tiles if settings.unit == "count" else []):
        if tile.mosaic.is_resampled:
            message = "This VRT resamples its sources, which loses or invents people."
            remedy = "Name the sources themselves, or bring them to one grid with `gdalwarp -r sum`."
            raise InputError(Problem(tile.name, message, remedy))
    return tiles, land_tiles


def _setting_problems(settings: PopulationSettings) -> list[Problem]:
    faults = []
    if not settings.path:
        faults.append(("`population.path` names no file.", "Give a raster, polygons or a table of points."))
    if settings.land_area and settings.unit == "count":
        faults.append(("`population.land_area` is only for densities.", 'Remove it, or set unit = "density".'))
    if isinstance(settings.nodata, str):
        faults.append(("`population.nodata` is text, but a raster holds only numbers.", "Give a number, or remove it."))
    for key in ("column", "cell_point", *PointSource.model_fields):
        if key not in RASTER_KEYS and getattr(settings, key) != PopulationSettings.model_fields[key].default:
            faults.append((f"`population.{key}` is only for tables and polygons.", "Remove it."))
    # Files that halve the total between the sexes have equal values, so only their names tell them from copies.
    sexes = [sexes_named(Path(name).name) for name in settings.paths]
    if settings.combine is None and {"women"} in sexes and {"men"} in sexes:
        faults.append(("By their names, the population files cover the same ground for each sex.", CHOOSE_COMBINE))
    problems = [Problem("study.toml", message, remedy) for message, remedy in faults]
    return problems if settings.unit else [unit_is_missing(), *problems]


def _source(tiles: Sequence[Tile]) -> str:
    return files_in_brief(tile.name for tile in tiles)


def _extent(tiles: Sequence[Tile]) -> str:
    """Where the tiles lie, as a sentence; empty for a map of the world, whose corners are not on Earth."""
    lon, lat = np.hstack([tile.corners_lonlat() for tile in tiles])
    if np.isnan(lon).any():
        return ""
    return (
        f" The raster spans longitude {lon.min():.2f} to {lon.max():.2f}, latitude {lat.min():.2f} to {lat.max():.2f}."
    )


def _outside_problems(points: pd.DataFrame, tiles: Sequence[Tile]) -> list[Problem]:
    problems = []
    for source, outside in points.groupby("source", sort=False):
        labels = map(named, outside["id"], outside.get("name", outside["id"]))
        places = examples(map("{} at {:.4f}, {:.4f}".format, labels, outside["lon"], outside["lat"]), 10)
        message = f"Outside the population raster {_source(tiles)}: {places}.{_extent(tiles)}"
        remedy = "Correct the coordinates, leave such places out of the study, or use a raster that covers them."
        problems.append(Problem(str(source), message, remedy))
    return problems


def _frame(tiles: Sequence[Tile], bounds_m: Bounds, crs_wkt: str) -> RasterFrame:
    frame = frame_around(tiles, *outline(bounds_m), crs_wkt)
    if frame is None:
        message = f"The study lies wholly outside the raster.{_extent(tiles)}"
        raise InputError(Problem(_source(tiles), message, "Check the coordinates, or use a raster of this area."))
    return frame


def _sample(frame: RasterFrame, x_m: float, y_m: float, crs_wkt: str) -> RasterFrame:
    """A part of the frame around a place that is small enough to read at once."""
    height, width = (min(side, CHECK_SIDE_CELLS) for side in frame.shape)
    column, row = frame.locate([x_m], [y_m], crs_wkt)
    left = int(np.clip(column[0] - width / 2, 0, frame.shape[1] - width))
    top = int(np.clip(row[0] - height / 2, 0, frame.shape[0] - height))
    return RasterFrame(frame.transform @ Affine.translation(left, top), frame.crs_wkt, (height, width))


def _read(
    settings: PopulationSettings, tiles: Sequence[Tile], land_tiles: Sequence[Tile], frame: RasterFrame
) -> tuple[PopulationGrid, list[Problem]]:
    source = _source(tiles)
    refuse_oversize(frame, source)
    people, gaps, warnings = read_frame(tiles, frame, settings.nodata_number, settings.combine)
    if np.isnan(people).all():
        message = "Every cell in the study area is marked as having no data."
        raise InputError(Problem(source, message, "Check the coordinates, and that the raster is of this country."))
    people[np.isnan(people)] = 0

    area_km2 = cell_areas_km2(frame.transform, frame.crs_wkt, frame.shape)
    if land_tiles:
        land_km2, _, land_warnings = read_frame(land_tiles, frame, settings.nodata_number)
        warnings += land_warnings
        _check_land(land_km2, area_km2, people, _source(land_tiles))
        np.multiply(people, land_km2, out=people, where=people > 0)
    elif settings.unit != "count":
        people *= area_km2
    people *= settings.per_km2

    total, cell_km2 = float(people.sum(dtype=float)), float(area_km2.mean(dtype=float))
    lived_per_km2 = np.einsum("ij,ij->", people, people, dtype=float) / total / cell_km2 if total else np.nan
    labels = [f"{Path(tile.name).name} {tile.unit_label}" for tile in tiles]
    warnings += doubts(settings, source, labels, total=total, lived_per_km2=lived_per_km2, cell_km2=cell_km2)
    return PopulationGrid(people, frame.transform, frame.crs_wkt, gaps if gaps.any() else None, source), warnings


def _check_land(land_km2: Values, cell_km2: Values, density: Values, source: str) -> None:
    problems = []
    if unknown := np.count_nonzero(np.isnan(land_km2) & (density > 0)):
        message = f"It gives no land area for {unknown:,} cells where people live."
        problems.append(Problem(source, message, "Use the land area file that belongs to the density file."))
    if (land_km2 > 1.05 * cell_km2).any():
        message = f"It gives up to {np.nanmax(land_km2):g} km² of land in cells of {cell_km2.max():.3g} km²."
        problems.append(Problem(source, message, "Give land area in km², not in m², hectares or shares of a cell."))
    if problems:
        raise InputError(problems)
