"""Hands solves to the workers, within the time budget, until their answers serve every required year."""

import math
import time
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import replace
from typing import TypeVar

from hw_model.clock import Clock
from hw_model.instance import Floats, Siting
from hw_model.instance.arrays import Arrays
from hw_model.parallel.workers import Workers
from hw_model.saa.progress import Meter
from hw_model.saa.tasks import RequiredScenarios, Solve, Solved, solve_one
from hw_model.uncertainty.required import RequiredYears
from hw_model.uncertainty.samples import Design
from hw_model.uncertainty.scenarios import Batch

Key = TypeVar("Key", bound=Hashable)

SHARES_OF_TIME = 3  # most solves end early, so each may take this many times its share of the time left


def in_order(sitings: Iterable[Siting]) -> list[Siting]:
    """Sets of text have another order in every process; this one is the same in all."""
    return sorted(set(sitings), key=lambda siting: (len(siting), sorted(siting)))


def required_scenarios(required: RequiredYears) -> RequiredScenarios:
    waste = Arrays(required.sample.unpooled(required.scenarios))
    return RequiredScenarios(waste.generation_t, waste.recyclable_fraction, required.sample.kind[required.scenarios])


class Solver:
    def __init__(self, design: Design, clock: Clock, workers: Workers, meter: Meter) -> None:
        self.design, self._clock, self._workers, self._meter = design, clock, workers, meter
        self.stopped_early = 0

    def solve(self, tasks: Mapping[Key, Solve], required: RequiredYears | None) -> dict[Key, Solved]:
        """A task that finds no siting is left out. Once time is up, an answer may miss required years."""
        results: dict[Key, Solved] = {}
        excess_t: dict[Batch | None, Floats | None] = {None: None}
        options, is_first = self.design.options, True
        while tasks:
            share_s = self._clock.left_s * self._workers.count / max(self._meter.solves_left, len(tasks))
            scenarios = required_scenarios(required) if required else None
            for task in tasks.values():
                if required and task.batch and task.batch not in excess_t:
                    drawn = task.recourse.distribution.draw(task.batch)
                    excess_t[task.batch] = required.sample.excess_t(
                        drawn, task.recourse.open_backups(drawn), required.years
                    )
            ready = [
                replace(
                    task,
                    starts=task.starts or ((required.siting,) if required else ()),
                    required=scenarios,
                    excess_t=excess_t[task.batch],
                    gap=self.design.solver_gap,
                    time_limit_s=min(options.solver_time_limit_s or math.inf, SHARES_OF_TIME * share_s),
                    deadline=time.time() + self._clock.left_s,
                )
                for task in tasks.values()
            ]
            for key, solved in zip(tasks, self._workers.map(solve_one, ready), strict=True):
                self._meter.count(is_first)
                if solved is not None:
                    results[key] = solved
                    self.stopped_early += solved.status == "time_limit"
            if required is None:
                break
            short = {key: results[key].siting for key in tasks if key in results}
            short = {key: siting for key, siting in short.items() if not required.served_by(siting)}
            learned = [required.learn_from(siting) for siting in in_order(short.values())]
            tasks, is_first = {key: tasks[key] for key in short if any(learned) and self._clock.left_s}, False
        return results
