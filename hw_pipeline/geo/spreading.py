"""Spreads the people of polygons and points over a fine grid, so that none is lost."""

import math
from dataclasses import dataclass

import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray
from pyproj import CRS
from rasterio.features import geometry_mask
from scipy.spatial import KDTree

from hw_pipeline.geo.arrays import Floats, Indices, Mask, Shapes
from hw_pipeline.geo.grid import apply
from hw_pipeline.geo.projection import LONLAT, Bounds, in_space, outline, reproject

FINEST_CELL_M = 25.0
MOST_CANVAS_CELLS = 25_000_000
FURTHEST_M = 1000.0  # that a point's people are spread
# Of the spacing between points: enough to reach the corners of a square (0.71) or a hexagon (0.58).
REACH_PER_SPACING = 0.75
SMALLEST_AREA_M2 = 1.0
POLYGONS_AT_ONCE = 5_000
CELLS_AT_ONCE = 2_000_000


@dataclass(frozen=True)
class Canvas:
    """Square cells on an equal-area map."""

    transform: Affine
    crs_wkt: str
    shape: tuple[int, int]

    @classmethod
    def over(cls, bounds_m: Bounds, crs_wkt: str) -> "Canvas":
        """Cells are doubled in size until there are few enough. Their edges do not depend on the bounds."""
        (lon,), (lat,) = reproject([0], [0], crs_wkt, LONLAT)
        equal_area = CRS(f"+proj=laea +lon_0={lon:.2f} +lat_0={lat:.2f} +datum=WGS84 +units=m").to_wkt()
        x_m, y_m = reproject(*outline(bounds_m), crs_wkt, equal_area)
        cell_m = FINEST_CELL_M
        while np.ptp(x_m) * np.ptp(y_m) > MOST_CANVAS_CELLS * cell_m**2:
            cell_m *= 2
        left, right = math.floor(x_m.min() / cell_m) - 1, math.ceil(x_m.max() / cell_m) + 1
        bottom, top = math.floor(y_m.min() / cell_m) - 1, math.ceil(y_m.max() / cell_m) + 1
        return cls(Affine(cell_m, 0, left * cell_m, 0, -cell_m, top * cell_m), equal_area, (top - bottom, right - left))

    @property
    def cell_m(self) -> float:
        return self.transform.a

    @property
    def bounds_m(self) -> Bounds:
        (west, north), (east, south) = self.transform @ (0, 0), self.transform @ self.shape[::-1]
        return west, south, east, north


def spread_polygons(canvas: Canvas, polygons: Shapes, people: Floats) -> tuple[NDArray[np.float32], Mask]:
    """Each polygon's people, shared by the exact area that it has in each cell; and the cells that any touches.

    Going east along a row, the density steps up at each polygon's western edges and down at its eastern ones. So the
    steps of all polygons are added into one array, whose running sum is the grid.
    """
    height, width = canvas.shape
    steps = np.zeros((2, height * (width + 1)))
    per_cell = people * canvas.cell_m**2 / shapely.area(polygons)
    for start in range(0, len(polygons), POLYGONS_AT_ONCE):
        edges, polygon = _edges_by_cell(canvas, polygons[start : start + POLYGONS_AT_ONCE])
        x, y, down = edges[:, :, 0].mean(axis=1), edges[:, :, 1].mean(axis=1), edges[:, 1, 1] - edges[:, 0, 1]
        column, row = np.minimum(x.astype(int), width - 1), np.minimum(y.astype(int), height - 1)
        for layer, step in zip(steps, (down * per_cell[start + polygon], down), strict=True):
            np.add.at(layer, row * (width + 1) + column, step * (column + 1 - x))
            np.add.at(layer, row * (width + 1) + column + 1, step * (x - column))
    rows = steps.reshape(2, height, width + 1)
    grid, share = np.cumsum(rows, axis=2, out=rows)[:, :, :-1]
    grid[grid < 1e-8] = 0  # what rounding leaves of steps that cancel
    return grid.astype(np.float32), share > 1e-8


