"""Choose the sites of least total value such that each tier has room for its waste, with one site from a group.

This is a knapsack for each tier, solved by dynamic programming. Capacities are rounded up to whole units, so no
feasible choice is lost.
"""

import math
from typing import NamedTuple

import numpy as np
from numba import njit

from hw_model.flows.weighted import TO_DISPOSAL, TO_RECYCLING, WeightedInstance
from hw_model.instance import Flags, Floats, Indices

TREATMENT, RECYCLING, DISPOSAL = range(3)
UNITS_PER_SITE = 40
SLACK = 1e-9  # the share by which a requirement is eased, so that rounding cannot cut off an exact fit


class Cover(NamedTuple):
    """One tier's undecided sites, with the members of a group side by side."""

    sites: Indices
    group: Indices
    units: Indices
    needed_units: int


class Requirements:
    """What each tier must be able to take."""

    def __init__(self, weighted: WeightedInstance, group: Indices) -> None:
        self.weighted, self.group = weighted, group
        shape = len(weighted.tonnes), weighted.accepts.shape[1], weighted.generators
        self.stream_t = weighted.tonnes.reshape(shape).sum(2)
        by_group = np.argsort(group, kind="stable")
        self.tier = np.searchsorted([weighted.plants, weighted.entries], np.arange(len(group)), side="right")
        self.members = [by_group[self.tier[by_group] == tier] for tier in range(3)]
        self.unit_t = [_common_unit(weighted.capacity_t[sites]) for sites in self.members]

    def missing_t(self, opened: Flags, allowed: Flags) -> Floats:
        """For each tier, the least that it takes in its heaviest scenario, less the room at the opened sites."""
        weighted = self.weighted
        is_plant = (self.tier[: weighted.entries] == TREATMENT)[:, None]
        usable = weighted.accepts & allowed[: weighted.entries, None]
        recycled, dumped = weighted.residue[:, :, TO_RECYCLING], weighted.residue[:, :, TO_DISPOSAL]
        leftover = dumped.min(initial=1.0, where=allowed[: weighted.entries, None] & ~is_plant)
        per_tonne = np.empty((3, *usable.shape))
        per_tonne[0], per_tonne[1], per_tonne[2] = is_plant, recycled + ~is_plant, dumped + recycled * leftover
        least = per_tonne.min(1, initial=1.0, where=usable)
        return (least @ self.stream_t.T).max(1) * (1 - SLACK) - np.bincount(self.tier, weighted.capacity_t * opened, 3)

    def covers(self, opened: Flags, allowed: Flags) -> list[Cover]:
        """One cover for each tier that has sites to choose or tonnes to place."""
        capacity_t, free, missing_t = self.weighted.capacity_t, allowed & ~opened, self.missing_t(opened, allowed)
        covers = []
        for members, exact_unit_t, short_t in zip(self.members, self.unit_t, missing_t.tolist(), strict=True):
            sites = members[free[members]]
            if short_t > 0:
                unit_t = max(exact_unit_t, short_t / (UNITS_PER_SITE * (len(sites) + 1)))
                units = np.ceil(np.minimum(capacity_t[sites] / unit_t * (1 - SLACK / 10), 1e9)).astype(np.intp)
                covers.append(Cover(sites, self.group[sites], units, math.ceil(short_t / unit_t)))
            elif len(sites):
                covers.append(Cover(sites, self.group[sites], np.zeros_like(sites), 0))
        return covers

    def minimums_too_high(self, opened: Flags, allowed: Flags) -> bool:
        """Whether any plants with room for the heaviest scenario must fall short of their minimums in the lightest."""
        minimum_t = self.weighted.minimum_t * (self.tier == TREATMENT)
        if not minimum_t.any():
            return False
        least_t = sum(choose(tier, minimum_t, opened.copy()) for tier in self.covers(opened, allowed))
        treated_t = self.stream_t @ self.weighted.accepts[: self.weighted.plants].any(0)
        return bool(least_t + minimum_t @ opened > treated_t.min() * (1 + SLACK))


