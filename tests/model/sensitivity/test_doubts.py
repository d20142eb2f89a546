"""Tipping points, chances and growth, against arithmetic, enumeration and planning again."""

import json
from collections import Counter
from dataclasses import replace
from itertools import combinations

import numpy as np
import pytest

from hw_model import Backup, Event, Uncertainty, make_plans
from hw_model.instance import Objective
from hw_model.instance.options import Doubt
from hw_model.planning import weigh_doubts
from hw_model.sensitivity import shortlists
from hw_model.uncertainty.brief import Brief
from tests.model import builders
from tests.model.asking import price
from tests.model.saa.towns import opened, plant, quick, town
from tests.model.sensitivity.changed import edited, sites_after

CERTAIN = Uncertainty(spread=0)
NO_DOUBT = {"fixed_cost": 0, "processing_cost": 0, "transport_cost": 0, "waste": 0, "site_risk": 0}


def options(weight):
    return quick(cost_weight=weight, sample_size=2, replications=2, reference_size=4)


def doubts(instance, weight=1.0, uncertainty=CERTAIN, backups=None, alike=None, draws=10, **shares):
    plans = make_plans(instance, uncertainty, options(weight), backups=backups, workers=1)
    doubt = Doubt(**NO_DOUBT | shares, draws=draws)
    return weigh_doubts(Brief.of(instance, uncertainty, options(weight), backups=backups), plans.tables, doubt, alike)


def points(tables):
    """By input, site and direction: the change, and the winner."""
    return {
        (row.input, row.site_id, "up" if row.change > 0 else "down"): (row.change, json.loads(row.open_sites))
        for row in tables["tipping_points"].fillna({"site_id": ""}).itertuples()
    }


def near(change, *sites):
    return pytest.approx(change, rel=0.025, abs=1e-3), list(sites)


def steps(tables):
    return [
        (row.growth, json.loads(row.added_sites) if isinstance(row.added_sites, str) else None)
        for row in tables["expansion"].itertuples()
    ]


@pytest.fixture(params=["every siting", "those found"])
def either_search(request, monkeypatch):
    if request.param == "those found":
        monkeypatch.setattr(shortlists, "MOST_FREE_SITES", 0)


def test_tipping_points_on_cost_alone(either_search):
    # a costs 1,000 + 100 × 4 and b 1,300 + 100 × 2, so b is 100 behind.
    found = points(doubts(town([plant("a"), plant("b", fixed_cost=1300)], haul=[4, 2])))
    assert found == {
        ("fixed_cost", "a", "up"): near(0.1, "b"),
        ("fixed_cost", "b", "down"): near(-100 / 1300, "b"),
        ("transport_cost", "", "up"): near(0.5, "b"),
        ("waste", "", "up"): near(0.5, "b"),
    }


def test_the_goals_move_with_the_input():
    # a scores 1/2 + 150/200 and b 1,800/(2 × a's cost) + 1/2. They meet where a costs 1,200; with the goal held, 1,300.
    found = points(doubts(town([plant("a"), plant("b", fixed_cost=1800)], haul=0, people=[1.5, 1]), weight=0.5))
    assert found["fixed_cost", "a", "up"] == near(0.2, "b")
    assert found["cost_weight", "", "down"] == near(0.5 / 1.3 - 0.5, "b")  # w × 0.8 = (1 − w) × 0.5


def test_income_counts_as_a_share_of_itself():
    instance = town([plant("a"), plant("b")], haul=0)
    found = points(doubts(replace(instance, processing_cost={"treatment": np.array([[-5.0, -4.0]])})))
    assert (found["processing_cost", "a", "down"], found["processing_cost", "b", "up"]) == (
        near(-0.2, "b"),
        near(0.25, "b"),
    )


def test_a_required_event_and_a_minimum_bound_the_waste(either_search):
    sites = [plant("a", 250, min_utilisation=0.3), plant("b", 1000, 1500)]
    tables = doubts(
        town(sites), uncertainty=Uncertainty(spread=0, events={"flu": Event(probability=0.1, generation=2)})
    )
    assert points(tables)["waste", "", "up"] == near(0.25, "b")  # 200 t in 250
    assert points(tables)["waste", "", "down"] == near(-0.25, "b")  # 75 t of 100
    assert tables["tipping_points"].query("input == 'waste'").plan_falls_short.all()
    assert steps(tables) == [(0, []), (0.26, ["b"])]


