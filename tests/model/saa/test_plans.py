"""Plans for towns whose answers are worked out by hand."""

import json
from dataclasses import replace
from pathlib import Path

import duckdb
import numpy as np
import pytest

from hw_model.errors import InstanceError
from hw_model.instance.options import Backup, SolveOptions, Spreads, Uncertainty
from hw_model.planning import make_plans
from tests.model.saa.towns import only_row, opened, plant, quick, town

ELEVEN = SolveOptions().compare_weights
INDEPENDENT = Uncertainty(draws="independent")
TWINS = town([plant("a"), plant("b")])
CERTAIN = Uncertainty(spread=0)
ONLY_WASTE_VARIES = Uncertainty(spread=0, spreads=Spreads(generation=0.2))

# For 100 t: cheap costs 1,100 at a risk of 10,000; middle 1,600 at 3,000; safe 3,100 at 1,000.
THREE = town([plant("cheap", 150, 1000), plant("middle", 150, 1500), plant("safe", 125, 3000)], people=[100, 30, 10])


@pytest.fixture(scope="module")
def sweep():
    what_if = {"today": ["cheap"], "nothing": []}
    return make_plans(
        THREE,
        ONLY_WASTE_VARIES,
        quick(compare_weights=ELEVEN, reference_size=1000),
        what_if=what_if,
        backups={"none": Backup(cost_per_t=1, capacity_t=0)},
    )


def test_each_weight_gets_the_siting_with_the_least_score(sweep):
    # The scores are w + 10(1 - w), 1.45w + 3(1 - w) and 2.82w + (1 - w): they cross at 0.94 and 0.59.
    expected = {f"w{w:g}": {"cheap" if w > 0.94 else "middle" if w > 0.59 else "safe"} for w in ELEVEN}
    assert {name: opened(sweep, name) for name in sweep.tables["plans"].plan_id} == expected
    assert sweep.tables["plans"].query("is_recommended").plan_id.tolist() == ["w0.5"]
    assert sweep.tables["saa_estimates"].stop_reason.eq("target_met").all()
    assert (sweep.warnings, sweep.solver_status) == ([], "optimal")


def test_a_step_has_a_price_only_where_risk_falls(sweep):
    prices = sweep.tables["plans"].set_index("plan_id").cost_per_risk_avoided.dropna()
    assert prices.to_dict() == pytest.approx({"w0.9": 500 / 7000, "w0.5": 1500 / 2000}, rel=1e-3)


def test_a_plan_has_its_deviations_percentiles_and_spare_capacity(sweep):
    plan = sweep.tables["plans"].set_index("plan_id").loc["w0.5"]
    expected = {
        "expected_cost": 3100,
        "cost_deviation": 2000 / 1100,
        "risk_deviation": 0,
        "fixed_cost": 3000,
        "transport_cost": 100,
        "site_risk": 1000,
        "cost_p05": 3082,
        "risk_p05": 820,
        "risk_p95": 1180,
        "overflow_probability": 0,
        "growth_headroom": 0.25,
    }
    assert plan[list(expected)].to_dict() == pytest.approx(expected, rel=2e-3)
    site = sweep.tables["locations"].set_index(["plan_id", "site_id"]).loc["w0.5", "safe"]
    expected = {
        "utilisation": 0.8,
        "utilisation_p05": 82 / 125,
        "utilisation_p95": 118 / 125,
        "stranded_if_lost_t": 100,
    }
    assert site[list(expected)].to_dict() == pytest.approx(expected, rel=2e-3)


def test_runners_up_and_what_ifs_trail_by_their_scores(sweep):
    safe, middle, cheap = (3100 / 1100 + 1) / 2, (1600 / 1100 + 3) / 2, (1 + 10) / 2
    second = sweep.tables["runners_up"].query("plan_id == 'w0.5' and rank == 2").iloc[0]
    assert (json.loads(second.open_sites), second.behind_pct) == (
        ["middle"],
        pytest.approx(100 * (middle / safe - 1), rel=1e-3),
    )
    today, nothing = sweep.tables["what_ifs"].itertuples()
    assert (today.behind_pct, today.growth_headroom) == pytest.approx((100 * (cheap / safe - 1), 0.5), rel=1e-3)
    assert nothing.overflow_probability == pytest.approx(1)
    assert (nothing.unserved_t, nothing.expected_cost) == pytest.approx((100, 3 * 100), rel=1e-3)
    assert "120" in nothing.reason


