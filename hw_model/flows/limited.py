"""The best flows where a limit binds, by the search's own simplex method, which is many times quicker than HiGHS."""

from dataclasses import dataclass

import numpy as np

from hw_model.flows.expected import scenario_flows
from hw_model.flows.weighted import ROUNDING, TO_DISPOSAL, TO_RECYCLING, WeightedInstance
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
    arrays: Arrays, is_open: Flags, scenarios: Indices, per_cost: Floats, per_risk: Floats
) -> LimitedFlows:
    """The weights are given for each of the scenarios."""
    net = arrays.net
    members = net.members(is_open)
    cost, risk, score = {}, {}, {}  # of a tonne on each arc and at its destination, shaped like the flows
    for leg, (start, end) in LEGS.items():
        arcs, f = np.ix_(scenarios, members[start], members[end]), members[end] + net.tier[end].start
        sites = scenarios[:, None, None], f
        cost[leg] = (arrays.transport_cost[leg][arcs] + arrays.processing_cost[sites])[..., None]
        risk[leg] = arrays.route_population[leg][arcs][..., None] * net.route_multiplier(leg)
        risk[leg] += (arrays.site_population[sites] * net.site_multiplier[f])[..., None]
        score[leg] = per_cost[:, None, None, None] * cost[leg] + per_risk[:, None, None, None] * risk[leg]
        if (no_route := np.isnan(cost[leg][..., 0])).any():
            cost[leg][no_route], risk[leg][no_route], score[leg][no_route] = 0.0, 0.0, np.inf

    weighted = _weighted(arrays, is_open, scenarios, score)
    value, entry_t, onward_t = scenario_flows(weighted)
    plants, entries, types = weighted.plants, weighted.entries, len(net.waste_multiplier)
    entry_t = entry_t.reshape(len(scenarios), -1, weighted.generators, entries).transpose(0, 2, 3, 1)
    flows = {
        "gt": entry_t[:, :, :plants, :types],
        "gr": entry_t[:, :, plants:, -types:],
        "tr": onward_t[:, :plants, plants:entries, None],
        "td": onward_t[:, :plants, entries:, None],
        "rd": onward_t[:, plants:, entries:, None],
    }
    totals = (sum((flows[leg] * rates[leg]).sum((1, 2, 3)) for leg in LEGS) for rates in (cost, risk))
    served_cost, served_risk = (np.where(value < np.inf, total, np.nan) for total in totals)
    return LimitedFlows(~np.isnan(value), served_cost, served_risk, flows)


def _weighted(arrays: Arrays, is_open: Flags, scenarios: Indices, score: dict[str, Floats]) -> WeightedInstance:
    """The open sites alone. Streams are each type's waste to treat and then, given a site for it, to recycle."""
    net = arrays.net
    members = net.members(is_open)
    count, generators, plants, types = score["gt"].shape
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
    entry_cost[:, :plants, :types] = score["gt"].transpose(0, 2, 3, 1)
    entry_cost[:, plants:, -types:] = score["gr"].transpose(0, 2, 3, 1)
    entry_cost[:, ~accepts] = np.inf
    onward_cost = np.full((count, entries, sites - plants), np.inf)
    onward_cost[:, :plants, :centres], onward_cost[:, :plants, centres:] = score["tr"][..., 0], score["td"][..., 0]
    onward_cost[:, plants:, centres:] = score["rd"][..., 0]

    least_cost = min(abs(cost).min(initial=np.inf, where=cost != 0) for cost in (entry_cost, onward_cost))
    minimum_t = net.minimum_t[is_open]
    return WeightedInstance(
        plants=plants,
        entries=entries,
        generators=generators,
        probability=np.ones(count),
        tonnes=np.ascontiguousarray(tonnes.reshape(count, -1)),
        entry_cost=entry_cost.reshape(count, entries, -1),
        onward_cost=onward_cost,
        accepts=accepts,
        residue=residue,
        fixed_cost=np.zeros(sites),
        capacity_t=np.minimum(net.capacity_t[is_open], np.maximum(generation_t.sum((1, 2)).max(), minimum_t)),
        minimum_t=minimum_t,
        nudge=ROUNDING * float(least_cost) if least_cost < np.inf else 0.0,
        ceiling=np.inf,
    )
