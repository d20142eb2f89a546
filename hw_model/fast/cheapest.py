"""The best flows when no capacity or minimum utilisation binds: every tonne takes its own cheapest path."""

from dataclasses import dataclass

import numpy as np
from numba import njit, types

from hw_model.instance import LEGS, Flags, Floats, Indices
from hw_model.instance.arrays import Arrays


@dataclass(frozen=True)
class Paths:
    """All scenarios' cheapest flows among the open sites. Cost and risk are NaN where some waste has no path."""

    cost: Floats  # [scenario], without fixed costs
    risk: Floats  # [scenario]
    intake_t: Floats  # [scenario, open facility]
    choice: dict[str, Indices]  # leg: [scenario, open origin, type], the place among the open destinations or -1
    tonnes: dict[str, Floats]  # leg: [scenario, open origin, type]


def cheapest_paths(arrays: Arrays, is_open: Flags, per_cost: Floats, per_risk: Floats) -> Paths:
    """The weights are given for each scenario."""
    net = arrays.net
    members = net.members(is_open)
    plants, centres = members["treatment"], members["recycling"]
    to_recycling, to_disposal = net.to_recycling[plants], net.to_disposal[plants]
    recycling_residue = net.recycling_residue[centres, None]
    choice = {}

    def at_sites(tier: str) -> Floats:
        f = members[tier] + net.tier[tier].start
        return np.stack([arrays.processing_cost[:, f], arrays.site_population[:, f] * net.site_multiplier[f]])[
            ..., None
        ]

    def along(leg: str, onward: Floats) -> Floats:
        start, end = LEGS[leg]
        multiplier = net.route_multiplier(leg)
        onward = np.broadcast_to(onward, (*onward.shape[:3], len(multiplier)))
        routes = arrays.transport_cost[leg], arrays.route_population[leg], multiplier
        choice[leg], rates = _choose(*routes, members[start], members[end], onward, per_cost, per_risk)
        return rates

    # Backwards: the cost and risk of a tonne from each place to the end, as [cost or risk, scenario, place, type].
    at_disposal = at_sites("disposal")
    at_recycling = at_sites("recycling") + _share(recycling_residue, along("rd", at_disposal))
    at_treatment = at_sites("treatment") + _share(to_disposal, along("td", at_disposal))
    at_treatment += _share(to_recycling, along("tr", at_recycling))
    at_treatment[:, :, ~net.treats[plants]] = np.nan
    tonnes = {"gr": arrays.generation_t * arrays.recyclable_fraction[:, None]}
    tonnes["gt"] = arrays.generation_t - tonnes["gr"]
    cost, risk = _total(tonnes["gt"], along("gt", at_treatment)) + _total(tonnes["gr"], along("gr", at_recycling))

    def arriving(leg: str) -> Floats:
        return _deliver(choice[leg], tonnes[leg], len(members[LEGS[leg][1]]))

    # Forwards: the tonnes that those choices bring to each site.
    treated = arriving("gt")
    tonnes["tr"] = (treated * to_recycling).sum(2, keepdims=True)
    tonnes["td"] = (treated * to_disposal).sum(2, keepdims=True)
    recycled = arriving("gr").sum(2, keepdims=True) + arriving("tr")
    tonnes["rd"] = recycled * recycling_residue
    intake_t = np.hstack([treated.sum(2), recycled[..., 0], (arriving("td") + arriving("rd"))[..., 0]])
    return Paths(cost, risk, intake_t, choice, tonnes)


def _share(per_tonne: Floats, rates: Floats) -> Floats:
    """A site that leaves no residue needs no path for it."""
    return np.where(per_tonne > 0, per_tonne * rates, 0.0)


def _given(dimensions: int, kind: types.Type = types.float64) -> types.Array:
    """Any net, so that each kernel is compiled once."""
    return types.Array(kind, dimensions, "A", readonly=True)


_PLACES = _given(1, types.intp)


@njit((_given(3), _given(3), _given(1), _PLACES, _PLACES, _given(4), _given(1), _given(1)), cache=True)
def _choose(
    transport: Floats,
    people: Floats,
    multiplier: Floats,
    origins: Indices,
    ends: Indices,
    onward: Floats,
    per_cost: Floats,
    per_risk: Floats,
) -> tuple[Indices, Floats]:
    choice = np.full((len(transport), len(origins), len(multiplier)), -1, np.intp)
    rates = np.empty((2, len(transport), len(origins), len(multiplier)))
    for s in range(len(transport)):
        for i, origin in enumerate(origins):
            for h in range(len(multiplier)):
                least, best_cost, best_risk, best = np.inf, np.nan, np.nan, -1
                for j, end in enumerate(ends):
                    cost = transport[s, origin, end] + onward[0, s, j, h]
                    risk = people[s, origin, end] * multiplier[h] + onward[1, s, j, h]
                    score = per_cost[s] * cost + per_risk[s] * risk
                    if score < least:  # never true of NaN, which marks a missing path
                        least, best_cost, best_risk, best = score, cost, risk, j
                choice[s, i, h], rates[0, s, i, h], rates[1, s, i, h] = best, best_cost, best_risk
    return choice, rates


@njit((_given(3), _given(4)), cache=True)
def _total(tonnes: Floats, rates: Floats) -> Floats:
    total = np.zeros((2, len(tonnes)))
    for s, i, h in np.ndindex(tonnes.shape):
        if tonnes[s, i, h] > 0:
            total[0, s] += tonnes[s, i, h] * rates[0, s, i, h]
            total[1, s] += tonnes[s, i, h] * rates[1, s, i, h]
    return total


@njit((_given(3, types.intp), _given(3), types.intp), cache=True)
def _deliver(choice: Indices, tonnes: Floats, ends: int) -> Floats:
    received = np.zeros((len(tonnes), ends, tonnes.shape[2]))
    for s, i, h in np.ndindex(tonnes.shape):
        if choice[s, i, h] >= 0:
            received[s, choice[s, i, h], h] += tonnes[s, i, h]
    return received
