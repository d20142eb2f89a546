"""Choosing among sitings that are equally good when only cost, or only risk, has weight."""

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hw_model.clock import Clock, OutOfTimeError
from hw_model.errors import SolverError
from hw_model.fast.expected import Flows
from hw_model.instance import LEAST_COST, LEAST_RISK, Flags, Instance, Objective
from hw_model.instance.arrays import Arrays
from hw_model.instance.neighbours import NOBODY, Steps
from hw_model.instance.results import TIE, Outcome
from hw_model.solving.extensive import Effort, best_among_ties
from hw_model.solving.solvers import Solvers

_MAX_EXCHANGES = 300  # tied ones, which are priced in full; closing a site is always tried
_INCOME_ROUNDING = 1e-11  # as a share of the income, which a value of 0 can hide
_NOISE = 1e-7  # share of the second objective that rounding blurs, since it is read off a blend


def other_objective(objective: Objective) -> Objective | None:
    """The objective that breaks ties, or None when both have weight."""
    if objective.per_cost and objective.per_risk:
        return None
    return LEAST_RISK if objective.per_cost else LEAST_COST


def is_always_zero(arrays: Arrays, objective: Objective) -> bool:
    parts = []
    if objective.per_cost:
        parts += [arrays.net.fixed_cost, arrays.processing_cost, *arrays.transport_cost.values()]
    if objective.per_risk:
        parts += [arrays.site_population, *arrays.route_population.values()]
    return not any((abs(part) > 0).any() for part in parts)


def break_ties(
    solvers: Solvers,
    years: Instance,
    first: Objective,
    second: Objective,
    outcome: Outcome,
    effort: Effort,
    *,
    exact: bool,
) -> Outcome:
    """Improve `second` while `first` stays within TIE: by moving single sites, and by a second MILP if `exact`.

    The siting is proven already, so a step that fails or runs out of time only leaves it as it is.
    """
    ties = _Ties(solvers, years, first, second, outcome, effort.clock)
    with suppress(SolverError, OutOfTimeError):
        ties.take_stock()
        if exact:
            with suppress(SolverError):
                from_here = replace(effort, starts=(ties.net.siting(ties.is_open),))
                tied = best_among_ties(solvers, years, first, second, ties.limit, from_here)
                if tied is not None:
                    ties.take_if_better(ties.net.mask(tied))
        while ties.improve():
            pass
    siting = ties.net.siting(ties.is_open)
    return replace(outcome, siting=siting, value=ties.value, bound=min(outcome.bound, ties.value))


class _Standing(NamedTuple):
    flows: Flows  # for the first objective
    blended: Flows
    second: float


