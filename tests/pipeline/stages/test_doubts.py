"""The doubts stage, from the settings to the database, the page and the terminal."""

import json

import pytest

from hw_pipeline.report.summary import describe_confidence
from hw_pipeline.stages.parameters.instance import load_instance
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.model.sensitivity.changed import reruns, sites_after
from tests.pipeline.studies import copy_study, query, replace_in, run_pipeline


def test_editing_the_doubts_does_not_plan_again(planned):
    replace_in(planned / "study.toml", "doubt.draws = 20", "doubt = { draws = 20, waste = 0.0, fixed_cost = 0.9 }")
    pipeline = run_pipeline(planned)
    assert [pipeline.runner.output(name).recomputed for name in ("plans", "doubts")] == [False, True]
    assert query(planned, "SELECT DISTINCT doubt FROM tipping_points WHERE input = 'fixed_cost'") == [(0.9,)]
    said = " ".join(" ".join(describe_confidence(pipeline.run.tables(), "EUR")).split())
    assert "Far plant and Landfill are firm choices" in said
    assert said.index("What to check first 1. The fixed cost of Near plant.") < said.index("95% confidence")


def test_no_draws_leave_the_doubts_out(planned):
    replace_in(planned / "study.toml", "doubt.draws = 20", "doubt.draws = 0")
    pipeline = run_pipeline(planned)
    assert query(planned, "FROM siting_chances") == []
    assert "How firm" not in (planned / "reports/report.html").read_text("utf-8")
    assert len(describe_confidence(pipeline.run.tables(), "EUR")) == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", ["wuhan", "las_palmas"])
def test_planning_again_confirms_the_tipping_points_of_a_real_study(request, tmp_path, name):
    """Every seventh check, to save time: at 0.8 and 1.2 of each change, or at ±50% where there is none."""
    with open_pipeline(copy_study(request.getfixturevalue(name), tmp_path / name)) as pipeline:
        settings, tables = pipeline.settings, pipeline.run.tables()
        instance = load_instance(pipeline.runner.whole_study)
    plan = set(json.loads(tables["siting_chances"].query("is_recommended").open_sites.iloc[0]))
    checks = list(reruns(instance, tables["tipping_points"]))[::7]
    assert {stays for *_, stays in checks} == {True, False}
    for *edit, stays in checks:
        assert (sites_after(instance, settings.uncertainty, settings.solve, *edit) == plan) == stays, edit
