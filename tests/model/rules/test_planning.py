"""Added rules in the plans, their assignments, their tours and their sensitivity. `near` costs 1 a tonne, `far` 5."""

import json
from dataclasses import replace

import pytest

from hw_model import Backup, Event, InfeasibleError, InstanceError, Uncertainty, make_plans
from hw_model.formulation import rules as formulation
from hw_model.instance.options import Doubt
from hw_model.parallel.workers import Workers
from hw_model.planning import Planner, weigh_doubts
from hw_model.uncertainty.brief import Brief
from tests.model.saa.towns import only_row, opened, plant, quick, town
from tests.model.tours.test_tours import trucks

CERTAIN = Uncertainty(spread=0)
VARYING_WASTE = Uncertainty(spread=0, spreads={"generation": 0.2})
both_solvers = pytest.mark.parametrize("solver", ["auto", "extensive"])


def two_plants(waste_t=(100,), far_t=1e6):
    return town([plant("near", fixed_cost=10), plant("far", far_t, fixed_cost=10)], waste_t=waste_t, haul=[1, 5])


def options(**more):
    return quick(cost_weight=1, sample_size=4, replications=2, reference_size=20, **more)


def share(year):
    yield year.intake["near"] <= 0.3 * year.waste_t


def permit(year):
    yield year.intake["near"] <= 120


def planned(*rules, mean=None, uncertainty=CERTAIN, solver="auto", workers=1, **more):
    return make_plans(mean or two_plants(), uncertainty, options(solver=solver), rules=rules, workers=workers, **more)


@both_solvers
def test_a_rule_binds_in_every_year(solver):
    plans = planned(share, uncertainty=VARYING_WASTE, solver=solver)
    waste_t = only_row(plans, "sample_summary").total_waste_mean_t
    assert only_row(plans, "plans").expected_cost == pytest.approx(20 + waste_t * (0.3 * 1 + 0.7 * 5))
    assert only_row(plans, "saa_estimates").converged


@pytest.mark.slow
def test_workers_keep_rules_that_they_cannot_import(monkeypatch):
    def plant_share(s):
        yield 0, s.q[1] >= 0.5 * s.waste_t

    def needs_a_number(year):
        yield year.intake["near"] <= min(30, year.waste_t)

    monkeypatch.setattr(formulation, "SECOND_STAGE", (*formulation.SECOND_STAGE, plant_share))
    assert only_row(planned(workers=2), "plans").expected_cost == pytest.approx(20 + 50 * 1 + 50 * 5)
    assert only_row(planned(needs_a_number, workers=2), "plans").expected_cost == pytest.approx(20 + 30 * 1 + 70 * 5)


def test_a_rule_that_never_binds_changes_no_figure():
    uncertainty = Uncertainty(events={"flu": Event(probability=0.1, generation=1.5, required=False)})
    without, within = (
        planned(*rules, mean=two_plants((30, 70)), uncertainty=uncertainty).tables["plans"]
        for rules in ([], [lambda year: [year.intake["near"] <= year.waste_t]])
    )
    assert within.select_dtypes(float).to_numpy() == pytest.approx(without.select_dtypes(float).to_numpy(), nan_ok=True)


@both_solvers
@pytest.mark.parametrize(
    ("required", "sites", "cost", "overflow"),
    [(False, {"near"}, 10 + 0.9 * 100 + 0.1 * 200, 0.1), (True, {"near", "far"}, 20 + 90 + 0.1 * (120 + 80 * 5), 0)],
)
def test_a_rule_is_waived_only_in_a_year_that_is_not_required(required, sites, cost, overflow, solver):
    surge = Uncertainty(spread=0, events={"flu": Event(probability=0.1, generation=2, required=required)})
    plans = planned(permit, uncertainty=surge, solver=solver)
    row = only_row(plans, "plans")
    assert opened(plans, "w1") == sites
    assert (row.expected_cost, row.unserved_t, row.overflow_probability) == pytest.approx((cost, 0, overflow))


def test_only_the_rule_that_cannot_be_met_is_waived():
    def in_all(year):
        yield year.intake["near"] + year.intake["far"] <= 150

    surge = Uncertainty(spread=0, events={"flu": Event(probability=0.1, generation=2, required=False)})
    row = only_row(planned(share, in_all, uncertainty=surge), "plans")
    assert row.expected_cost == pytest.approx(20 + 110 * (0.3 * 1 + 0.7 * 5))


def test_a_backup_is_used_before_a_rule_is_waived():
    mean = town([plant("near", fixed_cost=10)])
    row = only_row(planned(share, mean=mean, backups={"kiln": Backup(cost_per_t=2)}), "plans")
    assert row.expected_cost == pytest.approx(10 + 30 * 1 + 70 * 2)


