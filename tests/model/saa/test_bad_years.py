"""Surges, and capacity that lies within the range of the waste."""

from dataclasses import replace

import numpy as np
import pytest

from hw_model.errors import InfeasibleError
from hw_model.instance.options import Event, Spreads, Uncertainty
from hw_model.saa import make_plans
from tests.model.saa.towns import only_row, opened, plant, quick, town

ONLY_WASTE_VARIES = Uncertainty(spread=0, spreads=Spreads(generation=0.2))  # 80 to 120 t
EPIDEMIC = Uncertainty(events={"epidemic": Event(probability=1e-4, generation=5)})  # 400 to 600 t
SMALL = plant("small", 130, 1000)


def test_a_rare_surge_gets_a_plan_that_survives_it():
    plans = make_plans(town([SMALL, plant("reserve", 650, 5000)]), EPIDEMIC, quick(), what_if={"today": ["small"]})
    assert opened(plans) == {"reserve"}
    plan, today = only_row(plans, "plans"), only_row(plans, "what_ifs")
    assert (plan.overflow_probability, plan.expected_cost) == (0, pytest.approx(5100, abs=2))
    assert today.overflow_probability == pytest.approx(1e-4)
    assert "'epidemic'" in today.reason
    assert not only_row(plans, "uncertainty_value").mean_value_plan_is_feasible


def test_a_what_if_that_misses_the_bad_years_does_not_look_the_better_for_it():
    common = Uncertainty(spread=0, events={"epidemic": Event(probability=0.2, generation=5)})
    plans = make_plans(town([SMALL, plant("reserve", 650, 5000)]), common, quick(), what_if={"today": ["small"]})
    today = only_row(plans, "what_ifs")
    assert (today.expected_risk, only_row(plans, "plans").expected_risk) == pytest.approx((100, 180))
    assert (today.cost_change_pct, today.risk_change_pct) == pytest.approx((100 * (1100 / 5100 - 1), 0), abs=1e-9)


@pytest.mark.parametrize("chance", [0, 1e-9])
def test_a_listed_surge_that_no_sample_holds_is_survived_too(chance):
    study = replace(
        town([SMALL, plant("reserve", 650, 5000)]),
        generation_t=np.array([[[100.0]], [[500.0]]]),
        probability=np.array([1 - chance, chance]),
    )
    plans = make_plans(study, Uncertainty(), quick())
    assert only_row(plans, "sample_summary").total_waste_max_t <= 120
    assert opened(plans) == {"reserve"}


def test_a_surge_beyond_every_siting_is_named_with_its_tonnes():
    with pytest.raises(InfeasibleError, match=r"(?s)No siting can serve a year with the event 'epidemic'.*500.*430"):
        make_plans(town([SMALL, plant("reserve", 300)]), EPIDEMIC, quick())


def test_a_surge_that_conflicts_with_minimum_utilisation_is_named():
    with pytest.raises(InfeasibleError, match=r"both a year with the event 'epidemic'.*min_utilisation"):
        make_plans(town([SMALL, plant("reserve", 650, min_utilisation=0.5)]), EPIDEMIC, quick())


def test_too_little_capacity_for_the_mean_year_blames_no_event():
    with pytest.raises(InfeasibleError, match=r"(?s)^(?!.*epidemic).*100.*90"):
        make_plans(town([plant("tiny", 90)]), EPIDEMIC, quick())


def test_a_siting_that_fails_in_the_reference_sample_is_no_candidate_and_holds_no_bound_down():
    # Most samples of two years stay under 118 t, and the reference sample does not.
    study = town([plant("tight", 118, 1000), plant("roomy", 125, 2000)])
    plans = make_plans(study, ONLY_WASTE_VARIES, quick(cost_weight=1, sample_size=2, replications=10))
    assert opened(plans, "w1") == {"roomy"}
    assert only_row(plans, "saa_estimates").converged


def test_a_shortage_in_one_tier_is_found_though_the_heaviest_year_does_not_show_it():
    # Only h0 reaches `tight` and `roomy`. Its 10 t hardly matter to the total, which h1 decides.
    study = town([plant("tight", 11.8, 1000), plant("roomy", 13, 2000), plant("other")], waste_t=[10, 1000])
    study = replace(study, transport_cost={"gt": np.array([[[1, 1, np.nan], [np.nan, np.nan, 1]]])})
    plans = make_plans(study, ONLY_WASTE_VARIES, quick(cost_weight=1, sample_size=2))
    assert opened(plans, "w1") == {"roomy", "other"}
    assert plans.tables["saa_replications"].open_sites.eq('["roomy", "other"]').all()


