"""A choice among sites alone, with no flows, on HiGHS."""

import highspy
import numpy as np
from scipy import sparse

from hw_model.clock import Clock
from hw_model.formulation.matrix import accepted, load, run
from hw_model.instance import Flags, Floats

_EASE = 1e-5  # beyond HiGHS's tolerances, so that "none" can be trusted
_LEAST_SHARE = 1e-6  # HiGHS drops a far smaller coefficient
_MOST_NODES = 2000


def roomiest_choice(
    shares: Floats, limited: Flags, limits: Floats, opened: Flags, allowed: Flags, clock: Clock
) -> tuple[bool, Flags | None]:
    """Sites with `shares · open ≥ 1` and `limited · open ≤ limits`, and large shares.

    Returns whether there may be such a choice, and one if it was found.
    """
    shares = np.where(shares > 0, np.maximum(shares, _LEAST_SHARE), 0.0)
    lower = np.concatenate([np.full(len(shares), 1 - _EASE), np.zeros(len(limits))])
    upper = np.concatenate([np.full(len(shares), np.inf), limits])
    matrix, columns = sparse.csc_array(np.vstack([shares, limited])), (opened.astype(float), allowed.astype(float))
    options = {"mip_rel_gap": 0.5, "mip_max_nodes": _MOST_NODES, "time_limit": clock.left_s, "presolve": "off"}
    highs = load(matrix, (lower, upper), columns, -shares.sum(0) - 1e-3, **options)  # type: ignore[arg-type]
    whole = np.full(len(opened), highspy.HighsVarType.kInteger, np.uint8)
    accepted(highs.changeColsIntegrality(len(opened), np.arange(len(opened), dtype=np.int32), whole))
    if run(highs) == highspy.HighsModelStatus.kInfeasible:
        return False, None
    found = highs.getInfo().primal_solution_status == highspy.SolutionStatus.kSolutionStatusFeasible
    return True, np.array(highs.getSolution().col_value) > 0.5 if found else None
