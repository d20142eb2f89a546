"""Joins points to the nearest place on a road that could have their gate."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial import KDTree

from hw_pipeline.geo.arrays import Floats, Indices, equal_pairs, spread
from hw_pipeline.geo.network import RoadClass, RoadNetwork
from hw_pipeline.geo.projection import WGS84, in_space, on_ground

_SAMPLE_SPACING_M = 200.0
_SAME_PLACE_M = 0.05  # a place this near to a node is that node


@dataclass(frozen=True, eq=False)
class Snapped:
    network: RoadNetwork  # with a node at every place where a point joins it
    node: Indices  # for each point
    distance_m: Floats


def snap(network: RoadNetwork, lon: Floats, lat: Floats, reach_m: float) -> Snapped:
    """Splits the road at each point's place. A tunnel, bridge or motorway serves only if no other is within reach."""
    nodes, points = in_space(network.lon, network.lat), in_space(lon, lat)
    lows, highs = np.minimum(network.tail, network.head), np.maximum(network.tail, network.head)

    is_road = network.road_class != RoadClass.FERRY
    segment, fraction = np.zeros(len(points), dtype=np.int64), np.zeros(len(points))
    waiting = np.arange(len(points))
    for roads in (np.flatnonzero(is_road & network.takes_gates), np.flatnonzero(is_road)):
        if len(roads) and len(waiting):
            nearest, fraction[waiting], gap_m = _nearest_places(
                nodes[lows[roads]], nodes[highs[roads]], points[waiting]
            )
            segment[waiting] = roads[nearest]
            waiting = waiting[gap_m > reach_m]
    low, high = lows[segment], highs[segment]

    span = nodes[high] - nodes[low]
    span_m = np.linalg.norm(span, axis=1)
    node = np.where(fraction < 0.5, low, high)
    between = np.minimum(fraction, 1 - fraction) * span_m > _SAME_PLACE_M
    place_lon, place_lat = on_ground(nodes[low] + fraction[:, None] * span)

    cuts, first, cut_of_point = np.unique(
        np.column_stack([low, high, fraction])[between], axis=0, return_index=True, return_inverse=True
    )
    node[between] = network.node_count + cut_of_point
    network = _split(network, cuts, place_lon[between][first], place_lat[between][first])
    return Snapped(network, node, WGS84.inv(lon, lat, network.lon[node], network.lat[node])[2])


def sample_segments(length_m: Floats, spacing_m: float) -> tuple[Indices, Floats]:
    """The middles of equal parts no longer than the spacing: the segment of each, and how far along it lies."""
    parts = np.maximum(np.ceil(length_m / spacing_m), 1).astype(np.int64)
    segment, part = spread(parts)
    return segment, (part + 0.5) / parts[segment]


def _nearest_places(start: Floats, end: Floats, points: Floats) -> tuple[Indices, Floats, Floats]:
    """For each point, the nearest segment, the fraction of the way along it, and the metres to that place."""
    span = end - start
    span_m2 = np.einsum("ij,ij->i", span, span)
    segment_of, along = sample_segments(np.sqrt(span_m2), _SAMPLE_SPACING_M)
    samples = KDTree(start[segment_of] + along[:, None] * span[segment_of], balanced_tree=False)
    # The nearest place is within half a spacing of one of its segment's samples.
    reach_m = samples.query(points)[0] + _SAMPLE_SPACING_M / 2

    nearest, fraction = np.empty(len(points), dtype=np.int64), np.empty(len(points))
    for i, point in enumerate(points):
        near = np.unique(segment_of[samples.query_ball_point(point, reach_m[i])])
        offset = point - start[near]
        foot = np.clip(np.einsum("ij,ij->i", offset, span[near]) / np.maximum(span_m2[near], 1e-12), 0, 1)
        best = np.linalg.norm(offset - foot[:, None] * span[near], axis=1).argmin()
        nearest[i], fraction[i] = near[best], foot[best]
    return nearest, fraction, np.linalg.norm(points - start[nearest] - fraction[:, None] * span[nearest], axis=1)


def _split(network: RoadNetwork, cuts: Floats, lon: Floats, lat: Floats) -> RoadNetwork:
    """Adds a node for each row (low node, high node, fraction) to all segments between those nodes."""
    keys = cuts[:, 0].astype(np.int64) * network.node_count + cuts[:, 1].astype(np.int64)
    segment, cut = equal_pairs(network.pair_keys(), keys)
    fraction = np.where(network.tail[segment] < network.head[segment], cuts[cut, 2], 1 - cuts[cut, 2])
    return network.with_nodes(lon, lat).cut(segment, fraction, network.node_count + cut)
