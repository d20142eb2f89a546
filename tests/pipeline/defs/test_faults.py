"""The real service, stopped, killed and misled. Each start takes seconds, so the tests share what they can."""

import os

import pytest

from tests.pipeline.defs.serving import Service, eventually, graphql, runs
from tests.pipeline.studies import query, replace_in, run_pipeline, write_tiny_study

pytestmark = pytest.mark.slow

# A rule that binds nothing, and holds a run in its solve for as long as a file is there.
GATE = """\
import time
from pathlib import Path

def gate(year):
    while Path({hold!r}).exists():
        Path({held!r}).touch()
        time.sleep(0.1)
    yield year.intake["far"] <= 5000
"""
JOB = 'repositoryLocationName: "hw", repositoryName: "__repository__"'


class Operator:
    def __init__(self, folder):
        self.study, self._hold, self._held = write_tiny_study(folder / "study"), folder / "hold", folder / "held"
        (folder / "gate.py").write_text(GATE.format(hold=str(self._hold), held=str(self._held)))
        (folder / "gate.dist-info").mkdir()
        (folder / "gate.dist-info/METADATA").write_text("Metadata-Version: 2.1\nName: gate\nVersion: 1\n")
        (folder / "gate.dist-info/entry_points.txt").write_text("[hw.rules]\ngate = gate:gate\n")
        replace_in(self.study / "study.toml", "[solve]", 'schedule.cron = "5 4 29 2 *"\n[solve]\nrules = ["gate"]')
        self._terminal, self._service = folder / "terminal.txt", None

    def start(self):
        with self._terminal.open("a") as terminal:
            self._service = Service(self.study, stderr=terminal)

    def stop(self):
        self._service.stop()

    def kill(self):
        self._service.kill()

    def terminal(self):
        return self._terminal.read_text()

    def ask(self, question):
        return next(iter(graphql(self._service.url, question).values()))

    def statuses(self):
        return [status for _, status in runs(self._service.url)]

    def hold_the_next_run(self):
        self._held.unlink(missing_ok=True)
        self._hold.touch()

    def wait_until_held(self):
        eventually(self._held.exists)

    def let_runs_finish(self):
        self._hold.unlink()

    def outcome_of(self, action):
        """The status in which the run that it causes ends."""
        before = len(self.statuses())
        action()
        return eventually(lambda: set(self.statuses()[before:]) & {"SUCCESS", "FAILURE", "CANCELED"})

    def launch(self, assets, values):
        selection = ", ".join(f'{{path: ["{asset}"]}}' for asset in assets)
        selector = f'{{ {JOB}, jobName: "plan", assetSelection: [{selection}] }}'
        config = "resources: {study: {config: {" + values + "}}}"
        parameters = f'{{ selector: {selector}, runConfigData: "{config}" }}'
        answer = self.ask(f"mutation {{ launchRun(executionParams: {parameters}) {{ __typename }} }}")
        assert answer == {"__typename": "LaunchRunSuccess"}

    def checks(self):
        nodes = self.ask(
            "{ assetNodes { assetKey { path } assetChecksOrError { ... on AssetChecks { checks {"
            "name executionForLatestMaterialization { status } } } } } }"
        )
        return {
            (node["assetKey"]["path"][0], check["name"]): check["executionForLatestMaterialization"]["status"]
            for node in nodes
            for check in node["assetChecksOrError"]["checks"]
        }


@pytest.fixture(scope="module")
def operator(tmp_path_factory):
    folder = tmp_path_factory.mktemp("service")
    operator = Operator(folder)
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", str(folder), prepend=os.pathsep)
        run_pipeline(operator.study)
        operator.start()
        yield operator
        operator.stop()


def test_an_edit_is_planned_after_a_stop_and_a_kill_during_its_runs(operator):
    study, before = operator.study, len(operator.statuses())
    operator.hold_the_next_run()
    replace_in(study / "raw/hospitals.csv", "0,200", "0,300")
    operator.wait_until_held()
    operator.stop()
    assert "Traceback" not in operator.terminal() and 'File "' not in operator.terminal()

    operator.hold_the_next_run()
    operator.start()
    assert operator.statuses()[before] == "CANCELED"
    operator.wait_until_held()
    operator.kill()
    assert query(study, "SELECT sum(beds) FROM hospitals") == [(300,)]

    operator.let_runs_finish()
    operator.start()
    assert operator.statuses()[before : before + 2] == ["CANCELED", "FAILURE"]
    failed = operator.ask("{ runsOrError(filter: {statuses: [FAILURE]}) { ... on Runs { results { id } } } }")
    killed = failed["results"][0]
    answer = operator.ask(f'mutation {{ terminateRun(runId: "{killed["id"]}") {{ __typename }} }}')
    assert answer == {"__typename": "TerminateRunFailure"}  # "it has already ended", and no error 500
    eventually(lambda: operator.statuses()[before:] == ["CANCELED", "FAILURE", "SUCCESS"])
    assert query(study, "SELECT sum(beds) FROM hospitals") == [(400,)]


def test_a_failed_run_does_not_publish_the_plan_of_a_partial_one(operator):
    study = operator.study
    published = query(study, "SELECT run_id, expected_cost FROM history.plans WHERE is_recommended ORDER BY 1")
    report = (study / "reports/report.html").read_bytes()
    partial = ("plans", "doubts", "burden", "reach", "reports")
    assert operator.outcome_of(lambda: operator.launch(partial, "cost_weight: 0.1")) == {"SUCCESS"}
    assert operator.outcome_of(lambda: replace_in(study / "raw/hospitals.csv", "0,100", "0,many")) == {"FAILURE"}
    assert query(study, "SELECT run_id, expected_cost FROM history.plans WHERE is_recommended ORDER BY 1") == published
    assert (study / "reports/report.html").read_bytes() == report

    nodes = operator.ask(
        "{ assetNodes { assetMaterializations { metadataEntries {label ... on FloatMetadataEntry { floatValue } } } } }"
    )
    entries = [entry for node in nodes for made in node["assetMaterializations"] for entry in made["metadataEntries"]]
    plotted = [entry["floatValue"] for entry in entries if entry["label"] == "expected_cost"]
    assert plotted == [cost for _, cost in published[1:]]  # the first run was made without Dagster

    checks = operator.checks()
    assert {check: status for check, status in checks.items() if "FAILED" in status} == {
        ("hospitals", "input_is_valid"): "FAILED"
    }
    assert checks["hospitals", "no_warnings"] == checks["plans", "plan_is_feasible"] == "SKIPPED"
    replace_in(study / "raw/hospitals.csv", "0,many", "0,100")


def test_broken_settings_fail_a_run_and_leave_the_schedule_alone(operator):
    settings = operator.study / "study.toml"
    replace_in(settings, "occupancy", "ocupancy")
    eventually(lambda: "`waste.ocupancy` is not a setting" in operator.terminal())
    operator.ask('mutation { reloadRepositoryLocation(repositoryLocationName: "hw") { __typename } }')
    schedule = operator.ask(
        f'{{ scheduleOrError(scheduleSelector: {{ {JOB}, scheduleName: "plan_schedule" }}) '
        "{ ... on Schedule { cronSchedule } } }"
    )
    assert schedule == {"cronSchedule": "5 4 29 2 *"}
    sensor = (
        f'{{ sensorOrError(sensorSelector: {{ {JOB}, sensorName: "file_sensor" }}) '
        "{ ... on Sensor { sensorState { ticks(limit: 1) { skipReason } } } } }"
    )
    eventually(lambda: "The published plan is not of these files" in str(operator.ask(sensor)))
    replace_in(settings, "ocupancy", "occupancy")
