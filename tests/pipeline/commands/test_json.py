"""`--json`: one object on stdout, however the command ends."""

import json

import pytest

from tests.pipeline.studies import hw, query, replace_in


def answer_of(*arguments, **options):
    """The exit status and the object. Anything else on stdout, or a NaN, fails."""
    result = hw(*arguments, "--json", **options)
    return result.returncode, json.loads(result.stdout, parse_constant=pytest.fail)


def test_check_gives_warnings_that_stop_nothing(tiny):
    replace_in(tiny / "raw/hospitals.csv", "10.02,0", "10.02,0.02")  # 2 km from the road
    code, answer = answer_of("check", tiny)
    assert (code, answer["status"], answer["problems"]) == (0, "ok", [])
    assert "raw/hospitals.csv" in [warning["source"] for warning in answer["warnings"]]


@pytest.mark.slow
def test_a_run_gives_the_figures_of_the_database(tiny):
    code, answer = answer_of("run", tiny)
    plan = answer["plan"]
    assert (code, answer["status"], answer["is_new"], answer["currency"]) == (0, "ok", True, "EUR")
    assert query(tiny, "SELECT run_id FROM runs") == [(answer["run_id"],)]
    assert query(tiny, "SELECT expected_cost, expected_risk, capital_cost FROM plans WHERE is_recommended") == [
        (plan["expected_cost"], plan["expected_risk"], None)
    ]
    assert plan["capital_cost"] is None and len(answer["plans"]) == 2
    assert [(site["site_id"], site["expected_intake_t"]) for site in answer["recommended_sites"]] == [
        ("A", pytest.approx(30)),
        ("far", pytest.approx(120)),
    ]
    assert answer_of("run", tiny) == (0, answer | {"is_new": False})


@pytest.mark.slow
def test_a_trial_gives_its_plan_and_the_changes(planned):
    code, answer = answer_of("try", planned, "--set", "sites.near.fixed_cost=9000")
    assert (code, [site["site_id"] for site in answer["recommended_sites"]]) == (0, ["A", "near"])
    assert query(planned, "SELECT run_id FROM runs") == [(answer["previous_run_id"],)]
    [change] = [change for change in answer["changes"] if change["field"] == "fixed_cost"]
    assert (change["subject_id"], change["previous"], change["current"]) == ("near", "50000", "9000")


@pytest.mark.slow
@pytest.mark.parametrize("command", [["check"], ["run"], ["try", "--set", "solve.seed=2"]], ids=lambda words: words[0])
def test_bad_input_and_no_plan_keep_their_exit_status(tiny, command):
    replace_in(tiny / "raw/hospitals.csv", "200", "很多")
    code, answer = answer_of(*command, tiny)
    [problem] = answer["problems"]
    assert (code, answer["status"], problem["source"], problem["row"]) == (2, "bad_input", "raw/hospitals.csv", 3)
    replace_in(tiny / "raw/hospitals.csv", "很多", "9900")
    code, answer = answer_of(*command, tiny)
    assert (code, answer["status"]) == (3, "infeasible")
    assert "4,000 t" in answer["problems"][0]["message"]


@pytest.mark.parametrize("arguments", [["run"], ["run", "--froce"], ["try"], ["try", "--set", "seed"]])
def test_a_wrong_folder_or_flag_is_bad_input(tmp_path, arguments):
    code, answer = answer_of(*arguments, tmp_path)
    assert (code, answer["status"], len(answer["problems"])) == (2, "bad_input", 1)
