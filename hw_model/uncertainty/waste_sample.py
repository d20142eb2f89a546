"""One large sample of waste alone, the same whatever the seed. It decides which years a siting serves."""

from copy import copy
from dataclasses import replace
from itertools import product
from typing import Self

import numpy as np

from hw_model.instance import LEGS, WASTE_LEGS, Flags, Floats, Indices, Instance, Network, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.changes import probabilities, select, total_t, with_sites
from hw_model.instance.loads import LIMIT_TOLERANCE
from hw_model.solving.model import Model
from hw_model.uncertainty.outlets import Outlets
from hw_model.uncertainty.scenarios import ORDINARY, Batch, ScenarioDistribution, Scenarios

YEARS = 10_000
_YEARS_TO_COMPARE = 500
_TOTALS_TO_TRY = 50  # for a rule that may name hospitals only in heavy years, or only in light ones
_MOST_NUMBERS = 20_000_000  # fewer years are drawn if thousands of hospitals each reach other plants


class WasteSample:
    """Hospitals that reach the same sites, and that no rule tells apart, are pooled: only their sum matters here.

    The drawn years are followed by central ones of probability 0: the ordinary year, each event's, and any that the
    instance lists with probability 0. Arrays run over scenarios unless they are named for years.
    """

    def __init__(self, model: Model, distribution: ScenarioDistribution, outlets: Outlets) -> None:
        self.model, self.distribution, self.outlets, base = model, distribution, outlets, distribution.base
        routes = Arrays(distribution.ordinary).transport_cost
        reach = np.hstack([~np.isnan(routes[leg][0]) for leg in WASTE_LEGS])
        to_the_rules = model.kinds_of_generator(base, np.linspace(0, distribution.most_t, _TOTALS_TO_TRY))
        marks = np.column_stack([np.packbits(reach, axis=1), to_the_rules])
        _, first, self._pool = np.unique(marks, axis=0, return_index=True, return_inverse=True)
        size = min(YEARS, max(500, _MOST_NUMBERS // (len(first) * base.generation_t.shape[2])))
        drawn = distribution.draw_pooled_waste(Batch((0,), size), self._pool)

        kinds, listed = distribution.kinds, np.flatnonzero(probabilities(base) == 0)
        usual, self.mean = distribution.usual_kind, distribution.ordinary
        surges = (distribution.mean_of(kind).generation_t for kind in kinds[1:])
        central_t = np.concatenate([self.mean.generation_t, *surges, base.generation_t[listed]])
        central_kind = np.r_[usual, np.arange(1, len(kinds)), np.full(len(listed), ORDINARY)]
        fraction = None
        if drawn.recyclable_fraction is not None:
            means = np.repeat(Arrays(self.mean).recyclable_fraction, len(kinds), 0)
            fraction = np.concatenate([drawn.recyclable_fraction, means, Arrays(base).recyclable_fraction[listed]])

        self.mean_year = years = len(drawn.year_probability)
        self.year = np.r_[drawn.year, years + np.arange(len(central_t))]
        self.kind = np.r_[drawn.kind, central_kind]
        self.year_probability = np.r_[drawn.year_probability, np.zeros(len(central_t))]
        self.year_kind = np.r_[drawn.kind[:years], central_kind]
        network = _pooled_network(base.network, first)
        self.pooled = Instance(
            network,
            np.concatenate([drawn.generation_t, self._pooled_t(central_t)]),
            fraction,
            transport_cost={
                leg: _any_prices(routes[leg][:, first] if leg in WASTE_LEGS else routes[leg]) for leg in LEGS
            },
        )
        self.total_t = total_t(self.pooled.generation_t)
        self.year_total_t = np.zeros(len(self.year_probability))  # at its heaviest rate
        np.maximum.at(self.year_total_t, self.year, self.total_t)
        self._is_required = distribution.is_required[self.kind]
        self._missed_years: dict[Siting, Flags] = {}

    def required_up_to(self, most_t: float) -> Self:
        """Knowing which scenarios lie beyond the service level, where a backup that is too dear is not paid."""
        if not self.outlets.dearer_than_unserved.any():
            return self
        sample = copy(self)
        sample._is_required = self.distribution.is_required[self.kind] & (self.total_t <= most_t)
        sample._missed_years = {}
        return sample

    @property
    def mean_scenario(self) -> int:
        return int(np.flatnonzero(self.year == self.mean_year)[0])

    @property
    def pooled_mean(self) -> Instance:
        return select(self.pooled, [self.mean_scenario])

    def missed(self, siting: Siting, among: Flags, *, first_only: bool = False) -> Indices:
        """The scenarios of these years that the siting and the backups cannot serve."""
        missed = []
        is_unpaid = ~self._is_required & self.outlets.dearer_than_unserved.any()
        for kind, unpaid in product(range(len(self.distribution.kinds)), (False, True)):
            rows = np.flatnonzero(among[self.year] & (self.kind == kind) & (is_unpaid == unpaid))
            if rows.size:
                year = self.with_backups(select(self.pooled, rows[:1]), rows[:1])
                waste = select(self.pooled, rows)
                years = replace(year, generation_t=waste.generation_t, recyclable_fraction=waste.recyclable_fraction)
                is_missed = self.model.missed(years, siting | self.outlets.backup_ids, first_only=first_only)
                missed += rows[is_missed].tolist()
        return np.array(missed, np.intp)

    def missed_years(self, siting: Siting) -> Flags:
        if siting not in self._missed_years:
            years = len(self.year_probability)
            self._missed_years[siting] = np.isin(np.arange(years), self.year[self.missed(siting, np.ones(years, bool))])
        return self._missed_years[siting]

    def overflow_probability(self, siting: Siting) -> float:
        return min(1.0, float(self.year_probability[self.missed_years(siting)].sum()))

    def with_backups(self, instance: Instance, rows: Indices) -> Instance:
        return self.outlets.add_to(instance, self.outlets.open_in(self.kind[rows], self._is_required[rows]))

    def unpooled(self, rows: Indices) -> Instance:
        """These scenarios at mean prices, with each pool's waste shared out among its hospitals."""
        usual_t = self.distribution.base.generation_t.sum(0)
        pool_t = self._pooled_t(usual_t[None])[0, self._pool]
        share = np.divide(usual_t, pool_t, out=np.zeros(usual_t.shape), where=pool_t > 0)
        waste = select(self.pooled, rows)
        generation_t = waste.generation_t[:, self._pool] * share
        return replace(self.mean, generation_t=generation_t, recyclable_fraction=waste.recyclable_fraction)

    def excess_t(self, scenarios: Scenarios, open_backups: Flags, among: Flags) -> Floats:
        """For each scenario, the most that can be left over by a siting that serves these years."""
        own = _by_stream(self._pooled_t(scenarios.generation_t), scenarios.recyclable_fraction)
        known = _by_stream(self.pooled.generation_t, self.pooled.recyclable_fraction)
        excess_t = own.sum(1)
        for kind in np.unique(scenarios.kind):
            no_better_off = (self.outlets.is_open <= self.outlets.is_open[kind]).all(1)[self.kind]
            heaviest = np.flatnonzero(among[self.year] & no_better_off)
            heaviest_t = known[heaviest[np.argsort(self.total_t[heaviest])[-_YEARS_TO_COMPARE:]]]
            for row in np.flatnonzero((scenarios.kind == kind) & (open_backups == self.outlets.is_open[kind]).all(1)):
                excess_t[row] = np.maximum(own[row] - heaviest_t, 0).sum(1).min(initial=excess_t[row])
        return np.where(excess_t > LIMIT_TOLERANCE * own.sum(1), excess_t, 0.0)

    def _pooled_t(self, generation_t: Floats) -> Floats:
        pooled_t = np.zeros((len(generation_t), self._pool.max() + 1, generation_t.shape[2]))
        np.add.at(pooled_t.swapaxes(0, 1), self._pool, generation_t.swapaxes(0, 1))
        return pooled_t


def _by_stream(generation_t: Floats, fraction: Floats | None) -> Floats:
    parts = (
        [generation_t] if fraction is None else [generation_t * share[:, None] for share in (fraction, 1 - fraction)]
    )
    return np.hstack([tonnes.reshape(len(tonnes), -1) for tonnes in parts])


def _pooled_network(network: Network, first: Indices) -> Network:
    """Each pool goes by the id of its first hospital. A haul that is too long is already no route."""
    network = with_sites(network, lambda sites: (replace(site, haul_km=None) for site in sites))
    return replace(network, generators=tuple(network.generators[g] for g in first), max_haul_km=None)


def _any_prices(routes: Floats) -> Floats:
    """The same routes, at prices that differ so that the simplex method meets no ties."""
    return 0 * routes + 1 + np.arange(routes.shape[2]) / 100
