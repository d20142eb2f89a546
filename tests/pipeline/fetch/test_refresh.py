"""What a fetch leaves in the study folder."""

import errno
import hashlib
import json
import subprocess
import sys
import threading
from datetime import datetime
from pathlib import Path

import pytest
import rasterio

from hw_pipeline.fetch import DownloadError
from hw_pipeline.problems import InputError
from hw_pipeline.study.provenance import read_record, write_record
from tests.pipeline.fetch import servers, town

API = "/api/interpreter"
TILE = "/ghs/2025/R6_C29.zip"


@pytest.fixture(autouse=True)
def services(server):
    server.routes = {API: servers.overpass(town.ELEMENTS), TILE: servers.file(town.ghs_pop_tile(6, 29, people=400))}


def hw_fetch(study, *options):
    command = [Path(sys.executable).with_name("hw"), "fetch", study.folder, *options]
    return subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True)


def test_each_file_has_a_record(study, server):
    study.fetch()
    for path, licence in ((study.roads, "ODbL"), (study.population, "CC BY 4.0")):
        record = json.loads(Path(f"{path}.source.json").read_text(encoding="utf-8"))
        assert record["sha256"] == hashlib.sha256(path.read_bytes()).hexdigest()
        assert server.url in record["source"]
        assert licence in record["licence"]
        assert datetime.fromisoformat(record["fetched_at"]).tzinfo


def test_an_unchanged_download_touches_no_input_and_keeps_its_date(study):
    study.fetch()
    write_record(study.roads, read_record(study.roads) | {"fetched_at": "2020-01-01T00:00:00+00:00"})
    before = study.snapshot()
    assert [fetched.changed for fetched in study.fetch()] == [False, False]
    after = study.snapshot()
    assert [after[name] == before[name] for name in ("roads.osm.pbf", "population.tif")] == [True, True]
    assert read_record(study.roads)["fetched_at"].startswith("2020")


def test_a_file_that_the_server_vouches_for_is_not_downloaded_again(study, server):
    def fetch():
        server.requests.clear()
        [fetched] = study.fetch("population")
        return fetched.changed, [request.code for request in server.requests]

    server.routes[TILE] = servers.file(town.ghs_pop_tile(6, 29, people=400), etag='"one"')
    assert fetch() == (True, [200])
    assert fetch() == (False, [304])
    study.set({"fetch.margin_km": 9})
    assert fetch() == (True, [200])
    study.population.write_text("edited")
    assert fetch() == (True, [200])
    server.routes[TILE] = servers.file(town.ghs_pop_tile(6, 29, people=500), etag='"two"')
    assert fetch() == (True, [200, 200])


def test_a_users_own_file_is_kept_and_a_download_is_not(study, server):
    [fetched] = study.fetch("population")
    assert "before-fetch-1.population.tif" in str(fetched)
    server.routes[TILE] = servers.file(town.ghs_pop_tile(6, 29, people=500))
    study.fetch("population")
    study.population.write_text("a census")
    study.fetch("population")
    assert [path.read_text() for path in sorted(study.raw.glob("before-*"))] == ["old population", "a census"]


def test_the_old_rasters_sidecar_is_not_applied_to_the_new_one(study):
    sidecar = '<PAMDataset><PAMRasterBand band="1"><Scale>0.01</Scale></PAMRasterBand></PAMDataset>'
    (study.raw / "population.tif.aux.xml").write_text(sidecar)
    study.fetch("population")
    with rasterio.open(study.population) as raster:
        assert raster.scales == (1,)
    assert (study.raw / "before-fetch-1.population.tif.aux.xml").read_text() == sidecar


def test_a_link_is_replaced_and_what_it_points_to_is_not(study, tmp_path):
    shared = study.population.rename(tmp_path / "national.tif")
    study.population.symlink_to(shared)
    study.fetch("population")
    assert shared.read_text() == "old population"
    assert not study.population.is_symlink()


def test_one_failure_does_not_stop_the_other_file(study, server):
    server.routes[API] = servers.status(429)
    with pytest.raises(DownloadError, match=r"(?s)roads.osm.pbf is left as it was.*population.tif is new"):
        study.fetch()
    assert study.roads.read_text() == "old roads"
    assert read_record(study.population)


def test_a_full_disk_leaves_the_old_file(study, monkeypatch):
    def fill_the_disk(path, _):
        path.touch()
        raise OSError(errno.ENOSPC, "No space left on device")

    study.fetch("population")
    study.set({"fetch.margin_km": 9})
    before = study.snapshot()
    with monkeypatch.context() as patch, pytest.raises(DownloadError, match="No space left on device"):
        patch.setattr(Path, "write_bytes", fill_the_disk)
        study.fetch("population")
    assert study.snapshot() == before


def test_the_area_holds_the_box_and_every_site_but_no_hospital_outside_the_box(study):
    (study.raw / "hospitals.csv").write_text(town.HOSPITALS + "C,116.40,39.90,50\n")
    study.set({"area.bbox": [114.255, 30.555, 114.325, 30.605], "fetch.margin_km": 2})
    study.fetch("roads")
    # 2 km are 0.021° of longitude and 0.018° of latitude, and the edges round outwards.
    assert read_record(study.roads)["bbox"] == [114.23, 30.53, 114.37, 30.64]


