"""Backups and unserved waste, as always-open sites that leave no residue. So the solvers need not know of them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from hw_model.explain.shortfalls import obvious_shortfalls
from hw_model.instance import (
    LEGS,
    TIERS,
    Flags,
    Floats,
    Indices,
    Instance,
    Network,
    Outlet,
    Process,
    Siting,
    Technology,
)
from hw_model.instance.arrays import Arrays
from hw_model.instance.changes import map_arrays
from hw_model.instance.options import Backup
from hw_model.instance.paths import path_rates
from hw_model.uncertainty.scenarios import ScenarioDistribution

UNSERVED_FACTOR = 3.0  # on the dearest and the riskiest path
LAST_RESORT_FACTOR = 2.0  # no year's prices take a path above this many times its mean


@dataclass(frozen=True, eq=False)
class Outlets:
    """Pairs of figures are the cost and the risk of a tonne."""

    names: tuple[str, ...]  # of the backups
    backups: tuple[Outlet, ...]
    technologies: tuple[Technology, ...]  # the backups', then that of unserved waste
    rates: Floats  # [backup, pair]
    is_open: Flags  # [kind of year, backup]
    unserved: dict[str, Outlet]  # by tier
    unserved_rates: Floats  # [pair]
    dearest_rates: Floats  # [pair], of any path through the study's own sites in any listed scenario, with no income

    @classmethod
    def of(cls, distribution: ScenarioDistribution, backups: Mapping[str, Backup]) -> Self:
        year, uncertainty = distribution.without_events, distribution.uncertainty
        types, room_t = [waste.id for waste in year.network.waste_types], distribution.most_t
        dearest = _dearest_path(year)
        taken = {site.id for site in year.network.facilities} | {each.id for each in year.network.technologies}

        def outlet(name: str, capacity_t: float | None, *, treats: bool = True) -> Outlet:
            while name in taken:
                name += "'"
            capacity_t = 1.01 * room_t if capacity_t is None else capacity_t
            return Outlet(name, capacity_t, 0.0, name if treats else None, float(not treats), status="existing")

        sites = [outlet(f"backup.{name}", backup.capacity_t) for name, backup in backups.items()]
        unserved = {"treatment": outlet("unserved", None)}
        if year.recyclable_fraction is not None and distribution.base.recyclable_fraction.any():  # type: ignore[union-attr]
            unserved["recycling"] = outlet("unserved recyclables", None, treats=False)
        treats = [*(backup.waste_types or types for backup in backups.values()), types]
        rates = [(b.cost_per_t, dearest[1] if b.risk_per_t is None else b.risk_per_t) for b in backups.values()]
        usual_rates = np.maximum(dearest, _backups_as_only_path(year, treats[:-1], rates)) if backups else dearest
        stated = uncertainty.unserved_cost_per_t, uncertainty.unserved_risk_per_t
        return cls(
            names=tuple(backups),
            backups=tuple(sites),
            technologies=tuple(
                Technology(site.id, dict.fromkeys(wastes, Process(1.0)))
                for site, wastes in zip([*sites, unserved["treatment"]], treats, strict=True)
            ),
            rates=np.array(rates, float).reshape(-1, 2),
            is_open=np.array(
                [[not b.events or kind.event in b.events for b in backups.values()] for kind in distribution.kinds],
                bool,
            ),
            unserved=unserved,
            unserved_rates=np.array(
                [
                    UNSERVED_FACTOR * path if rate is None else rate
                    for rate, path in zip(stated, usual_rates, strict=True)
                ]
            ),
            dearest_rates=_dearest_path(_at_its_dearest(distribution.base)),
        )

    @property
    def backup_ids(self) -> Siting:
        return frozenset(site.id for site in self.backups)

    @property
    def ids(self) -> Siting:
        return self.backup_ids | {site.id for site in self.unserved.values()}

    @property
    def dearer_than_unserved(self) -> Flags:
        is_dearer: Flags = self.rates[:, 0] > self.unserved_rates[0]
        return is_dearer

    def open_in(self, kind: Indices, is_required: Flags | bool = True) -> Flags:
        """As [scenario, backup]. Beyond the service level, no backup is paid more than unserved waste costs."""
        is_usable: Flags = self.is_open[kind] & (np.reshape(is_required, (-1, 1)) | ~self.dearer_than_unserved)
        return is_usable

    def last_resort_rates(self, is_open: Flags) -> Floats:
        """As [scenario, pair]: the rates of unserved waste, raised where leaving waste would otherwise pay."""
        backups = np.max(self.rates * is_open[..., None], axis=1, initial=0.0)
        last_resort: Floats = np.maximum(
            np.maximum(self.unserved_rates, LAST_RESORT_FACTOR * self.dearest_rates), 1.01 * backups
        )
        return last_resort

    def add_to(
        self, instance: Instance, is_open: Flags, may_leave: Flags | None = None, most_left_t: float = np.inf
    ) -> Instance:
        """With the backups, and with unserved waste in the scenarios that `may_leave` some. They end their tiers."""
        count = len(instance.generation_t)
        added: dict[str, list[tuple[Outlet, Floats, Flags]]] = {tier: [] for tier in TIERS}
        for site, rates, when in zip(self.backups, self.rates[:, None], is_open.T, strict=True):
            added["treatment"].append((site if when.any() else replace(site, capacity_t=0.0), rates, when))
        if may_leave is not None:
            for tier, site in self.unserved.items():
                sized = replace(site, capacity_t=min(site.capacity_t, most_left_t))
                added[tier].append((sized, self.last_resort_rates(is_open), may_leave))
        if not added["treatment"]:
            return instance

        arrays, network = Arrays(instance), instance.network
        prices: dict[str, Any] = {}
        for figure, family in enumerate(("processing_cost", "site_population")):
            prices[family] = {
                tier: np.column_stack(
                    [
                        getattr(arrays, family)[:, arrays.net.tier[tier]],
                        *(np.broadcast_to(rates[:, figure], count) for _, rates, _ in added[tier]),
                    ]
                )
                for tier in TIERS
            }
        for family, nowhere in (("transport_cost", np.nan), ("route_population", 0.0)):
            prices[family] = {
                leg: _padded(getattr(arrays, family)[leg], len(added.get(start, ())), len(added[end]), nowhere)
                for leg, (start, end) in LEGS.items()
            }
        for leg, tier in (("gt", "treatment"), ("gr", "recycling")):
            for place, (_, _, when) in enumerate(added[tier], arrays.net.size[tier]):
                prices["transport_cost"][leg][np.broadcast_to(when, count), :, place] = 0.0
        return replace(instance, network=self._network_with(network, added), **prices)

    def _network_with(self, network: Network, added: Mapping[str, list[tuple[Outlet, Floats, Flags]]]) -> Network:
        tiers: dict[str, Any] = {
            tier: getattr(network, tier) + tuple(site for site, _, _ in added[tier]) for tier in TIERS
        }
        return replace(network, technologies=network.technologies + self.technologies, **tiers)


def mean_year_shortfalls(
    distribution: ScenarioDistribution, backups: Mapping[str, Backup]
) -> dict[str | None, list[str]]:
    """What arithmetic alone shows that no siting can serve, in the ordinary year and in each required event's."""
    outlets, found = Outlets.of(distribution, backups), {}
    for index, kind in enumerate(distribution.kinds):
        is_usual = index == distribution.usual_kind
        if is_usual or (kind.required and kind.event is not None):
            year = outlets.add_to(distribution.mean_of(kind), outlets.open_in(np.array([index])))
            found[None if is_usual else kind.event] = obvious_shortfalls(year)
    return found


