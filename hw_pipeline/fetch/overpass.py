"""The map from an Overpass server, through OSMnx.

OSMnx builds and sends each query. Left alone it would retry a busy server for ever, accept a partial answer and drop
tags, so a hook reads each response first, and OSMnx is stopped before it builds a graph.
"""

import io
import json
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import unquote, urljoin, urlsplit

import osmnx
import requests

from hw_pipeline.fetch.area import Area
from hw_pipeline.fetch.errors import DownloadError, TransientError
from hw_pipeline.fetch.osm import ADMIN_LEVELS, FEATURES, HIGHWAYS, DownloadedMap
from hw_pipeline.fetch.transfer import Address, Transfer
from hw_pipeline.geo.projection import Bounds
from hw_pipeline.study.addresses import host_of

_ROADS = f'["highway"~"^({"|".join(HIGHWAYS)})$"]'
_FERRIES = '["route"="ferry"]'
_QUERY_SHARE_OF_TIMEOUT = 0.75  # the server queues a query before its clock starts, and should give up first
_REDIRECTS_THAT_KEEP_THE_QUERY = (HTTPStatus.TEMPORARY_REDIRECT, HTTPStatus.PERMANENT_REDIRECT)
_ASK_FOR_LESS = "Try later, lower `fetch.roads.tile_km`, or download an extract with `fetch.roads.url`."


def ask_overpass(area: Area, transfer: Transfer) -> DownloadedMap:
    settings = transfer.settings.roads
    server = Address(settings.overpass_url)
    queries = [(tile, _ROADS) for tile in area.tiles(settings.tile_km)] + [(area.bounds, _FERRIES)]
    roads = DownloadedMap()
    for number, (bounds, ways) in enumerate(queries, start=1):
        label = f"Overpass query {number} of {len(queries)}"
        transfer.progress(label)
        part = transfer.retrying(server, partial(_query, server, bounds, ways, transfer, label))
        for way_id, way in part.ways.items():
            roads.add_way(way_id, *way)
        roads.places |= part.places
        roads.node_tags |= part.node_tags
        roads.relations |= part.relations
    return roads


def _query(server: Address, bounds: Bounds, ways: str, transfer: Transfer, label: str) -> DownloadedMap:
    answer = bytearray()

    def read(response: requests.Response, **_: Any) -> None:
        if not response.is_redirect:
            with response:
                answer.extend(b"".join(transfer.body(response, server, label)))
            response.raw = io.BytesIO(b"{}")  # what is left for OSMnx to parse
        elif response.status_code not in _REDIRECTS_THAT_KEEP_THE_QUERY:
            response.close()
            target = host_of(urljoin(response.url, response.headers["Location"]))
            raise DownloadError(
                f"{server} answered {response.status_code}, a redirect to {target} that would lose the query. "
                "Set `fetch.roads.overpass_url` to the address that it leads to."
            )

    # OSMnx adds "/interpreter" to what it is given, and looks up what precedes the first colon as the host.
    parts = urlsplit(server.url)
    login = (unquote(parts.username), unquote(parts.password or "")) if parts.username else None

    query_s = max(1, int(transfer.settings.timeout_s * _QUERY_SHARE_OF_TIMEOUT))
    configured = _osmnx_settings(
        overpass_url=host_of(server.url) + parts.path.rstrip("/").removesuffix("/interpreter"),
        overpass_settings=f"[out:json][timeout:{query_s}]" + (_beside_roads(bounds) if ways == _ROADS else ""),
        overpass_rate_limit=False,  # it polls the status page without limit; we wait when told 429 instead
        max_query_area_size=float("inf"),  # one request for each call, so that each is retried alone
        requests_timeout=transfer.timeout_s(),
        requests_kwargs={"stream": True, "hooks": {"response": read}, "params": parts.query, "auth": login},
        http_user_agent=transfer.settings.user_agent,
        http_referer=transfer.settings.user_agent,
        doh_url_template=None,  # or a name that does not resolve is sent to Google
        use_cache=False,  # it never expires
        cache_only_mode=True,  # raises InterruptedError when the download is done
    )
    with configured, suppress(InterruptedError):
        osmnx.graph_from_bbox(bounds, custom_filter=ways)
    return _parse(answer, server)


def _beside_roads(bounds: Bounds) -> str:
    """OSMnx asks only for ways, so statements of our own go between the settings and its query."""
    west, south, east, north = bounds
    box = f"({south:.7f},{west:.7f},{north:.7f},{east:.7f})"
    features = "".join(f'nwr["{key}"~"^({"|".join(values)})$"]{box};' for key, values in FEATURES.items())
    districts = f'relation["boundary"="administrative"]["admin_level"~"^({"|".join(ADMIN_LEVELS)})$"]{box};'
    return f';relation["type"~"^restriction"]{box};out;({features}{districts});out;>;out skel'


@contextmanager
def _osmnx_settings(**values: Any) -> Iterator[None]:
    """OSMnx's settings are global, and it replaces the process's name resolver. Both are put back."""
    before = {name: getattr(osmnx.settings, name) for name in values}
    resolver = socket.getaddrinfo
    vars(osmnx.settings).update(values)
    try:
        yield
    finally:
        vars(osmnx.settings).update(before)
        socket.getaddrinfo = resolver


def _parse(body: bytearray, server: Address) -> DownloadedMap:
    roads = DownloadedMap()
    try:
        answer = json.loads(body)
        # A query that runs out of time or memory is still a 200, with whatever had been found by then.
        if "remark" in answer:
            raise TransientError(f"gave a partial answer: {server.censor(str(answer['remark']))!r}", _ASK_FOR_LESS)
        for element in answer["elements"]:
            if element["type"] == "way":
                roads.add_way(element["id"], element["nodes"], element.get("tags", {}))
            elif element["type"] == "relation":
                members = [(member["type"][0], member["ref"], member["role"]) for member in element["members"]]
                roads.relations[element["id"]] = members, element["tags"]
            elif element["type"] == "node":
                roads.places[element["id"]] = float(element["lon"]), float(element["lat"])
                if "tags" in element:
                    roads.node_tags[element["id"]] = element["tags"]
    except (ValueError, KeyError, TypeError) as error:
        remedy = "Check `fetch.roads.overpass_url`, or try later."
        raise TransientError("sent an answer that was cut short or is not from Overpass", remedy) from error
    on_ways = {node for nodes, _ in roads.ways.values() for node in nodes}
    in_relations = {ref for members, _ in roads.relations.values() for kind, ref, _ in members if kind == "n"}
    if on_ways - roads.places.keys() or roads.places.keys() - on_ways - in_relations - roads.node_tags.keys():
        raise TransientError("gave a partial answer: its ways and nodes do not match", _ASK_FOR_LESS)
    return roads
