"""The best siting for one objective: picks the solver, and breaks ties."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial

from hw_model.clock import Clock
from hw_model.errors import InstanceError
from hw_model.explain.shortfalls import listed
from hw_model.instance import Instance, Objective, Progress, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.results import Outcome
from hw_model.solving.pricing import TIE, price
from hw_model.solving.ties import break_ties, is_always_zero, other_objective

_DUST = 1e-9  # as a share of the income


def minimise(
    instance: Instance,
    objective: Objective,
    *,
    solver: str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    starts: Sequence[Siting] = (),
    progress: Progress | None = None,
    ties: bool = True,
    exact_ties: bool = False,
    most_branches: float = math.inf,
) -> Outcome:
    """The best siting of a valid instance for one objective, with a proven bound.

    With `ties`, an objective that weighs only cost or only risk is followed by the other one. That takes a second
    MILP with `exact_ties` or the solver "extensive", and is otherwise a local search.

    `most_branches` stops the search like a time limit, but at the same point on any machine.
    It raises InstanceError if the best value is below zero.
    """
    clock = Clock(time_limit_s)

    def best_for(aim: Objective, within: float) -> Outcome:
        found = _method(solver, most_branches)(
            instance, aim, gap=within, time_limit_s=clock.share_s(), starts=starts, progress=progress
        )
        return found if found.value >= 0 else _refuse_profit(instance, aim, found)

    second = other_objective(objective) if ties else None
    if second is None or is_always_zero(Arrays(instance), second):
        return best_for(objective, gap)
    if is_always_zero(Arrays(instance), objective):  # every siting ties
        outcome = best_for(second, gap)
        return outcome if outcome.siting is None else replace(outcome, value=0.0, bound=0.0)
    outcome = best_for(objective, max(gap - 2 * TIE, gap / 2))  # leaves room in the gap for the tie
    if outcome.siting is None:
        return outcome
    exact = exact_ties or solver == "extensive"
    return break_ties(instance, objective, second, outcome, exact=exact, gap=gap, clock=clock)


def _refuse_profit(instance: Instance, objective: Objective, found: Outcome) -> Outcome:
    """Scores and gaps are shares of the least cost, so its sign would turn them round. Rounding dust counts as zero."""
    assert found.siting is not None
    if found.value >= _DUST * Arrays(instance).floor(objective):
        return replace(found, value=0.0)
    cost = price(instance, found.siting, objective).expected_cost
    raise InstanceError(
        f"The least cost is below zero: opening {listed(sorted(found.siting))} earns {-cost:,.2f} a year more than it "
        "costs. Plans are scored as shares of the least cost, so it cannot be negative. Check the sign and the unit of "
        "each negative processing_cost, and add any fixed or transport costs that were left out."
    )


def _method(solver: str, most_branches: float) -> Callable[..., Outcome]:
    """Each is imported only when asked for: the search seldom needs Pyomo."""
    if solver == "auto":
        from hw_model.solving.handover import search

        return partial(search, most_branches=most_branches)
    from hw_model.solving.extensive import solve_extensive

    return solve_extensive
