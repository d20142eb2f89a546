import csv
import json
import subprocess
import sys
from dataclasses import asdict, replace

import pytest

import hw_model
from benchmarks import instances
from hw_model import InstanceError, SolverError, read_instance, solve
from hw_model.instance import LEAST_COST, LEAST_RISK, Objective
from hw_model.instance.results import Outcome
from hw_model.solving.goals import goal_objective
from tests.model.asking import minimise, solve_extensive
from tests.model.builders import CASES, CHAIN_COST, CHAIN_RISK, NO_ROUTE, chain, ids, plant, site, tiny

EXPECTED = list(csv.DictReader((CASES / "expected.csv").read_text().splitlines()))
both_solvers = pytest.mark.parametrize("solver", ["auto", "extensive"])


@pytest.mark.parametrize("solver", ["auto", pytest.param("extensive", marks=pytest.mark.slow)])
@pytest.mark.parametrize("row", EXPECTED, ids=lambda row: row["case"])
def test_known_cases(row, solver):
    instance = read_instance(CASES / f"{row['case']}.json")
    half = solve(instance, solver=solver, gap=1e-7)
    assert half.status == row["status"]
    if half.status == "infeasible":
        assert "treatment tier must take 2,846 t" in half.reason
        return
    assert " ".join(half.open) == row["open_at_half"]
    assert half.expected_cost == pytest.approx(float(row["cost_at_half"]), rel=1e-6)
    assert half.expected_risk == pytest.approx(float(row["risk_at_half"]), rel=1e-6)
    for objective, column in (LEAST_COST, "min_cost"), (LEAST_RISK, "min_risk"):
        outcome = minimise(instance, objective, solver=solver, gap=1e-7, starts=[frozenset(half.open)], ties=False)
        assert outcome.value == pytest.approx(float(row[column]), rel=1e-6)


@pytest.mark.slow
@both_solvers
def test_small_or_library_optima(reference_data, solver):
    folder = reference_data / "benchmarks" / "orlib"
    rows = [row for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()) if row["customers"] == "50"]
    assert len(rows) == 37
    for row in rows:
        solution = solve(instances.orlib(folder / f"{row['instance']}.txt"), cost_weight=1, solver=solver, gap=1e-7)
        assert solution.expected_cost == pytest.approx(float(row["optimum"]), rel=1e-6), row["instance"]


@both_solvers
def test_cost_and_risk_of_all_five_legs(solver):
    solution = solve(chain(), solver=solver)
    assert (solution.status, solution.open) == ("optimal", ("t", "r", "d"))
    assert (solution.expected_cost, solution.expected_risk) == pytest.approx((CHAIN_COST, CHAIN_RISK))


def three_choices(costs, risks):
    plants = [plant(name, fixed_cost=cost, group="plot") for name, cost in zip("abc", costs, strict=True)]
    return tiny([1], plants, site_population={"treatment": risks})


@both_solvers
@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"cost_weight": 1}, "a"),
        ({"cost_weight": 0}, "c"),
        ({"cost_weight": 0.5}, "b"),  # the scores are 2, 1.35 and 2
        ({"cost_weight": 0.9}, "a"),  # 1.2, 1.23 and 2.8
        ({"goals": (100, 1000)}, "a"),  # 0.515, 0.6075 and 1.505
    ],
)
def test_weight_and_goals_choose_the_site(options, expected, solver):
    assert solve(three_choices([100, 120, 300], [30, 15, 10]), solver=solver, **options).open == (expected,)


@both_solvers
@pytest.mark.parametrize("goals", [None, (100, 0)])
@pytest.mark.parametrize("people", [1e-3, 1e6])
def test_a_zero_goal_gives_way_to_the_risk_of_the_cheapest_plan(people, goals, solver):
    # Risk is scaled by a's 30, so the scores are 1, 0.7 and 1.5.
    instance = three_choices([100, 120, 300], [30 * people, 6 * people, 0])
    assert solve(instance, goals=goals, solver=solver).open == ("b",)


@both_solvers
@pytest.mark.parametrize("tied", [(10, 1000), (1000, 10)])
def test_that_cheapest_plan_is_the_safer_of_two_that_tie(tied, solver):
    # Scaled by 10, the better of a and b scores 1 and c 0.6. Scaled by 1,000, it would score 0.505 and win.
    assert solve(three_choices([100, 100, 120], [*tied, 0]), solver=solver).open == ("c",)


@both_solvers
@pytest.mark.parametrize("weight", [0, 0.5, 1])
def test_with_no_people_every_weight_takes_the_cheapest(weight, solver):
    solution = solve(three_choices([120, 100, 300], [0, 0, 0]), cost_weight=weight, solver=solver)
    assert (solution.open, solution.expected_risk, solution.gap <= 1e-4) == (("b",), 0, True)


@both_solvers
def test_with_no_waste_only_existing_sites_open(solver):
    solution = solve(tiny([0], [plant("a", fixed_cost=5), plant("b", fixed_cost=7, status="existing")]), solver=solver)
    assert (solution.open, solution.expected_cost) == (("b",), 7)