def test_the_tables_are_those_of_the_database(sweep):
    database = duckdb.connect()
    for script in sorted((Path(__file__).parents[3] / "sql" / "tables").glob("[34]_*.sql")):
        database.execute(script.read_text(encoding="utf-8"))
    for added_by_the_pipeline in ("people_exposed", "capital_cost", "cost_per_t"):
        database.execute(f"ALTER TABLE plans DROP {added_by_the_pipeline}")
    assert {name for (name,) in database.sql("SHOW TABLES").fetchall()} == set(sweep.tables)
    for name, table in sweep.tables.items():
        assert list(table.columns) == database.table(name).columns
        database.from_df(table).insert_into(name)
        assert len(database.table(name)) == len(table) >= (name != "price_of_limits")


def test_the_mean_value_plan_is_repaired_before_it_is_compared():
    # The mean 100 t fits `small`. Up to 120 t does not, and `big` is then cheaper than `small` with `extra`.
    study = town([plant("small", 110, 1000), plant("big", 130, 1500), plant("extra", 30, 800)])
    plans = make_plans(study, ONLY_WASTE_VARIES, quick())
    value = only_row(plans, "uncertainty_value")
    assert opened(plans) == {"big"}
    assert (value.mean_value_plan_is_feasible, value.mean_value_sites, value.added_sites) == (
        False,
        '["small"]',
        '["extra"]',
    )
    assert (value.evmu_cost_pct, value.evmu_risk_pct) == pytest.approx((100 * 300 / 1900, 0), abs=0.01)


def test_a_mean_value_plan_that_nothing_can_repair_has_no_figure():
    study = town([plant("small", 110, 1000, group="plot"), plant("big", 130, 1500, group="plot")])
    plans = make_plans(study, ONLY_WASTE_VARIES, quick())
    assert opened(plans) == {"big"}
    assert np.isnan(only_row(plans, "uncertainty_value").evmu_cost_pct)
    assert any("No further sites" in warning for warning in plans.warnings)


def test_ties_at_the_ends_break_on_the_other_objective():
    sites = [
        plant("a", fixed_cost=1000),
        plant("b", fixed_cost=1000),
        plant("c", fixed_cost=3000),
        plant("d", fixed_cost=2000),
    ]
    plans = make_plans(town(sites, people=[50, 40, 10, 10]), ONLY_WASTE_VARIES, quick(compare_weights=(0, 1)))
    assert (opened(plans, "w1"), opened(plans, "w0")) == ({"b"}, {"d"})


@pytest.mark.parametrize(("people", "expected"), [(148, {"usual"}), (130, {"usual", "spare"})])
def test_least_risk_opens_no_site_for_a_gain_that_is_lost_in_the_noise(people, expected):
    # `usual` has 80 to 120 people. At 148 ± 20%, `spare` has fewer in one year of 1,800, and at 130 in one of 16.
    study = town([plant("usual"), plant("spare")], people=[100, people])
    plans = make_plans(study, INDEPENDENT, quick(cost_weight=0, reference_size=4000, runners_up=1))
    assert opened(plans, "w0") == expected
    assert only_row(plans, "runners_up").behind_pct > 0.1


def test_that_tie_never_leaves_least_risk_riskier_than_a_plan_that_weighs_cost():
    # `spare` is all but free, and takes millionths off the risk. Weight 0.1 opens it for that, so 0 must too.
    study = town([plant("usual", status="existing"), plant("spare", fixed_cost=0.001)], people=[100, 147])
    options = quick(cost_weight=0, compare_weights=(0.1,), sample_size=2000, reference_size=4000)
    plans = make_plans(study, Uncertainty(spread=0, spreads=Spreads(site_population=0.2), draws="independent"), options)
    assert opened(plans, "w0") == opened(plans, "w0.1") == {"usual", "spare"}


