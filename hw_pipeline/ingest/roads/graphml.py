"""Reads GraphML as OSMnx saves it. The file is streamed, since a NetworkX graph takes ten times the memory."""

import gzip
import math
import zlib
from array import array
from collections.abc import Iterator
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from xml.etree.ElementTree import Element, ParseError, iterparse

import numpy as np
import shapely
from pyproj import CRS, Transformer
from pyproj.exceptions import ProjError

from hw_pipeline.geo.arrays import Floats
from hw_pipeline.geo.network import Access, RoadClass
from hw_pipeline.geo.projection import WGS84
from hw_pipeline.ingest.roads.barriers import NODE_KEYS, Barrier
from hw_pipeline.ingest.roads.osmnx_edges import EdgeRules, may_be_whole_way, values
from hw_pipeline.ingest.roads.road_file import PREFER_OSM, RoadFile, Ways, check_vertex_count
from hw_pipeline.ingest.roads.tags import TagRules
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import RoadSettings

Data = dict[str, str]

_SAVE_AGAIN = "Save it again with `osmnx.save_graphml`, or use an OpenStreetMap file."
_MAX_EDGE_M = 5e6


def read_graphml(path: Path, rules: TagRules, settings: RoadSettings) -> RoadFile:
    graph = _Graph(rules, settings)
    try:
        for tag, attributes, data in _elements(path):
            graph.add(tag, attributes, data)
    except (ParseError, ValueError, LookupError, EOFError, gzip.BadGzipFile, zlib.error) as error:
        raise InputError(Problem(settings.path, f"It cannot be read as GraphML ({error}).", _SAVE_AGAIN)) from None
    return graph.finish()


def _elements(path: Path) -> Iterator[tuple[str, Data, Data]]:
    """The tag, XML attributes and named data of each node and edge, and last of the graph."""
    names: Data = {}
    defaults: dict[str, Data] = {"node": {}, "edge": {}}
    with gzip.open(path) if path.suffix.lower() == ".gz" else path.open("rb") as file:
        starts = (element for _, element in iterparse(file, events=("start",)) if _name(element.tag) == "graph")
        if (graph := next(starts, None)) is None:
            return
        directed = {"directed": "false" if graph.get("edgedefault") == "undirected" else "true"}
        file.seek(0)
        for _, element in iterparse(file):
            if (tag := _name(element.tag)) == "data":
                continue
            if tag == "key":
                name = names[element.attrib["id"]] = element.get("attr.name", "")
                default = element.findtext("{*}default")
                if default and element.get("for") in defaults:
                    defaults[element.attrib["for"]][name] = default
            elif tag in defaults:
                yield tag, directed | element.attrib, defaults[tag] | _data(element, names)
                element.clear()  # to free its memory
            elif tag == "graph":
                yield tag, {}, _data(element, names)


@lru_cache(maxsize=64)
def _name(tag: str) -> str:
    return tag.rpartition("}")[2]


def _data(element: Element, names: Data) -> Data:
    """A graph that has been through a GeoDataFrame says `nan` for what is absent."""
    return {names.get(child.get("key", ""), ""): child.text for child in element if child.text and child.text != "nan"}


