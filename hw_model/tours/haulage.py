"""What trucks take and cost between places, and the price of a hospital's trip that siting starts from."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hw_model.instance import Floats, Indices, Instance
from hw_model.instance.arrays import Arrays
from hw_model.tours.fleet import DAYS_A_YEAR, Fleet

TOUR_ROUNDING = 1e-9  # share of a payload or a shift
NEIGHBOURS_ON_A_TOUR = 2


@dataclass(frozen=True, eq=False)
class Haulage:
    """Places are the network's hospitals, and then its plants."""

    fleet: Fleet
    km: Floats  # [from, to]; infinite where there is no route
    driving_minutes: Floats  # [from, to]
    storage_days: Floats  # [hospital]

    @cached_property
    def visits(self) -> Floats:
        """Collections a year, by hospital."""
        return DAYS_A_YEAR / self.storage_days

    @property
    def hospitals(self) -> int:
        return len(self.storage_days)

    @property
    def plants(self) -> int:
        return len(self.km) - self.hospitals

    @cached_property
    def shift_taken(self) -> Floats:
        """Minutes [from, to], with the stop or the unloading at the end."""
        return self.driving_minutes + self._on_arrival(self.fleet.stop_minutes, self.fleet.unload_minutes)

    @cached_property
    def minutes(self) -> Floats:
        """For the searches, to which a missing route is a drive that no shift holds."""
        return np.minimum(self.shift_taken, 2 * self.fleet.shift_minutes)

    @cached_property
    def cost(self) -> Floats:
        """For the searches, [from, to]: finite, and with a truck's yearly cost spread over its hours."""
        fleet, fits = self.fleet, self.shift_taken <= self.fleet.shift_minutes
        per_minute = (fleet.cost_per_hour + fleet.cost_per_truck_year / fleet.truck_hours_a_year) / 60
        cost = fleet.cost_per_km * np.where(fits, self.km, 0.0) + per_minute * self.minutes
        cost += self._on_arrival(0.0, fleet.cost_per_tour)
        return np.where(fits, cost, 2 * cost.max())

    def there_and_back(self, figure: Floats) -> Floats:
        """From [from, to] to [hospital, plant]."""
        count = self.hospitals
        return figure[:count, count:] + figure[count:, :count].T

    def nearest(self, among: Indices, count: int) -> Indices:
        """For each of these hospitals, itself and then the others that are nearest, those visited as often first."""
        cost = self.cost[np.ix_(among, among)]
        apart = cost + cost.T + 4 * cost.max() * (self.visits[among, None] != self.visits[among])
        np.fill_diagonal(apart, -1.0)
        return among[np.argsort(apart, axis=1, kind="stable")[:, :count]]

    def prices(self, year: Instance) -> Floats:
        """Cost of a tonne on leg gt, as [hospital, plant]; NaN where there is no route or no shift is long enough."""
        has_route = ~np.isnan(Arrays(year).transport_cost["gt"][0, :, : self.plants])
        return np.where(has_route, self.trip_prices(to_treat_t(year).sum(1)), np.nan)

    def trip_prices(self, waste_t: Floats) -> Floats:
        """The same wherever a shift is long enough, for each hospital's tonnes a year.

        A visit pays for the round trip by its share of the payload or of the shift, whichever is larger. The rest of
        the tour is shared, and costs it one hop from a neighbour.
        """
        fleet, load_t = self.fleet, waste_t / self.visits
        hop_cost, hop_minutes = self._hops(np.flatnonzero(load_t > 0))
        load_t = np.where(load_t > 0, load_t, fleet.payload_t)[:, None]
        full = full_trucks(load_t, fleet.payload_t)
        trip_cost, trip_minutes = self.there_and_back(self.cost), self.there_and_back(self.shift_taken)
        spare_minutes = np.maximum(fleet.shift_minutes - trip_minutes, TOUR_ROUNDING)
        share = np.maximum(
            load_t / fleet.payload_t - full, 1 / (1 + spare_minutes / np.maximum(hop_minutes, TOUR_ROUNDING))
        )
        visit_cost = (full + share) * trip_cost + (1 - share) * np.minimum(hop_cost, trip_cost)
        return np.where(trip_minutes <= fleet.shift_minutes, visit_cost / load_t, np.nan)

    def _hops(self, visited: Indices) -> Floats:
        """Cost and minutes of reaching each hospital from a neighbour on its tour, as [figure, hospital, 1]."""
        hops = np.full((2, self.hospitals, 1), 2 * max(self.cost.max(), self.fleet.shift_minutes))
        if len(visited) > 1:
            here, there = visited[:, None], self.nearest(visited, 1 + NEIGHBOURS_ON_A_TOUR)[:, 1:]
            can_share = self.visits[here] == self.visits[there]
            can_share &= self.minutes[there, here] <= self.fleet.shift_minutes
            some = can_share.any(1)
            for hop, figure in zip(hops, (self.cost, self.minutes), strict=True):
                hop[visited[some], 0] = (figure[there, here] * can_share).sum(1)[some] / can_share.sum(1)[some]
        return hops

    def _on_arrival(self, at_hospital: float, at_plant: float) -> Floats:
        return np.repeat([at_hospital, at_plant], [self.hospitals, self.plants]).astype(float)


def to_treat_t(year: Instance) -> Floats:
    """As [hospital, type]."""
    arrays = Arrays(year)
    waste_t: Floats = arrays.generation_t[0] - arrays.recyclable_t(0)
    return waste_t


def full_trucks(load_t: Floats, payload_t: float) -> Floats:
    """The trips that a load fills on its own. What is left, up to one more payload, goes on a tour."""
    trucks: Floats = np.maximum(np.ceil(load_t / payload_t - TOUR_ROUNDING) - 1, 0)
    return trucks


def hours_needed(year: Instance, haulage: Haulage) -> dict[int, float]:
    """The hospitals with waste that only the shift keeps from every plant and backup, and the shift that would do."""
    arrays = Arrays(year)
    minutes = np.zeros((haulage.hospitals, arrays.net.size["treatment"]))
    minutes[:, : haulage.plants] = haulage.there_and_back(haulage.shift_taken)
    allowed = ~np.isnan(arrays.transport_cost["gt"][0]) & ~arrays.net.excluded[arrays.net.tier["treatment"]]
    takes = allowed[..., None] & arrays.net.treats & (to_treat_t(year) > 0)[:, None]
    least = np.where(takes, minutes[..., None], np.inf).min(1, initial=np.inf)
    needed = np.where(takes.any(1), least, 0.0).max(1)
    return {g: needed[g] / 60 for g in np.flatnonzero(needed > haulage.fleet.shift_minutes).tolist()}
