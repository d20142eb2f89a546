"""One iteration of SAA-GP: solve the repetitions, choose on the reference sample, and measure on a fresh one."""

import time
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from hw_model.instance import Flags, Floats, Instance, Progress, Siting
from hw_model.instance.results import Evaluation, Prices
from hw_model.parallel.workers import Workers
from hw_model.saa.evaluation import evaluate_on, price_on
from hw_model.saa.feasibility import require_some_served
from hw_model.saa.goals import LEAST_COST, LEAST_RISK, Goals
from hw_model.saa.neighbours import Neighbours, best_neighbours
from hw_model.saa.reference import Reference
from hw_model.saa.samples import Design
from hw_model.saa.statistics import Estimate, Gap, estimate_batched, estimate_independent
from hw_model.saa.tasks import Solve, Solved, solve_one

Key = TypeVar("Key", bound=Hashable)

ENDS = {"cost": LEAST_COST, "risk": LEAST_RISK}
NEIGHBOURS = 3  # for each weight; fixed, so that asking for more runners-up changes no plan
QUIET_S = 5.0


class YearsBeyondReachError(Exception):
    """Some sampled years cannot be served by any one siting."""


@dataclass(frozen=True)
class Result:
    """One objective in one iteration. `objective` is cost or risk, in their own units, or goal, as a score."""

    objective: str
    weight: float
    repetitions: list[Solved]
    gap: Gap


@dataclass(frozen=True)
class MeanValue:
    """The plan for the expected year. Either siting is None if there is none."""

    siting: Siting | None
    repaired: Siting | None
    stopped_early: bool = False


