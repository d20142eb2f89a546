"""Links, on which a truck has no choice to make, and the turns that it may take from one to the next."""

from dataclasses import dataclass

import numpy as np

from hw_pipeline.geo.arrays import Codes, Floats, Indices, Mask, equal_pairs
from hw_pipeline.geo.network import RoadClass, RoadNetwork
from hw_pipeline.geo.walks import chains


@dataclass(frozen=True, eq=False)
class Links:
    """Chains of arcs in one direction, from one junction or stop to the next."""

    arc: Indices  # of all links, each link's in the order in which they are driven
    end: Indices  # the position after each link's last arc
    size: Indices
    tail: Indices
    head: Indices
    access: Codes
    is_ferry: Mask

    def sums(self, per_arc: Floats) -> Floats:
        """Adds up a quantity that is given in the order of `arc`."""
        return np.add.reduceat(per_arc, self.end - self.size)


@dataclass(frozen=True, eq=False)
class Turns:
    """Legal moves between positions. A position is a link, or a copy of one for a truck part of the way into a ban."""

    link: Indices  # of each position; the first ones are the links themselves
    before: Indices
    after: Indices


def links_and_turns(network: RoadNetwork, stops: Indices) -> tuple[Links, Turns]:
    """A truck turns round only at a dead end. Links end at each of the nodes `stops`."""
    number, arcs, bans = network.arc_numbers(), network.arcs(), network.turn_bans
    neighbours = network.neighbour_counts()
    before, after = equal_pairs(arcs.head, arcs.tail)
    legal = (arcs.head[after] != arcs.tail[before]) | (neighbours[arcs.head[before]] == 1)
    before, after = before[legal], after[legal]

    is_bend = neighbours == 2
    is_bend[stops] = is_bend[network.arc_ends(bans.arc[~bans.is_last])[1]] = False
    is_ferry = network.road_class[number // 2] == RoadClass.FERRY
    runs_on = is_bend[arcs.head[before]] & (np.bincount(before)[before] == 1) & (np.bincount(after)[after] == 1)
    runs_on &= (arcs.access[before] == arcs.access[after]) & (is_ferry[before] == is_ferry[after])
    following = np.full(len(number), -1)
    following[before[runs_on]] = after[runs_on]
    order, size = chains(following)
    end = np.cumsum(size)
    first, last = order[end - size], order[end - 1]
    links = Links(number[order], end, size, arcs.tail[first], arcs.head[last], arcs.access[first], is_ferry[first])

    link_of = np.full(2 * len(network.tail), -1)
    link_of[links.arc] = np.repeat(np.arange(len(size)), size)
    turns = Turns(np.arange(len(size)), link_of[number[before[~runs_on]]], link_of[number[after[~runs_on]]])
    runs = (tuple(link_of[list(run)].tolist()) for run in bans.runs())
    return links, _obeying(turns, {run for run in runs if min(run) >= 0})


def _obeying(turns: Turns, bans: set[tuple[int, ...]]) -> Turns:
    """Each beginning of a ban that spans several junctions gets a position, which remembers how the truck came."""
    count = len(turns.link)
    beginnings = sorted({ban[:length] for ban in bans for length in range(2, len(ban))})
    position = {beginning: count + number for number, beginning in enumerate(beginnings)}
    link = np.r_[turns.link, np.array([beginning[-1] for beginning in beginnings], dtype=np.int64)]

    watched = np.r_[np.unique([ban[0] for ban in bans]), np.arange(count, len(link))].astype(np.int64)
    start, turn = equal_pairs(link[watched], turns.before)
    moves = []
    for before, after in zip(watched[start].tolist(), turns.after[turn].tolist(), strict=True):
        driven = (before, after) if before < count else (*beginnings[before - count], after)
        lately = [driven[skipped:] for skipped in range(len(driven) - 1)]  # longest first, since bans can overlap
        if bans.isdisjoint(lately):
            moves.append((before, next((position[run] for run in lately if run in position), after)))
    free = ~np.isin(turns.before, watched)
    added = np.array(moves, dtype=np.int64).reshape(-1, 2)
    return Turns(link, np.r_[turns.before[free], added[:, 0]], np.r_[turns.after[free], added[:, 1]])
