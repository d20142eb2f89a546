"""Polygons laid over the population grid, so that any weighted sum of them can be counted at little cost.

As in the count of a corridor, each row of the grid is cut into strips, each measured along its middle line. The
polygons' edges cut those lines into pieces, in each of which every polygon is wholly present or absent.
"""

import numpy as np
import shapely
from numpy.typing import NDArray

from hw_pipeline.geo.arrays import Floats, Indices, Mask, Shapes, spread
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.polygons import LONGEST_SIDE_M


def on_grid(grid: PopulationGrid, polygons_m: Shapes, crs_wkt: str) -> Shapes:
    """The same polygons in the grid's columns and rows."""
    polygons_m = shapely.segmentize(polygons_m, LONGEST_SIDE_M)
    return np.asarray(
        shapely.transform(polygons_m, lambda xy: np.column_stack(grid.locate(xy[:, 0], xy[:, 1], crs_wkt)))
    )


class Overlay:
    """`polygons` are in columns and rows. A piece runs from each crossing to the next on its line, if any."""

    def __init__(self, grid: PopulationGrid, polygons: Shapes, lines_per_row: int) -> None:
        self._shape, self._lines_per_row = grid.people.shape, lines_per_row
        height, width = self._shape
        line, column, owner = _crossings(polygons, lines_per_row, height * lines_per_row)
        column = column.clip(0, width)
        order = np.argsort(line * (width + 1.0) + column)
        self._line, self._start, owner = line[order], column[order], owner[order]
        is_last = np.diff(self._line, append=-1) != 0
        self._end = np.where(is_last, self._start, np.roll(self._start, -1))

        # A line leaves a polygon at every second crossing.
        by_owner = np.argsort(owner.astype(np.min_scalar_type(len(polygons))), kind="stable")
        self._enter, self._leave = by_owner[::2], by_owner[1::2]
        self._owner = owner[self._enter]

        rows, row = np.unique(self._line // lines_per_row, return_inverse=True)
        cell = np.minimum(self._start.astype(int), width - 1)
        running = np.cumsum(grid.people[rows], axis=1, dtype=float)
        before = running[row, cell] - (cell + 1 - self._start) * grid.people[rows[row], cell]
        self.people: Floats = np.where(is_last, 0, np.roll(before, -1) - before).clip(min=0) / lines_per_row

    def sums(self, weights: Floats) -> Floats:
        """For each piece, the total weight of the polygons over it. No weight is negative."""
        # Rounding in a running sum would leave dust on empty ground.
        return np.where(self._running(weights > 0) > 0, self._running(weights).clip(min=0), 0.0)

    def _running(self, weights: Floats | Mask) -> Floats:
        steps = np.empty(len(self._line))
        steps[self._enter] = weights[self._owner]
        steps[self._leave] = -steps[self._enter]
        return steps.cumsum()

    def first_over(self, first: int) -> Indices:
        """For each piece, the lowest number of a polygon over it, counted from polygon `first`; -1 if there is none."""
        chosen = self._owner >= first
        enter, none = self._enter[chosen], np.iinfo(np.int64).max
        span, step = spread(self._leave[chosen] - enter)
        number = np.full(len(self._line), none)
        np.minimum.at(number, enter[span] + step, self._owner[chosen][span] - first)
        return np.where(number == none, -1, number)

    def cell_means(self, values: Floats, parts: int) -> NDArray[np.float32]:
        """The pieces' values on a grid with `parts` cells to each one's side. That must divide a row's lines."""
        lines_per_cell, held = self._lines_per_row // parts, np.flatnonzero(values * (self._end - self._start))
        start, end = parts * self._start[held], parts * self._end[held]
        piece, step = spread(np.ceil(end).astype(int) - start.astype(int))
        column = start.astype(int)[piece] + step
        length = np.minimum(end[piece], column + 1) - np.maximum(start[piece], column)
        height, width = (parts * size for size in self._shape)
        means = np.zeros(height * width, dtype=np.float32)
        cell = (self._line[held] // lines_per_cell * width)[piece] + column
        np.add.at(means, cell, (values[held][piece] * length / lines_per_cell).astype(np.float32))
        return means.reshape(height, width)


def rows_crossed(polygons: Shapes) -> float:
    """How many crossings one line in each row would give."""
    tail, head, _ = _edges(polygons)
    return float(np.abs(head[:, 1] - tail[:, 1]).sum())


def _edges(polygons: Shapes) -> tuple[Floats, Floats, Indices]:
    parts, owner = shapely.get_parts(polygons, return_index=True)
    rings, part = shapely.get_rings(parts, return_index=True)
    corners, ring = shapely.get_coordinates(rings, return_index=True)
    edge = np.flatnonzero(ring[:-1] == ring[1:])
    return corners[edge], corners[edge + 1], owner[part[ring[edge]]]


def _crossings(polygons: Shapes, lines_per_row: int, line_count: int) -> tuple[Indices, Floats, Indices]:
    """The line, the column and the polygon of each place where an edge meets a line."""
    tail, head, owner = _edges(polygons)
    tail_y, head_y = (end[:, 1] * lines_per_row - 0.5 for end in (tail, head))  # whole at the middles of strips
    first, last = (np.ceil(pick(tail_y, head_y)).clip(0, line_count).astype(int) for pick in (np.minimum, np.maximum))
    edge, step = spread(last - first)
    line = first[edge] + step
    along = (line - tail_y[edge]) / (head_y - tail_y)[edge]
    return line, tail[edge, 0] + along * (head[:, 0] - tail[:, 0])[edge], owner[edge]
