"""Whatever happens to a run, users see one whole run: the last good one or the new one."""

import errno
import itertools
import os
import resource
import shutil
import signal
import subprocess
import sys

import pandas as pd
import pytest

from hw_model.errors import InfeasibleError
from hw_pipeline.problems import InputError, RunError
from hw_pipeline.study import disk
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.studies import copy_study, query, replace_in, run_pipeline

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
    assert len(list((study / "published").iterdir())) == 2  # the edition and the link to it


KILLED_AT_RENAME = """
import itertools, os, signal, sys
from pathlib import Path
from tests.pipeline.studies import run_pipeline

study, fatal, count = Path(sys.argv[1]), int(sys.argv[2]), itertools.count()

def hook(event, arguments):
    if event == "os.rename" and str(arguments[0]).startswith(str(study)) and next(count) == fatal:
        os.kill(os.getpid(), signal.SIGKILL)

sys.addaudithook(hook)
run_pipeline(study)
"""


@pytest.mark.slow
def test_a_kill_before_each_step_that_takes_effect_loses_nothing(planned, tmp_path):
    """Every step ends in a rename. All stages end alike, so the kills are at the first, the last two, and all after."""
    change_beds(planned)
    stages = sum(path.is_dir() for path in (planned / "staged").iterdir())
    shutil.rmtree(planned / "staged")
    seen = []
    renames = stages + 2  # parameters.duckdb and its checksum, in among the stages
    for fatal in itertools.chain([0], itertools.count(renames - 2)):
        study = copy_study(planned, tmp_path / f"kill{fatal}")
        status = subprocess.run([sys.executable, "-c", KILLED_AT_RENAME, study, str(fatal)], timeout=600).returncode
        if status == 0:
            break
        assert status == -signal.SIGKILL
        seen.append(published_t(study))
        assert_recovers(study)
    assert seen == [OLD_T] * 6 + [NEW_T] * 2  # three stages, the run, the edition, the switch; then two notes


@pytest.mark.slow
@pytest.mark.parametrize("folder", ["staged", "runs", "published"])
def test_a_full_disk_loses_nothing(planned, monkeypatch, folder):
    def flush(path):
        if path.is_relative_to(planned / folder):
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
    "editions deleted": lambda study: shutil.rmtree(study / "published"),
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


def test_a_copy_that_followed_the_links_goes_on(planned, tmp_path):
    copy = shutil.copytree(planned, tmp_path / "copy")
    change_beds(copy)
    assert_recovers(copy)
    assert not (copy / "set_aside").exists()
    assert published_t(planned) == OLD_T
