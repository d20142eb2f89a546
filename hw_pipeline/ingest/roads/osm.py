"""Reads OpenStreetMap PBF and XML."""

from array import array
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import osmium

from hw_pipeline.geo.arrays import Indices
from hw_pipeline.geo.network import Access, RoadNetwork
from hw_pipeline.geo.projection import WGS84
from hw_pipeline.ingest.roads.road_file import RoadFile, check_vertex_count
from hw_pipeline.ingest.roads.tags import CLOSED, TagRules
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import Box, RoadSettings

_PER_DEGREE = 10**7  # osmium's coordinates are whole numbers
_NEAR_CLIP = _PER_DEGREE  # a way with both ends further than this to one side of the clip box is not looked at
_INDEX_ON_DISK_BYTES = 200 * 10**6


def read_osm(path: Path, file_format: str, rules: TagRules, settings: RoadSettings) -> RoadFile:
    """Reads the nodes and then the ways, in two passes, since a file may hold them in any order."""
    file = osmium.io.File(str(path.resolve()), file_format)
    ways = _Ways(rules, settings)
    try:
        with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            on_disk = path.stat().st_size > _INDEX_ON_DISK_BYTES
            index = osmium.index.create_map(f"sparse_file_array,{scratch}/nodes" if on_disk else "flex_mem")
            locator = osmium.NodeLocationsForWays(index)
            locator.ignore_errors()
            nodes = osmium.FileProcessor(file, osmium.osm.NODE).with_filter(locator)
            barriers = {n.id: rules.barrier(n.tags) for n in nodes.with_filter(osmium.filter.KeyFilter("barrier"))}
            roads = osmium.FileProcessor(file, osmium.osm.WAY).with_filter(osmium.filter.KeyFilter("highway", "route"))
            for way in roads.with_filter(locator):
                ways.add(way)
        vertices = np.frombuffer(ways.vertices, dtype=np.int64).reshape(-1, 3)
        _locate_drafts(file, vertices)
    except (RuntimeError, ValueError, osmium.InvalidLocationError) as error:
        message = f"It cannot be read as OpenStreetMap data ({error})."
        raise InputError(Problem(settings.path, message, "It may be cut short: download or export it again.")) from None
    return _join(ways, vertices, barriers, settings)


class _Ways:
    """The open ways, in flat arrays."""

    def __init__(self, rules: TagRules, settings: RoadSettings) -> None:
        self._rules, self._settings, self._banned = rules, settings, set(settings.avoid_ways)
        self.vertices = array("q")  # node id, x, y
        self.rows = array("q")  # vertex count, road class, forward, backward
        self.avoided: set[int] = set()

    def add(self, way: Any) -> None:
        if way.id in self._banned:
            self.avoided.add(way.id)
            return
        clip = self._settings.clip
        if way.deleted or len(way.nodes) < 2 or (clip and _far_from(clip, way.nodes[0], way.nodes[-1])):
            return
        way_access = self._rules.way(way.tags)
        if way_access is CLOSED:
            return
        vertices = [value for node in way.nodes for value in (node.ref, node.x, node.y)]
        if clip and vertices[0] > 0 and not _overlaps(clip, vertices[1::3], vertices[2::3]):
            return
        self.vertices.extend(vertices)
        self.rows.extend((len(vertices) // 3, *way_access))
        remedy = "Set [roads] clip to a box around the study."
        check_vertex_count(len(self.vertices) // 3, self._settings, remedy)


def _far_from(clip: Box, first: Any, last: Any) -> bool:
    located = first.location.valid() and last.location.valid()
    return located and not _overlaps(clip, [first.x, last.x], [first.y, last.y], _NEAR_CLIP)


def _overlaps(clip: Box, x: list[int], y: list[int], margin: int = 0) -> bool:
    west, south, east, north = (degrees * _PER_DEGREE for degrees in clip)
    return min(x) - margin <= east and max(x) + margin >= west and min(y) - margin <= north and max(y) + margin >= south


def _locate_drafts(file: osmium.io.File, vertices: Indices) -> None:
    """Editors give new nodes negative ids, which osmium's index does not hold."""
    drafts = np.flatnonzero(vertices[:, 0] < 0)
    if len(drafts):
        nodes: Any = osmium.FileProcessor(file, osmium.osm.NODE)
        places = {node.id: (node.location.x, node.location.y) for node in nodes if node.id < 0}
        for row in drafts:
            vertices[row, 1:] = places.get(vertices[row, 0], vertices[row, 1:])


def _join(ways: _Ways, vertices: Indices, barriers: dict[int, int], settings: RoadSettings) -> RoadFile:
    rows = np.frombuffer(ways.rows, dtype=np.int64).reshape(-1, 4)
    way = np.repeat(np.arange(len(rows)), rows[:, 0])
    ids, first, node = np.unique(vertices[:, 0], return_index=True, return_inverse=True)
    lon, lat = vertices[first, 1] / _PER_DEGREE, vertices[first, 2] / _PER_DEGREE
    located = (np.abs(lon) <= 180) & (np.abs(lat) <= 90)

    # A way is cut where the file lacks a node, and never joined across the gap.
    tail, head = node[:-1], node[1:]
    joined = (way[:-1] == way[1:]) & located[tail] & located[head]
    tail, head = tail[joined], head[joined]
    road_class, forward, backward = rows[way[:-1][joined], 1:].astype(np.int8).T
    length_m = WGS84.inv(lon[tail], lat[tail], lon[head], lat[head])[2]

    barrier = np.full(len(ids), Access.OPEN, dtype=np.int8)
    on_roads = np.flatnonzero(np.isin(ids, list(barriers)))
    barrier[on_roads] = [barriers[node_id] for node_id in ids[on_roads]]

    warnings = []
    if not located.all():
        cut = len(np.unique(way[~located[node]]))
        message = f"{cut:,} ways cite nodes that the file lacks, and were cut there."
        warnings.append(Problem(settings.path, message, "That is usual at the edge of a clipped extract."))
    return RoadFile(
        RoadNetwork(lon, lat, tail, head, length_m, road_class, forward, backward), barrier, ways.avoided, warnings
    )
