"""Turns mean values and an `Uncertainty` into samples of years, which any process can redraw from their seed."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import ndtr, ndtri

from hw_model.instance import LEGS, PRICE_FAMILIES, TIERS, Flags, Floats, Indices, Instance, Siting
from hw_model.instance.arrays import network_arrays
from hw_model.instance.changes import map_arrays, probabilities, total_t, with_sites
from hw_model.instance.options import Uncertainty

LOGNORMAL_CUT = 3.0  # standard deviations; with no cut, no siting would serve every year
ORDINARY = 0  # its place among the kinds of year
NUMBERS_AT_ONCE = 2_000_000

# A stream's place here is part of its seed, so changing one spread leaves all other draws as they were.
_STREAMS = ("scenario", "shared", "generation", "recyclable_fraction", *PRICE_FAMILIES, "population")
_PARTS = (None, *TIERS, *LEGS)
_FEW_SOURCES = 100  # the total of more is smooth without a Latin hypercube


def factor_at(quantile: Floats, spread: float, distribution: str) -> Floats:
    """The inverse distribution function of a bounded factor whose mean is exactly 1."""
    if distribution == "uniform":
        return 1 + spread * (2 * quantile - 1)
    if distribution == "triangular":
        return 1 + spread * np.where(quantile < 0.5, np.sqrt(2 * quantile) - 1, 1 - np.sqrt(2 - 2 * quantile))
    sigma = np.sqrt(np.log1p(spread**2 / 3))
    tail = ndtr(-LOGNORMAL_CUT)
    mean = np.exp(sigma**2 / 2) * (ndtr(LOGNORMAL_CUT - sigma) - ndtr(-LOGNORMAL_CUT - sigma)) / (1 - 2 * tail)
    factors: Floats = np.exp(sigma * ndtri(tail + quantile * (1 - 2 * tail))) / mean
    return factors


@dataclass(frozen=True)
class Kind:
    """A kind of year: ordinary, or one with a named event."""

    event: str | None
    probability: float
    generation: float = 1.0
    share_of_year: float = 1.0
    required: bool = True


@dataclass(frozen=True)
class Stratum:
    """The years of one kind whose total waste, before the event's factor, lies in a range. Each sample holds some."""

    kind: int
    probability: float
    above_t: float = -math.inf
    up_to_t: float = math.inf


@dataclass(frozen=True)
class Batch:
    """The recipe for one independent, unbiased sample."""

    seed: tuple[int, ...]
    size: int
    latin_hypercube: bool = True


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Drawn years. One with a short event is two scenarios, the event's days and the rest, each as a yearly rate."""

    generation_t: Floats
    recyclable_fraction: Floats | None
    listed: Indices  # the instance's own scenario that each starts from
    factors: dict[tuple[str, str], Floats]  # on prices, by family and part; linked ones are a few numbers a year
    kind: Indices
    year: Indices
    share_of_year: Floats
    year_probability: Floats

    @property
    def probability(self) -> Floats:
        return self.year_probability[self.year] * self.share_of_year

    def by_year(self, rates: Floats) -> Floats:
        """Each year's figure, from its scenarios' yearly rates."""
        figures = np.zeros((len(self.year_probability), *rates.shape[1:]))
        np.add.at(figures, self.year, (rates.T * self.share_of_year).T)
        return figures


