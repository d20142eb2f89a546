"""Reads OpenStreetMap PBF and XML."""

import zlib
from array import array
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import osmium

from hw_pipeline.geo.arrays import Indices, Mask
from hw_pipeline.geo.projection import WGS84
from hw_pipeline.ingest.roads.barriers import NODE_KEYS, Barrier
from hw_pipeline.ingest.roads.osm_survey import survey, write_current
from hw_pipeline.ingest.roads.road_file import RoadFile, Ways, check_vertex_count, halves
from hw_pipeline.ingest.roads.tags import TagRules
from hw_pipeline.ingest.roads.turn_restrictions import RESTRICTION_TYPES, Restriction, read_restriction, with_turn_bans
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import Box, RoadSettings
from hw_pipeline.wording import counted

_PER_DEGREE = 10**7  # osmium's coordinates are whole numbers
_NEAR_CLIP = _PER_DEGREE  # a way with both ends further than this to one side of the clip box is not looked at
INDEX_ON_DISK_BYTES = 200 * 10**6


def read_osm(path: Path, file_format: str, rules: TagRules, settings: RoadSettings) -> RoadFile:
    path = path.resolve()
    file, roads, warnings = osmium.io.File(str(path), file_format), _OsmRoads(rules, settings), []
    try:
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            found = survey(path, file_format, settings)
            if found.has_history or found.deleted:
                gone = write_current(file, found.deleted, Path(scratch, "current.pbf"))
                file = osmium.io.File(f"{scratch}/current.pbf", "pbf")
                if gone:
                    message = f"Left out as deleted, outdated or repeated: {counted(gone, 'object')}."
                    warnings.append(Problem.note(settings.path, message, "Routes follow the map's latest state."))
            on_disk = path.stat().st_size > INDEX_ON_DISK_BYTES
            index = f"sparse_file_array,{scratch}/nodes" if on_disk else "flex_mem"
            vertices = roads.read(file, None if found.has_places_on_ways else index)
    except (RuntimeError, ValueError, OSError, EOFError, zlib.error, osmium.InvalidLocationError) as error:
        message = f"It cannot be read as OpenStreetMap data ({error})."
        raise InputError(Problem(settings.path, message, "It may be cut short: download or export it again.")) from None
    if found.has_places_on_ways and not (roads.barriers or roads.restrictions):
        message = "Its ways carry their own coordinates, and it holds no barriers or turn restrictions."
        warnings.append(Problem(settings.path, message, "Export nodes and relations too, or use `hw fetch`."))
    return roads.joined(vertices, warnings)


