"""Added rules in `solve`. Of 100 t, each costs 1 at `near`, 5 at `far` and 9 at `farther`. A plant costs 10."""

import numpy as np
import pytest
from pyomo.core import ConcreteModel, Var, inequality

from hw_model import InstanceError, SolverError, solve
from hw_model.fast import limited
from hw_model.formulation import milp
from hw_model.formulation import rules as formulation
from hw_model.instance import LEAST_COST
from hw_model.solving import fast_first, model
from tests.model.asking import evaluate
from tests.model.builders import chain, ids, plant, site, tiny

pytestmark = pytest.mark.parametrize("solver", ["auto", "extensive"])


def three_plants(tonnes=(40, 60)):
    plants = [plant(name, fixed_cost=10) for name in ("near", "far", "farther")]
    return tiny(tonnes, plants, transport_cost={"gt": [[1, 5, 9]] * 2})


def cheapest(solver, *rules, instance=None):
    solution = solve(instance or three_plants(), cost_weight=1, solver=solver, rules=rules)
    assert solution.status == "optimal"
    return " ".join(solution.open), pytest.approx(solution.expected_cost)


def test_a_rule_appended_to_the_formulation_binds(solver, monkeypatch):
    def plant_share(s):
        for _, f in s.tier("treatment"):
            yield f, s.q[f] <= 0.4 * s.waste_t

    monkeypatch.setattr(formulation, "SECOND_STAGE", (*formulation.SECOND_STAGE, plant_share))
    assert cheapest(solver) == ("near far farther", 30 + 40 * 1 + 40 * 5 + 20 * 9)


def test_so_does_one_on_the_variables_of_the_waste(solver, monkeypatch):
    def half_of_each_hospital(s):
        for g, h in s.sources:
            yield (g, h), s.flow("gt", g, 0, h) <= 0.5 * s.generation[g, h]

    monkeypatch.setattr(formulation, "SECOND_STAGE", (*formulation.SECOND_STAGE, half_of_each_hospital))
    assert cheapest(solver) == ("near far", 20 + 50 * 1 + 50 * 5)


def test_so_does_one_on_the_sites_alone(solver, monkeypatch):
    def two_plants(is_open, net):
        yield 0, sum(is_open[f] for f in range(len(net.ids))) >= 2

    monkeypatch.setattr(formulation, "FIRST_STAGE", (*formulation.FIRST_STAGE, two_plants))
    assert solve(three_plants(), cost_weight=1, solver=solver).expected_cost == pytest.approx(20 + 100)


def test_a_rule_taken_out_of_the_formulation_binds_no_more(solver, monkeypatch):
    monkeypatch.setattr(formulation, "FIRST_STAGE", (formulation.status, formulation.most_plants))
    plants = [plant("near", 60, group="plot"), plant("far", group="plot")]
    instance = tiny([100], plants, transport_cost={"gt": [[1, 5]]})
    assert model.Model.of(instance, solver).minimise(instance, LEAST_COST).value == pytest.approx(60 * 1 + 40 * 5)


RULES = {
    "share": (lambda y: [y.intake["near"] <= 0.3 * y.waste_t], "near far", 20 + 30 * 1 + 70 * 5),
    "not worth opening": (lambda y: [y.intake["near"] <= 2], "far", 10 + 500),
    "never binds": (lambda y: [y.intake["near"] <= np.inf, y.intake["far"] <= 1e9, True], "near", 10 + 100),
    "at least": (lambda y: [y.intake["farther"] >= 10], "near farther", 20 + 90 * 1 + 10 * 9),
    "exactly": (lambda y: y.intake["far"] == 25, "near far", 20 + 75 * 1 + 25 * 5),
    "between": (lambda y: [inequality(20, y.intake["far"], 30)], "near far", 20 + 80 * 1 + 20 * 5),
    "two sites": (lambda y: [y.intake["near"] + y.intake["far"] <= 70], "near farther", 20 + 70 * 1 + 30 * 9),
    "a ratio": (lambda y: [y.intake["near"] <= 3 * y.intake["far"]], "near far", 20 + 75 * 1 + 25 * 5),
    "one flow": (lambda y: [y.flow("g1", "near") == 0], "near far", 20 + 60 * 1 + 40 * 5),
    "idle but open": (lambda y: [y.open["near"] <= y.open["farther"]], "near farther", 20 + 100),
    "closed": (lambda y: [y.open["near"] == 0], "far", 10 + 500),
    "waste times open": (
        lambda y: [y.intake["near"] <= y.waste_t * (0.5 + 0.5 * y.open["farther"])],
        "near farther",
        20 + 100,
    ),
    "needs a number": (lambda y: [y.intake["near"] <= min(80, y.waste_t)], "near far", 20 + 80 * 1 + 20 * 5),
    "intake times waste": (lambda y: [y.intake["near"] * y.waste_t <= 3000], "near far", 20 + 30 * 1 + 70 * 5),
    "tiny numbers": (lambda y: [1e-9 * y.intake["near"] <= 3e-8], "near far", 20 + 30 * 1 + 70 * 5),
    "every plant": (
        lambda y: (y.intake[name] <= 0.4 * y.waste_t for name in y.plants),
        "near far farther",
        30 + 40 * 1 + 40 * 5 + 20 * 9,
    ),
}


@pytest.mark.parametrize("name", RULES)
def test_a_user_s_rule_binds(name, solver):
    rule, sites, cost = RULES[name]
    assert cheapest(solver, rule) == (sites, cost)


