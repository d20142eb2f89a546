"""How many people live near routes and sites: in true metres, with parts of cells, and each person once."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike

from hw_pipeline.geo.arrays import Floats, Indices, Mask
from hw_pipeline.geo.corridors import Corridors
from hw_pipeline.geo.forest import RouteForest
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.projection import LONLAT, reproject
from hw_pipeline.problems import InputError, Place, Problem
from hw_pipeline.wording import counted, examples, named

SMALLEST_OVERHANG = 0.001  # a smaller share of a buffer is not worth a warning
GAP_PROBE_M = 100.0
WIDER_RASTER = "Use a raster that covers more, or add the neighbouring tile to [population] path."
UNCOUNTED = "Risk may be understated, since the population file lacks part of the surroundings of"


def route_population(
    grid: PopulationGrid,
    forest: RouteForest,
    vertices: ArrayLike,
    corridor_m: float,
    labels: Sequence[str],
    ids: Sequence[str] = (),
) -> tuple[Floats, list[Problem]]:
    """People within `corridor_m` of the route that ends at each vertex. Warnings name it by `labels` and `ids`."""
    ends = np.array(vertices, dtype=np.int64)
    if not len(ends):
        return np.zeros(0), []
    routes = [Place("route", id_, label) for id_, label in zip(ids or labels, labels, strict=True)]
    return _count(Corridors(grid, forest, corridor_m), ends, routes, corridor_m)


def site_population(
    grid: PopulationGrid, points: pd.DataFrame, crs_wkt: str, radius_m: float
) -> tuple[Floats, list[Problem]]:
    """People within `radius_m` of each point (columns id, lon, lat), measured in the metric CRS `crs_wkt`."""
    if points.empty:
        return np.zeros(0), []
    forest = _points_as_forest(*reproject(points["lon"], points["lat"], LONLAT, crs_wkt), crs_wkt)
    names = points.get("name", points["id"])
    sites = [Place("site", id_, named(id_, name)) for id_, name in zip(points["id"], names, strict=True)]
    if not grid.nobody_beyond:
        outside = ~grid.covers(*grid.locate(points["lon"], points["lat"], LONLAT))
        _refuse_outside(grid, outside, sites, points["source"].iloc[0] if "source" in points else "")
    return _count(Corridors(grid, forest, radius_m), np.arange(len(points)), sites, radius_m)


def people_exposed(
    grid: PopulationGrid,
    lonlat_lines: ArrayLike,
    lonlat_points: ArrayLike,
    crs_wkt: str,
    corridor_m: float,
    radius_m: float,
) -> float:
    """Distinct people near any of a plan's routes (Shapely lines) or sites (Shapely points, or lon, lat pairs)."""
    points = np.asarray(lonlat_points)
    sites = shapely.get_coordinates(points) if points.dtype == object else points.reshape(-1, 2)
    road, road_parent = _distinct_segments(lonlat_lines)
    lonlat = np.concatenate([road, sites])
    if not len(lonlat):
        return 0.0
    parent = np.concatenate([road_parent, np.full(len(sites), -1)])
    forest = RouteForest(crs_wkt, *reproject(lonlat[:, 0], lonlat[:, 1], LONLAT, crs_wkt), parent)
    radii_m = np.repeat(np.array([corridor_m, radius_m], dtype=float), [len(road), len(sites)])
    ends = np.flatnonzero(np.append(parent[1:] < 0, True))
    return float(Corridors(grid, forest, radii_m).people(ends, merge=True)[0])


def people_near(grid: PopulationGrid, x_m: ArrayLike, y_m: ArrayLike, crs_wkt: str, corridor_m: float) -> Floats:
    """People per km² within `corridor_m` of each place, to a few per cent, for routing; NaN outside the raster."""
    x_m, y_m = np.asarray(x_m, dtype=float), np.asarray(y_m, dtype=float)
    known = grid.covers(*grid.locate(x_m, y_m, crs_wkt)) | grid.nobody_beyond
    density = np.full(len(x_m), np.nan)
    if not known.any():
        return density
    corridors = Corridors(grid, _points_as_forest(x_m[known], y_m[known], crs_wkt), corridor_m)
    ends = np.arange(known.sum())
    share_unknown = 0 if grid.nobody_beyond else corridors.share_beyond(ends, rough=True)
    covered_km2 = np.pi * (corridor_m / 1000) ** 2 * np.maximum(1 - share_unknown, 1e-6)
    density[known] = corridors.rough_people(ends) / covered_km2
    return density


def rough_people_around(grid: PopulationGrid, lon: ArrayLike, lat: ArrayLike, crs_wkt: str, radius_m: float) -> Floats:
    """People within `radius_m` of each place, to a few per cent. Nobody is counted beyond the raster."""
    x_m, y_m = reproject(lon, lat, LONLAT, crs_wkt)
    if not len(x_m):
        return np.zeros(0)
    return Corridors(grid, _points_as_forest(x_m, y_m, crs_wkt), radius_m).rough_people(np.arange(len(x_m)))


