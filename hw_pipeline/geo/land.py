"""Eligible land: what is left of the land on offer when each rule has taken its part. All shapes are in metres."""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np
import shapely
from numpy.typing import NDArray

from hw_pipeline.geo.arrays import Floats, Indices, Mask, Shapes

M2_PER_HA = 10_000
LARGEST_PIECE_HA = 100  # one point cannot stand for more, so a larger piece is cut into squares
_QUAD_SEGS = 32
_SETBACK_MARGIN = 1.0015  # a buffer's sides fall up to 0.07% inside its circle, and another map's metres differ too
_DISC_SAMPLES = 200


def polygons_of(shapes: Shapes) -> Shapes:
    """Each separate polygon, without the lines and points that an overlay can leave."""
    parts = shapely.get_parts(shapely.get_parts(shapes))
    return np.asarray(parts[shapely.area(parts) > 0])


def joined(areas: Shapes) -> Shapes:
    """Areas that touch or overlap become one piece."""
    return polygons_of(np.array([shapely.union_all(areas)]))


def hectares(pieces: Shapes) -> Floats:
    return np.asarray(shapely.area(pieces) / M2_PER_HA)


def clear_of(pieces: Shapes, neighbours: Shapes, setback_m: float) -> Shapes:
    """The parts of the pieces that lie at least `setback_m` from every neighbour."""
    if not len(pieces) or not len(neighbours):
        return pieces
    reach_m = setback_m * _SETBACK_MARGIN
    piece, neighbour = shapely.STRtree(neighbours).query(pieces, "dwithin", reach_m)
    # Only the stretch of a coast or a river that is within reach is worth a buffer.
    frames = shapely.box(*(shapely.bounds(pieces) + (reach_m + 1) * np.array([-1, -1, 1, 1])).T)
    left = pieces.copy()
    for index, other in zip(piece, neighbour, strict=True):
        if left[index].is_empty:
            continue
        near = neighbours[other].intersection(frames[index])
        if not near.is_empty:
            left[index] = left[index].difference(near.buffer(reach_m, quad_segs=_QUAD_SEGS))
    return polygons_of(left)


def in_squares(pieces: Shapes, min_area_ha: float) -> Shapes:
    """Cuts up the very large pieces, each from its own south-west corner."""
    most_ha = max(LARGEST_PIECE_HA, 4 * min_area_ha)
    side_m, cut = math.sqrt(most_ha * M2_PER_HA), []
    for piece in pieces:
        west, south, east, north = piece.bounds
        if piece.area <= most_ha * M2_PER_HA:
            cut.append(piece)
            continue
        corners = np.array(list(product(np.arange(west, east, side_m), np.arange(south, north, side_m))))
        cut += list(shapely.intersection(piece, shapely.box(*corners.T, *(corners + side_m).T)))
    return polygons_of(np.array(cut, dtype=object))


def cores(pieces: Shapes, min_area_ha: float) -> Shapes:
    """Where in each piece a plant could stand. Empty for one that is too small, or that is only a strip.

    A strip is nowhere half as wide as a disc of the least area.
    """
    inner = shapely.buffer(pieces, -math.sqrt(min_area_ha * M2_PER_HA / math.pi) / 2)
    return np.asarray(np.where(hectares(pieces) >= min_area_ha, inner, shapely.Polygon()))


def middles(pieces: Shapes) -> Shapes:
    """The point of each piece that is furthest from its edge."""
    return np.asarray(shapely.get_point(shapely.maximum_inscribed_circle(pieces, tolerance=1.0), 0))


def largest_overlap(pieces: Shapes, areas: Shapes) -> Indices:
    """For each piece, the area that covers most of it."""
    piece, area = shapely.STRtree(areas).query(pieces, "intersects")
    overlap_m2 = shapely.area(shapely.intersection(pieces[piece], areas[area])).round()
    order = np.lexsort((area, -overlap_m2, piece))
    return np.asarray(area[order][np.unique(piece[order], return_index=True)[1]])


def disc_samples(points: Shapes, radius_m: float) -> NDArray[np.float64]:
    """As [point, sample, x and y]: places spread evenly over the disc around each point, like a sunflower's seeds."""
    number = np.arange(_DISC_SAMPLES)
    angle, reach_m = number * math.pi * (3 - math.sqrt(5)), radius_m * np.sqrt((number + 1) / _DISC_SAMPLES)
    offsets_m = np.column_stack([reach_m * np.cos(angle), reach_m * np.sin(angle)])
    return np.asarray(shapely.get_coordinates(points)[:, None] + offsets_m)


@dataclass(frozen=True)
class Coast:
    lines: Shapes  # as OpenStreetMap draws them, with the land on the left

    def is_sea(self, places_m: Floats) -> Mask:
        """By the side of the nearest stretch. Beyond a loose end of the coast, nothing is known to be sea."""
        corners, line = shapely.get_coordinates(shapely.get_parts(self.lines), return_index=True)
        starts = np.flatnonzero((line[:-1] == line[1:]) & np.diff(corners, axis=0).any(axis=1))
        if not len(starts) or not len(places_m):
            return np.zeros(len(places_m), dtype=bool)
        stretches, points = shapely.linestrings(corners[starts[:, None] + [0, 1]]), shapely.points(places_m)
        (place, nearest), gap_m = shapely.STRtree(stretches).query_nearest(points, return_distance=True)
        start = corners[starts[nearest]]
        along, offset = corners[starts[nearest] + 1] - start, places_m[place] - start
        left_m = (along[:, 0] * offset[:, 1] - along[:, 1] * offset[:, 0]) / np.hypot(*along.T)
        loose_ends = shapely.multilinestrings(shapely.get_parts(self.lines)).boundary
        is_past_end = shapely.dwithin(points[place], loose_ends, gap_m + 0.001)
        # At a headland two stretches are equally near, and only their sum is sure to have the right sign.
        on_right = np.bincount(place, left_m, len(points)) < 0
        return np.asarray(on_right & (np.bincount(place, is_past_end, len(points)) == 0))