def test_a_backup_takes_growth_until_building_is_cheaper():
    # Beyond 110 t, each tonne costs 21 − 1 more at the backup. b's 1,000 pays from 160 t.
    tables = doubts(town([plant("a", 110, 500), plant("b", 55)]), backups={"kiln": Backup(cost_per_t=21)})
    assert points(tables)["waste", "", "up"] == near(0.6, "a", "b")
    assert steps(tables) == [(0, [])]


@pytest.mark.parametrize(
    ("limits", "b", "added"),
    [
        ({}, {}, [(0.21, ["b"]), (0.51, ["b", "c"]), (0.81, None)]),
        ({"max_plants": 2}, {}, [(0.21, ["b"]), (0.51, None)]),
        ({}, {"group": "plot"}, [(0.21, ["c"]), (0.51, None)]),
        ({}, {"status": "excluded"}, [(0.21, ["c"]), (0.51, None)]),
        ({"max_haul_km": 10}, {"haul_km": [11]}, [(0.21, ["c"]), (0.51, None)]),
    ],
)
def test_growth_keeps_the_rules(either_search, limits, b, added):
    sites = [
        plant("a", 120, 500, group="plot", haul_km=[1]),
        plant("b", 30, 600, **{"haul_km": [1]} | b),
        plant("c", 30, 700, haul_km=[1]),
    ]
    instance = town(sites)
    tables = doubts(replace(instance, network=replace(instance.network, **limits)))
    assert steps(tables) == [(0, []), *added]
    assert tables["expansion"].expected_cost[1] == pytest.approx(500 + (600 if "b" in added[0][1] else 700) + 121)


def test_the_chance_and_regret_of_two_uniform_costs():
    # a is 1,000 ± 300 and b 1,100 ± 330. b is cheaper in a triangle of side 530, out of 600 × 660.
    tables = doubts(town([plant("a"), plant("b", fixed_cost=1100)], haul=0), draws=500, fixed_cost=0.3)
    plan = tables["siting_chances"].iloc[0]
    assert plan.is_recommended
    assert plan.chance_best == pytest.approx(1 - 530**2 / 2 / (600 * 660), abs=0.04)
    a, b = np.meshgrid(np.linspace(700, 1300, 300), np.linspace(770, 1430, 300))
    assert plan.regret_p90_pct == pytest.approx(np.quantile(100 * (a / np.minimum(a, b) - 1), 0.9), rel=0.15)
    assert plan.regret_p90_cost == pytest.approx(np.quantile(a - np.minimum(a, b), 0.9), rel=0.15)
    assert tables["doubt_summary"].loc[0, ["budget_low", "budget_high"]].tolist() == pytest.approx([730, 1270], abs=3)


def test_sites_that_share_an_error_gain_nothing_from_their_number():
    instance = town([plant("listed"), *(plant(f"p{n}", fixed_cost=1001 + n) for n in range(4))], haul=0)
    for alike, chance in ((None, 1 / 5), ({f"p{n}": "burn" for n in range(4)}, 1 / 2)):
        chances = doubts(instance, alike=alike, draws=300, fixed_cost=0.3)["site_chances"]
        assert chances.chance_open[0] == pytest.approx(chance, abs=0.07)


def test_falling_short_pays_for_unserved_waste_and_a_roomier_siting_is_safer():
    instance = town([plant("tight", 100), plant("roomy", 200, 1020)], haul=0)
    tables = doubts(instance, uncertainty=Uncertainty(spread=0, unserved_cost_per_t=50), draws=200, waste=0.3)
    chances = tables["siting_chances"].set_index("open_sites")
    tight, roomy = chances.loc['["tight"]'], chances.loc['["roomy"]']
    assert (tight.chance_best, tight.chance_short) == pytest.approx((0.5, 0.5))
    assert tight.regret_p90_pct == pytest.approx(100 * ((1000 + 24 * 50) / 1020 - 1), rel=0.02)  # 124 t
    assert (roomy.regret_p90_pct, roomy.is_safer, tight.is_safer) == (pytest.approx(2), True, False)


