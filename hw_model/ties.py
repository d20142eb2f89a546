"""Choosing among sitings that are equally good when only cost, or only risk, has weight."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import chain

import numpy as np

from hw_model.arrays import Arrays
from hw_model.cheapest import path_scores
from hw_model.clock import Clock
from hw_model.instance import Flags, Instance, Objective, Siting
from hw_model.pricing import TIE, evaluate, price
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
    """Improve `second` while `first` stays within TIE: by moving single sites, and by a second MILP if `exact`."""
    ties = _Ties(instance, first, second, outcome)
    ties.close_idle_sites()
    if exact and clock.left_s:
        from hw_model.extensive import best_among_ties

        if (
            tied := best_among_ties(instance, first, second, ties.limit, ties.siting, gap=gap, clock=clock)
        ) is not None:
            ties.take_if_better(tied)
    while any(ties.take_if_better(siting) for siting in ties.neighbours(clock)):
        pass
    return replace(outcome, siting=ties.siting, value=ties.value, bound=min(outcome.bound, ties.value))


class _Ties:
    def __init__(self, instance: Instance, first: Objective, second: Objective, outcome: Outcome) -> None:
        assert outcome.siting is not None
        self.instance, self.arrays, self.first, self.second = instance, Arrays(instance), first, second
        self.siting, self.value, self.limit = outcome.siting, outcome.value, outcome.value * (1 + TIE)
        start = evaluate(instance, self.siting, first)
        self._standing, self._idle = start.value(second), ~start.intake_t.any(0)
        self._exchanges_left = _MAX_EXCHANGES

    def close_idle_sites(self) -> None:
        layout = self.arrays.layout
        if (fewer := self.siting - layout.siting(self._idle & ~layout.existing)) != self.siting:
            self.take_if_better(fewer)

    def take_if_better(self, siting: Siting) -> bool:
        """Of two sitings that are equal on both objectives, one with sites to spare is the worse."""
        prices = price(self.instance, siting, self.first)
        gain, noise = self._standing - prices.value(self.second), 1e-9 * self._standing
        better = gain >= -noise if siting < self.siting else gain > noise
        if taken := better and prices.value(self.first) <= self.limit:
            self.siting, self.value, self._standing = siting, prices.value(self.first), prices.value(self.second)
        return taken

    def neighbours(self, clock: Clock) -> Iterator[Siting]:
        """Those that may tie: with one site closed, the dearest first; with one exchanged; with one more."""
        layout, centre = self.arrays.layout, self.siting
        is_open = layout.mask(centre)
        dearest_first = np.argsort(-layout.fixed_cost, kind="stable")
        spare = [f for f in dearest_first if is_open[f] and not layout.existing[f] and not self._is_vital(f, clock)]
        tiers = [range(part.start, part.stop) for part in layout.tier.values()]
        closed = np.flatnonzero(~is_open & ~layout.excluded)
        changes = chain(
            ([old] for old in spare),
            ([old, new] for tier in tiers for old in spare if old in tier for new in closed if new in tier),
            ([new] for new in closed),
        )
        for change in changes:
            siting = centre ^ {layout.ids[f] for f in change}
            if not clock.left_s or not (siting < centre or self._exchanges_left):
                return
            if not broken_rules(self.arrays.network, siting) and self._bound(layout.mask(siting)) <= self.limit:
                self._exchanges_left -= not siting < centre
                yield siting

    def _is_vital(self, f: int, clock: Clock) -> bool:
        """Whether losing a site breaks the tie even with every other site open for nothing."""
        layout = self.arrays.layout
        others, paid = ~layout.excluded, layout.mask(self.siting)
        others[f] = paid[f] = False
        return not clock.left_s or not self._bound(others, paid) <= self.limit

    def _bound(self, is_open: Flags, paid: Flags | None = None) -> float:
        fixed_cost = self.arrays.layout.fixed_cost @ (is_open if paid is None else paid)
        return self.first.per_cost * fixed_cost + self.arrays.probability @ path_scores(
            self.arrays, is_open, self.first
        )
