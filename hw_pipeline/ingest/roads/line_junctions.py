"""Where lines meet. A GIS file has no nodes, so its junctions follow from the shapes alone."""

from typing import NamedTuple

import numpy as np
import shapely

from hw_pipeline.geo.arrays import Floats, Indices, Mask
from hw_pipeline.geo.network import RoadClass, RoadNetwork
from hw_pipeline.geo.projection import LONLAT, local_crs, reproject

LOOSE_END_M = 0.5
_PER_DEGREE = 10**7  # points within about a centimetre are one
_SEGMENTS_AT_ONCE = 100_000


class Crossings(NamedTuple):
    """Places where two segments on one level cross with no node."""

    lon: Floats
    lat: Floats


def number_nodes(lon: Floats, lat: Floats, level: Indices, is_end: Mask) -> tuple[Indices, Indices]:
    """The node of each vertex, and a vertex of each node. Levels stay apart at a point where no line ends."""
    x, y = (np.rint(degrees * _PER_DEGREE).astype(np.int64) for degrees in (lon, lat))
    point = np.unique(x % (360 * _PER_DEGREE) * 2**31 + y + 90 * _PER_DEGREE, return_inverse=True)[1]
    level = np.where(np.isin(point, point[is_end]), 0, level)
    _, first, node = np.unique(point * 32 + level + 16, return_index=True, return_inverse=True)
    return node, first


def join_lines(network: RoadNetwork, level: Indices, join_crossings: bool) -> tuple[RoadNetwork, Crossings]:
    """Joins each loose end to the road that it touches, and crossings if asked to. `level` is each segment's."""
    crs_wkt = local_crs(network.lon, network.lat).to_wkt()
    xy_m = np.nan_to_num(np.column_stack(reproject(network.lon, network.lat, LONLAT, crs_wkt)))
    segments = shapely.linestrings(np.stack([xy_m[network.tail], xy_m[network.head]], axis=1))
    segments[network.road_class == RoadClass.FERRY] = None
    tree = shapely.STRtree(segments)

    segment, fraction, node = _loose_ends(network, level, xy_m, tree)
    pairs, fractions = _crossings(network, level, xy_m, tree)
    # A line that overshoots a road by a hair has just been joined to it.
    joined = segment * network.node_count + node
    is_new = np.ones(len(pairs), dtype=bool)
    for own, other in (pairs.T, pairs.T[::-1]):
        for ends in (network.tail, network.head):
            is_new &= ~np.isin(other * network.node_count + ends[own], joined)
    pairs, fractions = pairs[is_new], fractions[is_new]
    start_m, end_m = xy_m[network.tail[pairs[:, 0]]], xy_m[network.head[pairs[:, 0]]]
    x_m, y_m = (start_m + fractions[:, :1] * (end_m - start_m)).T
    crossings = Crossings(*reproject(x_m, y_m, crs_wkt, LONLAT))
    if join_crossings:
        segment, fraction = np.r_[segment, pairs.ravel()], np.r_[fraction, fractions.ravel()]
        node = np.r_[node, network.node_count + np.repeat(np.arange(len(pairs)), 2)]
        network = network.with_nodes(crossings.lon, crossings.lat)
    return network.cut(segment, fraction, node), crossings


def _loose_ends(
    network: RoadNetwork, level: Indices, xy_m: Floats, tree: shapely.STRtree
) -> tuple[Indices, Floats, Indices]:
    """The segment that each touches, how far along, and its own node. A bridge's end may touch the ground."""
    own = np.zeros(network.node_count, dtype=np.int64)
    own[network.tail] = own[network.head] = np.arange(len(network.tail))
    ends = np.flatnonzero(network.neighbour_counts() == 1)
    points = shapely.points(xy_m[ends])
    end, segment = tree.query(points, predicate="dwithin", distance=LOOSE_END_M)
    mine = own[ends[end]]
    fits = ~_share_a_node(network, mine, segment) & ((level[segment] == level[mine]) | (level[segment] == 0))
    end, segment = end[fits], segment[fits]
    order = np.lexsort((shapely.distance(points[end], tree.geometries[segment]), end))
    nearest = order[np.unique(end[order], return_index=True)[1]]
    end, segment = end[nearest], segment[nearest]
    fraction = shapely.line_locate_point(tree.geometries[segment], points[end], normalized=True)
    return segment, np.nan_to_num(fraction), ends[end]


def _crossings(network: RoadNetwork, level: Indices, xy_m: Floats, tree: shapely.STRtree) -> tuple[Indices, Floats]:
    start, span = xy_m[network.tail], xy_m[network.head] - xy_m[network.tail]
    pairs, fractions = [], []
    for first in range(0, len(start), _SEGMENTS_AT_ONCE):
        a, b = tree.query(tree.geometries[first : first + _SEGMENTS_AT_ONCE])
        a += first
        apart = (a < b) & (level[a] == level[b]) & ~_share_a_node(network, a, b)
        a, b = a[apart], b[apart]
        between = start[b] - start[a]
        with np.errstate(divide="ignore", invalid="ignore"):  # parallel segments do not cross
            along = np.column_stack([_cross(between, span[b]), _cross(between, span[a])])
            along /= _cross(span[a], span[b])[:, None]
        crosses = ((along >= 0) & (along <= 1)).all(axis=1)
        pairs.append(np.column_stack([a, b])[crosses])
        fractions.append(along[crosses])
    return np.concatenate(pairs), np.concatenate(fractions)


def _share_a_node(network: RoadNetwork, a: Indices, b: Indices) -> Mask:
    tail, head = network.tail, network.head
    return np.asarray((tail[a] == tail[b]) | (tail[a] == head[b]) | (head[a] == tail[b]) | (head[a] == head[b]))


def _cross(u: Floats, v: Floats) -> Floats:
    return u[:, 0] * v[:, 1] - u[:, 1] * v[:, 0]
