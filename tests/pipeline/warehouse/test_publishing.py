"""Whatever happens to a run, users see whole files: those of the last good run, or of the new one."""

import errno
import os
import resource
import shutil
import subprocess
import sys

import pandas as pd
import pytest

from hw_model.errors import InfeasibleError
from hw_pipeline.problems import InputError, RunError
from hw_pipeline.study import disk
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.studies import query, replace_in, run_pipeline

OLD_T, NEW_T = 120, 160


def change_beds(study):
    replace_in(study / "raw/hospitals.csv", "200", "300")


def published_t(study):
    """The tonnes that users see, once the database and the reports are shown to agree."""
    [(run_id, tonnes)] = query(study, "SELECT run_id, (SELECT sum(waste_t) FROM hospitals) FROM runs")
    assert disk.checksums(study / "reports") == disk.checksums(study / "runs" / run_id / "reports")
    assert pd.read_parquet(study / "runs" / run_id / "tables/hospitals.parquet").waste_t.sum() == pytest.approx(tonnes)
    return round(tonnes)


def assert_recovers(study):
    run_pipeline(study)
    assert published_t(study) == NEW_T
    assert query(study, "SELECT count(*) FROM history.runs") == [(2,)]
    assert list(study.rglob(f"{disk.PARTIAL}*")) == []
    assert [path for path in study.rglob("*") if path.is_symlink() or ".new-" in path.name] == []


# A kill leaves the disk as it is at that moment, and every step that takes effect is a rename.
COPIED_AT_EACH_RENAME = """
import itertools, shutil, sys
from pathlib import Path
from tests.pipeline.studies import run_pipeline

study, count = Path(sys.argv[1]), itertools.count()

def hook(event, arguments):
    if event == "os.rename" and str(arguments[0]).startswith(str(study)):
        shutil.copytree(study, study.with_name(f"killed-{next(count):02}"))

sys.addaudithook(hook)
run_pipeline(study)
"""


@pytest.mark.slow
def test_a_kill_before_each_step_that_takes_effect_loses_nothing(planned, tmp_path):
    change_beds(planned)
    subprocess.run([sys.executable, "-c", COPIED_AT_EACH_RENAME, planned], timeout=600, check=True)
    old, new = (disk.checksums(run / "reports") for run in sorted(planned.glob("runs/0*")))
    seen = []
    for study in sorted(tmp_path.glob("killed-*")):
        [(tonnes,)] = query(study, "SELECT round(sum(waste_t)) FROM hospitals")
        for name in old:
            assert disk.sha256(study / "reports" / name) in (old[name], new[name])
        is_kept = len(list(study.glob("runs/0*"))) == 2
        seen.append((is_kept, tonnes))
        if not is_kept:
            assert published_t(study) == OLD_T
    states = [(False, OLD_T), (True, OLD_T), (True, NEW_T)]
    assert list(dict.fromkeys(seen)) == states
    kept, switched = seen.index(states[1]), seen.index(states[2])
    for number in (kept - 1, kept, switched - 1):
        study = tmp_path / f"killed-{number:02}"
        with open_pipeline(study) as pipeline:
            pipeline.restore()  # as any run does first, even one that then fails
        assert published_t(study) == (NEW_T if number >= kept else OLD_T)
        assert_recovers(study)
        assert not (study / "set_aside").exists()


@pytest.mark.slow
@pytest.mark.parametrize("place", ["staged", "runs", "hw.duckdb"])
def test_a_full_disk_loses_nothing(planned, monkeypatch, place):
    def flush(path):
        if place in path.relative_to(planned).parts:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))

    change_beds(planned)
    with monkeypatch.context() as patch:
        patch.setattr(disk, "flush", flush)
        with pytest.raises(OSError, match="No space left"):
            run_pipeline(planned)
    assert published_t(planned) == OLD_T
    assert_recovers(planned)


def test_a_write_that_fails_inside_duckdb_loses_nothing(planned):
    change_beds(planned)
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    with open_pipeline(planned) as pipeline:
        assert pipeline.run.run_id.startswith("00002")
        resource.setrlimit(resource.RLIMIT_FSIZE, (400_000, limits[1]))
        try:
            with pytest.raises(RunError, match="database could not be written"):
                pipeline.publish()
        finally:
            resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    with open_pipeline(planned) as pipeline:
        assert not pipeline.restore()
    assert published_t(planned) == OLD_T
    assert_recovers(planned)


