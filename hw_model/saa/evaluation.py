"""Runs sitings through a sample, one piece at a time, and joins the results."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, fields
from typing import Any, TypeVar

import numpy as np

from hw_model.instance import Objective, Siting
from hw_model.parallel.workers import Workers
from hw_model.uncertainty.recourse import Recourse, YearFlows, YearPrices
from hw_model.uncertainty.samples import Sample
from hw_model.uncertainty.scenarios import Batch

Part = TypeVar("Part", bound=YearPrices)
Pair = tuple[Siting, Objective]

TASKS_FOR_A_WORKER = 4


@dataclass(frozen=True, eq=False)
class PricingTask:
    recourse: Recourse
    piece: tuple[Batch, ...]
    pairs: Sequence[Pair]


def price_piece(task: PricingTask) -> list[YearPrices]:
    scenarios = task.recourse.distribution.draw(*task.piece)
    return [task.recourse.price(scenarios, *pair) for pair in task.pairs]


def evaluate_piece(task: PricingTask) -> list[YearFlows]:
    scenarios = task.recourse.distribution.draw(*task.piece)
    return [task.recourse.evaluate(scenarios, *pair) for pair in task.pairs]


class Pricer:
    """Prices sitings on one sample, each only once."""

    def __init__(self, recourse: Recourse, sample: Sample, workers: Workers) -> None:
        self.sample, self.recourse, self._workers = sample, recourse, workers
        self._known: dict[Pair, YearPrices] = {}

    def price(self, pairs: Sequence[Pair]) -> list[YearPrices]:
        new = [pair for pair in dict.fromkeys(pairs) if pair not in self._known]
        self._known.update(zip(new, self._run(price_piece, new), strict=True))
        return [self._known[pair] for pair in pairs]

    def evaluate(self, pairs: Sequence[Pair]) -> list[YearFlows]:
        """With flows, and with every scenario's solution rechecked against its inputs."""
        results = list(self._run(evaluate_piece, pairs))
        self._known.update(zip(pairs, results, strict=True))
        return results

    def _run(self, function: Callable[[PricingTask], list[Part]], pairs: Sequence[Pair]) -> Iterator[Part]:
        pieces, workers = self.sample.pieces, self._workers.count
        step = max(1, len(pairs) * len(pieces) // (TASKS_FOR_A_WORKER * workers) if workers > 1 else len(pairs))
        shares = [pairs[first : first + step] for first in range(0, len(pairs), step)]
        tasks = [PricingTask(self.recourse, piece, share) for share in shares for piece in pieces]
        results, sizes = self._workers.map(function, tasks), [sum(batch.size for batch in piece) for piece in pieces]
        for _ in shares:
            for parts in zip(*(next(results) for _ in pieces), strict=True):
                yield joined(parts, sizes)


def joined(parts: Sequence[Part], sizes: Sequence[int]) -> Part:
    if len(parts) == 1:
        return parts[0]
    whole: dict[str, Any] = {}
    for field in fields(parts[0]):
        values = [getattr(part, field.name) for part in parts]
        if isinstance(values[0], dict):  # means, and not figures by year
            whole[field.name] = {leg: np.average([v[leg] for v in values], 0, sizes) for leg in values[0]}
        else:
            whole[field.name] = np.concatenate(values)
    return type(parts[0])(**whole)
