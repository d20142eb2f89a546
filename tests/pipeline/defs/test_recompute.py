"""Which assets do their work again after each kind of change, through the real Dagster job."""

import json
import os
import shutil

import pytest

from hw_pipeline.defs.launch import materialise
from hw_pipeline.engine import cache
from hw_pipeline.ingest.hospitals import reader
from hw_pipeline.problems import InputError
from hw_pipeline.stages import STAGES
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.studies import query, replace_in, run_pipeline, write_density, write_road

NEW_RUN = {"files", "reports", "database"}
AFTER_PLANS = {name for name, stage in STAGES.items() if "plans" in stage.after}
ROADS = {"roads", "landmarks"}
GEOGRAPHY = {"routes", "population", "exposure", "parameters"}
PEOPLE = {"population", "exposure", "parameters"}


def setting(line):
    return lambda study: replace_in(study / "study.toml", "[solve]", f"{line}\n[solve]")


def edit(file, old, new):
    return lambda study: replace_in(study / "raw" / file, old, new)


CHANGES = {
    "nothing": (lambda study: (study / "raw/sites.csv").touch(), set()),
    "schedule": (setting('schedule.cron = "0 4 * * *"'), set()),
    "notice": (setting('notice = "Draft"'), NEW_RUN),
    "beds": (edit("hospitals.csv", "200", "250"), NEW_RUN | {"hospitals", "parameters", "plans"}),
    "site cost": (edit("sites.csv", "50000", "40000"), NEW_RUN | {"sites", "parameters", "plans"}),
    "hospital moved": (edit("hospitals.csv", "10.02", "10.03"), NEW_RUN | GEOGRAPHY | {"hospitals", "plans"}),
    "raster": (lambda s: write_density(s / "raw/population.tif", 200), NEW_RUN | PEOPLE | {"plans"}),
    "corridor": (setting("exposure.corridor_m = 400"), NEW_RUN | PEOPLE | {"plans"}),
    "weight": (lambda study: replace_in(study / "study.toml", "0.9", "0.8"), NEW_RUN | {"plans"}),
    "a road that no route uses": (lambda s: write_road(s / "raw/roads.osm", 14), NEW_RUN | ROADS | {"routes"}),
    "staged deleted": (lambda s: shutil.rmtree(s / "staged"), GEOGRAPHY | ROADS | {"hospitals", "sites"}),
    "staged damaged": (lambda study: (study / "staged/sites/sites.parquet").write_bytes(b""), {"sites"}),
}


@pytest.fixture(autouse=True)
def _own_environment(monkeypatch):
    monkeypatch.setattr(os, "environ", os.environ.copy())


def recomputed(study, **options):
    with open_pipeline(study, **options) as pipeline:
        return {asset for asset, metadata in materialise(pipeline).items() if metadata["recomputed"]}


@pytest.mark.slow
@pytest.mark.parametrize("name", CHANGES)
def test_only_what_a_change_touches_is_recomputed(planned, name):
    change, expected = CHANGES[name]
    change(planned)
    assert recomputed(planned) == expected | (AFTER_PLANS if "plans" in expected else set())
    assert query(planned, "SELECT count(*) FROM history.runs") == [(2 if "reports" in expected else 1,)]


def test_force_solves_again_and_stores_a_run(planned):
    assert recomputed(planned, force=True) == NEW_RUN | {"plans"}
    assert query(planned, "SELECT count(*) FROM changes") == [(0,)]


def test_new_code_recomputes_everything(planned, monkeypatch):
    monkeypatch.setattr(cache, "code_version", lambda: "another release")
    assert recomputed(planned) == NEW_RUN | GEOGRAPHY | ROADS | AFTER_PLANS | {"hospitals", "sites", "plans"}


def test_a_damaged_manifest_of_any_kind_only_repeats_its_stage(planned):
    damage = {
        "hospitals": lambda kept: [],
        "sites": lambda kept: {},
        "roads": lambda kept: kept | {"checksums": {}},
        "landmarks": lambda kept: kept | {"warnings": [{"message": "made up"}]},
        "routes": lambda kept: kept | {"checksums": None},
    }
    for stage, change in damage.items():
        manifest = planned / "staged" / stage / "stage.json"
        assert "key" in json.loads(manifest.read_text())  # which hw 0.2 reads without a check
        manifest.write_text(json.dumps(change(json.loads(manifest.read_text()))))
    (planned / "staged/exposure/stage.json").write_bytes(b"\xff\x00")
    (planned / "staged/raster_files.json").write_text(json.dumps({str(planned / "raw/population.tif"): 7}))
    runner = run_pipeline(planned).runner
    repeated = {name for name in STAGES if (output := runner.output(name)) and output.recomputed}
    assert repeated == {*damage, "exposure"}


def test_a_file_that_changes_while_it_is_read_is_not_cached_under_its_old_checksum(tiny, monkeypatch):
    read = reader.read_hospitals

    def read_after_an_edit(settings, folder):
        replace_in(tiny / "raw/hospitals.csv", "200", "900")
        return read(settings, folder)

    monkeypatch.setattr(reader, "read_hospitals", read_after_an_edit)
    with pytest.raises(InputError, match=r"hospitals\.csv: It changed during the run"):
        run_pipeline(tiny)
    assert not (tiny / "staged/hospitals").exists()