class _OsmRoads:
    """What the truck needs of a file, with the open ways in flat arrays."""

    def __init__(self, rules: TagRules, settings: RoadSettings) -> None:
        self._rules, self._settings, self._banned = rules, settings, set(settings.avoid_ways)
        self._boxes = halves(settings.clip) if settings.clip else []
        self._ways, self._sizes = Ways(), array("q")
        self._vertices = array("q")  # node id, x, y
        self._versions: dict[int, int] = {}
        self._avoided: set[int] = set()
        self._restricted: set[int] = set()
        self._way_nodes: dict[int, list[int]] = {}  # of those ways
        self.barriers: dict[int, Barrier] = {}
        self.restrictions: list[Restriction] = []

    def read(self, file: osmium.io.File, index: str | None) -> Indices:
        """Ways come in a second pass, since a file may hold them first. With no `index` they carry their places."""
        first = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.RELATION)
        ways = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway", "route"))
        if index:
            places = osmium.index.create_map(index)
            locator = osmium.NodeLocationsForWays(places)
            locator.ignore_errors()
            first.with_filter(locator)
            ways.with_filter(locator)
        restrictions = osmium.filter.TagFilter(*(("type", kind) for kind in RESTRICTION_TYPES))
        restrictions.enable_for(osmium.osm.RELATION)
        barriers = osmium.filter.KeyFilter(*NODE_KEYS)
        barriers.enable_for(osmium.osm.NODE)
        thing: Any
        for thing in first.with_filter(osmium.filter.EmptyTagFilter()).with_filter(barriers).with_filter(restrictions):
            if thing.is_node():
                self.barriers[thing.id] = self._rules.node(thing.tags)
            elif self._settings.turn_restrictions:
                restriction = read_restriction(thing, self._settings)
                if restriction:
                    self.restrictions.append(restriction)
                    self._restricted.update(restriction.ways)
        for way in ways:
            self._add(way)

        vertices = np.frombuffer(self._vertices, dtype=np.int64).reshape(-1, 3)
        # Editors give new nodes negative ids, which osmium's index does not hold.
        _look_up(file, vertices, vertices[:, 0] < 0 if index else ~_is_located(vertices))
        nameless = (vertices[:, 0] == 0) & _is_located(vertices)  # Overpass can give a place without its node's id
        x, y = vertices[nameless, 1:].T
        vertices[nameless, 0] = -((x + 181 * _PER_DEGREE) * 2**31 + y + 90 * _PER_DEGREE)
        return vertices

    def _add(self, way: Any) -> None:
        if way.deleted or len(way.nodes) < 2:
            return
        is_avoided = way.id in self._banned
        if is_avoided:
            self._avoided.add(way.id)
        if self._boxes and all(_far_from(box, way.nodes[0], way.nodes[-1]) for box in self._boxes):
            return
        if self._is_repeated(way):
            return
        if way.id in self._restricted:
            self._way_nodes[way.id] = [node.ref for node in way.nodes]
        road = self._rules.way(way.tags)
        road = road.closed() if is_avoided else road
        if not road.is_needed:
            return
        vertices = [value for node in way.nodes for value in (node.ref, node.x, node.y)]
        x, y = vertices[1::3], vertices[2::3]
        if self._boxes and vertices[0] > 0 and not any(_overlaps(box, x, y) for box in self._boxes):
            return
        self._vertices.extend(vertices)
        self._sizes.append(len(x))
        self._ways.add(way.id, road)
        check_vertex_count(len(self._vertices) // 3, self._settings, "Set [roads] clip to a box around the study.")

    def _is_repeated(self, way: Any) -> bool:
        """Extracts that overlap repeat a way. If they are of different days, they may disagree."""
        is_repeated = way.id in self._versions
        if self._versions.setdefault(way.id, way.version) != way.version:
            message = f"It holds two versions of way {way.id}, so it joins maps of different days."
            raise InputError(Problem(self._settings.path, message, "Keep the latest, with `osmium time-filter`."))
        return is_repeated

    def joined(self, vertices: Indices, warnings: list[Problem]) -> RoadFile:
        way = np.repeat(np.arange(len(self._sizes)), np.array(self._sizes, dtype=np.int64))
        ids, node = np.unique(vertices[:, 0], return_inverse=True)
        located = _is_located(vertices)
        lon, lat = np.zeros((2, len(ids)))
        lon[node[located]], lat[node[located]] = vertices[located, 1:].T / _PER_DEGREE

        # A way is cut where the file lacks a node, and never joined across the gap.
        joined = (way[:-1] == way[1:]) & located[:-1] & located[1:]
        tail, head = node[:-1][joined], node[1:][joined]
        length_m = WGS84.inv(lon[tail], lat[tail], lon[head], lat[head])[2]
        network = self._ways.network(lon, lat, tail, head, length_m, way[:-1][joined])
        if self.restrictions:
            network = with_turn_bans(network, ids, self.restrictions, self._way_nodes)

        if not located.all():
            message = f"{len(np.unique(way[~located])):,} ways cite nodes that the file lacks, and were cut there."
            remark = "That is usual at the edge of a clipped extract."
            warnings.append(Problem.note(self._settings.path, message, remark))
        on_roads = np.flatnonzero(np.isin(ids, list(self.barriers))).tolist()
        return RoadFile(network, {node: self.barriers[ids[node]] for node in on_roads}, self._avoided, warnings)


def _far_from(clip: Box, first: Any, last: Any) -> bool:
    located = first.location.valid() and last.location.valid()
    return located and not _overlaps(clip, [first.x, last.x], [first.y, last.y], _NEAR_CLIP)


def _overlaps(clip: Box, x: list[int], y: list[int], margin: int = 0) -> bool:
    west, south, east, north = (degrees * _PER_DEGREE for degrees in clip)
    return min(x) - margin <= east and max(x) + margin >= west and min(y) - margin <= north and max(y) + margin >= south


def _is_located(vertices: Indices) -> Mask:
    return (np.abs(vertices[:, 1]) <= 180 * _PER_DEGREE) & (np.abs(vertices[:, 2]) <= 90 * _PER_DEGREE)


def _look_up(file: osmium.io.File, vertices: Indices, rows: Mask) -> None:
    """Gives these vertices the places of their nodes."""
    if wanted := set(vertices[rows, 0].tolist()):
        nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        places = {node.id: (node.location.x, node.location.y) for node in nodes if node.id in wanted}
        for row in np.flatnonzero(rows):
            vertices[row, 1:] = places.get(vertices[row, 0], vertices[row, 1:])
