"""The best flows where a limit binds, by the search's own simplex method, which is many times quicker than HiGHS."""

from dataclasses import dataclass

import numpy as np

from hw_model.fast.expected import scenario_flows
from hw_model.fast.weighted import FLOW_ROUNDING, TO_DISPOSAL, TO_RECYCLING, WeightedInstance
from hw_model.instance import LEGS, Flags, Floats, Indices
from hw_model.instance.arrays import Arrays


@dataclass(frozen=True)
class LimitedFlows:
    """Arrays over the scenarios asked for. Cost and risk are without fixed costs, and NaN unless served."""

    settled: Flags  # False where rounding errors won, and HiGHS must decide
    cost: Floats
    risk: Floats
    flows: dict[str, Floats]  # leg: [scenario, open origin, open destination, type]


def limited_flows(
    arrays: Arrays,
    is_open: Flags,
    scenarios: Indices,
    per_cost: Floats,
    per_risk: Floats,
    limits_t: tuple[Floats, Floats] | None = None,
) -> LimitedFlows:
    """The weights, and any narrower limits on the open sites' intakes, are given for each of the scenarios."""
    net = arrays.net
    members = net.members(is_open)
    cost, people, site_risk, score = {}, {}, {}, {}  # of a tonne on each arc and at its destination
    for leg, (start, end) in LEGS.items():
        f = members[end] + net.tier[end].start
        sites = scenarios[:, None, None], f
        cost[leg], people[leg] = (
            _among(routes[leg], scenarios, members[start], members[end])
            for routes in (arrays.transport_cost, arrays.route_population)
        )
        cost[leg] = cost[leg] + arrays.processing_cost[sites]
        site_risk[leg] = arrays.site_population[sites] * net.site_multiplier[f]
        base = per_cost[:, None, None] * cost[leg] + per_risk[:, None, None] * site_risk[leg]
        if (no_route := np.isnan(cost[leg])).any():
            cost[leg][no_route], people[leg], base[no_route] = 0.0, np.where(no_route, 0.0, people[leg]), np.inf
        # Type by type, since NumPy is slow along so short an axis.
        score[leg] = [base + (per_risk * factor)[:, None, None] * people[leg] for factor in net.route_multiplier(leg)]

    weighted = _weighted(arrays, is_open, scenarios, score)
    value, entry_t, onward_t = scenario_flows(weighted, limits_t)
    plants, entries, types = weighted.plants, weighted.entries, len(net.waste_multiplier)
    entry_t = entry_t.reshape(len(scenarios), weighted.accepts.shape[1], weighted.generators, entries).transpose(
        0, 2, 3, 1
    )
    flows = {
        "gt": entry_t[:, :, :plants, :types],
        "gr": entry_t[:, :, plants:, -types:],
        "tr": onward_t[:, :plants, plants:entries, None],
        "td": onward_t[:, :plants, entries:, None],
        "rd": onward_t[:, plants:, entries:, None],
    }
    totals = np.zeros((2, len(scenarios)))
    for leg in LEGS:
        for h, factor in enumerate(net.route_multiplier(leg)):
            tonnes = flows[leg][..., h]
            totals[0] += np.einsum("sij,sij->s", tonnes, cost[leg])
            totals[1] += factor * np.einsum("sij,sij->s", tonnes, people[leg])
            totals[1] += np.einsum("sij,sj->s", tonnes, site_risk[leg][:, 0])
    served_cost, served_risk = np.where(value < np.inf, totals, np.nan)
    return LimitedFlows(~np.isnan(value), served_cost, served_risk, flows)


def _among(routes: Floats, scenarios: Indices, origins: Indices, ends: Indices) -> Floats:
    if (len(origins), len(ends)) == routes.shape[1:]:
        return routes[scenarios]  # many times quicker
    return routes[np.ix_(scenarios, origins, ends)]


def _weighted(arrays: Arrays, is_open: Flags, scenarios: Indices, score: dict[str, list[Floats]]) -> WeightedInstance:
    """The open sites alone. Streams are each type's waste to treat and then, given a site for it, to recycle."""
    net = arrays.net
    members = net.members(is_open)
    (count, generators, plants), types = score["gt"][0].shape, len(score["gt"])
    centres, sites = len(members["recycling"]), int(is_open.sum())
    entries, streams = plants + centres, types * (2 if centres else 1)

    generation_t = arrays.generation_t[scenarios].transpose(0, 2, 1)
    recyclable_t = generation_t * arrays.recyclable_fraction[scenarios, :, None]
    tonnes = np.concatenate([generation_t - recyclable_t, recyclable_t], axis=1)[:, :streams]

    accepts, residue = np.zeros((entries, streams), bool), np.zeros((entries, streams, 2))
    accepts[:plants, :types], accepts[plants:, types:] = net.treats[members["treatment"]], True
    residue[:plants, :types, TO_RECYCLING] = net.to_recycling[members["treatment"]]
    residue[:plants, :types, TO_DISPOSAL] = net.to_disposal[members["treatment"]]
    residue[plants:, :, TO_DISPOSAL] = net.recycling_residue[members["recycling"], None]

    entry_cost = np.empty((count, entries, streams, generators))
    for h in range(types):
        entry_cost[:, :plants, h] = score["gt"][h].transpose(0, 2, 1)
        entry_cost[:, plants:, h - types] = score["gr"][h].transpose(0, 2, 1)
    entry_cost[:, ~accepts] = np.inf
    onward_cost = np.full((count, entries, sites - plants), np.inf)
    onward_cost[:, :plants, :centres], onward_cost[:, :plants, centres:] = score["tr"][0], score["td"][0]
    onward_cost[:, plants:, centres:] = score["rd"][0]

    least_cost = min(abs(cost).min(initial=np.inf, where=cost != 0) for cost in (entry_cost, onward_cost))
    minimum_t = net.minimum_t[is_open]
    return WeightedInstance(
        plants=plants,
        entries=entries,
        generators=generators,
        probability=np.ones(count),
        tonnes=np.ascontiguousarray(tonnes.reshape(count, -1)),
        entry_cost=entry_cost.reshape(count, entries, streams * generators),
        onward_cost=onward_cost,
        accepts=accepts,
        residue=residue,
        fixed_cost=np.zeros(sites),
        capacity_t=np.minimum(net.capacity_t[is_open], np.maximum(generation_t.sum((1, 2)).max(), minimum_t)),
        minimum_t=minimum_t,
        nudge=FLOW_ROUNDING * float(least_cost) if least_cost < np.inf else 0.0,
        ceiling=np.inf,
    )