def _common_unit(capacities_t: Floats) -> float:
    """The largest tonnage that divides all, by Euclid's algorithm. With it, rounding loses nothing."""
    unit_t, noise_t = 0.0, 1e-12 * capacities_t.max(initial=0.0)
    for rest_t in capacities_t.tolist():
        while rest_t > noise_t:
            unit_t, rest_t = rest_t, abs(math.remainder(unit_t, rest_t))
    return unit_t


@njit(cache=True)
def choose(cover: Cover, values: Floats, chosen: Flags) -> float:
    """Mark the best choice in `chosen` and return its value, which is infinite if the tier cannot have enough room."""
    table, group_start = _tabulate(cover, values, np.bool_(False))
    item, units = len(cover.sites), cover.needed_units
    for site in cover.sites:
        chosen[site] = False
    while item:
        item -= 1
        if table[item + 1, units] < table[item, units]:
            chosen[cover.sites[item]] = True
            item, units = group_start[item], max(units - cover.units[item], 0)
    return table[len(cover.sites), cover.needed_units]


@njit(cache=True)
def lean(cover: Cover, values: Floats, stiffness: Floats, anchor: Floats, openness: Floats, steps: int) -> None:
    """Mix choices into `openness` to lower `values · openness + stiffness · (openness − anchor)² / 2`.

    These are Frank-Wolfe steps, so a mix of choices with enough room stays one.
    """
    slope, chosen = np.empty(len(values)), np.empty(len(values), np.bool_)
    for _ in range(steps):
        for site in cover.sites:
            slope[site] = min(values[site], 1e300) + stiffness[site] * (openness[site] - anchor[site])
        choose(cover, slope, chosen)
        gain, curvature = 0.0, 0.0
        for site in cover.sites:
            change = chosen[site] - openness[site]
            gain -= slope[site] * change
            curvature += stiffness[site] * change * change
        if not (gain > 0 and curvature > 0):
            return
        for site in cover.sites:
            openness[site] += min(gain / curvature, 1.0) * (chosen[site] - openness[site])


@njit(cache=True)
def find_penalties(cover: Cover, values: Floats, if_open: Floats, if_closed: Floats) -> None:
    """By how much the best value rises when one site is forced open, and when it is forced closed."""
    count, needed = len(cover.sites), cover.needed_units
    before, group_start = _tabulate(cover, values, np.bool_(False))
    after, group_end = _tabulate(cover, values, np.bool_(True))
    for item in range(count):
        head, tail = before[group_start[item]], after[group_end[count - 1 - item]]
        with_site, without_group = np.inf, np.inf
        for units in range(needed + 1):
            with_site = min(with_site, head[units] + tail[max(needed - units - cover.units[item], 0)])
            without_group = min(without_group, head[units] + tail[needed - units])
        site = cover.sites[item]
        if_open[site] = with_site + values[site] - before[count, needed]
        if_closed[site] = without_group - before[count, needed]
    for item in range(count):
        site = cover.sites[item]
        for rival in range(group_start[item], count - group_end[count - 1 - item]):
            if rival != item:
                if_closed[site] = min(if_closed[site], if_open[cover.sites[rival]])


@njit(cache=True)
def _tabulate(cover: Cover, values: Floats, backwards: np.bool_) -> tuple[Floats, Indices]:
    """The least value of at least u units from the first n sites, as [n, u]; and where each site's group starts."""
    count, width = len(cover.sites), cover.needed_units + 1
    table, group_start = np.empty((count + 1, width)), np.empty(count, np.intp)
    for units in range(width):
        table[0, units] = np.inf if units else 0.0
    start, group = 0, -1
    for n in range(count):
        item = count - 1 - n if backwards else n
        if cover.group[item] != group:
            start, group = n, cover.group[item]
        group_start[n] = start
        value, size = values[cover.sites[item]], min(cover.units[item], width)
        old, new, base = table[n], table[n + 1], table[start]
        alone = base[0] + value
        for units in range(size):
            new[units] = min(old[units], alone)
        old, new = old[size:], new[size:]
        for units in range(len(new)):
            new[units] = min(old[units], base[units] + value)
    return table, group_start
