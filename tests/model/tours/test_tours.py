"""Tours on a flat map, at one money a kilometre and one kilometre a minute."""

from dataclasses import replace
from itertools import pairwise, permutations, product

import numpy as np
import pytest

from hw_model import Backup, Event, SolveOptions, SolverError, Uncertainty
from hw_model.instance import LEAST_COST
from hw_model.parallel.workers import Workers
from hw_model.planning import Planner
from hw_model.results.plan_tables import recommended_siting
from hw_model.solving.model import Model
from hw_model.tours.fleet import Fleet
from hw_model.tours.haulage import Haulage, hours_needed
from hw_model.tours.tour_recheck import recheck_tours
from hw_model.tours.touring import toured
from hw_model.tours.tours import fleets_of
from hw_model.tours.year import with_haulage, with_price_of_unserved
from hw_model.uncertainty.brief import Brief
from tests.model.builders import ids, plant, site, tiny

CHEAPEST = SolveOptions(cost_weight=1, compare_weights=(), sample_size=1, replications=2, reference_size=2)


def trucks(hospitals, plants, days=365, **fleet):
    """Places are numbers along one road, or complex numbers on a plane."""
    places = np.array([*hospitals, *plants])
    km = abs(places[:, None] - places).astype(float)
    fleet = Fleet(**{"payload_t": 10, "cost_per_km": 1, "stop_minutes": 0, "unload_minutes": 0} | fleet)
    return Haulage(fleet, km, km, np.broadcast_to(np.array(days, float), len(hospitals)))


def tours_for(mean, haulage, seed=1):
    year, siting = with_haulage(mean, haulage.prices(mean)), frozenset(each.id for each in mean.network.facilities)
    return toured(
        Model.of(year),
        year,
        haulage,
        siting,
        LEAST_COST,
        seed,
        toured(Model.of(year), year, haulage, siting, LEAST_COST, seed),
    )


def planned(mean, haulage, backups=None, uncertainty=None):
    brief = Brief.of(mean, uncertainty or Uncertainty(spread=0), CHEAPEST, backups=backups)
    return Planner(Workers(1, None)).with_tours(brief, haulage)


def calls(found):
    return [(tour.hospitals, tour.times_a_year) for tour in found.tours]


def test_a_tour_fetches_the_far_hospital_first_and_adds_up_every_cost():
    costs = {"cost_per_hour": 60, "cost_per_tour": 7, "cost_per_truck_year": 1000}
    haulage = trucks([10, 30], [0], days=1, stop_minutes=15, unload_minutes=30, days_a_week=1, **costs)
    found = tours_for(tiny([365, 730], [plant("p", 2000)]), haulage)
    (tour,), (fleet,) = found.tours, fleets_of(haulage.fleet, found.tours)
    assert (tour.hospitals, tour.loads_t, tour.times_a_year, tour.km, tour.hours) == ((1, 0), (2, 1), 365, 60, 2)
    assert fleet[1:] == (2, 365 * 60, 730, 365 * (60 + 120 + 7) + 2 * 1000)  # one truck works 417 hours
    assert found.assignment.cost == pytest.approx(fleet.cost)


@pytest.mark.parametrize(
    ("tonnes", "fleet", "count"),
    [([5, 5], {}, 1), ([5, 5.001], {}, 2), ([1, 1], {"shift_hours": 1}, 1), ([1, 1], {"shift_hours": 0.999}, 2)],
)
def test_payload_and_shift_hold_to_their_very_limit(tonnes, fleet, count):
    haulage = trucks([10, 20], [0], stop_minutes=10, **fleet)
    assert len(tours_for(tiny(tonnes, [plant("p")]), haulage).tours) == count


@pytest.mark.parametrize(
    ("tonnes", "expected"), [(23, [((0,), 2), ((1, 0), 1)]), (20, [((0,), 1), ((0,), 1), ((1,), 1)])]
)
def test_a_hospital_is_split_only_between_the_trucks_that_it_fills(tonnes, expected):
    assert calls(tours_for(tiny([tonnes, 4], [plant("p")]), trucks([10, 20], [0]))) == expected


def test_each_hospital_is_visited_as_often_as_its_storage_needs():
    found = tours_for(tiny([73, 73, 73], [plant("p")]), trucks([10, 20, 30], [0], days=[5, 1, 5]))
    assert calls(found) == [((1,), 365), ((2, 0), 73)]


@pytest.mark.parametrize(("burning", "plants"), [(1, [0]), (20, [0, 1])])
def test_types_share_a_truck_unless_a_second_trip_pays(burning, plants):
    """The chemical waste must go 50 km. A trip of 20 km would save the clinical waste's 4 t from being burnt."""
    sites = [plant("burn"), plant("steam", technology="steam")]
    mean = tiny(
        [[[4, 3]]], sites, [site("r", mass_reduction=1)], [site("d")], processing_cost={"treatment": [burning, 0]}
    )
    found = tours_for(mean, trucks([0], [50, 10]))
    assert [tour.plant for tour in found.tours] == plants
    assert found.assignment.cost == pytest.approx(min(100 + 7 * burning, 120 + 3 * burning))


def test_no_tour_takes_a_missing_road():
    haulage = trucks([10, 11, 12], [0])
    haulage.km[0, 1:3] = haulage.km[1:3, 0] = np.inf
    assert calls(tours_for(tiny([1, 1, 1], [plant("p")]), haulage)) == [((0,), 1), ((2, 1), 1)]


