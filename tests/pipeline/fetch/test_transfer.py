"""Servers that misbehave: each ends in a clear error, with the old file intact."""

import time
from types import SimpleNamespace

import pytest

from hw_pipeline.fetch import transfer
from tests.pipeline.fetch import servers, town

TILE = "/ghs/2025/R6_C29.zip"


@pytest.fixture(params=["overpass", "extract", "ghs_pop"])
def endpoint(request, study):
    """What to fetch, and the route that it comes from."""
    if request.param == "extract":
        study.use_url("roads", "/region.osm.pbf")
        return "roads", "/region.osm.pbf"
    return ("roads", "/api/interpreter") if request.param == "overpass" else ("population", TILE)


@pytest.fixture
def waits(monkeypatch):
    waits = []
    monkeypatch.setattr(transfer, "time", SimpleNamespace(monotonic=time.monotonic, sleep=waits.append))
    return waits


@pytest.mark.parametrize(
    ("handler", "words", "tries"),
    [
        pytest.param(servers.cut_short, "was cut short", 3, id="cut short"),
        pytest.param(servers.cut_between_chunks, "was cut short", 3, id="cut between chunks"),
        pytest.param(servers.status(429), "answered 429 Too Many Requests (try 3 of 3)", 3, id="rate-limited for ever"),
        pytest.param(servers.status(504), "answered 504", 3, id="overloaded for ever"),
        pytest.param(servers.status(403), 'answered 403 Forbidden: "Sorry"', 1, id="refused"),
        pytest.param(servers.file(servers.BUSY_PAGE), 'in place of data: "runtime error: the server', 3, id="web page"),
        pytest.param(
            servers.status(429, {"Retry-After": 86_400}), "a wait of 86400 s would pass", 1, id="a day's wait"
        ),
        pytest.param(servers.status(503, {"Retry-After": "Fri, 01 Jan 2100 00:00:00 GMT"}), "would pass", 1, id="date"),
    ],
)
def test_a_failing_server_is_tried_a_bounded_number_of_times(study, server, endpoint, handler, words, tries):
    kind, route = endpoint
    server.routes[route] = handler
    message = study.failure(kind)
    assert words in message
    assert f"raw/{kind}" in message and server.url in message
    assert len(server.requests) == tries


@pytest.mark.parametrize("handler", [servers.silent, servers.stalled])
def test_a_silent_server_times_out(study, server, endpoint, handler):
    kind, route = endpoint
    server.routes[route] = handler
    study.set({"fetch.timeout_s": 0.1, "fetch.attempts": 2})
    assert "was silent for 0.1 s (try 2 of 2)" in study.failure(kind)


@pytest.mark.parametrize("handler", [servers.dripping, servers.stalled])
def test_the_time_limit_ends_a_download_that_the_timeout_would_not(study, server, endpoint, handler):
    kind, route = endpoint
    server.routes[route] = handler
    study.set({"fetch.time_limit_s": 0.3})
    assert "took more than 0.3 s. Raise `fetch.time_limit_s`" in study.failure(kind)


def test_a_server_that_hangs_up_is_reported(study, server, endpoint):
    kind, route = endpoint
    server.routes[route] = lambda request: None
    assert "could not be reached: Remote end closed connection" in study.failure(kind)


def test_an_empty_answer_is_no_file(study, server, endpoint):
    kind, route = endpoint
    server.routes[route] = servers.file(b"")
    assert "left as it was" in study.failure(kind)


def test_waits_double_and_heed_the_server_until_it_recovers(study, server, waits):
    study.set({"fetch.attempts": 5, "fetch.retry_wait_s": 30})
    server.routes[TILE] = servers.in_turn(
        servers.status(429),
        servers.cut_short,
        servers.status(429, {"Retry-After": 500}),
        servers.file(town.ghs_pop_tile(6, 29, people=7)),
    )
    lines = []
    [fetched] = study.fetch("population", lines.append)
    assert fetched.changed
    assert waits == [30, 60, 500]
    assert f"raw/population.tif: {server.url} (R6_C29) was cut short; trying again in 60 s" in lines


def test_progress_counts_megabytes(study, server, monkeypatch, tmp_path):
    monkeypatch.setattr(transfer, "_PROGRESS_EVERY_S", -1)
    server.routes["/big"] = servers.file(bytes(2_500_000))
    lines = []
    transfer.Transfer(study.settings.fetch, lines.append).download(
        transfer.Address(f"{server.url}/big"), tmp_path / "big"
    )
    assert lines[-1] == f"{server.url}: 2.5 of 2.5 MB"
    assert (tmp_path / "big").stat().st_size == 2_500_000
