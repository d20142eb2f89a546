"""The population raster, as people in each cell of the window that a study needs."""

import re
from collections.abc import Sequence
from pathlib import Path

import numpy as np
import pandas as pd
from affine import Affine

from hw_pipeline.geo.grid import PopulationGrid, cell_areas_km2
from hw_pipeline.geo.projection import LONLAT, Bounds, local_crs, outline, reproject
from hw_pipeline.ingest.rasters import RasterFrame, Tile, Values, frame_around, open_tiles, read_frame, refuse_oversize
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.population import PopulationSettings
from hw_pipeline.wording import examples

CHECK_MARGIN_M = 3000.0
CHECK_SIDE_CELLS = 2000
# Limits of belief for the density at which the average person lives. The densest cities reach about 100,000 per km².
CROWDED_PER_KM2 = 150_000
SPARSE_PER_KM2 = 200
FINE_CELL_KM2 = 0.1
COARSE_CELL_KM2 = 4.0
UNIT_WORDS = {
    "density": re.compile(r"densit|(?<![a-z])pd(?![a-z])|(per|/)[ _]?(km|sq)"),
    "count": re.compile(r"(?<![a-z])(counts?|ppp)(?![a-z])|(per|/)[ _]?(cell|pixel)|ghs_pop"),
}


def read_population(
    settings: PopulationSettings, folder: Path, bounds_m: Bounds, crs_wkt: str
) -> tuple[PopulationGrid, list[Problem]]:
    """The window of the raster that covers `bounds_m` (west, south, east, north in `crs_wkt`), and warnings."""
    tiles, land_tiles = _open(settings, folder)
    return _read(settings, tiles, land_tiles, _frame(tiles, bounds_m, crs_wkt))


def check_population(settings: PopulationSettings, folder: Path, points: pd.DataFrame) -> list[Problem]:
    """A quick check of the settings, the files, that every point is on the raster, and a sample of its values."""
    if settings.path is None and settings.density_column is not None:
        return []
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
    opened = []
    for names, band in ((settings.path, settings.band), (settings.land_area, None)):
        try:
            opened.append(open_tiles([names] if isinstance(names, str) else names or [], folder, band))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return opened[0], opened[1]


def _setting_problems(settings: PopulationSettings) -> list[Problem]:
    faults = []
    if not settings.path:
        faults.append(("`population.path` names no file.", "Give a GeoTIFF, or a list of tiles."))
    if settings.unit is None:
        faults.append(("`population.unit` is missing.", 'Write "count" or "density".'))
    if settings.land_area and settings.unit == "count":
        faults.append(("`population.land_area` is only for densities.", 'Remove it, or set unit = "density".'))
    return [Problem("study.toml", message, remedy) for message, remedy in faults]


def _source(tiles: Sequence[Tile]) -> str:
    return tiles[0].name if len(tiles) == 1 else f"{tiles[0].name} and {len(tiles) - 1} more"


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
        places = examples((f"{point.id} ({point.lon:.4f}, {point.lat:.4f})" for point in outside.itertuples()), 10)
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
    people, gaps, warnings = read_frame(tiles, frame, settings.nodata)
    if np.isnan(people).all():
        message = "Every cell in the study area is marked as having no data."
        raise InputError(Problem(source, message, "Check the coordinates, and that the raster is of this country."))
    people[np.isnan(people)] = 0

    area_km2 = cell_areas_km2(frame.transform, frame.crs_wkt, frame.shape)
    if land_tiles:
        land_km2, _, land_warnings = read_frame(land_tiles, frame, settings.nodata)
        warnings += land_warnings
        _check_land(land_km2, area_km2, people, _source(land_tiles))
        np.multiply(people, land_km2, out=people, where=people > 0)
    elif settings.unit == "density":
        people *= area_km2
    warnings += _unit_warnings(settings, tiles, people, float(area_km2.mean(dtype=float)))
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


def _unit_warnings(
    settings: PopulationSettings, tiles: Sequence[Tile], people: Values, cell_km2: float
) -> list[Problem]:
    """Doubts about the declared unit, from what the file calls itself and from the densities that result."""
    other = "density" if settings.unit == "count" else "count"
    label = " ".join(f"{Path(tile.name).name} {tile.unit_label}" for tile in tiles).lower()
    total = people.sum(dtype=float)
    lived_density = np.einsum("ij,ij->", people, people, dtype=float) / total / cell_km2 if total else np.nan

    doubt = None
    if lived_density > CROWDED_PER_KM2 or (
        settings.unit == "density" and cell_km2 < FINE_CELL_KM2 and lived_density < SPARSE_PER_KM2
    ):
        doubt = f"the average person would live among {lived_density:,.0f} people per km²"
    elif (
        [unit for unit, words in UNIT_WORDS.items() if words.search(label)] == [other]
        and abs(cell_km2 - 1) > 0.01  # on cells of 1 km² the two units are the same
    ):
        doubt = f"the file's name or metadata suggests a {other}"

    found = []
    if doubt:
        message = f'unit = "{settings.unit}" looks wrong: {doubt}. The area read holds {total:,.0f} people that way.'
        found.append((message, f'Check the raster\'s documentation, and if need be set [population] unit = "{other}".'))
    if settings.unit == "density" and not settings.land_area and "gpw" in label:
        message = "GPW's densities are per km² of land, so cells that hold water get too many people."
        found.append((message, "Set [population] land_area, or use GPW's count file."))
    if cell_km2 > COARSE_CELL_KM2:
        message = f"Its cells are about {np.sqrt(cell_km2):.1f} km across, too coarse to tell nearby routes apart."
        found.append((message, "Use cells of 1 km or less."))
    return [Problem(_source(tiles), message, remedy) for message, remedy in found]
