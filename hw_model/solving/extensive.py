"""Solving the whole model as one MILP: the reference that the fast search is held to."""

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

from hw_model.clock import Clock, OutOfTimeError
from hw_model.errors import SolverError
from hw_model.instance import Instance, Objective, Progress, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.results import Outcome
from hw_model.solving.solvers import Solvers

if TYPE_CHECKING:
    from hw_model.formulation.milp import Milp

_AGREEMENT = 1e-5  # share by which HiGHS's tolerances may set its figures apart from the pricing's
_ATTEMPTS = 50
_FEW_CANDIDATES = 8  # branching on so few takes HiGHS less time than a tighter, larger relaxation


@dataclass(frozen=True)
class Effort:
    """How far a solve should go, and what it may start from."""

    gap: float
    clock: Clock
    starts: tuple[Siting, ...] = ()
    progress: Progress | None = None
    most_branches: float = math.inf  # of the fast search


def solve_extensive(
    solvers: Solvers, years: Instance, objective: Objective, effort: Effort, known_bound: float = -math.inf
) -> Outcome:
    """The best siting for one objective. `known_bound` is one that was proven in some other way."""
    known = start_values(solvers, years, objective, effort.starts)
    try:
        milp = build_milp(solvers, years, effort.clock)
    except OutOfTimeError:
        best, least = min(known, key=known.__getitem__, default=None), min(known.values(), default=math.inf)
        return Outcome("time_limit", best, least, min(max(Arrays(years).floor(objective), known_bound), least))
    size = optimum_size(solvers, milp, years, objective)
    milp.aim_at(objective, size)
    if known_bound > 0:
        milp.stop_at(known_bound / (1 - effort.gap))
    if known:
        milp.start_from(min(known, key=known.__getitem__))
    set_aside = math.inf
    for _ in range(_ATTEMPTS):
        status, found, bound = milp.solve(effort.gap, effort.clock, effort.progress)
        if found is not None and (value := solvers.value(years, found, objective)) < math.inf:
            known[found] = value
        if set_aside < math.inf and status == "infeasible":
            status = "optimal"
        best, least = min(known, key=known.__getitem__, default=None), min(known.values(), default=math.inf)
        bound = min(bound, set_aside)
        noise = _AGREEMENT * max(abs(least), _AGREEMENT * size) if known else 0.0
        if bound > least + noise:
            raise SolverError(f"HiGHS gave a bound of {bound:.9g}, but a siting is priced at {least:.9g}.")
        bound = max(bound, known_bound)
        if status != "optimal" or found is None or least - effort.gap * abs(least) <= bound + noise:
            return Outcome(status, best, least, min(bound, least))
        # The siting looked good only within HiGHS's tolerances. Its true value is known, so search the others.
        set_aside = min(set_aside, value)
        milp.forbid(found)
    raise SolverError("HiGHS's sitings do not hold up when priced. Look for values of very different sizes.")


def start_values(
    solvers: Solvers, years: Instance, objective: Objective, starts: tuple[Siting, ...]
) -> dict[Siting, float]:
    """Those of the starts that keep every rule."""
    net, values = Arrays(years).net, {}
    for start in dict.fromkeys(starts):
        if solvers.formulation.allows(net, net.mask(start)[None])[0]:
            values[start] = solvers.value(years, start, objective)
    return {start: value for start, value in values.items() if value < math.inf}


def best_among_ties(
    solvers: Solvers, years: Instance, first: Objective, second: Objective, limit: float, effort: Effort
) -> Siting | None:
    """The best siting for `second` of those that keep `first` within the limit, if one is found in time."""
    milp = build_milp(solvers, years, effort.clock)
    milp.cap(first, limit, optimum_size(solvers, milp, years, first))
    milp.aim_at(second, optimum_size(solvers, milp, years, second))
    milp.start_from(effort.starts[0])
    return milp.solve(effort.gap, effort.clock, None)[1]


def fits_in_a_milp(years: Instance) -> bool:
    from hw_model.formulation.milp import MAX_FLOWS

    return Arrays(years).flow_count <= MAX_FLOWS


def build_milp(
    solvers: Solvers, years: Instance, clock: Clock | None = None, *, strengthened: bool | None = None
) -> "Milp":
    """`strengthened` adds the rows `flow_needs_open_site`. By default it does unless the candidates are few."""
    from hw_model.formulation.milp import Milp  # Pyomo is slow to import

    if strengthened is None:
        strengthened = sum(site.status == "candidate" for site in years.network.facilities) > _FEW_CANDIDATES
    return Milp(solvers.formulation, years, strengthened=strengthened, clock=clock)


def optimum_size(solvers: Solvers, milp: "Milp", years: Instance, objective: Objective) -> float:
    """The order of magnitude of the optimum: the cheapest paths with every site open, and one fixed cost.

    Income counts like a cost, so that the two cannot cancel.
    """
    arrays, size = milp.arrays, solvers.lower_bound(years, objective)
    size += objective.per_cost * min(filter(None, arrays.net.fixed_cost), default=0.0) - 2 * arrays.floor(objective)
    return float(size) or milp.least_size(objective)
