"""Users' own rules in a study. The tiny study has 120 t, and with no rule it opens the far plant alone."""

import json
import os
import sys

import dagster as dg
import pytest

from hw_pipeline import InfeasibleError, InputError, Study
from hw_pipeline.defs.automation import file_sensor
from tests.pipeline.studies import KM_PER_DEGREE, hw, query, replace_in, run_pipeline

RULES = """\
from town_permits.figures import NEAR_SHARE

def permit(year):
    print("a rule may print")
    yield year.intake["near"] <= NEAR_SHARE * year.waste_t
    yield year.intake["far"] <= 0.8 * year.waste_t
"""


def cost_with_both_plants(near_t):
    """All the waste passes the near plant, and what goes on is carried 0.06° more. A quarter is left as residue."""
    far_t = 120 - near_t
    tonne_degrees = 40 * 0.04 + 80 * 0.02 + far_t * 0.06 + (near_t * 0.02 + far_t * 0.04) / 4
    return 65_000 + 120 * 10 + 30 * 4 + 2 * tonne_degrees * KM_PER_DEGREE


@pytest.fixture
def package(tmp_path, monkeypatch):
    """An installed package with the rule `permit`, for this process and for those that it starts."""
    site = tmp_path / "site-packages"
    files = {
        "town_permits/__init__.py": RULES,
        "town_permits/figures.py": "NEAR_SHARE = 0.3\n",
        "town_permits.dist-info/METADATA": "Metadata-Version: 2.1\nName: town-permits\nVersion: 1.0\n",
        "town_permits.dist-info/entry_points.txt": "[hw.rules]\npermit = town_permits:permit\n",
    }
    for name, text in files.items():
        (site / name).parent.mkdir(parents=True, exist_ok=True)
        (site / name).write_text(text)
    monkeypatch.syspath_prepend(site)
    monkeypatch.setenv("PYTHONPATH", str(site), prepend=os.pathsep)
    yield site
    for module in ("town_permits", "town_permits.figures"):
        sys.modules.pop(module, None)


def name_rules(folder, *names):
    replace_in(folder / "study.toml", "[solve]\n", f"[solve]\nrules = {json.dumps(names)}\n")


def test_check_names_an_unknown_rule_beside_the_other_problems(tiny, package):
    name_rules(tiny, "permit", "permitt")
    replace_in(tiny / "raw/hospitals.csv", "200", "many")
    problems = {problem.source: problem.message for problem in Study(tiny).check()}
    assert sorted(problems) == ["raw/hospitals.csv", "study.toml"]
    assert "No rule named 'permitt' is installed (installed rules: permit)" in problems["study.toml"]


def test_a_study_s_own_files_are_never_run_as_a_rule(tiny, monkeypatch):
    (tiny / "mine.py").write_text("open('was_run', 'w')\ndef permit(year): return []\n")
    name_rules(tiny, "mine:permit")
    monkeypatch.chdir(tiny)
    with pytest.raises(InputError, match=r"study\.toml: No rule named 'mine:permit'"):
        Study(tiny).trial()
    assert not (tiny / "was_run").exists()


def test_a_trial_is_blamed_for_the_rule_that_it_names(tiny):
    with pytest.raises(InputError, match="trial: No rule named 'permit'"):
        Study(tiny).trial({"solve.rules": ["permit"]})


@pytest.mark.slow
@pytest.mark.parametrize("command", [["check"], ["run"], ["try", "--set", "solve.seed=2"]], ids=lambda words: words[0])
def test_an_unknown_rule_is_bad_input_before_any_stage(tiny, command):
    name_rules(tiny, "permit")
    result = hw(*command, tiny)
    assert result.returncode == 2
    assert result.stderr.count("Error: study.toml: No rule named 'permit'") == 1
    assert "take it out of solve.rules" in result.stderr
    assert not list(tiny.glob("staged/*/stage.json"))