class _Graph:
    """Nodes, and open edges as chains of nodes."""

    def __init__(self, rules: TagRules, settings: RoadSettings) -> None:
        self._rules, self._settings, self._banned = rules, settings, set(settings.avoid_ways)
        self._number: dict[str, int] = {}
        self._xy = array("d")
        self._barriers: dict[int, Barrier] = {}
        self._edges, self._ways = array("q"), Ways()  # tail, head
        self._edges_seen = 0
        self._whole_ways: list[int] = []  # edges that may stand for both directions
        self._has_reversed_edges = False
        self._length_m = array("d")
        self._shapes: dict[int, Floats] = {}  # by edge
        self._shape_vertices = 0
        self._about: Data = {}
        self._avoided: set[int] = set()
        self._keys: set[str] = set()
        self._edge_rules = EdgeRules(rules)
        self._classless: list[int] = []  # edges with no `highway` tag
        self._other_ways: list[int] = []  # those of them that OSMnx made from a way
        self._faults: dict[str, list[str]] = {}

    def add(self, tag: str, attributes: Data, data: Data) -> None:
        if tag == "graph":
            self._about = data
        elif tag == "node":
            node = self._node(attributes["id"])
            self._xy[2 * node], self._xy[2 * node + 1] = _number(data.get("x")), _number(data.get("y"))
            if not NODE_KEYS.isdisjoint(data):
                self._barriers[node] = self._rules.node(data.items())
        else:
            self._add_edge(attributes["source"], attributes["target"], attributes["directed"] == "true", data)
        count = len(self._number) + self._shape_vertices
        check_vertex_count(count, self._settings, "Save a smaller region, or use an `.osm.pbf` file and [roads] clip.")

    def _node(self, node_id: str) -> int:
        if node_id not in self._number:
            self._number[node_id] = len(self._number)
            self._xy.extend((math.nan, math.nan))
        return self._number[node_id]

    def _add_edge(self, source: str, target: str, directed: bool, data: Data) -> None:
        self._keys.update(data)
        self._edges_seen += 1
        self._has_reversed_edges |= "True" in data.get("reversed", "")
        ids = _way_ids(data.get("osmid", "")) or (self._edges_seen,)
        avoided = self._banned.intersection(ids)
        self._avoided |= avoided
        label = f"{source} to {target}"
        if not directed:  # OSMnx then keeps the direction in two more attributes
            if data.get("oneway", "no") not in ("False", "no") and {data.get("from"), data.get("to")} != {
                source,
                target,
            }:
                self._fault("one-way edges have no direction, since the graph is undirected", label)
            elif data.get("from") == target:
                source, target = target, source
        road = self._edge_rules.edge(data, directed)
        road = road.closed() if avoided else road
        if not road.is_needed:
            return

        length_m = _number(data.get("length"))
        if "length" in data and not 0 <= length_m <= _MAX_EDGE_M:
            self._fault("edges have a `length` that is no length in metres", f"{label}: {data['length'][:20]}")
        if "geometry" in data:
            line = shapely.from_wkt(data["geometry"], on_invalid="ignore")
            if isinstance(line, shapely.LineString) and not line.is_empty:
                self._shapes[len(self._length_m)] = shape = shapely.get_coordinates(line)
                self._shape_vertices += len(shape)
            else:
                self._fault("edges have a `geometry` that is not a line", label)
        if "highway" not in data and road.road_class != RoadClass.FERRY:
            self._classless.append(len(self._length_m))
            if "osmid" in data and "reversed" in data:
                self._other_ways.append(len(self._length_m))
        if directed and may_be_whole_way(data):
            self._whole_ways.append(len(self._length_m))
        self._edges.extend((self._node(source), self._node(target)))
        self._ways.add(ids[0], road)
        self._length_m.append(length_m)

    def _fault(self, kind: str, example: str) -> None:
        self._faults.setdefault(kind, []).append(example)

    def finish(self) -> RoadFile:
        xy = np.frombuffer(self._xy).reshape(-1, 2)
        edges = np.frombuffer(self._edges, dtype=np.int64).reshape(-1, 2)
        names = list(self._number)
        for node in np.intersect1d(np.flatnonzero(~np.isfinite(xy).all(axis=1)), edges):
            self._fault("nodes are missing or have no numbers for `x` and `y`", names[node])
        if self._faults:
            raise InputError(
                Problem(self._settings.path, f"{len(found):,} {kind}, such as {'; '.join(found[:3])}.", _SAVE_AGAIN)
                for kind, found in self._faults.items()
            )

        # Among roads that do have the tag, an OpenStreetMap way without it is a river, a wall or a railway.
        if "highway" not in self._keys:
            self._other_ways.clear()

        xy, edge, tail, head = _chains(xy, edges[:, 0], edges[:, 1], self._shapes)
        lon, lat = self._degrees(xy, np.union1d(tail, head))
        drawn_m = WGS84.inv(lon[tail], lat[tail], lon[head], lat[head])[2]
        edge_drawn_m, stated_m = np.bincount(edge, drawn_m).astype(float), np.frombuffer(self._length_m)
        # An edge's length outranks its shape, and is shared out along it.
        share = np.divide(drawn_m, edge_drawn_m[edge], out=1 / np.bincount(edge)[edge], where=edge_drawn_m[edge] > 0)
        length_m = np.where(np.isnan(stated_m[edge]), drawn_m, share * stated_m[edge])

        network = self._ways.network(lon, lat, tail, head, length_m, edge)
        is_no_road = np.isin(edge, self._other_ways)
        is_one_way = np.isin(edge, self._whole_ways) & self._has_reversed_edges
        network = replace(
            network,
            forward=np.where(is_no_road, np.int8(Access.CLOSED), network.forward),
            backward=np.where(is_no_road | is_one_way, np.int8(Access.CLOSED), network.backward),
        )
        notes = [*self._tag_caveats(), *self._edge_rules.caveats(), *self._length_caveats(stated_m, edge_drawn_m)]
        warnings = [Problem(self._settings.path, *note) for note in notes]
        return RoadFile(network, self._barriers, self._avoided, warnings)

    def _degrees(self, xy: Floats, used: np.ndarray) -> tuple[Floats, Floats]:
        crs = self._about.get("crs", "EPSG:4326")
        try:
            lon, lat = Transformer.from_crs(CRS(crs), "EPSG:4326", always_xy=True).transform(xy[:, 0], xy[:, 1])
        except ProjError:
            message = f"Its `crs`, {crs[:80]!r}, is not a known coordinate system."
            raise InputError(Problem(self._settings.path, message, _SAVE_AGAIN)) from None
        if not ((np.abs(lon[used]) <= 180) & (np.abs(lat[used]) <= 90)).all():
            message = f"Its coordinates are not places on Earth when read as {crs[:80]}."
            raise InputError(Problem(self._settings.path, message, "Set the graph's `crs` attribute, with x east."))
        return lon, lat

    def _tag_caveats(self) -> Iterator[tuple[str, str]]:
        if "crs" not in self._about:
            yield "It names no `crs`, and was read as WGS84 degrees.", "If that is wrong, set the graph's `crs`."
        if self._whole_ways and not self._has_reversed_edges:
            message = (
                "It has one edge for each way, as OSMnx's `all_oneway` gives, so directions were read from its tags."
            )
            yield message, "A way with no `oneway` tag was taken to be two-way."
        if count := len(self._classless) - len(self._other_ways):
            yield f"{count:,} edges have no `highway` tag, and were kept as roads open to trucks.", PREFER_OSM
        if count := len(self._other_ways):
            yield f"{count:,} edges are OpenStreetMap ways with no `highway` tag, and were left out.", PREFER_OSM
        if "highway" not in self._keys:
            return
        if not any(key.startswith(("hgv", "hazmat", "maxweight", "maxheight")) for key in self._keys):
            yield "It has no `hgv`, `hazmat`, weight or height tags, which OSMnx drops by default.", PREFER_OSM
        elif self._about.get("simplified") == "True":
            yield "It is simplified, which removes any barrier between two junctions.", PREFER_OSM

    def _length_caveats(self, stated_m: Floats, drawn_m: Floats) -> Iterator[tuple[str, str]]:
        if count := int(np.isnan(stated_m).sum()):
            yield f"{count:,} edges have no `length`.", "They were measured from their coordinates."
        measured = ~np.isnan(stated_m) & (drawn_m > 0)
        ratio = np.median(stated_m[measured] / drawn_m[measured]) if measured.any() else 1.0
        if not 0.9 < ratio < 1.5:
            message = f"A typical edge's `length` is {ratio:.3g} times its length on the map, and was used as it is."
            yield message, "Check that lengths are in metres, and the graph's `crs`."