@dataclass(frozen=True, eq=False)
class ScenarioDistribution:
    """The distribution of years: one of the instance's scenarios, times an event, times the random factors."""

    base: Instance
    uncertainty: Uncertainty
    finer_strata: tuple[Stratum, ...] = ()  # in place of one for each kind

    @cached_property
    def kinds(self) -> tuple[Kind, ...]:
        events = [
            Kind(name, event.probability, event.generation, event.days / 365, event.required)
            for name, event in sorted(self.uncertainty.events.items())
        ]
        ordinary = 1 - sum(kind.probability for kind in events)
        return (Kind(None, ordinary if ordinary > 1e-9 else 0.0), *events)

    @cached_property
    def is_required(self) -> Flags:
        """For each kind of year."""
        return np.array([kind.required for kind in self.kinds])

    @cached_property
    def usual_kind(self) -> int:
        """The ordinary year's. Where every day has an event, the likeliest that is required stands for it."""
        if self.kinds[ORDINARY].probability > 0 or any(kind.share_of_year < 1 for kind in self.kinds):
            return ORDINARY
        return int(np.argmax([kind.probability * kind.required for kind in self.kinds]))

    @cached_property
    def strata(self) -> tuple[Stratum, ...]:
        whole = (Stratum(index, kind.probability) for index, kind in enumerate(self.kinds) if kind.probability)
        return self.finer_strata or tuple(whole)

    @cached_property
    def without_events(self) -> Instance:
        """One scenario: mean waste and prices."""
        share = probabilities(self.base)
        return map_arrays(self.base, lambda array: np.tensordot(share, array, 1)[None])

    @cached_property
    def ordinary(self) -> Instance:
        """One scenario: the ordinary year, which every plan serves."""
        return self.mean_of(self.kinds[self.usual_kind])

    def mean_of(self, kind: Kind) -> Instance:
        """One scenario: a year of this kind at its event's rate."""
        return replace(self.without_events, generation_t=self.without_events.generation_t * kind.generation)

    @cached_property
    def expected(self) -> Instance:
        """One scenario: the mean of all years, events included."""
        factor = 1 + sum(kind.probability * kind.share_of_year * (kind.generation - 1) for kind in self.kinds)
        return replace(self.without_events, generation_t=self.without_events.generation_t * factor)

    @cached_property
    def most_t(self) -> float:
        """No scenario has more waste."""
        spreads = np.array([_spread(self.uncertainty, "generation"), self.uncertainty.shared_spread])
        tops = [factor_at(np.ones(1), spread, self.uncertainty.distribution)[0] for spread in spreads]
        return float(total_t(self.base.generation_t).max() * np.prod(tops) * max(k.generation for k in self.kinds))

    @cached_property
    def numbers_in_a_year(self) -> int:
        prices = [array for family in PRICE_FAMILIES for array in getattr(self.base, family).values()]
        return sum(array[0].size for array in (self.base.generation_t, *prices))

    def counts(self, size: int) -> Indices:
        """The years of each stratum in a batch of this size.

        Each gets at least one, and the rest go by the square root of probability, so that a rare event is seen often.
        The years' weights undo that.
        """
        root = np.sqrt([stratum.probability for stratum in self.strata])
        spare = max(size - len(root), 0)
        counts: Indices = 1 + np.diff(np.round(spare * np.cumsum(root) / root.sum()), prepend=0).astype(np.intp)
        return counts

    def year_probability(self, batches: Sequence[Batch]) -> Floats:
        chance = np.array([stratum.probability for stratum in self.strata])
        weight = np.concatenate([np.repeat(chance * n.sum() / n, n) for n in (self.counts(b.size) for b in batches)])
        shares: Floats = weight / weight.sum()
        return shares

    def draw(self, *batches: Batch) -> Scenarios:
        """The years of each batch in turn, with probabilities that make every mean unbiased."""
        draws = [_Draws(self, batch, self.counts(batch.size)) for batch in batches]
        listed, tonnes = map(np.concatenate, zip(*(one.waste() for one in draws), strict=True))
        parts = [one.price_factors() for one in draws]
        factors = {key: np.concatenate([part[key] for part in parts]) for key in parts[0]}
        return self._scenarios(draws, listed, tonnes, factors)

    def draw_pooled_waste(self, batch: Batch, pool: Indices) -> Scenarios:
        """Waste alone, added up over each pool of hospitals. `pool` has each hospital's."""
        draws = _Draws(self, batch, self.counts(batch.size))
        return self._scenarios([draws], *draws.pooled_waste(pool), {})

    def instance(self, scenarios: Scenarios, siting: Siting | None = None) -> Instance:
        """The scenarios with their prices. Given a siting, the network has only its sites."""
        network, places = self.base.network, {}
        if siting is not None:
            net = network_arrays(network)
            places = {tier: kept for tier, kept in net.members(net.mask(siting)).items() if tier in TIERS}
            network = with_sites(network, lambda sites: (site for site in sites if site.id in siting))

        def priced(family: str, part: str, array: Floats) -> Floats:
            factor = scenarios.factors.get((family, part))
            for axis, end in enumerate(LEGS.get(part, (part,)), 1):
                if end in places:
                    if factor is not None and factor.shape[axis] == array.shape[axis]:
                        factor = factor.take(places[end], axis)
                    array = array.take(places[end], axis)
            array = array if len(array) == 1 else array[scenarios.listed]
            return array if factor is None else array * factor

        prices: dict[str, Any] = {
            family: {part: priced(family, part, array) for part, array in getattr(self.base, family).items()}
            for family in PRICE_FAMILIES
        }
        waste = scenarios.generation_t, scenarios.recyclable_fraction
        return Instance(network, *waste, probability=scenarios.probability, **prices)

    def _scenarios(
        self, draws: list["_Draws"], listed: Indices, tonnes: Floats, factors: dict[tuple[str, str], Floats]
    ) -> Scenarios:
        kind = np.concatenate([np.repeat([stratum.kind for stratum in self.strata], one.counts) for one in draws])
        surge, share = np.array([(kind.generation, kind.share_of_year) for kind in self.kinds]).T
        short = np.flatnonzero(share[kind] < 1)
        year, during = np.r_[np.arange(len(kind)), short], np.r_[kind, np.full(len(short), ORDINARY)]
        fraction = None
        if (mean := self.base.recyclable_fraction) is not None:
            quantiles = np.concatenate([one.quantiles(mean.shape[1:], "recyclable_fraction") for one in draws])
            fraction = _varied_fraction(_rows(mean, listed), quantiles, self.uncertainty)[year]
        return Scenarios(
            generation_t=tonnes[year] * surge[during, None, None],
            recyclable_fraction=fraction,
            listed=listed[year],
            factors={key: factor[year] for key, factor in factors.items()} if short.size else factors,
            kind=during,
            year=year,
            share_of_year=np.r_[share[kind], 1 - share[kind[short]]],
            year_probability=self.year_probability([one.batch for one in draws]),
        )


