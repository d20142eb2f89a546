"""The service level, surges, backups, and waste that is left unserved."""

import json
from dataclasses import replace

import numpy as np
import pytest

from hw_model.errors import InfeasibleError, InstanceError
from hw_model.instance.options import Backup, Event, Spreads, Uncertainty
from hw_model.planning import make_plans
from tests.model.saa.towns import only_row, opened, plant, quick, town

EPIDEMIC = Uncertainty(events={"epidemic": Event(probability=1e-4, generation=5)})  # 400 to 600 t
SMALL, RESERVE = plant("small", 130, 1000), plant("reserve", 650, 5000)
DEAR = {"kiln": Backup(cost_per_t=10)}  # unserved waste costs 3
TIGHT_OR_ROOMY = town([plant("tight", 118, 1000), plant("roomy", 125, 2000)])


def waste_varies(**settings):
    """From 80 to 120 t, evenly."""
    return Uncertainty(spread=0, spreads=Spreads(generation=0.2), **settings)


def surge(**event):
    """100 t, or in one year of five 500 t."""
    return Uncertainty(spread=0, events={"epidemic": Event(probability=0.2, generation=5, **event)})


@pytest.mark.parametrize("seed", [1, 2, 3])
@pytest.mark.parametrize(("level", "expected"), [(0.94, "tight"), (0.96, "roomy")])
def test_the_service_level_decides_and_the_seed_does_not(level, expected, seed):
    options = quick(cost_weight=1, sample_size=2, reference_size=10, seed=seed)
    plans = make_plans(TIGHT_OR_ROOMY, waste_varies(service_level=level), options)  # one year in 20 passes 118 t
    assert opened(plans, "w1") == {expected}
    assert only_row(plans, "saa_estimates").converged


def test_years_beyond_the_level_count_at_three_times_the_dearest_and_riskiest_path():
    study = town([plant("tight", 110, 1000), plant("far", 125, 2000)], haul=[1, 2], people=[5, 4])
    plans = make_plans(study, waste_varies(service_level=0.7), quick(cost_weight=1, reference_size=1000))
    plan, summary = only_row(plans, "plans"), only_row(plans, "sample_summary")
    unserved_t = 0.25 * 5  # a quarter of the years, by 0 to 10 t
    assert (summary.unserved_cost_per_t, summary.unserved_risk_per_t) == (6, 15)
    assert (plan.overflow_probability, plan.service_level_reached) == pytest.approx((0.25, 0.75), abs=1e-3)
    assert plan.unserved_t == pytest.approx(unserved_t, rel=0.02)
    assert plan.expected_cost == pytest.approx(1000 + (100 - unserved_t) + 6 * unserved_t, abs=0.2)
    assert plan.expected_risk == pytest.approx(5 * (100 - unserved_t) + 15 * unserved_t, abs=0.5)
    assert plan.fixed_cost + plan.processing_cost + plan.transport_cost == pytest.approx(plan.expected_cost)


def test_a_small_sample_still_sees_a_rare_costly_year():
    # `tight` leaves 0.2 t on average in one year of 100: 2,000 a year at this price, against 1,000 for `roomy`.
    study = town([plant("tight", 119.6, 1000), plant("roomy", 125, 2000)])
    uncertainty = waste_varies(service_level=0.985, unserved_cost_per_t=1e6)
    plans = make_plans(
        study, uncertainty, quick(cost_weight=1, sample_size=None, replications=None, reference_size=None)
    )
    assert opened(plans, "w1") == {"roomy"}


def test_waste_is_not_left_because_leaving_it_is_cheap():
    uncertainty = surge(required=False).model_copy(update={"unserved_cost_per_t": 0.0, "unserved_risk_per_t": 0.0})
    plan = only_row(make_plans(town([SMALL, RESERVE]), uncertainty, quick()), "plans")
    assert (plan.unserved_t, plan.expected_cost, plan.expected_risk) == pytest.approx((0.2 * 370, 1106, 106))


