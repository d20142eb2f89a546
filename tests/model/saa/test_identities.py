"""What must hold on any study, tried on one with all three tiers and limits that bind."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks import coverage, instances
from hw_model.instance import TIERS
from hw_model.instance.options import SolveOptions, Uncertainty
from hw_model.one_instance import solve
from hw_model.planning import make_plans
from tests.model.saa.towns import opened, quick

MEAN = instances.full(6, 5, 3, scenarios=1, seed=1)
UNCERTAINTY = Uncertainty(spread=0.1)
SMALL = quick(sample_size=4, replications=2, reference_size=30, compare_weights=(0, 0.2, 0.8, 1))


@pytest.fixture(scope="module")
def plans():
    return make_plans(MEAN, UNCERTAINTY, SMALL)


def test_no_spread_equals_the_mean_value_model():
    certain = make_plans(MEAN, Uncertainty(spread=0), quick(sample_size=1, reference_size=2, compare_weights=(0, 1)))
    for plan in certain.tables["plans"].itertuples():
        solution = solve(MEAN, cost_weight=plan.cost_weight, solver="extensive", gap=1e-9)
        assert opened(certain, plan.plan_id) == set(solution.open)
        assert (plan.expected_cost, plan.expected_risk) == pytest.approx(
            (solution.expected_cost, solution.expected_risk), rel=1e-5
        )
    assert certain.tables["saa_estimates"].gap_upper_95_pct.max() <= 0.011  # the solver's own gap
    assert certain.tables["uncertainty_value"][["evmu_cost_pct", "evmu_risk_pct"]].abs().max(axis=None) < 1e-4


def test_on_the_reference_sample_cost_never_rises_with_its_weight_and_no_plan_is_dominated():
    options = quick(sample_size=2, replications=2, reference_size=20, compare_weights=SolveOptions().compare_weights)
    table = make_plans(instances.city(8, 8, 4, scenarios=1), Uncertainty(spread=0.5), options).tables["plans"]
    points = table.sort_values("cost_weight")[["reference_cost", "reference_risk"]].to_numpy()
    assert len(np.unique(points, axis=0)) > 4
    assert (np.diff(points[:, 0]) <= 1e-9 * points[1:, 0]).all()
    for one, other in itertools.permutations(points, 2):
        assert not ((one <= other).all() and (one < other * (1 - 1e-9)).any())


@pytest.mark.slow
@pytest.mark.parametrize(("money", "people"), [(1e-4, 1), (7.3, 1e-3)])
def test_the_units_of_money_and_population_change_no_plan(plans, money, people):
    sites = {
        tier: tuple(replace(site, fixed_cost=site.fixed_cost * money) for site in getattr(MEAN.network, tier))
        for tier in TIERS
    }
    factors = {"processing_cost": money, "transport_cost": money, "route_population": people, "site_population": people}
    arrays = {name: {key: array * by for key, array in getattr(MEAN, name).items()} for name, by in factors.items()}
    scaled = make_plans(replace(MEAN, network=replace(MEAN.network, **sites), **arrays), UNCERTAINTY, SMALL).tables
    assert scaled["locations"].is_open.equals(plans.tables["locations"].is_open)
    for column, by in {"expected_cost": money, "expected_risk": people}.items():
        assert scaled["plans"][column].tolist() == pytest.approx(
            (plans.tables["plans"][column] * by).tolist(), rel=1e-5
        )


def test_allocations_and_locations_add_up_to_the_plan(plans):
    totals = plans.tables["plans"].set_index("plan_id")
    flows, sites = plans.tables["allocations"], plans.tables["locations"]
    for column, unserved in (("expected_cost", "unserved_cost"), ("expected_risk", "unserved_risk")):
        parts = flows.groupby("plan_id")[column].sum() + sites.groupby("plan_id")[column].sum() + totals[unserved]
        assert parts.to_dict() == pytest.approx(totals[column].to_dict())
    collected = flows[flows.leg.isin(["gt", "gr"])].groupby("plan_id").expected_t.sum() + totals.unserved_t
    assert collected.tolist() == pytest.approx([plans.tables["sample_summary"].total_waste_mean_t[0]] * 5)
    arriving = flows.groupby(["plan_id", "destination_id"]).expected_t.sum()
    intake = sites[sites.expected_intake_t > 0].set_index(["plan_id", "site_id"]).expected_intake_t
    assert arriving.to_dict() == pytest.approx(intake.to_dict())


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_tables(plans):
    shared = make_plans(MEAN, UNCERTAINTY, SMALL, workers=2)
    for name, table in plans.tables.items():
        pd.testing.assert_frame_equal(shared.tables[name], table, check_exact=True)


@pytest.mark.slow
def test_solves_that_stop_early_lend_their_bound_not_their_incumbent(plans):
    hurried = make_plans(
        MEAN, UNCERTAINTY, SMALL.model_copy(update={"solver_time_limit_s": 1e-9, "compare_weights": ()})
    )
    assert hurried.solver_status == "time_limit"
    assert any("value of modelling uncertainty may be overstated" in warning for warning in hurried.warnings)
    early, full = (
        one.tables["saa_replications"].query("objective == 'cost' and round == 1") for one in (hurried, plans)
    )
    assert (early.bound.to_numpy() <= full.expected_cost.to_numpy()).all()
    assert (early.bound < early.expected_cost * 0.999).any()


@pytest.mark.slow
def test_the_gap_limit_covers_the_true_gap():
    trials = coverage.run_trials("fixed", 50)
    assert np.mean([trial.true_gap_pct > 0 for trial in trials]) > 0.2
    assert coverage.coverage(trials) >= 0.92
