"""Prices any siting on the mean year, with the study's estimates wrong by any factors."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from hw_model.errors import SolverError
from hw_model.fast.expected import blank_solutions, siting_floors
from hw_model.fast.simplex import ScenarioSolutions, solve_scenarios
from hw_model.fast.weighted import WeightedInstance, weigh
from hw_model.instance import Flags, Floats, Objective
from hw_model.instance.arrays import Arrays, NetworkArrays
from hw_model.solving.goals import LEAST_COST, LEAST_RISK
from hw_model.uncertainty.outlets import Outlets
from hw_model.uncertainty.scenarios import ORDINARY, ScenarioDistribution


@dataclass(frozen=True, eq=False)
class Factors:
    """The truth over the estimate, named as in [doubt]. The first two may differ by site."""

    fixed_cost: Floats | float = 1.0
    processing_cost: Floats | float = 1.0
    transport_cost: float = 1.0
    waste: float = 1.0
    site_risk: float = 1.0


def with_waste(weighted: WeightedInstance, net: NetworkArrays, factor: float) -> WeightedInstance:
    tonnes = weighted.tonnes * factor
    capacity_t = np.minimum(net.capacity_t, np.maximum(tonnes.sum(1).max(), net.minimum_t))
    return weighted._replace(tonnes=tonnes, capacity_t=capacity_t)


class MeanYear:
    """One scenario for ordinary days and one for each event's, so that backups and shortfalls count when they apply.

    Arrays over sites include the outlets. A siting is a mask in which the backups are open and unserved waste is not.
    """

    def __init__(self, distribution: ScenarioDistribution, outlets: Outlets) -> None:
        kinds, year = distribution.kinds, distribution.ordinary
        share = np.array([kind.probability * kind.share_of_year for kind in kinds])
        share[ORDINARY] += 1 - share.sum()
        surge, is_required = np.array([(kind.generation, kind.required) for kind in kinds]).T
        order = np.lexsort((-surge, -share))  # as `weigh` sorts them
        order = order[share[order] > 1e-9]
        years = replace(year, generation_t=year.generation_t * surge[order, None, None], probability=share[order])
        instance = outlets.add_to(years, outlets.open_in(order, is_required[order] > 0), np.ones(len(order), bool))
        arrays = Arrays(instance)
        self.net = net = arrays.net
        self.is_backup, self.is_unserved = net.mask(outlets.backup_ids), net.mask(outlets.ids - outlets.backup_ids)
        self.is_own = ~self.is_backup & ~self.is_unserved

        # As [cost or risk, scenario, site]. Flows see unserved waste as a last resort; it is charged as stated.
        self.deterrent_rates = np.stack([arrays.processing_cost, arrays.site_population * net.site_multiplier])
        self.site_rates = np.where(self.is_unserved, outlets.unserved_rates[:, None], self.deterrent_rates[:, 0])
        roads = Arrays(replace(instance, processing_cost={}, site_population={}))
        self.weighted, passing = weigh(roads, LEAST_COST), weigh(roads, LEAST_RISK)
        self.nudges = [weigh(arrays, objective).nudge for objective in (LEAST_COST, LEAST_RISK)]
        self.entry, self.onward = (
            _RouteRates(getattr(self.weighted, name), getattr(passing, name)) for name in ("entry_cost", "onward_cost")
        )

    def site_factors(self, factors: Factors) -> Floats:
        """As [cost or risk, site]."""
        return np.stack([np.where(self.is_own, each, 1.0) for each in (factors.processing_cost, factors.site_risk)])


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


class YearScores:
    """The mean year under one set of factors and one objective.

    A siting's *usage* is its haulage cost, its route risk and each site's intake, all before any factor on prices.
    *Tolls*, as [scenario, site], are what a tonne of room is worth. A good guess speeds a solve and tightens a floor.
    """

    def __init__(self, year: MeanYear, factors: Factors, objective: Objective) -> None:
        self.year, self.factors, self.objective = year, factors, objective
        per_cost, per_risk, base = objective.per_cost, objective.per_risk, year.weighted
        self._site_factors = on_cost, on_risk = year.site_factors(factors)
        at_site = per_cost * on_cost * year.deterrent_rates[0] + per_risk * on_risk * year.deterrent_rates[1]
        self._charged = per_cost * on_cost * year.site_rates[0] + per_risk * on_risk * year.site_rates[1]
        self._discount = (at_site - self._charged) * year.is_unserved
        haulage = per_cost * factors.transport_cost
        self.weighted = with_waste(base, year.net, factors.waste)._replace(
            entry_cost=year.entry.weigh(haulage, per_risk, at_site[:, : base.entries, None]),
            onward_cost=year.onward.weigh(haulage, per_risk, at_site[:, None, base.plants :]),
            fixed_cost=per_cost * year.net.fixed_cost * factors.fixed_cost,
            nudge=per_cost * year.nudges[0] + per_risk * year.nudges[1],
        )

    def value(self, siting: Flags, tolls: Floats | None = None) -> float:
        """`tolls` are replaced by the siting's own."""
        return self._solve(siting, tolls, with_flows=False)[0]

    def usage(self, siting: Flags, tolls: Floats | None = None) -> Floats:
        out, share = self._solve(siting, tolls, with_flows=True)[1], self.weighted.probability
        entry, onward, onward_t = self.year.entry, self.year.onward, out.onward_t[:, :, self.weighted.plants :]
        used = np.flatnonzero(out.intake_t[:, : self.weighted.entries].any(0))
        roads = [
            np.einsum("sei,sie->s", first[:, used], out.entry_t[:, :, used]) + (then * onward_t).sum((1, 2))
            for first, then in ((entry.cost, onward.cost), (entry.risk, onward.risk))
        ]
        return share @ np.column_stack([*roads, out.intake_t])

    def figures(self, siting: Flags) -> tuple[float, float]:
        """Cost and risk."""
        usage, year = self.usage(siting), self.year
        at_sites = (year.site_rates * self._site_factors) @ usage[2:]
        fixed_cost = (year.net.fixed_cost * self.factors.fixed_cost) @ siting
        return float(fixed_cost + self.factors.transport_cost * usage[0] + at_sites[0]), float(usage[1] + at_sites[1])

    def floors(self, sitings: Flags, tolls: Floats) -> Floats:
        """A proven lower bound on each siting's value."""
        return siting_floors(self._as_charged, sitings | self.year.is_unserved, tolls)

    @cached_property
    def usage_rates(self) -> Floats:
        return np.r_[self.objective.per_cost * self.factors.transport_cost, self.objective.per_risk, self._charged]

    @cached_property
    def _as_charged(self) -> WeightedInstance:
        if not self._discount.any():
            return self.weighted
        entry_cost = self.weighted.entry_cost - self._discount[:, : self.weighted.entries, None]
        return self.weighted._replace(entry_cost=entry_cost)

    def _solve(self, siting: Flags, tolls: Floats | None, *, with_flows: bool) -> tuple[float, ScenarioSolutions]:
        weighted = self.weighted
        out, cost = blank_solutions(weighted, with_flows=with_flows), np.zeros(len(weighted.tonnes))
        if tolls is not None:
            out.site_price[:] = tolls
        for scenario in range(len(cost)):
            only = np.array([scenario])
            if not solve_scenarios(weighted, only, siting.nonzero()[0], weighted.minimum_t, np.inf, cost, out):
                self._fall_short(siting, only, cost, out)
        if tolls is not None:
            np.maximum(out.site_price, 0.0, out=tolls)
        return float(weighted.fixed_cost @ siting + weighted.probability @ cost), out

    def _fall_short(self, siting: Flags, only: np.ndarray, cost: Floats, out: ScenarioSolutions) -> None:
        """As in every other figure, minimums are waived before any waste is left unserved."""
        weighted, leaving = self.weighted, siting | self.year.is_unserved
        waived_t = 0 * weighted.minimum_t
        attempts = [(siting, waived_t), (leaving, weighted.minimum_t), (leaving, waived_t)]
        for sites, minimum_t in attempts if weighted.minimum_t.any() else attempts[-1:]:
            cost[only] = out.site_price[only] = 0.0
            if solve_scenarios(weighted, only, sites.nonzero()[0], minimum_t, np.inf, cost, out):
                cost[only] -= (self._discount[only] * out.intake_t[only]).sum()
                return
        raise SolverError("No flows were found for a year in which all waste may be left unserved.")
