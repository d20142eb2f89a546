"""Values thousands of sitings, one after another, on the same few years."""

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass
from functools import cached_property, lru_cache
from typing import Self

import numpy as np

from hw_model.fast.expected import Flows, blank_solutions, cheapest_flows, siting_floors, solve_within
from hw_model.fast.reweighing import Reweigher, flows_by_leg, with_waste
from hw_model.fast.search.twins import merge_generators
from hw_model.fast.simplex import solve_scenarios
from hw_model.fast.weighted import weigh
from hw_model.formulation.added import SitingRules
from hw_model.formulation.flow_lp import MINIMUMS, FlowLP
from hw_model.formulation.statement import Formulation
from hw_model.instance import LEGS, Factors, Flags, Floats, Indices, Instance, Objective
from hw_model.instance.arrays import Arrays
from hw_model.instance.paths import path_rates
from hw_model.solving.ladder import KEEP_ALL, Rung

_NUMBERS_AT_ONCE = 5_000_000
_FLOWS_IN_KEPT_LPS = 1_000_000  # an LP that is kept starts warm, and takes about 500 bytes for each flow


@dataclass(frozen=True, eq=False)
class Sent:
    """One siting in each year. The score is without fixed costs, and infinite where the year is not served."""

    score: Floats
    intake_t: Floats  # [year, site]
    duals: Floats  # [year, site]: what a tonne of room is worth. A good guess at them speeds the next solve
    on_roads: Floats  # [year, cost or risk] of all haulage before any factor, if it was asked for


