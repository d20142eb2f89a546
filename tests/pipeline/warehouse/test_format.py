"""What an earlier release stored must open, whole, in this one.

Each fixture is the tiny study after two runs, the second with 300 beds at B. Never rewrite one: add another.
"""

import json
import shutil
import zipfile
from pathlib import Path

import pandas as pd
import pyarrow as pa
import pytest

from hw_pipeline.problems import InputError
from hw_pipeline.study import disk, layout
from hw_pipeline.warehouse import migrations
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.studies import hw, query, replace_in, run_pipeline

FIXTURES = Path(__file__).with_name("formats")


def unpack(version, folder):
    with zipfile.ZipFile(FIXTURES / f"format_{version}.zip") as archive:
        archive.extractall(folder)
    return folder


@pytest.mark.parametrize("version", range(1, layout.FORMAT + 1))
def test_every_stored_value_of_every_format_reaches_the_database(tmp_path, version):
    study = unpack(version, tmp_path)
    publish_with_links(study)
    before = disk.checksums(study / "runs")
    replace_in(study / "raw/hospitals.csv", "300", "400")
    run_pipeline(study)
    assert before.items() <= disk.checksums(study / "runs").items()
    totals = query(study, "SELECT sum(beds) FROM history.hospitals GROUP BY run_id ORDER BY run_id")
    assert totals == [(300,), (400,), (500,)]
    assert query(study, "SELECT previous, current FROM changes WHERE field = 'beds'") == [("300", "400")]
    for path in (study / "runs" / name for name in before if name.endswith(".parquet")):
        columns = [f'"{name}"' for name in pd.read_parquet(path).columns]
        stored = ", ".join(columns)
        published = stored.replace('"geometry"', "ST_AsWKB(geometry)")
        kept = f"SELECT {published} FROM history.{path.stem} WHERE run_id = ?"
        lost = f"SELECT {stored} FROM read_parquet(?) EXCEPT ALL {kept}"
        assert query(study, lost, str(path), path.parents[1].name) == []


def publish_with_links(study):
    """As hw 0.2 did. A zip file holds no links."""
    with open_pipeline(study) as pipeline:
        pipeline.restore()
    runs = sorted(path.name for path in (study / "runs").iterdir())
    edition = study / "published" / f"{runs[-1]}-624f4e"
    edition.mkdir(parents=True)
    (study / "published/current").symlink_to(edition.name)
    for name in ("hw.duckdb", "reports"):
        (study / name).rename(edition / name)
        (study / name).symlink_to(f"published/current/{name}")
    (edition / "edition.json").write_text(json.dumps({"runs": runs, "checksums": disk.checksums(edition)}))
    (study / ".published.json").unlink()


@pytest.mark.parametrize("copy", ["as it is", "following links", "without the edition"])
def test_a_study_published_with_links_gets_real_files_and_keeps_the_users_own(tmp_path, copy):
    original = unpack(2, tmp_path / "original")
    publish_with_links(original)
    (original / "reports/notes.txt").write_text("mine")
    study = shutil.copytree(original, tmp_path / "copy", symlinks=copy != "following links")
    if copy == "without the edition":
        shutil.rmtree(study / "published")
    with open_pipeline(study) as pipeline:
        assert pipeline.restore()
    assert query(study, "SELECT sum(beds) FROM history.hospitals GROUP BY run_id ORDER BY run_id") == [(300,), (400,)]
    assert disk.checksums(study / "reports") == disk.checksums(max(study.glob("runs/*/reports")))
    assert [path for path in study.rglob("*") if path.is_symlink() or path.name == "published"] == []
    kept = {path.read_bytes() for path in study.glob("set_aside/**/*") if path.is_file()}
    assert kept == (set() if copy == "without the edition" else {b"mine"})


def test_a_migration_is_applied_on_reading_and_leaves_the_run_as_it_was(tmp_path, monkeypatch):
    def relabel(tables):
        runs = tables["runs"]
        return tables | {"runs": runs.drop_columns("currency").append_column("currency", pa.array(["euro"]))}

    study = unpack(1, tmp_path)
    before = disk.checksums(study / "runs")
    monkeypatch.setitem(migrations.STEPS, layout.FORMAT, relabel)
    monkeypatch.setattr(layout, "FORMAT", layout.FORMAT + 1)
    with open_pipeline(study) as pipeline:
        pipeline.restore()
    assert query(study, "SELECT currency FROM history.runs") == [("euro",), ("euro",)]
    assert disk.checksums(study / "runs") == before
    assert json.loads((study / "format.json").read_text()) == {"format": layout.FORMAT}


def test_a_newer_folder_is_refused_and_left_alone(tmp_path):
    study = unpack(1, tmp_path)
    (study / "format.json").write_text('{"format": 99}')
    before = disk.checksums(study)
    result = hw("run", study)
    assert (result.returncode, disk.checksums(study)) == (2, before)
    assert "format 99" in result.stderr
    assert "Upgrade hw" in result.stderr


def test_a_newer_run_in_an_older_folder_is_refused(tmp_path):
    study = unpack(1, tmp_path)
    replace_in(max(study.glob("runs/*/run.json")), '"format": 1', '"format": 99')
    with pytest.raises(InputError, match="format 99"):
        run_pipeline(study)