@pytest.mark.parametrize(("beds", "error"), [("90000", InfeasibleError), ("many", InputError)])
def test_a_run_that_fails_stores_nothing(planned, beds, error):
    replace_in(planned / "raw/hospitals.csv", "200", beds)
    with pytest.raises(error):
        run_pipeline(planned)
    assert published_t(planned) == OLD_T
    assert len(list((planned / "runs").iterdir())) == 1


ANALYST = """
import duckdb, sys
connection = duckdb.connect(sys.argv[1], read_only=sys.argv[2] == "True")
if sys.argv[2] == "False":
    connection.execute("CREATE TABLE scratch AS SELECT 1")
for _ in sys.stdin:
    print(connection.execute("SELECT round(sum(waste_t)) FROM hospitals").fetchone()[0], flush=True)
"""


@pytest.mark.parametrize("read_only", [True, False])
def test_an_open_connection_blocks_no_run_and_keeps_its_own_view(planned, read_only):
    command = [sys.executable, "-c", ANALYST, planned / "hw.duckdb", str(read_only)]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True) as analyst:

        def ask():
            print(file=analyst.stdin, flush=True)
            return float(analyst.stdout.readline())

        assert ask() == OLD_T
        change_beds(planned)
        run_pipeline(planned)
        assert (ask(), published_t(planned)) == (OLD_T, NEW_T)
    assert published_t(planned) == NEW_T


DAMAGE = {
    "database deleted": lambda study: (study / "hw.duckdb").unlink(),
    "database overwritten": lambda study: (study / "hw.duckdb").write_bytes(b"not a database"),
    "report deleted": lambda study: (study / "reports/plan.xlsx").unlink(),
    "reports deleted": lambda study: shutil.rmtree(study / "reports"),
    "record overwritten": lambda study: (study / ".published.json").write_text('{"runs": 7}'),
    "an analyst's log left behind": lambda study: (study / "hw.duckdb.wal").write_bytes(b"of another file"),
}


@pytest.mark.parametrize("damage", DAMAGE)
def test_what_is_published_is_rebuilt_from_runs_without_the_inputs(planned, damage):
    DAMAGE[damage](planned)
    shutil.rmtree(planned / "raw")
    with open_pipeline(planned) as pipeline:
        assert pipeline.restore()
        assert not pipeline.restore()
    assert published_t(planned) == OLD_T


def test_a_file_saved_beside_the_reports_survives_the_next_run(planned):
    (planned / "reports/my notes.txt").write_text("mine")
    change_beds(planned)
    assert_recovers(planned)
    assert [path.read_text() for path in planned.glob("set_aside/*/my notes.txt")] == ["mine"]


def test_what_was_there_before_the_first_run_survives_it(tiny):
    for name in ("reports/2019.doc", "published/leaflet.pdf", "hw.duckdb"):
        (tiny / name).parent.mkdir(exist_ok=True)
        (tiny / name).write_text(name)
    run_pipeline(tiny)
    assert published_t(tiny) == OLD_T
    assert (tiny / "published/leaflet.pdf").exists()
    assert {path.read_text() for path in tiny.glob("set_aside/**/*") if path.is_file()} == {
        "reports/2019.doc",
        "hw.duckdb",
    }


def test_a_run_that_got_as_far_as_its_reports_is_published_by_no_other(planned):
    with open_pipeline(planned, solve={"cost_weight": 0.1}) as pipeline:
        assert (pipeline.run.folder / "reports/report.html").is_file()
    (planned / "hw.duckdb").unlink()
    with open_pipeline(planned) as pipeline:
        assert pipeline.restore()
    assert query(planned, "SELECT cost_weight FROM history.plans WHERE is_recommended") == [(0.9,)]
    assert run_pipeline(planned).unchanged_run
    assert [path.name[:5] for path in (planned / "runs").iterdir()] == ["00001"]


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [("study.toml", "0.9", "0.2"), ("study.toml", "[solve]", "[solve"), ("raw/sites.csv", "50000", "5000")],
)
def test_a_plan_is_not_published_over_an_edit_during_its_run(planned, file, old, new):
    with open_pipeline(planned, force=True) as pipeline:
        _ = pipeline.run
        replace_in(planned / file, old, new)
        with pytest.raises(InputError, match=f"{file}: It changed during the run"):
            pipeline.publish()
    assert (published_t(planned), len(list(planned.glob("runs/0*")))) == (OLD_T, 1)


def test_an_edit_that_changes_no_result_stops_no_run(planned):
    change_beds(planned)
    with open_pipeline(planned) as pipeline:
        _ = pipeline.run
        replace_in(planned / "study.toml", "[solve]", 'schedule.cron = "0 4 * * *"  # later\n[solve]')
        pipeline.publish()
    assert published_t(planned) == NEW_T
