"""The same years weighed again and again, with other objectives and factors. Each time takes only a few sums."""

from dataclasses import replace
from functools import cached_property

import numpy as np

from hw_model.fast.simplex import ScenarioSolutions
from hw_model.fast.weighted import WeightedInstance, weigh
from hw_model.instance import LEAST_COST, LEAST_RISK, LEGS, Factors, Flags, Floats, Instance, Objective
from hw_model.instance.arrays import Arrays, NetworkArrays


def with_waste(weighted: WeightedInstance, net: NetworkArrays, factor: float) -> WeightedInstance:
    tonnes = weighted.tonnes * factor
    capacity_t = np.minimum(net.capacity_t, np.maximum(tonnes.sum(1).max(), net.minimum_t))
    return weighted._replace(tonnes=tonnes, capacity_t=capacity_t)


class _RouteRates:
    def __init__(self, cost: Floats, risk: Floats) -> None:
        self.barrier = np.where(np.isinf(cost), np.inf, 0.0)
        self.cost, self.risk = (np.where(np.isinf(cost), 0.0, rate) for rate in (cost, risk))

    def weigh(self, per_cost: float, per_risk: float, at_site: Floats) -> Floats:
        score = self.barrier + at_site
        for weight, rate in ((per_cost, self.cost), (per_risk, self.risk)):
            if weight:
                score += weight * rate
        return score


class Reweigher:
    """Arrays over years have the likeliest first, as `weigh` sorts them."""

    def __init__(self, years: Instance) -> None:
        self._arrays = arrays = Arrays(years)
        order, net = arrays.likeliest_first, arrays.net
        self._site_cost = arrays.processing_cost[order]
        self._site_risk = arrays.site_population[order] * net.site_multiplier
        roads = Arrays(replace(years, processing_cost={}, site_population={}))
        self._by_cost, by_risk = weigh(roads, LEAST_COST), weigh(roads, LEAST_RISK)
        self._entry = _RouteRates(self._by_cost.entry_cost, by_risk.entry_cost)
        self._onward = _RouteRates(self._by_cost.onward_cost, by_risk.onward_cost)

    def weigh(self, objective: Objective, factors: Factors) -> WeightedInstance:
        per_cost, per_risk, base, net = objective.per_cost, objective.per_risk, self._by_cost, self._arrays.net
        at_site = per_cost * factors.processing_cost * self._site_cost + per_risk * factors.site_risk * self._site_risk
        per_haulage = per_cost * factors.transport_cost
        return with_waste(base, net, factors.waste)._replace(
            entry_cost=self._entry.weigh(per_haulage, per_risk, at_site[:, : base.entries, None]),
            onward_cost=self._onward.weigh(per_haulage, per_risk, at_site[:, None, base.plants :]),
            fixed_cost=per_cost * net.fixed_cost * factors.fixed_cost,
            nudge=per_cost * self._nudges[0] + per_risk * self._nudges[1],
        )

    def on_roads(self, solutions: ScenarioSolutions) -> Floats:
        """The cost and the risk of all haulage, before any factor, as [year, cost or risk]."""
        entry, onward, base = self._entry, self._onward, self._by_cost
        onward_t = solutions.onward_t[:, :, base.plants :]
        used = np.flatnonzero(solutions.intake_t[:, : base.entries].any(0))
        figures = [
            np.einsum("sei,sie->s", first[:, used], solutions.entry_t[:, :, used]) + (then * onward_t).sum((1, 2))
            for first, then in ((entry.cost, onward.cost), (entry.risk, onward.risk))
        ]
        return np.column_stack(figures)

    @cached_property
    def _nudges(self) -> list[float]:
        return [weigh(self._arrays, objective).nudge for objective in (LEAST_COST, LEAST_RISK)]


def flows_by_leg(arrays: Arrays, solutions: ScenarioSolutions, year: int, is_open: Flags) -> dict[str, Floats]:
    """One year of a weighed instance's solutions, as [1, open origin, open destination, type]."""
    net, flows = arrays.net, {}
    sites = {tier: part.start + np.flatnonzero(is_open[part]) for tier, part in net.tier.items()}
    streams = arrays.streams
    by_stream_t = solutions.entry_t[year].reshape(len(streams), net.size["generators"], net.tier["recycling"].stop)
    for leg, (start, end) in LEGS.items():
        if start != "generators":
            flows[leg] = solutions.onward_t[year][sites[start]][None, :, sites[end], None]
            continue
        flows[leg] = np.zeros((1, net.size[start], len(sites[end]), len(net.waste_multiplier)))
        for stream_t, (tier, waste) in zip(by_stream_t, streams, strict=True):
            if tier == end:
                flows[leg][0, :, :, waste] = stream_t[:, sites[end]]
    return flows