def test_a_goal_of_zero_and_a_plan_that_misses_the_service_level():
    free = doubts(town([plant("a", fixed_cost=900), plant("b")], haul=0, people=[1, 0]), weight=0.5, fixed_cost=0.05)
    assert free["site_chances"].chance_open.tolist() == [0, 1]
    short = doubts(town([plant("a", 105)]), uncertainty=Uncertainty(spread=0.2), draws=100, waste=0.3)
    assert short["siting_chances"].chance_short[0] == pytest.approx((1.3 - 105 / 119.6) / 0.6, abs=0.02)
    assert steps(short) == [(0, []), (0.01, None)]


def two_tiers():
    return builders.tiny(
        [40, 35, 25],
        [
            builders.plant("p", 115, 900, "burn", min_utilisation=0.2),
            builders.plant("q", 70, 500, "burn"),
            builders.plant("r", 65, 450, "burn"),
        ],
        disposal=[builders.site("x", 100, 200), builders.site("y", 100, 150)],
        processing_cost={"treatment": [4, 5, 6], "disposal": [3, 4]},
        transport_cost={"gt": [[3, 1, 6], [3, 4, 2], [4, 6, 1]], "td": [[2, 5], [4, 3], [3, 6]]},
        site_population={"treatment": [50, 70, 40], "disposal": [30, 25]},
        route_population={"gt": [[20, 5, 40], [25, 30, 10], [20, 45, 5]]},
    )


@pytest.mark.slow
def test_the_chances_are_those_of_pricing_every_siting_in_other_draws():
    instance, rng, draws, wins = two_tiers(), np.random.default_rng(7), 200, Counter()
    ids = [site.id for site in instance.network.facilities]
    sitings = [frozenset(s) for n in range(2, 6) for s in combinations(ids, n) if {*"pqr"} & {*s} and {*"xy"} & {*s}]
    short = 0
    plan = frozenset(opened(make_plans(instance, CERTAIN, options(0.5), workers=1)))
    for _ in range(draws):
        world = instance
        for name, share in Doubt().model_dump(exclude={"draws"}).items():
            for site in ids if name in ("fixed_cost", "processing_cost") else [None]:
                world = edited(world, name, site, rng.uniform(1 - share, 1 + share))
        least = [min(price(world, s, aim).value(aim) for s in sitings) for aim in (Objective(1, 0), Objective(0, 1))]
        objective = Objective(0.5 / least[0], 0.5 / least[1])
        scores = {siting: price(world, siting, objective).value(objective) for siting in sitings}
        wins[min(scores, key=scores.get)] += 1
        short += scores[plan] == np.inf
    tables = doubts(instance, 0.5, **Doubt(draws=2000).model_dump())
    assert len(wins) > 4
    for row in tables["siting_chances"].itertuples():
        error = np.sqrt(max(row.chance_best, 0.01) * (1 - row.chance_best) * (1 / draws + 1 / 2000))
        assert wins[frozenset(json.loads(row.open_sites))] / draws == pytest.approx(row.chance_best, abs=3 * error)
    for row in tables["site_chances"].itertuples():
        assert sum(n for s, n in wins.items() if row.site_id in s) / draws == pytest.approx(row.chance_open, abs=0.11)
    recommended = tables["siting_chances"].query("is_recommended").iloc[0]
    assert short / draws == pytest.approx(recommended.chance_short, abs=0.1)


@pytest.mark.slow
def test_planning_again_confirms_each_tipping_point_with_an_event_and_a_backup():
    instance, backups = two_tiers(), {"kiln": Backup(cost_per_t=40, risk_per_t=150, capacity_t=60, events=["flu"])}
    uncertainty = Uncertainty(spread=0, events={"flu": Event(probability=0.2, generation=1.6, days=120)})
    plan = sites_after(instance, uncertainty, options(0.5), "waste", None, 0, backups)
    found = points(doubts(instance, 0.5, uncertainty, backups))
    assert len(found) > 8
    for (name, site, _), (change, winner) in found.items():
        before, after = (
            sites_after(instance, uncertainty, options(0.5), name, site, share * change, backups)
            for share in (0.99, 1.01)
        )
        assert (before, after) == (plan, set(winner)), (name, site)
