"""The graph of legal routes, and its shortest-path trees.

A route leaves its origin, follows the through roads and arrives. Only the first and last part may use a road that is
for access alone. So a node off the through roads has three states, one for each part; any other node has one.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import dijkstra

from hw_pipeline.geo.arrays import Floats, Indices, Mask
from hw_pipeline.geo.network import Access, RoadNetwork

_LEAST_LENGTH_M = 1e-6  # keeps every parent strictly nearer to the root than its children
_PREMISES_M = 1000.0  # less open road than this, behind an access road, is a yard and not a network


@dataclass(frozen=True, eq=False)
class ShortestPathTree:
    """The best paths from some origins to one root. Parents stand before their children, and the root first."""

    state: Indices
    parent: Indices  # a position in this tree, or -1
    origin: Indices  # each origin's position, or -1 if it cannot reach the root

    def path_sums(self, per_arc: csr_array) -> Floats:
        """The sum of a quantity over each origin's path; infinite if it has none."""
        total = np.zeros(len(self.state))
        if len(total) > 1:
            total[1:] = per_arc[self.state[self.parent[1:]], self.state[1:]]
        ancestor = np.maximum(self.parent, 0)
        while ancestor.any():  # each pass doubles the stretch that has been added up
            total += total[ancestor]
            ancestor = ancestor[ancestor]
        return np.where(self.origin >= 0, total[self.origin], np.inf)

    def pruned_to(self, origins: Mask) -> "ShortestPathTree":
        """The part of the tree that these origins use."""
        origin = np.where(origins, self.origin, -1)
        used = _ancestors(self.parent, np.r_[0, origin[origin >= 0]])
        position = np.r_[np.cumsum(used) - 1, -1]
        return ShortestPathTree(self.state[used], position[self.parent[used]], position[origin])


@dataclass(frozen=True, eq=False)
class RoutingGraph:
    length_m: csr_array  # [to state, from state], so that one search from a site finds all routes to it
    node: Indices  # of each state
    leaving: Indices  # the state in which a route from each node starts
    arriving: Indices  # the state in which a route to each node ends

    def with_values(self, per_arc: Floats) -> csr_array:
        """The same arcs as `length_m`, holding another quantity."""
        return csr_array((per_arc, self.length_m.indices, self.length_m.indptr), shape=self.length_m.shape)

    def shortest_path_tree(self, cost: csr_array, origins: Indices, destination: int) -> ShortestPathTree:
        """The cheapest paths from some nodes to another."""
        root, starts = self.arriving[destination], self.leaving[origins]
        total, onward = dijkstra(cost, indices=root, return_predecessors=True)
        state = np.flatnonzero(_ancestors(onward, np.r_[root, starts[np.isfinite(total[starts])]]))
        state = state[np.argsort(total[state], kind="stable")]
        position = np.full(len(total), -1)
        position[state] = np.arange(len(state))
        return ShortestPathTree(state, np.r_[-1, position[onward[state[1:]]]], position[starts])


def routing_graph(network: RoadNetwork, min_piece_share: float) -> RoutingGraph:
    arcs, count = network.arcs(), network.node_count
    is_open = arcs.access == Access.OPEN
    aside = np.zeros(count, dtype=bool) if is_open.all() else ~_on_through_roads(network, min_piece_share)
    copied = np.flatnonzero(aside)
    leaving, arriving = np.arange(count), np.arange(count)
    leaving[copied] = count + np.arange(len(copied))
    arriving[copied] = leaving[copied] + len(copied)

    through, first, last = arcs.where(is_open), arcs.where(aside[arcs.tail]), arcs.where(aside[arcs.head])
    tail = np.concatenate([through.tail, leaving[first.tail], arriving[last.tail], leaving[copied], copied])
    head = np.concatenate([through.head, leaving[first.head], arriving[last.head], copied, arriving[copied]])
    length_m = np.concatenate([through.length_m, first.length_m, last.length_m, np.zeros(2 * len(copied))])

    # A sparse matrix would add parallel arcs up, so keep only the shortest of them.
    states = count + 2 * len(copied)
    key = head * states + tail
    order = np.argsort(key)
    starts = np.flatnonzero(np.diff(key[order], prepend=-1))
    shortest_m = np.maximum(np.minimum.reduceat(length_m[order], starts), _LEAST_LENGTH_M)
    row, column = head[order[starts]].astype(np.int32), tail[order[starts]].astype(np.int32)
    matrix = csr_array((shortest_m, (row, column)), shape=(states, states))
    return RoutingGraph(matrix, np.r_[np.arange(count), copied, copied], leaving, arriving)


def _on_through_roads(network: RoadNetwork, min_piece_share: float) -> Mask:
    """Nodes that lie in a network of real size even without the roads that are for access alone."""
    piece, piece_m = network.pieces(Access.OPEN)
    largest_m = piece_m.max()
    least_m = max(min_piece_share * largest_m, min(_PREMISES_M, largest_m), _LEAST_LENGTH_M)
    return piece_m[piece] >= least_m


def _ancestors(parent: Indices, starts: Indices) -> Mask:
    """Marks the starts and everything on the way from them to the root, whose parent is negative."""
    seen = np.zeros(len(parent), dtype=bool)
    while len(starts):
        seen[starts] = True
        starts = parent[starts]
        starts = starts[starts >= 0]
        starts = starts[~seen[starts]]
    return seen
