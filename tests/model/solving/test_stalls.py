"""Kinds of instance on which a search can stall. Work is counted in branches; seconds belong to the benchmarks."""

from dataclasses import replace

import numpy as np
import pytest

from benchmarks import instances
from hw_model import SolverError, read_instance, solve
from hw_model.clock import Clock
from hw_model.fast.search.tree import BranchAndBound
from hw_model.formulation import milp
from hw_model.instance import LEAST_COST, LEAST_RISK, Outlet
from hw_model.instance.arrays import Arrays
from hw_model.solving import obstacles, ties
from tests.model.asking import explain_infeasibility, minimise, solve_extensive
from tests.model.builders import CASES, NO_ROUTE, ids, plant, site, tiny


def within(branches, instance, objective=LEAST_COST):
    return BranchAndBound(Arrays(instance), objective, 1e-4, Clock(None)).solve((), branches)


def burners(count, **more):
    return [plant(f"t{n}", 100 + n, 10 + n, "burn", **more) for n in range(count)]


def test_landfill_minimums_are_seen_at_once_and_named():
    # The heavy year's 200 t of ash need two landfills, and so 120 t in every year. The light year leaves 80 t.
    landfills = [site(f"d{n}", 150, min_utilisation=0.4) for n in range(4)]
    instance = tiny([[400], [1000]], burners(30, min_utilisation=0.2), disposal=landfills)
    assert within(1, instance).status == "infeasible"
    assert solve(instance).reason == (
        "The disposal tier must take 200 t in its heaviest year. Any sites with room for that need at least 120 t "
        "a year for their minimum utilisation, but at most 80 t reach the tier in its lightest year."
    )


def test_a_conflict_among_landfills_is_not_met_again_for_every_choice_of_plants():
    # Each of two islands has its own plants. The smaller one's 60 t of ash are below its landfill's minimum.
    island = np.arange(24) % 2
    routes = np.where(island == np.arange(2)[:, None], 1.0 + np.arange(24), NO_ROUTE)
    landfills = [site("d0", 1000), site("d1", 1000, min_utilisation=0.1)]
    instance = tiny(
        [1010, 300], burners(24, min_utilisation=0.5), (), landfills, transport_cost={"gt": routes, "td": routes.T}
    )
    assert within(60, instance).status == "infeasible"


def test_the_reference_case_of_landfill_minimums(reference_data):
    solution = solve(
        read_instance(reference_data / "cases" / "instances" / "landfill-minimum-hang.json"), cost_weight=1
    )
    assert solution.status == "infeasible"
    assert "at least 2,901 t a year" in solution.reason  # two landfills of 3,626 t, each at 40%


@pytest.mark.slow
def test_identical_sites():
    found = within(2000, read_instance(CASES / "identical_sites.json"))
    assert (found.status, found.value) == ("optimal", pytest.approx(2.284894e12, rel=1e-4))  # HiGHS's optimum


def test_identical_sites_are_tried_in_one_order_only():
    # Each town has ten like plants of 100 t, and 150 t of waste. A plant costs 1,000, and moving 50 t costs 750.
    town = np.arange(50) // 10
    rates = np.where(town == np.arange(5)[:, None], 0, 15)
    found = within(300, tiny([150] * 5, [plant(f"t{n}", 100, 1000) for n in range(50)], transport_cost={"gt": rates}))
    assert (found.status, found.value) == ("optimal", 8 * 1000 + 2 * 50 * 15)