@pytest.mark.slow
def test_a_changed_rule_makes_a_new_run_and_repeats_only_the_planning(tiny, package):
    name_rules(tiny, "permit")
    first = run_pipeline(tiny)
    assert run_pipeline(tiny).unchanged_run == first.run
    [(version,)] = query(tiny, "SELECT version FROM run_versions WHERE package = 'rule permit'")
    assert version.startswith("town-permits 1.0, town_permits:permit, source ")
    assert "The plan keeps your own rule: permit." in (tiny / "reports/report.html").read_text("utf-8")

    for file, old, new in (("town_permits.dist-info/METADATA", "1.0", "1.1"), ("town_permits/figures.py", "3", "25")):
        replace_in(package / file, old, new)
        again = run_pipeline(tiny)
        repeated = {name for name in ("routes", "plans", "doubts") if again.runner.output(name).recomputed}
        assert (again.unchanged_run, repeated) == (None, {"plans", "doubts"})
        assert query(tiny, "SELECT subject_id FROM changes WHERE subject = 'setting'") == [("rule permit",)]
    assert sys.modules["town_permits"].NEAR_SHARE == 0.25  # this process now runs the code that it recorded


def test_the_sensor_plans_again_when_an_installed_rule_changes(planned, package, monkeypatch):
    name_rules(planned, "permit")
    run_pipeline(planned)
    monkeypatch.setenv("HW_STUDY", str(planned))
    with dg.DagsterInstance.ephemeral() as instance:
        context = dg.build_sensor_context(instance=instance)
        assert "was made from these files" in file_sensor(context).skip_message
        replace_in(package / "town_permits/figures.py", "0.3", "0.25")
        assert [isinstance(file_sensor(context), dg.RunRequest) for _ in range(2)] == [False, True]


@pytest.mark.slow
def test_an_installed_rule_binds_the_published_plan(tiny, package):
    """Neither plant may take all. The near one is the cheaper and safer by the tonne, so it takes all that it may."""
    name_rules(tiny, "permit")
    replace_in(tiny / "study.toml", "compute.workers = 1", "compute.workers = 2")
    result = hw("run", tiny, "--json")
    answer = json.loads(result.stdout)
    intake_t = {site["site_id"]: site["expected_intake_t"] for site in answer["recommended_sites"]}
    assert (answer["rules"], intake_t) == (["permit"], pytest.approx({"near": 36, "far": 84, "A": 30}))
    assert answer["plan"]["expected_cost"] == pytest.approx(cost_with_both_plants(36))
    assert "The plan keeps your own rule: permit." in hw("run", tiny).stdout

    replace_in(package / "town_permits/figures.py", "0.3", "0.25")
    assert Study(tiny).run().is_new
    assert query(tiny, "SELECT expected_cost FROM plans") == [(pytest.approx(cost_with_both_plants(30)),)] * 2


def test_a_trial_s_rule_binds_that_trial_alone(planned):
    def at_most(share):
        def spread_out(year):
            for site_id in ("near", "far"):
                yield year.intake[site_id] <= share * year.waste_t

        return spread_out

    study = Study(planned)
    for share in (0.6, 0.75):  # two functions of one name
        trial = study.trial(rules=[at_most(share)])
        assert list(trial.table("plans").expected_cost) == pytest.approx([cost_with_both_plants(share * 120)] * 2)
        assert trial.rules == ["spread_out"]
        assert "The plan keeps your own rule: spread_out." in str(trial)
    assert sorted(study.trial().table("recommended_sites").site_id) == ["A", "far"]
    with pytest.raises(InfeasibleError, match="spread_out"):
        study.trial(rules=[at_most(0.4)])


def test_check_tries_an_installed_rule(tiny, package):
    name_rules(tiny, "permit")
    replace_in(tiny / "raw/sites.csv", "near,", "close,")
    (problem,) = Study(tiny).check()
    assert "The rule 'permit' cannot be used: there is no site 'near'" in problem.message
