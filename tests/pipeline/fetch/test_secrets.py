"""A key may stand anywhere in an address. The server gets it, and nobody else."""

import base64
import json
import zipfile

import pytest

from hw_pipeline.problems import InputError
from hw_pipeline.study.provenance import describe, write_record
from tests.pipeline.fetch import servers, town
from tests.pipeline.studies import query, run_pipeline

QUERY = "key=SECRET%2Bq+1&path=a/b,c&SECRETflag"
SOURCES = {
    "overpass": ("roads", {}, "overpass_url", "", "/interpreter"),
    "extract": ("roads", {"fetch.roads.source": "url"}, "url", "/SECRET.pbf", "/SECRET.pbf"),
    "tile": ("population", {}, "ghs_pop_url", "/{tile}.zip", "/R6_C29.zip"),
}


def echo(code):
    return lambda request: request.reply(f"<html>No {request.path} for SECRETuser</html>".encode(), code)


@pytest.mark.parametrize("source", SOURCES)
def test_an_address_is_sent_whole_and_shown_as_its_host(study, server, tmp_path, source):
    kind, settings, key, ending, asked = SOURCES[source]
    address = server.url.replace("//", "//SECRETuser:SECRET%40word@") + f"/SECRETpath{ending}?{QUERY}"
    study.set(settings | {f"fetch.{kind}.{key}": address})
    route = f"/SECRETpath{asked}"
    for failing in (echo(404), echo(200), servers.status(307, {"Location": "ftp://127.0.0.1/SECRETother"})):
        server.routes[route] = failing
        message = study.failure(kind)
        assert server.url in message and "SECRET" not in message

    server.routes[route] = {
        "overpass": servers.overpass(town.ELEMENTS),
        "extract": servers.file(town.pbf(tmp_path)),
        "tile": servers.file(town.ghs_pop_tile(6, 29, 1)),
    }[source]
    lines = []
    [fetched] = study.fetch(kind, lines.append)
    assert "SECRET" not in f"{lines} {fetched} {(study.folder / f'{fetched.name}.source.json').read_text()}"
    assert server.requests[-1].path == f"{route}?{QUERY}"
    assert base64.b64decode(server.requests[-1].headers["Authorization"].split()[1]) == b"SECRETuser:SECRET@word"


def test_a_misplaced_address_is_not_quoted(study):
    study.set({"fetch.roads.source": "https://example.org/SECRET"})
    with pytest.raises(InputError) as caught:
        _ = study.settings
    assert "`fetch.roads.source`" in str(caught.value) and "SECRET" not in str(caught.value)


def test_a_key_in_the_settings_or_in_an_old_record_reaches_no_result(tiny):
    address = "https://maps.example.org/SECRET/api"
    roads = tiny / "raw/roads.osm"
    record = describe(roads, source=f"OpenStreetMap, from {address}", licence="ODbL", fetched_at="2026-01-01")
    write_record(roads, record | {"request": "0"})
    with (tiny / "study.toml").open("a") as settings:
        settings.write(f"[fetch.roads]\noverpass_url = {json.dumps(address)}\n")
    tables = run_pipeline(tiny).run.tables()
    assert query(tiny, "SELECT source FROM run_inputs WHERE role = 'roads'") == [
        ("OpenStreetMap, from https://maps.example.org",)
    ]
    assert not any("SECRET" in table.to_csv() for table in tables.values())
    assert not any(b"SECRET" in report.read_bytes() for report in (tiny / "reports").iterdir())
    with zipfile.ZipFile(tiny / "reports/plan.xlsx") as workbook:
        text = b"".join(map(workbook.read, workbook.namelist()))
    assert b"maps.example.org" in text and b"SECRET" not in text