class _Ties:
    """Prices the first objective, and a blend with a little of the second. Their difference gives the second."""

    def __init__(
        self, solvers: Solvers, years: Instance, first: Objective, second: Objective, outcome: Outcome, clock: Clock
    ) -> None:
        assert outcome.siting is not None
        self.solvers, self.years, self.arrays = solvers, years, Arrays(years)
        self.first, self.second = first, second
        self.net, self.clock = self.arrays.net, clock
        self.is_open, self.value = self.net.mask(outcome.siting), outcome.value
        self.limit = outcome.value * (1 + TIE) - _INCOME_ROUNDING * self.arrays.floor(first)
        self._valuer = self._blend = solvers.valuer(years, first)
        self._share = self._second_size = 0.0
        self._standing: _Standing | None = None
        self._exchanges_left = _MAX_EXCHANGES
        self._resized: set[frozenset[int]] = set()  # exchanges within a group, which are tried only once

    def take_stock(self) -> None:
        """Scale the blend to the present siting, and close its idle sites."""
        self.clock.check()
        first, second = self.first, self.second
        prices = self.solvers.pricing(self.years, self.net.siting(self.is_open), first).prices()
        if not prices.serves_all:
            raise SolverError("The proven siting could not be priced again.")
        self._second_size = self._size(prices.value(second), second)
        self._share = share = TIE * self._size(self.value, first) / self._second_size
        self._blend = self.solvers.valuer(
            self.years, Objective(first.per_cost + share * second.per_cost, first.per_risk + share * second.per_risk)
        )
        self._standing = None
        self._standing = standing = self._measure(self.is_open)
        if standing is None:
            raise SolverError("The proven siting could not be priced again.")
        if (idle := self.is_open & ~standing.blended.intake_t.any(0) & ~self.net.existing).any():
            self.take_if_better(self.is_open & ~idle, noise=math.inf)

    def improve(self) -> bool:
        """Close or exchange each site in turn, the dearest first, and then try one more. True if anything helped."""
        net, before = self.net, self.is_open
        for old in np.argsort(-net.fixed_cost, kind="stable").tolist():
            if self.is_open[old] and not net.existing[old]:
                any(self.take_if_better(siting) for siting in self._without(old))
        for new in np.flatnonzero(self._may_join(NOBODY)).tolist():
            if self._exchanges_left > 0 and self._may_join(NOBODY)[new]:
                self.take_if_better(_toggled(self.is_open, new))
        assert self._standing is not None
        if 0 < abs(self._standing.second) < 1e-2 * self._second_size and self.is_open is not before:
            self.take_stock()  # as when a vast cost that stood for "no route" has gone
        return self.is_open is not before

    def take_if_better(self, siting: Flags, noise: float = _NOISE) -> bool:
        """Of two sitings that are equal on both objectives, the one with sites to spare is the worse."""
        assert self._standing is not None
        if (standing := self._measure(siting)) is None:
            return False
        fewer = (siting <= self.is_open).all() and siting.sum() < self.is_open.sum()
        self._exchanges_left -= not fewer
        gain = (self._standing.second - standing.second) / self._second_size
        if taken := bool(gain >= -noise if fewer else gain > noise):
            self.is_open, self._standing = siting, standing
            self.value = max(standing.flows.cost + float(self._valuer.fixed_score @ siting), 0.0)
        return taken

    def _without(self, old: int) -> Iterator[Flags]:
        """With the site closed, and then with each that could take its place, the cheapest first."""
        net, rest = self.net, _toggled(self.is_open, old)
        yield rest
        joining, rivals = self._may_join(old), net.group_of == net.group_of[old]
        others = joining & ~rivals
        if others[net.tier_of == net.tier_of[old]].any() and not self._valuer.may_reach(
            rest | others, rest, self._ceiling(rest), self._flows
        ):
            joining &= rivals  # not even all the others together, for nothing, make up for it
        for new in np.argsort(net.fixed_cost, kind="stable").tolist():
            is_in_tier = net.tier_of[new] == net.tier_of[old]
            if joining[new] and is_in_tier and self._exchanges_left > 0 and frozenset((old, new)) not in self._resized:
                if rivals[new]:
                    self._resized.add(frozenset((old, new)))
                yield _toggled(rest, new)

    def _may_join(self, leaving: int) -> Flags:
        """The sites that could open once this one, or NOBODY, has closed."""
        steps = Steps.from_siting(_toggled(self.is_open, leaving), self.net, ~self.is_open)
        opens = steps.leaving == NOBODY
        allowed = self.solvers.formulation.allows(self.net, steps.sitings(opens))
        return np.isin(np.arange(len(self.is_open)), steps.joining[opens][allowed])

    def _measure(self, siting: Flags) -> _Standing | None:
        """None unless the siting ties."""
        self.clock.check()
        flows = self._valuer.value(siting, self._ceiling(siting), self._flows)
        if not flows.complete or flows.cost > self._room(siting):
            return None
        blended = self._blend.value(siting, like=flows)
        second = self.second.per_cost * float(self.net.fixed_cost @ siting) + (blended.cost - flows.cost) / self._share
        return _Standing(flows, blended, second) if blended.complete else None

    @property
    def _flows(self) -> Flows | None:
        return None if self._standing is None else self._standing.flows

    def _room(self, siting: Flags) -> float:
        """The most that the siting's flows may add if it is to tie."""
        return self.limit - float(self._valuer.fixed_score @ siting)

    def _ceiling(self, siting: Flags) -> float:
        room = self._room(siting)
        return room + TIE * abs(room) if room else math.inf  # a ceiling of zero would stop the pricing at once

    def _size(self, value: float, objective: Objective) -> float:
        """The value, with income counted like a cost; if that is zero, all the waste at the least rate that is not."""
        if (size := value - 2 * self.arrays.floor(objective)) > 0:
            return size
        return self.arrays.least_rate(objective) * float(self.arrays.generation_t.sum((1, 2)).max()) or 1.0


def _toggled(sites: Flags, site: int) -> Flags:
    flipped: Flags = sites ^ (np.arange(len(sites)) == site)
    return flipped