def _edges_by_cell(canvas: Canvas, polygons: Shapes) -> tuple[Floats, Indices]:
    """Pieces of outline that each lie in one cell, as [piece, end, axis] in cells, and the polygon of each."""
    parts, polygon = shapely.get_parts(shapely.orient_polygons(polygons), return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    corners = np.column_stack(apply(~canvas.transform, *corners.T))
    is_edge = ring[1:] == ring[:-1]
    edges, owner = np.stack([corners[:-1], corners[1:]], axis=1)[is_edge], polygon[part[ring[1:][is_edge]]]
    for axis, size in enumerate(canvas.shape[::-1]):
        edges, whole = _cut(edges, axis, size)
        owner = owner[whole]
    # An edge to the west of the canvas still raises its rows, and one to the north or south shrinks to nothing.
    return np.clip(edges, 0, canvas.shape[::-1]), owner


def _cut(edges: Floats, axis: int, size: int) -> tuple[Floats, Indices]:
    """The edges, cut at the whole numbers from 0 to `size` on one axis, and the edge that each piece came from."""
    start, end = edges[:, 0, axis], edges[:, 1, axis]
    first = np.maximum(np.floor(np.minimum(start, end)) + 1, 0)
    last = np.minimum(np.ceil(np.maximum(start, end)) - 1, size)
    cuts = np.maximum(last - first + 1, 0).astype(int)
    edge = np.repeat(np.arange(len(edges)), cuts + 1)
    piece = np.arange(len(edge)) - (np.cumsum(cuts + 1) - cuts - 1)[edge]
    line = np.where((end > start)[edge], first[edge] + piece, last[edge] - piece)
    until = np.divide(line - start[edge], (end - start)[edge], out=np.ones(len(edge)), where=piece < cuts[edge])
    along = np.column_stack([np.where(piece == 0, 0, np.roll(until, 1)), until])
    return edges[edge, :1] + along[:, :, None] * (edges[edge, 1:] - edges[edge, :1]), edge


def within_outline(canvas: Canvas, lonlat: Floats) -> Mask:
    """The cells that lie between these places: within their convex hull."""
    places_m = np.column_stack(reproject(lonlat[:, 0], lonlat[:, 1], LONLAT, canvas.crs_wkt))
    hull = shapely.convex_hull(shapely.linestrings(places_m[np.isfinite(places_m).all(axis=1)]))
    return np.asarray(geometry_mask([hull], canvas.shape, canvas.transform, invert=True))


def reach_m(lonlat: Floats) -> float:
    """How far the people of a point are spread, from the usual distance to its third nearest neighbour."""
    places = in_space(*np.unique(lonlat[np.isfinite(lonlat).all(axis=1)], axis=0).T)
    if len(places) < 4:
        return 0.0
    spacing_m, _ = KDTree(places).query(places, k=[4])
    return min(REACH_PER_SPACING * float(np.median(spacing_m)), FURTHEST_M)


def spread_points(canvas: Canvas, points: Shapes, people: Floats, reach_m: float) -> tuple[NDArray[np.float32], Mask]:
    """Each point's people, shared among the cells within reach that lie nearest to it; and the cells that any has."""
    reach = reach_m / canvas.cell_m
    margin = 2 * math.ceil(reach) + 1  # so that a point near the edge shares with the ground beyond it
    height, width = (side + 2 * margin for side in canvas.shape)
    cells = np.column_stack(apply(~canvas.transform, *shapely.get_coordinates(points).T)) + margin
    inside = ((cells >= 0) & (cells < (width, height))).all(axis=1)
    cells, point = np.unique(cells[inside], axis=0, return_inverse=True)
    at_point = np.bincount(point, people[inside], len(cells))

    tree, nearest = KDTree(cells), np.empty(height * width, dtype=np.int32)
    for start in range(0, len(nearest), CELLS_AT_ONCE):
        part = nearest[start : start + CELLS_AT_ONCE]
        row, column = np.divmod(start + np.arange(len(part)), width)
        _, part[:] = tree.query(np.column_stack([column, row]) + 0.5, distance_upper_bound=reach)
    counts = np.bincount(nearest, minlength=len(cells) + 1)[:-1]  # the last is for cells out of reach
    grid = np.append(at_point / np.maximum(counts, 1), 0).astype(np.float32)[nearest].reshape(height, width)
    covered = (nearest < len(cells)).reshape(height, width)
    column, row = cells[counts == 0].astype(int).T  # a point that is nearest to no cell's centre has the cell it is in
    np.add.at(grid, (row, column), at_point[counts == 0])
    covered[row, column] = True
    return grid[margin:-margin, margin:-margin], covered[margin:-margin, margin:-margin]
