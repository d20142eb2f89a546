"""Checks tours against the distances and the fleet's own figures. It shares no code with the searches."""

from collections import Counter, defaultdict
from itertools import pairwise

import numpy as np

from hw_model.errors import SolverError
from hw_model.instance import Floats
from hw_model.tours.haulage import Haulage
from hw_model.tours.tours import Tour

TOLERANCE = 1e-6


def recheck_tours(haulage: Haulage, waste_t: Floats, tours: list[Tour]) -> None:
    """Raise SolverError unless the tours can be driven, and fetch just this waste: [hospital, treatment site, type]."""
    fleet, hospitals = haulage.fleet, len(haulage.storage_days)
    fetched_t = np.zeros((hospitals, len(haulage.km) - hospitals))
    trucks: dict[tuple[int, int], float] = defaultdict(float)  # at each collection

    def require(holds: bool, fault: str) -> None:
        if not holds:
            raise SolverError(f"The tours failed their recheck: {fault}.")

    for number, tour in enumerate(tours, 1):
        drives = list(pairwise([hospitals + tour.plant, *tour.hospitals, hospitals + tour.plant]))
        km, minutes = (sum(figure[drive] for drive in drives) for figure in (haulage.km, haulage.driving_minutes))
        hours = (minutes + fleet.stop_minutes * len(tour.hospitals) + fleet.unload_minutes) / 60
        require(hours <= fleet.shift_hours * (1 + TOLERANCE), f"tour {number} takes {hours:g} hours")
        require(
            sum(tour.loads_t) <= fleet.payload_t * (1 + TOLERANCE), f"tour {number} carries {sum(tour.loads_t):g} t"
        )
        require(np.allclose([km, hours], [tour.km, tour.hours], TOLERANCE), f"tour {number} is measured wrongly")
        require(max(Counter(tour.hospitals).values()) == 1, f"tour {number} calls twice at one hospital")
        for hospital, load_t in zip(tour.hospitals, tour.loads_t, strict=True):
            each_time = tour.times_a_year * haulage.storage_days[hospital] / 365
            is_in_step = abs(each_time - max(1, round(each_time))) <= TOLERANCE
            require(is_in_step, f"tour {number} is out of step with a hospital's storage days")
            fetched_t[hospital, tour.plant] += load_t * tour.times_a_year
            trucks[hospital, tour.plant] += round(each_time)
    due_t = waste_t[:, : fetched_t.shape[1]].sum(2)
    require(np.allclose(fetched_t, due_t, TOLERANCE, 0), "they do not fetch the waste that is assigned")
    for (hospital, plant), count in trucks.items():
        load_t = due_t[hospital, plant] * haulage.storage_days[hospital] / 365
        require(load_t > (count - 1) * fleet.payload_t, "a hospital is split between more trucks than it fills")