def test_the_mean_year_of_a_rare_event_is_required():
    plans = make_plans(town([SMALL, RESERVE]), EPIDEMIC, quick(), what_if={"today": ["small"]})
    assert opened(plans) == {"reserve"}
    plan, today = only_row(plans, "plans"), only_row(plans, "what_ifs")
    assert (plan.overflow_probability, plan.expected_cost) == (0, pytest.approx(5100, abs=2))
    assert (today.overflow_probability, today.serves_required_years) == (pytest.approx(1e-4), False)
    assert "'epidemic'" in today.reason
    assert not only_row(plans, "uncertainty_value").mean_value_plan_is_feasible


def test_a_what_if_and_the_price_of_caution_pay_for_what_they_leave():
    plans = make_plans(town([SMALL, RESERVE]), surge(), quick(cost_weight=1), what_if={"today": ["small"]})
    small_cost = 1000 + 0.8 * 100 + 0.2 * (130 + 3 * 370)
    today = only_row(plans, "what_ifs")
    assert (today.expected_cost, today.unserved_t) == pytest.approx((small_cost, 0.2 * 370))
    assert today.cost_change_pct == pytest.approx(100 * (small_cost / 5180 - 1))
    epidemic, level = plans.tables["price_of_caution"].itertuples()
    assert (epidemic.requirement, json.loads(epidemic.open_sites)) == ("epidemic", ["small"])
    assert (epidemic.cost_saved, epidemic.overflow_probability) == pytest.approx((5180 - small_cost, 0.2))
    assert (level.requirement, json.loads(level.open_sites), level.cost_saved) == ("service_level", ["reserve"], 0)


def test_without_the_service_level_only_the_mean_year_is_required():
    plans = make_plans(TIGHT_OR_ROOMY, waste_varies(), quick(cost_weight=1, reference_size=1000))
    row = only_row(plans, "price_of_caution")
    assert json.loads(row.open_sites) == ["tight"]
    assert (row.cost_saved, row.overflow_probability) == pytest.approx((1000 - 0.05 * (3 - 1), 0.05), rel=2e-3)


def test_a_short_surge_needs_room_at_its_rate_and_counts_for_its_days():
    plans = make_plans(town([SMALL, plant("middling", 300, 2000), RESERVE]), surge(days=73), quick())
    assert opened(plans) == {"reserve"}
    plan = only_row(plans, "plans")
    assert (plan.expected_cost, plan.cost_p95) == pytest.approx((5000 + 100 + 0.2 * 0.2 * 400, 5000 + 100 + 0.2 * 400))


@pytest.mark.parametrize(("price", "expected", "backup_t"), [(50, "small", 0.2 * 370), (60, "reserve", 0)])
def test_building_is_weighed_against_paying(price, expected, backup_t):
    # The backup would take 74 t a year, and `reserve` costs 4,000 more: they break even at 55 a tonne.
    uncertainty = surge().model_copy(update={"unserved_cost_per_t": 100.0})
    plans = make_plans(
        town([SMALL, RESERVE]), uncertainty, quick(cost_weight=1), backups={"kiln": Backup(cost_per_t=price)}
    )
    assert opened(plans, "w1") == {expected}
    assert (only_row(plans, "backup_use").expected_t, only_row(plans, "plans").unserved_t) == pytest.approx(
        (backup_t, 0)
    )


def test_a_backup_is_paid_in_required_years_though_unserved_waste_costs_less():
    plans = make_plans(town([SMALL]), surge(days=73), quick(), backups={"kiln": Backup(cost_per_t=50, risk_per_t=7)})
    use = only_row(plans, "backup_use")
    assert (use.expected_t, use.expected_cost, use.expected_risk) == pytest.approx((14.8, 740, 103.6))
    assert only_row(plans, "saa_estimates").converged


