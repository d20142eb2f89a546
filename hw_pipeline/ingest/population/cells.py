"""The cells that a table's rows stand for, where it gives only their codes or one point of each."""

import re
from collections.abc import Sequence

import h3
import numpy as np
import shapely
from scipy.spatial import KDTree

from hw_pipeline.geo.arrays import Floats, Shapes
from hw_pipeline.geo.projection import LONLAT
from hw_pipeline.study.settings.population import CellPoint

LEAST_GRID_POINTS = 9  # fewer can line up by chance
OFF_GRID = 0.05  # of a cell, for coordinates that were rounded
_PLACE_IN_CELL = {"centre": (0.5, 0.5), "south_west": (0, 0), "north_west": (0, 1)}  # from its west and south edges

_H3 = re.compile(r"8[0-9a-f]{14}", re.IGNORECASE)
_H3_AS_INTEGER = re.compile(r"[56][0-9]{17}")  # as databases store it
_INSPIRE = re.compile(r"CRS(\d+)RES(\d+)mN(\d+)E(\d+)")  # as in Europe's census grids; it names the south-west corner


def coded_cells(codes: Sequence[str]) -> tuple[Shapes, str] | None:
    """The polygons and their CRS, if all the codes are H3's or all are INSPIRE's."""
    codes = [h3.int_to_str(int(code)) if _H3_AS_INTEGER.fullmatch(code) else code for code in codes]
    if all(_H3.fullmatch(code) and h3.is_valid_cell(code) for code in codes):
        rings = [h3.cell_to_boundary(code) for code in codes]
        lat, lon = np.concatenate(rings).T
        ring = np.repeat(np.arange(len(rings)), list(map(len, rings)))
        first_lon = np.array([corners[0][1] for corners in rings])[ring]
        lon += 360 * np.round((first_lon - lon) / 360)  # in one piece across the 180th meridian
        return shapely.polygons(shapely.linearrings(lon, lat, indices=ring)), LONLAT
    matches = [match.groups() for match in map(_INSPIRE.search, codes) if match]
    if len(matches) == len(codes) and len({match[0] for match in matches}) == 1:
        _, side, south, west = np.array(matches, dtype=float).T
        return shapely.box(west, south, west + side, south + side), f"EPSG:{matches[0][0]}"
    return None


def grid_cells(x: Floats, y: Floats, cell_point: CellPoint = "centre") -> Shapes | None:
    """The rectangle of each point, if the points lie on a grid. Empty cells may be absent."""
    centres = np.unique(np.column_stack([x, y]), axis=0)
    width, height = _step(x), _step(y)
    if len(centres) < LEAST_GRID_POINTS or not width or not height:
        return None
    # Rounded coordinates, and hexagons, line up too; but their neighbours are not one step away.
    steps_to_neighbour, _ = KDTree(centres / (width, height)).query(centres / (width, height), k=[2])
    if np.median(steps_to_neighbour) > 1 + 2 * OFF_GRID:
        return None
    column, row = np.round((x - x.min()) / width), np.round((y - y.min()) / height)
    across, up = _PLACE_IN_CELL[cell_point]
    west, south = x.min() + (column - across) * width, y.min() + (row - up) * height
    return np.asarray(shapely.box(west, south, west + width, south + height))


def look_like_corners(x: Floats, y: Floats) -> bool:
    """Edges lie at whole multiples of a grid's step: with 1 km cells 4,317,000 is one, and 4,317,500 a centre."""
    for values in (x, y):
        step = _step(values)
        if not step or abs(values.min() / step - round(values.min() / step)) > OFF_GRID:
            return False
    return True


def _step(values: Floats) -> float | None:
    """The distance of which all the distances between the values are multiples."""
    lines = np.unique(values.round(8))
    if len(lines) < 2:
        return None
    gaps = np.diff(lines)
    usual = gaps[gaps < 1.5 * gaps.min()].mean()
    steps = np.append(0, np.round(gaps / usual).cumsum())
    step = (lines[-1] - lines[0]) / steps[-1]
    return float(step) if np.abs((lines - lines[0]) / step - steps).max() <= OFF_GRID else None
