"""The compiled walk that sums a raster under the corridor of every route in a forest.

Each raster row is cut into thin strips, each measured along its middle line. A segment's corridor is convex,
so it meets a line in one interval. A line keeps the union of its intervals, with both ends stored as the running sum of
the row up to there: an interval's length is then the people in it, parts of cells included. The walk goes depth first
and takes intervals back when it leaves a branch, so the road that routes share is drawn once.
"""

import math

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hw_model.numba_cache import recompile_if_damaged
from hw_pipeline.geo.arrays import Floats, Indices, Mask

recompile_if_damaged()

# Intervals are nodes of sorted linked lists. Node j is the head of line j; later nodes form a stack, newest last.
# A node's links are its successor, the node that it was put after, and that one's old successor.
NEXT, BEFORE, REPLACED = 0, 1, 2
END = -1
FAR = 1e30
LONGEST_PIECE_M = 1000.0  # a straight line bends in the raster's projection, but by mere centimetres over this length


@njit(cache=True)
def depth_first(parent: Indices, ends: Indices) -> tuple[Indices, Mask]:
    """The vertices on the routes from `ends` in depth-first order, and which vertices end a route or fork."""
    size = np.zeros(len(parent), np.int64)
    stops = np.zeros(len(parent), np.bool_)
    for vertex in ends:
        stops[vertex] = True
    total = 0
    for vertex in range(len(parent) - 1, -1, -1):
        if stops[vertex] or size[vertex] > 0:
            size[vertex] += 1
            total += 1
            above = parent[vertex]
            if above >= 0:
                stops[above] |= size[above] > 0
                size[above] += size[vertex]

    order = np.zeros(total, np.int64)
    next_place = np.zeros(len(parent) + 1, np.int64)  # for each vertex's next child; the last entry serves the roots
    for vertex in range(len(parent)):
        if size[vertex] > 0:
            place = next_place[parent[vertex]]
            next_place[parent[vertex]] += size[vertex]
            next_place[vertex] = place + 1
            order[place] = vertex
    return order, stops


@njit(cache=True)
def _interpolate(lattice: Floats, x: float, y: float) -> tuple[float, float, float]:
    """A lattice's value at (x, y), given in lattice steps, and its slopes along x and y."""
    i, j = int(x), int(y)
    along_x = lattice[j, i + 1] - lattice[j, i]
    along_y = lattice[j + 1, i] - lattice[j, i]
    twist = lattice[j + 1, i + 1] - lattice[j + 1, i] - along_x
    x, y = x - i, y - j
    return lattice[j, i] + along_x * x + along_y * y + twist * x * y, along_x + twist * y, along_y + twist * x


@njit(cache=True, fastmath=True, error_model="numpy")
def _widen_intervals(
    left: Floats,
    right: Floats,
    first: int,
    last: int,
    start: tuple[float, float],
    end: tuple[float, float],
    ellipse: tuple[float, float, float],
) -> None:
    """Stretch the intervals of these lines over the ellipse as it slides from start to end (column, line)."""
    half_width, half_height, shear = ellipse
    # In these units the ellipse is the unit circle.
    rise = (end[1] - start[1]) / half_height
    run = (end[0] - start[0] - shear * (end[1] - start[1])) / half_width
    if abs(rise) < 1e-9:
        rise = 1e-9
    normal = run / math.sqrt(run * run + rise * rise) * math.copysign(1.0, rise)
    for line in range(np.uint64(first), np.uint64(last)):  # unsigned, so that the loop vectorises
        offset = np.int32(line) - start[1]
        height = offset / half_height
        # How far along the segment the circle stands when it reaches furthest to either side on this line.
        to_left = min(max((height - normal) / rise, 0.0), 1.0)
        to_right = min(max((height + normal) / rise, 0.0), 1.0)
        above_left, above_right = height - to_left * rise, height - to_right * rise
        low = to_left * run - math.sqrt(max(1.0 - above_left * above_left, 0.0))
        high = to_right * run + math.sqrt(max(1.0 - above_right * above_right, 0.0))
        left[line] = min(left[line], start[0] + shear * offset + half_width * low)
        right[line] = max(right[line], start[0] + shear * offset + half_width * high)


