"""The map from an Overpass server: one query for each tile of the area, and one for the ferries."""

import json
from functools import partial
from http import HTTPStatus
from typing import Any
from urllib.parse import urljoin, urlsplit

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
    server = Address(_interpreter_url(settings.overpass_url))
    queries = [_turn_bans_and_features(tile) + _ways(_ROADS, tile) for tile in area.tiles(settings.tile_km)]
    queries.append(_ways(_FERRIES, area.bounds))

    roads = DownloadedMap()
    for number, query in enumerate(queries, start=1):
        label = f"Overpass query {number} of {len(queries)}"
        transfer.progress(label)
        part = transfer.retrying(server, partial(_ask, server, query, transfer, label))
        for way_id, way in part.ways.items():
            roads.add_way(way_id, *way)
        roads.places |= part.places
        roads.node_tags |= part.node_tags
        roads.relations |= part.relations
    return roads


def _interpreter_url(url: str) -> str:
    """Some tools write a server's address with the last part, and some without."""
    parts = urlsplit(url)
    path = parts.path.rstrip("/").removesuffix("/interpreter") + "/interpreter"
    return parts._replace(path=path).geturl()


def _box(bounds: Bounds) -> str:
    west, south, east, north = bounds
    return f"({south:.7f},{west:.7f},{north:.7f},{east:.7f})"


def _ways(tag_filter: str, bounds: Bounds) -> str:
    """Statements that ask for whole ways and their nodes, with every tag."""
    return f"(way{tag_filter}{_box(bounds)};>;);out;"


def _turn_bans_and_features(bounds: Bounds) -> str:
    """Statements that ask for turn bans, features and districts. The parts of their outlines come without tags."""
    box = _box(bounds)
    turn_bans = f'relation["type"~"^restriction"]{box};'
    features = "".join(f'nwr["{key}"~"^({"|".join(values)})$"]{box};' for key, values in FEATURES.items())
    districts = f'relation["boundary"="administrative"]["admin_level"~"^({"|".join(ADMIN_LEVELS)})$"]{box};'
    return f"{turn_bans}out;({features}{districts});out;>;out skel;"


def _ask(server: Address, query: str, transfer: Transfer, label: str) -> DownloadedMap:
    query_s = max(1, int(transfer.settings.timeout_s * _QUERY_SHARE_OF_TIMEOUT))
    with requests.post(
        server.url,
        data={"data": f"[out:json][timeout:{query_s}];{query}"},
        headers={"User-Agent": transfer.settings.user_agent, "Referer": transfer.settings.user_agent},
        hooks={"response": partial(_refuse_lossy_redirect, server)},
        stream=True,
        timeout=transfer.timeout_s(),
    ) as response:
        answer = b"".join(transfer.body(response, server, label))
    return _parse(answer, server)


def _refuse_lossy_redirect(server: Address, response: requests.Response, **_: Any) -> None:
    """Most redirects turn a POST into a GET, which has no query."""
    if response.is_redirect and response.status_code not in _REDIRECTS_THAT_KEEP_THE_QUERY:
        response.close()
        target = host_of(urljoin(response.url, response.headers["Location"]))
        raise DownloadError(
            f"{server} answered {response.status_code}, a redirect to {target} that would lose the query. "
            "Set `fetch.roads.overpass_url` to the address that it leads to."
        )


def _parse(body: bytes, server: Address) -> DownloadedMap:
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
    missing_nodes = on_ways - roads.places.keys()
    nodes_without_a_way = roads.places.keys() - on_ways - in_relations - roads.node_tags.keys()
    if missing_nodes or nodes_without_a_way:
        raise TransientError("gave a partial answer: its ways and nodes do not match", _ASK_FOR_LESS)
    return roads
