"""Choosing among sitings that are equally good when only cost, or only risk, has weight."""

from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from itertools import chain

import numpy as np

from hw_model.clock import Clock
from hw_model.flows.expected import cheapest_flows
from hw_model.flows.pricing import TIE, price
from hw_model.flows.recheck import broken_rules
from hw_model.flows.weighted import weigh
from hw_model.instance import Flags, Instance, Objective, Siting
from hw_model.instance.arrays import Arrays, network_arrays
from hw_model.instance.results import Outcome

_MAX_EXCHANGES = 300  # tied ones, which are priced in full; closing a site is always tried


def other_objective(objective: Objective) -> Objective | None:
    """The objective that breaks ties, or None when both have weight."""
    if objective.per_cost and objective.per_risk:
        return None
    return Objective(0.0, 1.0) if objective.per_cost else Objective(1.0, 0.0)


def is_always_zero(arrays: Arrays, objective: Objective) -> bool:
    parts = []
    if objective.per_cost:
        parts += [arrays.net.fixed_cost, arrays.processing_cost, *arrays.transport_cost.values()]
    if objective.per_risk:
        parts += [arrays.site_population, *arrays.route_population.values()]
    return not any((abs(part) > 0).any() for part in parts)


def break_ties(
    instance: Instance, first: Objective, second: Objective, outcome: Outcome, *, exact: bool, gap: float, clock: Clock
) -> Outcome:
    """Improve `second` while `first` stays within TIE: by moving single sites, and by a second MILP if `exact`."""
    ties = _Ties(instance, first, second, outcome)
    ties.close_idle_sites()
    if exact and clock.left_s:
        from hw_model.solving.extensive import best_among_ties

        if (
            tied := best_among_ties(instance, first, second, ties.limit, ties.siting, gap=gap, clock=clock)
        ) is not None:
            ties.take_if_better(tied)
    while any(ties.take_if_better(siting) for siting in ties.tied_neighbours(clock)):
        pass
    return replace(outcome, siting=ties.siting, value=ties.value, bound=min(outcome.bound, ties.value))


class _Ties:
    """The simplex method quickly finds which sitings tie, and only those are priced."""

    def __init__(self, instance: Instance, first: Objective, second: Objective, outcome: Outcome) -> None:
        assert outcome.siting is not None
        self.instance, self.net, self.first, self.second = instance, network_arrays(instance.network), first, second
        self.siting, self.value, self.limit = outcome.siting, outcome.value, outcome.value * (1 + TIE)
        self._weighted = weigh(Arrays(instance), first)
        self._prices = cache(lambda siting: price(instance, siting, first))
        self._exchanges_left = _MAX_EXCHANGES

    def close_idle_sites(self) -> None:
        is_open = self.net.mask(self.siting)
        flows = cheapest_flows(self._weighted, is_open, is_open)
        if flows.complete and (idle := is_open & ~flows.intake_t.any(0) & ~self.net.existing).any():
            self.take_if_better(self.siting - self.net.siting(idle))

    def take_if_better(self, siting: Siting) -> bool:
        """Of two sitings that are equal on both objectives, the one with sites to spare is the worse."""
        standing, prices = self._prices(self.siting).value(self.second), self._prices(siting)
        gain, noise = standing - prices.value(self.second), 1e-9 * standing
        better = gain >= -noise if siting < self.siting else gain > noise
        if taken := better and prices.value(self.first) <= self.limit:
            self.siting, self.value = siting, prices.value(self.first)
        return taken

    def tied_neighbours(self, clock: Clock) -> Iterator[Siting]:
        """With one site closed, the dearest first; then with one exchanged within its tier; then with one more."""
        net, centre = self.net, self.siting
        is_open = net.mask(centre)
        dearest_first = np.argsort(-net.fixed_cost, kind="stable")
        spare = [f for f in dearest_first if is_open[f] and not net.existing[f] and clock.left_s and self._spare(f)]
        tiers = [range(part.start, part.stop) for part in net.tier.values()]
        closed = np.flatnonzero(~is_open & ~net.excluded)
        changes = chain(
            ([old] for old in spare),
            ([old, new] for tier in tiers for old in spare if old in tier for new in closed if new in tier),
            ([new] for new in closed),
        )
        for change in changes:
            siting = centre ^ {net.ids[f] for f in change}
            if not clock.left_s or not (siting < centre or self._exchanges_left):
                return
            if not broken_rules(self.instance.network, siting) and self._ties(mask := net.mask(siting), mask):
                self._exchanges_left -= not siting < centre
                yield siting

    def _spare(self, f: int) -> bool:
        """False if losing a site breaks the tie even with every closed site to be had for nothing."""
        others, kept = ~self.net.excluded, self.net.mask(self.siting)
        others[f] = kept[f] = False
        return self._ties(others, kept)

    def _ties(self, available: Flags, is_open: Flags) -> bool:
        room = self.limit - float(self._weighted.fixed_cost @ is_open)
        ceiling = room + TIE * abs(room) if room else np.inf  # a ceiling of zero would stop the pricing at once
        return cheapest_flows(self._weighted, available, is_open, ceiling).cost <= room
