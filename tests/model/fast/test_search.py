import csv
import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from benchmarks import instances
from benchmarks.solver import COST_AND_RISK, PUBLISHED
from hw_model import clock
from hw_model.clock import Clock
from hw_model.errors import SolverError
from hw_model.fast.search import ascent, bounding, tree
from hw_model.fast.search.tree import BranchAndBound
from hw_model.instance import Objective
from hw_model.instance.arrays import Arrays
from hw_model.solving import fast_first
from hw_model.solving.recheck import broken_rules
from tests.model.asking import evaluate, search, solve_extensive
from tests.model.builders import ids, plant, tiny
from tests.model.fast.random_instances import random_case

COST = Objective(1.0, 0.0)
SMALL, LARGER = (6, 3, 3), (16, 5, 6)
CASES = [
    *((seed, SMALL) for seed in range(70)),
    *((seed, LARGER) for seed in range(24)),
    *(pytest.param(seed, SMALL, marks=pytest.mark.slow) for seed in range(70, 230)),
    *(pytest.param(seed, LARGER, marks=pytest.mark.slow) for seed in range(24, 74)),
]


@cache
def reference(seed, most_sites):
    return solve_extensive(*random_case(seed, most_sites), gap=1e-8)


def forced(instance, objective, *, gap=1e-4, time_limit_s=None, most_branches=math.inf):
    """The search itself, never handed over."""
    return BranchAndBound(Arrays(instance), objective, gap, Clock(time_limit_s)).solve((), most_branches)


@pytest.fixture(params=["as tuned", "by bounds alone"])
def tuning(request, monkeypatch):
    """Small instances are mostly settled by pricing, which would hide a wrong bound. So also run without that."""
    if request.param == "by bounds alone":
        monkeypatch.setattr(bounding, "LISTED_SITES", -1)
        monkeypatch.setattr(bounding, "LOCAL_SEARCH", 0)
        monkeypatch.setattr(ascent, "FEWEST_FOR_SLEEP", 0)
        monkeypatch.setattr(tree, "WAITING_BYTES", 2000)


def at_most(value, limit):
    return value <= limit + 1e-7 * abs(limit) + 1e-9


@pytest.mark.parametrize(("seed", "most_sites"), CASES)
def test_agrees_with_the_milp(seed, most_sites, tuning):
    (instance, objective), best = random_case(seed, most_sites), reference(seed, most_sites)
    gap = [0, 1e-4, 0.05][seed % 3]
    found = forced(instance, objective, gap=gap)
    assert found.status == best.status
    assert at_most(found.bound, best.value)
    assert at_most(best.value, found.value)
    if found.siting is not None:
        assert found.gap <= gap + 1e-9
        assert not broken_rules(instance.network, found.siting)
        priced = evaluate(instance, found.siting, objective).value(objective)
        assert found.value == pytest.approx(priced, rel=1e-5)


@pytest.mark.parametrize(("seed", "most_sites"), CASES)
def test_stopping_early_leaves_an_honest_gap(seed, most_sites, tuning):
    (instance, objective), best = random_case(seed, most_sites), reference(seed, most_sites)
    for limit in ({"time_limit_s": 0}, {"most_branches": 2}):
        found = forced(instance, objective, **limit)
        assert at_most(found.bound, best.value)
        assert at_most(best.value, found.value)
        assert found.status in (best.status, "time_limit")
        assert (found.status == "optimal") == (found.gap <= 1e-4)


def test_the_random_cases_are_of_both_kinds():
    infeasible = sum(reference(seed, SMALL).status == "infeasible" for seed in range(70))
    assert 10 <= infeasible <= 35
    networks = [random_case(seed, SMALL)[0].network for seed in range(70) if reference(seed, SMALL).siting]
    assert sum(None not in (network.max_plants, network.max_haul_km) for network in networks) >= 5
    assert sum(reference(seed, SMALL).value < 0 for seed in range(70)) >= 2


def test_a_time_limit_returns_a_siting_and_brackets_the_optimum():
    found = search(instances.city(50, 50, 50), COST_AND_RISK, time_limit_s=1e-9)
    assert found.status == "time_limit"
    assert 0 < found.bound < PUBLISHED[50, 50, 50] <= found.value + 1 < math.inf


@pytest.mark.parametrize(
    "size", [pytest.param(size, marks=[pytest.mark.slow] if size[0] > 30 else []) for size in PUBLISHED]
)
def test_published_sizes(size):
    found = search(instances.city(*size), COST_AND_RISK)
    assert found.status == "optimal"
    assert found.value == pytest.approx(PUBLISHED[size], rel=1e-4)
    assert found.bound <= PUBLISHED[size] + 1


@pytest.mark.parametrize(
    ("folder", "suffix", "read"), [("orlib", "txt", instances.orlib), ("stochastic", "json", instances.stochastic)]
)
def test_proves_the_known_optima_of_public_sets(reference_data, folder, suffix, read):
    folder = reference_data / "benchmarks" / folder
    rows = list(csv.DictReader((folder / "optima.csv").read_text().splitlines()))
    found = {row["instance"]: forced(read(folder / f"{row['instance']}.{suffix}"), COST, gap=1e-8) for row in rows}
    assert {outcome.status for outcome in found.values()} == {"optimal"}
    optima = {row["instance"]: float(row["optimum"]) for row in rows}
    assert {name: outcome.value for name, outcome in found.items()} == pytest.approx(optima, rel=1e-7)


