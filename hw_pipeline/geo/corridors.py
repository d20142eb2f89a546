"""Sums of a raster within a distance of routes, to a known accuracy. A site is a route of no length."""

import math
from concurrent.futures import ThreadPoolExecutor
from functools import cached_property, partial

import numpy as np
from numpy.typing import NDArray

from hw_pipeline.geo.arrays import Floats, Indices, Mask
from hw_pipeline.geo.forest import RouteForest
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.scanline_walk import END, FAR, NEXT, depth_first, walk

TOLERANCE = 0.003  # the most that the strips may put a count wrong, as a share of it
NEGLIGIBLE_PEOPLE = 0.001
STRIPS_PER_RADIUS = (300, 1_500, 10_000)  # tried in turn, each on the routes that the one before left in doubt
ROUGH_STRIPS_PER_RADIUS = 16
MOST_LINES = 5_000_000  # bounds memory where a corridor of a few metres crosses a province
LATTICE_STEP_M = 1000.0
MOST_LATTICE_STEPS = 400


class Corridors:
    """A forest laid on a population grid. `radius_m` is one distance, or one for each vertex."""

    def __init__(self, grid: PopulationGrid, forest: RouteForest, radius_m: float | Floats) -> None:
        self.grid = grid
        self.forest = forest
        self._parent = np.ascontiguousarray(forest.parent, dtype=np.int64)
        self._radius_m = np.full(len(forest.parent), radius_m, dtype=float)

        # Projecting a lattice and interpolating in it is far quicker than projecting every vertex.
        margin_m = 1.1 * self._radius_m.max()
        west_m, south_m = forest.x_m.min() - margin_m, forest.y_m.min() - margin_m
        width_m, height_m = forest.x_m.max() + margin_m - west_m, forest.y_m.max() + margin_m - south_m
        step_m = self._step_m = max(LATTICE_STEP_M, max(width_m, height_m) / MOST_LATTICE_STEPS)
        self._x, self._y = (forest.x_m - west_m) / step_m, (forest.y_m - south_m) / step_m
        x_m, y_m = np.meshgrid(
            west_m + step_m * np.arange(int(width_m / step_m) + 2),
            south_m + step_m * np.arange(int(height_m / step_m) + 2),
        )
        self._columns, self._rows = grid.locate(x_m, y_m, forest.crs_wkt)

    @cached_property
    def well_inside(self) -> bool:
        """True if no corridor can reach beyond the raster."""
        return self.grid.gaps is None and bool(self.grid.covers(self._columns, self._rows).all())

    def people(self, ends: Indices, *, merge: bool = False) -> Floats:
        """People near the route from each of `ends`; with `merge`, a single count for all those routes together.

        Every place in a strip is within half a strip of its middle line. So counting along the lines with the radius
        shortened and lengthened by that much brackets the true count, and strips are thinned until that is tight.
        """
        people = np.zeros(1 if merge else len(ends))
        doubtful = np.arange(len(people))
        for lines_per_row in sorted(set(map(self._lines_per_row, STRIPS_PER_RADIUS))):
            half_strip_m = min(self._row_height_m / lines_per_row, self._radius_m.min()) / 2
            chosen = ends if merge else ends[doubtful]
            count = partial(self._sum, self._running_people, 0.0, chosen, lines_per_row, merge=merge)
            with ThreadPoolExecutor(2) as threads:
                least, most = threads.map(count, (-half_strip_m, half_strip_m))
            people[doubtful] = (least + most) / 2
            doubtful = doubtful[(most - least) / 2 > np.maximum(TOLERANCE * least, NEGLIGIBLE_PEOPLE)]
            if not len(doubtful):
                break
        return people

    def rough_people(self, ends: Indices) -> Floats:
        """As `people`, many times quicker, and good to a few per cent."""
        return self._sum(self._running_people, 0.0, ends, self._lines_per_row(ROUGH_STRIPS_PER_RADIUS))

    def share_beyond(self, ends: Indices, *, rough: bool = False) -> Floats:
        """The share of each corridor's area that the raster does not cover."""
        share = np.zeros(len(ends))
        if self.well_inside:
            return share
        lines_per_row = self._lines_per_row(ROUGH_STRIPS_PER_RADIUS if rough else STRIPS_PER_RADIUS[0])
        height, width = self.grid.people.shape
        gaps = np.zeros((height, width + 1)) if self.grid.gaps is None else _running_sums(self.grid.gaps)
        cells_beyond = self._sum(gaps, 1.0, ends, lines_per_row)
        overhangs = cells_beyond > 0
        if overhangs.any():
            all_cells = self._sum(np.zeros((0, 2)), 1.0, ends[overhangs], lines_per_row)
            share[overhangs] = cells_beyond[overhangs] / all_cells
        return share

    @cached_property
    def _running_people(self) -> Floats:
        return _running_sums(self.grid.people)

    @cached_property
    def _row_height_m(self) -> float:
        """The longest way on the ground from a place to the same column in the next row."""
        column_y, column_x = np.gradient(self._columns, self._step_m)
        row_y, row_x = np.gradient(self._rows, self._step_m)
        return float(np.nanmax(np.hypot(column_x, column_y) / np.abs(column_x * row_y - column_y * row_x)))

    @cached_property
    def _row_range(self) -> range:
        return range(math.floor(np.nanmin(self._rows)), math.ceil(np.nanmax(self._rows)))

    def _lines_per_row(self, strips_per_radius: int) -> int:
        wanted = math.ceil(self._row_height_m * strips_per_radius / self._radius_m.min())
        return max(1, min(wanted, MOST_LINES // len(self._row_range)))

    def _sum(
        self,
        running: Floats,
        beyond: float,
        ends: Indices,
        lines_per_row: int,
        slack_m: float = 0.0,
        merge: bool = False,
    ) -> Floats:
        order, stops = depth_first(self._parent, ends)
        forest = self._x, self._y, (self._radius_m + slack_m) / self._step_m, self._parent
        lines = (self._rows - self._row_range.start) * lines_per_row - 0.5  # whole numbers at the middles of strips
        raster = running, beyond, self._row_range.start, lines_per_row
        line_count = len(self._row_range) * lines_per_row
        sums = np.zeros(len(stops))
        node_count = 2 * line_count + 2_000_000  # memory is only taken as nodes are used
        while True:
            links = np.empty((node_count, 3), dtype=np.int32)
            links[:line_count, NEXT] = END
            left, right = np.full(line_count, FAR), np.full(line_count, -FAR)
            scratch = left, right, np.empty((node_count, 2)), links, np.empty(len(stops), dtype=np.int64)
            if walk(forest, order, stops, (self._columns, lines, self._step_m), raster, scratch, merge, sums):
                return sums[order[-1:] if merge else ends]
            node_count *= 4


def _running_sums(cells: NDArray[np.float32] | Mask) -> Floats:
    """For each row, the sum of the cells before each cell edge."""
    running = np.zeros((cells.shape[0], cells.shape[1] + 1))
    for row, values in zip(running, cells, strict=True):  # row by row, to spare a copy of the grid in float64
        np.cumsum(values, dtype=float, out=row[1:])
    return running
