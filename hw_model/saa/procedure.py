"""Runs iterations until the gap is met and no plan overflows, or a budget ends."""

import time
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from hw_model.errors import SolverError
from hw_model.instance import Flags, Progress, Siting
from hw_model.instance.options import SolveOptions
from hw_model.parallel.workers import Workers
from hw_model.saa.feasibility import central_years, most_serving_siting, served_by
from hw_model.saa.iteration import Iteration, Result, YearsBeyondReachError
from hw_model.saa.samples import Design
from hw_model.saa.scenarios import ScenarioDistribution, join_waste, select

GAP_ROUNDING_PCT = 1e-9


class Procedure:
    """After `run`, the last of `iterations` holds the plans."""

    def __init__(
        self, years: ScenarioDistribution, options: SolveOptions, workers: Workers, progress: Progress
    ) -> None:
        self.options = options
        self.weights = sorted({abs(weight) for weight in (options.cost_weight, *options.compare_weights)})
        self.iterations: list[Iteration] = []
        self.avoidable_overflows = np.zeros(0, bool)  # fresh years that some siting could serve, but a plan does not
        self._workers, self._progress = workers, progress
        self._design = Design(years, options)
        self._repairs = 0
        self._started = time.monotonic()
        self._required = central_years(years, options.solver)

    def run(self) -> None:
        while True:
            try:
                finished = self._iterate(None)
            except YearsBeyondReachError:
                self.iterations.pop()
                self._progress("No siting serves every sampled year; planning for those that one can")
                wanted = join_waste([self._design.reference().waste, self._design.repetitions().waste])
                try:
                    finished = self._iterate(most_serving_siting(self._required, wanted, self.options.solver))
                except YearsBeyondReachError:
                    raise SolverError("The solver found no siting for years that a known siting serves.") from None
            if finished:
                return

    def meets_target(self, result: Result) -> bool:
        return result.gap.upper_95_pct <= self.options.target_gap_pct + GAP_ROUNDING_PCT

    def stop_reason(self, result: Result) -> str:
        """Why no further iteration ran for this plan. A gap that leaves out avoidable overflows is never met."""
        plan = self.iterations[-1].plans[result.weight]
        overflows = (self.avoidable_overflows & ~plan.feasible).any()
        if self.meets_target(result) and not overflows:
            return "target_met"
        if self._may_repair() if overflows else self._may_grow():
            return "time_budget"
        return "repair_budget" if overflows else "size_budget"

    def _iterate(self, most_serving: Siting | None) -> bool:
        """Whether the iteration was the last."""
        design = self._design
        known = self.iterations[-1].best_known() if self.iterations else []
        current = Iteration(
            len(self.iterations) + 1, design, self._required, most_serving, known, self._workers, self._progress
        )
        self.iterations.append(current)
        self._progress(f"Round {current.number}: {design.replications} repetitions of {design.sample_size} scenarios")
        current.find_goals()
        self._report(current, current.results, "least cost and least risk")
        if self._prepare_another(current):
            return False
        current.find_plans(self.weights)
        self._report(current, current.results[-len(self.weights) :], "the plans")
        return not self._prepare_another(current)

    def _report(self, current: Iteration, results: Sequence[Result], subject: str) -> None:
        limit = max(result.gap.upper_95_pct for result in results)
        self._progress(
            f"Round {current.number}: the gap of {subject} is at most {limit:.2f}% "
            f"(95% limit; the target is {self.options.target_gap_pct:g}%)"
        )

    def _prepare_another(self, current: Iteration) -> bool:
        """Sets up a further iteration, if this one calls for it and a budget allows it."""
        self.avoidable_overflows = self._avoidable_overflows(current)
        budget_s = self.options.time_budget_s
        if budget_s is not None and time.monotonic() - self._started > budget_s:
            return False
        if self.avoidable_overflows.any() and self._may_repair():
            offending = select(current.fresh.waste, np.flatnonzero(self.avoidable_overflows))
            self._required = join_waste([self._required, offending])
            self._repairs += 1
            self._progress(f"Round {current.number}: a plan overflows in a fresh scenario, which is now required")
            return True
        if not all(map(self.meets_target, current.results)) and self._may_grow():
            self._design = self._doubled()
            return True
        return False

    def _avoidable_overflows(self, current: Iteration) -> Flags:
        overflows = current.overflows
        if overflows.any():
            years = select(current.fresh.waste, np.flatnonzero(overflows))
            most_serving = current.most_serving
            if most_serving is None:
                most_serving = most_serving_siting(self._required, years, self.options.solver)
            overflows[overflows] = served_by(most_serving, years)
        return overflows

    def _may_repair(self) -> bool:
        return self._repairs < self.options.max_repairs

    def _may_grow(self) -> bool:
        return self._design.doublings < self.options.max_doublings and not self._doubled().too_large()

    def _doubled(self) -> Design:
        return replace(self._design, doublings=self._design.doublings + 1)
