"""Tours, and what they add up to."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from hw_model.instance import Floats
from hw_model.tours.fleet import Fleet
from hw_model.tours.haulage import TOUR_ROUNDING, Haulage, full_trucks


class Calls(NamedTuple):
    """The hospitals that one truck calls at, in order, from its plant and back."""

    plant: int
    hospitals: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Collection:
    """What the searches change. Each hospital is in one list of calls for each of its plants, after its full trucks."""

    waste_t: Floats  # [hospital, treatment site, type]
    calls: list[Calls]


@dataclass(frozen=True)
class Tour:
    plant: int
    hospitals: tuple[int, ...]
    loads_t: tuple[float, ...]
    times_a_year: float
    km: float
    hours: float

    def yearly_cost(self, fleet: Fleet) -> float:
        """Without the trucks' own."""
        each = fleet.cost_per_km * self.km + fleet.cost_per_hour * self.hours + fleet.cost_per_tour
        return self.times_a_year * each


class PlantFleet(NamedTuple):
    plant: int
    trucks: int
    km: float
    hours: float
    cost: float


def loads_of(haulage: Haulage, waste_t: Floats) -> tuple[Floats, Floats]:
    """At each collection, as [hospital, plant]: the full trucks, and the tonnes that are left for a tour."""
    load_t = waste_t[:, : haulage.plants].sum(2) / haulage.visits[:, None]
    full = full_trucks(load_t, haulage.fleet.payload_t)
    return full, load_t - full * haulage.fleet.payload_t


def tours_of(haulage: Haulage, collection: Collection) -> list[Tour]:
    """By plant. A hospital's full trucks are one tour, driven that many times as often."""
    full, left_t = loads_of(haulage, collection.waste_t)
    tours = []
    for plant, hospitals in collection.calls:
        ways = [
            _tour(haulage, plant, order, left_t[list(order), plant].tolist(), 1)
            for order in (hospitals, hospitals[::-1])
        ]
        tours.append(ways[_is_better_backward(haulage, *ways)])
    for hospital, plant in np.argwhere(full).tolist():
        tours.append(_tour(haulage, plant, (hospital,), [haulage.fleet.payload_t], full[hospital, plant]))
    return sorted(tours, key=lambda tour: (tour.plant, -tour.times_a_year, tour.hospitals))


def fleets_of(fleet: Fleet, tours: list[Tour]) -> Iterator[PlantFleet]:
    for plant in sorted({tour.plant for tour in tours}):
        own = [tour for tour in tours if tour.plant == plant]
        km, hours = sum(tour.times_a_year * tour.km for tour in own), sum(t.times_a_year * t.hours for t in own)
        trucks = max(1, math.ceil(hours / fleet.truck_hours_a_year - TOUR_ROUNDING))
        cost = sum(tour.yearly_cost(fleet) for tour in own) + trucks * fleet.cost_per_truck_year
        yield PlantFleet(plant, trucks, km, hours, cost)


def _tour(haulage: Haulage, plant: int, hospitals: tuple[int, ...], loads_t: list[float], trucks: float) -> Tour:
    home = haulage.hospitals + plant
    drives = (home, *hospitals), (*hospitals, home)
    km, minutes = float(haulage.km[drives].sum()), float(haulage.shift_taken[drives].sum())
    return Tour(plant, hospitals, tuple(loads_t), float(trucks * haulage.visits[hospitals[0]]), km, minutes / 60)


def _is_better_backward(haulage: Haulage, forward: Tour, backward: Tour) -> bool:
    """Where the direction costs nothing, the waste should ride the shorter way."""

    def tonne_km(tour: Tour) -> float:
        drives = pairwise((*tour.hospitals, haulage.hospitals + tour.plant))
        return float(np.cumsum(tour.loads_t) @ [haulage.km[drive] for drive in drives])

    is_free = backward.km <= forward.km * (1 + TOUR_ROUNDING) and backward.hours <= forward.hours * (1 + TOUR_ROUNDING)
    return is_free and tonne_km(backward) < tonne_km(forward)
