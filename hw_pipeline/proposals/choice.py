"""Which plots are most worth offering. A quick search of an ordinary year finds them; the plan chooses exactly.

A plant costs the same on every plot. So for one technology and one weight, the best plots for a given number of plants
are a p-median, which greedy adding and swapping nearly always finds.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain, zip_longest
from typing import Self, TypeVar

import numpy as np

from hw_pipeline.geo.arrays import Floats, Mask

LEAST_GAIN = 0.003  # of the score: a further plant that gains less is not worth a plot
NO_ROUTE_FACTOR = 10  # on the worst rate, so that reaching every hospital comes first
ROOM = 1.2  # capacity beyond the ordinary year's waste
T = TypeVar("T")


@dataclass(frozen=True)
class PlotRates:
    """A stream is one hospital's waste of one type. Pairs are cost and risk, and infinite where a stream cannot go."""

    tonnes: Floats  # [stream]: to treat, without what goes straight to recycling
    plots: Floats  # [pair, technology, stream, plot]: of a tonne, from the hospital to its residue's end
    listed: Floats  # [pair, stream, listed plant]
    least_fixed_cost: Floats  # [technology]
    largest_size_t: Floats  # [technology]
    places_m: Floats  # [plot, x and y]
    weights: tuple[float, ...]  # of cost, the recommended one first
    max_plants: int | None = None

    def of_plots(self, keep: Mask) -> Self:
        return replace(self, plots=self.plots[..., keep], places_m=self.places_m[keep])


def choose_plots(rates: PlotRates, count: int) -> dict[int, str]:
    """Up to `count` plots by position, each with what it is offered for: balance, cost, risk or spread."""
    medians = {
        weight: list(_medians(rates, weight, count))
        for weight in dict.fromkeys((rates.weights[0], 1, 0, *rates.weights))
    }
    first, *others = (
        [(plot, _aim(weight)) for plot in _in_turn([median.best for median in found])]
        for weight, found in medians.items()
    )
    chosen: dict[int, str] = {}
    for plot, reason in chain(first, _in_turn(others)):
        if len(chosen) < count:
            chosen.setdefault(plot, reason)

    # The rest are the best reserves that lie apart, for when a plot turns out not to be for sale.
    reserve_losses = [
        np.min([median.loss_as_reserve() for median in found], axis=0) for found in list(medians.values())[:3]
    ]
    places = rates.places_m
    apart_m = float(np.hypot(*np.ptp(places, axis=0))) / count
    gap_m = np.linalg.norm(places[:, None] - places[list(chosen)], axis=-1).min(axis=1)
    gap_m[list(chosen)] = -1
    while len(chosen) < min(count, len(places)):
        if gap_m.max() < apart_m:
            apart_m = min(apart_m / 2, gap_m.max())
        is_apart = gap_m >= apart_m
        plot = int(np.argmin(np.where(is_apart, reserve_losses[len(chosen) % len(reserve_losses)], np.inf)))
        chosen[plot] = "spread"
        gap_m = np.minimum(gap_m, np.linalg.norm(places - places[plot], axis=1))
        gap_m[plot] = -1
    return chosen


def _aim(weight: float) -> str:
    return {1.0: "cost", 0.0: "risk"}.get(weight, "balance")


def _in_turn(lists: list[list[T]]) -> list[T]:
    """The first of each list, then the second of each."""
    return [item for items in zip_longest(*lists) for item in items if item is not None]


class _Median:
    """The best plots for one technology. `scores` is [stream, plot], and `floor` each stream's score without them."""

    def __init__(self, scores: Floats, floor: Floats, opening: float, least: int, most: int) -> None:
        self._scores, self._floor = scores, floor
        self.best: list[int] = []
        while len(self.best) < min(most, scores.shape[1]):
            totals = self._totals_beside(self.best)
            gain = self._served(self.best).sum() - totals.min()
            # Half the cost of opening, since sizes and capacities are left out: a near miss is worth offering too.
            if len(self.best) >= least and gain < max(opening / 2, LEAST_GAIN):
                break
            self.best.append(int(totals.argmin()))
            if len(self.best) == 1:
                alone = self.best[0]
        while self._swap():
            pass
        if alone not in self.best:
            self.best.append(alone)

    def loss_as_reserve(self) -> Floats:
        """For each plot, how much worse the score is if it takes the place of one of the best."""
        totals = [self._totals_beside([plot for plot in self.best if plot != gone]) for gone in self.best]
        loss = np.min(totals, axis=0) - self._served(self.best).sum()
        # Any plot can replace one that is barely used, so its own score breaks such ties.
        return np.asarray(np.nan_to_num(loss) + 0.1 * self._scores.sum(axis=0) / len(self.best))

    def _served(self, plots: list[int]) -> Floats:
        return np.asarray(np.minimum(self._floor, self._scores[:, plots].min(axis=1, initial=np.inf)))

    def _totals_beside(self, plots: list[int]) -> Floats:
        totals = np.minimum(self._scores, self._served(plots)[:, None]).sum(axis=0)
        totals[plots] = np.finfo(float).max
        return np.asarray(totals)

    def _swap(self) -> bool:
        improved = False
        for index, plot in enumerate(self.best):
            totals = self._totals_beside(self.best[:index] + self.best[index + 1 :])
            if totals.min() < totals[plot] - 1e-9 * abs(totals[plot]):  # a score is negative where a site pays
                self.best[index], improved = int(totals.argmin()), True
        return improved


def _medians(rates: PlotRates, weight: float, count: int) -> Iterator[_Median]:
    """For each technology: on its own, and beside the listed plants."""
    scale = np.array([weight, 1 - weight]) / _rough_goals(rates)

    def scored(pairs: Floats) -> Floats:
        per_t = np.tensordot(scale, np.nan_to_num(pairs, posinf=0.0), 1)
        return np.where(np.isfinite(pairs[0]), per_t * rates.tonnes[:, None], np.inf)

    listed = scored(rates.listed).min(axis=1, initial=np.inf)
    most = min(count, rates.max_plants or count)
    for technology, scores in enumerate(scored(rates.plots)):
        streams = np.isfinite(scores).any(axis=1)
        scores = scores[streams]
        no_route = NO_ROUTE_FACTOR * np.abs(scores[np.isfinite(scores)]).max(initial=0) + 1
        scores, opening = np.minimum(scores, no_route), scale[0] * rates.least_fixed_cost[technology]
        needed = math.ceil(ROOM * rates.tonnes[streams].sum() / rates.largest_size_t[technology])
        yield _Median(scores, np.full(len(scores), no_route), opening, max(needed, 1), most)
        if np.isfinite(listed[streams]).any():
            yield _Median(scores, np.minimum(listed[streams], no_route), opening, 1, most)


def _rough_goals(rates: PlotRates) -> Floats:
    """About the least cost and the least risk: each tonne on its best path, and enough of the cheapest plant."""
    best = np.minimum(rates.plots.min(axis=(1, 3)), rates.listed.min(axis=2, initial=np.inf))
    goals = np.nan_to_num(best, posinf=0.0) @ rates.tonnes
    goals[0] += (rates.least_fixed_cost * np.ceil(rates.tonnes.sum() / rates.largest_size_t)).min()
    return np.where(goals != 0, abs(goals), 1.0)  # with few of the fixed costs, income can outweigh them