@pytest.mark.parametrize("nobody", [0, 1e-12])
def test_a_risk_goal_of_zero_gives_way_to_the_cheapest_plans_risk(nobody):
    # Scores at 0.5: `near` (1 + 1) / 2, and `far` (1600 / 1100 + 0) / 2.
    study = town([plant("near", fixed_cost=1000), plant("far", fixed_cost=1500)], people=[100, nobody])
    plans = make_plans(study, CERTAIN, quick(compare_weights=(0, 1)))
    assert (opened(plans, "w1"), opened(plans)) == ({"near"}, {"far"})
    assert plans.tables["plans"].risk_deviation.tolist() == pytest.approx([0, 0, 1])
    assert plans.tables["saa_estimates"].converged.all()
    assert any("least risk is 0" in warning for warning in plans.warnings)


def test_sizes_double_until_the_budget_ends_and_the_result_says_so():
    plans = make_plans(TWINS, INDEPENDENT, quick(target_gap_pct=0, max_doublings=2))
    estimate = only_row(plans, "saa_estimates")
    assert (estimate.sample_size, estimate.replications, only_row(plans, "sample_summary").scenarios) == (40, 12, 400)
    assert (estimate.converged, estimate.stop_reason) == (False, "size_budget")
    assert plans.tables["saa_bounds"].query("objective == 'goal'").sample_size.tolist() == [10, 20, 40]
    assert any("above the target" in warning for warning in plans.warnings)


def test_sizes_stop_growing_once_the_target_is_met():
    messages = []
    plans = make_plans(
        TWINS,
        INDEPENDENT,
        quick(sample_size=2, replications=8, reference_size=10, max_doublings=6),
        progress=messages.append,
    )
    estimate = only_row(plans, "saa_estimates")
    assert estimate.converged
    assert estimate.gap_upper_95_pct <= 1
    assert 2 < estimate.sample_size < 128
    assert f"at most {estimate.gap_upper_95_pct:.2f}%" in "".join(messages)


def test_a_spent_time_budget_ends_after_one_whole_round():
    plans = make_plans(TWINS, INDEPENDENT, quick(target_gap_pct=0, max_doublings=2, time_budget_s=1e-9))
    estimate = only_row(plans, "saa_estimates")
    assert (estimate.sample_size, estimate.stop_reason) == (10, "time_budget")


def test_site_stability_counts_the_repetitions_of_the_plans_own_weight():
    plans = make_plans(TWINS, INDEPENDENT, quick(sample_size=1, replications=20))
    chosen = plans.tables["saa_replications"].query("plan_id == 'w0.5'").open_sites
    shares = plans.tables["site_stability"].share_of_replications.tolist()
    assert shares == [chosen.eq('["a"]').mean(), chosen.eq('["b"]').mean()]
    assert 0.2 <= shares[0] <= 0.8


def test_all_faults_in_the_arguments_are_named_at_once():
    crowded = town([plant("a")], waste_t=np.ones(30_000))
    with pytest.raises(InstanceError, match=r"(?s)'today' names 'z'.*'typo' must be a list.*sample_size is 5,000"):
        make_plans(crowded, options=quick(sample_size=5000), what_if={"today": ["a", "z"], "typo": "a"})


def test_a_what_if_that_breaks_a_rule_is_evaluated_with_a_warning():
    study = town([plant("a"), plant("barred", fixed_cost=500, status="excluded")])
    plans = make_plans(study, CERTAIN, quick(), what_if={"wish": ["barred"]})
    assert (opened(plans), only_row(plans, "what_ifs").expected_cost) == ({"a"}, pytest.approx(600))
    assert any("'wish'" in warning and "barred" in warning for warning in plans.warnings)


def test_routes_that_come_and_go_between_scenarios_are_refused():
    study = replace(
        THREE, generation_t=np.ones((2, 1, 1)), transport_cost={"gt": np.array([[[1, 1, 1]], [[1, 1, np.nan]]])}
    )
    with pytest.raises(InstanceError, match="same routes"):
        make_plans(study)


def test_options_in_the_place_of_the_uncertainty_are_refused():
    with pytest.raises(InstanceError, match="uncertainty must be an Uncertainty, not a SolveOptions"):
        make_plans(THREE, quick())
