"""The sensor's decisions tick by tick, and what a scheduled run downloads."""

import http.server
import os
import shutil
import sqlite3
import threading

import dagster as dg
import pytest
from dagster._core.events import JobFailureData, RunFailureReason

from hw_pipeline.defs.automation import file_sensor, plan_schedule
from hw_pipeline.defs.home import open_instance
from hw_pipeline.defs.internals import event_log_kept_open
from hw_pipeline.defs.unfinished import DeadRuns
from hw_pipeline.problems import InputError, RunError
from hw_pipeline.study.layout import Layout
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.studies import replace_in, run_pipeline

FETCH = """
[fetch]
on_schedule = {on_schedule}
attempts = 1
roads = {{ source = "url", url = "{url}/roads.osm.pbf" }}
population.source = "keep"
"""


@pytest.fixture
def history():
    with dg.DagsterInstance.ephemeral() as instance:
        yield instance


@pytest.fixture
def ticks(tiny, history, monkeypatch):
    """ticks(n) evaluates the sensor n times, and says which of them asked for a run. Such a run is then under way."""
    monkeypatch.setenv("HW_STUDY", str(tiny))
    context = dg.build_sensor_context(instance=history)

    def asks():
        answer = file_sensor(context)
        if isinstance(answer, dg.RunRequest):
            history.add_run(dg.DagsterRun("plan", tags=answer.tags))
        return isinstance(answer, dg.RunRequest)

    return lambda count: [asks() for _ in range(count)]


def test_a_run_that_dies_is_made_again_but_not_for_ever(ticks, history):
    assert ticks(3) == [False, True, False]
    for expected in ([True, False], [True, False], [False, False]):
        history.report_run_failed(history.get_runs()[0])
        assert ticks(2) == expected


@pytest.mark.parametrize("end", ["cancelled", "refused"])
def test_files_that_were_left_unplanned_wait_for_the_next_start_of_the_service(ticks, history, monkeypatch, end):
    ticks(2)
    [run] = history.get_runs()
    if end == "cancelled":
        history.report_run_canceled(run)
    else:
        history.report_run_failed(run, job_failure_data=JobFailureData(None, RunFailureReason.STEP_FAILURE))
    assert ticks(2) == [False, False]
    monkeypatch.setenv("HW_SERVICE", "another")
    assert ticks(3) == [False, True, False]


def test_a_started_run_that_never_takes_the_lock_is_dead_and_one_that_holds_it_is_not(tiny, history):
    dead_runs = DeadRuns(history, Layout(tiny))
    run = history.add_run(dg.DagsterRun("plan", status=dg.DagsterRunStatus.STARTED))

    def status_after(looks):
        for _ in range(looks):
            dead_runs.report()
        return history.get_run_by_id(run.run_id).status.value

    with open_pipeline(tiny):
        assert status_after(20) == "STARTED"
    assert (status_after(2), status_after(20)) == ("STARTED", "FAILURE")


def test_a_file_that_is_still_being_written_starts_one_run_at_the_end(tiny, ticks):
    assert ticks(3) == [False, True, False]
    for _ in range(3):
        with (tiny / "raw/roads.osm").open("a") as roads:
            roads.write(" ")
        assert ticks(1) == [False]
    assert ticks(3) == [True, False, False]


def test_a_replacement_with_the_same_size_and_date_is_seen(tiny, ticks):
    ticks(2)
    path, other = tiny / "raw/hospitals.csv", tiny / "other.csv"
    other.write_text(path.read_text().replace("200", "300"))
    os.utime(other, ns=(path.stat().st_atime_ns, path.stat().st_mtime_ns))
    other.replace(path)
    assert ticks(3) == [False, True, False]


def test_broken_settings_start_a_run_that_can_report_them_and_so_does_their_repair(tiny, ticks):
    ticks(2)
    for old, new in (("[solve]", "[solve"), ("[solve", "[solve]")):
        replace_in(tiny / "study.toml", old, new)
        assert ticks(3) == [False, True, False]


