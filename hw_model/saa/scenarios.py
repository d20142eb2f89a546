"""Turns mean values and an `Uncertainty` into samples of years, which any process can redraw from their seed."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from hw_model.instance import LEGS, PRICE_FAMILIES, TIERS, Floats, Indices, Instance
from hw_model.instance.arrays import Arrays
from hw_model.instance.options import Uncertainty

LOGNORMAL_CUT = 3.0  # standard deviations; with no cut, no siting would serve every year

# A stream's place here is part of its seed, so changing one spread leaves all other draws as they were.
_STREAMS = ("scenario", "shared", "generation", "recyclable_fraction", *PRICE_FAMILIES)
_PARTS = (None, *TIERS, *LEGS)


def factor_at(quantile: Floats, spread: float, distribution: str) -> Floats:
    """The inverse distribution function of a bounded factor whose mean is exactly 1."""
    if distribution == "uniform":
        return 1 + spread * (2 * quantile - 1)
    if distribution == "triangular":
        return 1 + spread * np.where(quantile < 0.5, np.sqrt(2 * quantile) - 1, 1 - np.sqrt(2 - 2 * quantile))
    sigma = np.sqrt(np.log1p(spread**2 / 3))
    tail = ndtr(-LOGNORMAL_CUT)
    mean = np.exp(sigma**2 / 2) * (ndtr(LOGNORMAL_CUT - sigma) - ndtr(-LOGNORMAL_CUT - sigma)) / (1 - 2 * tail)
    return np.exp(sigma * ndtri(tail + quantile * (1 - 2 * tail))) / mean


def map_arrays(instance: Instance, change: Callable[[Floats], Floats], probability: Floats | None = None) -> Instance:
    """Applies `change` along the scenario axis of every array that differs between scenarios."""
    count = len(instance.generation_t)

    def changed(array: Floats) -> Floats:
        return array if len(array) < count else change(array)

    fraction = instance.recyclable_fraction
    return Instance(
        instance.network,
        change(instance.generation_t),
        None if fraction is None else changed(fraction),
        probability=probability,
        **{
            family: {part: changed(array) for part, array in getattr(instance, family).items()}
            for family in PRICE_FAMILIES
        },
    )


def select(instance: Instance, rows: Sequence[int] | Indices, probability: Floats | None = None) -> Instance:
    """The instance with only these scenarios."""
    return map_arrays(instance, lambda array: array[rows], probability)


def probabilities(instance: Instance) -> Floats:
    count = len(instance.generation_t)
    return (
        np.full(count, 1 / count) if instance.probability is None else instance.probability / instance.probability.sum()
    )


def join_waste(parts: Sequence[Instance], weights: Sequence[float] | None = None) -> Instance:
    """The scenarios of all parts, at the first part's prices. Each part counts by its weight, or all the same."""
    shares = [w * probabilities(part) for w, part in zip(weights or [1.0] * len(parts), parts, strict=True)]
    fraction = None
    if parts[0].recyclable_fraction is not None:
        fraction = np.concatenate([Arrays(part).recyclable_fraction for part in parts])
    return replace(
        parts[0],
        generation_t=np.concatenate([part.generation_t for part in parts]),
        recyclable_fraction=fraction,
        probability=np.concatenate(shares) / sum(share.sum() for share in shares),
    )


def with_required(instance: Instance, required_scenarios: Instance) -> Instance:
    """Adds the required waste as scenarios of probability 0, which must be served but count in no objective."""
    count = len(instance.generation_t)
    joined = join_waste([instance, required_scenarios], [1.0, 0.0])
    priced = select(instance, [*range(count), *[0] * len(required_scenarios.generation_t)])
    return replace(joined, **{family: getattr(priced, family) for family in PRICE_FAMILIES})


@dataclass(frozen=True)
class Kind:
    """A kind of year: ordinary, or one with a named event."""

    event: str | None
    probability: float
    generation: float


@dataclass(frozen=True)
class Batch:
    """The recipe for one independent, unbiased sample."""

    seed: tuple[int, ...]
    size: int
    latin_hypercube: bool = True


