"""The tables of assignments and rounds, named as in the database."""

import numpy as np
import pandas as pd

from hw_model.instance import Floats, Network, Outlet
from hw_model.results.table_rows import typed_table
from hw_model.solving.assignment import Assignment
from hw_model.tours.fleet import Fleet
from hw_model.tours.tours import Tour, fleets_of

Tables = dict[str, pd.DataFrame]
TOUR_FIGURES = ("times_a_year", "distance_km", "hours", "load_t", "cost", "risk")


def assignment_tables(network: Network, backups: list[str], assigned: Assignment, split: Assignment) -> Tables:
    plants = [site.id for site in network.treatment if not isinstance(site, Outlet)]
    hospital, waste, site = np.nonzero(assigned.waste_t.transpose(0, 2, 1))
    labels = {
        "hospital_id": np.array(network.generators, object)[hospital],
        "waste_type": np.array([each.id for each in network.waste_types], object)[waste],
        "site_id": np.array(plants + [None] * len(backups), object)[site],
        "backup": np.array([None] * len(plants) + [*backups], object)[site],
    }
    summary = {
        "cost": assigned.cost,
        "risk": assigned.risk,
        "haulage_cost": assigned.haulage_cost,
        "split_cost": split.cost,
        "split_risk": split.risk,
        "split_haulage_cost": split.haulage_cost,
        "still_split": assigned.splits,
    }
    return {
        "assignments": pd.DataFrame(labels, dtype="str").assign(waste_t=assigned.waste_t[hospital, site, waste]),
        "assignment_summary": pd.DataFrame([summary]),
    }


def tour_tables(network: Network, fleet: Fleet, waste_t: Floats, tours: list[Tour], people: Floats) -> Tables:
    """`people` has one number for each stop of each tour: those whom its load passes."""
    plants, hazard = network.ids("treatment"), [each.risk_multiplier for each in network.waste_types]
    stops, rows, risks = list[dict[str, object]](), [], np.zeros(len(plants))
    for number, tour in enumerate(tours, 1):
        mix_t = waste_t[list(tour.hospitals), tour.plant]
        passed = people[len(stops) : len(stops) + len(mix_t)]
        risk = tour.times_a_year * float((mix_t @ hazard / mix_t.sum(1) * tour.loads_t) @ passed)
        risks[tour.plant] += risk
        stops += [
            {"tour_id": number, "stop_number": place, "hospital_id": network.generators[hospital], "load_t": load_t}
            for place, (hospital, load_t) in enumerate(zip(tour.hospitals, tour.loads_t, strict=True), 1)
        ]
        figures = tour.times_a_year, tour.km, tour.hours, sum(tour.loads_t), tour.yearly_cost(fleet), risk
        rows.append({"tour_id": number, "site_id": plants[tour.plant], **dict(zip(TOUR_FIGURES, figures, strict=True))})
    fleets = (
        {**each._asdict(), "site_id": plants[each.plant], "risk": risks[each.plant]} for each in fleets_of(fleet, tours)
    )
    return {
        "tours": typed_table(rows, tour_id=int, site_id="str", **dict.fromkeys(TOUR_FIGURES, float)),
        "tour_stops": typed_table(stops, tour_id=int, stop_number=int, hospital_id="str", load_t=float),
        "fleet": typed_table(fleets, site_id="str", trucks=int, km=float, hours=float, cost=float, risk=float),
    }


def price_table(network: Network, prices: Floats) -> pd.DataFrame:
    hospital, plant = np.nonzero(~np.isnan(prices))
    labels = {
        "hospital_id": np.array(network.generators, object)[hospital],
        "site_id": np.array(network.ids("treatment"), object)[plant],
    }
    return pd.DataFrame(labels, dtype="str").assign(cost_per_t=prices[hospital, plant])
