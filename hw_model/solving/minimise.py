"""The best siting for one objective, with ties broken on the other."""

from dataclasses import replace

from hw_model.errors import InstanceError
from hw_model.instance import Instance, Objective
from hw_model.instance.arrays import Arrays
from hw_model.instance.results import TIE, Outcome
from hw_model.solving.extensive import Effort, solve_extensive
from hw_model.solving.fast_first import solve_fast_first
from hw_model.solving.solvers import Solvers
from hw_model.solving.ties import break_ties, is_always_zero, other_objective
from hw_model.wording import listed

_DUST = 1e-9  # as a share of the income


def minimise(
    solvers: Solvers, years: Instance, objective: Objective, effort: Effort, *, ties: bool, exact_ties: bool
) -> Outcome:
    def best_for(aim: Objective, gap: float) -> Outcome:
        solve = solve_fast_first if solvers.uses_fast else solve_extensive
        found = solve(solvers, years, aim, replace(effort, gap=gap))
        return found if found.value >= 0 else _refuse_profit(solvers, years, aim, found)

    second = other_objective(objective) if ties else None
    if second is None or is_always_zero(Arrays(years), second):
        return best_for(objective, effort.gap)
    if is_always_zero(Arrays(years), objective):  # every siting ties
        outcome = best_for(second, effort.gap)
        return outcome if outcome.siting is None else replace(outcome, value=0.0, bound=0.0)
    outcome = best_for(objective, max(effort.gap - 2 * TIE, effort.gap / 2))  # leaves room in the gap for the tie
    if outcome.siting is None:
        return outcome
    return break_ties(solvers, years, objective, second, outcome, effort, exact=exact_ties)


def _refuse_profit(solvers: Solvers, years: Instance, objective: Objective, found: Outcome) -> Outcome:
    """Scores and gaps are shares of the least cost, so its sign would turn them round. Rounding dust counts as zero."""
    assert found.siting is not None
    if found.value >= _DUST * Arrays(years).floor(objective):
        return replace(found, value=0.0)
    cost = solvers.pricing(years, found.siting, objective).prices().expected_cost
    raise InstanceError(
        f"The least cost is below zero: opening {listed(sorted(found.siting))} earns {-cost:,.2f} a year more than it "
        "costs. Plans are scored as shares of the least cost, so it cannot be negative. Check the sign and the unit of "
        "each negative processing_cost, and add any fixed or transport costs that were left out."
    )
