"""The study area's roads, cut out of a regional `.osm.pbf` extract."""

import os
import tempfile

import osmium

from hw_pipeline.fetch.area import Area
from hw_pipeline.fetch.errors import DownloadError
from hw_pipeline.fetch.osm import HIGHWAYS, DownloadedRoads
from hw_pipeline.fetch.transfer import ReceivedFile


def cut_out_roads(extract: ReceivedFile, area: Area) -> DownloadedRoads:
    """Whole ways that have a node in the area."""
    # The index of places is on disk, since a large country's does not fit in memory, which /tmp often is.
    with tempfile.TemporaryFile(dir=None if os.environ.get("TMPDIR") else extract.path.parent) as index:
        # By its descriptor, since osmium would split a path at a comma.
        return _cut_out(extract, area, f"sparse_file_array,/dev/fd/{index.fileno()}")


def _cut_out(extract: ReceivedFile, area: Area, index: str) -> DownloadedRoads:
    box = osmium.osm.Box(*area.bounds)
    file = osmium.io.File(extract.path, "pbf")
    wanted = osmium.filter.TagFilter(("route", "ferry"), *(("highway", value) for value in HIGHWAYS))
    roads = DownloadedRoads()
    try:
        ways = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY).with_locations(index)
        for way in ways.with_filter(osmium.filter.EntityFilter(osmium.osm.WAY)).with_filter(wanted):
            assert isinstance(way, osmium.osm.Way)
            # An extract that was itself clipped cites nodes that it lacks. The reader splits ways there.
            known = [node for node in way.nodes if node.location.valid()]
            if any(box.contains(node.location) for node in known):
                roads.ways[way.id] = [node.ref for node in way.nodes], dict(way.tags)
                roads.places |= {node.ref: (node.lon, node.lat) for node in known}
        for node in osmium.FileProcessor(file, osmium.osm.NODE).with_filter(osmium.filter.EmptyTagFilter()):
            if node.id in roads.places:
                roads.node_tags[node.id] = dict(node.tags)
        for relation in osmium.FileProcessor(file, osmium.osm.RELATION).with_filter(osmium.filter.KeyFilter("type")):
            assert isinstance(relation, osmium.osm.Relation)
            if relation.tags["type"].startswith("restriction"):
                members = [(member.type, member.ref, member.role) for member in relation.members]
                roads.restrictions[relation.id] = members, dict(relation.tags)
    except RuntimeError as error:
        raise DownloadError(f"{extract.url} is no complete .osm.pbf file ({error}). Check the address.") from error
    return roads
