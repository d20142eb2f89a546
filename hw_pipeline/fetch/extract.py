"""The study area's roads, cut out of a regional `.osm.pbf` extract."""

import osmium

from hw_pipeline.fetch.area import Area
from hw_pipeline.fetch.errors import DownloadError
from hw_pipeline.fetch.osm import HIGHWAYS, DownloadedRoads
from hw_pipeline.fetch.transfer import ReceivedFile


def cut_out_roads(extract: ReceivedFile, area: Area) -> DownloadedRoads:
    """Whole ways that have a node in the area."""
    box = osmium.osm.Box(*area.bounds)
    file = osmium.io.File(extract.path, "pbf")
    wanted = osmium.filter.TagFilter(("route", "ferry"), *(("highway", value) for value in HIGHWAYS))
    roads = DownloadedRoads()
    try:
        # The index of places is on disk, since a large country's does not fit in memory.
        ways = osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.WAY).with_locations("sparse_file_array")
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
    except RuntimeError as error:
        raise DownloadError(f"{extract.url} is no complete .osm.pbf file ({error}). Check the address.") from error
    return roads
