"""The Lagrangian relaxation: under given multipliers, what each site is worth and which rules the flows then break.

Multipliers are per tonne, in one array [scenario, 1 + outlet, source + 2]:
- row 0 pays for collecting each source;
- an outlet's row charges each source for sending residue there, which it may do only as far as the outlet is open;
- the last two columns of that row charge for the outlet's capacity and pay for its minimum.

What remains is a continuous knapsack for each entry and scenario. Any multipliers give a valid bound, provided that
the outlets' are not negative. The loops run over sources, so that they compile to vector instructions.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numpy.typing import NDArray

from hw_model.fast.weighted import WeightedInstance
from hw_model.instance import Flags, Floats, Indices

# Copied from weighted.py, since Numba's cache would miss a change in another file. A test keeps the two equal.
TO_DISPOSAL = 1

CAPACITY, MINIMUM = -2, -1
NEARLY_CLOSED = 0.003
ONE = np.uintp(1)  # unsigned indices spare the check for negative ones
REORDER_SUMS = {"reassoc", "nsz", "contract"}  # no other fast-math licence, since infinities must hold


class Workspace(NamedTuple):
    """The sites that may still open, and what `value_sites` leaves for `trace_flows`."""

    entries: Indices
    outlets: Indices
    centres: int  # recycling sites: the last entries and the first outlets
    reduced_cost: Floats  # [scenario, entry, source]
    # [scenario, entry, 4]: the knapsack takes all of each source below the first figure, and of those below the second
    # the share in the third. The fourth is the reduced cost at its margin.
    cutoff: Floats
    onward_cost: Floats  # [scenario, entry, outlet], with the charges for limits
    top_charge: Floats  # [scenario, stream, outlet]: the most that any source is charged
    landfill: Indices  # [scenario, centre]: the outlet for what is left after recycling residue


def workspace(weighted: WeightedInstance, allowed: Flags, scenarios: int) -> Workspace:
    sites = np.flatnonzero(allowed)
    entries, outlets = sites[sites < weighted.entries], sites[sites >= weighted.plants]
    centres, shape = len(entries) + len(outlets) - len(sites), (scenarios, len(entries))
    return Workspace(
        entries,
        outlets,
        centres,
        np.empty((*shape, weighted.tonnes.shape[1])),
        np.empty((*shape, 4)),
        np.empty((*shape, len(outlets))),
        np.empty((scenarios, weighted.accepts.shape[1], len(outlets))),
        np.empty((scenarios, centres), np.intp),
    )


@njit(cache=True, fastmath=REORDER_SUMS)
def value_sites(
    weighted: WeightedInstance, work: Workspace, multipliers: Floats, roughness: float, values: Floats
) -> float:
    """Fill in what opening each site adds to the bound, and return the part that depends on no site."""
    entries, outlets, centres, generators = work.entries, work.outlets, work.centres, weighted.generators
    streams, sources, plants = weighted.accepts.shape[1], weighted.tonnes.shape[1], len(entries) - centres
    dual, shortlist = np.empty(len(outlets)), np.empty(len(outlets), np.uintp)
    cheapest, constant = np.empty(generators), 0.0
    for site in range(len(values)):
        values[site] = weighted.fixed_cost[site]
    for s in range(len(multipliers)):
        weight, tonnes, charges = weighted.probability[s], weighted.tonnes[s], multipliers[s]
        constant += weight * _dot(tonnes, charges[0])
        for o in range(len(outlets)):
            site, row = outlets[o], charges[1 + o]
            dual[o] = row[CAPACITY] - row[MINIMUM]
            limits = row[CAPACITY] * weighted.capacity_t[site] - row[MINIMUM] * weighted.minimum_t[site]
            values[site] -= weight * (_dot(tonnes, row) + limits)
            for k in range(streams):
                work.top_charge[s, k, o] = _largest(row[k * generators : (k + 1) * generators])
        _price_onward_routes(weighted, work, s, dual)

        for e in range(len(entries)):
            site, reduced, onward = entries[e], work.reduced_cost[s, e], work.onward_cost[s, e]
            own_dual = dual[e - plants] if e >= plants else 0.0
            for i in range(sources):
                reduced[i] = weighted.entry_cost[s, site, i] + own_dual - charges[0, i]
            for k in range(streams):
                start, stop = k * generators, (k + 1) * generators
                for kind in range(2):
                    ratio = weighted.residue[site, k, kind]
                    if ratio and weighted.accepts[site, k]:
                        listed = _shortlist(onward, ratio, work.top_charge[s, k], kind, centres, shortlist)
                        _cheapest(onward, ratio, charges, start, shortlist, listed, cheapest)
                        part = reduced[start:stop]
                        for g in range(generators):
                            part[g] += cheapest[g]
            minimum_t = weighted.minimum_t[site] if e < plants else 0.0  # a centre also takes residue
            answer = _knapsack(reduced, tonnes, minimum_t, weighted.capacity_t[site], roughness)
            values[site] += weight * answer[0]
            for n in range(4):
                work.cutoff[s, e, n] = answer[1 + n]
    return constant


@njit(cache=True, fastmath=REORDER_SUMS)
def _dot(tonnes: Floats, per_tonne: Floats) -> float:
    total = 0.0
    for i in range(len(tonnes)):
        total += tonnes[i] * per_tonne[i]
    return total


@njit(cache=True)
def _largest(charges: Floats) -> float:
    """Floats that are not negative sort like their bits, and only a maximum of integers is vectorised."""
    bits, top = charges.view(np.int64), 0
    for i in range(len(bits)):
        top = max(top, bits[i])
    return np.int64(top).view(np.float64)


@njit(cache=True)
def _shortlist(
    onward: Floats, ratio: float, top_charge: Floats, kind: int | np.intp, centres: int, shortlist: NDArray[np.uintp]
) -> int:
    """List the outlets that can be the cheapest for some source, and return how many they are."""
    first, last = (centres, len(onward)) if kind == TO_DISPOSAL else (0, centres)
    listed, ceiling = 0, np.inf
    for o in range(np.uintp(first), np.uintp(last)):
        ceiling = min(ceiling, ratio * onward[o] + top_charge[o])
    for o in range(np.uintp(first), np.uintp(last)):
        shortlist[listed] = o
        listed += ratio * onward[o] <= ceiling
    return listed


@njit(cache=True, fastmath=REORDER_SUMS)
def _cheapest(
    onward: Floats,
    ratio: float,
    charges: Floats,
    start: int,
    shortlist: NDArray[np.uintp],
    listed: int,
    cheapest: Floats,
) -> None:
    """What the sources from `start` on pay for their residue, each at its best outlet of those listed."""
    for g in range(len(cheapest)):
        cheapest[g] = np.inf
    for place in range(0, listed, 4):  # four at a time, since entering so short a loop costs as much as running it
        a, b = shortlist[place], shortlist[min(place + 1, listed - 1)]
        c, d = shortlist[min(place + 2, listed - 1)], shortlist[min(place + 3, listed - 1)]
        to_a, to_b, to_c, to_d = ratio * onward[a], ratio * onward[b], ratio * onward[c], ratio * onward[d]
        for g in range(len(cheapest)):
            i = np.uintp(start + g)
            one = min(to_a + charges[a + ONE, i], to_b + charges[b + ONE, i])
            other = min(to_c + charges[c + ONE, i], to_d + charges[d + ONE, i])
            cheapest[g] = min(cheapest[g], min(one, other))


@njit(cache=True)
def _price_onward_routes(weighted: WeightedInstance, work: Workspace, s: int, dual: Floats) -> None:
    entries, outlets, onward = work.entries, work.outlets, work.onward_cost[s]
    plants = len(entries) - work.centres
    for e in range(len(entries)):
        for o in range(len(outlets)):
            onward[e, o] = weighted.onward_cost[s, entries[e], np.uintp(outlets[o] - weighted.plants)] + dual[o]
    for centre in range(work.centres):
        best, least = centre, np.inf
        for o in range(work.centres, len(outlets)):
            if onward[plants + centre, o] < least:
                best, least = o, onward[plants + centre, o]
        work.landfill[s, centre] = best
        leftover = weighted.residue[outlets[centre], 0, TO_DISPOSAL]
        if leftover:
            for e in range(plants):
                onward[e, centre] += leftover * least


@njit(cache=True, fastmath=REORDER_SUMS)
def _below(reduced: Floats, tonnes: Floats, limit: float) -> tuple[float, float]:
    """The tonnes, and the total reduced cost, of the sources whose reduced cost is under `limit`."""
    load_t, cost = 0.0, 0.0
    for i in range(len(reduced)):
        taken = reduced[i] < limit
        load_t += tonnes[i] if taken else 0.0
        cost += tonnes[i] * (reduced[i] if taken else 0.0)
    return load_t, cost


@njit(cache=True, error_model="numpy")
def _knapsack(
    reduced: Floats, tonnes: Floats, minimum_t: float, capacity_t: float, roughness: float
) -> tuple[float, float, float, float, float]:
    """A bound on the least reduced cost of a load within the limits, and that load's `cutoff`.

    The undecided sources are split again and again, with no sorting. The bound is the dual's value at the last split,
    so it holds wherever that falls, and is exact unless the load may miss its limit by the share `roughness`.
    """
    load_t, cost = _below(reduced, tonnes, 0.0)
    if minimum_t <= load_t <= capacity_t:
        return cost, 0.0, 0.0, 0.0, 0.0
    if load_t > capacity_t:
        target_t, low, low_t, low_cost, high, high_t, high_cost = capacity_t, -np.inf, 0.0, 0.0, 0.0, load_t, cost
    else:
        high_t, high_cost = _below(reduced, tonnes, np.inf)
        if high_t < minimum_t * (1 - 1e-9):
            return np.inf, -np.inf, -np.inf, 0.0, 0.0
        if high_t <= load_t:
            return cost, 0.0, 0.0, 0.0, 0.0
        target_t, low, low_t, low_cost, high = min(minimum_t, high_t), 0.0, load_t, cost, np.inf
    guesses = 3
    while True:
        share, split = (target_t - low_t) / (high_t - low_t), (high_cost - low_cost) / (high_t - low_t)
        if guesses:  # as if the costs were evenly spread; the mean is slower, but sure to end
            half_width = high - split if low == -np.inf or (share > 0.5 and high < np.inf) else split - low
            split += (2 * share - 1) * half_width
        split = min(max(split, low), high)
        load_t, cost = _below(reduced, tonnes, split)
        bound = cost + split * (target_t - load_t)
        if abs(target_t - load_t) <= roughness * target_t:
            return bound, split, split, 0.0, split
        if not low_t < load_t < high_t:
            if not guesses:
                return bound, low, high, share, split
            guesses = 1
        elif load_t > target_t:
            high, high_t, high_cost = split, load_t, cost
        else:
            low, low_t, low_cost = split, load_t, cost
        guesses = max(guesses - 1, 0)


@njit(cache=True)
def trace_flows(
    weighted: WeightedInstance, work: Workspace, multipliers: Floats, openness: Floats, usage: Floats
) -> None:
    """Add up the flows of the sites' knapsacks, each as far as it is open.

    `usage` is shaped like the multipliers. It gets the share of each source that is collected and that reaches each
    outlet, and the outlet's intake in tonnes under CAPACITY.
    """
    entries, outlets, centres, generators = work.entries, work.outlets, work.centres, weighted.generators
    plants, shortlist, taken = len(entries) - centres, np.empty(len(outlets), np.uintp), np.empty(generators, np.uintp)
    shares = np.empty(generators)
    for s in range(len(multipliers)):
        charges, used, tonnes = multipliers[s], usage[s], weighted.tonnes[s]
        for e in range(len(entries)):
            site, reduced, onward = entries[e], work.reduced_cost[s, e], work.onward_cost[s, e]
            if openness[site] < NEARLY_CLOSED:
                continue
            low, high, partial = work.cutoff[s, e, 0], work.cutoff[s, e, 1], work.cutoff[s, e, 2]
            for k in range(weighted.accepts.shape[1]):
                count, load_t = 0, 0.0
                for i in range(k * generators, (k + 1) * generators):
                    taken[count] = i
                    count += reduced[np.uintp(i)] < high
                for n in range(count):
                    shares[n] = openness[site] * (1.0 if reduced[taken[n]] < low else partial)
                    used[0, taken[n]] += shares[n]
                    load_t += shares[n] * tonnes[taken[n]]
                if e >= plants:
                    used[1 + e - plants, CAPACITY] += load_t
                for kind in range(2):
                    ratio = weighted.residue[site, k, kind]
                    if not (ratio and count):
                        continue
                    listed = _shortlist(onward, ratio, work.top_charge[s, k], kind, centres, shortlist)
                    for n in range(count):
                        source, best, least = taken[n], shortlist[0], np.inf
                        for place in range(listed):
                            cost = ratio * onward[shortlist[place]] + charges[shortlist[place] + ONE, source]
                            best, least = (shortlist[place], cost) if cost < least else (best, least)
                        residue_t = ratio * shares[n] * tonnes[source]
                        used[best + ONE, source] += shares[n]
                        used[best + ONE, CAPACITY] += residue_t
                        if kind != TO_DISPOSAL:
                            leftover = weighted.residue[outlets[best], 0, TO_DISPOSAL]
                            used[1 + work.landfill[s, best], CAPACITY] += leftover * residue_t


@njit(cache=True, fastmath=REORDER_SUMS)
def advance(
    weighted: WeightedInstance,
    outlets: Indices,
    openness: Floats,
    usage: Floats,
    step: float,
    limit_step: float,
    multipliers: Floats,
    mean: Floats,
    memory: float,
) -> None:
    """Move each multiplier by how far its rule is broken, update their running mean, and clear `usage`."""
    sources = weighted.tonnes.shape[1]
    for s in range(len(multipliers)):
        for row in range(multipliers.shape[1]):
            charges, used, average = multipliers[s, row], usage[s, row], mean[s, row]
            rate, due, floor = -step, 1.0, -np.inf
            if row:
                site = outlets[row - 1]
                rate, due, floor = step, openness[site], 0.0
                over_t = used[CAPACITY] - due * weighted.capacity_t[site]
                under_t = due * weighted.minimum_t[site] - used[CAPACITY]
                charges[CAPACITY] = max(charges[CAPACITY] + limit_step * over_t, 0.0)
                charges[MINIMUM] = max(charges[MINIMUM] + limit_step * under_t, 0.0)
                average[CAPACITY] += memory * (charges[CAPACITY] - average[CAPACITY])
                average[MINIMUM] += memory * (charges[MINIMUM] - average[MINIMUM])
                used[CAPACITY] = 0.0
            for i in range(sources):
                charge = max(charges[i] + rate * (used[i] - due), floor)
                charges[i], used[i] = charge, 0.0
                average[i] += memory * (charge - average[i])


@njit(cache=True, fastmath=REORDER_SUMS)
def deter(
    weighted: WeightedInstance, work: Workspace, multipliers: Floats, outlets: Indices, rows: Indices, whole: Floats
) -> None:
    """Raise the charges of landfills that are left out of `work`, until none would change the value of an entry in it.

    `work` must have been valued under `multipliers`. The landfills are `outlets`, and have `rows` in `whole`.
    """
    generators, shortlist = weighted.generators, np.empty(len(work.outlets), np.uintp)
    worth = np.empty(generators)  # the most that a source's residue could cost without the entry's value changing
    for s in range(len(multipliers)):
        for e in range(len(work.entries)):
            site, onward, threshold = work.entries[e], work.onward_cost[s, e], work.cutoff[s, e, 3]
            for k in range(weighted.accepts.shape[1]):
                ratio, start, stop = weighted.residue[site, k, TO_DISPOSAL], k * generators, (k + 1) * generators
                if not (ratio and weighted.accepts[site, k]):
                    continue
                listed = _shortlist(onward, ratio, work.top_charge[s, k], np.intp(TO_DISPOSAL), work.centres, shortlist)
                _cheapest(onward, ratio, multipliers[s], start, shortlist, listed, worth)
                most = 0.0
                for i in range(start, stop):
                    if worth[i - start] < np.inf:
                        worth[i - start] -= max(work.reduced_cost[s, e, i] - threshold, 0.0)
                    else:
                        worth[i - start] = threshold + multipliers[s, 0, i] - weighted.entry_cost[s, site, i]
                    most = max(most, worth[i - start])
                for o in range(len(outlets)):
                    haul = ratio * weighted.onward_cost[s, site, outlets[o] - weighted.plants]
                    haul += ratio * (whole[s, rows[o], CAPACITY] - whole[s, rows[o], MINIMUM])
                    if haul < most:
                        charges = whole[s, rows[o], start:stop]
                        for g in range(generators):
                            charges[g] = max(charges[g], worth[g] - haul)
