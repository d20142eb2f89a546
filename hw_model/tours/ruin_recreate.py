"""The search of moves.py: it takes out strings of nearby stops, puts each where it costs least, and anneals.

A *parcel* is one hospital's waste of one type. A *stop* takes some of a hospital's parcels to one plant, and has the
number of the first of them. Payload and shift always hold. A plant may pass its limits at a penalty, which adapts.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np
from numba import intp, njit

from hw_model.instance import Floats, Indices
from hw_model.numba_cache import recompile_if_damaged

recompile_if_damaged()

# Copied from haulage.py, since Numba's cache would miss a change in another file. A test keeps the two equal.
TOUR_ROUNDING = 1e-9

NONE = -1
# Row n of `links` and of `sums` describes stop n, tour n and plant n, so that one log of rows can undo any change.
NEXT, PREVIOUS, TOUR, PARCELS, HEAD, PLANT = range(6)
LOAD, WORTH, TOUR_LOAD, TOUR_MINUTES, INTAKE = range(5)
MEAN_REMOVED, LONGEST_STRING, MOST_REMOVED = 10, 10, 40
NEIGHBOURS_TRIED = 30
BLINK = 0.01  # chance of overlooking a place
NEW_TOUR = 0.1  # chance of dissolving a whole tour and starting another, which no single stop would pay for
COOLING = 0.02  # the last temperature, as a share of the first
STRICT_FROM = 0.8  # share of the iterations after which penalties only rise


class Work(NamedTuple):
    cost: Floats  # [place, place]
    minutes: Floats
    visits: Floats  # [hospital]
    near: Indices  # [hospital, rank]
    first: Indices  # each hospital's first parcel, and then the number of parcels
    owner: Indices  # [parcel]
    kind: Indices
    waste_t: Floats
    worth: Floats  # [parcel, plant]: yearly money without haulage, infinite where it cannot go
    home: Indices  # [plant]: its place
    least_t: Floats
    most_t: Floats
    payload_t: float
    shift_minutes: float
    split_worth: float  # charged for each type at each stop, so a split type pays it twice


class Draft(NamedTuple):
    links: Indices
    sums: Floats
    log: Indices  # a count, and then the rows that have changed


# The parts allocate nothing. Passing their many arrays, and counting references to them, would take most of the time.
_PART: dict[str, Any] = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
_Function = TypeVar("_Function", bound=Callable[..., Any])


def _part(function: _Function) -> _Function:
    return cast(_Function, njit(**_PART)(function))


def _small_part(function: _Function) -> _Function:
    return cast(_Function, njit(**_PART, forceinline=True)(function))


@njit(cache=True, error_model="numpy", locals={"stamp": intp, "string": intp})
def anneal(
    work: Work, stops: Indices, iterations: int, temperature: float, first_penalty: float, random: np.random.Generator
) -> Indices:
    """The links of the best tours that keep every limit. `stops` has rows of tour, plant, hospital and parcels."""
    parcels, plants = len(work.owner), len(work.home)
    rows = max(parcels, plants)
    draft = Draft(np.full((rows, 6), NONE), np.zeros((rows, 5)), np.zeros(10 * rows + 10, np.intp))
    links, sums, log = draft
    value = 0.0
    for n in range(len(stops)):
        value += _insert(work, draft, stops[n, 2], stops[n, 3], stops[n, 1], stops[n, 0], NONE)
    kept_links, kept_sums, best_links, best = links.copy(), sums.copy(), links.copy(), value
    penalty, broken = np.full(plants, first_penalty), np.zeros(plants)
    removed, earlier = np.zeros(MOST_REMOVED, np.intp), np.zeros(parcels, np.intp)
    seen, places, extra = np.zeros(rows, np.intp), np.zeros((rows + plants, 3), np.intp), np.zeros(rows + plants)
    chosen, by_plant = np.zeros((2, 64, 4), np.intp), np.zeros((plants, 2))
    period, stamp, string = max(50, parcels // 4), 0, LONGEST_STRING

    for iteration in range(iterations):
        if iteration % period == 0:
            tours = 0
            for row in range(rows):
                tours += links[row, HEAD] != NONE
            string = max(1, min(LONGEST_STRING, len(stops) // tours))
            is_strict = iteration > STRICT_FROM * iterations
            for plant in range(plants):
                is_often = broken[plant] > (0.0 if is_strict else 0.3) * period
                penalty[plant] *= 1.3 if is_often else 1.0 if is_strict else 0.9
                penalty[plant], broken[plant] = min(max(penalty[plant], 0.01 * first_penalty), 1e6 * first_penalty), 0

        log[0], stamp, restarts = 0, stamp + 1, random.random() < NEW_TOUR
        count = _choose_strings(work, links, removed, seen, stamp, string, restarts, random)
        _sort(work, links, removed, count, extra, random)
        change = 0.0
        for n in range(count):
            for stop in range(work.first[removed[n]], work.first[removed[n] + 1]):
                earlier[stop] = 0 if links[stop, TOUR] == NONE else links[stop, PARCELS]
                if earlier[stop]:
                    change += _remove(work, draft, stop)
        for n in range(count):
            g, stamp = removed[n], stamp + 1
            found = _places(work, draft, g, seen, stamp, places, extra, restarts and n == 0, random)
            groups = _best_stops(work, sums, g, earlier, places, extra, found, penalty, chosen, by_plant, random)
            if groups == 0:
                change = np.inf
                break
            for k in range(groups):
                change += _insert(work, draft, g, chosen[0, k, 0], chosen[0, k, 1], chosen[0, k, 2], chosen[0, k, 3])

        worse = change
        for plant in range(plants):
            now_t, before_t = sums[plant, INTAKE], kept_sums[plant, INTAKE]
            worse += penalty[plant] * (_breach_t(work, plant, now_t) - _breach_t(work, plant, before_t))
        for n in range(1, log[0] + 1):  # leaving a stop out can make a tour longer, where the next road is missing
            if sums[log[n], TOUR_MINUTES] > work.shift_minutes * (1 + 100 * TOUR_ROUNDING):
                worse = np.inf
        if worse < -temperature * COOLING ** (iteration / iterations) * math.log(1 - random.random()):
            value += change
            _copy_rows(log, links, sums, kept_links, kept_sums)
        else:
            _copy_rows(log, kept_links, kept_sums, links, sums)
        fits = True
        for plant in range(plants):
            if _breach_t(work, plant, sums[plant, INTAKE]) > 0:
                fits, broken[plant] = False, broken[plant] + 1
        if fits and value < best - TOUR_ROUNDING * temperature:
            best, best_links = value, links.copy()
    return best_links


@_part
def _copy_rows(log: Indices, links: Indices, sums: Floats, to_links: Indices, to_sums: Floats) -> None:
    for n in range(1, log[0] + 1):
        for column in range(6):
            to_links[log[n], column] = links[log[n], column]
        for column in range(5):
            to_sums[log[n], column] = sums[log[n], column]


@_small_part
def _breach_t(work: Work, plant: int, intake_t: float) -> float:
    return max(intake_t - work.most_t[plant], work.least_t[plant] - intake_t, 0.0)


@_part
def _choose_strings(
    work: Work,
    links: Indices,
    removed: Indices,
    seen: Indices,
    stamp: int,
    string: int,
    restarts: bool,
    random: np.random.Generator,
) -> int:
    """Fills `removed` with the hospitals of a few strings, each from another tour near one hospital."""
    centre, count = work.owner[int(random.random() * len(work.owner))], 0
    strings = 1 + int(random.random() * (4 * MEAN_REMOVED / (1 + string) - 1))
    for rank in range(work.near.shape[1]):
        g = work.near[centre, rank]
        stop = work.first[g] + int(random.random() * (work.first[g + 1] - work.first[g]))
        stop = work.first[g] if links[stop, TOUR] == NONE else stop
        if seen[links[stop, TOUR]] == stamp:
            continue
        seen[links[stop, TOUR]] = stamp
        length = 1 + int(random.random() * string)
        back = int(random.random() * length)
        if restarts and count == 0:
            length = back = MOST_REMOVED // 2
        for _ in range(back):
            stop = stop if links[stop, PREVIOUS] == NONE else links[stop, PREVIOUS]
        while stop != NONE and length and count < MOST_REMOVED:
            is_new = True
            for n in range(count):
                is_new &= removed[n] != work.owner[stop]
            removed[count] = work.owner[stop]
            count, length, stop = count + is_new, length - 1, links[stop, NEXT]
        strings -= 1
        if strings == 0:
            break
    return count


@_part
def _sort(work: Work, links: Indices, removed: Indices, count: int, key: Floats, random: np.random.Generator) -> None:
    """At random, or the heaviest, the furthest or the nearest first."""
    rule = random.random()
    for n in range(count):
        g, place = removed[n], n
        away = work.cost[g, work.home[links[links[work.first[g], TOUR], PLANT]]]
        own = random.random() if rule < 0.4 else -work.waste_t[work.first[g]] if rule < 0.7 else -away
        own = away if rule > 0.9 else own
        while place and key[place - 1] > own:
            key[place], removed[place], place = key[place - 1], removed[place - 1], place - 1
        key[place], removed[place] = own, g


@_part
def _places(
    work: Work,
    draft: Draft,
    g: int,
    seen: Indices,
    stamp: int,
    places: Indices,
    extra: Floats,
    only_new: bool,
    random: np.random.Generator,
) -> int:
    """The best place in each tour nearby, and a new tour from each plant: rows of plant, tour and the stop before."""
    links, sums, cost, minutes, owner, found = draft.links, draft.sums, work.cost, work.minutes, work.owner, 0
    least_t, all_t = np.inf, 0.0
    for parcel in range(work.first[g], work.first[g + 1]):
        least_t, all_t = min(least_t, work.waste_t[parcel]), all_t + work.waste_t[parcel]
    room_t = work.payload_t * (1 + TOUR_ROUNDING)
    if all_t / work.visits[g] <= work.payload_t:
        room_t -= least_t / work.visits[g]
    for rank in range(0 if only_new else min(NEIGHBOURS_TRIED, work.near.shape[1])):
        other = work.near[g, rank]
        for neighbour in range(work.first[other], work.first[other + 1]):
            tour = links[neighbour, TOUR]
            if tour == NONE or seen[tour] == stamp or work.visits[other] != work.visits[g]:
                continue
            seen[tour] = stamp
            if sums[tour, TOUR_LOAD] > room_t:
                continue
            home, spare_minutes = work.home[links[tour, PLANT]], work.shift_minutes - sums[tour, TOUR_MINUTES]
            best, best_before, before, after, a = np.inf, NONE, NONE, links[tour, HEAD], home
            while True:
                b = home if after == NONE else owner[after]
                added = cost[a, g] + cost[g, b] - cost[a, b]
                is_better = added < best and minutes[a, g] + minutes[g, b] - minutes[a, b] <= spare_minutes
                if is_better and random.random() > BLINK:
                    best, best_before = added, before
                if after == NONE:
                    break
                before, after, a = after, links[after, NEXT], b
            if best < np.inf:
                places[found, 0], places[found, 1], places[found, 2] = links[tour, PLANT], tour, best_before
                extra[found], found = best * work.visits[g], found + 1
    for plant in range(len(work.home)):
        if not only_new or random.random() < 0.5:
            places[found, 0], places[found, 1], places[found, 2] = plant, NONE, NONE
            extra[found], found = (cost[work.home[plant], g] + cost[g, work.home[plant]]) * work.visits[g], found + 1
    return found


@_part
def _best_stops(
    work: Work,
    sums: Floats,
    g: int,
    earlier: Indices,
    places: Indices,
    extra: Floats,
    found: int,
    penalty: Floats,
    chosen: Indices,
    by_plant: Floats,
    random: np.random.Generator,
) -> int:
    """Tries the hospital's parcels all together, in two random halves, and as they were.

    Fills `chosen[0]` with rows of parcels, plant, tour and the stop before, and returns their number.
    """
    first, count = work.first[g], work.first[g + 1] - work.first[g]
    everything, best, best_groups = (1 << count) - 1, np.inf, 0
    for way in range(min(count, 3)):
        groups = 0
        if way == 0:
            chosen[1, 0, 0], groups = everything, 1
        elif way == 1:
            half = 1 + int(random.random() * (everything - 1))
            chosen[1, 0, 0], chosen[1, 1, 0], groups = half, everything ^ half, 2
        else:
            for stop in range(first, first + count):
                chosen[1, groups, 0], groups = earlier[stop], groups + (earlier[stop] != 0)
        total = 0.0
        for k in range(groups):
            for plant in range(len(work.home)):
                waste_t, by_plant[plant, 0], worth = _stop(work, g, chosen[1, k, 0], plant)
                now_t = sums[plant, INTAKE]
                breach_t = _breach_t(work, plant, now_t + waste_t) - _breach_t(work, plant, now_t)
                by_plant[plant, 1] = worth + penalty[plant] * breach_t
            for other in range(k):  # waste for one plant shares a truck
                by_plant[chosen[1, other, 1], 1] = np.inf
            least = np.inf
            for n in range(found):
                plant, tour = places[n, 0], places[n, 1]
                most_load_t = work.payload_t * (1 + TOUR_ROUNDING)
                fits = tour == NONE or sums[tour, TOUR_LOAD] + by_plant[plant, 0] <= most_load_t
                if fits and extra[n] + by_plant[plant, 1] < least:
                    least = extra[n] + by_plant[plant, 1]
                    chosen[1, k, 1], chosen[1, k, 2], chosen[1, k, 3] = plant, tour, places[n, 2]
            total += least
        if total < best:
            best, best_groups = total, groups
            for k in range(groups):
                for column in range(4):
                    chosen[0, k, column] = chosen[1, k, column]
    return best_groups


@_small_part
def _stop(work: Work, g: int, parcels: int, plant: int) -> tuple[float, float, float]:
    """Its tonnes a year, the load that it adds to a tour, and its yearly money with that of its full trucks."""
    waste_t, worth, kinds = 0.0, 0.0, 0
    for parcel in range(work.first[g], work.first[g + 1]):
        if parcels >> (parcel - work.first[g]) & 1:
            waste_t += work.waste_t[parcel]
            worth += work.worth[parcel, plant] + (0.0 if kinds >> work.kind[parcel] & 1 else work.split_worth)
            kinds |= 1 << work.kind[parcel]
    load_t, home = waste_t / work.visits[g], work.home[plant]
    if load_t > work.payload_t:
        full = math.ceil(load_t / work.payload_t - TOUR_ROUNDING) - 1
        worth += full * work.visits[g] * (work.cost[home, g] + work.cost[g, home])
        load_t -= full * work.payload_t
    return waste_t, load_t, worth


@_part
def _insert(work: Work, draft: Draft, g: int, parcels: int, plant: int, tour: int, before: int) -> float:
    """Returns the change in yearly money. With no tour, it starts one."""
    links, sums, stop = draft.links, draft.sums, work.first[g]
    while not parcels >> (stop - work.first[g]) & 1:
        stop += 1
    if tour == NONE:
        tour = 0
        while links[tour, HEAD] != NONE:
            tour += 1
    after = links[tour, HEAD] if before == NONE else links[before, NEXT]
    links[stop, PREVIOUS], links[stop, NEXT], links[stop, TOUR], links[stop, PARCELS] = before, after, tour, parcels
    links[tour, PLANT] = plant
    _, sums[stop, LOAD], sums[stop, WORTH] = _stop(work, g, parcels, plant)
    return _relink(work, draft, stop, stop, stop, 1.0)


@_part
def _remove(work: Work, draft: Draft, stop: int) -> float:
    change = _relink(work, draft, stop, draft.links[stop, NEXT], draft.links[stop, PREVIOUS], -1.0)
    draft.links[stop, TOUR] = NONE
    return change


@_small_part
def _relink(work: Work, draft: Draft, stop: int, forward: int, backward: int, sign: float) -> float:
    """Points the stop's two neighbours at `forward` and `backward`, and adds it to the sums, or takes it out."""
    links, sums, log = draft
    g, before, after, tour = work.owner[stop], links[stop, PREVIOUS], links[stop, NEXT], links[stop, TOUR]
    plant = links[tour, PLANT]
    a = work.home[plant] if before == NONE else work.owner[before]
    b = work.home[plant] if after == NONE else work.owner[after]
    if before == NONE:
        links[tour, HEAD] = forward
    else:
        links[before, NEXT] = forward
    if after != NONE:
        links[after, PREVIOUS] = backward
    cost, minutes = work.cost[a, g] + work.cost[g, b], work.minutes[a, g] + work.minutes[g, b]
    if a != b:
        cost, minutes = cost - work.cost[a, b], minutes - work.minutes[a, b]
    sums[tour, TOUR_LOAD] += sign * sums[stop, LOAD]
    sums[tour, TOUR_MINUTES] += sign * minutes
    for parcel in range(work.first[g], work.first[g + 1]):
        sums[plant, INTAKE] += sign * work.waste_t[parcel] * (links[stop, PARCELS] >> (parcel - work.first[g]) & 1)
    for row in (stop, tour, plant, max(before, 0), max(after, 0)):
        log[0] += 1
        log[log[0]] = row
    change: float = sign * (cost * work.visits[g] + sums[stop, WORTH])
    return change
