"""From the open segments of a file to the network on which a truck can come and go."""

from dataclasses import replace

import numpy as np
import shapely
import shapely.affinity
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hw_pipeline.geo.arrays import Indices, Mask
from hw_pipeline.geo.ferries import nearest_to_landings
from hw_pipeline.geo.network import Access, RoadClass, RoadNetwork
from hw_pipeline.ingest.roads.barriers import GATE, Barrier
from hw_pipeline.ingest.roads.road_file import halves
from hw_pipeline.study.settings.roads import Box

_TOUCHING_M = 0.05


def apply_barriers(network: RoadNetwork, barriers: dict[int, Barrier]) -> RoadNetwork:
    """A truck may drive up to a barrier from either side, so each side gets a node of its own."""
    barrier = np.full(network.node_count, Access.OPEN, dtype=np.int8)
    barrier[list(barriers)] = [each.access for each in barriers.values()]
    # A gate on a main road is a toll or a snow gate. Elsewhere it leads into somebody's grounds.
    gate = np.where(network.road_class > RoadClass.TERTIARY, Access.ENDS_ONLY, Access.OPEN)
    limit = np.full(len(network.tail), Access.OPEN, dtype=np.int8)
    noted = [node for node, each in barriers.items() if each.unapplied]
    for nodes in (network.tail, network.head):
        end = barrier[nodes]
        limit = np.minimum(limit, np.select([end == GATE, end == Access.CLOSED], [gate, limit], end).astype(np.int8))
        segments = np.flatnonzero(np.isin(nodes, noted)).tolist()
        network = network.with_unapplied((s, tag) for s in segments for tag in barriers[nodes[s]].unapplied)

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
    node = np.zeros(network.node_count, dtype=bool)
    for west, south, east, north in halves(box):
        node |= (network.lon >= west) & (network.lat >= south) & (network.lon <= east) & (network.lat <= north)
    return node[network.tail] | node[network.head]


def entering(network: RoadNetwork, areas: list[shapely.Geometry]) -> tuple[Mask, list[int]]:
    """Segments that touch an area, and the positions of the areas that touch none."""
    enters = np.zeros(len(network.tail), dtype=bool)
    across_180 = np.abs(network.lon[network.tail] - network.lon[network.head]) > 180
    near = np.flatnonzero(network.near_box(tuple(shapely.total_bounds(areas))) | across_180)
    turns = (0, -360, 360) if across_180.any() else (0,)
    copies = [shapely.affinity.translate(area, turn) for turn in turns for area in areas]
    area, segment = shapely.STRtree(network.segment_lines(near)).query(copies, predicate="intersects")
    enters[near[segment]] = True
    return enters, sorted(set(range(len(areas))) - set(area % len(areas)))


def in_real_pieces(network: RoadNetwork, min_share: float) -> Mask:
    """Segments that a truck can both reach and leave, in a piece of network that is no stray fragment."""
    piece, piece_m = network.pieces(Access.PRIVATE)
    is_real = piece_m >= min_share * piece_m.max(initial=0)
    if len(network.landings.way) and not is_real.all():
        is_real[piece[_on_islands(network, is_real[piece], piece_m[piece] > 0)]] = True
    return np.asarray((piece[network.tail] == piece[network.head]) & is_real[piece[network.tail]])


def _on_islands(network: RoadNetwork, is_real: Mask, is_drivable: Mask) -> Indices:
    """Nodes of small pieces that only a ferry serves. Without them, a place there would be joined across the water."""
    is_road = network.road_class != RoadClass.FERRY
    roads = np.ones(is_road.sum()), (network.tail[is_road], network.head[is_road])
    land = connected_components(csr_array(roads, shape=(network.node_count,) * 2), directed=False)[1]
    ashore = network.nodes_of(is_road)
    node, gap_m = nearest_to_landings(network, ashore)
    is_remote = np.isinf(nearest_to_landings(network, ashore & is_real)[1])
    served = land[node[(gap_m < _TOUCHING_M) | (np.isfinite(gap_m) & is_remote)]]
    return np.flatnonzero(is_drivable & np.isin(land, np.setdiff1d(served, land[is_real & ashore])))
