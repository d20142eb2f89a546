"""What a given siting costs and risks in each scenario, with the waste sent the best way."""

import math
from collections.abc import Iterable, Iterator
from dataclasses import astuple
from functools import cached_property

import numpy as np

from hw_model.fast.cheapest import cheapest_paths
from hw_model.fast.limited import LimitedFlows, limited_flows
from hw_model.formulation.flow_lp import FlowLP
from hw_model.instance import LEGS, TIERS, WASTE_LEGS, Flags, Floats, Indices, Instance, Objective, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.loads import ROUNDING, tier_loads
from hw_model.instance.results import Evaluation, LegFlows, Prices
from hw_model.solving.recheck import recheck

TIE = 1e-6  # share of an objective within which two answers are equally good
SIFT_FROM = 100  # hospitals times waste types; below it HiGHS is quicker on the whole LP, started warm
_FLOWS_AT_ONCE = 1_000_000  # bounds the memory that a batch of scenarios takes


def price(instance: Instance, siting: Siting, objective: Objective) -> Prices:
    """Cost and risk by scenario, quickly, for comparing sitings.

    The siting is taken as it is, whatever its sites' status and groups.
    """
    solved = _SitingFlows(instance, siting, objective)
    solved.weigh_again_where_limited()
    for batch in solved.batches(solved.limited):
        limited = solved.limited_flows(batch)
        solved.cost[batch], solved.risk[batch] = limited.cost, limited.risk
        for scenario in batch[~limited.settled]:
            solved.solve_lp(scenario)
    return solved.prices()


def price_bound(instance: Instance, siting: Siting, objective: Objective) -> float:
    """A lower bound on the siting's value that needs no LP. It is the value itself where no limit binds."""
    return _SitingFlows(instance, siting, objective).prices().value(objective)


def evaluate(instance: Instance, siting: Siting, objective: Objective, *, by_simplex: bool = False) -> Evaluation:
    """For reporting: `price` with the flows and the parts of cost and risk.

    Where a limit binds, the flows come from the formulation's LP on HiGHS, or `by_simplex` from the search's own
    method, which is many times quicker. All are rechecked against the instance.
    """
    solved = _SitingFlows(instance, siting, objective)
    solved.weigh_again_where_limited()
    arrays, is_open, members = solved.arrays, solved.is_open, solved.members
    net = arrays.net
    transport_cost, route_risk = np.zeros((2, arrays.scenarios))
    intake_t = np.full((arrays.scenarios, len(is_open)), np.nan)
    sums = {
        leg: np.zeros((3, net.size[start], net.size[end], len(net.route_multiplier(leg))))
        for leg, (start, end) in LEGS.items()
    }
    for served, flows in solved.flows(by_simplex):
        intake_t[served] = 0.0
        intake_t[np.ix_(served, is_open)] = solved.intake_t[served]
        prices = solved.prices()
        recheck(instance, siting, served, flows, intake_t[served], prices.cost[served], prices.risk[served])
        for leg, (start, end) in LEGS.items():
            pairs, tonnes = np.ix_(served, members[start], members[end]), flows[leg]
            cost = tonnes * np.nan_to_num(arrays.transport_cost[leg][pairs])[..., None]
            risk = tonnes * np.nan_to_num(arrays.route_population[leg][pairs])[..., None] * net.route_multiplier(leg)
            transport_cost[served] += cost.sum((1, 2, 3))
            route_risk[served] += risk.sum((1, 2, 3))
            for total, part in zip(sums[leg], (tonnes, cost, risk), strict=True):
                total[np.ix_(members[start], members[end])] += np.tensordot(arrays.probability[served], part, 1)

    prices = solved.prices()
    transport_cost[~prices.feasible] = route_risk[~prices.feasible] = np.nan
    return Evaluation(
        **vars(prices),
        fixed_cost=solved.fixed_cost,
        transport_cost=transport_cost,
        route_risk=route_risk,
        intake_t=intake_t,
        processing_cost=intake_t * arrays.processing_cost,
        site_risk=intake_t * arrays.site_population * net.site_multiplier,
        flows={leg: LegFlows(*(total / (prices.served_probability or 1.0))) for leg, total in sums.items()},
    )


