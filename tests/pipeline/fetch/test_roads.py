import gzip
import hashlib
import json
import shutil
import tempfile
from pathlib import Path

import osmium
import pytest

from hw_pipeline.fetch import fetch
from hw_pipeline.ingest.land import read_land
from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.study import load_settings
from tests.pipeline.fetch import servers, town

API = "/api/interpreter"
EXTRACT = "/region.osm.pbf"
IN_AREA = [item for item in town.ELEMENTS if item["id"] not in (7, 8, 15, 16, 21, 22)]


@pytest.mark.parametrize("name", ["roads.osm.pbf", "roads.osm"])
@pytest.mark.parametrize("source", ["overpass", "url"])
def test_roads_keep_service_roads_ferries_barriers_turn_bans_and_every_tag(study, server, tmp_path, source, name):
    server.routes = {API: servers.overpass(town.ELEMENTS), EXTRACT: servers.file(town.pbf(tmp_path))}
    study.set({"roads.path": f"raw/{name}"})
    if source == "url":
        study.use_url("roads", EXTRACT)
    study.fetch("roads")
    assert town.contents(study.raw / name) == IN_AREA


@pytest.mark.parametrize("source", ["overpass", "url"])
def test_land_use_schools_water_places_and_boundaries_come_too(study, server, tmp_path, source):
    border = town.relation(
        40, [("way", 16, "outer"), ("way", 34, "outer")], admin_level="8", boundary="administrative", type="boundary"
    )
    wanted = [
        town.node(30, 114.31, 30.61, amenity="school"),
        town.node(31, 114.31, 30.605, name="Eastbank", place="village"),
        town.way(32, [1, 2, 5, 1], landuse="quarry"),
        town.way(33, [4, 6], natural="coastline"),
        town.way(34, [8, 1, 7]),
        border,
    ]
    unwanted = [
        town.node(35, 114.31, 30.61, amenity="cafe"),
        town.node(36, 115.5, 31.4, amenity="school"),
        town.way(37, [1, 2, 5, 1], landuse="farmland"),
        town.way(38, [7, 8], waterway="river"),
        border | {"id": 41, "tags": border["tags"] | {"admin_level": "2"}},
    ]

    def in_order(elements):
        return sorted(elements, key=lambda item: (["node", "way", "relation"].index(item["type"]), item["id"]))

    elements = in_order(town.ELEMENTS + wanted + unwanted)
    server.routes = {API: servers.overpass(elements), EXTRACT: servers.file(town.pbf(tmp_path, elements))}
    if source == "url":
        study.use_url("roads", EXTRACT)
    study.fetch("roads")
    far_border = [town.node(7, 115.50, 31.50), town.node(8, 115.51, 31.50), town.way(16, [7, 8])]  # no longer a road
    assert town.contents(study.roads) == in_order(IN_AREA + wanted + far_border)
    with osmium.io.Reader(study.roads) as reader:
        assert not reader.header().box().contains(osmium.osm.Location(114.40, 30.60))  # where a road overhangs


def test_small_tiles_give_the_same_file(study, server):
    server.routes[API] = servers.overpass(town.ELEMENTS)
    study.fetch("roads")
    study.set({"fetch.roads.tile_km": 4})
    server.requests.clear()
    [fetched] = study.fetch("roads")
    assert not fetched.changed
    assert len(server.requests) == 2 * 2 + 1  # 7.6 by 4.4 km, and the ferries


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (lambda answer: answer | {"remark": "runtime error: Query timed out"}, "partial answer: 'runtime error: Query"),
        (lambda answer: {"elements": answer["elements"][1:]}, "partial answer"),
        (lambda answer: {"elements": [item for item in answer["elements"] if item["type"] == "node"]}, "partial"),
        (lambda answer: {"elements": []}, "no roads in the study area"),
        (lambda answer: {"error": "no such service"}, "not from Overpass"),
        (lambda answer: None, "not from Overpass"),
    ],
    ids=["remark", "a node is missing", "the ways are missing", "empty", "other JSON", "null"],
)
def test_a_partial_answer_is_a_failure(study, server, edit, words):
    server.routes[API] = servers.overpass(town.ELEMENTS, edit)
    assert words in study.failure("roads")


def test_an_answer_that_stops_with_no_length_is_a_failure(study, server):
    server.routes[API] = servers.without_length(json.dumps({"elements": IN_AREA}).encode()[:-40])
    assert "cut short" in study.failure("roads")


def test_one_failing_tile_fails_the_whole_and_only_it_is_retried(study, server):
    study.set({"fetch.roads.tile_km": 4})
    good = servers.overpass(town.ELEMENTS)
    server.routes[API] = servers.in_turn(good, good, servers.status(429))
    assert "429" in study.failure("roads")
    assert len(server.requests) == 2 + 3
    assert len({request.query for request in server.requests}) == 3


def test_a_redirected_and_compressed_answer_is_read(study, server):
    body = gzip.compress(json.dumps({"elements": IN_AREA}).encode())
    server.routes[API] = servers.status(307, {"Location": "/mirror"})
    server.routes["/mirror"] = lambda request: request.reply(body, headers={"Content-Encoding": "gzip"})
    study.set({"fetch.roads.overpass_url": server.url + API})  # as other tools write it
    study.fetch("roads")
    assert town.contents(study.roads) == IN_AREA