def test_a_backup_keeps_to_its_events_and_its_capacity():
    backups = {"units": Backup(cost_per_t=0, capacity_t=400, events=["epidemic"])}
    plans = make_plans(town([SMALL, RESERVE]), surge(), quick(cost_weight=1), backups=backups)
    assert (opened(plans, "w1"), only_row(plans, "backup_use").expected_t) == ({"small"}, pytest.approx(0.2 * 400))
    backups = {"units": Backup(cost_per_t=0, capacity_t=300, events=["epidemic"])}
    assert opened(make_plans(town([SMALL, RESERVE]), surge(), quick(cost_weight=1), backups=backups), "w1") == {
        "reserve"
    }


def test_a_backup_for_an_unknown_event_or_type_is_refused():
    with pytest.raises(InstanceError, match=r"(?s)waste_types names 'sharps'.*events names 'flood'"):
        make_plans(town([SMALL]), backups={"kiln": Backup(cost_per_t=1, events=["flood"], waste_types=["sharps"])})


def test_a_listed_surge_of_probability_zero_is_required():
    study = replace(
        town([SMALL, RESERVE]), generation_t=np.array([[[100.0]], [[500.0]]]), probability=np.array([1.0, 0])
    )
    plans = make_plans(study, Uncertainty(), quick())
    assert only_row(plans, "sample_summary").total_waste_max_t <= 120
    assert opened(plans) == {"reserve"}


def test_a_surge_beyond_every_siting_gives_a_provisional_plan_and_is_named():
    plans = make_plans(town([SMALL, plant("reserve", 300)]), surge(), quick())
    estimate = only_row(plans, "saa_estimates")
    assert (estimate.converged, estimate.stop_reason) == (False, "service_level")
    assert only_row(plans, "plans").service_level_reached == pytest.approx(0.8)
    assert any("'epidemic'" in warning and "80.0% of years" in warning for warning in plans.warnings)


def test_too_little_capacity_for_the_mean_year_means_no_plan_and_blames_no_event():
    with pytest.raises(InfeasibleError, match=r"(?s)^(?!.*epidemic).*100.*90"):
        make_plans(town([plant("tiny", 90)]), EPIDEMIC, quick())


def test_a_shortage_at_one_plant_is_found_though_the_heaviest_year_does_not_show_it():
    # Only h0 reaches `tight` and `roomy`. Its 10 t hardly matter to the total, which h1 decides.
    study = town([plant("tight", 11.8, 1000), plant("roomy", 13, 2000), plant("other")], waste_t=[10, 1000])
    study = replace(study, transport_cost={"gt": np.array([[[1, 1, np.nan], [np.nan, np.nan, 1]]])})
    plans = make_plans(study, waste_varies(), quick(cost_weight=1, sample_size=2))
    assert opened(plans, "w1") == {"roomy", "other"}
    assert plans.tables["saa_replications"].open_sites.eq('["roomy", "other"]').all()


@pytest.mark.parametrize(("level", "expected"), [(0.89, "picky"), (0.91, "easy")])
def test_with_minimums_half_of_the_years_left_out_are_light(level, expected):
    # `picky` misses the 5% of years under 82 t, and the 5% over 118 t.
    study = town([plant("picky", 118, 1000, min_utilisation=82 / 118), plant("easy", 125, 2000)])
    plans = make_plans(study, waste_varies(service_level=level), quick(cost_weight=1))
    assert opened(plans, "w1") == {expected}


def test_light_years_are_dropped_before_heavy_ones_and_still_count():
    # `small` misses the years above 118 t, and `large` those below 95 t.
    sites = [plant("small", 118, group="plot"), plant("large", 190, min_utilisation=0.5, group="plot")]
    plans = make_plans(town(sites), waste_varies(), quick(reference_size=400), what_if={"other": ["small"]})
    plan = only_row(plans, "plans")
    assert opened(plans) == {"large"}
    assert (plan.service_level_reached, plan.unserved_t) == pytest.approx((25 / 40, 0), abs=1e-3)
    assert plans.tables["allocations"].expected_t.sum() == pytest.approx(100, abs=0.1)
    assert only_row(plans, "what_ifs").overflow_probability == pytest.approx(2 / 40, abs=1e-3)
    assert any("lightest such year" in warning and "minimum" in warning for warning in plans.warnings)


