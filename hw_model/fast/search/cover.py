"""Choose one tier's sites of least total value such that it has room for its waste, with at most one from a group.

This is a knapsack, solved by dynamic programming over the groups. Capacities are rounded up to whole units, so no
feasible choice is lost.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from hw_model.instance import Flags, Floats, Indices

ANY_NUMBER = -1
ABSENT = 1e300  # a site of this value is never chosen


class Cover(NamedTuple):
    """One tier's undecided sites, with the members of a group side by side."""

    sites: Indices
    units: Indices
    starts: Indices  # [group + 1]: where each group starts among the sites
    required: Flags  # [group]: whether one of its sites must be chosen
    needed_units: int
    most_sites: int  # or ANY_NUMBER


@njit(cache=True)
def choose(cover: Cover, values: Floats, chosen: Flags) -> float:
    """Mark the best choice in `chosen` and return its value, which is infinite if there is none."""
    total, units, count = 0.0, 0, 0
    for group in range(len(cover.required)):  # each group's own best is often enough
        best, least = -1, ABSENT if cover.required[group] else 0.0
        for item in range(cover.starts[group], cover.starts[group + 1]):
            chosen[cover.sites[item]] = False
            if values[cover.sites[item]] < least:
                best, least = item, values[cover.sites[item]]
        if best >= 0:
            chosen[cover.sites[best]] = True
            total, units, count = total + least, units + cover.units[best], count + 1
        elif cover.required[group]:
            total = np.inf
    counted = np.intp(cover.most_sites != ANY_NUMBER)
    if units >= cover.needed_units and not (counted and count > cover.most_sites):
        return total

    table = _tabulate(cover, values, np.bool_(False))
    count, units = table.shape[1] - 1, cover.needed_units
    total = table[len(cover.required), count, units]
    for group in range(len(cover.required) - 1, -1, -1):
        best, least = -1, np.inf if cover.required[group] else table[group, count, units]
        for item in range(cover.starts[group], cover.starts[group + 1]):
            chosen[cover.sites[item]] = False
            if count >= counted and values[cover.sites[item]] < ABSENT:
                value = table[group, count - counted, max(units - cover.units[item], 0)] + values[cover.sites[item]]
                if value < least:
                    best, least = item, value
        if best >= 0:
            chosen[cover.sites[best]] = True
            count, units = count - counted, max(units - cover.units[best], 0)
    return float(total)


@njit(cache=True)
def lean(cover: Cover, values: Floats, stiffness: Floats, anchor: Floats, openness: Floats, steps: int) -> None:
    """Mix choices into `openness` to lower `values · openness + stiffness · (openness − anchor)² / 2`.

    These are Frank-Wolfe steps, so a mix of choices with enough room stays one.
    """
    slope, chosen = np.empty(len(values)), np.empty(len(values), np.bool_)
    for _ in range(steps):
        for site in cover.sites:
            slope[site] = min(values[site], ABSENT) + stiffness[site] * (openness[site] - anchor[site])
        if choose(cover, slope, chosen) == np.inf:
            return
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
    before, after = _tabulate(cover, values, np.bool_(False)), _tabulate(cover, values, np.bool_(True))
    groups, most, needed = len(cover.required), before.shape[1] - 1, cover.needed_units
    counted, best = np.intp(cover.most_sites != ANY_NUMBER), before[groups, most, needed]
    for group in range(groups):
        head, tail = before[group], after[groups - 1 - group]
        first, last = cover.starts[group], cover.starts[group + 1]
        for item in range(first, last):
            site = cover.sites[item]
            if_open[site] = (
                _joined(head, tail, most - counted, max(needed - cover.units[item], 0)) + values[site] - best
            )
        without_group = np.inf if cover.required[group] else _joined(head, tail, most, needed) - best
        for item in range(first, last):
            if_closed[cover.sites[item]] = without_group
            for rival in range(first, last):
                if rival != item:
                    if_closed[cover.sites[item]] = min(if_closed[cover.sites[item]], if_open[cover.sites[rival]])


@njit(cache=True)
def _joined(head: Floats, tail: Floats, most: int, needed: int) -> float:
    """The least value of the needed units from the groups before one and those after it."""
    least = np.inf
    for count in range(most + 1):
        for units in range(needed + 1):
            least = min(least, head[count, units] + tail[most - count, needed - units])
    return least


@njit(cache=True)
def _tabulate(cover: Cover, values: Floats, backwards: np.bool_) -> Floats:
    """The least value of at least u units from at most c sites of the first n groups, as [n, c, u].

    With any number of sites, c is always 0.
    """
    groups, width, counted = len(cover.required), cover.needed_units + 1, np.intp(cover.most_sites != ANY_NUMBER)
    table = np.empty((groups + 1, max(cover.most_sites, 0) + 1, width))
    for count in range(table.shape[1]):
        for units in range(width):
            table[0, count, units] = np.inf if units else 0.0
    for n in range(groups):
        group = groups - 1 - n if backwards else n
        for count in range(table.shape[1]):
            old, new, skipping = table[n, count], table[n + 1, count], np.inf if cover.required[group] else 0.0
            for units in range(width):
                new[units] = old[units] + skipping
            for item in range(cover.starts[group], cover.starts[group + 1]):
                value, size = values[cover.sites[item]], min(cover.units[item], width)
                if count >= counted and value < ABSENT:
                    base, rest = table[n, count - counted], new[size:]
                    alone = base[0] + value
                    for units in range(size):
                        new[units] = min(new[units], alone)
                    for units in range(len(rest)):
                        rest[units] = min(rest[units], base[units] + value)
    return table
