"""Choosing among sitings that are equally good when only cost, or only risk, has weight."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from hw_model.arrays import Arrays, Layout
from hw_model.clock import Clock
from hw_model.instance import Instance, Objective, Siting
from hw_model.pricing import TIE, price, price_bound
from hw_model.recheck import broken_rules
from hw_model.results import Outcome

_MAX_EXCHANGES = 100  # priced in full; closing a site is always tried


def other_objective(objective: Objective) -> Objective | None:
    """The objective that breaks ties, or None when both have weight."""
    if objective.per_cost and objective.per_risk:
        return None
    return Objective(0.0, 1.0) if objective.per_cost else Objective(1.0, 0.0)


def is_always_zero(arrays: Arrays, objective: Objective) -> bool:
    parts = []
    if objective.per_cost:
        parts += [arrays.layout.fixed_cost, arrays.processing_cost, *arrays.transport_cost.values()]
    if objective.per_risk:
        parts += [arrays.site_population, *arrays.route_population.values()]
    return not any((part > 0).any() for part in parts)


def break_ties(
    instance: Instance, first: Objective, second: Objective, outcome: Outcome, *, exact: bool, gap: float, clock: Clock
) -> Outcome:
    """Improve `second` while `first` stays within TIE: by a second MILP if `exact`, and by moving single sites."""
    assert outcome.siting is not None
    layout, limit = Arrays(instance).layout, outcome.value * (1 + TIE)
    best, standing = outcome, price(instance, outcome.siting, first).value(second)

    def take_if_better(siting: Siting) -> bool:
        nonlocal best, standing
        prices = price(instance, siting, first)
        if not (prices.value(first) <= limit and prices.value(second) < standing * (1 - 1e-9)):
            return False
        value = prices.value(first)
        best, standing = replace(best, siting=siting, value=value, bound=min(best.bound, value)), prices.value(second)
        return True

    if exact and clock.left_s:
        from hw_model.extensive import best_among_ties

        if (tied := best_among_ties(instance, first, second, outcome, gap=gap, clock=clock)) is not None:
            take_if_better(tied)

    exchanges, improved = 0, True
    while improved:
        assert best.siting is not None
        improved, centre = False, best.siting
        for siting in _neighbours(layout, centre):
            closing = siting < centre
            if not clock.left_s or (not closing and exchanges >= _MAX_EXCHANGES):
                break
            if broken_rules(instance.network, siting) or price_bound(instance, siting, first) > limit * (1 + TIE):
                continue
            exchanges += not closing
            if improved := take_if_better(siting):
                break
    return best


def _neighbours(layout: Layout, siting: Siting) -> Iterator[Siting]:
    """With one site closed, the dearest first; then with one exchanged within its tier; then with one more."""
    is_open = layout.mask(siting)
    for f in np.argsort(-layout.fixed_cost, kind="stable"):
        if is_open[f]:
            yield siting - {layout.ids[f]}
    for part in layout.tier.values():
        ids = layout.ids[part]
        for old in (name for name in ids if name in siting):
            yield from (siting - {old} | {new} for new in ids if new not in siting)
    yield from (siting | {new} for new in layout.ids if new not in siting)
