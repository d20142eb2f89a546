"""Runs sitings through a large sample, one batch at a time, and joins the results."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from hw_model.instance import Objective, Siting
from hw_model.results import Evaluation, LegFlows, Prices
from hw_model.saa.samples import Sample
from hw_model.saa.tasks import Run, evaluate_batch, price_batch
from hw_model.saa.workers import Workers

_PRICES = ("feasible", "cost", "risk")
_PARTS = ("transport_cost", "route_risk", "intake_t", "processing_cost", "site_risk")


def price_on(sample: Sample, sitings: Sequence[tuple[Siting, Objective]], workers: Workers) -> list[Prices]:
    by_batch = workers.map(price_batch, _tasks(sample, sitings))
    return [
        Prices(probability=sample.probability, **_joined([vars(part) for part in parts], _PRICES))
        for parts in zip(*by_batch, strict=True)
    ]


def evaluate_on(sample: Sample, sitings: Sequence[tuple[Siting, Objective]], workers: Workers) -> list[Evaluation]:
    """With flows, and with every scenario's solution rechecked against its inputs."""
    sums = [_Sum() for _ in sitings]
    for batch, parts in zip(sample.batches, workers.map(evaluate_batch, _tasks(sample, sitings)), strict=True):
        for total, part in zip(sums, parts, strict=True):
            total.add(part, batch.size)
    return [total.result(sample) for total in sums]


def _tasks(sample: Sample, sitings: Sequence[tuple[Siting, Objective]]) -> list[Run]:
    return [Run(sample.years, batch, tuple(sitings)) for batch in sample.batches] if sitings else []


def _joined(parts: list[dict[str, Any]], names: Sequence[str]) -> dict[str, Any]:
    return {name: np.concatenate([part[name] for part in parts]) for name in names}


class _Sum:
    """Adds up flows as batches arrive, since those of all batches together can be large."""

    def __init__(self) -> None:
        self.parts: list[dict[str, Any]] = []
        self.flows: dict[str, Any] = {}
        self.served = 0.0

    def add(self, part: Evaluation, size: int) -> None:
        served = size * part.served_probability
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