def _points_as_forest(x_m: Floats, y_m: Floats, crs_wkt: str) -> RouteForest:
    return RouteForest(crs_wkt, x_m, y_m, np.full(len(x_m), -1))


def _distinct_segments(lines: ArrayLike) -> tuple[Floats, Indices]:
    """The lines' vertices and their parents, as chains in which a segment that lines share stands once."""
    lonlat, line = shapely.get_coordinates(shapely.get_parts(np.asarray(lines, dtype=object)), return_index=True)
    follows = np.diff(line, prepend=-1) == 0
    segments = pd.DataFrame(np.column_stack([np.roll(lonlat, 1, axis=0), lonlat, follows]))
    ends_segment = follows & ~segments.duplicated().to_numpy()
    lone_point = ~follows & ~np.roll(follows, -1)
    kept = ends_segment | np.roll(ends_segment, -1) | lone_point
    lonlat, ends_segment = lonlat[kept], ends_segment[kept]
    # The walk searches each scanline from the west, so it is quickest when new road comes further and further west.
    chain = np.cumsum(~ends_segment) - 1
    order = np.argsort(-lonlat[~ends_segment, 0][chain], kind="stable")
    return lonlat[order], np.where(ends_segment[order], np.arange(len(order)) - 1, -1)


def _count(
    corridors: Corridors, ends: Indices, places: Sequence[Place], radius_m: float
) -> tuple[Floats, list[Problem]]:
    grid, noun = corridors.grid, places[0].kind
    if not (corridors.well_inside or grid.nobody_beyond):
        _refuse_outside(grid, leaves_raster(grid, corridors.forest)[ends], places)
    people = corridors.people(ends)

    warnings = []
    share = corridors.share_beyond(ends)
    worst_first = np.argsort(-share, kind="stable")[: np.count_nonzero(share >= SMALLEST_OVERHANG)]
    if overhanging := tuple(_with_share(places[index], share[index]) for index in worst_first):
        edge = "its polygons, cells or points" if grid.nobody_beyond else "the raster"
        message = (
            f"The area within {radius_m:g} m of {counted(len(overhanging), noun)} reaches beyond {edge}, and nobody is "
            f"counted there. Share of the area: {_examples(overhanging)}."
        )
        remedy = f"That is right if it is sea. Otherwise: {WIDER_RASTER}"
        if grid.nobody_beyond:
            remedy = "That is right if it is sea or empty land. Otherwise use a file that covers more."
        warnings.append(Problem(grid.source, message, remedy, places=overhanging, gist=UNCOUNTED))
    if empty := tuple(places[index] for index in np.flatnonzero(people == 0).tolist()):
        message = f"It has nobody within {radius_m:g} m of {counted(len(empty), noun)}: {_examples(empty)}."
        remedy = "Check that the land is empty: a national file has no data beyond its border."
        warnings.append(Problem(grid.source, message, remedy, places=empty, gist="The population file has nobody near"))
    return people, warnings


def _with_share(place: Place, share: float) -> Place:
    return place._replace(label=f"{place.label} {share:.1%}")


def _examples(places: Sequence[Place]) -> str:
    return examples(place.label for place in places)


def leaves_raster(grid: PopulationGrid, forest: RouteForest) -> Mask:
    """For each vertex, whether any of its route lies outside the raster."""
    x_m, y_m = forest.x_m, forest.y_m
    outside = ~grid.covers(*grid.locate(x_m, y_m, forest.crs_wkt))
    above = np.where(forest.parent < 0, np.arange(len(x_m)), forest.parent)
    if grid.gaps is not None:  # a segment can cross a missing tile with both its ends on the raster
        dx_m, dy_m = x_m[above] - x_m, y_m[above] - y_m
        probes = np.where(outside | outside[above], 0, np.hypot(dx_m, dy_m) // GAP_PROBE_M).astype(int)
        vertex = np.repeat(np.arange(len(x_m)), probes)
        along = (np.arange(len(vertex)) - (np.cumsum(probes) - probes)[vertex] + 0.5) / probes[vertex]
        cells = grid.locate(x_m[vertex] + along * dx_m[vertex], y_m[vertex] + along * dy_m[vertex], forest.crs_wkt)
        outside[vertex[~grid.covers(*cells)]] = True
    while outside.any():  # each pass looks twice as far towards the root
        outside |= outside[above]
        further = above[above]
        if np.array_equal(above, further):
            break
        above = further
    return outside


def _refuse_outside(grid: PopulationGrid, outside: Mask, places: Sequence[Place], placed_by: str = "") -> None:
    if beyond := [places[index] for index in np.flatnonzero(outside).tolist()]:
        message = (
            f"The raster does not cover {counted(len(beyond), beyond[0].kind)}, so the people there cannot be counted: "
            f"{_examples(beyond)}."
        )
        check = f"Check the coordinates in {placed_by}. If they are right: " if placed_by else ""
        raise InputError(Problem(grid.source, message, check + WIDER_RASTER))
