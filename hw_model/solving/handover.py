"""`solver="auto"`: the search first, and the MILP where that does better."""

import math
from collections.abc import Sequence
from dataclasses import replace

from hw_model.clock import Clock
from hw_model.errors import SolverError
from hw_model.fast.search.tree import BranchAndBound
from hw_model.instance import Instance, Objective, Progress, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.results import Outcome

SMALL_MILP_FLOWS = 20_000
FIRST_BRANCHES, FLOWS_PER_BRANCH = 300, 10


def search(
    instance: Instance,
    objective: Objective,
    *,
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    starts: Sequence[Siting] = (),
    progress: Progress | None = None,
    most_branches: float = math.inf,
) -> Outcome:
    """The best siting of a valid instance, proven to within `gap`. `starts` are sitings worth trying first.

    A small instance that still needs many branches goes to the MILP, whose cuts and presolve then do better.
    So does one on which the search loses precision.
    """
    clock, arrays = Clock(time_limit_s), Arrays(instance)
    small = arrays.flow_count <= SMALL_MILP_FLOWS
    patience = FIRST_BRANCHES + arrays.flow_count / FLOWS_PER_BRANCH if small else math.inf
    tree, bound = BranchAndBound(arrays, objective, gap, clock, progress), arrays.floor(objective)
    try:
        found = tree.solve(starts, min(patience, most_branches))
        if found.status != "time_limit" or not clock.left_s or most_branches <= patience:
            return found
        bound = found.bound
    except SolverError:
        pass  # the best siting so far is still worth handing over

    from hw_model.solving.extensive import solve_extensive  # Pyomo takes a second to import

    starts = [*starts] if tree.siting is None else [tree.siting]
    found = solve_extensive(
        instance, objective, gap=gap, time_limit_s=clock.share_s(), starts=starts, progress=progress
    )
    return replace(found, bound=min(max(found.bound, bound), found.value))
