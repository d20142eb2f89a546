"""Invented studies in which two features meet. Most have three hospitals with 210 t, and two plants of 400 t."""

import json
from pathlib import Path

import pytest

from hw_pipeline import Study
from tests.pipeline.studies import copy_study

CASES = Path(__file__).parent / "cases"


@pytest.fixture
def tried(tmp_path):
    return lambda case, values=None: Study(copy_study(CASES / case, tmp_path / case)).trial(values or {})


def plan_of(trial):
    [plan] = trial.table("plans").query("is_recommended").itertuples()
    return plan


@pytest.mark.parametrize(
    ("values", "limit", "limited", "free"),
    [
        # Two plants with a round trip of 10 km each, against one with a tour of 75.355 km, every other day.
        ({}, "max_haul_km", 207_000 + 10 * (15 + 20) * 4 + 182.5 * 20, 107_000 + 20 * 15 * 4 + 182.5 * 75.355),
        # The same with cheap plants, where the second one is worth having.
        (
            {"limits.max_haul_km": None, "limits.max_plants": 1, "sites.T0.fixed_cost": 10, "sites.T1.fixed_cost": 10},
            "max_plants",
            7_010 + 20 * 15 * 4 + 182.5 * 75.355,
            7_020 + 10 * (15 + 20) * 4 + 182.5 * 20,
        ),
    ],
)
def test_with_a_fleet_a_limit_is_priced_by_the_tours_without_it(tried, values, limit, limited, free):
    trial = tried("fleet-haul-limit-priced-at-zero", values)
    [row] = trial.table("price_of_limits").itertuples()
    assert (row.limit_name, plan_of(trial).expected_cost) == (limit, pytest.approx(limited, rel=1e-3))
    assert plan_of(trial).expected_cost - row.cost_saved == pytest.approx(free, rel=1e-3)


@pytest.mark.parametrize(
    ("case", "values", "waste_t"),
    [
        ("events-every-day-not-required", {}, 210),
        ("events-every-day-backup", {}, 5 * 210),
        ("events-every-day-not-required", {"uncertainty.events.f.required": False}, 210),
        ("events-every-day-backup", {"sites.T0.status": "excluded", "sites.T1.status": "excluded"}, 5 * 210),
    ],
)
def test_where_every_day_has_an_event_the_likeliest_required_one_is_assigned(tried, case, values, waste_t):
    assert tried(case, values).table("assignments").waste_t.sum() == pytest.approx(waste_t)


@pytest.mark.parametrize("what_if", [["D0"], []])
def test_a_what_if_with_no_plant_leaves_all_the_waste_even_beside_an_event_with_none(tried, what_if):
    trial = tried("zero-event-plantless-what-if", {"what_if.tip_only": what_if})
    [row] = trial.table("what_ifs").itertuples()
    [waste_t] = trial.table("sample_summary").total_waste_mean_t
    assert (row.overflow_probability, row.unserved_t) == pytest.approx((1, waste_t))
    assert waste_t == pytest.approx(210 * (1 - 0.02 * 60 / 365), rel=0.06)  # two standard errors of 20 years


def test_a_year_whose_backup_is_too_dear_to_pay_is_not_served(tried):
    trial = tried("unserved-but-no-overflow")
    plan, [what_if] = plan_of(trial), trial.table("what_ifs").itertuples()
    room_t = 400 * len(trial.table("recommended_sites").query("kind == 'treatment'"))
    assert (plan.overflow_probability, plan.unserved_t) == pytest.approx((0.3, 0.3 * (8 * 210 - room_t)))
    assert (what_if.overflow_probability, what_if.unserved_t) == pytest.approx((0.3, 0.3 * (8 * 210 - 400)))
    assert "it cannot serve 30% of years" in str(trial)


def test_nor_is_a_heavy_year_beyond_the_service_level(tried):
    """One hospital makes 40 to 60 t, and the plant takes 50. The backup is paid up to the 80th percentile, 56 t."""
    values = {
        "hospitals.where": {"id": "H0"},
        "uncertainty": {"spread": 0, "spreads": {"generation": 0.2}, "service_level": 0.8},
        "backup.b": {"cost_per_t": 5000},
        "sites.T0.capacity_t": 50,
        "sites.T1.status": "excluded",
    }
    assert plan_of(tried("unserved-but-no-overflow", values)).overflow_probability == pytest.approx(0.2, abs=0.005)


def test_where_only_a_backup_takes_the_waste_none_is_left_for_free(tried):
    plan = plan_of(tried("backup-only-free-unserved"))
    assert (plan.expected_cost, plan.unserved_t) == pytest.approx((315 * 500, 0))


def test_nor_where_it_takes_one_type_that_no_plant_can(tried):
    types = {"waste_types.a.share": 0.5, "waste_types.b": {"share": 0.5}, "backup.b.waste_types": ["b"]}
    trial = tried("backup-only-free-unserved", types | {"sites.T0.status": "candidate"})
    assert (trial.table("backup_use").expected_t.sum(), plan_of(trial).unserved_t) == pytest.approx((315 / 2, 0))


@pytest.mark.parametrize("seed", [94, pytest.param(1, marks=pytest.mark.slow)])
def test_the_frontier_runs_from_the_cheapest_to_the_safest(tried, seed):
    trial = tried("frontier-out-of-order", {"solve.seed": seed})
    frontier = trial.table("frontier")
    assert len(frontier) > 2
    assert (frontier.expected_cost.diff()[1:] > 0).all()
    assert (frontier.expected_risk.diff()[1:] < 0).all()
    [recommended] = frontier.open_sites[frontier.is_recommended]
    assert sorted(json.loads(recommended)) == sorted(trial.table("recommended_sites").site_id)
