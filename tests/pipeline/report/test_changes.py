"""Two runs are compared like with like."""

import json

import pytest

from hw_pipeline.report.changes import describe_changes, summarise_changes
from hw_pipeline.report.reported_run import ReportedRun
from hw_pipeline.warehouse.changes import changes
from tests.pipeline.report.invented import invented_tables, table


@pytest.fixture
def previous():
    return invented_tables()


def compared(previous, tables, before=None, now=None):
    for run, settings in ((previous, before), (tables, now)):
        records = [{"key": key, "value": json.dumps(value)} for key, value in (settings or {}).items()]
        run["run_settings"] = table("run_settings", records)
    tables["runs"]["previous_run_id"] = "r1"
    return ReportedRun(tables | {"changes": changes(previous, tables)})


@pytest.mark.parametrize("key", ["exposure.radius_m", "waste_types.sharps.risk_multiplier", "population.unit"])
def test_a_new_measure_of_risk_is_no_fall_in_risk(previous, tables, key):
    tables["plans"]["expected_risk"] *= 0.63
    tables["plans"]["expected_cost"] *= 1.1
    run = compared(previous, tables, {key: 3000}, {key: 2000})
    assert summarise_changes(run).endswith(
        f"cost is up 10%; the measure of risk has changed ({key}), so risk cannot be compared"
    )
    assert describe_changes(run)[0].before_and_now == ["not comparable", "9.12 million"]


def test_another_population_file_is_a_new_measure(previous, tables):
    tables["plans"]["expected_risk"] *= 2
    for run, checksum in ((previous, "a"), (tables, "b")):
        run["run_inputs"] = table("run_inputs", [{"role": "population", "path": "p.tif", "sha256": checksum}])
    assert "has changed (the population file)" in summarise_changes(compared(previous, tables))


def test_a_run_of_format_1_had_another_method(previous, tables):
    previous["sample_summary"]["service_level"] = None
    previous["plans"][["expected_cost", "expected_risk"]] *= 0.9
    tables["sites"]["is_proposed"] = False
    run = compared(previous, tables, {}, {"uncertainty.service_level": 0.99, "finance.discount_rate": 0.08})
    assert summarise_changes(run).endswith("the same, and hw’s method has changed, so cost and risk cannot be compared")
    assert [change.name for change in describe_changes(run)] == ["", "", "finance.discount_rate"]


@pytest.mark.parametrize(
    ("seed", "factor", "words"),
    [(1, 1.01, "risk is up 1%"), (2, 1.01, "cost and risk have not moved"), (2, 1.03, "risk is up 3%")],
)
def test_on_other_simulated_years_a_small_move_is_noise(previous, tables, seed, factor, words):
    """Each risk has a standard error of 0.5%, so three of the difference's are 2.1%."""
    tables["plans"]["expected_risk"] *= factor
    assert summarise_changes(compared(previous, tables, {"solve.seed": 1}, {"solve.seed": seed})).endswith(words)


def test_changes_come_by_their_effect_and_without_rounding(previous, tables):
    tables["hospitals"]["waste_t"] = [99.0, 200.0 + 1e-8, 240.0]
    tables["hospitals"]["lon"] += 1e-7
    tables["sites"]["population_within_radius"] *= 1.001
    tables["sites"]["fixed_cost"] += [64_260, 900_000, 0]  # 5% of the plan's cost, and a site that stays closed
    moved = compared(previous, tables).tables["changes"]
    assert list(zip(moved.subject, moved.subject_id, strict=True)) == [
        ("hospital", "T1"),
        ("site", "T1"),
        ("hospital", "007"),
        ("site", "T2"),
    ]
    assert list(moved.effect) == pytest.approx([60 / 600, 0.05, 1 / 600, 0])