def test_an_overflow_in_the_fresh_sample_is_repaired_or_else_reported():
    study = town([plant("tight", 118, 1000), plant("roomy", 125, 2000)])

    def run(seed, max_repairs):
        options = quick(cost_weight=1, sample_size=1, reference_size=10, seed=seed, max_repairs=max_repairs)
        return make_plans(study, ONLY_WASTE_VARIES, options)

    # One year in 20 passes 118 t, so in about a quarter of the seeds only the fresh sample holds one.
    seed, unrepaired = next((s, p) for s in range(40) if only_row(p := run(s, 0), "plans").overflow_probability > 0)
    estimate = only_row(unrepaired, "saa_estimates")
    assert (opened(unrepaired, "w1"), estimate.converged, estimate.stop_reason) == ({"tight"}, False, "repair_budget")
    assert any("leave those years out" in warning and "max_repairs" in warning for warning in unrepaired.warnings)

    repaired = run(seed, 1)
    assert (opened(repaired, "w1"), only_row(repaired, "plans").overflow_probability) == ({"roomy"}, 0)


def test_a_step_is_priced_over_the_years_that_both_plans_serve():
    # In any year that both serve, `roomy` costs 1,000 more and has a tenth less risk.
    study = town([plant("tight", 118, 1000), plant("roomy", 125, 2000)], people=[100, 90])
    sizes = {"sample_size": 1, "reference_size": 10, "max_repairs": 0, "compare_weights": (0, 1)}
    runs = (make_plans(study, ONLY_WASTE_VARIES, quick(seed=seed, **sizes)).tables["plans"] for seed in range(40))
    safest, _, cheapest = next(plans for plans in runs if plans.overflow_probability.any()).itertuples()
    assert safest.cost_per_risk_avoided == pytest.approx(1000 / (cheapest.expected_risk / 10))


def test_a_goal_that_leaves_years_out_says_so_though_no_plan_does():
    study = town([plant("tight", 118, 1000), plant("roomy", 125, 2000)], people=[100, 90])
    sizes = {"sample_size": 1, "reference_size": 10, "max_repairs": 0, "cost_weight": 0}
    runs = (make_plans(study, ONLY_WASTE_VARIES, quick(seed=seed, **sizes)) for seed in range(40))
    summaries = ((plans, only_row(plans, "sample_summary")) for plans in runs)
    plans = next(plans for plans, row in summaries if row.cost_goal < 2000 and row.total_waste_max_t > 118)
    assert only_row(plans, "plans").overflow_probability == 0
    assert any("least-cost goal leaves out" in warning for warning in plans.warnings)


def test_heavy_years_come_before_light_ones_and_the_warning_says_so():
    # `small` misses the years above 118 t, and `large` those below 95 t.
    sites = [plant("small", 118, group="plot"), plant("large", 190, min_utilisation=0.5, group="plot")]
    plans = make_plans(town(sites), ONLY_WASTE_VARIES, quick(reference_size=400), what_if={"other": ["small"]})
    assert opened(plans) == {"large"}
    assert only_row(plans, "plans").overflow_probability == pytest.approx(15 / 40, abs=0.01)
    assert only_row(plans, "what_ifs").overflow_probability == pytest.approx(2 / 40, abs=0.01)
    assert any("heavy years come first" in warning for warning in plans.warnings)


@pytest.mark.parametrize("group", [None, "plot"])
def test_years_beyond_every_siting_give_the_widest_plan_and_a_label(group):
    sites = [
        plant("a", 100, group=group),
        plant("b", 10),
        plant("c", 95, 10, group=group, status="candidate" if group else "excluded"),
    ]
    plans = make_plans(town(sites), ONLY_WASTE_VARIES, quick(reference_size=400))
    plan = only_row(plans, "plans")
    assert opened(plans) == {"a", "b"}
    assert plan.overflow_probability == pytest.approx(0.25, abs=0.01)  # 110 to 120 t
    assert plan.expected_cost == pytest.approx(2000 + 95, abs=0.5)
    assert plans.tables["allocations"].expected_t.sum() == pytest.approx(95, abs=0.5)
    assert any("25% of years" in warning and "No siting" in warning for warning in plans.warnings)


def test_light_years_below_every_minimum_are_labelled_too():
    plans = make_plans(town([plant("a", 180, min_utilisation=0.5)]), ONLY_WASTE_VARIES, quick(reference_size=400))
    assert only_row(plans, "plans").overflow_probability == pytest.approx(0.25, abs=0.01)  # 80 to 90 t
    assert any("lightest such year" in warning and "minimum" in warning for warning in plans.warnings)


def test_a_site_that_fits_only_the_exact_mean_has_no_figures_and_says_why():
    with pytest.raises(InfeasibleError, match="serves none of 100 sampled years"):
        make_plans(town([plant("a", 100, min_utilisation=1)]), ONLY_WASTE_VARIES, quick())