def _rows(array: Floats, listed: Indices) -> Floats:
    return array if len(array) == 1 else array[listed]


def _spread(uncertainty: Uncertainty, family: str, part: str | None = None) -> float:
    spread = getattr(uncertainty.spreads, family)
    if isinstance(spread, Mapping):
        spread = spread.get(part)
    return uncertainty.spread if spread is None else spread


def _varied_fraction(mean: Floats, quantiles: Floats, uncertainty: Uncertainty) -> Floats:
    """Narrows the spread of a fraction that could pass 1, since clipping it would lower its mean."""
    shape = _spread(uncertainty, "recyclable_fraction"), uncertainty.distribution
    reach = mean * (factor_at(np.ones(1), *shape) - 1)
    narrowing = np.divide(1 - mean, reach, out=np.ones_like(reach), where=reach > np.maximum(1 - mean, 0))
    return np.clip(mean + narrowing * mean * (factor_at(quantiles, *shape) - 1), 0, 1)


class _Draws:
    """The random numbers of one batch. Waste is before any event's factor."""

    def __init__(self, distribution: ScenarioDistribution, batch: Batch, counts: Indices) -> None:
        self.distribution, self.batch, self.counts = distribution, batch, counts
        self.base, self.uncertainty, self.size = distribution.base, distribution.uncertainty, int(counts.sum())

    def waste(self) -> tuple[Indices, Floats]:
        """Each year's listed scenario and tonnes. One outside its stratum's range is drawn again."""
        listed, tonnes = self._any_waste()
        strata = zip(self.distribution.strata, np.split(np.arange(self.size), np.cumsum(self.counts)), strict=False)
        for index, (stratum, years) in enumerate(strata):
            wrong, attempt = years[~_within(stratum, tonnes[years])], 0
            chance = stratum.probability / self.distribution.kinds[stratum.kind].probability
            while wrong.size:
                size = min(math.ceil(1.3 * len(wrong) / chance), max(1, NUMBERS_AT_ONCE // tonnes[0].size))
                attempt += 1
                batch = Batch((*self.batch.seed, index, attempt), size, latin_hypercube=False)
                spare_listed, spare_t = _Draws(self.distribution, batch, np.array([size]))._any_waste()
                fit = np.flatnonzero(_within(stratum, spare_t))[: len(wrong)]
                listed[wrong[: len(fit)]], tonnes[wrong[: len(fit)]] = spare_listed[fit], spare_t[fit]
                wrong = wrong[len(fit) :]
        return listed, tonnes

    def pooled_waste(self, pool: Indices) -> tuple[Indices, Floats]:
        listed, (_, hospitals, types) = self._listed(), self.base.generation_t.shape
        tonnes, step = np.zeros((self.size, types, pool.max() + 1)), max(1, NUMBERS_AT_ONCE // (self.size * types))
        for first in range(0, hospitals, step):
            batch = Batch((*self.batch.seed, first), self.size, latin_hypercube=hospitals * types <= _FEW_SOURCES)
            mean_t = _rows(self.base.generation_t[:, first : first + step], listed)
            varied_t = _Draws(self.distribution, batch, self.counts)._vary_waste(mean_t)
            pools, within = np.unique(pool[first : first + step], return_inverse=True)
            tonnes[:, :, pools] += np.tensordot(varied_t, np.eye(len(pools))[within], (1, 0))
        return listed, tonnes.transpose(0, 2, 1) * self._shared()

    def price_factors(self) -> dict[tuple[str, str], Floats]:
        draw = self._linked if self.uncertainty.draws == "linked" else self.quantiles
        return {
            (family, part): factor_at(draw(array.shape[1:], family, part), spread, self.uncertainty.distribution)
            for family in PRICE_FAMILIES
            for part, array in getattr(self.base, family).items()
            if array.size and (spread := _spread(self.uncertainty, family, part))
        }

    def quantiles(self, shape: tuple[int, ...], stream: str, part: str | None = None) -> Floats:
        """Uniform numbers, [year, *shape]. A Latin hypercube is laid within each stratum."""
        seed, *path = self.batch.seed
        key = (*path, _STREAMS.index(stream), _PARTS.index(part))
        rng = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
        quantiles = rng.random((self.size, math.prod(shape)))
        if self.batch.latin_hypercube:
            # scipy.stats.qmc.LatinHypercube loops over dimensions in Python, and a province has 100,000 of them.
            for block in np.split(quantiles, np.cumsum(self.counts)[:-1]):
                block += rng.permuted(np.broadcast_to(np.arange(len(block))[:, None], block.shape), axis=0)
                block /= len(block)
            np.minimum(quantiles, np.nextafter(1, 0), out=quantiles)
        return quantiles.reshape(self.size, *shape)

    def _linked(self, shape: tuple[int, ...], family: str, part: str) -> Floats:
        """One draw a year for haulage, one for population, and one for each technology or other tier."""
        if (family, part) == ("processing_cost", "treatment"):
            network = self.base.network
            names = [technology.id for technology in network.technologies]
            of_plant = [names.index(str(plant.technology)) for plant in network.treatment]
            return self.quantiles((len(names),), family, part)[:, of_plant]
        stream = "population" if family.endswith("population") else family
        return self.quantiles((1,) * len(shape), stream, part if family == "processing_cost" else None)

    def _any_waste(self) -> tuple[Indices, Floats]:
        listed = self._listed()
        return listed, self._vary_waste(_rows(self.base.generation_t, listed)) * self._shared()

    def _listed(self) -> Indices:
        if len(self.base.generation_t) == 1:
            return np.zeros(self.size, np.intp)
        edges = np.cumsum(probabilities(self.base))
        return np.searchsorted(edges / edges[-1], self.quantiles((), "scenario"), side="right")

    def _vary_waste(self, mean_t: Floats) -> Floats:
        return mean_t * self._factors(mean_t.shape[1:], _spread(self.uncertainty, "generation"), "generation")

    def _shared(self) -> Floats:
        return self._factors((1, 1), self.uncertainty.shared_spread, "shared")

    def _factors(self, shape: tuple[int, ...], spread: float, stream: str) -> Floats:
        if not spread:
            return np.ones((self.size, 1, 1))
        return factor_at(self.quantiles(shape, stream), spread, self.uncertainty.distribution)


def _within(stratum: Stratum, tonnes: Floats) -> Flags:
    return (stratum.above_t < total_t(tonnes)) & (total_t(tonnes) <= stratum.up_to_t)
