"""Sitings to set beside the plans: for an average year, for less caution, and between the weights."""

import math
from dataclasses import dataclass, replace
from itertools import pairwise

from hw_model.instance import Siting
from hw_model.saa.evaluation import Pricer
from hw_model.saa.procedure import Procedure
from hw_model.saa.reference import Race, Reference
from hw_model.saa.solver import in_order
from hw_model.uncertainty.recourse import YearPrices
from hw_model.uncertainty.required import RequiredYears

MOST_BETWEEN = 12  # further sitings to look for between the weights
MOST_BETWEEN_IF_LARGE = 4


@dataclass(frozen=True)
class MeanValue:
    """The plan for the expected year. Either siting is None if there is none."""

    siting: Siting | None
    repaired: Siting | None
    stopped_early: bool = False


@dataclass(frozen=True)
class LessCautious:
    siting: Siting
    prices: YearPrices
    overflow_probability: float


def mean_value_plans(procedure: Procedure) -> dict[float, MeanValue]:
    """Where the expected year's siting misses a required year, it keeps its sites and gains the best that it needs."""
    required, solver = procedure.required, procedure.solver
    found = solver.solve({w: replace(procedure.task(w), batch=None) for w in procedure.weights}, None)
    short = {weight: one.siting for weight, one in found.items() if not required.served_by(one.siting)}
    procedure.meter.count(len(procedure.weights) - len(short))
    tasks = {
        weight: replace(procedure.task(weight), keep_open=siting, starts=(siting | procedure.plan(weight),))
        for weight, siting in short.items()
        if not siting < procedure.plan(weight)  # or the plan is its best repair
    }
    repaired = {weight: procedure.plan(weight) for weight in short.keys() - tasks.keys()}
    repaired |= {w: one.siting for w, one in solver.solve(tasks, required).items() if required.served_by(one.siting)}
    return {
        weight: MeanValue(one.siting, repaired.get(weight) if weight in short else one.siting, one.status != "optimal")
        if (one := found.get(weight))
        else MeanValue(None, None)
        for weight in procedure.weights
    }


def plans_with_less_caution(procedure: Procedure) -> dict[str, LessCautious]:
    """The recommended plan without each requirement in turn. The years beyond it still count, at their price."""
    weight, sample = procedure.recommended, procedure.required.sample
    events = [kind.event for kind in sample.distribution.kinds if kind.event is not None and kind.required]
    plans, aim = {}, procedure.goals.aim(weight)
    for lifted in (*events, None):
        required = RequiredYears(sample, procedure.clock, [lifted])
        recourse = replace(procedure.recourse, required_range_t=required.range_t)
        tasks = {index: replace(procedure.task(weight, index), recourse=recourse) for index in range(2)}
        found = [one.siting for one in procedure.solver.solve(tasks, required).values()]
        sitings = [procedure.plan(weight), *filter(required.served_by, found)]
        reference, fresh = procedure.reference, procedure.fresh
        if recourse.outlets.dearer_than_unserved.any():  # such a backup is not paid in the years given up
            reference = Reference(
                [Pricer(recourse, sample, procedure.workers) for sample in procedure.design.reference()]
            )
            fresh = Pricer(recourse, fresh.sample, procedure.workers)
        siting = reference.rank({lifted: Race(aim, sitings)})[lifted][0]
        [prices] = fresh.price([(siting, aim)])
        plans[lifted or "service_level"] = LessCautious(siting, prices, required.sample.overflow_probability(siting))
    return plans


def frontier(procedure: Procedure) -> dict[float, Siting]:
    """Every siting found to win at some weight, by such a weight.

    Between two neighbours, another can win only if it does where they score the same. So that weight is tried next.
    """
    goals, winners = procedure.goals, {weight: ranking[0] for weight, ranking in procedure.ranking.items()}
    left = MOST_BETWEEN_IF_LARGE if procedure.design.is_large else MOST_BETWEEN
    tried: set[tuple[Siting, Siting]] = set()
    while left > 0 and procedure.clock.left_s and len(procedure.weights) > 1:
        crossings = {}
        for low, high in pairwise(sorted(winners)):
            pair = winners[low], winners[high]
            if winners[low] != winners[high] and pair not in tried:
                tried.add(pair)
                safer, cheaper = (procedure.reference.means(winners[w], goals.aim(w)) for w in (low, high))
                extra, avoided = goals.score(1, safer[0] - cheaper[0], 0), goals.score(0, 0, cheaper[1] - safer[1])
                if extra > 0 and avoided > 0:
                    weight = avoided / (extra + avoided)
                    if low < weight < high:
                        crossings[weight] = math.hypot(extra, avoided), pair
        widest = sorted(crossings, key=lambda weight: -crossings[weight][0])[:left]
        if not widest:
            break
        solved = procedure.solver.solve({weight: procedure.task(weight) for weight in widest}, procedure.required)
        for weight, one in solved.items():
            procedure.propose(weight, [one.siting])
        races = {w: Race(goals.aim(w), in_order([*procedure.rivals(w), *crossings[w][1]])) for w in widest}
        new = {w: ranking[0] for w, ranking in procedure.reference.rank(races).items()}
        new = {weight: siting for weight, siting in new.items() if siting not in winners.values()}
        winners |= new
        left -= len(widest) if procedure.design.is_large else len(new)
    return winners
