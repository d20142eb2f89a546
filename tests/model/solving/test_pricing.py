from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from benchmarks.instances import full
from hw_model import InstanceError, SolverError
from hw_model.fast import limited
from hw_model.formulation import flow_lp
from hw_model.instance import LEAST_COST, LEAST_RISK, TIERS, Objective
from hw_model.instance.arrays import Arrays
from hw_model.solving import pricing
from hw_model.solving.model import Model
from hw_model.solving.recheck import broken_rules, recheck
from tests.model import builders
from tests.model.asking import evaluate, growth_headroom, price, stranded_t
from tests.model.builders import NO_ROUTE, chain, ids, plant, site, tiny

MIXED = Objective(1e-7, 2e-9)


def test_parts_of_cost_and_risk():
    result = evaluate(chain(), ids("t r d"), MIXED)
    assert {leg: flows.tonnes.item() for leg, flows in result.flows.items()} == pytest.approx(
        {"gt": 80, "gr": 20, "tr": 16, "td": 24, "rd": 9}
    )
    assert result.intake_t[0] == pytest.approx([80, 36, 33])
    assert result.processing_cost[0] == pytest.approx([800, 720, 990])
    assert result.site_risk[0] == pytest.approx([12000, 252, 3300])
    assert (result.fixed_cost, result.transport_cost[0]) == pytest.approx((1230, builders.CHAIN_TRANSPORT))
    assert result.route_risk[0] == pytest.approx(builders.CHAIN_ROUTE_RISK)


def test_waste_multiplier_counts_on_both_hospital_legs_and_not_at_sites():
    instance = tiny(
        [[[0, 10]]],
        [plant("t")],
        [site("r", mass_reduction=1)],
        fraction=[0, 0.3],
        route_population={"gt": [[100]], "gr": [[10]]},
        site_population={"treatment": [1]},
    )
    assert evaluate(instance, ids("t r"), MIXED).expected_risk == pytest.approx(7 * 100 * 2 + 3 * 10 * 2 + 7)


@pytest.mark.parametrize("flows_at_once", [1, 1000])
def test_means_are_over_served_scenarios_and_of_products(flows_at_once, monkeypatch):
    monkeypatch.setattr(pricing, "_FLOWS_AT_ONCE", flows_at_once)
    instance = tiny(
        [[10], [500], [30]],
        [plant("closed"), plant("near", 20), plant("far", 100)],
        probability=[0.2, 0.2, 0.6],
        transport_cost={"gt": [[[0, 1, 5]], [[0, 1, 5]], [[0, 2, 7]]]},
    )
    result = evaluate(instance, ids("near far"), LEAST_COST)
    assert result.cost == pytest.approx([10, np.nan, 20 * 2 + 10 * 7], nan_ok=True)
    assert (result.served_probability, result.value(LEAST_COST)) == (pytest.approx(0.8), np.inf)
    assert result.expected_cost == pytest.approx(0.25 * 10 + 0.75 * 110)
    assert result.flows["gt"].tonnes.ravel() == pytest.approx([0, 0.25 * 10 + 0.75 * 20, 0.75 * 10])
    assert result.flows["gt"].cost.ravel() == pytest.approx([0, 0.25 * 10 + 0.75 * 40, 0.75 * 70])


@pytest.mark.parametrize("capacity_t", [1000, 8], ids=["no LP", "LP"])
@pytest.mark.parametrize("tied", [[4, 4, 4], [0, 0, 0], [4, 4, 4.0000001]])
def test_flows_break_ties_on_the_other_objective(tied, capacity_t):
    plants, other = [plant(name, capacity_t) for name in "abc"], {"gt": [[2, 3, 1]]}
    expected = 10 if capacity_t > 10 else 8 * 1 + 2 * 2
    by_cost = tiny([10], plants, transport_cost={"gt": [tied]}, route_population=other)
    by_risk = tiny([10], plants, transport_cost=other, route_population={"gt": [tied]})
    for method in price, evaluate, partial(price, solver="extensive"):
        assert method(by_cost, ids("a b c"), LEAST_COST).expected_risk == pytest.approx(expected)
        assert method(by_risk, ids("a b c"), LEAST_RISK).expected_cost == pytest.approx(expected)


