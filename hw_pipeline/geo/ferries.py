"""Which roads a ferry serves, whether or not the truck may take it."""

import numpy as np
from scipy.spatial import KDTree

from hw_pipeline.geo.arrays import Floats, Indices, Mask
from hw_pipeline.geo.network import Access, Landings, RoadClass, RoadNetwork
from hw_pipeline.geo.projection import in_space

PIER_M = 500.0  # a ferry is often drawn to a pier or a footway, and not to the road itself


def landings(network: RoadNetwork) -> Landings:
    """Where each ferry's way ends, or meets a road."""
    is_ferry = network.road_class == RoadClass.FERRY
    ferries = network.where(is_ferry)
    segments = ferries.distinct_segments()
    original = np.flatnonzero(network.nodes_of(is_ferry))
    ends = np.column_stack([np.tile(ferries.way[segments], 2), np.r_[ferries.tail[segments], ferries.head[segments]]])
    ends, count = np.unique(ends, axis=0, return_counts=True)
    way, node = ends[(count == 1) | network.nodes_of(~is_ferry)[original[ends[:, 1]]]].T
    return Landings(way, ferries.lon[node], ferries.lat[node])


def nearest_to_landings(network: RoadNetwork, nodes: Mask) -> tuple[Indices, Floats]:
    """For each landing, the nearest of these nodes and the metres to it; infinite beyond the length of a pier."""
    candidates, at = np.flatnonzero(nodes), network.landings
    if not (len(candidates) and len(at.way)):
        return np.zeros(len(at.way), dtype=np.int64), np.full(len(at.way), np.inf)
    tree = KDTree(in_space(network.lon[candidates], network.lat[candidates]), balanced_tree=False)
    gap_m, nearest = tree.query(in_space(at.lon, at.lat), distance_upper_bound=PIER_M)
    return np.r_[candidates, 0][nearest], gap_m


def cutting_off(network: RoadNetwork, nodes: Indices) -> list[list[int]]:
    """For each node that lies apart from the others and off the largest piece of network, the ferries to its piece."""
    ways: dict[int, set[int]] = {}
    if not len(network.landings.way):
        return [[] for _ in nodes]
    piece, piece_m = network.pieces(Access.PRIVATE)
    if len(np.unique(piece[nodes])) > 1:
        ashore, gap_m = nearest_to_landings(network, network.nodes_of(network.road_class != RoadClass.FERRY))
        for way, landed in zip(network.landings.way[gap_m < np.inf], piece[ashore[gap_m < np.inf]], strict=True):
            ways.setdefault(int(landed), set()).add(int(way))
        ways.pop(int(piece_m.argmax()), None)
    return [sorted(ways.get(own, ())) for own in piece[nodes].tolist()]
