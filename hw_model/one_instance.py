"""Solving one instance on its own scenarios."""

import math
from collections.abc import Sequence
from functools import cache
from numbers import Real
from typing import Any

from hw_model.clock import Clock
from hw_model.errors import InstanceError, SolverError
from hw_model.explain.diagnosis import explain_infeasibility
from hw_model.explain.shortfalls import obvious_shortfalls
from hw_model.instance import LEAST_COST, LEAST_RISK, Instance, Objective, Progress, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.results import TIE, Outcome, Solution
from hw_model.instance.user_rules import UserRules
from hw_model.instance.validation import validate
from hw_model.solving.goals import gives_way, goal_objective
from hw_model.solving.model import Model
from hw_model.solving.recheck import broken_rules

SOLVERS = ("auto", "extensive")
_EXACT_TIES_FLOWS = 5_000  # up to this size a second MILP takes a second or so


def solve(
    instance: Instance,
    *,
    cost_weight: float = 0.5,
    goals: tuple[float, float] | None = None,
    rules: UserRules = (),
    solver: str = "auto",
    gap: float = 1e-4,
    time_limit_s: float | None = None,
    progress: Progress | None = None,
) -> Solution:
    """The siting that minimises `cost_weight · cost / cost goal + (1 − cost_weight) · risk / risk goal`.

    Without `goals`, the least cost and the least risk are found first. The time limit covers all the solves.
    `rules` are functions of a year that yield Pyomo relations, and they hold in every scenario.
    An instance with no feasible siting gives the status "infeasible" and a reason.
    """
    _check_arguments(cost_weight, goals, solver, gap, time_limit_s)
    validate(instance)
    clock, model = Clock(time_limit_s), Model.of(instance, solver, rules)
    if shortfalls := obvious_shortfalls(instance):
        return Solution("infeasible", (), None, None, None, clock.elapsed_s, " ".join(shortfalls))

    outcomes: list[Outcome] = []
    exact_ties = solver == "extensive" or Arrays(instance).flow_count <= _EXACT_TIES_FLOWS

    def step(name: str, objective: Objective, *, steps_left: int, ties: bool) -> Siting | None:
        say = _prefixed(progress, name)
        if say:
            say("solving")
        starts = [outcome.siting for outcome in outcomes if outcome.siting is not None]
        outcome = model.minimise(
            instance,
            objective,
            gap=gap,
            time_limit_s=clock.share_s(steps_left),
            starts=starts,
            progress=say,
            ties=ties,
            exact_ties=exact_ties,
        )
        outcomes.append(outcome)
        if outcomes[-1].siting is None and outcomes[-1].status == "time_limit" and steps_left > 1 and clock.left_s:
            outcomes.pop()  # any plan is worth more than the later steps' time
            return step(name, objective, steps_left=1, ties=ties)
        if say and outcomes[-1].siting is not None:
            say(f"{outcomes[-1].status.replace('_', ' ')}, gap {outcomes[-1].gap:.3%}")
        return outcomes[-1].siting

    @cache
    def worst_of(cheapest: Siting, safest: Siting) -> tuple[float, float]:
        cost = model.price(instance, safest, LEAST_RISK).expected_cost
        return cost, model.price(instance, cheapest, LEAST_COST).expected_risk

    def no_plan() -> Solution:
        if outcomes[-1].status == "infeasible":
            reason = explain_infeasibility(model, instance, time_limit_s=clock.share_s())
            return Solution("infeasible", (), None, None, None, clock.elapsed_s, reason)
        reason = "The time limit passed before any feasible siting was found. Allow more time."
        return Solution("time_limit", (), None, None, None, clock.elapsed_s, reason)

    # Where sites pay for waste, the least cost is always found, since `minimise` refuses one below zero.
    floor = Arrays(instance).floor
    skips_least_cost = cost_weight == 0 or (cost_weight < 1 and goals is not None and 0 not in goals)
    if skips_least_cost and floor(LEAST_COST) and step("least cost", LEAST_COST, steps_left=2, ties=False) is None:
        return no_plan()

    if cost_weight in (0, 1):
        name, objective = ("least cost", LEAST_COST) if cost_weight else ("least risk", LEAST_RISK)
    else:
        name, worst = f"cost weight {cost_weight:g}", (0.0, 0.0)
        if goals is None or 0 in goals:
            if (cheapest := step("least cost", LEAST_COST, steps_left=3, ties=False)) is None:
                return no_plan()
            if (safest := step("least risk", LEAST_RISK, steps_left=2, ties=False)) is None:
                return no_plan()
            if goals is None:
                goals = outcomes[0].value, outcomes[1].value
            worst = worst_of(cheapest, safest)
            # The plan that stands in for a goal of zero sets the scale, so it cannot be just any of those that tie.
            if gives_way(goals[0], worst[0]):
                safest = step("least risk", LEAST_RISK, steps_left=2, ties=True) or safest
            if gives_way(goals[1], worst[1]):
                cheapest = step("least cost", LEAST_COST, steps_left=2, ties=True) or cheapest
            worst = worst_of(cheapest, safest)
        objective = goal_objective(cost_weight, goals, worst)

    if (siting := step(name, objective, steps_left=1, ties=True)) is None:
        return no_plan()
    evaluation = model.flows(instance, siting, objective, confirmed=True)
    _confirm(instance, outcomes[-1], evaluation.value(objective), -floor(objective))
    return Solution(
        # A goal that was cut short may be too high, and the plan then answers a slightly different question.
        status="optimal" if all(outcome.status == "optimal" for outcome in outcomes) else "time_limit",
        open=tuple(site.id for site in instance.network.facilities if site.id in siting),
        expected_cost=evaluation.expected_cost,
        expected_risk=evaluation.expected_risk,
        gap=max(outcome.gap for outcome in outcomes),
        seconds=clock.elapsed_s,
    )


