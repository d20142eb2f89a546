"""What every siting must have, whatever its flows: room in each tier, one site from a group, and few enough plants."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hw_model.fast.search.cover import ANY_NUMBER, Cover, choose
from hw_model.fast.search.needs import SLACK, Needs
from hw_model.fast.search.twins import leaders
from hw_model.fast.weighted import TO_DISPOSAL, TO_RECYCLING, WeightedInstance
from hw_model.instance import Flags, Floats, Indices
from hw_model.instance.arrays import NetworkArrays

TREATMENT, RECYCLING, DISPOSAL = range(3)
UNITS_PER_SITE = 40
MOST_PARTS, NEARLY = 200, 5e-4  # a unit is sought among these parts of the smallest site, to fit all within this share
FEW_SITES = 8  # where minimums allow more than this, counting sites costs a cover more than it gains


@dataclass(frozen=True, eq=False)
class Choices:
    """The sitings that have all `opened` sites, only `allowed` ones, and a site from each `required` group."""

    opened: Flags
    allowed: Flags
    required: Flags  # [group], which is numbered like its first site
    narrowed: bool = False  # whether all that follows from these has been drawn

    def deciding(self, opening: Flags, closing: Flags) -> Self:
        return replace(self, opened=self.opened | opening, allowed=self.allowed & ~closing, narrowed=False)


class Requirements:
    def __init__(self, weighted: WeightedInstance, net: NetworkArrays) -> None:
        self.weighted, self.net, self.existing, self.is_plant = weighted, net, net.existing, net.is_plant
        count, capacity_t = len(net.ids), weighted.capacity_t
        self.max_plants = count if net.max_plants is None else net.max_plants
        self.tier = net.tier_of
        self.group = group = net.group_of
        self.in_one_tier = np.ones(count, bool)  # [group]; a cover can hold only such a group to anything
        for members in net.groups.values():
            self.in_one_tier[members[0]] = self.tier[members[0]] == self.tier[members[-1]]
        self.by_group = np.lexsort((-capacity_t, group))  # the largest of each group first
        self._starts = np.flatnonzero(np.diff(group[self.by_group], prepend=-1))
        self._members = [self.by_group[self.tier[self.by_group] == tier] for tier in range(3)]

        # If a can replace b, some best siting opens b only with a, or with a rival of a. Only those are searched.
        candidates = ~net.excluded & ~net.existing
        leads, rivals = leaders(weighted, candidates), group[:, None] == group
        allowed = ~net.excluded & ~(leads & rivals).any(0)
        leader, self._follower = np.nonzero(leads & allowed & allowed[:, None])
        self._leading_group = group[leader]
        self.at_first = Choices(net.existing, allowed, np.zeros(count, bool))

        self.needs = Needs(weighted, group, net.existing, ~net.excluded)
        reachable_t = self.needs.reachable_t.copy()  # an outlet may be closed in some scenarios, by having no route
        reachable_t[:, weighted.plants :][(weighted.onward_cost < np.inf).any(1)] = np.inf
        self._room_t = np.minimum(capacity_t, reachable_t)
        self._unit_t = [_common_unit(capacity_t[sites[candidates[sites]]]) for sites in self._members]
        shape = len(weighted.tonnes), weighted.accepts.shape[1], weighted.generators
        self._stream_t = weighted.tonnes.reshape(shape).sum(2)
        self._in_tier = self.tier == np.arange(3)[:, None]
        self._leaves_nothing = ~weighted.residue.any((1, 2)) & (np.arange(weighted.entries) < weighted.plants)

    def obeyed(self, sitings: Flags) -> Flags:
        """Whether each siting, along the last axis, keeps to the groups, the most plants and the needs."""
        obeyed = (sitings & self.is_plant).sum(-1) <= self.max_plants
        if len(self._starts) < len(self.group):
            obeyed &= np.add.reduceat(sitings[..., self.by_group], self._starts, -1).max(-1) <= 1
        return np.asarray(obeyed & (sitings @ self.needs.shares.T >= 1).all(-1))

    def fits(self, openness: Floats, choices: Choices) -> bool:
        """Whether a fractional siting keeps to the groups and the most plants, or nearly."""
        filled = np.bincount(self.group, openness, len(openness))
        astray = (filled > 1.01) & self.in_one_tier | (filled < 0.99) & choices.required
        return not astray.any() and bool(openness @ self.is_plant <= self.max_plants + 0.01)

    def canonical(self, sitings: Flags, choices: Choices) -> Flags:
        """Whether each siting has a site from the required groups, and from those that lead its own sites."""
        if not (len(self._follower) or choices.required.any()):
            return np.ones(len(sitings), bool)
        filled = np.zeros_like(sitings)
        filled[:, self.group[self.by_group[self._starts]]] = np.add.reduceat(sitings[:, self.by_group], self._starts, 1)
        led = filled[:, self._leading_group] >= sitings[:, self._follower]
        return np.asarray((filled >= choices.required).all(1) & led.all(1))

    def narrow(self, choices: Choices) -> Choices | None:
        """The same sitings, with every site decided that the rules leave no choice on; None if there are none."""
        group, count = self.group, len(self.group)
        opened, allowed, required = choices.opened, choices.allowed, choices.required
        while True:
            before = opened.sum(), allowed.sum(), required.sum()
            taken, left = (np.bincount(group[sites], minlength=count) for sites in (opened, allowed))
            if (opened > allowed).any() or (taken > 1).any() or (required > left).any():
                return None
            allowed, required = allowed & (opened | (taken[group] == 0)), required.copy()
            allowed[self._follower[left[self._leading_group] == 0]] = False
            required[self._leading_group[opened[self._follower]]] = True
            if len(self.needs):
                best = np.maximum.reduceat((self.needs.shares * allowed)[:, self.by_group], self._starts, 1)
                if ((spare := best.sum(1, keepdims=True) - 1 + SLACK / 10) < 0).any():
                    return None
                required[group[self.by_group[self._starts]]] |= (best > spare).any(0)
            opened = opened | (allowed & (required & (left == 1))[group])
            required &= self.in_one_tier & (taken == 0)
            if self.max_plants < count:
                pending = required & self.is_plant & (np.bincount(group[opened], minlength=count) == 0)
                if (plants := (opened & self.is_plant).sum() + pending.sum()) > self.max_plants:
                    return None
                if plants == self.max_plants:
                    allowed &= opened | ~self.is_plant | required[group]
            if before == (opened.sum(), allowed.sum(), required.sum()):
                return Choices(opened, allowed, required, narrowed=True)

    def missing_t(self, opened: Flags, allowed: Flags) -> Floats:
        """For each tier, the most that the opened sites' room falls short of its least load in any scenario."""
        entries = self.weighted.entries
        clean = self._leaves_nothing & allowed[:entries]
        usable = self.weighted.accepts & (allowed[:entries] & ~clean)[:, None]
        least = self._per_tonne(allowed, np.min).min(1, initial=1.0, where=usable)
        load_t = least @ self._stream_t.T
        if clean.any():  # such plants spare the later tiers, but only as far as they have room in a scenario
            spared = least[1:] * self.weighted.accepts[clean].any(0)
            most_t = spared.max(1, initial=0.0)[:, None] * (self._room_t[:, :entries] @ clean)
            load_t[1:] -= np.minimum(most_t, spared @ self._stream_t.T) * (1 + SLACK)
        short_t: Floats = (load_t * (1 - SLACK) - (self._in_tier & opened) @ self._room_t.T).max(1)
        return short_t

    def lightest_t(self, allowed: Flags) -> Floats:
        """For each tier, the most that can reach it in its lightest scenario."""
        usable = self.weighted.accepts & allowed[: self.weighted.entries, None]
        most_t: Floats = (self._per_tonne(allowed, np.max).max(1, initial=0.0, where=usable) @ self._stream_t.T).min(1)
        return most_t

    def _per_tonne(self, allowed: Flags, extreme: Callable[[Floats], float]) -> Floats:
        """What each tier gets of a tonne that enters, as [tier, entry, stream], with the extreme recycling residue."""
        weighted = self.weighted
        recycled, dumped = weighted.residue[:, :, TO_RECYCLING], weighted.residue[:, :, TO_DISPOSAL]
        leftovers = dumped[weighted.plants :][allowed[weighted.plants : weighted.entries]]
        per_tonne, is_plant = np.empty((3, *dumped.shape)), self._in_tier[TREATMENT, : weighted.entries, None]
        per_tonne[TREATMENT], per_tonne[RECYCLING] = is_plant, recycled + ~is_plant
        per_tonne[DISPOSAL] = dumped + recycled * (extreme(leftovers) if leftovers.size else 1.0)
        return per_tonne

    def covers(self, choices: Choices) -> list[Cover]:
        """One cover for each tier that has sites to choose or tonnes to place."""
        free, missing_t = choices.allowed & ~choices.opened, self.missing_t(choices.opened, choices.allowed)
        covers = []
        for tier, (members, short_t) in enumerate(zip(self._members, missing_t.tolist(), strict=True)):
            sites = members[free[members]]
            if short_t <= 0 and not len(sites):
                continue
            group = self.group[sites]
            starts = np.flatnonzero(np.diff(group, prepend=-1, append=-2)) if len(sites) else np.zeros(1, np.intp)
            most = self._most_sites(tier, sites, starts, choices)
            counted = most < len(starts) - 1
            units, needed = np.zeros_like(sites), 0
            if short_t > 0:
                unit_t = max(self._unit_t[tier], short_t / (UNITS_PER_SITE * ((most if counted else len(sites)) + 1)))
                exact_units = self.weighted.capacity_t[sites] / unit_t * (1 - SLACK / 10)
                units, needed = np.ceil(np.minimum(exact_units, 1e9)).astype(np.intp), math.ceil(short_t / unit_t)
            required = choices.required[group[starts[:-1]]]
            covers.append(Cover(sites, units, starts, required, needed, most if counted else ANY_NUMBER))
        return covers

    def _most_sites(self, tier: int, sites: Indices, starts: Indices, choices: Choices) -> int:
        """How many more of a tier's sites may open: by the limit on plants, and by the waste for their minimums."""
        most, minimum_t = len(sites), self.weighted.minimum_t
        if tier == TREATMENT and self.is_plant[sites].all():
            most = max(0, self.max_plants - int((choices.opened & self.is_plant).sum()))
        if minimum_t[sites].any():
            spare_t = self.lightest_t(choices.allowed)[tier] * (1 + SLACK) - minimum_t @ (
                choices.opened & self._in_tier[tier]
            )
            fed = int(np.sum(np.cumsum(np.sort(np.minimum.reduceat(minimum_t[sites], starts[:-1]))) <= spare_t))
            most = min(most, fed) if fed <= FEW_SITES else most
        return most

    def least_minimums_t(self, choices: Choices) -> Floats:
        """For each tier, the least sum of minimums among the choices with room for its heaviest scenario."""
        minimum_t = self.weighted.minimum_t
        least_t: Floats = self._in_tier @ (minimum_t * choices.opened)
        for cover in self.covers(choices):
            if len(cover.sites):
                uncounted = cover._replace(most_sites=ANY_NUMBER)
                least_t[self.tier[cover.sites[0]]] += choose(uncounted, minimum_t, choices.opened.copy())
        return least_t

    def minimums_too_high(self, choices: Choices) -> bool:
        """Whether, in some tier, any sites with room for the heaviest scenario fall short in the lightest."""
        if not self.weighted.minimum_t.any():
            return False
        slack_t = SLACK * self._stream_t.sum(1).max()
        return bool((self.least_minimums_t(choices) > self.lightest_t(choices.allowed) + slack_t).any())

    def breach(self, intake_t: Floats, choices: Choices) -> Floats | None:
        """How far each undecided site's use, given as [scenario, site], is at odds with its minimum or its group.

        None if no site's is, or if too many plants are in use, which only the ascent can mend.
        """
        mean_t = intake_t.mean(0)
        short_t = np.maximum(self.weighted.minimum_t - intake_t, 0).mean(0)
        rivals_t = np.bincount(self.group, mean_t)[self.group] - mean_t
        breach = mean_t * (short_t + rivals_t) * (choices.allowed & ~choices.opened)
        return breach if breach.any() and ((mean_t > 0) & self.is_plant).sum() <= self.max_plants else None


def _common_unit(capacities_t: Floats) -> float:
    """The largest tonnage that divides all, or nearly, as with sizes to the tonne. Rounding to it loses little."""
    sizes_t = np.unique(capacities_t[capacities_t > 0])
    if len(sizes_t):
        units = np.round(np.arange(1, MOST_PARTS + 1)[:, None] * sizes_t / sizes_t[0])
        coarsest_t, finest_t = (sizes_t / units).max(1), (sizes_t / units).min(1)
        if (near := coarsest_t <= finest_t * (1 + NEARLY)).any():
            return float(coarsest_t[near.argmax()])
    unit_t, noise_t = 0.0, 1e-12 * capacities_t.max(initial=0.0)
    for rest_t in capacities_t.tolist():  # Euclid's algorithm
        while rest_t > noise_t:
            unit_t, rest_t = rest_t, abs(math.remainder(unit_t, rest_t))
    return unit_t