def _padded(routes: Floats, more_origins: int, more_ends: int, value: float) -> Floats:
    count, origins, ends = routes.shape
    padded = np.full((count, origins + more_origins, ends + more_ends), value)
    padded[:, :origins, :ends] = routes
    return padded


def _at_its_dearest(base: Instance) -> Instance:
    worst = map_arrays(base, lambda array: np.abs(array).max(0, keepdims=True))
    return replace(worst, processing_cost={tier: np.abs(cost) for tier, cost in worst.processing_cost.items()})


def _dearest_path(year: Instance) -> Floats:
    """The most that a tonne can cost, and the most that it can risk, from a hospital to its residue's end."""
    has_recyclables = Arrays(year).recyclable_fraction.any()
    worst = []
    for treated, recycled in _dearest_paths(year):
        paths = [treated, recycled] if has_recyclables else [treated]
        worst.append(max(float(np.fmax.reduce(path, axis=None, initial=0.0)) for path in paths))
    return np.array(worst)


def _backups_as_only_path(
    year: Instance, types: Sequence[Sequence[str]], rates: Sequence[tuple[float, float]]
) -> Floats:
    """The dearest and the riskiest of the backups that take waste which no plant of the study's own can."""
    treated, _ = _dearest_paths(year)[0]
    has_no_plant = (np.isnan(treated) & (year.generation_t[0] > 0)).any(0)
    stranded = {waste.id for waste, is_so in zip(year.network.waste_types, has_no_plant, strict=True) if is_so}
    needed = [pair for taken, pair in zip(types, rates, strict=True) if stranded.intersection(taken)]
    return np.array(np.max([(0.0, 0.0), *needed], axis=0))


def _dearest_paths(year: Instance) -> list[tuple[Floats, Floats]]:
    """For cost and for risk: of waste to treat and of waste to recycle, as [hospital, type]."""
    arrays = Arrays(year)
    net = arrays.net
    cost = {leg: arrays.transport_cost[leg][0][..., None] for leg in LEGS}
    people = {leg: arrays.route_population[leg][0][..., None] * net.route_multiplier(leg) for leg in LEGS}
    risk = {leg: np.where(np.isnan(cost[leg]), np.nan, people[leg]) for leg in LEGS}
    return [
        path_rates(net, on_routes, np.where(net.excluded, np.nan, at_sites), np.fmax)
        for on_routes, at_sites in zip((cost, risk), arrays.site_rates(0), strict=True)
    ]