def _prefixed(progress: Progress | None, name: str) -> Progress | None:
    return (lambda text: progress(f"{name}: {text}")) if progress else None


def _confirm(instance: Instance, outcome: Outcome, value: float, income: float) -> None:
    """The siting must obey the first-stage rules, and be worth what the solver said when priced and rechecked."""
    assert outcome.siting is not None
    faults = broken_rules(instance.network, outcome.siting)
    if not math.isclose(value, outcome.value, rel_tol=10 * TIE, abs_tol=10 * TIE * income):
        faults.append(f"the solver valued it at {outcome.value:.9g}, but it is priced at {value:.9g}")
    if faults:
        raise SolverError(f"The siting failed its recheck: {'; '.join(faults)}.")


def _check_arguments(cost_weight: Any, goals: Any, solver: Any, gap: Any, time_limit_s: Any) -> None:
    def within(value: Any, low: float, high: float) -> bool:
        return isinstance(value, Real) and not isinstance(value, bool) and low <= float(value) <= high

    problems = []
    if not within(cost_weight, 0, 1):
        problems.append(f"The cost weight must be from 0 to 1, not {cost_weight!r}.")
    if goals is not None and not (
        isinstance(goals, Sequence) and len(goals) == 2 and all(g == 0 or within(g, 1e-100, 1e100) for g in goals)
    ):
        problems.append(f"The goals must be a cost and a risk, each 0 or more and finite, not {goals!r}.")
    if solver not in SOLVERS:
        problems.append(f"The solver must be 'auto' or 'extensive', not {solver!r}.")
    if not within(gap, 0, 1) or gap == 1:
        problems.append(f"The gap must be a share from 0 to below 1, such as 0.0001, not {gap!r}.")
    if time_limit_s is not None and (not within(time_limit_s, 0, math.inf) or time_limit_s == 0):
        problems.append(f"The time limit must be more than 0 seconds, not {time_limit_s!r}.")
    if problems:
        raise InstanceError("\n".join(problems))
