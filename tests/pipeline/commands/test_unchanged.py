"""`hw run` with nothing changed starts no Dagster, and keeps every other promise of a run."""

import subprocess
import sys

import dagster as dg
import pytest

from hw_pipeline.defs.automation import file_sensor
from tests.pipeline.studies import hw, query, replace_in

pytestmark = pytest.mark.slow

RUN = """
import sys
from hw_pipeline.cli import main
try:
    main()
finally:
    print(sorted({"dagster", "numba", "rasterio", "scipy"} & set(sys.modules)))
"""


def history(study):
    with dg.DagsterInstance.from_config(str(study / ".dagster")) as instance:
        return [run.status.value for run in instance.get_runs(ascending=True)]


def test_it_prints_the_plan_restores_the_database_and_tells_the_sensor(tiny, monkeypatch):
    replace_in(tiny / "raw/hospitals.csv", "10.02,0", "10.02,0.02")  # far enough from the road for a warning
    first = hw("run", tiny)
    warnings = [line for line in first.stderr.splitlines() if line.startswith("Warning")]
    (tiny / "raw/sites.csv").touch()
    (tiny / "hw.duckdb").write_text("damaged")

    again = subprocess.run([sys.executable, "-c", RUN, "run", tiny], capture_output=True, text=True, check=True)
    *printed, imported = again.stdout.splitlines()
    assert imported == "[]"
    assert [line for line in printed if not line.startswith("Nothing changed")] == first.stdout.splitlines()
    assert warnings and again.stderr.splitlines()[-len(warnings) :] == warnings
    assert (query(tiny, "SELECT count(*) FROM history.runs"), history(tiny)) == ([(1,)], ["SUCCESS"])
    monkeypatch.setenv("HW_STUDY", str(tiny))
    context = dg.build_sensor_context()
    assert not any(isinstance(file_sensor(context), dg.RunRequest) for _ in range(3))


def test_undoing_a_mistake_leaves_no_failure_as_the_last_word_in_the_history(tiny):
    statuses = [hw("run", tiny).returncode]
    for old, new in (("200", "many"), ("many", "200")):
        replace_in(tiny / "raw/hospitals.csv", old, new)
        statuses.append(hw("run", tiny).returncode)
    assert (statuses, history(tiny)) == ([0, 2, 0], ["SUCCESS", "FAILURE", "SUCCESS"])
    assert query(tiny, "SELECT count(*) FROM history.runs") == [(1,)]