@dataclass(frozen=True, eq=False)
class ScenarioDistribution:
    """The distribution of years: one of the instance's scenarios, times an event, times the random factors."""

    base: Instance
    uncertainty: Uncertainty

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        events = [Kind(name, e.probability, e.generation) for name, e in sorted(self.uncertainty.events.items())]
        ordinary = 1 - sum(kind.probability for kind in events)
        return (Kind(None, ordinary, 1.0), *events) if ordinary > 1e-9 else tuple(events)

    @cached_property
    def ordinary(self) -> Instance:
        """One scenario: the mean year without an event."""
        share = probabilities(self.base)
        return map_arrays(self.base, lambda array: np.tensordot(share, array, 1)[None])

    @cached_property
    def expected(self) -> Instance:
        """One scenario: the mean of all years, events included."""
        factor = sum(kind.probability * kind.generation for kind in self.kinds)
        return replace(self.ordinary, generation_t=self.ordinary.generation_t * factor)

    def central(self, kind: Kind) -> Instance:
        """The instance's own scenarios in this kind of year, before any spread."""
        return replace(self.base, generation_t=self.base.generation_t * kind.generation)

    def central_waste(self, kind: Kind) -> Instance:
        return self._waste_only(self.central(kind).generation_t, self.base.recyclable_fraction)

    @cached_property
    def numbers_in_a_year(self) -> int:
        prices = [array for family in PRICE_FAMILIES for array in getattr(self.base, family).values()]
        return sum(array[0].size for array in (self.base.generation_t, *prices))

    def kind_of(self, size: int) -> Indices:
        """The index into `kinds` of each scenario in a batch of this size.

        Each kind gets at least one scenario, and the rest go by the square root of probability, so that a rare event
        is seen often. The scenarios' weights undo that.
        """
        root = np.sqrt([kind.probability for kind in self.kinds])
        spare = max(size - len(root), 0)
        counts = 1 + np.diff(np.round(spare * np.cumsum(root) / root.sum()), prepend=0).astype(np.intp)
        return np.repeat(np.arange(len(root)), counts)

    def draw(self, *batches: Batch) -> Instance:
        """The scenarios of each batch in turn, with probabilities that make every mean unbiased."""
        draws = _Draws(self, batches)
        prices: dict[str, Any] = {
            family: {part: draws.vary(array, family, part) for part, array in getattr(self.base, family).items()}
            for family in PRICE_FAMILIES
        }
        return replace(self._waste_only(*draws.waste()), **prices)

    def draw_waste(self, *batches: Batch) -> Instance:
        """The same waste as `draw`: enough to tell which years a siting serves, and far smaller."""
        return self._waste_only(*_Draws(self, batches).waste())

    def _waste_only(self, generation_t: Floats, fraction: Floats | None, probability: Floats | None = None) -> Instance:
        routes = self.ordinary.transport_cost  # these also say which pairs have no route
        return Instance(self.base.network, generation_t, fraction, transport_cost=routes, probability=probability)


class _Draws:
    """The random numbers of some batches."""

    def __init__(self, years: ScenarioDistribution, batches: Sequence[Batch]) -> None:
        self.years, self.uncertainty = years, years.uncertainty
        self.counts = {batch: np.bincount(years.kind_of(batch.size)) for batch in batches}  # of each kind of year

    @cached_property
    def rows(self) -> Indices:
        """Which of the instance's own scenarios each year starts from."""
        edges = np.cumsum(probabilities(self.years.base))
        return np.searchsorted(edges / edges[-1], self._quantiles((), "scenario"), side="right")

    def waste(self) -> tuple[Floats, Floats | None, Floats]:
        """Generation, recyclable fraction and probability."""
        kinds, base = self.years.kinds, self.years.base
        chance, surge = np.array([(kind.probability, kind.generation) for kind in kinds]).T
        weight = np.concatenate([np.repeat(chance * n.sum() / n, n) for n in self.counts.values()])
        together = np.concatenate([np.repeat(surge, n) for n in self.counts.values()])
        if self.uncertainty.shared_spread:
            together *= self._factors((), self.uncertainty.shared_spread, "shared")
        return (
            self.vary(base.generation_t, "generation") * together[:, None, None],
            None if base.recyclable_fraction is None else self._fraction(base.recyclable_fraction),
            weight / weight.sum(),
        )

    def vary(self, array: Floats, family: str, part: str | None = None) -> Floats:
        spread = self._spread(family, part)
        centre = self._centre(array)
        return centre * self._factors(array.shape[1:], spread, family, part) if spread else centre

    def _fraction(self, array: Floats) -> Floats:
        """Narrows the spread of a fraction that could pass 1, since clipping it would lower its mean."""
        centre = self._centre(array)
        top = factor_at(np.ones(1), self._spread("recyclable_fraction"), self.uncertainty.distribution)
        reach = centre * (top - 1)
        narrowing = np.divide(1 - centre, reach, out=np.ones_like(reach), where=reach > np.maximum(1 - centre, 0))
        return np.clip(centre + narrowing * (self.vary(array, "recyclable_fraction") - centre), 0, 1)

    def _centre(self, array: Floats) -> Floats:
        return array if len(array) == 1 else array[self.rows]

    def _spread(self, family: str, part: str | None = None) -> float:
        spread = getattr(self.uncertainty.spreads, family)
        if isinstance(spread, Mapping):
            spread = spread.get(part)
        return self.uncertainty.spread if spread is None else spread

    def _factors(self, shape: tuple[int, ...], spread: float, stream: str, part: str | None = None) -> Floats:
        return factor_at(self._quantiles(shape, stream, part), spread, self.uncertainty.distribution)

    def _quantiles(self, shape: tuple[int, ...], stream: str, part: str | None = None) -> Floats:
        """Uniform numbers, [scenario, *shape]. A Latin hypercube is laid within each kind of year."""
        by_batch = []
        for batch, counts in self.counts.items():
            seed, *path = batch.seed
            key = (*path, _STREAMS.index(stream), _PARTS.index(part))
            rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
            by_batch.append(rng.random((counts.sum(), math.prod(shape))))
            if batch.latin_hypercube:
                # scipy.stats.qmc.LatinHypercube loops over dimensions in Python, and a province has 100,000 of them.
                for block in np.split(by_batch[-1], np.cumsum(counts)[:-1]):
                    block += rng.permuted(np.broadcast_to(np.arange(len(block))[:, None], block.shape), axis=0)
                    block /= len(block)
        quantiles = np.concatenate(by_batch)
        return np.minimum(quantiles, np.nextafter(1, 0), out=quantiles).reshape(len(quantiles), *shape)
