"""An instance with fewer scenarios, or with its sites changed."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from hw_model.instance import LEGS, PRICE_FAMILIES, TIERS, Facility, Flags, Floats, Indices, Instance, Network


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


def with_sites(network: Network, change: Callable[[tuple[Facility, ...]], Iterable[Facility]]) -> Network:
    """The network with each tier's sites changed."""
    tiers: dict[str, Any] = {tier: tuple(change(getattr(network, tier))) for tier in TIERS}
    return replace(network, **tiers)


def total_t(generation_t: Floats) -> Floats:
    total_t: Floats = generation_t.sum(axis=(1, 2))
    return total_t


def with_only_counted(instance: Instance, is_kept: Flags) -> Instance:
    """With only the kept scenarios. Each adds to a siting's value what it did before, so their rates shrink."""
    share = probabilities(instance)[is_kept]
    kept = select(instance, np.flatnonzero(is_kept), share / share.sum() if share.any() else None)
    if is_kept.all():
        return kept
    rates: dict[str, Any] = {
        family: {part: array * share.sum() for part, array in getattr(kept, family).items()}
        for family in PRICE_FAMILIES
    }
    return replace(kept, **rates)


def with_each_site(instance: Instance, change: Callable[[Facility], Facility]) -> Instance:
    return replace(instance, network=with_sites(instance.network, lambda sites: map(change, sites)))


def without_minimums(instance: Instance) -> Instance:
    return with_each_site(instance, lambda site: replace(site, min_utilisation=0.0))


def without_sites(instance: Instance, ids: Collection[str]) -> Instance:
    network = instance.network
    kept = {tier: [n for n, site in enumerate(network.ids(tier)) if site not in ids] for tier in TIERS}

    def of_the_rest(part: str, array: Floats) -> Floats:
        for axis, end in enumerate(LEGS.get(part, (part,)), 1):
            if end in kept:
                array = array.take(kept[end], axis)
        return array

    rates: dict[str, Any] = {
        family: {part: of_the_rest(part, array) for part, array in getattr(instance, family).items()}
        for family in PRICE_FAMILIES
    }
    return replace(instance, network=with_sites(network, lambda sites: (s for s in sites if s.id not in ids)), **rates)