@pytest.mark.parametrize("group", [None, "plot"])
def test_heavy_years_are_dropped_until_a_siting_serves_the_rest(group):
    sites = [
        plant("a", 100, group=group),
        plant("b", 10),
        plant("c", 95, 10, group=group, status="candidate" if group else "excluded"),
    ]
    plans = make_plans(town(sites), waste_varies(), quick(reference_size=400))
    plan = only_row(plans, "plans")
    assert opened(plans) == {"a", "b"}
    assert plan.overflow_probability == pytest.approx(0.25, abs=1e-3)  # 110 to 120 t
    assert plans.tables["allocations"].expected_t.sum() + plan.unserved_t == pytest.approx(100, abs=0.3)
    assert plan.unserved_t == pytest.approx(1.25, rel=0.1)


def test_a_site_that_fits_only_the_exact_mean_is_still_a_plan():
    plans = make_plans(town([plant("a", 100, min_utilisation=1)]), waste_varies(), quick())
    plan = only_row(plans, "plans")
    assert (plan.service_level_reached, plan.unserved_t) == pytest.approx((0, 5), abs=0.1)


def test_a_dear_backup_leaves_the_bounds_true():
    plans = make_plans(town([plant("a", 110), plant("b", 110)]), Uncertainty(), quick(cost_weight=1), backups=DEAR)
    bounds = plans.tables["saa_replications"].query("objective == 'cost'").bound
    assert bounds.max() < 1000 + 120 * 10  # one plant, and the rest at the backup's price at worst
    assert only_row(plans, "saa_estimates").converged


def test_a_backup_for_an_event_is_used_though_ordinary_years_fall_short():
    uncertainty = waste_varies(events={"epidemic": Event(probability=0.1, generation=3)}, service_level=1)
    backups = {"units": Backup(cost_per_t=10, events=["epidemic"])}
    plans = make_plans(town([plant("a", 105)]), uncertainty, quick(), backups=backups)
    assert only_row(plans, "backup_use").expected_t == pytest.approx(0.1 * (300 - 105), rel=0.02)


def test_a_short_lull_that_no_siting_serves_drops_no_heavy_year():
    sites = [plant("small", 102, 1000, min_utilisation=0.5), plant("big", 130, 1500, min_utilisation=0.5)]
    lull = waste_varies(events={"strike": Event(probability=0.05, generation=0.1, days=30)})
    plans = make_plans(town(sites), lull, quick(cost_weight=1))
    assert opened(plans, "w1") == {"big"}
    assert only_row(plans, "plans").service_level_reached == pytest.approx(0.95, abs=1e-3)


def test_a_dear_year_leaves_only_what_does_not_fit():
    study = replace(
        town([plant("a", 110)]),
        generation_t=np.array([[[100.0]], [[120.0]]]),
        transport_cost={"gt": np.array([[[1.0]], [[5.0]]])},
        probability=np.array([0.95, 0.05]),
    )
    plans = make_plans(study, Uncertainty(spread=0, service_level=0.9), quick(cost_weight=1))
    assert only_row(plans, "plans").unserved_t == pytest.approx(0.05 * 10)


def test_an_event_of_every_year_may_rest_on_its_backup():
    always = Uncertainty(spread=0, events={"epidemic": Event(probability=1, generation=3)})
    plans = make_plans(
        town([plant("a", 150, status="existing")]),
        always,
        quick(),
        backups={"units": Backup(cost_per_t=2, events=["epidemic"])},
    )
    assert only_row(plans, "backup_use").expected_t == pytest.approx(150)
