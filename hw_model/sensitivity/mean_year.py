"""Prices any siting on the mean year, with the study's estimates wrong by any factors."""

from collections.abc import Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from hw_model.errors import SolverError
from hw_model.instance import ANY_OBJECTIVE, Factors, Flags, Floats, Objective, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.neighbours import Steps
from hw_model.solving.ladder import ladder
from hw_model.solving.model import Model
from hw_model.solving.valuing import Sent
from hw_model.uncertainty.outlets import Outlets
from hw_model.uncertainty.scenarios import ORDINARY, ScenarioDistribution


class MeanYear:
    """One scenario for ordinary days and one for each event's, so that backups and shortfalls count when they apply.

    Arrays over sites include the outlets. A siting is a mask in which the backups are open and unserved waste is not.
    """

    def __init__(self, model: Model, distribution: ScenarioDistribution, outlets: Outlets) -> None:
        kinds, year = distribution.kinds, distribution.without_events
        share = np.array([kind.probability * kind.share_of_year for kind in kinds])
        share[ORDINARY] += 1 - share.sum()
        surge, is_required = np.array([(kind.generation, kind.required) for kind in kinds]).T
        order = np.lexsort((-surge, -share))  # as a valuer sorts them
        order = order[share[order] > 1e-9]
        years = replace(year, generation_t=year.generation_t * surge[order, None, None], probability=share[order])
        instance = outlets.add_to(years, outlets.open_in(order, is_required[order] > 0), np.ones(len(order), bool))
        arrays = Arrays(instance)
        self.model, self.net, self.valuer = model, arrays.net, model.valuer(instance, ANY_OBJECTIVE)
        self.scenarios = arrays.scenarios
        self.sources = arrays.scenarios * len(arrays.streams) * self.net.size["generators"]  # over all scenarios
        self.is_backup = self.net.mask(outlets.backup_ids)
        self.is_unserved = self.net.mask(outlets.ids - outlets.backup_ids)
        self.is_own = ~self.is_backup & ~self.is_unserved
        self.rungs = ladder(bool(self.net.minimum_t.any()), model.added_rules)

        # Flows see unserved waste as a last resort, but it is charged as stated. The rebate is the difference.
        as_last_resort = np.stack([arrays.processing_cost, arrays.site_population * self.net.site_multiplier])
        self.site_rates = np.where(self.is_unserved, outlets.unserved_rates[:, None], as_last_resort[:, 0])
        self.rebates = (as_last_resort - self.site_rates[:, None]) * self.is_unserved  # [cost or risk, scenario, site]

    def masks(self, sitings: Sequence[Siting]) -> Flags:
        return np.array([self.net.mask(siting) | self.is_backup for siting in sitings])

    def allows(self, sitings: Flags) -> Flags:
        return self.model.allows(self.net, sitings | self.is_unserved)

    def neighbours(self, siting: Flags) -> Flags:
        near = Steps.from_siting(siting, self.net).sitings()
        return near[self.allows(near)]


class YearScores:
    """The mean year under one set of factors and one objective.

    A siting's *usage* is its haulage cost, its route risk and each site's intake, all before any factor on prices.
    *Duals*, as [scenario, site], are what a tonne of room is worth. A good guess speeds a solve and tightens a bound.
    """

    def __init__(self, year: MeanYear, factors: Factors, objective: Objective) -> None:
        self.year, self.factors, self.objective = year, factors, objective
        on_cost, on_risk = (np.where(year.is_own, each, 1.0) for each in (factors.processing_cost, factors.site_risk))
        self._valuer = year.valuer.changed(objective, replace(factors, processing_cost=on_cost, site_risk=on_risk))
        self._site_rates = year.site_rates * [on_cost, on_risk]
        self._rebate = objective.per_cost * year.rebates[0] + objective.per_risk * year.rebates[1]
        self.fixed_score = self._valuer.fixed_score

    def value(self, siting: Flags, duals: Floats | None = None) -> float:
        """`duals` are replaced by the siting's own."""
        return float(self.fixed_score @ siting + self._valuer.probability @ self._send(siting, duals).score)

    def usage(self, siting: Flags, duals: Floats | None = None) -> Floats:
        sent = self._send(siting, duals, on_roads=True)
        return np.asarray(self._valuer.probability @ np.hstack([sent.on_roads, sent.intake_t]))

    def figures(self, siting: Flags) -> tuple[float, float]:
        """Cost and risk."""
        usage = self.usage(siting)
        at_sites = self._site_rates @ usage[2:]
        fixed_cost = (self.year.net.fixed_cost * self.factors.fixed_cost) @ siting
        return float(fixed_cost + self.factors.transport_cost * usage[0] + at_sites[0]), float(usage[1] + at_sites[1])

    def lower_bounds(self, sitings: Flags, duals: Floats) -> Floats:
        """A proven lower bound on each siting's value."""
        return self._valuer.lower_bounds(sitings | self.year.is_unserved, duals, self._rebate)

    @cached_property
    def usage_rates(self) -> Floats:
        per_cost, per_risk = self.objective.per_cost, self.objective.per_risk
        at_sites = per_cost * self._site_rates[0] + per_risk * self._site_rates[1]
        return np.concatenate([[per_cost * self.factors.transport_cost, per_risk], at_sites])

    def _send(self, siting: Flags, duals: Floats | None, *, on_roads: bool = False) -> Sent:
        """Each scenario on the first rung of the ladder that serves it."""
        valuer = self._valuer
        sent = valuer.send(siting, valuer.years, duals=duals, on_roads=on_roads)
        for rung in self.year.rungs[1:]:
            if sent.score.max() < np.inf:
                break
            left = np.flatnonzero(sent.score == np.inf)
            eased = valuer.send(siting | self.year.is_unserved & rung.leaves_waste, left, rung, on_roads=on_roads)
            for name, figures in vars(sent).items():
                figures[left] = getattr(eased, name)[left]
            sent.score[left] -= (self._rebate * eased.intake_t).sum(1)[left]
        if sent.score.max() == np.inf:
            raise SolverError("No flows were found for a year in which all waste may be left unserved.")
        if duals is not None:
            np.maximum(sent.duals, 0.0, out=duals)
        return sent