class _SitingFlows:
    """One siting's flows: cheapest paths at first, and an LP for each scenario in which those break a limit."""

    def __init__(self, instance: Instance, siting: Siting, objective: Objective) -> None:
        self.arrays = arrays = Arrays(instance)
        self.is_open = is_open = arrays.net.mask(siting)
        self.members = arrays.net.members(is_open)
        self.fixed_cost = float(arrays.net.fixed_cost[is_open].sum())
        self.total_t = arrays.generation_t.sum((1, 2))
        self.turnover = 2 * arrays.most_income  # added to a cost, it gives a size that income cannot cancel

        self.objective, self.has_ties = objective, objective.per_cost == 0 or objective.per_risk == 0
        self.per_cost = np.full(arrays.scenarios, float(objective.per_cost))
        self.per_risk = np.full(arrays.scenarios, float(objective.per_risk))
        self.paths = cheapest_paths(arrays, is_open, self.per_cost, self.per_risk)
        if self.has_ties:
            self._weigh_in_the_other(np.arange(arrays.scenarios), self.paths.cost, self.paths.risk)
            self.paths = cheapest_paths(arrays, is_open, self.per_cost, self.per_risk)
        self.cost, self.risk, self.intake_t = self.paths.cost.copy(), self.paths.risk.copy(), self.paths.intake_t.copy()

        slack_t = ROUNDING * self.total_t[:, None]
        too_much = self.intake_t > arrays.net.capacity_t[is_open] + slack_t
        too_little = self.intake_t < arrays.net.minimum_t[is_open] - slack_t
        self.limited = (too_much | too_little).any(1) & ~np.isnan(self.cost)
        if self.limited.any():
            hopeless = self._beyond_a_tier()
            self.cost[hopeless] = self.risk[hopeless] = np.nan
            self.limited &= ~hopeless

    def prices(self) -> Prices:
        return Prices(~np.isnan(self.cost), self.cost + self.fixed_cost, self.risk, self.arrays.probability)

    @cached_property
    def lp(self) -> FlowLP:
        return FlowLP(self.arrays, self.is_open)

    def solve_lp(self, s: int, guess: Flags | None = None) -> Floats | None:
        """Put the LP's figures in place of the cheapest paths', and return its columns."""
        per_cost, per_risk = self.per_cost[s], self.per_risk[s]
        size = per_cost * (self.paths.cost[s] + self.turnover[s]) + per_risk * self.paths.risk[s]
        if size == 0:
            cost, risk, _ = self.lp.rates(s)
            size = _least_positive(per_cost * cost + per_risk * risk) * self.total_t[s] or 1.0
        if (solution := self.lp.solve(s, per_cost / size, per_risk / size, guess)) is None:
            self.cost[s] = self.risk[s] = np.nan
            return None
        tonnes, self.cost[s], self.risk[s] = solution
        self.intake_t[s] = tonnes[self.lp.q]
        return tonnes

    def limited_flows(self, scenarios: Indices) -> LimitedFlows:
        return limited_flows(self.arrays, self.is_open, scenarios, self.per_cost[scenarios], self.per_risk[scenarios])

    def batches(self, wanted: Flags) -> Iterator[Indices]:
        scenarios = np.flatnonzero(wanted)
        step = max(1, _FLOWS_AT_ONCE // (self.arrays.generation_t[0].size * max(1, int(self.is_open.sum()))))
        return (scenarios[first : first + step] for first in range(0, len(scenarios), step))

    def flows(self, by_simplex: bool) -> Iterator[tuple[Indices, dict[str, Floats]]]:
        """Batches of served scenarios, with their tonnes by leg as [scenario, open origin, open destination, type]."""
        for batch in self.batches(~np.isnan(self.cost)):
            flows = {}
            for leg, (_, end) in LEGS.items():
                chosen = self.paths.choice[leg][batch, :, None] == np.arange(len(self.members[end]))[:, None]
                flows[leg] = chosen * self.paths.tonnes[leg][batch, :, None]
            limited = np.flatnonzero(self.limited[batch])
            if by_simplex and limited.size:
                rows, best = batch[limited], self.limited_flows(batch[limited])
                self.cost[rows], self.risk[rows] = best.cost, best.risk
                arriving = {leg: tonnes.sum((1, 3)) for leg, tonnes in best.flows.items()}
                self.intake_t[rows] = np.hstack(
                    [sum(arriving[leg] for leg, (_, end) in LEGS.items() if end == tier) for tier in TIERS]
                )
                for leg in LEGS:
                    flows[leg][limited] = best.flows[leg]
                limited = limited[~best.settled]
            for n, guess in zip(limited, self._guesses(batch[limited]), strict=True):
                if (tonnes := self.solve_lp(batch[n], guess)) is not None:
                    for leg, places in self._places.items():
                        flows[leg][n][places] = tonnes[self.lp.x[leg]]
            served = ~np.isnan(self.cost[batch])
            yield batch[served], {leg: tonnes[served] for leg, tonnes in flows.items()}

    @cached_property
    def _places(self) -> dict[str, tuple[Indices, Indices, Indices]]:
        """Where the LP's columns stand in arrays of [open origin, open destination, type]."""
        places = {}
        for leg, (start, end) in LEGS.items():
            origin, destination, waste = self.lp.arcs[leg].T
            places[leg] = self.members[start].searchsorted(origin), self.members[end].searchsorted(destination), waste
        return places

    def _guesses(self, scenarios: Indices) -> Iterable[Flags | None]:
        if not len(scenarios) or self.arrays.generation_t[0].size < SIFT_FROM:
            return [None] * len(scenarios)
        flows = self.limited_flows(scenarios).flows
        return np.hstack([flows[leg][:, *self._places[leg]] > 0 for leg in WASTE_LEGS])

    def weigh_again_where_limited(self) -> None:
        """A limit can force waste onto paths far dearer or riskier than the cheapest, which set the first weights."""
        if not self.has_ties:
            return
        for batch in self.batches(self.limited):
            weights = (np.full(len(batch), float(weight)) for weight in astuple(self.objective))
            best = limited_flows(self.arrays, self.is_open, batch, *weights)
            served = ~np.isnan(best.cost)
            self._weigh_in_the_other(batch[served], best.cost[served], best.risk[served])

    def _weigh_in_the_other(self, scenarios: Indices, cost: Floats, risk: Floats) -> None:
        """Give the unweighted objective so little weight that it costs the weighted one at most TIE of its value.

        `cost` and `risk` are those of flows that are best for the weighted one alone.
        """
        arrays, total_t, cost = self.arrays, self.total_t[scenarios], cost + self.turnover[scenarios]
        people = arrays.site_population * arrays.net.site_multiplier
        for weights, weighted, value, rates in (
            (self.per_cost, self.objective.per_cost, cost, (*arrays.transport_cost.values(), arrays.processing_cost)),
            (self.per_risk, self.objective.per_risk, risk, (*arrays.route_population.values(), people)),
        ):
            size = np.where(value > 0, value, 1.0)
            if (zero := (value == 0) & (total_t > 0)).any():  # take a size from the paths that are not free
                least = min(_least_positive(_stored(rate), math.inf) for rate in rates)
                size[zero] = total_t[zero] * (least if least < math.inf else 1.0)
            weights[scenarios] = (1.0 if weighted else TIE) / size

    def _beyond_a_tier(self) -> Flags:
        """Scenarios that no flows can serve, because a whole tier would be over- or underloaded."""
        net, slack_t = self.arrays.net, ROUNDING * self.total_t
        beyond = np.zeros(self.arrays.scenarios, bool)
        for tier, (least_t, most_t) in tier_loads(self.arrays, self.is_open).items():
            part = net.tier[tier]
            beyond |= least_t > net.capacity_t[part] @ self.is_open[part] + slack_t
            beyond |= most_t < net.minimum_t[part] @ self.is_open[part] - slack_t
        return beyond


def _stored(array: Floats) -> Floats:
    """A broadcast array without its repeats."""
    return array[tuple(slice(None) if stride else slice(1) for stride in array.strides)]


def _least_positive(values: Floats, default: float = 0.0) -> float:
    positive = values[values > 0]
    return float(positive.min()) if positive.size else default
