"""The web server, the daemon and a browser, all real."""

import signal
import subprocess

import dagster as dg
import pytest
import requests
from playwright.sync_api import expect

from tests.pipeline.browser import chromium
from tests.pipeline.defs.serving import eventually, graphql, runs, serving
from tests.pipeline.studies import HW, hw, query, replace_in

pytestmark = pytest.mark.slow


def test_a_changed_file_is_published_and_a_tick_launches_a_run_that_stores_nothing(tiny):
    hospitals = tiny / "raw/hospitals.csv"
    assert hw("run", tiny).returncode == 0
    with serving(tiny) as url:
        replace_in(hospitals, "200", "300")
        eventually(lambda: ("sensor", "SUCCESS") in runs(url))
        assert query(tiny, "SELECT trigger, (SELECT sum(beds) FROM hospitals) FROM runs") == [("sensor", 400)]

        replace_in(hospitals, "300", "200")
        eventually(lambda: runs(url).count(("sensor", "SUCCESS")) == 2)
        assert runs(url) == [("cli", "SUCCESS"), ("sensor", "SUCCESS"), ("sensor", "SUCCESS")]

        replace_in(tiny / "study.toml", "[solve]", 'schedule.cron = "* * * * *"\n[solve]')
        eventually(lambda: ("schedule", "SUCCESS") in runs(url))
        shown = graphql(
            url, "{ repositoriesOrError { ... on RepositoryConnection { nodes { schedules { cronSchedule } } } } }"
        )
        assert shown["repositoriesOrError"]["nodes"] == [{"schedules": [{"cronSchedule": "* * * * *"}]}]
        assert query(tiny, "SELECT sum(beds) FROM history.hospitals GROUP BY run_id ORDER BY run_id") == [
            (300,),
            (400,),
            (300,),
        ]
        assert "already running" in hw("ui", tiny, "--port", 0).stderr


def test_the_browser_shows_the_graph_and_launches_a_run_with_another_weight(tiny, tmp_path):
    assert hw("run", tiny).returncode == 0
    with chromium() as browser, serving(tiny) as url:
        page = browser.new_page(viewport={"width": 1900, "height": 1000})
        page.set_default_timeout(120_000)
        page.route(lambda address: not address.startswith(url), lambda route: route.abort())
        page.goto(f"{url}/locations/hw/jobs/plan")
        expect(page.get_by_text("geography", exact=True).first).to_be_visible(timeout=120_000)
        page.keyboard.press("Alt+e")  # opens every group
        for asset in ("hospitals", "routes", "exposure", "plans", "database"):
            expect(page.get_by_text(asset, exact=True).first).to_be_visible(timeout=120_000)
        page.screenshot(path=tmp_path / "graph.png")

        page.get_by_role("button", name="Materialize all").click(modifiers=["Shift"])
        launchpad = page.get_by_role("dialog")
        launchpad.locator(".CodeMirror").get_by_text("force").click()
        page.keyboard.press("Control+A")
        with page.expect_response(lambda response: "0.01" in (response.request.post_data or "")):  # validated
            page.keyboard.insert_text("resources: {study: {config: {cost_weight: 0.01, sample_size: 3}}}")
        page.screenshot(path=tmp_path / "launchpad.png")
        launchpad.get_by_role("button", name="Materialize").click()
        eventually(lambda: ("ui", "SUCCESS") in runs(url))
        page.close()

        [(run_id, trigger)] = query(tiny, "SELECT run_id, trigger FROM runs")
        chosen = "SELECT cost_weight, sample_size FROM plans JOIN saa_estimates USING (plan_id) WHERE is_recommended"
        assert (trigger, query(tiny, chosen)) == ("ui", [(0.01, 3)])
        assert (
            requests.get(f"{url}/reports/{run_id}/report.html", timeout=60).content
            == (tiny / "reports/report.html").read_bytes()
        )


def test_an_interrupted_or_killed_command_ends_as_failed_in_the_history(tiny):
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -signal.SIGKILL)):
        with subprocess.Popen([HW, "run", tiny], stderr=subprocess.PIPE, text=True) as stopped:
            next(line for line in stopped.stderr if line.startswith("routes"))
            stopped.send_signal(stop)
            assert "Traceback" not in stopped.stderr.read()
        assert stopped.returncode == status
        assert not (tiny / "hw.duckdb").exists()
    assert hw("run", tiny).returncode == 0
    with dg.DagsterInstance.from_config(str(tiny / ".dagster")) as instance:
        assert [run.status.value for run in instance.get_runs(ascending=True)] == ["FAILURE", "FAILURE", "SUCCESS"]


def test_a_failed_run_shows_the_row_and_the_remedy_and_no_stack_trace(tiny, tmp_path, capfd):
    replace_in(tiny / "raw/hospitals.csv", "200", "many")
    with chromium() as browser, serving(tiny) as url:
        eventually(lambda: runs(url) == [("sensor", "FAILURE")])
        [run] = graphql(url, "{ runsOrError { ... on Runs { results { id } } } }")["runsOrError"]["results"]
        page = browser.new_page(viewport={"width": 1500, "height": 850})
        page.route(lambda address: not address.startswith(url), lambda route: route.abort())
        page.goto(f"{url}/runs/{run['id']}")  # the log arrives by WebSocket
        expect(page.get_by_text("raw/hospitals.csv, row 3").first).to_be_visible(timeout=60_000)
        page.screenshot(path=tmp_path / "failed_run.png")
        assert 'File "' not in page.inner_text("body")
        page.close()
    terminal = capfd.readouterr().err
    assert "raw/hospitals.csv, row 3" in terminal
    assert "DEBUG" not in terminal and 'File "' not in terminal