def paying_recyclers(price):
    """Of 100 t, 40 are recycled. `far` costs 300 more to open and 5 more a tonne to reach, and pays `price`."""
    centres = [site("near", fixed_cost=100, mass_reduction=1), site("far", fixed_cost=400, mass_reduction=1)]
    tables = {"processing_cost": {"recycling": [-2, -price]}, "transport_cost": {"gr": [[1, 6]]}}
    return tiny(
        [100], [plant("t", fixed_cost=1000)], centres, fraction=[0.4], site_population={"treatment": [1]}, **tables
    )


@both_solvers
@pytest.mark.parametrize("weight", [0, 0.5, 1])
@pytest.mark.parametrize(
    ("price", "centre", "cost"), [(10, "near", 1100 + 40 * (1 - 2)), (20, "far", 1400 + 40 * (6 - 20)), (41, "far", 0)]
)
def test_a_recycler_may_pay_for_waste(price, centre, cost, weight, solver):
    solution = solve(paying_recyclers(price), cost_weight=weight, solver=solver)
    assert (solution.open, solution.expected_cost) == (("t", centre), pytest.approx(cost))


@both_solvers
@pytest.mark.parametrize("how", [{"cost_weight": 0}, {}, {"goals": (1, 1e-9)}, {"cost_weight": 1}])
def test_a_least_cost_below_zero_is_refused(how, solver):
    with pytest.raises(InstanceError, match=r"least cost is below zero: opening far, t earns 360\.00 a year"):
        solve(paying_recyclers(50), solver=solver, **how)


def test_goal_objective():
    assert goal_objective(0.25, (10, 20), (99, 99)) == Objective(0.025, 0.0375)
    assert goal_objective(0.5, (0, 0), (5, 0)) == Objective(0.1, 0.5)


@pytest.mark.parametrize("how", [{"solver": "auto"}, {"solver": "auto", "exact_ties": True}, {"solver": "extensive"}])
@pytest.mark.parametrize(
    ("objective", "costs", "risks", "expected"),
    [
        (LEAST_COST, [100, 100, 100], [3, 1, 2], "b"),
        (LEAST_COST, [100, 100.00005, 100.001], [3, 2, 1], "b"),  # b is within 1e-6 of a, and c is not
        (LEAST_RISK, [3, 1, 2], [7, 7, 7], "b"),
        (LEAST_RISK, [3, 2, 1], [0, 0, 1], "b"),
    ],
)
def test_ties_break_on_the_other_objective(objective, costs, risks, expected, how):
    assert minimise(three_choices(costs, risks), objective, gap=1e-8, **how).siting == {expected}


@both_solvers
def test_least_risk_takes_the_cheapest_of_the_sites_that_carry_no_risk(solver):
    # Only the exchange of one site for two finds the cheapest recycling.
    centres = [
        site(name, size, cost, mass_reduction=1) for name, size, cost in [("big", 50, 9), ("x", 25, 4), ("y", 25, 4)]
    ]
    plants = [plant("safe", fixed_cost=100), plant("idle", fixed_cost=1)]
    instance = tiny([100], plants, centres, fraction=[0.5], site_population={"treatment": [1, 2]})
    assert solve(instance, cost_weight=0, solver=solver).open == ("safe", "x", "y")


@both_solvers
def test_a_scenario_of_probability_zero_is_served_but_not_counted(solver):
    plants = [plant("small", 20, fixed_cost=1), plant("large", 100, fixed_cost=50)]
    instance = tiny([[10], [100]], plants, probability=[1, 0], processing_cost={"treatment": [2, 2]})
    solution = solve(instance, cost_weight=1, solver=solver)
    assert (solution.open, solution.expected_cost) == (("large",), pytest.approx(50 + 10 * 2))


@both_solvers
def test_a_route_may_close_in_one_scenario(solver):
    plants = [plant("a", fixed_cost=1), plant("b", fixed_cost=2)]
    instance = tiny([[10], [10]], plants, transport_cost={"gt": [[[1, 5]], [[NO_ROUTE, 5]]]})
    solution = solve(instance, cost_weight=1, solver=solver)
    assert (solution.open, solution.expected_cost) == (("a", "b"), pytest.approx(3 + (10 + 50) / 2))


@both_solvers
@pytest.mark.parametrize(("tonnes", "expected"), [(100, ("a",)), (100.00001, ("a", "b"))])
def test_capacity_is_exact(tonnes, expected, solver):
    instance = tiny([tonnes], [plant("a", 100, fixed_cost=1), plant("b", 50, fixed_cost=1e6)])
    assert solve(instance, cost_weight=1, solver=solver).open == expected


