"""Reads roads that are drawn as lines in a GIS file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np
import shapely
from pyproj.exceptions import ProjError

from hw_pipeline.geo.arrays import Floats, Indices
from hw_pipeline.geo.projection import LONLAT, WGS84, reproject
from hw_pipeline.ingest.roads import line_columns
from hw_pipeline.ingest.roads.line_files import Layer, read_layers
from hw_pipeline.ingest.roads.line_junctions import join_lines, number_nodes
from hw_pipeline.ingest.roads.road_file import PREFER_OSM, RoadFile, Ways, check_vertex_count
from hw_pipeline.ingest.roads.tags import TagRules
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import RoadSettings
from hw_pipeline.wording import counted, examples

MAX_LINE_VERTICES = 5_000_000


def read_lines(path: Path, rules: TagRules, settings: RoadSettings) -> RoadFile:
    layers = read_layers(path, line_columns.is_wanted, settings)
    lines = _Lines(rules, settings)
    for layer in layers:
        lines.add(layer)
    lon, lat, line = lines.vertices()
    joined = line[:-1] == line[1:]
    is_end = np.r_[True, ~joined] | np.r_[~joined, True] if len(line) else joined
    level = np.array(lines.levels, dtype=np.int64)
    node, first = number_nodes(lon, lat, level[line], is_end)
    lon, lat = lon[first], lat[first]
    joined &= node[:-1] != node[1:]
    tail, head, line = node[:-1][joined], node[1:][joined], line[:-1][joined]
    network = lines.ways.network(lon, lat, tail, head, WGS84.inv(lon[tail], lat[tail], lon[head], lat[head])[2], line)

    notes = list(dict.fromkeys(note for layer in layers for note in _caveats(layer)))
    if len(tail):
        network, crossings = join_lines(network, level[line], settings.join_crossings)
        if len(crossings.lon) and not settings.join_crossings:
            message = (
                f"At {counted(len(crossings.lon), 'place')} two lines on one level cross without sharing a point, such "
                f"as at {crossings.lon[0]:.5f}, {crossings.lat[0]:.5f}. One was taken to pass over the other."
            )
            notes.append((message, "If they are junctions, set [roads] join_crossings = true."))
    if lines.shapeless:
        message = (
            f"Left out for having no line: {counted(len(lines.shapeless), 'feature')} ({examples(lines.shapeless)})."
        )
        notes.append((message, "Points and areas are no roads. If a road is missing, export the file again."))
    return RoadFile(network, {}, lines.avoided, [Problem(settings.path, *note) for note in notes])


class _Lines:
    """The lines that the truck needs, in degrees. Each part of a feature is a line of its own."""

    def __init__(self, rules: TagRules, settings: RoadSettings) -> None:
        self._rules, self._settings, self._banned = rules, settings, set(settings.avoid_ways)
        self._vertices = [(np.empty(0), np.empty(0), np.empty(0, dtype=np.int64))]
        self.ways = Ways()
        self.levels: list[int] = []
        self.avoided: set[int] = set()
        self.shapeless: list[int] = []

    def add(self, layer: Layer) -> None:
        parts, feature = shapely.get_parts(layer.shapes, return_index=True)
        parts, of = shapely.get_parts(parts, return_index=True)  # a collection can hold a multiline
        is_line = (shapely.get_type_id(parts) == shapely.GeometryType.LINESTRING) & ~shapely.is_empty(parts)
        parts, feature = parts[is_line], feature[of][is_line]
        part_counts = np.bincount(feature, minlength=len(layer.numbers)).tolist()

        is_needed, first_line = np.zeros(len(layer.numbers), dtype=bool), len(self.levels)
        features = zip(line_columns.way_ids(layer), line_columns.feature_tags(layer, self._settings), strict=True)
        for row, (way_id, tags) in enumerate(features):
            if not part_counts[row]:
                self.shapeless.append(layer.numbers[row])
                continue
            road = self._rules.way(tags.items())
            if way_id in self._banned:
                self.avoided.add(way_id)
                road = road.closed()
            is_needed[row] = road.is_needed
            for _ in range(part_counts[row] if road.is_needed else 0):
                self.ways.add(way_id, road)
                self.levels.append(line_columns.level(tags))

        xy, line = shapely.get_coordinates(parts[is_needed[feature]], return_index=True)
        count = len(xy) + sum(len(earlier) for _, _, earlier in self._vertices)
        check_vertex_count(count, self._settings, "Set [roads] clip to a box around the study.", MAX_LINE_VERTICES)
        self._vertices.append((*self._degrees(xy, layer.crs), first_line + line))

    def vertices(self) -> tuple[Floats, Floats, Indices]:
        lon, lat, line = map(np.concatenate, zip(*self._vertices, strict=True))
        return lon, lat, line

    def _degrees(self, xy: Floats, crs: str | None) -> tuple[Floats, Floats]:
        remedy = "Export it again with its coordinate system; a shapefile keeps that in its `.prj` file."
        try:
            lon, lat = reproject(xy[:, 0], xy[:, 1], crs or LONLAT, LONLAT)
        except ProjError:
            message = f"Its coordinate system, {str(crs)[:80]!r}, is not a known one."
            raise InputError(Problem(self._settings.path, message, remedy)) from None
        if not ((np.abs(lon) <= 360) & (np.abs(lat) <= 90)).all():
            message = f"Its coordinates are not places on Earth when read as {(crs or 'degrees')[:80]}."
            raise InputError(Problem(self._settings.path, message, remedy))
        return np.where(np.abs(lon) > 180, lon - np.copysign(360, lon), lon), lat


def _caveats(layer: Layer) -> Iterator[tuple[str, str]]:
    if layer.crs is None:
        yield "It names no coordinate system, and was read as WGS84 degrees.", "If that is wrong, export it with one."
    if not line_columns.class_column(layer):
        message = "It has no column of OpenStreetMap's road classes, so every line was kept as a road."
        yield message, "Remove paths and railways from it, or add a column `highway`."
    has_all_tags = "other_tags" in layer.columns
    lacks = ["barriers", "turn restrictions"]
    if not (has_all_tags or {"oneway", "one_way"} & layer.columns.keys()):
        lacks.append("one-way streets")
    if not (has_all_tags or any(name.startswith(("hgv", "hazmat", "maxweight")) for name in layer.columns)):
        lacks.append("bans on trucks or their loads")
    yield f"Its lines show no {', '.join(lacks[:-1])} or {lacks[-1]}, so routes may break them.", PREFER_OSM
