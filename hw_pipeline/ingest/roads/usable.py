"""From the open segments of a file to the network on which a truck can come and go."""

from dataclasses import replace

import numpy as np
import shapely

from hw_pipeline.geo.arrays import Codes, Mask
from hw_pipeline.geo.network import Access, RoadClass, RoadNetwork
from hw_pipeline.ingest.roads.tags import GATE
from hw_pipeline.study.settings.roads import Box


def apply_barriers(network: RoadNetwork, barrier: Codes) -> RoadNetwork:
    """A truck may drive up to a barrier from either side, so each side gets a node of its own."""
    limit = np.full(len(network.tail), Access.OPEN, dtype=np.int8)
    for end in (barrier[network.tail], barrier[network.head]):
        # A gate on a main road is a toll or a snow gate. Elsewhere it leads into somebody's grounds.
        limit[(end == Access.ENDS_ONLY) | ((end == GATE) & (network.road_class > RoadClass.TERTIARY))] = (
            Access.ENDS_ONLY
        )

    ends, neighbours = np.r_[network.tail, network.head], np.r_[network.head, network.tail]
    blocked = barrier[ends] == Access.CLOSED
    sides, side = np.unique(ends[blocked] * network.node_count + neighbours[blocked], return_inverse=True)
    ends[blocked] = network.node_count + side
    copied = sides // max(network.node_count, 1)
    return replace(
        network,
        lon=np.r_[network.lon, network.lon[copied]],
        lat=np.r_[network.lat, network.lat[copied]],
        tail=ends[: len(limit)],
        head=ends[len(limit) :],
        forward=np.minimum(network.forward, limit),
        backward=np.minimum(network.backward, limit),
    )


def inside(network: RoadNetwork, box: Box) -> Mask:
    """Segments with an end in the box."""
    node = (network.lon >= box[0]) & (network.lat >= box[1]) & (network.lon <= box[2]) & (network.lat <= box[3])
    return node[network.tail] | node[network.head]


def entering(network: RoadNetwork, areas: list[shapely.Geometry]) -> tuple[Mask, list[int]]:
    """Segments that touch an area, and the positions of the areas that touch none."""
    enters = np.zeros(len(network.tail), dtype=bool)
    near = np.flatnonzero(network.near_box(tuple(shapely.total_bounds(areas))))
    area, segment = shapely.STRtree(network.segment_lines(near)).query(areas, predicate="intersects")
    enters[near[segment]] = True
    return enters, sorted(set(range(len(areas))) - set(area))


def in_real_pieces(network: RoadNetwork, min_share: float) -> Mask:
    """Segments that a truck can both reach and leave, in a piece of network that is no stray fragment."""
    piece, piece_m = network.pieces(Access.ENDS_ONLY)
    is_real = piece_m >= min_share * piece_m.max(initial=0)
    return (piece[network.tail] == piece[network.head]) & is_real[piece[network.tail]]