def test_a_query_names_hw_and_leaves_the_server_time_to_give_up_first(study, server):
    server.routes[API] = servers.overpass(town.ELEMENTS)
    study.fetch("roads")
    assert {(request.route, request.headers["User-Agent"][:3]) for request in server.requests} == {(API, "hw ")}
    assert server.requests[0].query.startswith("[out:json][timeout:180];")  # three quarters of 240 s


def test_a_change_on_the_server_is_seen(study, server):
    server.routes[API] = servers.overpass(town.ELEMENTS)
    study.fetch("roads")
    server.routes[API] = servers.overpass([*town.ELEMENTS, town.way(18, [2, 4], highway="primary")])
    [fetched] = study.fetch("roads")
    assert fetched.changed
    assert 18 in [item["id"] for item in town.contents(study.roads)]


def test_a_clipped_extract_keeps_its_gaps(study, server, tmp_path):
    server.routes[EXTRACT] = servers.file(town.pbf(tmp_path, [item for item in town.ELEMENTS if item["id"] != 2]))
    study.use_url("roads", EXTRACT)
    study.fetch("roads")
    assert town.contents(study.roads) == [item for item in IN_AREA if item["id"] != 2]


def test_an_extract_that_is_incomplete_on_the_server_is_refused(study, server, tmp_path):
    server.routes[EXTRACT] = servers.file(town.pbf(tmp_path)[:-30])
    study.use_url("roads", EXTRACT)
    assert "no complete .osm.pbf" in study.failure("roads")


def test_an_extract_that_misses_a_hospital_is_refused(study, server, tmp_path):
    server.routes[EXTRACT] = servers.file(town.pbf(tmp_path))
    study.use_url("roads", EXTRACT)
    (study.raw / "hospitals.csv").write_text(town.HOSPITALS + "C,114.30,30.75,50\n")  # 14 km north of any road
    assert "no road within 10 km of hospital C." in study.failure("roads")


def test_an_extract_of_unknown_length_needs_the_right_checksum(study, server, tmp_path):
    body = town.pbf(tmp_path)
    server.routes[EXTRACT] = servers.without_length(body)
    study.use_url("roads", EXTRACT)
    assert "Set `fetch.roads.sha256`" in study.failure("roads")
    study.set({"fetch.roads.sha256": "0" * 64})
    assert "has the checksum" in study.failure("roads")
    study.set({"fetch.roads.sha256": hashlib.sha256(body).hexdigest().upper()})
    assert study.fetch("roads")[0].changed


@pytest.mark.slow
def test_a_real_extract_gives_the_truck_the_same_network_after_a_fetch(reference_data, server, tmp_path):
    original = reference_data / "studies" / "las_palmas"
    (tmp_path / "raw").mkdir()
    for name in ("study.toml", "raw/hospitals.csv", "raw/sites.csv"):
        shutil.copyfile(original / name, tmp_path / name)
    with (tmp_path / "study.toml").open("a") as file:
        file.write(f'\n[fetch.roads]\nsource = "url"\nurl = "{server.url}{EXTRACT}"\n')
    server.routes[EXTRACT] = servers.file((original / "raw/roads.osm.pbf").read_bytes())

    settings = load_settings(tmp_path)
    fetch(settings, tmp_path, only="roads")
    before, after = (read_roads(settings.roads, folder)[0] for folder in (original, tmp_path))
    assert (after.node_count, after.edge_count) == (before.node_count, before.edge_count)
    assert after.total_km == pytest.approx(before.total_km)
    before, after = (read_land("raw/roads.osm.pbf", None, folder) for folder in (original, tmp_path))
    assert list(after.land.id) == list(before.land.id)
    assert [len(shapes) for shapes in after.neighbours.values()] == [len(s) for s in before.neighbours.values()]


@pytest.mark.parametrize("code", [301, 302, 303])
def test_a_redirect_that_would_lose_the_query_is_reported_and_not_followed(study, server, code):
    server.routes[API] = servers.status(code, {"Location": "/moved?key=secret"})
    message = study.failure("roads")
    assert f"answered {code}, a redirect to {server.url} that" in message
    assert [request.route for request in server.requests] == [API]


@pytest.mark.parametrize("is_set", [True, False])
def test_the_index_of_an_extract_goes_to_tmpdir_or_else_stays_in_the_study(
    study, server, tmp_path, monkeypatch, is_set
):
    scratch = tmp_path / "large, slow disk"
    scratch.mkdir()
    monkeypatch.setenv("TMPDIR", str(scratch) if is_set else "")
    monkeypatch.setattr(tempfile, "tempdir", None)
    nameless, add_ways = set(), osmium.FileProcessor.__iter__

    def look(processor):
        for found in add_ways(processor):
            nameless.update(str(link.resolve()) for link in Path("/proc/self/fd").iterdir())
            yield found

    before = {str(link.resolve()) for link in Path("/proc/self/fd").iterdir()}
    server.routes[EXTRACT] = servers.file(town.pbf(tmp_path))
    study.use_url("roads", EXTRACT)
    monkeypatch.setattr(osmium.FileProcessor, "__iter__", look)
    study.fetch("roads")
    [index] = [Path(path) for path in nameless - before if path.endswith("(deleted)")]
    assert index.is_relative_to(scratch if is_set else study.raw)
