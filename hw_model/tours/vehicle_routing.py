"""Each plant's tours, by PyVRP. It stops by a count of iterations, so a seed gives the same tours on any machine."""

import warnings
from collections import defaultdict
from typing import Any

import numpy as np
import pyvrp
from pyvrp.exceptions import PenaltyBoundWarning
from pyvrp.stop import MaxIterations

from hw_model.instance import Floats
from hw_model.tours.haulage import Haulage
from hw_model.tours.tours import Calls, Collection, loads_of

UNITS = 10**9  # PyVRP counts in whole numbers: this many make a payload, a shift, or the dearest drive
FIRST_ITERATIONS = 10
ITERATIONS_FOR_A_STOP, MOST_ITERATIONS = 10, 500
# Its penalties start at half their maximum. First tours must fit at once; later ones may overflow on the way.
FIRST_PENALTY, LATER_PENALTY = 1e4, 30.0


def first_tours(haulage: Haulage, waste_t: Floats, seed: int) -> Collection:
    alone = [Calls(plant, (hospital,)) for hospital, plant in np.argwhere(loads_of(haulage, waste_t)[1]).tolist()]
    return _routed(haulage, Collection(waste_t, alone), seed, is_first=True)


def better_tours(haulage: Haulage, collection: Collection, seed: int) -> Collection:
    return _routed(haulage, collection, seed, is_first=False)


def _routed(haulage: Haulage, collection: Collection, seed: int, *, is_first: bool) -> Collection:
    """Only hospitals that are visited equally often share a tour."""
    left_t, calls = loads_of(haulage, collection.waste_t)[1], []
    groups: dict[tuple[int, float], list[tuple[int, ...]]] = defaultdict(list)
    for plant, hospitals in collection.calls:
        groups[plant, haulage.visits[hospitals[0]]].append(hospitals)
    for (plant, _), orders in groups.items():
        calls += [Calls(plant, order) for order in _solve(haulage, plant, orders, left_t[:, plant], seed, is_first)]
    return Collection(collection.waste_t, calls)


def _solve(
    haulage: Haulage, plant: int, orders: list[tuple[int, ...]], loads_t: Floats, seed: int, is_first: bool
) -> list[tuple[int, ...]]:
    hospitals = [hospital for order in orders for hospital in order]
    if len(hospitals) == 1:
        return orders
    fleet, places = haulage.fleet, [haulage.hospitals + plant, *hospitals]
    cost, minutes = (figure[np.ix_(places, places)] for figure in (haulage.cost, haulage.minutes))
    for figure in (cost, minutes):
        np.fill_diagonal(figure, 0)
    whole: list[Any] = [
        [(UNITS * figure / size).astype(np.int64)]
        for figure, size in ((cost, cost.max() or 1.0), (minutes, fleet.shift_minutes))
    ]
    room = UNITS + 2  # for what the other search lets pass as rounding
    data = pyvrp.ProblemData(
        [pyvrp.Location(0, 0) for _ in places],
        [pyvrp.Client(n, pickup=[int(UNITS * loads_t[g] / fleet.payload_t)]) for n, g in enumerate(hospitals, 1)],
        [pyvrp.Depot(0)],
        [pyvrp.VehicleType(len(hospitals), [room], shift_duration=room)],
        *whole,
    )
    client = {hospital: number for number, hospital in enumerate(hospitals)}
    start = pyvrp.Solution(data, [[client[hospital] for hospital in order] for order in orders])
    iterations = FIRST_ITERATIONS if is_first else min(ITERATIONS_FOR_A_STOP * len(hospitals), MOST_ITERATIONS)
    penalty = pyvrp.PenaltyParams(25, max_penalty=FIRST_PENALTY if is_first else LATER_PENALTY)
    params = pyvrp.SolveParams(pyvrp.IteratedLocalSearchParams(history_length=30), penalty)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", PenaltyBoundWarning)  # the start fits, and only tours that fit replace it
        result = pyvrp.solve(
            data, MaxIterations(iterations), seed % 2**32, False, params=params, initial_solution=start
        )
    return [tuple(hospitals[stop.idx] for stop in route if stop.is_client()) for route in result.best.routes()]