def test_a_file_can_be_kept(study):
    study.set({"fetch.roads.source": "keep"})
    assert [fetched.name for fetched in study.fetch()] == ["raw/population.tif"]
    with pytest.raises(InputError, match="no roads file to fetch"):
        study.fetch("roads")


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"roads.path": "raw/roads.graphml"}, 'Set it to "raw/roads.osm.pbf"'),
        ({"roads.path": "../roads.osm.pbf"}, "outside the study folder"),
        ({"population.path": ["raw/a.tif", "raw/b.tif"]}, "lists 2 files"),
        ({"population.unit": "density"}, 'Set it to "count"'),
        ({"population.land_area": "raw/land.tif", "population.unit": "density"}, "`population.land_area`"),
        ({"fetch.population.source": "url", "fetch.population.url": "{url}/chn_pd_2020_1km.tif"}, 'to "density"'),
        ({"fetch.population.source": "worldpop"}, "three-letter"),
        ({"fetch.population.source": "worldpop", "fetch.population.countries": ["China"]}, "three-letter"),
        ({"fetch.population.countries": ["CHN"]}, 'Add `source = "worldpop"`'),
        ({"fetch.population.ghs_pop_url": "{url}/globe.zip"}, "has no {tile}"),
        ({"fetch.population.sea_tiles": ["R6_C29"]}, "holds the whole area"),
        ({"fetch.roads.url": "{url}/region.osm.pbf"}, 'Add `source = "url"`'),
        ({"fetch.roads.source": "url"}, "`fetch.roads.url` is missing"),
        ({"fetch.roads.source": "url", "fetch.roads.url": "{url}/r.pbf", "fetch.roads.sha256": "ab"}, "64 hex"),
        ({"fetch.roads.overpass_url": "127.0.0.1/api"}, "no web address"),
        ({"population.nodata": 255}, "`population.nodata` belongs to another raster"),
        ({"fetch.user_agent": "示例"}, "plain ASCII"),
        ({"fetch.max_area_km2": 10}, "outermost point is hospital A"),
    ],
)
def test_unfit_settings_are_refused_before_any_request(study, server, keys, words):
    study.set({key: value.format(url=server.url) if isinstance(value, str) else value for key, value in keys.items()})
    with pytest.raises(InputError) as caught:
        study.fetch()
    assert words in str(caught.value)
    assert not server.requests


@pytest.mark.slow
def test_the_command_fetches_files_that_give_a_plan(study):
    import duckdb

    study.set({"notice": "Invented.", "solve.compare_weights": [], "solve.replications": 2, "solve.sample_size": 5})
    study.set({"solve.reference_size": 20, "compute.workers": 1})
    process = hw_fetch(study)
    out, err = process.communicate(timeout=120)
    assert process.returncode == 0, err
    assert "raw/roads.osm.pbf is new" in out and "`notice`" in out
    assert "Overpass query 1 of 2" in err

    subprocess.run([process.args[0], "run", study.folder], check=True, timeout=300)
    with duckdb.connect(study.folder / "hw.duckdb", read_only=True) as database:
        [(distance_km,)] = database.sql("select distance_km from routes where origin_id = 'A'").fetchall()
        [(people,)] = database.sql("select population_within_radius from sites where site_id = 'tip'").fetchall()
        [(licences,)] = database.sql("select string_agg(licence) from run_inputs").fetchall()
    assert distance_km == pytest.approx(0.04 * 95.9, rel=0.002)  # km in a degree of longitude at 30.6° N
    assert people == pytest.approx(100 * 3.1416 * 3**2, rel=0.01)  # 400 people in each cell of 4 km²
    assert "ODbL" in licences and "CC BY" in licences


@pytest.mark.slow
def test_the_command_reports_failures_by_exit_status(study, server):
    server.routes = {API: servers.status(429), TILE: servers.cut_short}
    before = study.snapshot()
    process = hw_fetch(study)
    _, err = process.communicate(timeout=120)
    assert process.returncode == 1
    assert "429 Too Many Requests (try 3 of 3)" in err and "cut short (try 3 of 3)" in err and "Traceback" not in err

    server.routes[API] = servers.overpass(town.ELEMENTS, lambda answer: answer | {"remark": "runtime error"})
    process = hw_fetch(study, "--only", "roads")
    _, err = process.communicate(timeout=120)
    assert (process.returncode, "partial answer" in err) == (1, True)

    study.set({"roads.path": "raw/roads.graphml"})
    process = hw_fetch(study)
    _, err = process.communicate(timeout=120)
    assert (process.returncode, "`roads.path`" in err) == (2, True)
    assert study.snapshot() == before


@pytest.mark.slow
def test_a_second_fetch_waits_its_turn_and_cleans_up_after_a_killed_one(study, server):
    good, started = server.routes[TILE], threading.Event()
    server.routes[TILE] = lambda request: (started.set(), servers.stalled(request))
    with hw_fetch(study, "--only", "population") as process:
        try:
            assert started.wait(120)
            assert "Another fetch" in study.failure("population")
        finally:
            process.kill()
    assert study.population.read_text() == "old population"
    assert list(study.raw.glob(".*"))

    server.routes[TILE] = good
    assert study.fetch("population")[0].changed
    assert not list(study.raw.glob(".*"))