@pytest.mark.parametrize(("money", "mass"), [(1e-12, 1), (1e9, 1), (1, 1e-6), (1, 1e6)])
def test_units_do_not_matter(money, mass):
    instance = instances.full(8, 10, 4, scenarios=3)
    tiers = {
        tier: tuple(
            replace(site, capacity_t=site.capacity_t * mass, fixed_cost=site.fixed_cost * mass)
            for site in getattr(instance.network, tier)
        )
        for tier in ("treatment", "recycling", "disposal")
    }
    scaled = replace(instance, network=replace(instance.network, **tiers), generation_t=instance.generation_t * mass)
    plain = forced(instance, Objective(1.0, 0.02), gap=0)
    found = forced(scaled, Objective(money, 0.02 * money), gap=0)
    assert found.siting == plain.siting
    assert found.value / (money * mass) == pytest.approx(plain.value, rel=1e-9)


def test_the_same_input_gives_the_same_answer():
    instance = instances.city(30, 30, 30, scenarios=5)
    assert search(instance, COST_AND_RISK) == search(instance, COST_AND_RISK)


def test_a_scenario_of_no_weight_must_still_be_served():
    plants = [plant("small", 100, 10), plant("large", 300, 50)]
    found = search(tiny([[80], [250]], plants, probability=[1, 0], transport_cost={"gt": [[1, 2]]}), COST)
    assert (found.siting, found.value) == (ids("small large"), 10 + 50 + 80 * 1)


def test_an_exact_fit_is_feasible():
    found = search(tiny([0.1, 0.2], [plant("a", 0.15, 1), plant("b", 0.15, 1), plant("c", 1, 5)]), COST)
    assert (found.siting, found.value) == (ids("a b"), 2)


def test_an_unused_site_stays_closed_even_if_it_is_free():
    instance = tiny([10], [plant("near"), plant("far")], route_population={"gt": [[1, 2]]})
    assert search(instance, Objective(0.0, 1.0)).siting == ids("near")


def test_minimums_beyond_the_lightest_scenario_are_infeasible_without_branching():
    plants = [plant(f"t{n}", 10 + n, min_utilisation=0.9) for n in range(30)]
    assert forced(tiny([[100], [120]], plants), COST, most_branches=1).status == "infeasible"


def test_a_start_is_kept_when_time_runs_out():
    instance = instances.city(30, 30, 30, scenarios=5)
    best = search(instance, COST_AND_RISK).siting
    assert search(instance, COST_AND_RISK, time_limit_s=0).siting != best
    assert search(instance, COST_AND_RISK, time_limit_s=0, starts=[ids("t1"), best]).siting == best


def test_a_start_cannot_break_the_rules():
    plants = [plant("out", 9, status="excluded"), plant("a", 5, 1, group="p"), plant("b", 5, 1, group="p")]
    instance = tiny([8], [*plants, plant("c", 9, 7), plant("old", 1, 100, status="existing")])
    assert search(instance, COST, starts=[ids("out"), ids("a b"), ids("c")]).siting == ids("c old")


def test_progress_gives_a_gap_that_never_widens(monkeypatch):
    monkeypatch.setattr(clock.Clock, "due", lambda self: True)
    lines = []
    search(instances.city(30, 30, 30, scenarios=5), COST_AND_RISK, progress=lines.append)
    gaps = [float(line.rpartition("gap ")[2].rstrip("%")) for line in lines if "gap" in line]
    assert gaps[0] > gaps[-1] >= 0
    assert (np.diff(gaps) <= 0).all()


@pytest.fixture
def handed_over(monkeypatch):
    calls, solve = [], fast_first.solve_extensive
    monkeypatch.setattr(fast_first, "solve_extensive", lambda *args: calls.append(args[3]) or solve(*args))
    return calls


@pytest.mark.slow
def test_a_small_instance_that_needs_many_branches_goes_to_the_milp(handed_over):
    # Every plant must run full, and no even capacities add up to an odd tonnage: the MILP sees that at once.
    plants = [plant(f"t{n}", 2 * (50 + 7 * n), 1, min_utilisation=1) for n in range(22)]
    instance = tiny([2001], [*plants, plant("spare", 2001, 1000)])
    assert search(instance, COST).value == 1000
    assert [effort.starts for effort in handed_over] == [(ids("spare"),)]


def test_an_easy_instance_is_not_handed_over(handed_over):
    assert search(instances.paper(scenarios=5), COST).status == "optimal"
    assert not handed_over


def test_lost_precision_goes_to_the_milp(monkeypatch, handed_over):
    def fail(*_, **__):
        raise SolverError

    monkeypatch.setattr(bounding, "cheapest_flows", fail)
    assert search(tiny([10], [plant("a", 20, 3), plant("b", 20, 2)]), COST).siting == ids("b")
    assert len(handed_over) == 1


def test_a_milp_that_is_too_large_is_not_tried_for_many_branches(monkeypatch, handed_over):
    monkeypatch.setattr(fast_first, "FIRST_BRANCHES", -1e9)
    assert search(instances.city(30, 30, 30), COST_AND_RISK).status == "optimal"
    assert not handed_over
