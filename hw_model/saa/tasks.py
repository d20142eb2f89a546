"""The units of work that a worker can do alone. They carry seeds, not samples."""

from dataclasses import dataclass, replace

import numpy as np

from hw_model.flows.pricing import evaluate, price
from hw_model.instance import TIERS, Instance, Objective, Siting
from hw_model.instance.options import SolveOptions
from hw_model.instance.results import Evaluation, Prices, Status
from hw_model.saa.feasibility import FIRST_FOUND_GAP, served_by
from hw_model.saa.scenarios import Batch, ScenarioDistribution, probabilities, select, with_required
from hw_model.solving.minimise import minimise


@dataclass(frozen=True, eq=False)
class Solve:
    """Find the best siting on one batch, or with no batch on the expected year."""

    years: ScenarioDistribution
    batch: Batch | None
    objective: Objective
    options: SolveOptions
    starts: tuple[Siting, ...] = ()
    keep_open: Siting = frozenset()
    required_scenarios: Instance | None = None  # further years to serve, which count in no objective
    most_serving: Siting | None = None  # if given, the batch's years that it cannot serve are left out


@dataclass(frozen=True)
class Solved:
    """The figures are on the task's own sample."""

    status: Status
    siting: Siting
    bound: float
    gap: float
    expected_cost: float
    expected_risk: float


def solve_one(task: Solve) -> Solved | None:
    """None if no siting is feasible."""
    instance, options = _instance_of(task), task.options
    outcome = minimise(
        instance,
        task.objective,
        solver=options.solver,
        gap=options.solver_gap,
        time_limit_s=options.solver_time_limit_s,
        starts=task.starts,
    )
    if outcome.siting is None and outcome.status == "time_limit":
        first = minimise(instance, task.objective, solver=options.solver, gap=FIRST_FOUND_GAP)
        outcome = replace(first, status="time_limit", bound=max(first.bound, outcome.bound))
    if outcome.siting is None:
        return None
    prices = price(instance, outcome.siting, task.objective)
    bound = max(outcome.bound, 0.0)  # a solver that stops early may have none
    gap = replace(outcome, bound=bound).gap
    return Solved(outcome.status, outcome.siting, bound, gap, prices.expected_cost, prices.expected_risk)


def _instance_of(task: Solve) -> Instance:
    instance = task.years.expected if task.batch is None else task.years.draw(task.batch)
    if task.most_serving is not None:
        rows = np.flatnonzero(served_by(task.most_serving, instance))
        if rows.size:
            share = probabilities(instance)[rows]
            instance = select(instance, rows, share / share.sum())
        else:
            instance = task.years.central(task.years.kinds[0])
    if task.required_scenarios is not None:
        instance = with_required(instance, task.required_scenarios)
    if task.keep_open:
        tiers = {
            tier: tuple(
                replace(site, status="existing") if site.id in task.keep_open else site
                for site in getattr(instance.network, tier)
            )
            for tier in TIERS
        }
        instance = replace(instance, network=replace(instance.network, **tiers))
    return instance


@dataclass(frozen=True, eq=False)
class PricingTask:
    """PricingTask fixed sitings through one piece of a sample."""

    years: ScenarioDistribution
    piece: tuple[Batch, ...]
    sitings: tuple[tuple[Siting, Objective], ...]


def price_piece(task: PricingTask) -> list[Prices]:
    instance = task.years.draw(*task.piece)
    return [price(instance, siting, objective) for siting, objective in task.sitings]


def evaluate_piece(task: PricingTask) -> list[Evaluation]:
    instance = task.years.draw(*task.piece)
    return [evaluate(instance, siting, objective) for siting, objective in task.sitings]
