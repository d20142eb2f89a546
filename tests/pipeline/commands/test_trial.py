"""`hw try`, and the other way to plan with values that study.toml lacks."""

import pytest
from typer.testing import CliRunner

from hw_pipeline import Study
from hw_pipeline.cli import app
from hw_pipeline.commands.trial import read_assignment
from hw_pipeline.problems import InputError
from hw_pipeline.study import disk
from hw_pipeline.study.loading import key_path
from tests.pipeline.studies import query, replace_in, run_pipeline


def state(folder):
    return disk.checksums(folder), {path: path.lstat().st_mtime_ns for path in [folder, *folder.rglob("*")]}


def test_a_trial_prints_the_difference_and_leaves_the_folder_alone(planned):
    before = state(planned)
    result = CliRunner().invoke(app, ["try", str(planned), "--set", "sites.near.fixed_cost=9000"])
    assert result.exit_code == 0, result.exception
    assert "The plan adds Near plant and drops Far plant" in result.stdout
    assert "Near plant, fixed cost: 50,000 -> 9,000" in result.stdout
    assert all(f"{stage:<11} reused" in result.stderr for stage in ("roads", "routes", "exposure"))
    assert state(planned) == before


@pytest.mark.slow
def test_a_trial_equals_editing_the_study(tiny):
    trial = Study(tiny).trial({"sites.far.status": "excluded", "waste.growth": 0.5})
    tried = trial.table("plans")[["expected_cost", "expected_risk"]].to_numpy().ravel()
    assert sorted(path.name for path in tiny.iterdir()) == ["raw", "study.toml"]
    replace_in(tiny / "raw/sites.csv", "far,Far plant,treatment,burn,10.10,0,10000,10,1000\n", "")
    replace_in(tiny / "study.toml", "occupancy = 0.8", "occupancy = 0.8, growth = 0.5")
    run_pipeline(tiny)
    assert list(tried) == pytest.approx(
        sum(query(tiny, "SELECT expected_cost, expected_risk FROM plans"), ()), rel=1e-3
    )


@pytest.mark.parametrize(
    ("text", "key", "value"),
    [
        ("solve.compare_weights = [0.2]", ("solve", "compare_weights"), [0.2]),
        ("roads.route_by=time", ("roads", "route_by"), "time"),
        ('sites."a.b".name=x=y', ("sites", "a.b", "name"), "x=y"),
        ("sites.北区.capacity_t=5", ("sites", "北区", "capacity_t"), 5),
        ("limits.max_plants=", ("limits", "max_plants"), None),
    ],
)
def test_assignments(text, key, value):
    dotted_key, read_value = read_assignment(text)
    assert (key_path(dotted_key), read_value) == (key, value)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("radius_m", "is not KEY=VALUE"),
        ("exposure.radius=2000", "--set: `exposure.radius` is not a setting. Did you mean `radius_m`"),
        ("solve.cost_weight=2", "--set: `solve.cost_weight` is 2"),
        ("name.x=2", "`name` takes one value"),
        ("waste.growth=", "has none to unset"),
        ("waste_types.clinical.share=0.5", "add up to 0.5"),
        ("sites.naer.fixed_cost=1", 'no row with the id "naer" to change. Did you mean "near"'),
        ("sites.near.fixedcost=1", 'Did you mean "fixed_cost"'),
        ("sites.near.min_utilisation=lots", "row 2: The value of min_utilisation is not a number"),
    ],
)
def test_a_value_that_cannot_be_used(tiny, text, words):
    with pytest.raises(InputError, match=words):
        CliRunner().invoke(app, ["try", str(tiny), "--set", text], catch_exceptions=False)


@pytest.mark.slow
def test_a_report_says_when_it_was_published_with_launchpad_values(planned):
    run_pipeline(planned, solve={"cost_weight": 0.2, "replications": 2})  # the second is the study's own
    page = (planned / "reports/report.html").read_text("utf-8")
    assert page.index("not the study’s own settings: solve.cost_weight = 0.2.") < page.index("<header")
    replace_in(planned / "study.toml", "cost_weight = 0.9", "cost_weight = 0.2")
    run_pipeline(planned)
    assert "launchpad" not in (planned / "reports/report.html").read_text("utf-8")
    launched = query(planned, "SELECT launchpad_values FROM history.runs ORDER BY run_id")
    assert launched == [(None,), ('{"solve.cost_weight": 0.2}',), (None,)]