def _chains(xy: Floats, tail: np.ndarray, head: np.ndarray, shapes: dict[int, Floats]) -> tuple[np.ndarray, ...]:
    """Makes every bend a node. Returns all nodes' coordinates, and the edge, tail and head of each segment.

    The two directions of a road share their bends, so that a point beside it can leave either way.
    """
    places, node_count = [xy], len(xy)
    known: dict[tuple[int, int, bytes], np.ndarray] = {}
    bends: dict[int, np.ndarray] = {}
    for edge, shape in shapes.items():
        start, end = int(tail[edge]), int(head[edge])
        if math.dist(shape[0], xy[start]) > math.dist(shape[-1], xy[start]):
            shape = shape[::-1]
        shape = shape[int((shape[0] == xy[start]).all()) : len(shape) - int((shape[-1] == xy[end]).all())]
        if (twin := known.get((end, start, shape[::-1].tobytes()))) is not None:
            bends[edge] = twin[::-1]
        else:
            bends[edge] = known[start, end, shape.tobytes()] = np.arange(node_count, node_count + len(shape))
            places.append(shape)
            node_count += len(shape)

    parts = np.ones(len(tail), dtype=np.int64)
    parts[list(bends)] += np.array([len(nodes) for nodes in bends.values()], dtype=np.int64)
    edge_of = np.repeat(np.arange(len(tail)), parts)
    tail, head = tail[edge_of], head[edge_of]
    inner = np.flatnonzero(edge_of[1:] == edge_of[:-1])
    head[inner] = tail[inner + 1] = np.concatenate([np.empty(0, dtype=np.int64), *bends.values()])
    return np.concatenate(places), edge_of, tail, head


@lru_cache(maxsize=1024)
def _way_ids(text: str) -> tuple[int, ...]:
    return tuple(int(way) for way in map(_number, values(text)) if abs(way) < 2**53)


def _number(text: str | None) -> float:
    try:
        return float(text or "nan")
    except ValueError:
        return math.nan
