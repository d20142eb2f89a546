"""The `hw` command as a user or a script meets it."""

import json
import socket
import subprocess
import sys
from pathlib import Path

import pytest

from hw_pipeline.commands.ui import exposure_warning
from tests.pipeline.studies import HW, hw, query, replace_in

CASES = Path(__file__).parents[2] / "model" / "cases"


def test_help_loads_no_heavy_library():
    script = "import sys, hw_pipeline.cli; print({'numpy', 'pandas', 'dagster', 'pydantic'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", script], text=True) == "set()\n"


@pytest.mark.slow
def test_two_runs_started_together_store_one_plan_and_both_print_it(tiny):
    runs = [subprocess.Popen([HW, "run", tiny], stdout=subprocess.PIPE, text=True) for _ in range(2)]
    outputs = [run.communicate(timeout=600)[0] for run in runs]
    assert [run.returncode for run in runs] == [0, 0]
    assert sorted("Nothing changed" in output for output in outputs) == [False, True]
    for output in outputs:
        assert "Open  Far plant [far]: treatment, 120 t a year, 12% of capacity" in output
        assert "Cost  18,903 EUR a year" in output  # 16,320 + 2 · (4 + 6.4 + 1.2) t° · 111.32 km
        assert str(tiny / "reports/report.html") in output
    assert query(tiny, "SELECT count(*) FROM history.runs") == [(1,)]


def test_run_exits_2_and_names_the_rows_of_both_tables(tiny):
    replace_in(tiny / "raw/hospitals.csv", "200", "many")
    replace_in(tiny / "raw/sites.csv", "disposal", "dump yard")
    result = hw("run", tiny)
    assert result.returncode == 2
    assert "raw/hospitals.csv, row 3" in result.stderr
    assert "raw/sites.csv, row 4" in result.stderr
    assert "Traceback" not in result.stderr


@pytest.mark.parametrize("command", ["run", "check"])
def test_too_little_capacity_exits_3_with_both_figures(tiny, command):
    replace_in(tiny / "raw/hospitals.csv", "200", "9900")
    result = hw(command, tiny)
    assert result.returncode == 3
    assert all(words in result.stderr for words in ("treatment", "4,000 t", "2,000 t"))


def test_check_blames_no_file_for_a_fault_in_the_settings_that_read_it(tiny):
    replace_in(tiny / "study.toml", "occupancy = 0.8", "occupancy = 80")
    result = hw("check", tiny)
    assert [line.split()[1] for line in result.stderr.splitlines()] == ["study.toml:", "study.toml:"]
    assert "were not checked" in result.stderr


def test_check_foresees_an_event_that_no_siting_can_serve(tiny):
    replace_in(
        tiny / "study.toml", "[solve]", "uncertainty.events.flood = { probability = 0.01, generation = 20 }\n[solve]"
    )
    result = hw("check", tiny)
    assert result.returncode == 0  # there will be a provisional plan
    assert all(words in result.stderr for words in ("flood", "2,400 t", "2,000 t", "unserved"))


def test_a_hospital_that_can_reach_no_plant_is_named(tiny):
    island = '<node id="90" lon="9.93" lat="0"/><node id="91" lon="9.94" lat="0"/>'
    road = '<way id="2"><nd ref="90"/><nd ref="91"/><tag k="highway" v="primary"/></way>'
    replace_in(tiny / "raw/roads.osm", '<way id="1">', f'{island}<way id="1">')
    replace_in(tiny / "raw/roads.osm", "</osm>", f"{road}</osm>")
    replace_in(tiny / "raw/hospitals.csv", "B,Beta,10.02", "ISLE,Island clinic,9.935")
    result = hw("check", tiny)
    assert result.returncode == 3
    assert "ISLE" in result.stderr


def test_check_lists_the_problems_of_settings_and_every_file_at_once_and_writes_nothing(tiny):
    replace_in(tiny / "study.toml", "currency", "curency")
    replace_in(tiny / "raw/hospitals.csv", "200", "many")
    replace_in(tiny / "raw/sites.csv", "disposal", "dump yard")
    (tiny / "raw/roads.osm").unlink()
    (tiny / "raw/population.tif").write_text("<html>")
    result = hw("check", tiny)
    sources = [line.split()[1].strip(",:") for line in result.stderr.splitlines() if line.startswith("Error")]
    assert result.returncode == 2
    assert sorted(sources) == [
        "raw/hospitals.csv",
        "raw/population.tif",
        "raw/roads.osm",
        "raw/sites.csv",
        "study.toml",
    ]
    assert sorted(path.name for path in tiny.iterdir()) == ["raw", "study.toml"]


@pytest.mark.parametrize("command", ["run", "check", "ui", "fetch"])
def test_a_folder_that_is_no_study_is_refused_untouched(tmp_path, command):
    result = hw(command, tmp_path)
    assert (result.returncode, list(tmp_path.iterdir())) == (2, [])
    assert "hw init" in result.stderr


def test_solve_prints_only_json():
    result = hw("solve", CASES / "city_small.json")
    answer = json.loads(result.stdout)
    assert (result.returncode, answer["status"], answer["open"]) == (0, "optimal", ["t1", "d2"])
    assert answer["expected_cost"] == pytest.approx(26502285, rel=1e-6)  # from cases/expected.csv


def test_solve_exits_3_when_infeasible_and_2_on_bad_usage():
    result = hw("solve", CASES / "too_little_capacity.json")
    assert (result.returncode, json.loads(result.stdout)["status"]) == (3, "infeasible")
    assert hw("solve", CASES / "city_small.json", "--cost-weight", 2).returncode == 2
    assert hw("solve", CASES / "absent.json").returncode == 2


def test_ui_names_a_port_that_is_taken(tiny):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = hw("ui", tiny, "--port", taken.getsockname()[1])
    assert result.returncode == 2
    assert "--port" in result.stderr


def test_ui_warns_beyond_loopback():
    assert exposure_warning("127.0.0.1") is None
    assert exposure_warning("::1") is None
    assert "no login" in exposure_warning("0.0.0.0")
