"""What stands in a siting's way: models in which its waste or its limits may give. Added rules are left aside."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from hw_model.clock import Clock
from hw_model.errors import SolverError
from hw_model.fast.search.requirements import Requirements
from hw_model.fast.weighted import weigh
from hw_model.formulation.flow_lp import CAPACITIES, MINIMUMS, FlowLP
from hw_model.formulation.matrix import SCALED_TONNES, load, solve_lp
from hw_model.instance import ANY_OBJECTIVE, TIERS, Flags, Floats, Instance, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.loads import LIMIT_TOLERANCE
from hw_model.instance.results import Status
from hw_model.solving.extensive import build_milp
from hw_model.solving.solvers import Solvers


@dataclass(frozen=True)
class Breach:
    site: int
    is_too_full: bool  # and not too idle
    tonnes: float


@dataclass(frozen=True)
class IdleTier:
    """Any sites of this tier that have room for its heaviest year need more waste than its lightest year brings."""

    tier: str
    heaviest_t: float
    least_minimums_t: float
    lightest_t: float


class Obstacles:
    def __init__(self, solvers: Solvers, years: Instance) -> None:
        self._solvers = Solvers(solvers.formulation.without_added(), solvers.uses_fast)
        self._years, self._arrays = years, Arrays(years)

    def most_waste_factor(self, is_open: Flags) -> float:
        """The largest factor on all waste that the sites have room for in every year. Minimums are left aside."""
        lp, factor = self._lp(is_open), math.inf
        for year, total_t in enumerate(self._arrays.generation_t.sum((1, 2)).tolist()):
            if total_t:  # one more column carries all the waste, times the factor
                waste = sparse.csc_array(lp.waste_t(np.array([year])).T / total_t)
                factor = min(factor, self._most_collected_t(lp, year, waste, np.array([np.inf])) / total_t)
        return factor

    def uncollected_t(self, is_open: Flags) -> float:
        """The expected tonnes that the sites have no room for. Minimums are left aside."""
        lp, arrays, expected_t = self._lp(is_open), self._arrays, 0.0
        # One more column for each hospital's waste of each type that is to be treated, and one for that to be recycled.
        waste = sparse.hstack([lp.generation, lp.generation + lp.recyclable], format="csc")
        for year in np.flatnonzero(arrays.probability).tolist():
            recyclable_t = arrays.recyclable_t(year).ravel()
            offered_t = np.concatenate([arrays.generation_t[year].ravel() - recyclable_t, recyclable_t])
            left_t = offered_t.sum() - self._most_collected_t(lp, year, waste, offered_t)
            if left_t > LIMIT_TOLERANCE * offered_t.sum():
                expected_t += arrays.probability[year] * left_t
        return float(expected_t)

    def breaches(self, is_open: Flags, year: int, held_to_minimum: Flags, clock: Clock) -> list[Breach] | None:
        """The limits that the best flows break, and by how much. None if some waste has no path at all."""
        lp = self._lp(is_open)
        over, under = (np.flatnonzero(lp.row_names == name) for name in (CAPACITIES, MINIMUMS))
        rows = np.concatenate([over, under])
        site_of_row = np.flatnonzero(is_open)[lp.coefficients[rows][:, lp.q].argmax(1)] if len(rows) else rows
        is_over = np.arange(len(rows)) < len(over)
        penalty = np.where(is_over, 2.0, held_to_minimum[site_of_row])  # a site is blamed as idle before as full
        system, (height, width) = lp.system(year), lp.coefficients.shape
        give = sparse.csc_array((np.where(is_over, -1.0, 1.0), (rows, np.arange(len(rows)))), shape=(height, len(rows)))
        matrix = sparse.hstack([lp.coefficients, give], format="csc")
        upper = np.concatenate([lp.rates(year)[2], np.full(len(rows), np.inf)])
        score = np.concatenate([np.zeros(width), penalty])
        highs = load(matrix, system.scaled_bounds(), (np.zeros(len(upper)), upper), score, time_limit=clock.left_s)
        if (solution := solve_lp(highs)) is None:
            return None
        breach_t = solution[width:] * system.unit_t[0] * (penalty > 0)
        counted = np.flatnonzero(breach_t > LIMIT_TOLERANCE * self._arrays.generation_t[year].sum())
        return [Breach(int(site_of_row[n]), bool(is_over[n]), float(breach_t[n])) for n in counted]

    def idle_tier(self) -> IdleTier | None:
        """A tier whose minimums leave no siting, if the fast solver's sums show one."""
        if not self._solvers.uses_fast:
            return None
        rules = Requirements(weigh(self._arrays, ANY_OBJECTIVE), self._arrays.net)
        if (choices := rules.narrow(rules.at_first)) is None:
            return None
        heaviest_t = rules.missing_t(np.zeros_like(choices.opened), choices.allowed)
        figures = heaviest_t, rules.least_minimums_t(choices), rules.lightest_t(choices.allowed)
        tiers = map(IdleTier, TIERS, *figures)
        return next((tier for tier in tiers if tier.lightest_t * (1 + 1e-9) < tier.least_minimums_t < math.inf), None)

    def nearest_siting(self, clock: Clock) -> tuple[Status, Siting | None]:
        """The siting that falls least short of its minimums, as found in half of the time that is left."""
        milp = build_milp(self._solvers, self._years, clock)
        milp.aim_at_least_breach(MINIMUMS)
        return milp.solve(1e-2, clock.part(0.5), None)[:2]

    def _lp(self, is_open: Flags) -> FlowLP:
        return FlowLP(self._solvers.formulation, self._arrays, is_open, one_of_many=True)

    def _most_collected_t(self, lp: FlowLP, year: int, waste: sparse.csc_array, offered_t: Floats) -> float:
        """The largest sum of the `waste` columns."""
        unit_t, width = float(self._arrays.generation_t[year].sum() / SCALED_TONNES) or 1.0, lp.coefficients.shape[1]
        rows = np.where(lp.row_names == MINIMUMS, -np.inf, lp.row_lower_t) / unit_t, lp.row_upper_t / unit_t
        upper = np.concatenate([lp.rates(year)[2], offered_t / unit_t])
        score = np.concatenate([np.zeros(width), -np.ones(len(offered_t))])
        matrix = sparse.hstack([lp.coefficients, waste], format="csc")
        if (solution := solve_lp(load(matrix, rows, (np.zeros(len(upper)), upper), score))) is None:
            raise SolverError("HiGHS found no solution to an LP that collecting nothing would satisfy.")
        return float(solution[width:].sum()) * unit_t
