"""The study area's map, cut out of a regional `.osm.pbf` extract."""

import os
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import osmium

from hw_pipeline.fetch.area import Area
from hw_pipeline.fetch.errors import DownloadError
from hw_pipeline.fetch.osm import FEATURES, HIGHWAYS, DownloadedMap, Member, Tags, is_district, is_feature, is_road
from hw_pipeline.fetch.transfer import ReceivedFile


def cut_out_map(extract: ReceivedFile, area: Area) -> DownloadedMap:
    """Whole roads that have a node in the area, and whole features whose extent meets it."""
    # The index of places is on disk, since a large country's does not fit in memory, which /tmp often is.
    folder = None if os.environ.get("TMPDIR") else extract.path.parent
    with tempfile.TemporaryDirectory(dir=folder, ignore_cleanup_errors=True) as scratch:
        return _cut_out(extract, area, _index_in(Path(scratch)))


def _index_in(folder: Path) -> Any:
    """osmium splits a path at a comma, and on Windows opens only one in ASCII. Without a way round, it uses memory."""
    path = folder / "places"
    with path.open("w+b") as file:
        if "," not in str(path) and (os.name != "nt" or str(path).isascii()):
            kind = f"sparse_file_array,{path}"
        elif Path("/dev/fd").is_dir():
            kind = f"sparse_file_array,/dev/fd/{file.fileno()}"
        else:
            kind = "flex_mem"
        index = osmium.index.create_map(kind)
    with suppress(PermissionError):  # Windows keeps a file for as long as it is open
        path.unlink()  # so that a killed fetch leaves nothing
    return index


def _cut_out(extract: ReceivedFile, area: Area, index: Any) -> DownloadedMap:
    box, found = osmium.osm.Box(*area.bounds), DownloadedMap()
    file = osmium.io.File(extract.path, "pbf")
    tags = [(key, value) for key, values in FEATURES.items() for value in values]
    wanted = osmium.filter.TagFilter(("route", "ferry"), *(("highway", value) for value in HIGHWAYS), *tags)

    def read(kinds: Any, *filters: Any) -> Any:
        processor = osmium.FileProcessor(file, kinds)
        for each in filters:
            processor.with_filter(each)
        return processor

    def keep(way: Any, tags: dict[str, str]) -> None:
        found.add_way(way.id, [node.ref for node in way.nodes], tags)
        found.places |= {node.ref: (node.lon, node.lat) for node in way.nodes if node.location.valid()}

    try:
        locator = osmium.NodeLocationsForWays(index)
        # An extract that was itself clipped cites nodes that it lacks. The reader splits ways there.
        locator.ignore_errors()
        for thing in read(osmium.osm.NODE | osmium.osm.WAY, locator, wanted):
            if thing.is_node():
                if is_feature(thing.tags) and box.contains(thing.location):
                    found.places[thing.id] = thing.lon, thing.lat
            elif is_road(thing.tags):
                if any(node.location.valid() and box.contains(node.location) for node in thing.nodes):
                    keep(thing, dict(thing.tags))
            elif _meets(area, _corners(thing)):
                keep(thing, dict(thing.tags))

        outlines: dict[int, tuple[list[Member], Tags]] = {}
        for relation in read(osmium.osm.RELATION, osmium.filter.KeyFilter("type")):
            is_restriction = relation.tags["type"].startswith("restriction")
            if is_restriction or is_feature(relation.tags) or is_district(relation.tags):
                members = [(member.type, member.ref, member.role) for member in relation.members]
                kept_in = found.relations if is_restriction else outlines
                kept_in[relation.id] = members, dict(relation.tags)
        parts = {key: [ref for kind, ref, _ in members if kind == "w"] for key, (members, _) in outlines.items()}

        def ways_of(relation_ids: Iterable[int]) -> Any:
            ids = {ref for relation_id in relation_ids for ref in parts[relation_id]}
            return read(osmium.osm.WAY, osmium.filter.IdFilter(ids), locator) if ids else ()

        corners = {way.id: _corners(way) for way in ways_of(parts)}
        near = []
        for relation_id, way_ids in parts.items():
            if _meets(area, [corner for way_id in way_ids for corner in corners.get(way_id, ())]):
                near.append(relation_id)
        found.relations |= {key: outlines[key] for key in near}
        for way in ways_of(near):
            keep(way, {})
        for node in read(osmium.osm.NODE, osmium.filter.EmptyTagFilter()):
            if node.id in found.places:
                found.node_tags[node.id] = dict(node.tags)
    except RuntimeError as error:
        raise DownloadError(f"{extract.url} is no complete .osm.pbf file ({error}). Check the address.") from error
    return found


def _corners(way: Any) -> list[tuple[float, float]]:
    """South-west and north-east; none if the extract lacks all its nodes."""
    places = [(node.lon, node.lat) for node in way.nodes if node.location.valid()]
    if not places:
        return []
    lon, lat = zip(*places, strict=True)
    return [(min(lon), min(lat)), (max(lon), max(lat))]


def _meets(area: Area, places: list[tuple[float, float]]) -> bool:
    """Whether their extent meets the area. A lake or a park may cover it, and have no node in it."""
    if not places:
        return False
    west, south, east, north = area.bounds
    lons, lats = [lon for lon, _ in places], [lat for _, lat in places]
    return min(lons) <= east and max(lons) >= west and min(lats) <= north and max(lats) >= south
