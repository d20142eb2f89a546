"""Moves hospitals between plants. PyVRP cannot: it knows neither a plant's capacity nor its price for a tonne."""

import numpy as np

from hw_model.instance import Floats
from hw_model.tours import ruin_recreate as search
from hw_model.tours.haulage import TOUR_ROUNDING, Haulage
from hw_model.tours.tours import Calls, Collection

NEIGHBOURS = 60
FIRST_TEMPERATURE = 0.5  # at the start, a change this share of a mean drive for the worse often passes
SWEEPS_FOR_FULL_TEMPERATURE = 500  # iterations for each parcel; a shorter search starts cooler
MOST_PARCELS = 62  # of one hospital: they are the bits of one number


def move_hospitals(
    haulage: Haulage, start: Collection, money: Floats, limits_t: Floats, iterations: int, seed: tuple[int, ...]
) -> Collection:
    """The best collection that is found, which is never worse than `start`. Waste for a backup stays there.

    `money` is for a tonne without its haulage, as [hospital, treatment site, type], and infinite where it cannot go.
    `limits_t` is [least or most, plant].
    """
    count, fleet = haulage.hospitals, haulage.fleet
    owner, at, kind = np.nonzero(start.waste_t[:, : haulage.plants])
    if not len(owner) or np.bincount(owner).max() > MOST_PARCELS:
        return start
    plants = np.flatnonzero(np.isfinite(money[:, : haulage.plants]).any((0, 2)))
    waste_t, visited = start.waste_t[owner, at, kind], np.unique(owner)
    worth = money[owner[:, None], plants, kind[:, None]] * waste_t[:, None]
    worth -= worth.min(1, keepdims=True)
    near = np.zeros((count, min(NEIGHBOURS, len(visited))), np.intp)
    near[visited] = haulage.nearest(visited, NEIGHBOURS)

    driving, drives = 0.0, 0
    for plant, hospitals in start.calls:
        legs = haulage.cost[(count + plant, *hospitals), (*hospitals, count + plant)]
        driving, drives = driving + haulage.visits[hospitals[0]] * legs.sum(), drives + len(legs)
    at_stake = driving + np.where(np.isfinite(worth), worth, 0.0).mean(1).sum() or 1.0
    is_split = len({*zip(owner.tolist(), kind.tolist(), strict=True)}) < len(owner)
    slack_t = 0.1 * TOUR_ROUNDING * waste_t.sum()
    intake_t = np.bincount(at, waste_t, haulage.plants)
    work = search.Work(
        cost=haulage.cost,
        minutes=haulage.minutes,
        visits=haulage.visits,
        near=near,
        first=np.searchsorted(owner, np.arange(count + 1)),
        owner=np.ascontiguousarray(owner),
        kind=kind % MOST_PARCELS,
        waste_t=waste_t,
        worth=np.ascontiguousarray(worth),
        home=count + plants,
        least_t=np.minimum(limits_t[0], intake_t)[plants] - slack_t,
        most_t=np.maximum(limits_t[1], intake_t)[plants] + slack_t,
        payload_t=float(fleet.payload_t),
        shift_minutes=float(fleet.shift_minutes * (1 + TOUR_ROUNDING)),
        split_worth=float(at_stake * is_split),
    )
    stops = [
        (tour, plants.searchsorted(plant), g, sum(1 << k for k in np.flatnonzero(at[owner == g] == plant).tolist()))
        for tour, (plant, hospitals) in enumerate(start.calls)
        for g in hospitals[::-1]
    ]
    temperature = FIRST_TEMPERATURE * driving / drives * min(1.0, iterations / len(owner) / SWEEPS_FOR_FULL_TEMPERATURE)
    random = np.random.default_rng(seed)
    links = search.anneal(
        work, np.array(stops, np.intp), iterations, temperature, at_stake / waste_t.sum(), random
    ).tolist()

    moved_t, calls = start.waste_t.copy(), []
    moved_t[:, : haulage.plants] = 0.0
    for row in links:
        stop, order = row[search.HEAD], []
        while stop != search.NONE:
            g = int(owner[stop])
            order.append(g)
            for parcel in range(work.first[g], work.first[g + 1]):
                if links[stop][search.PARCELS] >> int(parcel - work.first[g]) & 1:
                    moved_t[g, plants[row[search.PLANT]], kind[parcel]] += waste_t[parcel]
            stop = links[stop][search.NEXT]
        if order:
            calls.append(Calls(int(plants[row[search.PLANT]]), tuple(order)))
    return Collection(moved_t, calls)
