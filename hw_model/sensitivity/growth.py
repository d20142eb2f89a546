"""What must be added to the plan as waste grows, up to double."""

from bisect import bisect_left
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from hw_model.instance import Factors, Flags, Objective
from hw_model.sensitivity.contest import Contest
from hw_model.sensitivity.mean_year import MeanYear, YearScores
from hw_model.sensitivity.service import Service
from hw_model.sensitivity.shortlists import PLAN

MOST_PCT = 100

# From the siting so far and a factor on waste, to one that serves and its cost.
Enlarge = Callable[[Flags, float], tuple[Flags, float] | None]


@dataclass(frozen=True, eq=False)
class Step:
    """From `growth` on. With no siting, nothing that could be added serves the required years."""

    growth: float
    siting: Flags | None = None
    expected_cost: float = np.nan
    enough_up_to: float = np.nan


def expansion(service: Service, plan: Flags, cost: float, enlarge: Enlarge) -> list[Step]:
    """The sitings that serve ever more waste, starting from the plan, with growth in whole percent.

    Each step enlarges the one before. If that is impossible, it enlarges the plan instead.
    """
    steps, pct, siting = [], 0, plan
    while True:
        last_pct = _last_served_pct(service, siting, pct)
        steps.append(Step(pct / 100, siting, cost, last_pct / 100))
        if (pct := last_pct + 1) > MOST_PCT:
            return steps
        if (larger := enlarge(siting, 1 + pct / 100) or enlarge(plan, 1 + pct / 100)) is None:
            return [*steps, Step(pct / 100)]
        siting, cost = larger


def _last_served_pct(service: Service, siting: Flags, first_pct: int) -> int:
    beyond = range(first_pct + 1, MOST_PCT + 1)
    pct = first_pct + bisect_left(beyond, True, key=lambda pct: not service.seems_served(siting, 1 + pct / 100))
    while pct > first_pct and not service.is_served(siting, 1 + pct / 100):
        pct -= 1
    return pct


def best_addition(contest: Contest, service: Service, _: Flags, factor: float) -> tuple[Flags, float] | None:
    """The best of all sitings that hold the plan, whatever was added at less growth."""
    prices, candidates = contest.scores(Factors(waste=factor))
    among = np.asarray(contest.sitings[:, contest.sitings[PLAN]].all(1) & (candidates.factor == factor))
    while (index := contest.best(prices, candidates, among=among).siting) is not None:
        siting = contest.sitings[index]
        if service.is_served(siting, factor):
            return siting, prices.figures(siting)[0]
        among[index] = False
    return None


def one_at_a_time(
    year: MeanYear, service: Service, objective: Objective, siting: Flags, factor: float
) -> tuple[Flags, float] | None:
    """Adds the best site that is enough. If none is, it adds the best for the most growth, and looks again."""
    prices, strained = (YearScores(year, Factors(waste=waste), objective) for waste in (factor, 1 + MOST_PCT / 100))
    while True:
        near = year.neighbours(siting)
        larger = near[(near >= siting).all(1)]
        if not len(larger):
            return None
        for other in sorted((one for one in larger if service.seems_served(one, factor)), key=prices.value):
            if service.is_served(other, factor):
                return other, prices.figures(other)[0]
        siting = min(larger, key=strained.value)
