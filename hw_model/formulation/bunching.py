"""Which of thousands of years a siting can serve, from a few LPs. The years differ only in their waste.

One solve settles a whole bunch of years. If it finds flows, its basis gives flows for every other year, and those that
keep all the rules prove their year served. If it finds none, its proof of that is tried on every other year.
"""

import math
from contextlib import suppress

import highspy
import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from hw_model.formulation.flow_lp import FlowLP, System
from hw_model.formulation.matrix import SCALED_TONNES, load, solve_lp
from hw_model.instance import Flags, Floats, Indices
from hw_model.instance.loads import LIMIT_TOLERANCE

MOST_SPARE = 0.5  # of each limit; flows with room to spare fit more years
NUMBERS_AT_ONCE = 5_000_000
_TOLERANCE = LIMIT_TOLERANCE * SCALED_TONNES


def missed_years(lp: FlowLP, *, first_only: bool = False) -> Flags:
    """For each year. With `first_only`, some of the heaviest or lightest that are missed, if any are."""
    missed, routes = np.zeros(lp.arrays.scenarios, bool), np.flatnonzero(lp.rates(0)[2])
    order = np.argsort(lp.arrays.generation_t.sum((1, 2)), kind="stable")
    parts = math.ceil(len(order) * lp.coefficients.shape[0] / NUMBERS_AT_ONCE)
    for years in np.array_split(order, min(max(parts, 1), len(order)))[::-1]:
        for system in lp.systems(years):
            missed[years[system.years]] = _Bunches(system, routes).missed(first_only)
        if first_only and missed.any():
            break
    return missed


class _Bunches:
    """The years of the system are in order of their waste."""

    def __init__(self, system: System, routes: Indices) -> None:
        self._matrix = sparse.csc_array(system.coefficients[:, routes])
        self._lower, self._upper = (bound_t / system.unit_t[:, None] for bound_t in (system.lower_t, system.upper_t))

    def missed(self, first_only: bool) -> Flags:
        missed, left = np.zeros(len(self._lower), bool), np.arange(len(self._lower))
        solves = 0
        while left.size and not (first_only and missed.any() and solves >= 2):
            year, left = (left[-1], left[:-1]) if solves % 2 == 0 else (left[0], left[1:])
            solves += 1
            highs, matrix = self._with_room_to_spare(year)
            if solve_lp(highs) is not None:
                left = left[~self._served_by_basis(highs, matrix, left)]
            else:
                refuted = self._refuted_by_ray(highs, left)
                missed[year] = missed[left[refuted]] = True
                left = left[~refuted]
        return missed

    def _with_room_to_spare(self, year: int) -> tuple[highspy.Highs, sparse.csc_array]:
        """The last column is the share of every limit that is kept spare, and is as large as it can be."""
        lower, upper = self._lower[year], self._upper[year]
        spare = np.zeros(len(lower))
        is_most, is_least = np.isinf(lower) & np.isfinite(upper), np.isfinite(lower) & np.isinf(upper)
        spare[is_most], spare[is_least] = abs(upper[is_most]), -abs(lower[is_least])
        spare = spare.clip(-SCALED_TONNES, SCALED_TONNES)
        matrix = sparse.csc_array(sparse.hstack([self._matrix, sparse.csc_array(spare[:, None])], format="csc"))
        flows = self._matrix.shape[1]
        columns = np.zeros(flows + 1), np.append(np.full(flows, np.inf), MOST_SPARE)
        return load(matrix, (lower, upper), columns, np.append(np.zeros(flows), -1.0), presolve="off"), matrix

    def _served_by_basis(self, highs: highspy.Highs, matrix: sparse.csc_array, years: Indices) -> Flags:
        served = np.zeros(len(years), bool)
        if not len(years):
            return served
        basis, solution = highs.getBasis(), highs.getSolution()
        is_basic = np.array([status == highspy.HighsBasisStatus.kBasic for status in basis.col_status])
        tight = np.flatnonzero([status != highspy.HighsBasisStatus.kBasic for status in basis.row_status])
        lower, upper = self._lower[years], self._upper[years]
        at_bounds = np.where(np.isfinite(upper[:, tight]), upper[:, tight], lower[:, tight])
        at_bounds -= (matrix @ (np.array(solution.col_value) * ~is_basic))[tight]
        if not len(tight) or not np.isfinite(at_bounds).all():
            return served
        with suppress(RuntimeError, ValueError):  # a basis that cannot be factored proves nothing
            basic = splu(sparse.csc_array(matrix[tight][:, is_basic])).solve(at_bounds.T)
            is_flow = is_basic[:-1]
            flows = basic[: is_flow.sum()]
            value = (self._matrix[:, is_flow] @ flows).T
            served = (flows >= -_TOLERANCE).all(0)
            served &= ((value >= lower - _TOLERANCE) & (value <= upper + _TOLERANCE)).all(1)
        return served

    def _refuted_by_ray(self, highs: highspy.Highs, years: Indices) -> Flags:
        """Farkas's lemma: flows give this sum of the rows at most 0, so a year whose limits ask for more has none."""
        _, has_ray, ray = highs.getDualRay()  # type: ignore[attr-defined]
        refuted = np.zeros(len(years), bool)
        if not has_ray or not np.any(ray):
            return refuted
        ray = np.array(ray) / abs(np.array(ray)).max()
        ray[abs(ray) < 1e-12] = 0.0
        for weights in (ray, -ray):
            if (self._matrix.T @ weights <= 1e-12).all():
                refuted |= self._least_sum(weights, years) > _TOLERANCE * abs(weights).sum()
        return refuted

    def _least_sum(self, weights: Floats, years: Indices) -> Floats:
        at_least = self._lower[np.ix_(years, weights > 0)] @ weights[weights > 0]
        return np.asarray(at_least + self._upper[np.ix_(years, weights < 0)] @ weights[weights < 0])
