"""The sensor's decisions tick by tick, and what a scheduled run downloads."""

import http.server
import os
import sqlite3
import threading

import dagster as dg
import pytest

from hw_pipeline.defs.automation import file_sensor, plan_schedule
from hw_pipeline.defs.home import open_instance
from hw_pipeline.defs.internals import event_log_kept_open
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
def ticks(tiny, monkeypatch):
    """ticks(n) evaluates the sensor n times, and says which of them asked for a run."""
    monkeypatch.setenv("HW_STUDY", str(tiny))
    context = dg.build_sensor_context()
    return lambda count: [isinstance(file_sensor(context), dg.RunRequest) for _ in range(count)]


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
    run_pipeline(tiny)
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