def test_moves_do_not_overfill_a_landfill():
    """Both would go to the near plant, but its residue would not fit."""
    sites = [plant("near", technology="burn"), plant("far")]
    found = tours_for(tiny([5, 5], sites, disposal=[site("d", 1.5)]), trucks([1, 2], [0, 50]))
    assert found.assignment.waste_t[:, 0].sum() <= 7.5


def best_by_trying_everything(tonnes, haulage, room_t, fixed):
    count = len(tonnes)

    def length(home, order):
        """The best way to cut this order into tours."""
        best = [0.0]
        for end in range(1, len(order) + 1):
            parts = [(start, order[start:end]) for start in range(end) if tonnes[list(order[start:end])].sum() <= 10]
            best.append(min(best[s] + sum(haulage.km[d] for d in pairwise((home, *part, home))) for s, part in parts))
        return best[-1]

    def cost(p, own):
        if tonnes[own].sum() > room_t:
            return np.inf
        return fixed[p] + min(length(count + p, order) for order in permutations(own)) if own else 0

    choices = product(range(len(fixed)), repeat=count)
    return min(sum(cost(p, [g for g in range(count) if c[g] == p]) for p in range(len(fixed))) for c in choices)


@pytest.mark.parametrize("seed", range(4))
def test_the_published_siting_and_tours_are_the_best_of_all(seed):
    random = np.random.default_rng(seed)
    tonnes, fixed, places = random.integers(2, 6, 5), random.uniform(10, 40, 3), random.uniform(0, 60, (8, 2)) @ [1, 1j]
    haulage, room_t = trucks(places[:5], places[5:]), 0.7 * tonnes.sum()
    plans, found = planned(
        tiny(tonnes, [plant(name, room_t, cost) for name, cost in zip("abc", fixed, strict=True)]), haulage
    )
    best = best_by_trying_everything(tonnes, haulage, room_t, fixed)
    assert found.toured.assignment.cost == pytest.approx(best)
    assert plans.tables["plans"].expected_cost[0] == pytest.approx(best, rel=2e-3)


def test_siting_follows_the_tours_and_not_the_tonne_kilometres():
    """The heavy hospital is at one plant's gate. The light one must be fetched daily all the same."""
    mean = tiny([500, 1], [plant("by_heavy", fixed_cost=9000), plant("by_light", fixed_cost=9000)])
    plans, _ = planned(mean, trucks([0, 20], [0, 20], days=[7, 1]))
    assert recommended_siting(plans.tables) == ids("by_light")
    assert plans.tables["plans"].transport_cost[0] == pytest.approx(40 * 365 / 7, rel=2e-3)


def test_a_plan_that_bad_years_choose_gets_its_own_tours_and_a_warning():
    """The small plant is 49 cheaper in an ordinary year, but would leave 5 t unserved in every other year."""
    mean, haulage = tiny([5], [plant("small", 5, 10), plant("large", 10, 59)]), trucks([0], [10, 10])
    flood = Event(probability=0.5, generation=2, required=False)
    uncertainty = Uncertainty(spread=0, events={"flood": flood}, unserved_cost_per_t=1000)
    plans, found = planned(mean, haulage, uncertainty=uncertainty)
    assert (recommended_siting(plans.tables), [tour.plant for tour in found.toured.tours]) == (ids("large"), [1])
    assert (found.split.haulage_cost, found.toured.assignment.cost) == pytest.approx((20, 79), rel=2e-3)
    assert f"scores {100 * 49 / 30:.1f}% worse than opening small." in plans.warnings[-1]


def test_a_backup_takes_what_no_shift_can_reach():
    mean, haulage = tiny([1, 1], [plant("p")]), trucks([10, 300], [0])
    assert hours_needed(mean, haulage) == {1: 10}
    _, found = planned(mean, haulage, {"courier": Backup(cost_per_t=500)})
    assert (calls(found.toured), found.toured.assignment.cost) == ([((0,), 1)], pytest.approx(520))


def test_a_visit_for_a_few_kilograms_does_not_set_the_price_of_unserved_waste():
    priced = tiny([999.99, 0.01], [plant("p")], transport_cost={"gt": [[10], [1e6]]})
    assert with_price_of_unserved(priced, Uncertainty(), {}).unserved_cost_per_t == pytest.approx(3 * 20, rel=1e-3)


def test_the_same_seed_gives_the_same_tours():
    random = np.random.default_rng(0)
    places, mean = (
        random.uniform(0, 99, (22, 2)) @ [1, 1j],
        tiny(random.uniform(1, 4, 20), [plant("a", 30), plant("b")]),
    )
    assert (
        tours_for(mean, trucks(places[:20], places[20:])).tours
        == tours_for(mean, trucks(places[:20], places[20:])).tours
    )


@pytest.mark.parametrize(
    ("fleet", "change", "fault"),
    [
        ({"payload_t": 4}, {}, "carries 5 t"),
        ({"shift_hours": 0.5}, {}, "takes 0.666667 hours"),
        ({}, {"km": 39}, "measured wrongly"),
        ({}, {"times_a_year": 1.5}, "out of step"),
        ({}, {"loads_t": (3, 1.9)}, "do not fetch"),
        ({}, {"times_a_year": 2, "loads_t": (1.5, 1)}, "more trucks than it fills"),
    ],
)
def test_the_recheck_refuses(fleet, change, fault):
    found = tours_for(tiny([2, 3], [plant("p")]), trucks([10, 20], [0]))
    with pytest.raises(SolverError, match=fault):
        recheck_tours(trucks([10, 20], [0], **fleet), found.assignment.waste_t, [replace(found.tours[0], **change)])