def test_a_rule_that_leaves_no_plan_is_named():
    with pytest.raises(InfeasibleError, match="The rule 'share' leaves no plan"):
        planned(permit, share, mean=two_plants(far_t=50))


def test_a_what_if_that_breaks_a_rule_says_so():
    row = only_row(planned(share, what_if={"today": ["near"]}), "what_ifs")
    assert (row.serves_required_years, row.expected_cost) == (False, pytest.approx(10 + 100))
    assert "The rule 'share' cannot be kept with these sites." in row.reason


def test_headroom_ends_where_a_rule_can_no_longer_be_kept():
    assert only_row(planned(permit), "plans").growth_headroom == pytest.approx(0.2)


@pytest.mark.parametrize("limit", [lambda year: 0, lambda year: min(0, year.waste_t)], ids=["linear", "by year"])
def test_a_rule_on_one_hospital_is_not_lost_where_hospitals_are_pooled(limit):
    """h1 must go to `far`, which has room for 22 t. It makes from 16 to 24 t, so a quarter of years miss."""
    mean, rule = two_plants((80, 20, 30), far_t=22), lambda year: [year.flow("h1", "near") <= limit(year)]
    plans = planned(rule, mean=mean, uncertainty=VARYING_WASTE.model_copy(update={"service_level": 0.001}))
    assert only_row(plans, "plans").overflow_probability == pytest.approx(0.25, abs=0.02)


def test_a_rule_that_names_a_hospital_in_a_few_odd_years_is_refused():
    def odd(year):
        if 100.3 < year.waste_t < 100.4:
            yield year.flow("h0", "near") <= 0

    with pytest.raises(InstanceError, match="names generators only in some years"):
        planned(odd, mean=two_plants((30, 70)), uncertainty=VARYING_WASTE)


def test_a_rule_still_binds_where_a_limit_is_lifted_to_price_it():
    plants = [plant("near", fixed_cost=10, haul_km=[90]), plant("far", fixed_cost=10, haul_km=[10])]
    mean = town(plants, haul=[1, 5])
    mean = replace(mean, network=replace(mean.network, max_haul_km=50))
    row = only_row(planned(lambda year: [year.flow("h0", "near") <= 30], mean=mean), "price_of_limits")
    assert row.cost_saved == pytest.approx(30 * (5 - 1) - 10)


def planner_and_brief(mean, *rules, solver="auto"):
    return Planner(Workers(1, None)), Brief.of(mean, CERTAIN, options(solver=solver), rules=rules)


def test_assignments_keep_the_rule():
    planner, brief = planner_and_brief(two_plants((25, 20, 55)), share)
    assigned = planner.with_assignments(brief).tables["assignments"]
    assert assigned.site_id.tolist() == ["near", "far", "far"]  # 25 t is the most that whole hospitals make of 30


@pytest.mark.parametrize(
    "rule",
    [lambda year: [year.intake["a"] <= 3], lambda year: [year.intake["a"] <= 0.5 * year.intake["b"]]],
    ids=["one site", "two sites"],
)
def test_tours_keep_the_rule(rule):
    """All three hospitals of 3 t lie nearer to `a`, which may take one. It saves most on the one at its gate."""
    mean = town([plant("a", fixed_cost=0), plant("b", fixed_cost=0)], waste_t=(3, 3, 3))
    planner, brief = planner_and_brief(mean, rule)
    _, found = planner.with_tours(brief, trucks([1, 20, 30], [0, 100]))
    assert sorted((tour.plant, sorted(tour.hospitals)) for tour in found.toured.tours) == [(0, [0]), (1, [1, 2])]
    assert found.toured.assignment.cost == pytest.approx(2 * 1 + 2 * 80)


@both_solvers
@pytest.mark.parametrize(
    "rule",
    [lambda year: [year.intake["near"] <= 30], lambda year: [year.intake["near"] + year.intake["idle"] <= 30]],
    ids=["one site", "two sites"],
)
def test_the_sensitivity_keeps_the_rule(rule, solver):
    """`near` saves 4 on each of its 30 t and costs 80, so it closes at 1.5 times that. With no rule it never would."""
    plants = [plant("near", fixed_cost=80), plant("far", fixed_cost=10), plant("idle", status="existing", fixed_cost=0)]
    planner, brief = planner_and_brief(town(plants, haul=[1, 5, 9]), rule, solver=solver)
    points = weigh_doubts(brief, planner.plans(brief).tables, Doubt(draws=5))["tipping_points"]
    [point] = points[(points.input == "fixed_cost") & (points.site_id == "near")].itertuples()
    assert (point.change, json.loads(point.open_sites)) == (pytest.approx(0.5, abs=0.002), ["far", "idle"])
