"""parameters.duckdb: what the model saw, there before the solve."""

import os
import shutil

import duckdb
import numpy as np
import pytest

from hw_model import InfeasibleError
from hw_pipeline.defs.home import open_instance
from hw_pipeline.defs.launch import materialise
from hw_pipeline.stages.parameters import instance
from hw_pipeline.workflows.pipeline import open_pipeline
from hw_pipeline.workflows.review import Review
from hw_pipeline.workflows.trial import open_trial
from tests.pipeline.studies import KM_PER_DEGREE, query, replace_in, run_pipeline

FILE = "parameters.duckdb"
TONNES = "SELECT sum(waste_t) FROM hospital_waste"  # 0.4 t for each bed


def parameters(folder, sql):
    with duckdb.connect(folder / FILE, read_only=True) as connection:
        return connection.execute(sql).fetchall()


def build(folder):
    """Up to the solve. Returns the instance."""
    with open_pipeline(folder) as pipeline:
        return instance.load_instance(pipeline.runner.whole_study)


def test_the_shared_tables_are_those_of_the_published_database(planned):
    for table in ("hospitals", "hospital_waste", "sites", "routes"):
        for sql in (f"FROM {table} ORDER BY ALL", f"SELECT column_name, column_type FROM (DESCRIBE {table})"):
            assert parameters(planned, sql) == query(planned, sql)
    assert not (planned / FILE).is_symlink()
    version = "SELECT tags['storage_version'] FROM duckdb_databases() WHERE path IS NOT NULL"
    assert parameters(planned, version) == [("v1.5.0+",)]


def test_the_instance_has_the_studys_figures(tiny):
    replace_in(tiny / "study.toml", "[solve]", "limits = { max_plants = 1, max_haul_km = 20 }\n[solve]")
    mean = build(tiny)
    km = KM_PER_DEGREE * np.array([[0.04, 0.10], [0.02, 0.08]])
    assert mean.generation_t.tolist() == [[[40], [80]]]
    assert mean.transport_cost["gt"][0] == pytest.approx(2 * km, rel=1e-4)
    assert mean.transport_cost["td"][0] == pytest.approx(2 * KM_PER_DEGREE * np.array([[0.02], [0.04]]), rel=1e-4)
    assert mean.network.treatment[1].haul_km == pytest.approx(km[:, 1], rel=1e-4)
    assert (mean.network.max_plants, mean.network.max_haul_km) == (1, 20)


def test_the_instance_comes_through_the_sql_files(tiny, tmp_path, monkeypatch):
    doubled = shutil.copy(instance.QUERIES["generation"], tmp_path / "doubled.sql")
    replace_in(doubled, "hospital_waste.waste_t", "2 * hospital_waste.waste_t AS waste_t")
    monkeypatch.setitem(instance.QUERIES, "generation", doubled)
    assert build(tiny).generation_t.sum() == 240


def test_it_is_written_when_no_plan_is_feasible(tiny, monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())
    replace_in(tiny / "raw/hospitals.csv", "200", "9900")
    with open_pipeline(tiny) as pipeline:
        with pytest.raises(InfeasibleError, match="4,000 t"):
            materialise(pipeline)
        with open_instance(pipeline.layout) as dagster:
            entries = dagster.all_logs(dagster.get_runs()[0].run_id)
    events = [entry.dagster_event for entry in entries if entry.dagster_event]
    checks = [event.event_specific_data for event in events if event.event_type_value == "ASSET_CHECK_EVALUATION"]
    verdicts = {check.asset_key.path[-1]: check.passed for check in checks if check.check_name == "plan_is_feasible"}
    assert verdicts == {"exposure": False, "parameters": False}
    made = {event.asset_key.path[-1] for event in events if event.is_step_materialization}
    assert "parameters" in made and "plans" not in made
    assert parameters(tiny, TONNES) == [(4000,)]
    assert "2,000 t" in parameters(tiny, "SELECT reason FROM shortfalls WHERE event IS NULL")[0][0]


@pytest.mark.parametrize("lost", [[FILE], [FILE, "staged"]])
def test_it_is_restored_when_nothing_else_changed(planned, lost):
    for name in lost:
        (planned / name).rename(planned.parent / f"lost {name}")
    assert run_pipeline(planned).unchanged_run
    assert parameters(planned, TONNES) == [(120,)]


def test_it_follows_an_edit_that_is_undone(planned):
    replace_in(planned / "raw/hospitals.csv", "200", "9900")
    build(planned)
    replace_in(planned / "raw/hospitals.csv", "9900", "200")
    assert run_pipeline(planned).unchanged_run
    assert parameters(planned, TONNES) == [(120,)]
    assert not (planned / "set_aside").exists()


def test_an_open_reader_keeps_the_old_file_and_holds_nothing_up(planned):
    with duckdb.connect(planned / FILE, read_only=True) as reader:
        replace_in(planned / "raw/hospitals.csv", "200", "400")
        build(planned)
        assert reader.execute(TONNES).fetchall() == [(120,)]
    assert parameters(planned, TONNES) == [(200,)]


def test_a_copy_that_fails_leaves_the_old_file_whole(planned, monkeypatch):
    def fill_the_disk(source, target):
        target.write_bytes(b"half")
        raise OSError("No space left on device")

    replace_in(planned / "raw/hospitals.csv", "200", "400")
    monkeypatch.setattr(shutil, "copyfile", fill_the_disk)
    with pytest.raises(OSError, match="No space"):
        build(planned)
    assert parameters(planned, TONNES) == [(120,)]


def test_a_file_that_an_analyst_changed_is_set_aside(planned):
    with duckdb.connect(planned / FILE) as connection:
        connection.execute("CREATE TABLE notes AS SELECT 'mine' AS note")
    run_pipeline(planned)
    (kept,) = (planned / "set_aside").iterdir()
    with duckdb.connect(kept, read_only=True) as connection:
        assert connection.execute("FROM notes").fetchall() == [("mine",)]
    assert parameters(planned, "FROM duckdb_tables() WHERE table_name = 'notes'") == []


def test_a_trial_and_a_check_leave_it_alone(planned):
    replace_in(planned / "raw/hospitals.csv", "200", "400")
    with open_trial(planned, {("transport", "cost_per_t_km"): 5}, {}, "--set") as trial:
        assert trial.runner.whole_study.table("parameters.hospitals").waste_t.sum() == 200
    Review(planned, print).look_at_everything()
    assert parameters(planned, TONNES) == [(120,)]


def test_a_change_that_the_model_does_not_see_is_not_solved_again(planned):
    replace_in(planned / "raw/hospitals.csv", "Beta", "Gamma")
    runner = run_pipeline(planned).runner
    assert (runner.output("parameters").recomputed, runner.output("plans").recomputed) == (True, False)
    assert parameters(planned, "SELECT name FROM hospitals") == [("Alpha",), ("Gamma",)]
