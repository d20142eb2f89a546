"""Waste that can reach only some sites needs room at those: one type of waste, an island, hospitals within a haul.

A need is a row with `shares · open ≥ 1`. Without it, the relaxation is blind to a scenario of no weight, and slow to
see a small hospital.
"""

import math
from typing import NamedTuple

import numpy as np

from hw_model.fast.search.twins import at_most
from hw_model.fast.weighted import WeightedInstance
from hw_model.instance import Flags, Floats, Indices

SLACK = 1e-9  # the share by which a requirement is eased, so that rounding cannot cut off an exact fit
MOST_REACHES, MOST_NEEDS = 600, 1500
MOST_PARTS = 20  # a need is not rounded to sites that are smaller than this part of it
TRIED_SCENARIOS = 3  # the heaviest of each map, in which a failed siting's bottleneck is sought
FLOW_UNITS = 2**29  # SciPy's maximum flow takes 32-bit whole numbers


class _Map(NamedTuple):
    """The scenarios that have the same routes, with the sources that reach the same entries added up."""

    reach: Flags  # [reach, site]
    tonnes: Floats  # [scenario, reach], the heaviest scenario first


class Needs:
    def __init__(self, weighted: WeightedInstance, group: Indices, existing: Flags, allowed: Flags) -> None:
        self._capacity_t, self._group, self._existing = weighted.capacity_t, group, existing
        self.reachable_t = np.zeros((len(weighted.tonnes), len(group)))  # [scenario, site]; only entries have any
        self._maps: list[_Map] = []
        self._failures = 0  # sitings that were infeasible since the last need was learnt
        routes, alike = weighted.entry_cost < np.inf, dict[bytes, list[int]]()
        for s, packed in enumerate(np.packbits(routes.reshape(len(routes), -1), axis=1)):
            alike.setdefault(packed.tobytes(), []).append(s)
        rows = []
        for scenarios in alike.values():
            reach, tonnes = routes[scenarios[0]] & allowed[: weighted.entries, None], weighted.tonnes[scenarios]
            self.reachable_t[scenarios, : weighted.entries] = tonnes @ reach.T
            if (reach == reach[:, :1]).all():
                continue  # the tier's own room says it all
            keys = np.ascontiguousarray(np.packbits(reach.T, axis=1))
            _, first, kind = np.unique(keys.view(f"V{keys.shape[1]}").ravel(), return_index=True, return_inverse=True)
            added_t = np.array(
                [np.bincount(kind, row) for row in tonnes[np.argsort(-tonnes.sum(1), kind="stable")]], float
            )
            found = _Map(np.pad(reach.T[first], ((0, 0), (0, len(group) - weighted.entries))), added_t)
            if len(first) > weighted.accepts.shape[1] or weighted.accepts.shape[1] > 2:
                self._maps.append(found)
            for sites in found.reach[np.argsort(found.reach.sum(1), kind="stable")[:MOST_REACHES]]:
                rows += self._rows(found, sites)
        shares = np.reshape(list({row.tobytes(): row for row in rows}.values()), (-1, len(group)))[:MOST_NEEDS]
        implies = at_most(shares)
        self.shares: Floats = shares[~(implies & ~np.tril(implies.T)).any(0)]  # [need, site]; rows are only added

    def __len__(self) -> int:
        return len(self.shares)

    def left_by(self, opened: Flags, allowed: Flags) -> tuple[Flags, Floats, Floats]:
        """Which needs the opened sites leave unmet, what is left of those, and the undecided sites' shares in that."""
        left = 1 - self.shares @ opened
        unmet = left > SLACK
        return unmet, left[unmet], np.minimum(self.shares[unmet] * (allowed & ~opened) / left[unmet, None], 1.0)

    def learn_from(self, siting: Flags) -> None:
        """Add the need that an infeasible siting misses, if its fault lies in the hospitals' routes."""
        self._failures += 1
        # Where sitings keep failing for other reasons, such as minimums, look ever more seldom.
        if len(self) >= MOST_NEEDS or (self._failures > 3 and self._failures.bit_count() > 1):
            return
        for found in self._maps:
            for tonnes in found.tonnes[:TRIED_SCENARIOS]:
                stuck = _stuck(found.reach[:, siting], tonnes, self._capacity_t[siting])
                rows = self._rows(found, stuck @ found.reach) if stuck.any() else []
                if missed := [row for row in rows if row @ siting < 1]:
                    self.shares, self._failures = np.vstack([self.shares, *missed]), 0
                    return

    def _rows(self, found: _Map, sites: Flags) -> list[Floats]:
        """The waste that reaches only these sites needs their room, and so a whole number of them."""
        confined = ~found.reach[:, ~sites].any(1)
        tonnes = found.tonnes[:, confined]
        tonnes = tonnes[tonnes.sum(1).argmax()]
        room_t = np.minimum(self._capacity_t, tonnes @ found.reach[confined])
        if (short_t := tonnes.sum() * (1 - SLACK) - room_t @ self._existing) <= 0:
            return []
        shares = np.minimum(room_t * ~self._existing / short_t, 1.0)
        largest = np.zeros(len(shares))
        np.maximum.at(largest, self._group, shares)
        fewest = 1 + int(np.sum(np.cumsum(-np.sort(-largest)) < 1))
        rows = [shares, (shares > 0) * (1 + SLACK) / fewest] if fewest > 1 else [shares]
        partial = np.unique(shares[(shares > 1 / MOST_PARTS) & (shares < 1)])
        sizes = np.unique(np.quantile(partial, [0, 0.5, 1], method="lower")) if len(partial) else partial
        return rows + [_in_whole_sites(shares, size) for size in sizes.tolist() if 1 / size % 1 > 1e-6]


def _in_whole_sites(shares: Floats, size: float) -> Floats:
    """A need of 1.1 sites of this size takes two, or one that is large enough. This is mixed-integer rounding."""
    needed, (parts, wholes) = 1 / size, np.modf(shares / size)
    rounded: Floats = (wholes + np.minimum(parts / (needed % 1), 1)) * (1 + SLACK) / math.ceil(needed)
    return np.minimum(rounded, 1.0)


def _stuck(reach: Flags, tonnes: Floats, capacity_t: Floats) -> Flags:
    """The reaches whose waste competes for too little room: the near side of a minimum cut."""
    from scipy import sparse  # slow to import, and seldom needed
    from scipy.sparse import csgraph

    count, sites = reach.shape
    unit_t, start, end = tonnes.sum() / FLOW_UNITS or 1.0, count + sites, count + sites + 1
    origins, destinations = np.nonzero(reach)
    tails = np.concatenate([np.full(count, start), origins, count + np.arange(sites)])
    heads = np.concatenate([np.arange(count), count + destinations, np.full(sites, end)])
    limits = np.concatenate([tonnes / unit_t, np.full(len(origins), np.inf), capacity_t / unit_t])
    units = np.ceil(np.minimum(limits, 2 * FLOW_UNITS)).astype(np.int32)
    graph = sparse.csr_array((units, (tails.astype(np.int32), heads.astype(np.int32))), shape=(end + 1, end + 1))
    spare = (graph - csgraph.maximum_flow(graph, start, end).flow) > 0
    return np.isin(np.arange(count), csgraph.breadth_first_order(spare, start, return_predecessors=False))
