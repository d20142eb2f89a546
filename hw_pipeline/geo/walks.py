"""The compiled loops of routing, which follow pointers one at a time."""

import numpy as np
from numba import njit

from hw_model.numba_cache import recompile_if_damaged
from hw_pipeline.geo.arrays import Floats, Indices, Unsigned

recompile_if_damaged()

UNREACHED = -2
_ONE = np.uint64(1)  # a plain 1 would make a sum signed


@njit(cache=True)
def chains(following: Indices) -> tuple[Indices, Indices]:
    """Items chain by chain, and the size of each chain. `following` is -1 at a chain's end. Rings are left out."""
    follows = np.zeros(len(following), np.bool_)
    for item in following:
        if item >= 0:
            follows[item] = True
    order, size = np.zeros(len(following), np.int64), np.zeros(len(following), np.int64)
    items = found = 0
    for first in range(len(following)):
        if not follows[first]:
            item = first
            while item >= 0:
                order[items] = item
                items += 1
                size[found] += 1
                item = following[item]
            found += 1
    return order[:items], size[:found]


@njit(cache=True)
def search_back(first: Unsigned, before: Unsigned, cost: Floats, root: int, starts: Indices) -> Indices:
    """Dijkstra's search from the root until it has met all the starts. Returns each state's next on its way there.

    `before[first[s]:first[s + 1]]` are the states that lead to s. Costs lie on states and not on moves, so a state's
    first label is its best, which makes this more than twice as quick as SciPy's general search.
    """
    onward, is_start = np.full(len(cost), UNREACHED, np.int32), np.zeros(len(cost), np.bool_)
    for start in starts:
        is_start[start] = True
    waiting = is_start.sum()
    totals, states = np.empty(len(cost) + 1), np.empty(len(cost) + 1, np.uint32)  # a binary heap, from position 1
    onward[root], totals[1], states[1], size = -1, 0.0, root, _ONE
    while size and waiting:
        total, state, last_total, last_state = totals[1], states[1], totals[size], states[size]
        size, hole = size - _ONE, _ONE
        while hole + hole <= size:
            child = hole + hole + np.uint64(totals[hole + hole + _ONE] < totals[hole + hole])
            if totals[child] >= last_total:
                break
            totals[hole], states[hole], hole = totals[child], states[child], child
        totals[hole], states[hole] = last_total, last_state

        for found in before[first[state] : first[state + _ONE]]:
            if onward[found] != UNREACHED:
                continue
            onward[found] = state
            waiting -= is_start[found]
            leads_on = False
            for earlier in before[first[found] : first[found + _ONE]]:
                leads_on |= onward[earlier] == UNREACHED
            if leads_on:
                size += _ONE
                hole, label = size, total + cost[found]
                while hole > _ONE and totals[hole >> _ONE] > label:
                    totals[hole], states[hole], hole = totals[hole >> _ONE], states[hole >> _ONE], hole >> _ONE
                totals[hole], states[hole] = label, found
    return onward.astype(np.int64)


@njit(cache=True)
def paths_to_roots(parent: Indices, starts: Indices) -> tuple[Indices, Indices, Indices]:
    """All that lies between the starts and their roots, parents first; and where each one's parent and start stand.

    A root's parent is negative. A negative start has no path, and its position is -1.
    """
    position = np.full(len(parent), -1)
    member, above, path = np.empty_like(position), np.empty_like(position), np.empty_like(position)
    start_position = np.full(len(starts), -1)
    count = 0
    for number in range(len(starts)):
        item, length = starts[number], 0
        while item >= 0 and position[item] < 0:
            path[length] = item
            length += 1
            item = parent[item]
        last = position[item] if item >= 0 else -1
        for step in range(length - 1, -1, -1):
            member[count], above[count] = path[step], last
            last = position[path[step]] = count
            count += 1
        start_position[number] = last
    return member[:count].copy(), above[:count].copy(), start_position


@njit(cache=True)
def path_sums(parent: Indices, link: Indices, per_link: Floats, starts: Indices) -> Floats:
    """Over the path from each start to its root. A negative link adds nothing, and a negative start has no path."""
    total = np.zeros(len(parent) + 1)  # the last stands for the root's parent
    for item in range(len(parent)):
        total[item] = total[parent[item]] + (per_link[link[item]] if link[item] >= 0 else 0.0)
    total[-1] = np.inf
    return total[starts]
