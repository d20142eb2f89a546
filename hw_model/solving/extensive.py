"""Solving the whole model as one MILP: the reference that the fast search is held to."""

import math
from collections.abc import Sequence

import numpy as np

from hw_model.clock import Clock, OutOfTimeError
from hw_model.errors import SolverError
from hw_model.fast.cheapest import cheapest_paths
from hw_model.formulation.milp import Milp
from hw_model.instance import Instance, Objective, Progress, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.results import Outcome
from hw_model.solving.pricing import price
from hw_model.solving.recheck import broken_rules

_AGREEMENT = 1e-5  # share by which HiGHS's tolerances may set its figures apart from the pricing's
_ATTEMPTS = 50


def solve_extensive(
    instance: Instance,
    objective: Objective,
    *,
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    starts: Sequence[Siting] = (),
    progress: Progress | None = None,
    strengthened: bool = True,
) -> Outcome:
    """The best siting for one objective. `strengthened` adds the rows `flow_needs_open_site`."""
    clock = Clock(time_limit_s)
    allowed = [start for start in dict.fromkeys(starts) if not broken_rules(instance.network, start)]
    values = {start: price(instance, start, objective).value(objective) for start in allowed}
    known = {start: value for start, value in values.items() if value < math.inf}

    try:
        milp = Milp(instance, strengthened=strengthened, clock=clock)
    except OutOfTimeError:
        best = min(known, key=known.__getitem__, default=None)
        return Outcome("time_limit", best, min(known.values(), default=math.inf), Arrays(instance).floor(objective))
    milp.aim_at(objective, size := optimum_size(milp, objective))
    if known:
        milp.start_from(min(known, key=known.__getitem__))
    floor, set_aside = _AGREEMENT * size, math.inf
    for _ in range(_ATTEMPTS):
        status, found, bound = milp.solve(gap, clock, progress)
        if found is not None and (value := price(instance, found, objective).value(objective)) < math.inf:
            known[found] = value
        if set_aside < math.inf and status == "infeasible":
            status = "optimal"
        best = min(known, key=known.__getitem__, default=None)
        least, bound = min(known.values(), default=math.inf), min(bound, set_aside)
        noise = _AGREEMENT * max(abs(least), floor) if known else 0.0
        if bound > least + noise:
            raise SolverError(f"HiGHS gave a bound of {bound:.9g}, but a siting is priced at {least:.9g}.")
        if status != "optimal" or found is None or least - gap * abs(least) <= bound + noise:
            return Outcome(status, best, least, min(bound, least))
        # The siting looked good only within HiGHS's tolerances. Its true value is known, so search the others.
        set_aside = min(set_aside, value)
        milp.forbid(found)
    raise SolverError("HiGHS's sitings do not hold up when priced. Look for values of very different sizes.")


def best_among_ties(
    instance: Instance, first: Objective, second: Objective, limit: float, start: Siting, *, gap: float, clock: Clock
) -> Siting | None:
    """The best siting for `second` of those that keep `first` within the limit, if one is found in time."""
    milp = Milp(instance, strengthened=True, clock=clock)
    milp.cap(first, limit, optimum_size(milp, first))
    milp.aim_at(second, optimum_size(milp, second))
    milp.start_from(start)
    return milp.solve(gap, clock, None)[1]


def optimum_size(milp: Milp, objective: Objective) -> float:
    """The order of magnitude of the optimum: the cheapest paths with every site open, and one fixed cost.

    Income counts like a cost, so that the two cannot cancel.
    """
    arrays = milp.arrays
    weights = (np.full(arrays.scenarios, float(weight)) for weight in (objective.per_cost, objective.per_risk))
    paths = cheapest_paths(arrays, ~arrays.net.excluded, *weights)
    size = arrays.probability @ np.nan_to_num(objective.per_cost * paths.cost + objective.per_risk * paths.risk)
    size += objective.per_cost * min(filter(None, arrays.net.fixed_cost), default=0.0) - 2 * arrays.floor(objective)
    return float(size) or milp.least_size(objective)