class Iteration:
    """Call `find_goals`, and then `find_plans` if the goals are good enough to build on."""

    def __init__(
        self,
        number: int,
        design: Design,
        required: Instance,
        most_serving: Siting | None,
        known: Iterable[Siting],
        workers: Workers,
        progress: Progress,
    ) -> None:
        self.number, self.design, self.most_serving, self.workers = number, design, most_serving, workers
        self.years, self.options = design.years, design.options
        self.fresh = design.fresh(number)
        self.reference = Reference(design.reference(), required, most_serving, workers)
        self.results: list[Result] = []
        self.goal_prices: dict[str, Prices] = {}  # of the least-cost and least-risk sitings, on the fresh sample
        self.ranking: dict[float, list[Siting]] = {}  # the plan, then its runners-up
        self.plans: dict[float, Evaluation] = {}
        self.mean_value: dict[float, MeanValue] = {}
        self._known, self._progress, self._spoke_at = list(known), progress, 0.0
        self._batches = design.repetitions().batches
        self._repetitions: dict[float, list[Solved]] = {}
        self._expected_year: dict[float, Solved | None] = {}
        self._fresh_prices: dict[tuple[Siting, float], Prices] = {}
        self._relied_on: list[tuple[Siting, float]] = []

    @property
    def goals(self) -> Goals:
        return self.reference.goals

    @property
    def overflows(self) -> Flags:
        """The fresh years in which a plan, a goal's siting or a repaired mean-value plan fails."""
        return ~np.all([prices.feasible for prices in self.on_fresh(self._relied_on)], axis=0)

    def find_goals(self) -> None:
        self.reference.admit(self._known)
        self._search(list(ENDS.values()))
        chosen = self._rank(list(ENDS.values()), 1)
        self._relied_on = [(chosen[weight][0], weight) for weight in ENDS.values()]
        cheapest, safest = self.on_fresh(self._relied_on)
        for (name, weight), prices in zip(ENDS.items(), (cheapest, safest), strict=True):
            self.goal_prices[name] = prices
            self._record(name, weight, chosen[weight][0], prices)
        worst = safest.expected_cost, cheapest.expected_risk
        self.reference.goals = Goals(cheapest.expected_cost, safest.expected_risk, worst)
        for weight in ENDS.values():
            scale = self.goals.score(weight, 1.0, 1.0)
            self._repetitions[weight] = [replace(one, bound=one.bound * scale) for one in self._repetitions[weight]]

    def find_plans(self, weights: Sequence[float]) -> None:
        self._search([weight for weight in weights if weight not in ENDS.values()])
        self._repair_mean_value_plans(weights)
        self.ranking = self._rank(weights, 1 + self.options.runners_up)
        chosen = [(self.ranking[weight][0], weight) for weight in weights]
        self._say(f"measuring the plans on {self.design.reference_size:,} fresh scenarios")
        pairs = [(siting, self.goals.objective(weight)) for siting, weight in chosen]
        for (siting, weight), plan in zip(chosen, evaluate_on(self.fresh, pairs, self.workers), strict=True):
            self.plans[weight] = self._fresh_prices[siting, weight] = plan
            self._record("goal", weight, siting, plan)
        self._relied_on += chosen
        self._relied_on += [(plan.repaired, w) for w, plan in self.mean_value.items() if plan.repaired is not None]

    def on_fresh(self, pairs: Sequence[tuple[Siting, float]]) -> list[Prices]:
        """Each siting, run at its weight through the fresh sample."""
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._fresh_prices]
        results = price_on(self.fresh, [(siting, self.goals.objective(w)) for siting, w in new], self.workers)
        self._fresh_prices.update(zip(new, results, strict=True))
        return [self._fresh_prices[pair] for pair in pairs]

    def best_known(self) -> list[Siting]:
        """The sitings worth carrying into the next iteration."""
        return [siting for siting, _ in self._relied_on]

    def estimate(self, values: Floats) -> Estimate:
        return estimate_batched(values, self.fresh.probability, self.fresh.batch)

    def _search(self, weights: list[float]) -> None:
        """Adds candidates for these weights: from the expected year, from each repetition, and next to the best."""
        tasks = [Solve(self.years, None, self.goals.objective(weight), self.options) for weight in weights]
        self._expected_year.update(zip(weights, self.workers.map(solve_one, tasks), strict=True))
        self.reference.admit(solved.siting for solved in self._expected_year.values() if solved is not None)

        starts = self._rank(weights, 1)
        results = self._solve_for_reference(
            {
                (weight, index): Solve(self.years, batch, task.objective, self.options, tuple(starts[weight]))
                for weight, task in zip(weights, tasks, strict=True)
                for index, batch in enumerate(self._batches)
            },
            must_succeed=True,
        )
        for weight in weights:
            self._repetitions[weight] = [results[weight, index] for index in range(len(self._batches))]

        year = self.years.expected if self.most_serving is None else self.years.central(self.years.kinds[0])
        steps = [
            Neighbours(year, self.reference.required_scenarios, best[0], self.goals.objective(weight), NEIGHBOURS)
            for weight, best in self._rank(weights, 1).items()
        ]
        self.reference.admit(siting for found in self.workers.map(best_neighbours, steps) for siting in found)

    def _solve_for_reference(self, tasks: dict[Key, Solve], *, must_succeed: bool) -> dict[Key, Solved]:
        """Solves again, with the offending years required, until every answer serves the whole reference sample.

        A cheap siting that the reference sample rejects would otherwise hold the lower bound down for ever.
        """
        results: dict[Key, Solved] = {}
        while tasks:
            required_scenarios = self.reference.required_scenarios
            guarded = [
                replace(task, required_scenarios=required_scenarios, most_serving=self.most_serving)
                for task in tasks.values()
            ]
            for done, (key, solved) in enumerate(zip(tasks, self.workers.map(solve_one, guarded), strict=True), 1):
                if solved is not None:
                    results[key] = solved
                    if time.monotonic() - self._spoke_at > QUIET_S:
                        self._say(f"solved {done} of {len(tasks)} samples, the last to a gap of {solved.gap:.2%}")
                elif must_succeed:
                    raise YearsBeyondReachError
                else:
                    results.pop(key, None)
            self.reference.admit(solved.siting for solved in results.values())
            tasks = {key: tasks[key] for key, solved in results.items() if not self.reference.serves_all(solved.siting)}
            self.reference.guard_against(results[key].siting for key in tasks)
        return results

    def _repair_mean_value_plans(self, weights: Sequence[float]) -> None:
        """Where the expected year's siting overflows, finds the best candidate that keeps all its sites."""
        broken: dict[float, Siting] = {}
        for weight in weights:
            if (solved := self._expected_year[weight]) is None:
                self.mean_value[weight] = MeanValue(None, None)
                continue
            self.mean_value[weight] = MeanValue(solved.siting, solved.siting, solved.status == "time_limit")
            if not self.reference.serves_all(solved.siting):
                broken[weight] = solved.siting
        tasks = {
            weight: Solve(self.years, self._batches[0], self.goals.objective(weight), self.options, keep_open=siting)
            for weight, siting in broken.items()
        }
        self._solve_for_reference(tasks, must_succeed=False)
        supersets = {w: [other for other in self.reference.candidates if other > broken[w]] for w in broken}
        for weight, best in self.reference.rank(supersets, 1).items():
            self.mean_value[weight] = replace(self.mean_value[weight], repaired=best[0] if best else None)

    def _rank(self, weights: Sequence[float], count: int) -> dict[float, list[Siting]]:
        return self.reference.rank(dict.fromkeys(weights, self.reference.candidates), count)

    def _record(self, objective: str, weight: float, siting: Siting, prices: Prices) -> None:
        require_some_served(siting, self.fresh.waste, prices.feasible)
        repetitions = self._repetitions[weight]
        lower = estimate_independent([one.bound for one in repetitions])
        gap = Gap(lower, self.estimate(self.goals.scores(weight, prices)))
        self.results.append(Result(objective, weight, repetitions, gap))

    def _say(self, message: str) -> None:
        self._spoke_at = time.monotonic()
        self._progress(f"Round {self.number}: {message}")
