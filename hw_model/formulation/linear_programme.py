"""A programme that is given as a matrix, on HiGHS. It stops by a count of nodes: alike on any machine."""

from dataclasses import dataclass

import highspy
import numpy as np
from scipy import sparse

from hw_model.formulation.matrix import accepted, bounded, load, run, solve_lp
from hw_model.instance import Flags, Floats


@dataclass(frozen=True, eq=False)
class LinearProgramme:
    """Minimise cost · x, with rows[0] ≤ coefficients · x ≤ rows[1] and x ≥ 0."""

    cost: Floats
    coefficients: sparse.csc_array
    rows: tuple[Floats, Floats]

    def relaxed(self) -> tuple[Floats, Floats] | None:
        """The best x and its reduced costs, or None if there is none."""
        highs = self._loaded(np.full(len(self.cost), np.inf), primal_feasibility_tolerance=1e-8)
        x = solve_lp(highs)
        return None if x is None else (x, np.array(highs.getSolution().col_dual))

    def with_binaries(self, is_binary: Flags, start: Floats, *, within: float, most_nodes: int) -> Floats:
        """The best x that is found from a feasible start. `within` is the gap that suffices, in the cost's unit."""
        highs = self._loaded(
            np.where(is_binary, 1.0, np.inf),
            mip_rel_gap=0.0,
            mip_abs_gap=within,
            mip_max_nodes=most_nodes,
            mip_feasibility_tolerance=1e-8,
            mip_allow_restart=False,
        )
        columns = np.arange(len(start), dtype=np.int32)
        accepted(highs.changeColsIntegrality(len(columns), columns, is_binary.astype(np.uint8)))
        highs.setSolution(len(columns), columns, start)
        run(highs)
        if highs.getInfo().primal_solution_status != highspy.SolutionStatus.kSolutionStatusFeasible:
            return start
        x = np.array(highs.getSolution().col_value)
        return np.where(is_binary, x.round(), x)

    def _loaded(self, upper: Floats, **options: float | bool) -> highspy.Highs:
        return load(self.coefficients, self.rows, (np.zeros(len(upper)), upper), bounded(self.cost), **options)