def sizes_on_plots():
    sizes = {"small": (60, 6), "medium": (120, 9), "large": (400, 20)}
    plants = [plant(f"{size}{n}", *sizes[size], group=f"plot{n}") for n in range(12) for size in sizes]
    people = np.where(np.arange(36) // 3 == np.arange(12)[:, None], 1, 2)
    return tiny([50, 100, 300] * 4, plants, route_population={"gt": people})


def test_least_risk_needs_no_branching_over_sizes_and_then_takes_the_smallest_that_fit():
    assert within(1, sizes_on_plots(), LEAST_RISK).status == "optimal"
    fitting = {f"{size}{n}" for n, size in enumerate(["small", "medium", "large"] * 4)}
    assert minimise(sizes_on_plots(), LEAST_RISK).siting == fitting


def test_sizes_with_people_of_their_own_are_bounded_by_the_ascent():
    # Flows through all sizes at once would take the best of each, and so bound nothing.
    instance, rng = sizes_on_plots(), np.random.default_rng(0)
    people = np.eye(12).repeat(3, 1) * -50 + rng.uniform(80, 120, (1, 12, 36))
    instance = replace(instance, generation_t=np.full((1, 12, 1), 5.0), route_population={"gt": people})
    sampled = replace(instance, generation_t=instance.generation_t.repeat(8, 0))
    sampled = replace(sampled, route_population={"gt": people * rng.uniform(0.8, 1.2, (8, 12, 36))})
    own_plot = sampled.route_population["gt"].mean(0).reshape(12, 12, 3)[np.arange(12), np.arange(12)]
    found = within(20, sampled, LEAST_RISK)
    assert found.status == "optimal"
    assert found.value <= 5 * own_plot.min(1).sum() * (1 + 1e-4)


def test_an_outlet_that_is_out_of_reach_in_a_required_year_gives_no_room_then():
    plants = [
        *(plant(f"t{n}", 100 + n, 1000 + 15 * n) for n in range(30)),
        Outlet("away", 2000, 0, "vanish", status="existing"),
    ]
    rates = np.ones((2, 1, 31))
    rates[1, :, -1] = NO_ROUTE
    found = within(1, tiny([[10], [1045]], plants, probability=[1, 0], transport_cost={"gt": rates}))
    # Nine plants hold 1,045 t if their numbers add up to 145. The first ten hold just as much, and cost less.
    assert (found.status, found.value) == ("optimal", min(9000 + 15 * 145, 10_000 + 15 * 45) + 10)


def test_a_required_year_heavy_in_one_type_is_seen_by_the_bound():
    steamers = [plant(f"s{n}", 200 + n, 1 + n, "steam") for n in range(15)]
    plants = [*(plant(f"t{n}", 100 + n, 100 + n) for n in range(15)), *steamers]
    instance = tiny([[[10, 10]], [[10, 790]]], plants, [site("r")], [site("d")], probability=[1, 0])
    found = within(20, instance)
    assert (found.status, found.value) == ("optimal", sum(range(100, 108)))


@pytest.mark.slow
def test_vast_costs_for_no_route_do_not_break_the_tie_break():
    instance = read_instance(CASES / "big_m_tie_crash.json")
    solution = solve(instance, cost_weight=0)
    least = solve_extensive(instance, LEAST_RISK, gap=1e-8).value
    assert (solution.status, solution.expected_risk) == ("optimal", pytest.approx(least, rel=1e-5))


def test_a_tie_break_that_fails_keeps_the_proven_siting(monkeypatch):
    def fail(*_, **__):
        raise SolverError

    monkeypatch.setattr(ties, "best_among_ties", fail)
    instance = tiny([1], [plant("a", fixed_cost=2), plant("b", fixed_cost=1)], site_population={"treatment": [1, 2]})
    assert solve(instance, cost_weight=0).open == ("a",)


def test_a_limit_on_branches_stops_with_a_true_gap():
    found = minimise(
        instances.city(30, 30, 30, scenarios=5), LEAST_COST, gap=0, most_branches=0, starts=[ids("t1 t2 t3 d1")]
    )
    assert (found.status, found.gap > 0) == ("time_limit", True)


def test_no_model_is_built_once_the_time_has_passed(monkeypatch):
    monkeypatch.setattr(milp, "Matrix", None)
    monkeypatch.setattr(obstacles, "FlowLP", None)
    islands = {"gt": [[1, NO_ROUTE], [NO_ROUTE, 1]]}
    instance = tiny([40, 10], [plant("a"), plant("b", 100, min_utilisation=0.3)], transport_cost=islands)
    assert solve_extensive(instance, LEAST_COST, time_limit_s=0).status == "time_limit"
    assert "each open site at its minimum utilisation" in explain_infeasibility(instance, time_limit_s=0)
    assert "time limit passed" in explain_infeasibility(instance, ids("a b"), time_limit_s=0)
