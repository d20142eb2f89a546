"""Invented studies on which sampling can mislead. Their right results come from separate trials."""

from pathlib import Path

import pytest

from hw_model import SolveOptions, Uncertainty, make_plans, read_instance
from tests.model.saa.towns import only_row, opened

CASES = Path(__file__).parents[1] / "cases"


def plan(case, uncertainty=None, **options):
    return make_plans(read_instance(CASES / f"{case}.json"), uncertainty or Uncertainty(), SolveOptions(**options))


def test_a_twin_of_a_plant_lowers_no_risk():
    plans = plan("twin_plant_lowers_risk", cost_weight=0, compare_weights=(0.1, 0.2))
    assert [len(opened(plans, name)) for name in ("w0", "w0.1", "w0.2")] == [2, 2, 2]  # a plant and a landfill
    assert plans.tables["plans"].expected_risk.tolist() == pytest.approx([4346e6] * 3, rel=2e-3)


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(2, 11))])
def test_the_seed_opens_no_second_plant(seed):
    uncertainty = Uncertainty(shared_spread=0.09, distribution="lognormal")
    plans = plan("seed_flips_plan", uncertainty, cost_weight=0.7, compare_weights=(), seed=seed)
    assert len(opened(plans, "w0.7")) == 2
    assert only_row(plans, "plans").overflow_probability == pytest.approx(0.0008, abs=0.0006)


@pytest.mark.slow
def test_years_that_no_siting_serves_still_count():
    plans = plan("heavy_years_first", Uncertainty(shared_spread=0.25), compare_weights=())
    row, flows = only_row(plans, "plans"), plans.tables["allocations"]
    assert flows.expected_t[flows.leg == "gt"].sum() + row.unserved_t == pytest.approx(8629, rel=2e-3)
    assert not only_row(plans, "saa_estimates").converged
    assert any(f"serves {row.service_level_reached:.1%} of years" in warning for warning in plans.warnings)


def test_sitings_that_win_only_between_the_weights_are_found():
    frontier = plan("pareto_missed").tables["frontier"]
    between = frontier[frontier.plan_id.isna()]
    assert (len(frontier), between.cost_weight.tolist()) == (6, pytest.approx([0.97, 0.65], abs=0.03))
    cheapest, next_ = frontier.iloc[0], frontier.iloc[1]
    assert next_.expected_risk / cheapest.expected_risk == pytest.approx(0.83, abs=0.01)
    assert next_.expected_cost / cheapest.expected_cost == pytest.approx(1.003, abs=0.001)


@pytest.mark.slow
def test_size_options_meet_the_target():
    assert plan("size_options_stall").tables["saa_estimates"].converged.all()


@pytest.mark.slow
def test_a_spent_budget_still_gives_plans_with_their_limits():
    plans = plan("plans_ignore_time_limits", Uncertainty(shared_spread=0.25), solver_time_limit_s=2, time_budget_s=10)
    assert len(plans.tables["plans"]) == 11
    assert plans.tables["saa_estimates"].gap_upper_95_pct.between(0, 100).all()