def test_a_difference_beyond_a_tie_is_not_traded():
    instance = tiny(
        [1], [plant("a"), plant("b")], transport_cost={"gt": [[1, 1.00001]]}, route_population={"gt": [[1e9, 0]]}
    )
    assert price(instance, ids("a b"), LEAST_COST).expected_cost == 1


@pytest.mark.parametrize("method", [price, evaluate, partial(price, solver="extensive")])
@pytest.mark.parametrize("free", [0, 1])
def test_nor_is_it_traded_when_the_best_site_is_full(method, free):
    # a, with next to nobody near it, is full at 50 t. The rest pays 10 at b, in a city, or 10.5 at c.
    plants = [plant("a", 50), plant("b"), plant("c")]
    first, second = {"gt": [[9, 10, 10.5]]}, {"gt": [[0.5 * free, 1e5, 0.5]]}
    by_cost = tiny([100], plants, transport_cost=first, route_population=second)
    by_risk = tiny([100], plants, transport_cost=second, route_population=first)
    assert method(by_cost, ids("a b c"), LEAST_COST).expected_cost == pytest.approx(50 * 9 + 50 * 10)
    assert method(by_risk, ids("a b c"), LEAST_RISK).expected_risk == pytest.approx(50 * 9 + 50 * 10)


def roomy(instance):
    tiers = {
        tier: [replace(s, capacity_t=1e9, min_utilisation=0) for s in getattr(instance.network, tier)] for tier in TIERS
    }
    return replace(instance, network=replace(instance.network, **tiers))


@pytest.mark.parametrize("prepare", [roomy, lambda instance: instance], ids=["no limits", "limits"])
def test_skipping_the_lp_changes_no_figure(prepare):
    rng, served = np.random.default_rng(0), 0
    instance = prepare(full(6, 6, 3, scenarios=5))
    instance.transport_cost["td"][rng.random((5, 6, 3)) < 0.2] = NO_ROUTE
    arrays, least = Arrays(instance), Model.of(instance).lower_bound(instance, MIXED)
    assert least == pytest.approx(Model.of(instance, "extensive").lower_bound(instance, MIXED))
    for _ in range(40):
        is_open = rng.random(12) < 0.65
        siting = arrays.net.siting(is_open)
        expected = price(instance, siting, MIXED, "extensive")
        for result in price(instance, siting, MIXED), evaluate(instance, siting, MIXED):
            assert result.cost == pytest.approx(expected.cost, nan_ok=True)
            assert result.risk == pytest.approx(expected.risk, nan_ok=True)
        assert least < result.value(MIXED)
        served += result.feasible.sum()
    assert 20 < served < 190


def test_highs_prices_a_scenario_that_the_quick_method_loses(monkeypatch):
    def lost(problem, limits_t, route=limited.scenario_flows):
        value, entry_t, onward_t = route(problem)
        return value * np.nan, entry_t * 0, onward_t

    monkeypatch.setattr(limited, "scenario_flows", lost)
    instance = tiny([10], [plant("a", 6), plant("b", 6)], transport_cost={"gt": [[1, 2]]})
    assert price(instance, ids("a b"), MIXED).expected_cost == pytest.approx(6 * 1 + 4 * 2)


def test_no_open_site_serves_only_a_scenario_with_no_waste():
    assert evaluate(tiny([[0], [1]], [plant("a")]), frozenset(), MIXED).feasible.tolist() == [True, False]


def test_an_unknown_site_is_named():
    with pytest.raises(InstanceError, match="'z'"):
        price(chain(), ids("t z"), MIXED)