def test_files_that_a_run_has_used_start_no_other(tiny, ticks):
    run_pipeline(tiny, solve={"cost_weight": 0.5})
    shutil.rmtree(tiny / "staged")
    assert ticks(3) == [False, False, False]


@pytest.mark.parametrize("name", ["Plans [2026]", "武汉 50%", "plan #1"])
def test_dagster_keeps_its_settings_and_its_files_in_a_folder_of_any_name(tmp_path, monkeypatch, name):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    (tmp_path / name).mkdir()
    with open_instance(Layout(tmp_path / name)) as instance:
        assert not instance.telemetry_enabled
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize("name", ["why?", "my%20city"])
def test_a_folder_that_sqlite_would_misread_is_refused(tmp_path, name):
    with pytest.raises(InputError, match="Rename the folder"), open_instance(Layout(tmp_path / name)):
        pass


def test_a_history_that_cannot_be_opened_is_a_clear_error(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    (tmp_path / ".dagster/history").mkdir(parents=True)
    (tmp_path / ".dagster/history/runs.db").write_text("not a database " * 100)
    with pytest.raises(RunError, match="cannot use its history"), open_instance(Layout(tmp_path)):
        pass


def test_events_share_one_connection_and_are_all_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    connections, connect = [], sqlite3.dbapi2.connect
    with open_instance(Layout(tmp_path)) as instance:
        run = instance.add_run(dg.DagsterRun("plan"))
        with event_log_kept_open(instance), monkeypatch.context() as patch:
            instance.report_engine_event("0", run)
            patch.setattr(sqlite3.dbapi2, "connect", lambda *a, **k: connections.append(a) or connect(*a, **k))
            instance.report_engine_event("1", run)
        assert ([entry.message for entry in instance.all_logs(run.run_id)], connections) == (["0", "1"], [])


def test_the_schedule_is_on_and_follows_the_settings(tiny, ticks):
    replace_in(tiny / "study.toml", "[solve]", 'schedule = { cron = "5 4 * * *", timezone = "Asia/Shanghai" }\n[solve]')
    schedule = plan_schedule()
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("5 4 * * *", "Asia/Shanghai")
    assert schedule.default_status == dg.DefaultScheduleStatus.RUNNING


@pytest.mark.parametrize(
    ("old", "new"),
    [("[solve]", "[solve"), ("occupancy", "ocupancy"), ("cron", "corn"), ("schedule", "shedule"), ("5 4", "5 44")],
)
def test_a_fault_in_the_settings_leaves_the_schedule_as_it_was(tiny, ticks, old, new):
    (tiny / ".dagster").mkdir()
    replace_in(tiny / "study.toml", "[solve]", 'schedule = { cron = "5 4 * * *", timezone = "Asia/Shanghai" }\n[solve]')
    plan_schedule()
    replace_in(tiny / "study.toml", old, new)
    schedule = plan_schedule()
    assert (schedule.cron_schedule, schedule.execution_timezone) == ("5 4 * * *", "Asia/Shanghai")


@pytest.mark.parametrize(
    ("trigger", "on_schedule", "downloads"),
    [("schedule", "true", True), ("schedule", "false", False), ("cli", "true", False)],
)
def test_only_the_schedule_downloads_and_a_failure_is_a_warning(tiny, trigger, on_schedule, downloads):
    asked = []

    class Gone(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            asked.append(self.path)
            self.send_error(404)

    with http.server.HTTPServer(("127.0.0.1", 0), Gone) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        url = f"http://127.0.0.1:{server.server_port}"
        with (tiny / "study.toml").open("a") as settings:
            settings.write(FETCH.format(on_schedule=on_schedule, url=url))
        with open_pipeline(tiny, trigger=trigger) as pipeline:
            warnings = pipeline.download_warnings
        server.shutdown()
    assert (bool(asked), bool(warnings)) == (downloads, downloads)
