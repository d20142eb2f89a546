"""Joins points to the nearest place on a road."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from hw_pipeline.geo.arrays import Floats, Indices
from hw_pipeline.geo.network import RoadClass, RoadNetwork
from hw_pipeline.geo.projection import WGS84, in_space, on_ground

_SAMPLE_SPACING_M = 200.0
_SAME_PLACE_M = 0.05  # a place this near to a node is that node


@dataclass(frozen=True, eq=False)
class Snapped:
    network: RoadNetwork  # with a node at every place where a point joins it
    node: Indices  # for each point
    distance_m: Floats


def snap(network: RoadNetwork, lon: Floats, lat: Floats) -> Snapped:
    """Finds each point's nearest place on a road, and splits the road there."""
    nodes, points = in_space(network.lon, network.lat), in_space(lon, lat)

    roads = np.flatnonzero(network.road_class != RoadClass.FERRY)
    low = np.minimum(network.tail, network.head)[roads]
    high = np.maximum(network.tail, network.head)[roads]
    nearest, fraction = _nearest_places(nodes[low], nodes[high], points)
    low, high = low[nearest], high[nearest]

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
    segment = np.repeat(np.arange(len(parts)), parts)
    part = np.arange(len(segment)) - (np.cumsum(parts) - parts)[segment]
    return segment, (part + 0.5) / parts[segment]


def _nearest_places(start: Floats, end: Floats, points: Floats) -> tuple[Indices, Floats]:
    """For each point, the nearest segment and the fraction of the way along it."""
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
    return nearest, fraction


def _split(network: RoadNetwork, cuts: Floats, lon: Floats, lat: Floats) -> RoadNetwork:
    """Adds a node for each sorted row (low node, high node, fraction) to all segments between those nodes."""
    if not len(cuts):
        return network
    cut_key = cuts[:, 0].astype(np.int64) * network.node_count + cuts[:, 1].astype(np.int64)
    key = network.pair_keys()
    first = np.searchsorted(cut_key, key, side="left")
    cut_count = np.searchsorted(cut_key, key, side="right") - first

    parts = cut_count + 1
    whole = np.repeat(np.arange(len(key)), parts)
    tail, head, length_m = network.tail[whole], network.head[whole], network.length_m[whole]
    begins = np.cumsum(parts) - parts
    for segment in np.flatnonzero(cut_count):
        mine = np.arange(first[segment], first[segment] + cut_count[segment])
        fraction = cuts[mine, 2]
        if network.tail[segment] > network.head[segment]:
            mine, fraction = mine[::-1], 1 - fraction[::-1]
        begin, end = begins[segment], begins[segment] + parts[segment]
        tail[begin + 1 : end] = head[begin : end - 1] = network.node_count + mine
        length_m[begin:end] *= np.diff(np.r_[0, fraction, 1])
    return replace(
        network,
        lon=np.r_[network.lon, lon],
        lat=np.r_[network.lat, lat],
        tail=tail,
        head=head,
        length_m=length_m,
        road_class=network.road_class[whole],
        forward=network.forward[whole],
        backward=network.backward[whole],
    )
