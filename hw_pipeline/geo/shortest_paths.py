"""The graph of legal routes, and its shortest-path trees.

A route has five phases: it leaves by its origin's private roads, then by roads for access, follows the through roads,
and arrives in the same way. A state is a link in one phase, and most links have only the middle one. A ferry's landing
is reached and left like the end of a trip.
"""

from dataclasses import dataclass
from itertools import product

import numpy as np

from hw_pipeline.geo.arrays import Floats, Indices, Mask, Unsigned, equal_pairs
from hw_pipeline.geo.links import Links, links_and_turns
from hw_pipeline.geo.network import Access, RoadNetwork
from hw_pipeline.geo.walks import UNREACHED, path_sums, paths_to_roots, search_back

AT_GATE = -1  # the link of the states in which routes start and end
_LEAST_M = 1e-6
_PREMISES_M = 1000.0  # less open road than this, behind an access road, is a yard and not a network


@dataclass(frozen=True, eq=False)
class ShortestPathTree:
    """The best paths from some origins to one root. Parents stand before their children, and the root first."""

    link: Indices
    parent: Indices  # a position in this tree, or -1
    origin: Indices  # each origin's position, or -1 if it cannot reach the root

    def path_sums(self, per_link: Floats) -> Floats:
        """The sum of a quantity over each origin's path; infinite if it has none."""
        return path_sums(self.parent, self.link, per_link, self.origin)

    def pruned_to(self, origins: Mask) -> "ShortestPathTree":
        """The part of the tree that these origins use."""
        used, parent, origin = paths_to_roots(self.parent, np.where(origins, self.origin, -1))
        return ShortestPathTree(self.link[used], parent, origin)


@dataclass(frozen=True, eq=False)
class RoutingGraph:
    links: Links
    link: Indices  # of each state
    before: Unsigned  # the states that lead to each state, so that one search from a site finds all routes to it
    first: Unsigned  # where each state's begin
    leaving: Indices  # the state in which a route from each stop starts
    arriving: Indices  # the state in which a route to each stop ends

    def costs(self, per_link: Floats) -> Floats:
        """For each state."""
        return np.asarray(np.r_[per_link, 0.0][self.link])

    def shortest_path_tree(self, costs: Floats, origins: Indices, destination: int) -> ShortestPathTree:
        """The cheapest paths from some stops to another."""
        starts = self.leaving[origins]
        onward = search_back(self.first, self.before, costs, self.arriving[destination], starts)
        state, parent, origin = paths_to_roots(onward, np.where(onward[starts] == UNREACHED, -1, starts))
        return ShortestPathTree(self.link[state], parent, origin)


def routing_graph(network: RoadNetwork, stops: Indices, min_piece_share: float) -> RoutingGraph:
    """For routes between the nodes `stops`. A truck may leave a stop in either direction."""
    links, turns = links_and_turns(network, stops)
    exists = _phases(network, links, min_piece_share)[:, turns.link]
    state = np.where(exists, np.cumsum(exists).reshape(exists.shape) - 1, -1)
    position = np.nonzero(exists)[1]
    link = turns.link[position]

    on_ferry = (links.is_ferry & (links.access == Access.OPEN))[turns.link]
    by_ferry = np.flatnonzero(on_ferry[turns.before] | on_ferry[turns.after])
    moves = []
    for phase, next_phase in product(np.flatnonzero(exists.any(axis=1)), repeat=2):
        turn = slice(None) if phase <= next_phase else by_ferry
        before, after = state[phase, turns.before[turn]], state[next_phase, turns.after[turn]]
        possible = (before >= 0) & (after >= 0)
        moves.append((before[possible], after[possible]))

    nodes, stop = np.unique(stops, return_inverse=True)
    leaving = len(link) + np.arange(len(nodes))
    arriving = leaving + len(nodes)
    fresh = np.flatnonzero(position < len(links.size))  # a truck that sets out is part of the way into no ban
    start, onto = equal_pairs(nodes, links.tail[link[fresh]])
    end, last = equal_pairs(nodes, links.head[link])
    moves += [(leaving[start], fresh[onto]), (last, arriving[end]), (leaving, arriving)]

    before, after = (np.concatenate(states) for states in zip(*moves, strict=True))
    link = np.r_[link, np.full(2 * len(nodes), AT_GATE)]
    first = np.r_[0, np.cumsum(np.bincount(after, minlength=len(link)))].astype(np.uint32)
    before = before[np.argsort(after, kind="stable")].astype(np.uint32)
    return RoutingGraph(links, link, before, first, leaving[stop], arriving[stop])


def _phases(network: RoadNetwork, links: Links, min_piece_share: float) -> Mask:
    """[phase, link]: whether a route may use the link in that phase."""
    leaving, arriving = [], []
    for lesser, better in ((Access.PRIVATE, Access.ENDS_ONLY), (Access.ENDS_ONLY, Access.OPEN)):
        if (links.access == lesser).any():
            aside = ~_on_network(network, better, min_piece_share)
            leaving.append((links.access >= lesser) & aside[links.tail])
            arriving.append((links.access >= lesser) & aside[links.head])
    return np.array([*leaving, links.access == Access.OPEN, *arriving[::-1]])


def _on_network(network: RoadNetwork, least: Access, min_piece_share: float) -> Mask:
    """Nodes that lie in a network of real size, made of roads with at least this access."""
    piece, piece_m = network.pieces(least, by_ferry=False)
    largest_m = piece_m.max()
    return piece_m[piece] >= max(min_piece_share * largest_m, min(_PREMISES_M, largest_m), _LEAST_M)