@njit(cache=True, error_model="numpy")
def _merge_intervals(
    left: Floats,
    right: Floats,
    first: int,
    last: int,
    raster: tuple[Floats, float, int, int],
    spans: Floats,
    links: NDArray[np.int32],
    used: int,
) -> tuple[float, int]:
    """Move these lines' growing intervals into their unions. Returns the sum that this adds, and the nodes now used."""
    running, beyond, first_row, lines_per_row = raster
    width = running.shape[1] - 1
    added = 0.0
    for line in range(first, last):
        row = first_row + int((line + 0.5) / lines_per_row)
        low, high = beyond * left[line], beyond * right[line]
        if 0 <= row < running.shape[0]:
            low_x, high_x = min(max(left[line], 0.0), width), min(max(right[line], 0.0), width)
            i, j = min(int(low_x), width - 1), min(int(high_x), width - 1)
            low = running[row, i] + (running[row, i + 1] - running[row, i]) * (low_x - i)
            high = running[row, j] + (running[row, j + 1] - running[row, j]) * (high_x - j)
            low += beyond * (left[line] - low_x)
            high += beyond * (right[line] - high_x)
        left[line], right[line] = FAR, -FAR
        if high <= low:
            continue

        before, after = line, links[line, NEXT]
        while after != END and spans[after, 1] < low:
            before, after = after, links[after, NEXT]
        if after != END and spans[after, 0] <= low and high <= spans[after, 1]:
            continue
        links[used, BEFORE], links[used, REPLACED] = before, after
        swallowed = 0.0
        while after != END and spans[after, 0] <= high:
            low, high = min(low, spans[after, 0]), max(high, spans[after, 1])
            swallowed += spans[after, 1] - spans[after, 0]
            after = links[after, NEXT]
        spans[used, 0], spans[used, 1] = low, high
        links[used, NEXT], links[before, NEXT] = after, used
        used += 1
        added += high - low - swallowed
    return added / lines_per_row, used


@njit(cache=True, error_model="numpy", nogil=True)
def walk(
    forest: tuple[Floats, Floats, Floats, Indices],
    order: Indices,
    stops: Mask,
    lattice: tuple[Floats, Floats, float],
    raster: tuple[Floats, float, int, int],
    scratch: tuple[Floats, Floats, Floats, NDArray[np.int32], Indices],
    merge: bool,
    sums: Floats,
) -> bool:
    """Fill `sums` at the stops with the raster's sum near each one's route. False if `scratch` has too few nodes.

    forest: x, y and radius, all in lattice steps, and parent.
    lattice: the column and the line of each lattice point, and the step in metres.
    raster: running sums along the rows, the value of a cell beyond them, the row of line 0, and the lines in a row.
    merge: take nothing back, so that the last sum is that of all routes together.
    """
    x, y, radius, parent = forest
    columns, lines, step_m = lattice
    left, right, spans, links, used_at = scratch
    used, total, previous = len(left), 0.0, END
    first = last = len(left)  # the lines whose interval is still growing: none yet

    for vertex in order:
        above = parent[vertex]
        if above != previous and not merge:
            keep, total = (len(left), 0.0) if above == END else (used_at[above], sums[above])
            for node in range(used - 1, keep - 1, -1):
                links[links[node, BEFORE], NEXT] = links[node, REPLACED]
            used = keep
        previous = vertex

        origin = vertex if above == END else above
        dx, dy = x[vertex] - x[origin], y[vertex] - y[origin]
        pieces = 1 + int(math.sqrt(dx * dx + dy * dy) * step_m / LONGEST_PIECE_M)
        end = _interpolate(columns, x[origin], y[origin])[0], _interpolate(lines, x[origin], y[origin])[0]
        for piece in range(1, pieces + 1):
            piece_x, piece_y = x[origin] + dx * piece / pieces, y[origin] + dy * piece / pieces
            column, column_x, column_y = _interpolate(columns, piece_x, piece_y)
            line, line_x, line_y = _interpolate(lines, piece_x, piece_y)
            start, end = end, (column, line)
            # A circle on the ground is a sheared ellipse on the raster.
            slope = math.sqrt(line_x * line_x + line_y * line_y)
            half_height = radius[vertex] * slope
            half_width = radius[vertex] * abs(column_x * line_y - column_y * line_x) / slope
            shear = (column_x * line_x + column_y * line_y) / (slope * slope)

            # Two pieces' intervals overlap on every line that their shared point reaches. Other lines start afresh.
            shared_first = min(max(math.ceil(start[1] - half_height), first), last)
            shared_last = max(min(math.floor(start[1] + half_height) + 1, last), shared_first)
            if used + last - first > len(spans):
                return False
            below_sum, used = _merge_intervals(left, right, first, shared_first, raster, spans, links, used)
            above_sum, used = _merge_intervals(left, right, shared_last, last, raster, spans, links, used)
            total += below_sum + above_sum

            first = max(math.ceil(min(start[1], line) - half_height), 0)
            last = max(min(math.floor(max(start[1], line) + half_height) + 1, len(left)), first)
            _widen_intervals(left, right, first, last, start, end, (half_width, half_height, shear))

        if stops[vertex]:
            if used + last - first > len(spans):
                return False
            added, used = _merge_intervals(left, right, first, last, raster, spans, links, used)
            total += added
            last = first
            sums[vertex], used_at[vertex] = total, used
    return True
