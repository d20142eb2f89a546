"""The best siting for one objective: picks the solver, and breaks ties."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from hw_model.clock import Clock
from hw_model.flows.pricing import TIE
from hw_model.instance import Instance, Objective, Progress, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.results import Outcome
from hw_model.solving.ties import break_ties, is_always_zero, other_objective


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
) -> Outcome:
    """The best siting of a valid instance for one objective, with a proven bound.

    With `ties`, an objective that weighs only cost or only risk is followed by the other one. That takes a second
    MILP with `exact_ties` or the solver "extensive", and is otherwise a local search.
    """
    clock = Clock(time_limit_s)

    def best_for(aim: Objective, within: float) -> Outcome:
        return _method(solver)(
            instance, aim, gap=within, time_limit_s=clock.share_s(), starts=starts, progress=progress
        )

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


def _method(solver: str) -> Callable[..., Outcome]:
    """Each is imported only when asked for: the search seldom needs Pyomo."""
    if solver == "auto":
        from hw_model.solving.handover import search

        return search
    from hw_model.solving.extensive import solve_extensive

    return solve_extensive