def test_a_rule_sees_each_year_s_own_waste(solver):
    def permit(year):
        if year.waste_t > 150:
            yield year.intake["near"] <= 0.5 * year.waste_t

    years = three_plants([[40, 60], [80, 120]])
    assert cheapest(solver, permit, instance=years) == ("near far", 20 + (100 + 100 * 1 + 100 * 5) / 2)


def test_a_flow_may_be_of_one_type_or_to_recycling(solver):
    plants, centres = [plant("near"), plant("far")], [site(name, mass_reduction=1) for name in ("r1", "r2")]
    instance = tiny([[[10, 20]]], plants, centres, fraction=[0.5, 0], transport_cost={"gt": [[1, 5]], "gr": [[2, 3]]})

    def rule(year):
        yield year.flow("g1", "near", "chemical") <= 4
        yield year.flow("g1", "r1") <= 1

    assert cheapest(solver, rule, instance=instance)[1] == 5 * 1 + (4 * 1 + 16 * 5) + (1 * 2 + 4 * 3)


def test_the_rules_that_leave_no_plan_are_named(solver):
    def harmless(year):
        yield year.intake["near"] <= 90

    def ceiling(year):
        yield from (year.intake[name] <= 40 for name in year.plants)

    def few(year):
        yield sum(year.open.values()) <= 2

    def never(year):
        yield year.waste_t <= 50

    def reason(*rules):
        return solve(three_plants(), solver=solver, rules=rules).reason

    assert reason(harmless, ceiling, few) == "The rules 'ceiling' and 'few' together leave no plan."
    assert reason(harmless, never) == "The rule 'never' leaves no plan."
    islands = tiny([50, 10], [plant("a", 40), plant("b")], transport_cost={"gt": [[1, np.nan], [1, 1]]})
    assert "a gets 10 t more" in solve(islands, solver=solver, rules=[lambda y: [y.intake["b"] <= 20]]).reason


def own_variable(year):
    other = ConcreteModel()
    other.q = Var([0])
    yield other.q[0] <= 1


@pytest.mark.parametrize(
    ("rule", "words"),
    [
        (lambda y: [y.intake["naer"] <= 1], "no site 'naer': use one of t, r, d"),
        (lambda y: [y.flow("g9", "t") <= 1], "no generator 'g9'"),
        (lambda y: [y.flow("g1", "t", "sharps") <= 1], "no waste type 'sharps'"),
        (lambda y: [y.flow("g1", "d") <= 1], "'d' is a disposal site"),
        (lambda y: [y.intake["t"] * y.open["r"] <= 1], "must be linear"),
        (lambda y: [1 / y.intake["t"] <= 1], "must be linear"),
        (lambda y: [y.intake["t"] < 1], "must use <=, >= or =="),
        (lambda y: [y.intake["t"] <= np.nan], "NaN"),
        (lambda y: [y.intake["t"]], "must yield relations"),
        (lambda y: None, "gives nothing"),
        (lambda y: [y.open["t"].fix(0)], "failed with AttributeError"),
        (lambda y: [1 / 0], "failed with ZeroDivisionError"),
        (own_variable, "a variable of its own"),
    ],
)
def test_a_rule_that_cannot_be_used_is_refused_by_name(rule, words, solver):
    with pytest.raises(InstanceError, match="The rule 'permit'") as caught:
        solve(chain(), solver=solver, rules={"permit": rule})
    assert words in str(caught.value)


def test_rules_must_be_a_list_of_functions(solver):
    for rules in (own_variable, ["permit"]):
        with pytest.raises(InstanceError, match="function"):
            solve(chain(), solver=solver, rules=rules)


def test_a_changed_rule_that_the_fast_solver_still_lists_is_caught(solver, monkeypatch):
    def capacity(s):
        for f in s.q:
            yield f, s.q[f] - 0.5 * s.capacity[f] * s.open[f] <= 0

    stage = [capacity if rule.__name__ == "capacity" else rule for rule in formulation.SECOND_STAGE]
    monkeypatch.setattr(formulation, "SECOND_STAGE", stage)
    instance = tiny([60], [plant("near", 100), plant("far")], transport_cost={"gt": [[1, 5]]})
    if solver == "extensive":
        assert evaluate(instance, ids("near far"), LEAST_COST, solver).expected_cost == pytest.approx(50 * 1 + 10 * 5)
    else:
        with pytest.raises(SolverError, match="formulation's rule capacity"):
            solve(instance, cost_weight=1)


def test_the_milp_is_spared_where_bounds_on_single_sites_settle_it(solver, monkeypatch):
    monkeypatch.setattr(*((fast_first, "solve_extensive") if solver == "auto" else (limited, "scenario_flows")), None)
    for name in ("share", "never binds", "at least", "closed", "every plant"):
        rule, sites, cost = RULES[name]
        assert cheapest(solver, rule) == (sites, cost)


def test_a_milp_that_would_be_too_large_leaves_the_best_siting_found_and_its_gap(solver, monkeypatch):
    monkeypatch.setattr(milp, "MAX_FLOWS", 1)
    instance = three_plants()
    ruled = model.Model.of(instance, solver, [RULES["a ratio"][0]])
    if solver == "extensive":
        with pytest.raises(InstanceError, match="fewer scenarios"):
            ruled.minimise(instance, LEAST_COST)
        return
    found = ruled.minimise(instance, LEAST_COST, starts=[ids("far")])
    assert (found.status, found.siting) == ("time_limit", ids("far"))
    assert (found.value, found.bound) == pytest.approx((10 + 500, 10 + 100), rel=1e-3)
