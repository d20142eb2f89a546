"""The whole model as one MILP on HiGHS."""

import math
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from hw_model.clock import Clock
from hw_model.errors import InstanceError, SolverError
from hw_model.formulation.added import SitingRules
from hw_model.formulation.matrix import (
    SCALED_OBJECTIVE,
    SCALED_TONNES,
    Matrix,
    accepted,
    bounded,
    load,
    run,
    set_options,
)
from hw_model.formulation.pyomo_models import whole_model
from hw_model.formulation.rules import flow_needs_open_site
from hw_model.formulation.statement import Formulation
from hw_model.formulation.variables import Scenario
from hw_model.instance import Floats, Instance, Objective, Progress, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.results import Status

MAX_FLOWS = 2_000_000  # Pyomo and HiGHS take a few kilobytes for each
_STATUS: dict[Any, Status] = {
    highspy.HighsModelStatus.kOptimal: "optimal",
    highspy.HighsModelStatus.kObjectiveTarget: "optimal",
    highspy.HighsModelStatus.kTimeLimit: "time_limit",
    highspy.HighsModelStatus.kInfeasible: "infeasible",
}


class Milp:
    """The formulation loaded into HiGHS, scaled so that the user's units change nothing that HiGHS sees."""

    def __init__(
        self, formulation: Formulation, instance: Instance, *, strengthened: bool, clock: Clock | None = None
    ) -> None:
        """Raises OutOfTimeError if the clock runs out while the model is built."""
        self.arrays = arrays = Arrays(instance)
        if (flows := arrays.flow_count) > MAX_FLOWS:
            raise InstanceError(
                f"As one MILP this instance has {flows:,} flows, and the limit is {MAX_FLOWS:,}. "
                "Use fewer scenarios, or the solver 'auto' with no rule that binds several sites or flows together."
            )
        unit_t = float(arrays.generation_t.sum((1, 2)).max() / SCALED_TONNES) or 1.0
        second_stage = formulation.second_stage + ((flow_needs_open_site,) if strengthened else ())
        model, scenarios = whole_model(arrays, formulation.first_stage, second_stage, unit_t=unit_t, clock=clock)
        if clock:
            clock.check()
        matrix = Matrix(model)
        self._cost, self._risk = matrix.objectives.toarray()
        self._open = matrix.columns(model.open.values()).astype(np.int32)
        self._row_names, self._scale, self._floor = matrix.row_names, 1.0, 0.0
        rows = matrix.row_lower, matrix.row_upper
        self.highs = load(matrix.coefficients, rows, matrix.column_bounds(), self._cost * 0, mip_abs_gap=0.0)
        whole = np.full(len(self._open), highspy.HighsVarType.kInteger, np.uint8)
        accepted(self.highs.changeColsIntegrality(len(self._open), self._open, whole))
        if added := formulation.added_for(arrays, np.ones(len(self._open), bool)):
            for year, scenario in enumerate(scenarios):
                self._add_rows(added, year, scenario, matrix, unit_t)

    def least_size(self, objective: Objective) -> float:
        """What all the waste would cost at the least rate that is not free."""
        return float(min(filter(None, abs(self._weighted(objective))), default=1.0) * SCALED_TONNES)

    def aim_at(self, objective: Objective, size: float) -> None:
        """`size` is the order of magnitude of the optimum."""
        self._scale, self._floor = SCALED_OBJECTIVE / size, self.arrays.floor(objective)
        score = bounded(self._weighted(objective) * self._scale)
        accepted(self.highs.changeColsCost(len(score), np.arange(len(score), dtype=np.int32), score))

    def aim_at_least_breach(self, constraint: str) -> None:
        """Let the rows of one ≥ constraint fall short, and minimise by how much."""
        rows = np.flatnonzero(self._row_names == constraint).astype(np.int32)
        count, ones = len(rows), np.ones(len(rows))
        starts = np.arange(count, dtype=np.int32)
        accepted(self.highs.addCols(count, ones, ones * 0, ones * np.inf, count, starts, rows, ones))

    def cap(self, objective: Objective, limit: float, size: float) -> None:
        scale = SCALED_TONNES / (limit - 2 * self.arrays.floor(objective) or size)
        row = bounded(self._weighted(objective) * scale)
        columns = np.flatnonzero(row).astype(np.int32)
        accepted(self.highs.addRow(-np.inf, limit * scale, len(columns), columns, row[columns]))

    def forbid(self, siting: Siting) -> None:
        """Rule out a siting that HiGHS misjudged, and have it look more closely at the rest."""
        set_options(self.highs, mip_feasibility_tolerance=1e-9)
        is_open = self.arrays.net.mask(siting)
        accepted(self.highs.addRow(1 - is_open.sum(), np.inf, len(is_open), self._open, 1 - 2.0 * is_open))

    def start_from(self, siting: Siting) -> None:
        self.highs.setSolution(len(self._open), self._open, self.arrays.net.mask(siting).astype(float))

    def stop_at(self, value: float) -> None:
        """Any siting of at most this value is good enough, as a bound from elsewhere shows."""
        set_options(self.highs, objective_target=value * self._scale)

    def solve(self, gap: float, clock: Clock, progress: Progress | None) -> tuple[Status, Siting | None, float]:
        """The status, the best siting that HiGHS found, and its bound."""
        highs = self.highs
        highs.clearCallbacks()  # type: ignore[no-untyped-call]
        if progress:
            highs.cbMipInterrupt.subscribe(lambda event: _report(event.data_out, clock, progress))
        # Presolve has been known to call a feasible problem infeasible, so that verdict is checked without it.
        for presolve in ("on", "off"):
            if not clock.left_s:
                return "time_limit", None, self._floor
            set_options(highs, mip_rel_gap=float(gap), time_limit=clock.left_s, presolve=presolve)
            if (ending := run(highs)) != highspy.HighsModelStatus.kInfeasible:
                break
        if ending not in _STATUS:
            raise SolverError(f"HiGHS stopped early: {highs.modelStatusToString(ending)}.")
        if (status := _STATUS[ending]) == "infeasible":
            return status, None, math.inf
        info, siting = highs.getInfo(), None
        if info.primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible:
            siting = self.arrays.net.siting(np.array(highs.getSolution().col_value)[self._open] > 0.5)
        return status, siting, max(self._floor, info.mip_dual_bound / self._scale)

    def _add_rows(self, added: SitingRules, year: int, scenario: Scenario, matrix: Matrix, unit_t: float) -> None:
        terms, on_opening, limit_t = added.with_opening(year)
        # A closed site takes nothing. So a cap on its intake can be written cap · open, which is tighter in between.
        bounds = terms.bounds
        is_cap = (bounds.coefficient > 0) & ~on_opening[bounds.row].any(1)
        is_cap &= (limit_t[bounds.row] > 0) & (limit_t[bounds.row] < SCALED_TONNES * unit_t)
        caps = bounds.row[is_cap]
        on_opening[caps, bounds.place[is_cap, 0]], limit_t[caps] = -limit_t[caps], 0.0

        variables = [*(x for flows in scenario.x.values() for x in flows), *scenario.q.values()]
        columns = np.concatenate([matrix.columns([*variables, *scenario.q_type.values()]), self._open])
        on_flows = terms.on_columns(scenario.arcs, self.arrays.net.treats)
        row_unit = np.where(terms.is_empty, abs(on_opening).max(1, initial=0.0), unit_t)
        row_unit[row_unit == 0] = 1.0
        kept = np.flatnonzero(np.isfinite(limit_t))
        rows = sparse.csr_array(sparse.hstack([on_flows, bounded(on_opening / row_unit[:, None])], format="csr"))[kept]
        pattern = rows.indptr[:-1].astype(np.int32), columns[rows.indices].astype(np.int32)
        lower, upper = np.full(len(kept), -np.inf), (limit_t / row_unit)[kept]
        accepted(self.highs.addRows(len(kept), lower, upper, rows.nnz, *pattern, rows.data))

    def _weighted(self, objective: Objective) -> Floats:
        score: Floats = objective.per_cost * self._cost + objective.per_risk * self._risk
        return score


def _report(state: Any, clock: Clock, progress: Progress) -> None:
    if clock.due():
        standing = f"gap {min(state.mip_gap, 1):.3%}" if state.mip_primal_bound < math.inf else "no siting yet"
        progress(f"{clock.elapsed_s:.0f} s, {state.mip_node_count:,} nodes, {standing}")