class _Sitings:
    """Keeps each siting's added rules and LP, which are the same under any objective and factors."""

    def __init__(self, formulation: Formulation, years: Instance) -> None:
        self.formulation, self.years, self.arrays = formulation, years, Arrays(years)
        kept = max(4, _FLOWS_IN_KEPT_LPS * self.arrays.scenarios // max(1, self.arrays.flow_count))
        self.rules: Callable[[bytes, frozenset[str]], SitingRules | None] = lru_cache(10 * kept)(self._rules)
        self.lp: Callable[[bytes, frozenset[str]], FlowLP] = lru_cache(min(kept, 2000))(self._lp)

    @cached_property
    def reweigher(self) -> Reweigher:
        return Reweigher(self.years)

    def _rules(self, siting: bytes, waived: frozenset[str]) -> SitingRules | None:
        return self.formulation.waiving(waived).added_for(self.arrays, np.frombuffer(siting, bool))

    def _lp(self, siting: bytes, waived: frozenset[str]) -> FlowLP:
        return FlowLP(self.formulation.waiving(waived), self.arrays, np.frombuffer(siting, bool), one_of_many=True)


class LpValuer:
    """Every value comes from the formulation's LP. Sitings are masks, and the likeliest year comes first."""

    def __init__(self, formulation: Formulation, years: Instance, objective: Objective) -> None:
        self._sitings = _Sitings(formulation, years)
        self._arrays, self._objective, self._factors = self._sitings.arrays, objective, Factors()
        self._scenario = self._arrays.likeliest_first  # of the instance, for each year
        self._has_rules = bool(formulation.added_names)
        self.net, self.probability = self._arrays.net, self._arrays.probability[self._scenario]
        self.years = np.arange(len(self._scenario))
        self.fixed_score = objective.per_cost * self.net.fixed_cost

    def changed(self, objective: Objective, factors: Factors) -> Self:
        other = copy(self)
        other._objective, other._factors = objective, factors
        other.fixed_score = objective.per_cost * self.net.fixed_cost * factors.fixed_cost
        return other

    def with_waste(self, factor: float) -> Self:
        return LpValuer.changed(self, self._objective, Factors(waste=factor))

    def value(self, siting: Flags, ceiling: float = math.inf, like: Flows | None = None) -> Flows:
        """The expected score without fixed costs. It may give up once that is sure to reach `ceiling`.

        The flows of a siting `like` this one speed it up.
        """
        sent = self.send(siting, self.years, duals=None if like is None else like.site_price * siting)
        score = float(self.probability @ sent.score) if np.isfinite(sent.score).all() else math.inf
        return Flows(score, score < ceiling, sent.intake_t, np.empty(0), sent.duals)

    def may_reach(self, available: Flags, siting: Flags, ceiling: float, like: Flows | None = None) -> bool:
        """False only if no siting between the two can have a value of at most `ceiling`."""
        return True

    def serves(self, siting: Flags, rung: Rung = KEEP_ALL) -> bool:
        return all(self.send(siting, self.years[[year]], rung).score[year] < np.inf for year in self.years)

    def lower_bounds(self, sitings: Flags, duals: Floats, rebate: Floats) -> Floats:
        """On each siting's value with fixed costs, whatever is waived, and with `rebate` off each tonne at a site.

        `duals` are [siting, year, site], with none negative, and `rebate` is [year, site].
        """
        arrays, factors, years = self._arrays, self._factors, self._scenario
        per_cost, per_risk = self._objective.per_cost, self._objective.per_risk
        at_sites = per_cost * factors.processing_cost * arrays.processing_cost[years] - rebate
        at_sites += per_risk * factors.site_risk * arrays.site_population[years] * self.net.site_multiplier
        on_routes = {
            leg: per_cost * factors.transport_cost * arrays.transport_cost[leg][years][..., None]
            + per_risk * arrays.route_population[leg][years][..., None] * self.net.route_multiplier(leg)
            for leg in LEGS
        }
        recycled_t = arrays.generation_t[years] * arrays.recyclable_fraction[years, None]
        parts_t = arrays.generation_t[years] - recycled_t, recycled_t
        bounds: Floats = sitings @ self.fixed_score
        for batch in np.array_split(np.arange(len(sitings)), 1 + len(sitings) * arrays.flow_count // _NUMBERS_AT_ONCE):
            rates = path_rates(self.net, on_routes, np.where(sitings[batch, None], at_sites, np.nan), np.fmin)
            score = sum(np.where(tonnes > 0, tonnes * rate, 0.0) for tonnes, rate in zip(parts_t, rates, strict=True))
            bounds[batch] += factors.waste * np.sum(score, axis=(2, 3)) @ self.probability
        return np.where(np.isnan(bounds), np.inf, bounds)

    def send(
        self, siting: Flags, years: Indices, rung: Rung = KEEP_ALL, duals: Floats | None = None, on_roads: bool = False
    ) -> Sent:
        """The best flows of these years. In all other years the figures are 0."""
        count = len(self.years)
        sent = Sent(
            np.zeros(count), np.zeros((count, len(siting))), np.zeros((count, len(siting))), np.zeros((count, 2))
        )
        for year in years.tolist():
            self._send_by_lp(siting, year, rung, sent)
        return sent

    def _send_by_lp(self, siting: Flags, year: int, rung: Rung, sent: Sent) -> None:
        lp, factors, scenario = (
            self._sitings.lp(siting.tobytes(), rung.waived_rules),
            self._factors,
            self._scenario[year],
        )
        cost, risk, upper = lp.rates(scenario)
        roads = slice(lp.q.start)
        per_cost, per_risk = self._objective.per_cost * cost, self._objective.per_risk * risk
        per_cost[roads] *= factors.transport_cost
        per_cost[lp.q] *= (factors.processing_cost * siting)[siting]
        per_risk[lp.q] *= (factors.site_risk * siting)[siting]
        system = lp.system(scenario, factors.waste, (MINIMUMS,) if rung.waives_minimums else ())
        tonnes = lp.solve(system, per_cost + per_risk, upper)
        if tonnes is None:
            sent.score[year], sent.intake_t[year] = np.inf, 0.0
            return
        sent.score[year], sent.intake_t[year, siting] = (per_cost + per_risk) @ tonnes, tonnes[lp.q]
        sent.on_roads[year] = cost[roads] @ tonnes[roads], risk[roads] @ tonnes[roads]


class FastValuer(LpValuer):
    """By the fast simplex method. The LP is left with the years in which its flows break an added rule."""

    def __init__(self, formulation: Formulation, years: Instance, objective: Objective) -> None:
        super().__init__(formulation, years, objective)
        self._weighted = weigh(self._arrays, objective)
        if not self._has_rules:  # which could tell hospitals apart
            self._weighted = merge_generators(self._weighted)

    def changed(self, objective: Objective, factors: Factors) -> Self:
        other = super().changed(objective, factors)
        other._weighted = self._sitings.reweigher.weigh(objective, factors)
        return other

    def with_waste(self, factor: float) -> Self:
        other = super().with_waste(factor)
        other._weighted = with_waste(self._weighted, self.net, factor)
        return other

    def value(self, siting: Flags, ceiling: float = math.inf, like: Flows | None = None) -> Flows:
        flows = cheapest_flows(self._weighted, siting, siting, ceiling, like)
        return super().value(siting, ceiling, flows) if self._has_rules and flows.complete else flows

    def may_reach(self, available: Flags, siting: Flags, ceiling: float, like: Flows | None = None) -> bool:
        return cheapest_flows(self._weighted, available, siting, ceiling, like).complete

    def serves(self, siting: Flags, rung: Rung = KEEP_ALL) -> bool:
        if self._has_rules:
            return super().serves(siting, rung)
        weighted, score = self._weighted, np.zeros(len(self.years))
        minimum_t, solutions = self._minimum_t(rung), blank_solutions(weighted, with_flows=False)
        return bool(solve_scenarios(weighted, self.years, siting.nonzero()[0], minimum_t, np.inf, score, solutions))

    def lower_bounds(self, sitings: Flags, duals: Floats, rebate: Floats) -> Floats:
        weighted = self._weighted
        if rebate.any():
            weighted = weighted._replace(entry_cost=weighted.entry_cost - rebate[:, : weighted.entries, None])
        return np.asarray(siting_floors(weighted, sitings, duals))

    def send(
        self, siting: Flags, years: Indices, rung: Rung = KEEP_ALL, duals: Floats | None = None, on_roads: bool = False
    ) -> Sent:
        if on_roads and self._weighted.generators < self.net.size["generators"]:  # merged ones have no roads
            return self.changed(self._objective, self._factors).send(siting, years, rung, duals, on_roads)
        weighted, sites, minimum_t = self._weighted, siting.nonzero()[0], self._minimum_t(rung)
        rules = self._sitings.rules(siting.tobytes(), rung.waived_rules) if self._has_rules else None
        is_unchecked = np.zeros(len(years), bool)
        if rules:
            least_t, most_t = np.zeros((2, len(years), len(siting)))
            limits = rules.intake_limits_t(self._scenario[years], self._factors.waste)
            least_t[:, sites], most_t[:, sites], is_unchecked = limits
        solutions = blank_solutions(weighted, with_flows=on_roads or bool(rules and is_unchecked.any()))
        if duals is not None:
            solutions.site_price[years] = duals[years]
        score = np.zeros(len(self.years))
        for place, year in enumerate(years.tolist()):
            if rules:
                limits_t = np.maximum(minimum_t, least_t[place]), most_t[place]
                solve_within(weighted, year, sites, limits_t, score, solutions)
            else:
                solve_scenarios(weighted, years[place : place + 1], sites, minimum_t, np.inf, score, solutions)
        roads = self._sitings.reweigher.on_roads(solutions) if on_roads else np.zeros((len(score), 2))
        sent = Sent(score, solutions.intake_t, solutions.site_price, roads)
        for place, year in enumerate(years.tolist()):
            needs_lp = math.isnan(score[year])  # rounding errors won
            if rules and is_unchecked[place] and score[year] < np.inf:
                flows = flows_by_leg(self._arrays, solutions, year, siting)
                needs_lp = rules.broken(self._scenario[[year]], flows, self._factors.waste) != [None]
            if needs_lp:
                self._send_by_lp(siting, year, rung, sent)
        return sent

    def _minimum_t(self, rung: Rung) -> Floats:
        return 0 * self._weighted.minimum_t if rung.waives_minimums else self._weighted.minimum_t