@both_solvers
@pytest.mark.parametrize(("money", "people"), [(1e-7, 1e5), (1e6, 1e-9)])
def test_units_change_no_plan(money, people, solver):
    base = read_instance(CASES / "city_small.json")
    tiers = {
        tier: [replace(s, fixed_cost=s.fixed_cost * money) for s in getattr(base.network, tier)]
        for tier in ("treatment", "disposal")
    }
    factors = {"processing_cost": money, "transport_cost": money, "site_population": people, "route_population": people}
    tables = {
        name: {key: array * factor for key, array in getattr(base, name).items()} for name, factor in factors.items()
    }
    solution = solve(replace(base, network=replace(base.network, **tiers), **tables), solver=solver)
    assert solution.open == ("t1", "d2")
    assert (solution.expected_cost / money, solution.expected_risk / people) == pytest.approx((26502285, 1260272005))


@both_solvers
@pytest.mark.parametrize("tonnes", [1e-6, 1, 1e7])
def test_huge_values_for_no_limit_and_no_route_change_nothing(tonnes, solver):
    plants = [plant(name, 1e12, fixed_cost=cost * tonnes) for name, cost in [("a", 10), ("b", 11), ("c", 24)]]
    instance = tiny([tonnes, tonnes], plants, transport_cost={"gt": [[1, 1e12, 1], [1e12, 1, 1]]})
    solution = solve(instance, cost_weight=1, solver=solver)
    assert (solution.open, solution.expected_cost / tonnes) == (("a", "b"), pytest.approx(23))


@both_solvers
def test_a_tiny_hospital_still_needs_its_own_site(solver):
    plants = [plant("a", 1e7, fixed_cost=1), plant("b", 1e7, fixed_cost=50), plant("c", 1e7, fixed_cost=40)]
    instance = tiny([1e6, 0.01], plants, transport_cost={"gt": [[0, 1, 1], [NO_ROUTE, 100, 2000]]})
    solution = solve(instance, cost_weight=1, solver=solver)
    assert (solution.open, solution.expected_cost) == (("a", "b"), pytest.approx(52))


def test_a_time_limit_gives_an_honest_bound():
    instance, objective, optimum = instances.city(30, 10, 10), Objective(1, 1 / 50), 101_116_324
    outcome = solve_extensive(
        instance, objective, time_limit_s=0.5, starts=[frozenset(instance.network.ids("treatment")) | {"d1"}]
    )
    assert outcome.status == "time_limit"
    assert 0 <= outcome.bound <= optimum <= outcome.value < float("inf")
    assert outcome.gap == pytest.approx(1 - outcome.bound / outcome.value)


def test_a_time_limit_with_no_siting_says_so_in_strict_json():
    solution = solve(instances.city(30, 10, 10, scenarios=2), solver="extensive", time_limit_s=1e-6)
    assert (solution.status, solution.open, solution.gap) == ("time_limit", (), None)
    assert "Allow more time" in json.dumps(asdict(solution), allow_nan=False)


def test_progress_names_each_step():
    lines = []
    solve(chain(), progress=lines.append)
    assert list(dict.fromkeys(line.split(":")[0] for line in lines)) == ["least cost", "least risk", "cost weight 0.5"]


@pytest.mark.parametrize(
    ("claim", "fault"),
    [(Outcome("optimal", ids("a"), 90, 90), "priced at 100"), (Outcome("optimal", ids("a b"), 220, 220), "group plot")],
)
def test_a_solver_s_wrong_claim_is_never_reported(claim, fault, monkeypatch):
    monkeypatch.setattr("hw_model.solving.model.minimise", lambda *arguments, **options: claim)
    with pytest.raises(SolverError, match=fault):
        solve(three_choices([100, 120, 300], [0, 0, 0]), cost_weight=1)


def test_bad_arguments_are_all_named():
    with pytest.raises(InstanceError) as caught:
        solve(chain(), cost_weight=float("nan"), goals=(-1, 1), solver="gurobi", gap=2, time_limit_s=0)
    assert [line.split(" must")[0] for line in str(caught.value).splitlines()] == [
        f"The {name}" for name in ("cost weight", "goals", "solver", "gap", "time limit")
    ]


def test_every_public_name_exists():
    assert [getattr(hw_model, name).__name__ for name in hw_model.__all__] == hw_model.__all__


def test_reading_and_checking_import_no_solver():
    code = "import sys, hw_model.instance.file, hw_model.explain.shortfalls; print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout.split()
    assert "numpy" in loaded
    assert not {"pyomo", "highspy", "numba", "scipy", "pandas"} & set(loaded)


def test_a_solve_spares_scipy_s_statistics_and_leaves_them_whole():
    code = f"import sys, hw_model; hw_model.solve(hw_model.read_instance({str(CASES / 'city_small.json')!r}))\n"
    code += "print('pyomo.core' in sys.modules, 'scipy.stats._stats_py' in sys.modules)\n"
    code += "from pyomo.common.dependencies import scipy; print(scipy.stats.norm.cdf(0))"
    printed = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, check=True).stdout
    assert printed.split() == ["True", "False", "0.5"]
