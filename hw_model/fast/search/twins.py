"""What is alike in an instance: hospitals that can be merged, and sites that are at least as good as others."""

import numpy as np
from numba import njit

from hw_model.fast.weighted import WeightedInstance
from hw_model.instance import Flags, Floats

GLANCE = 32  # so many costs rule out most pairs of sites, and of hospitals


def merge_generators(weighted: WeightedInstance) -> WeightedInstance:
    """Hospitals with the same costs on every route become one. That changes no siting's value."""
    scenarios, entries, sources = weighted.entry_cost.shape
    streams = sources // weighted.generators
    costs = weighted.entry_cost.reshape(-1, weighted.generators)
    if not len(costs):
        return weighted
    glance = np.minimum(costs[:: max(1, len(costs) // GLANCE)], 1e30)
    marks = (np.log1p(abs(glance)) * np.sqrt(np.arange(2, 2 + len(glance)))[:, None]).sum(0)
    _, first, kind = np.unique(marks, return_index=True, return_inverse=True)
    twin, own = first[kind], np.arange(weighted.generators)
    if len(first) == weighted.generators:
        return weighted
    alike = np.flatnonzero(twin != own)
    differing = alike[(costs[:, alike] != costs[:, twin[alike]]).any(0)]
    twin[differing] = differing
    kept, place = np.unique(twin, return_inverse=True)
    tonnes = [np.bincount(place, row) for row in weighted.tonnes.reshape(-1, weighted.generators)]
    return weighted._replace(
        generators=len(kept),
        tonnes=np.reshape(tonnes, (scenarios, -1)),
        entry_cost=costs.take(kept, 1).reshape(scenarios, entries, streams * len(kept)),
    )


def leaders(weighted: WeightedInstance, candidates: Flags) -> Flags:
    """As [a, b]: whether a could take over all flows of b at no more cost. Of identical sites, the first leads."""
    count, plants, entries = len(candidates), weighted.plants, weighted.entries
    replaces = np.zeros((count, count), bool)
    figures = np.stack([weighted.fixed_cost, -weighted.capacity_t, weighted.minimum_t], 1)
    for start, stop in ((0, plants), (plants, entries), (entries, count)):
        sites = start + np.flatnonzero(candidates[start:stop])
        costs = [weighted.entry_cost[:, start:stop], weighted.onward_cost[:, start:stop]] if stop <= entries else []
        if start >= plants:
            costs.append(weighted.onward_cost[:, :, start - plants : stop - plants].transpose(0, 2, 1))
        glance = [cost[0, sites - start, :: max(1, cost.shape[2] // GLANCE)] for cost in costs]
        for a, b in sites[np.argwhere(at_most(np.hstack([figures[sites], *glance])))].tolist():
            same_residue = b >= entries or (weighted.residue[a] == weighted.residue[b])[weighted.accepts[b]].all()
            replaces[a, b] = same_residue and all((cost[:, a - start] <= cost[:, b - start]).all() for cost in costs)
    return replaces & ~np.tril(replaces.T)


def at_most(rows: Floats) -> Flags:
    """As [a, b]: whether row a is nowhere above another row b."""
    below = np.zeros((len(rows), len(rows)), bool)
    _compare(np.ascontiguousarray(rows, float), below)
    return below


@njit(cache=True)
def _compare(rows: Floats, below: Flags) -> None:
    for a in range(len(rows)):
        for b in range(len(rows)):
            column = 0
            while column < rows.shape[1] and rows[a, column] <= rows[b, column]:
                column += 1
            below[a, b] = a != b and column == rows.shape[1]