def recheck_chain(instance=None, cost=builders.CHAIN_COST, risk=builders.CHAIN_RISK, intake=(80, 36, 33), **changes):
    flows = {"gt": 80, "gr": 20, "tr": 16, "td": 24, "rd": 9} | changes
    flows = {leg: np.full((1, 1, 1, 1), tonnes, float) for leg, tonnes in flows.items()}
    recheck(
        instance or chain(),
        ids("t r d"),
        np.array([0]),
        flows,
        np.array([intake], float),
        np.array([cost]),
        np.array([risk]),
    )


def chain_with(**changes):
    base = chain()
    return replace(base, network=replace(base.network, disposal=[replace(base.network.disposal[0], **changes)]))


@pytest.mark.parametrize(
    ("fault", "name"),
    [
        ({"gt": 79}, "collect_all_waste"),
        ({"gt": np.nan}, "collect_all_waste"),
        ({"gt": 79, "gr": 21}, "recycle_fraction"),
        ({"tr": 15}, "treatment_to_recycling"),
        ({"td": 25}, "treatment_to_disposal"),
        ({"rd": 9.001}, "recycling_to_disposal"),
        ({"intake": (81, 36, 33)}, "treatment_intake"),
        ({"intake": (80, 20, 33)}, "recycling_intake"),
        ({"intake": (80, 36, 24)}, "disposal_intake"),
        ({"instance": chain_with(capacity_t=32)}, "capacity"),
        ({"instance": chain_with(min_utilisation=0.5)}, "minimum_utilisation"),
        ({"instance": replace(chain(), transport_cost={"rd": np.full((1, 1, 1), NO_ROUTE)})}, "no route on leg rd"),
        ({"cost": builders.CHAIN_COST + 0.01}, "the cost"),
        ({"risk": builders.CHAIN_RISK - 0.01}, "the risk"),
    ],
)
def test_recheck_catches(fault, name):
    recheck_chain()
    with pytest.raises(SolverError, match=name):
        recheck_chain(**fault)


def test_evaluate_refuses_a_wrong_lp_answer(monkeypatch):
    monkeypatch.setattr(flow_lp, "solve_lp", lambda highs, solve=flow_lp.solve_lp: solve(highs) * 0.99)
    with pytest.raises(SolverError, match="collect_all_waste"):
        evaluate(tiny([10], [plant("a", 6), plant("b", 6)]), ids("a b"), MIXED, "extensive")


def test_broken_rules():
    plants = [plant("a", status="existing"), plant("b", status="excluded", group="x"), plant("c", group="x")]
    network = tiny([1], plants).network
    assert broken_rules(network, ids("a c")) == []
    assert broken_rules(network, ids("b c")) == [
        "a is existing, but closed",
        "b is excluded, but open",
        "group x has 2 open sites",
    ]


@pytest.mark.parametrize(
    ("siting", "headroom", "stranded"),
    [
        ("a b big", 0.25, 0),  # g2 reaches only b: 50 / 40
        ("a b small", -0.25, 25),  # 15 t of ash come from 75 t of waste
        ("b big", -0.5, 50),
        ("a big", -1, 40),
        ("a b", -1, 100),
        ("", -1, 100),
    ],
)
def test_headroom_and_stranded_waste(siting, headroom, stranded):
    instance = tiny(
        [60, 40],
        [plant("a", 200, technology="burn", min_utilisation=0.9), plant("b", 50, technology="burn")],
        disposal=[site("big"), site("small", 15)],
        transport_cost={"gt": [[1, 1], [NO_ROUTE, 1]]},
    )
    assert growth_headroom(instance, ids(siting)) == pytest.approx(headroom)
    assert stranded_t(instance, ids(siting)) == pytest.approx(stranded)


def test_recyclable_waste_is_stranded_without_recycling():
    instance = tiny([100], [plant("t")], [site("r", 60, mass_reduction=1)], fraction=[0.3])
    assert growth_headroom(instance, ids("t r")) == pytest.approx(1)
    assert (stranded_t(instance, ids("t")), stranded_t(instance, ids("r"))) == pytest.approx((30, 70))


def test_headroom_has_no_end_without_waste():
    assert growth_headroom(tiny([0], [plant("t")]), ids("t")) == np.inf
