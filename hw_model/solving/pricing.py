"""What a given siting costs and risks in each scenario, with the waste sent the best way."""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from hw_model.errors import SolverError
from hw_model.fast.cheapest import cheapest_paths
from hw_model.fast.limited import LimitedFlows, limited_flows
from hw_model.formulation.flow_lp import CAPACITIES, MINIMUMS, FlowLP
from hw_model.formulation.statement import Formulation
from hw_model.instance import LEAST_COST, LEAST_RISK, LEGS, Flags, Floats, Indices, Instance, Objective, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.loads import LIMIT_TOLERANCE, intakes_t, tier_loads
from hw_model.instance.results import TIE, Evaluation, LegFlows, Prices
from hw_model.solving.recheck import RECHECK_TOLERANCE, recheck

_FLOWS_AT_ONCE = 1_000_000  # bounds the memory that a batch of scenarios takes

ByLeg = dict[str, Floats]  # tonnes as [scenario, open origin, open destination, type]


class LpPricing:
    """One siting's flows, each scenario's from the formulation's LP. Cost and risk are NaN where there are none."""

    def __init__(self, formulation: Formulation, instance: Instance, siting: Siting, objective: Objective) -> None:
        self._formulation, self._instance, self._siting, self._objective = formulation, instance, siting, objective
        self._arrays = arrays = Arrays(instance)
        self._is_open = arrays.net.mask(siting)
        self._members = arrays.net.members(self._is_open)
        self._fixed_cost = float(arrays.net.fixed_cost[self._is_open].sum())
        self._total_t = arrays.generation_t.sum((1, 2))
        self._has_ties = objective.per_cost == 0 or objective.per_risk == 0
        self._per_cost = np.full(arrays.scenarios, float(objective.per_cost))
        self._per_risk = np.full(arrays.scenarios, float(objective.per_risk))
        self._cost, self._risk = np.zeros((2, arrays.scenarios))

    def prices(self) -> Prices:
        for scenario in range(self._arrays.scenarios):
            self._solve_lp(scenario)
        return self._prices_so_far()

    def least_scores(self) -> Floats:
        """Each scenario's score without fixed costs if no site had a limit. It is NaN where waste has no path."""
        scores, objective = np.full(self._arrays.scenarios, np.nan), self._objective
        lp = FlowLP(self._formulation.without_added(), self._arrays, self._is_open)
        for scenario in range(len(scores)):
            cost, risk, upper = lp.rates(scenario)
            score = objective.per_cost * cost + objective.per_risk * risk
            if (tonnes := lp.solve(lp.system(scenario, waived=(CAPACITIES, MINIMUMS)), score, upper)) is not None:
                scores[scenario] = score @ tonnes
        return scores

    def evaluation(self, *, confirmed: bool) -> Evaluation:
        """All flows are rechecked against the instance. If `confirmed`, the formulation's own rows check them too."""
        arrays, members, net = self._arrays, self._members, self._arrays.net
        transport_cost, route_risk = np.full((2, arrays.scenarios), np.nan)
        intake_t = np.full((arrays.scenarios, len(net.ids)), np.nan)
        sums = {
            leg: np.zeros((3, net.size[start], net.size[end], len(net.route_multiplier(leg))))
            for leg, (start, end) in LEGS.items()
        }
        for served, flows in self._served_flows(np.ones(arrays.scenarios, bool)):
            intake_t[served] = transport_cost[served] = route_risk[served] = 0.0
            intake_t[np.ix_(served, self._is_open)] = intakes_t(flows)
            self._check(served, flows, intake_t[served], confirmed)
            for leg, (start, end) in LEGS.items():
                pairs, tonnes = np.ix_(served, members[start], members[end]), flows[leg]
                cost = tonnes * np.nan_to_num(arrays.transport_cost[leg][pairs])[..., None]
                people = np.nan_to_num(arrays.route_population[leg][pairs])[..., None]
                risk = tonnes * people * net.route_multiplier(leg)
                transport_cost[served] += cost.sum((1, 2, 3))
                route_risk[served] += risk.sum((1, 2, 3))
                for total, part in zip(sums[leg], (tonnes, cost, risk), strict=True):
                    total[np.ix_(members[start], members[end])] += np.tensordot(arrays.probability[served], part, 1)
        prices = self._prices_so_far()
        return Evaluation(
            **vars(prices),
            fixed_cost=self._fixed_cost,
            transport_cost=transport_cost,
            route_risk=route_risk,
            intake_t=intake_t,
            processing_cost=intake_t * arrays.processing_cost,
            site_risk=intake_t * arrays.site_population * net.site_multiplier,
            flows={leg: LegFlows(*(total / (prices.served_probability or 1.0))) for leg, total in sums.items()},
        )

    def _check(self, scenarios: Indices, flows: ByLeg, intake_t: Floats, confirmed: bool) -> None:
        cost, risk = self._cost[scenarios] + self._fixed_cost, self._risk[scenarios]
        recheck(self._instance, self._siting, scenarios, flows, intake_t, cost, risk, self._formulation.waived)
        broken = None
        if confirmed and len(scenarios):
            broken = self._lp.broken(scenarios, flows, intake_t[:, self._is_open], RECHECK_TOLERANCE)
        elif added := self._formulation.added_for(self._arrays, self._is_open):
            broken = next(filter(None, added.broken(scenarios, flows, tolerance=RECHECK_TOLERANCE)), None)
        if broken:
            raise SolverError(f"The flows break the formulation's rule {broken}.")

    def _prices_so_far(self) -> Prices:
        return Prices(~np.isnan(self._cost), self._cost + self._fixed_cost, self._risk, self._arrays.probability)

    def _batches(self, wanted: Flags) -> Iterator[Indices]:
        scenarios = np.flatnonzero(wanted)
        step = max(1, _FLOWS_AT_ONCE // (self._arrays.generation_t[0].size * max(1, int(self._is_open.sum()))))
        return (scenarios[first : first + step] for first in range(0, len(scenarios), step))

    def _served_flows(self, wanted: Flags) -> Iterator[tuple[Indices, ByLeg]]:
        """In batches, the wanted scenarios that are served, with their flows."""
        for batch in self._batches(wanted & ~np.isnan(self._cost)):
            flows, needs_lp = self._first_flows(batch)
            for place in np.flatnonzero(needs_lp):
                if (tonnes := self._solve_lp(batch[place])) is not None:
                    for leg, leg_t in self._lp.flows_of(tonnes).items():
                        flows[leg][place] = leg_t
            served = ~np.isnan(self._cost[batch])
            yield batch[served], {leg: leg_t[served] for leg, leg_t in flows.items()}

    def _first_flows(self, batch: Indices) -> tuple[ByLeg, Flags]:
        """Flows that are known without the LP, and which scenarios still need it."""
        net, members = self._arrays.net, self._members
        flows = {
            leg: np.zeros((len(batch), len(members[start]), len(members[end]), len(net.route_multiplier(leg))))
            for leg, (start, end) in LEGS.items()
        }
        return flows, np.ones(len(batch), bool)

    @cached_property
    def _lp(self) -> FlowLP:
        return FlowLP(self._formulation, self._arrays, self._is_open)

    def _solve_lp(self, scenario: int) -> Floats | None:
        """Sets the scenario's cost and risk, and returns the LP's columns."""
        cost, risk, upper = self._lp.rates(scenario)
        system = self._lp.system(scenario)
        tonnes = self._lp.solve(system, self._objective.per_cost * cost + self._objective.per_risk * risk, upper)
        if tonnes is not None and self._has_ties:
            self._weigh_in_the_other(np.array([scenario]), np.array([cost @ tonnes]), np.array([risk @ tonnes]))
            tonnes = self._lp.solve(system, self._per_cost[scenario] * cost + self._per_risk[scenario] * risk, upper)
        self._cost[scenario], self._risk[scenario] = (np.nan,) * 2 if tonnes is None else (cost @ tonnes, risk @ tonnes)
        return tonnes

    def _weigh_in_the_other(self, scenarios: Indices, cost: Floats, risk: Floats) -> None:
        """Give the unweighted objective so little weight that it costs the weighted one at most TIE of its value.

        `cost` and `risk` are those of flows that are best for the weighted one alone.
        """
        total_t = self._total_t[scenarios]
        for weights, weight, value, alone in (
            (self._per_cost, self._objective.per_cost, cost + self._turnover[scenarios], LEAST_COST),
            (self._per_risk, self._objective.per_risk, risk, LEAST_RISK),
        ):
            size = np.where(value > 0, value, 1.0)
            if (is_free := (value == 0) & (total_t > 0)).any():  # take a size from the paths that are not free
                size[is_free] = total_t[is_free] * (self._arrays.least_rate(alone) or 1.0)
            weights[scenarios] = (1.0 if weight else TIE) / size

    @cached_property
    def _turnover(self) -> Floats:
        """Added to a cost, it gives a size that income cannot cancel."""
        return 2 * self._arrays.most_income


class FastPricing(LpPricing):
    """Cheapest paths at first, and the fast simplex method where those pass a site's limit.

    The LP is left with the scenarios whose flows then break an added rule, and those that rounding errors won.
    """

    def prices(self) -> Prices:
        self._start()
        for batch in self._batches(self._is_limited & ~self._is_unchecked):
            for scenario in batch[~self._solve_limited(batch).settled]:
                self._solve_lp(scenario)
        for _ in self._served_flows(self._is_unchecked):
            pass  # finding the flows sets their cost and risk
        return self._prices_so_far()

    def least_scores(self) -> Floats:
        paths = cheapest_paths(self._arrays, self._is_open, self._per_cost, self._per_risk)
        return self._objective.per_cost * paths.cost + self._objective.per_risk * paths.risk

    def evaluation(self, *, confirmed: bool) -> Evaluation:
        self._start()
        return super().evaluation(confirmed=confirmed)

    def _start(self) -> None:
        arrays, is_open, every = self._arrays, self._is_open, np.arange(self._arrays.scenarios)
        self._paths = cheapest_paths(arrays, is_open, self._per_cost, self._per_risk)
        if self._has_ties:
            self._weigh_in_the_other(every, self._paths.cost, self._paths.risk)
            self._paths = cheapest_paths(arrays, is_open, self._per_cost, self._per_risk)
        self._cost, self._risk = self._paths.cost.copy(), self._paths.risk.copy()

        least_t, most_t = arrays.net.minimum_t[is_open], arrays.net.capacity_t[is_open]
        self._added = self._formulation.added_for(arrays, is_open)
        self._is_unchecked, self._limits_t = np.zeros(len(every), bool), None
        if self._added:
            rule_least_t, rule_most_t, self._is_unchecked = self._added.intake_limits_t(every)
            self._limits_t = least_t, most_t = np.maximum(least_t, rule_least_t), np.minimum(most_t, rule_most_t)
        intake_t, slack_t = self._paths.intake_t, LIMIT_TOLERANCE * self._total_t[:, None]
        self._is_limited = ((intake_t > most_t + slack_t) | (intake_t < least_t - slack_t)).any(1)
        if self._is_limited.any():
            hopeless = self._beyond_a_tier()
            self._cost[hopeless] = self._risk[hopeless] = np.nan
        self._is_limited &= ~np.isnan(self._cost)
        if self._has_ties:
            self._weigh_again_where_limited()

    def _first_flows(self, batch: Indices) -> tuple[ByLeg, Flags]:
        flows, needs_lp = {}, np.zeros(len(batch), bool)
        for leg, (_, end) in LEGS.items():
            chosen = self._paths.choice[leg][batch, :, None] == np.arange(len(self._members[end]))[:, None]
            flows[leg] = chosen * self._paths.tonnes[leg][batch, :, None]
        if (is_limited := self._is_limited[batch]).any():
            limited = self._solve_limited(batch[is_limited])
            needs_lp[is_limited] = ~limited.settled
            for leg in LEGS:
                flows[leg][is_limited] = limited.flows[leg]
        if self._added and self._is_unchecked[batch].any():
            breaks_a_rule = np.array([name is not None for name in self._added.broken(batch, flows)])
            needs_lp |= breaks_a_rule & ~np.isnan(self._cost[batch])
        return flows, needs_lp

    def _solve_limited(self, scenarios: Indices) -> LimitedFlows:
        limited = self._limited_flows(scenarios, self._per_cost[scenarios], self._per_risk[scenarios])
        self._cost[scenarios], self._risk[scenarios] = limited.cost, limited.risk
        return limited

    def _limited_flows(self, scenarios: Indices, per_cost: Floats, per_risk: Floats) -> LimitedFlows:
        limits_t = None if self._limits_t is None else (self._limits_t[0][scenarios], self._limits_t[1][scenarios])
        return limited_flows(self._arrays, self._is_open, scenarios, per_cost, per_risk, limits_t)

    def _weigh_again_where_limited(self) -> None:
        """A limit can force waste onto paths far dearer or riskier than the cheapest, which set the first weights."""
        for batch in self._batches(self._is_limited):
            ones = np.ones(len(batch))
            best = self._limited_flows(batch, self._objective.per_cost * ones, self._objective.per_risk * ones)
            served = ~np.isnan(best.cost)
            self._weigh_in_the_other(batch[served], best.cost[served], best.risk[served])

    def _beyond_a_tier(self) -> Flags:
        """Scenarios that no flows can serve, because a whole tier would be over- or underloaded."""
        net, slack_t = self._arrays.net, LIMIT_TOLERANCE * self._total_t
        beyond = np.zeros(self._arrays.scenarios, bool)
        for tier, (least_t, most_t) in tier_loads(self._arrays, self._is_open).items():
            part = net.tier[tier]
            beyond |= least_t > net.capacity_t[part] @ self._is_open[part] + slack_t
            beyond |= most_t < net.minimum_t[part] @ self._is_open[part] - slack_t
        return beyond
