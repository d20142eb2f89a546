"""Which siting would be recommended if the estimates were wrong by given factors. The goals move with them."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from hw_model.instance import LEAST_COST, LEAST_RISK, Factors, Flags, Floats, Objective, Siting
from hw_model.instance.results import TIE
from hw_model.sensitivity.mean_year import MeanYear, YearScores
from hw_model.sensitivity.service import Service, ServiceRecord
from hw_model.sensitivity.shortlists import PLAN, Shortlist
from hw_model.solving.goals import goal_objective

EQUAL = 1e-10  # share of a value within which the earlier siting of the list wins
TRIES = {"cost": 2, "risk": 2, "score": 4}  # sitings to price, where their order rests on estimates


class Best(NamedTuple):
    siting: int | None
    value: float


@dataclass(frozen=True, eq=False)
class Candidates:
    """The sitings that serve the required years with this factor on waste."""

    record: ServiceRecord
    factor: float

    def has(self, index: int) -> bool:
        return self.record.is_served(index, self.factor)


class Contest:
    """`wanted` is the service that the study asks for, and `reached` the part of it that some siting gives."""

    def __init__(self, year: MeanYear, shortlist: Shortlist, wanted: Service, reached: Service, weight: float) -> None:
        self.year, self.shortlist, self.sitings, self.weight = year, shortlist, shortlist.sitings, weight
        self.wanted = ServiceRecord(wanted, self.sitings)
        self.today = Candidates(self.wanted if reached is wanted else ServiceRecord(reached, self.sitings), 1.0)
        shape = len(self.sitings), year.scenarios, len(year.net.ids)
        self._duals: dict[str, Floats] = defaultdict(lambda: np.zeros(shape))
        self._last_winner: dict[str, int] = {}
        self._goals: dict[tuple[object, ...], float] = {}

    def ids(self, index: int) -> Siting:
        return self.year.net.siting(self.sitings[index] & self.year.is_own)

    def scores(self, factors: Factors, weight: float | None = None) -> tuple[YearScores, Candidates]:
        """The scores under these factors, and the sitings to compare.

        If no siting serves the required years, those that do today are compared, with their unserved waste.
        """
        candidates = self.today if factors.waste == 1 else Candidates(self.wanted, factors.waste)
        if (risk := self._goal("risk", factors, candidates)) == np.inf:
            candidates = self.today
            risk = self._goal("risk", factors, candidates)
        cost = max(self._goal("cost", factors, candidates), 0.0)
        worst = self._worst(factors, candidates) if min(cost, risk) <= 1e-9 * max(cost, risk) else (0.0, 0.0)
        weight = min(max(self.weight if weight is None else weight, TIE), 1 - TIE)  # the other objective breaks ties
        return YearScores(self.year, factors, goal_objective(weight, (cost, risk), worst)), candidates

    def value(self, prices: YearScores, index: int, aim: str = "score") -> float:
        return prices.value(self.sitings[index], self._duals[aim][index])

    def best(
        self,
        prices: YearScores,
        candidates: Candidates,
        aim: str = "score",
        among: Flags | bool = True,
        handicap: Floats | None = None,
    ) -> Best:
        """`aim` names the objective, whose duals are kept apart from the others'."""
        is_entered = candidates.record.may_serve(candidates.factor) & among
        entered, is_exhaustive = np.flatnonzero(is_entered), self.shortlist.is_exhaustive
        extra = np.zeros(len(self.sitings)) if handicap is None else handicap
        guesses = self.shortlist.first_guesses(prices, entered, self._duals[aim]) + extra[entered]
        if not is_exhaustive:  # estimates suit the score, so a goal also tries the siting that last set it
            guesses[entered == self._last_winner.get(aim, PLAN)] = -np.inf
        best, tries = Best(None, np.inf), 0
        for place in _ascending(guesses):
            margin = 0.0 if best.siting is None else EQUAL * abs(best.value)
            if (
                guesses[place] > best.value + margin
                if is_exhaustive
                else tries > TRIES[aim] and best.siting is not None
            ):
                break
            index = int(entered[place])
            if not candidates.record.seems_served(index, candidates.factor):
                continue
            value, tries = self.value(prices, index, aim) + extra[index], tries + 1
            is_earlier = best.siting is not None and index < best.siting
            if value < best.value + (margin if is_earlier else -margin) and candidates.has(index):
                best = Best(index, value)
        if best.siting is not None and aim != "score":
            self._last_winner[aim] = best.siting
        return best

    def _goal(self, aim: str, factors: Factors, candidates: Candidates) -> float:
        """Kept by the factors that it depends on."""
        costs = (factors.fixed_cost, factors.processing_cost, factors.transport_cost)
        own = [np.asarray(each, float).tobytes() for each in (costs if aim == "cost" else [factors.site_risk])]
        if (key := (aim, factors.waste, candidates.factor, *own)) not in self._goals:
            prices = YearScores(self.year, factors, LEAST_COST if aim == "cost" else LEAST_RISK)
            self._goals[key] = self.best(prices, candidates, aim).value
        return self._goals[key]

    def _worst(self, factors: Factors, candidates: Candidates) -> tuple[float, float]:
        """The cost of the least-risk siting and the risk of the least-cost one, which stand in for a goal of zero."""
        cost, risk = (
            abs(size) or 1.0 for size in YearScores(self.year, factors, Objective(1, 1)).figures(self.sitings[PLAN])
        )
        even, figures = Objective(1 / cost, 1 / risk), []
        for objective in (replace(even, per_cost=TIE / cost), replace(even, per_risk=TIE / risk)):
            prices = YearScores(self.year, factors, objective)
            figures.append(prices.figures(self.sitings[self.best(prices, candidates).siting or PLAN]))
        return max(figures[0][0], 0.0), figures[1][1]


def regret_pct(value: float, best: float) -> float:
    return 100 * (value - best) / (abs(best) or 1.0) if value > best + EQUAL * abs(best) else 0.0


def _ascending(values: Floats, first: int = 32) -> Iterator[int]:
    """Most searches end within the first few, so a long list is seldom sorted whole."""
    is_low = values <= (np.partition(values, first)[first] if len(values) > 10 * first else np.inf)
    for part in (is_low, ~is_low):
        places = np.flatnonzero(part)
        yield from places[np.argsort(values[places], kind="stable")].tolist()
