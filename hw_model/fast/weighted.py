"""An instance under one objective, as the few dense arrays that the search reads.

Sites are numbered as in `Network.facilities`. Waste enters at an *entry* (treatment or recycling), and residue goes
on to an *outlet* (recycling or disposal). A *stream* is the treated or the recycled part of one waste type, and a
*source* is one generator's part of one stream.
"""

from typing import NamedTuple

import numpy as np

from hw_model.instance import Flags, Floats, Objective
from hw_model.instance.arrays import Arrays

TO_RECYCLING, TO_DISPOSAL = 0, 1
FLOW_ROUNDING = 1e-11  # tonnages, or costs of a tonne, that differ by less than this share count as equal


class WeightedInstance(NamedTuple):
    """Costs are in the objective's unit. One per tonne includes its destination's, and is infinite with no route."""

    plants: int  # treatment sites come first, then recycling up to `entries`, then disposal
    entries: int
    generators: int
    probability: Floats  # [scenario], the largest first
    tonnes: Floats  # [scenario, source]; sources run stream by stream
    entry_cost: Floats  # [scenario, entry, source]
    onward_cost: Floats  # [scenario, entry, site - plants]
    accepts: Flags  # [entry, stream]
    residue: Floats  # [entry, stream, TO_RECYCLING or TO_DISPOSAL], per tonne taken in
    fixed_cost: Floats  # [site]
    capacity_t: Floats  # [site]
    minimum_t: Floats  # [site]
    nudge: float  # a cost per tonne too small to matter
    ceiling: float  # more than any feasible siting costs


def weigh(arrays: Arrays, objective: Objective) -> WeightedInstance:
    net = arrays.net
    plants, entries = net.tier["recycling"].start, net.tier["recycling"].stop
    scenarios, generators = arrays.scenarios, net.size["generators"]
    order = arrays.likeliest_first
    site_cost = objective.per_cost * arrays.processing_cost
    site_cost += objective.per_risk * arrays.site_population * net.site_multiplier

    def leg_cost(leg: str, tier: str, multiplier: float = 1.0) -> Floats:
        cost = objective.per_cost * arrays.transport_cost[leg] + site_cost[:, None, net.tier[tier]]
        cost += objective.per_risk * multiplier * arrays.route_population[leg]
        cost[np.isnan(cost)] = np.inf
        return cost[order]

    shares = {"treatment": 1 - arrays.recyclable_fraction, "recycling": arrays.recyclable_fraction}
    streams = arrays.streams
    tonnes = np.zeros((scenarios, len(streams) * generators))
    entry_cost = np.full((scenarios, entries, len(streams) * generators), np.inf)
    accepts, residue = np.zeros((entries, len(streams)), bool), np.zeros((entries, len(streams), 2))
    for k, (tier, h) in enumerate(streams):
        sources, sites = slice(k * generators, (k + 1) * generators), net.tier[tier]
        tonnes[:, sources] = (arrays.generation_t[:, :, h] * shares[tier][:, h, None])[order]
        cost = leg_cost("gt" if tier == "treatment" else "gr", tier, net.waste_multiplier[h])
        entry_cost[:, sites, sources] = cost.transpose(0, 2, 1)
        accepts[sites, k] = net.treats[:, h] if tier == "treatment" else True
        entry_cost[:, ~accepts[:, k], sources] = np.inf
        if tier == "treatment":
            residue[sites, k, TO_RECYCLING] = net.to_recycling[:, h]
            residue[sites, k, TO_DISPOSAL] = net.to_disposal[:, h]
    residue[plants:, :, TO_DISPOSAL] = net.recycling_residue[:, None]

    onward_cost = np.full((scenarios, entries, len(net.ids) - plants), np.inf)
    onward_cost[:, :plants, : entries - plants] = leg_cost("tr", "recycling")
    onward_cost[:, :plants, entries - plants :] = leg_cost("td", "disposal")
    onward_cost[:, plants:, entries - plants :] = leg_cost("rd", "disposal")

    dearest = [cost.max(initial=0.0, where=cost < np.inf) for cost in (entry_cost, onward_cost, onward_cost)]
    least_cost = min(abs(cost).min(initial=np.inf, where=cost != 0) for cost in (entry_cost, onward_cost))
    return WeightedInstance(
        plants=plants,
        entries=entries,
        generators=generators,
        probability=arrays.probability[order],
        tonnes=tonnes,
        entry_cost=entry_cost,
        onward_cost=onward_cost,
        accepts=accepts,
        residue=residue,
        fixed_cost=objective.per_cost * net.fixed_cost,
        # No site takes more than all the waste, and a vast capacity would only drown the other figures.
        capacity_t=np.minimum(net.capacity_t, np.maximum(tonnes.sum(1).max(), net.minimum_t)),
        minimum_t=net.minimum_t,
        nudge=FLOW_ROUNDING * float(least_cost) if least_cost < np.inf else 0.0,
        ceiling=2 * float(objective.per_cost * net.fixed_cost.sum() + tonnes.sum(1).max() * sum(dearest)) or 1.0,
    )
