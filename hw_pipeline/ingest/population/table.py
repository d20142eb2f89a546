"""Population from polygons, cells or points, spread over a fine grid. Ground outside them holds nobody."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from pyproj import CRS

from hw_pipeline.geo import polygons, spreading
from hw_pipeline.geo.arrays import Floats
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.projection import LONLAT, Bounds, local_crs, outline, reproject, reproject_shapes
from hw_pipeline.ingest.population.repeats import counted_once
from hw_pipeline.ingest.population.rows import PopulationRows, read_rows
from hw_pipeline.ingest.population.units import CHECK_MARGIN_M, doubts
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.population import PopulationSettings
from hw_pipeline.wording import files_in_brief

MOST_CORNERS = 20_000_000  # of the polygons near the study
# A table is taken to list inhabited ground only if it has this many rows, of which the emptiest has a few people.
LEAST_INHABITED_ROWS, FEW_PEOPLE = 30, 10


def read_window(
    settings: PopulationSettings, folder: Path, bounds_m: Bounds, crs_wkt: str
) -> tuple[PopulationGrid, list[Problem]]:
    files, source = _read_files(settings, folder), files_in_brief(settings.paths)
    canvas = spreading.Canvas.over(bounds_m, crs_wkt)
    parts = [_near(rows, canvas) for rows in files]
    shapes, values = np.concatenate([rows.shapes for rows in parts]), np.concatenate([rows.values for rows in parts])
    is_area = shapely.get_dimensions(shapes) == 2
    area_km2 = shapely.area(shapes) / 1e6
    for rows in parts:
        _check_rows(rows, settings)
    people = values if settings.unit == "count" else values * settings.per_km2 * area_km2
    origins = [(rows.findings, number) for rows in parts for number in rows.numbers.tolist()]
    counts = ~np.isnan(people) & counted_once(origins, shapes, people, settings.combine)

    grid, covered = spreading.spread_polygons(canvas, shapes[counts & is_area], people[counts & is_area])
    at_points = counts & ~is_area
    if at_points.any():
        reach_m = spreading.reach_m(np.concatenate([_lonlat(rows) for rows in files]))
        more, more_covered = spreading.spread_points(canvas, shapes[at_points], people[at_points], reach_m)
        grid, covered = grid + more, covered | more_covered
    if not grid.any():
        lon, lat = np.concatenate([_lonlat(rows) for rows in files]).T
        message = (
            f"Nobody in it lives in the study's area. It spans longitude {np.nanmin(lon):.2f} to {np.nanmax(lon):.2f}, "
            f"latitude {np.nanmin(lat):.2f} to {np.nanmax(lat):.2f}."
        )
        raise InputError(Problem(source, message, "Check its coordinates, [population] crs, and the study's places."))

    settled = counts & is_area & (people > 0)
    lived_per_km2, cell_km2 = (
        float(np.average(figure, weights=people[settled])) if settled.any() else np.nan
        for figure in (people[settled] / area_km2[settled], area_km2[settled])
    )
    labels = [f"{Path(rows.findings.source).name} {rows.header}" for rows in files]
    total = float(grid.sum(dtype=float))
    warnings = [warning for rows in files for warning in rows.findings.warnings]
    warnings += doubts(settings, source, labels, total=total, lived_per_km2=lived_per_km2, cell_km2=cell_km2)
    for rows in files:
        if _lists_inhabited_only(rows, settings) and not covered.all():
            covered |= spreading.within_outline(canvas, _lonlat(rows))
            message = "It lists inhabited places only, so the ground between them is read as empty."
            remark = "Within its outline, that includes any land across a border."
            warnings.append(Problem.note(rows.findings.source, message, remark))
    gaps = None if covered.all() else ~covered
    return PopulationGrid(grid, canvas.transform, canvas.crs_wkt, gaps, source, nobody_beyond=True), warnings


def check(settings: PopulationSettings, folder: Path, points: pd.DataFrame) -> list[Problem]:
    if points.empty:
        return [warning for rows in _read_files(settings, folder) for warning in rows.findings.warnings]
    crs_wkt = local_crs(points["lon"], points["lat"]).to_wkt()
    x_m, y_m = reproject(points["lon"], points["lat"], LONLAT, crs_wkt)
    margin_m = CHECK_MARGIN_M
    bounds_m = x_m.min() - margin_m, y_m.min() - margin_m, x_m.max() + margin_m, y_m.max() + margin_m
    return read_window(settings, folder, bounds_m, crs_wkt)[1]


def _read_files(settings: PopulationSettings, folder: Path) -> list[PopulationRows]:
    problems = [
        Problem("study.toml", f"`population.{key}` is only for rasters.", "Remove it.")
        for key in ("band", "land_area")
        if getattr(settings, key)
    ]
    files = []
    for name in settings.paths:
        try:
            files.append(read_rows(settings, name, folder))
        except InputError as error:
            problems += error.problems
    if problems:
        raise InputError(problems)
    return files


def _lists_inhabited_only(rows: PopulationRows, settings: PopulationSettings) -> bool:
    """As in a census grid, whose figures go down to a few people and never to none.

    Tracts of unequal size cover all the land, and so does a grid that lists empty cells: a hole in those is missing.
    """
    known = rows.values[~np.isnan(rows.values)]
    if len(known) < LEAST_INHABITED_ROWS:
        return False
    small, large = np.quantile(shapely.area(rows.shapes), [0.25, 0.75])
    return bool(large <= 1.5 * small and 0 < known.min() * settings.per_km2 <= FEW_PEOPLE)


def _lonlat(rows: PopulationRows) -> Floats:
    west, south, east, north = shapely.bounds(rows.shapes).T
    return np.column_stack(reproject((west + east) / 2, (south + north) / 2, rows.crs, LONLAT))


def _near(rows: PopulationRows, canvas: spreading.Canvas) -> PopulationRows:
    """The rows that can reach the canvas, in its CRS."""
    is_in_degrees = CRS(rows.crs).is_geographic
    margin_m = 2 * spreading.FURTHEST_M
    around = np.add(canvas.bounds_m, [-margin_m, -margin_m, margin_m, margin_m])
    x, y = reproject(*outline(tuple(around)), canvas.crs_wkt, rows.crs)
    x, y = x[np.isfinite(x)], y[np.isfinite(x)]
    near = np.zeros(len(rows.shapes), dtype=bool)
    west, south, east, north = shapely.bounds(rows.shapes).T
    if len(x):
        x = np.unwrap(x, period=360) if is_in_degrees else x
        for turn in (0, -360, 360) if is_in_degrees else (0,):
            near |= (west <= x.max() + turn) & (east >= x.min() + turn) & (south <= y.max()) & (north >= y.min())
    if shapely.get_num_coordinates(rows.shapes[near]).sum() > MOST_CORNERS:
        message = f"The polygons near the study are past the limit of {MOST_CORNERS:,} corners"
        rows.findings.stop(message, "Simplify their outlines.")
    shapes = polygons.moved(rows.shapes[near], rows.crs, canvas.crs_wkt)
    # A shape with no area to speak of becomes a point, so that its people stay.
    is_point = shapely.area(shapes) < spreading.SMALLEST_AREA_M2
    centres = shapely.centroid(shapely.envelope(rows.shapes[near][is_point]))
    shapes[is_point] = reproject_shapes(centres, rows.crs, canvas.crs_wkt)
    return replace(rows, shapes=shapes, crs=canvas.crs_wkt, values=rows.values[near], numbers=rows.numbers[near])


def _check_rows(rows: PopulationRows, settings: PopulationSettings) -> None:
    findings, is_area = rows.findings, shapely.get_dimensions(rows.shapes) == 2
    if settings.unit != "count" and not is_area.all():
        remedy = 'Give polygons, cell codes or the centres of a regular grid, or counts with unit = "count".'
        findings.stop("A density needs an area, and the row has none", remedy, int(rows.numbers[~is_area][0]))
    for number in rows.numbers[np.isnan(rows.values)].tolist():
        findings.warn("The population is unknown, so nobody is counted there", "Fill it in, or write 0.", number)
