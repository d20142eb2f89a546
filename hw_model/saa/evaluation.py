"""Runs sitings through a large sample, one piece at a time, and joins the results."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np

from hw_model.instance import Objective, Siting
from hw_model.instance.results import Evaluation, LegFlows, Prices
from hw_model.parallel.workers import Workers
from hw_model.saa.samples import Sample
from hw_model.saa.tasks import PricingTask, evaluate_piece, price_piece

Part = TypeVar("Part")

SITINGS_IN_A_TASK = 3
_PRICES = ("feasible", "cost", "risk")
_PARTS = ("transport_cost", "route_risk", "intake_t", "processing_cost", "site_risk")


def price_on(sample: Sample, sitings: Sequence[tuple[Siting, Objective]], workers: Workers) -> list[Prices]:
    parts: list[list[dict[str, Any]]] = [[] for _ in sitings]
    for index, prices in _run(price_piece, sample, sitings, workers):
        parts[index].append(vars(prices))
    return [Prices(probability=sample.probability, **_joined(pieces, _PRICES)) for pieces in parts]


def evaluate_on(sample: Sample, sitings: Sequence[tuple[Siting, Objective]], workers: Workers) -> list[Evaluation]:
    """With flows, and with every scenario's solution rechecked against its inputs."""
    sums = [_Sum() for _ in sitings]
    for index, evaluation in _run(evaluate_piece, sample, sitings, workers):
        sums[index].add(evaluation)
    return [total.result(sample) for total in sums]


def _run(
    function: Callable[[PricingTask], list[Part]],
    sample: Sample,
    sitings: Sequence[tuple[Siting, Objective]],
    workers: Workers,
) -> Iterator[tuple[int, Part]]:
    """Each siting's index with its result on each piece in turn. With few pieces, workers share out the sitings."""
    step = SITINGS_IN_A_TASK * len(sample.pieces)
    shares = [(piece, first) for piece in sample.pieces for first in range(0, len(sitings), step)]
    tasks = [PricingTask(sample.years, piece, tuple(sitings[first : first + step])) for piece, first in shares]
    for (_, first), results in zip(shares, workers.map(function, tasks), strict=True):
        yield from enumerate(results, first)


def _joined(parts: list[dict[str, Any]], names: Sequence[str]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


class _Sum:
    """Adds up flows as pieces arrive, since those of all pieces together can be large."""

    def __init__(self) -> None:
        self.parts: list[dict[str, Any]] = []
        self.flows: dict[str, Any] = {}
        self.served = 0.0

    def add(self, part: Evaluation) -> None:
        served = len(part.feasible) * part.served_probability
        self.served += served
        self.parts.append({name: getattr(part, name) for name in (*_PRICES, *_PARTS, "fixed_cost")})
        for leg, flows in part.flows.items():
            self.flows[leg] = self.flows.get(leg, 0.0) + served * np.stack([flows.tonnes, flows.cost, flows.risk])

    def result(self, sample: Sample) -> Evaluation:
        return Evaluation(
            probability=sample.probability,
            fixed_cost=self.parts[0]["fixed_cost"],
            flows={leg: LegFlows(*total / (self.served or 1.0)) for leg, total in self.flows.items()},
            **_joined(self.parts, (*_PRICES, *_PARTS)),
        )
