"""A downloaded map, checked and written as an OpenStreetMap file."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import osmium
from osmium.osm.mutable import Node, Relation, Way
from scipy.spatial import KDTree

from hw_pipeline.fetch.area import Area
from hw_pipeline.fetch.errors import DownloadError
from hw_pipeline.geo.projection import in_space
from hw_pipeline.ingest import land, landmarks
from hw_pipeline.ingest.roads.tags import TRUCK_HIGHWAYS
from hw_pipeline.wording import examples

Tags = dict[str, str]
Member = tuple[str, int, str]  # n, w or r; its id; its role


def _wanted_values(key: str) -> list[str]:
    for_proposals = set(land.WANTED.get(key, ()))
    for_the_map = set(landmarks.LANDMARKS.get(key) or ())
    return sorted((for_proposals | for_the_map) - {"administrative"})


HIGHWAYS = sorted(TRUCK_HIGHWAYS)  # ferries are downloaded too
# All that proposals and the report's map read, by key. Boundaries are apart: a country's would reach far past the area.
FEATURES = {key: _wanted_values(key) for key in sorted({*land.WANTED, *landmarks.LANDMARKS})}
ADMIN_LEVELS = [str(level) for level in range(4, 12)]


def is_road(tags: Mapping[str, str]) -> bool:
    return tags.get("highway") in TRUCK_HIGHWAYS or tags.get("route") == "ferry"


def is_feature(tags: Mapping[str, str]) -> bool:
    return any(tags.get(key) in values for key, values in FEATURES.items())


def is_district(tags: Mapping[str, str]) -> bool:
    return tags.get("boundary") == "administrative" and tags.get("admin_level") in ADMIN_LEVELS


@dataclass
class DownloadedMap:
    """Roads, turn restrictions and features with every tag, so that hw sees the same as in a full extract.

    A way that is only part of a relation's outline has no tags: it may be a road far outside the area.
    """

    ways: dict[int, tuple[list[int], Tags]] = field(default_factory=dict)
    places: dict[int, tuple[float, float]] = field(default_factory=dict)  # of nodes: lon, lat
    node_tags: dict[int, Tags] = field(default_factory=dict)
    relations: dict[int, tuple[list[Member], Tags]] = field(default_factory=dict)

    def add_way(self, way_id: int, nodes: list[int], tags: Tags) -> None:
        if tags or way_id not in self.ways:
            self.ways[way_id] = nodes, tags

    def check_reach(self, area: Area, reach_km: float) -> None:
        """An extract or a server for another region answers without complaint, and with too few roads."""
        remedy = "Check that the source covers the whole study area, and that the coordinates are right."
        on_roads = {node for nodes, tags in self.ways.values() if is_road(tags) for node in nodes} & self.places.keys()
        if not on_roads:
            raise DownloadError(f"The download has no roads in the study area. {remedy}")
        nodes = KDTree(in_space(*np.array([self.places[node] for node in on_roads]).T))
        distance_m, _ = nodes.query(in_space(area.points.lon, area.points.lat))
        far = area.points.label[distance_m > 1000 * reach_km]
        if len(far):
            raise DownloadError(f"The download has no road within {reach_km:g} km of {examples(far, 3)}. {remedy}")

    def write(self, path: Path, area: Area) -> None:
        """In a fixed order and without dates, so that the same roads always give the same bytes."""
        header = osmium.io.Header()
        header.set("generator", "hw fetch")
        header.add_box(osmium.osm.Box(*area.bounds))  # ways overhang it, so they cannot tell where the map ends
        try:
            with osmium.SimpleWriter(path, header=header) as writer:
                for node_id, place in sorted(self.places.items()):
                    tags = self.node_tags.get(node_id, {})
                    writer.add_node(Node(id=node_id, location=place, tags=sorted(tags.items())))
                for way_id, (nodes, tags) in sorted(self.ways.items()):
                    writer.add_way(Way(id=way_id, nodes=nodes, tags=sorted(tags.items())))
                for relation_id, (members, tags) in sorted(self.relations.items()):
                    if self._bears_on_the_map(members, tags):
                        writer.add_relation(Relation(id=relation_id, members=members, tags=sorted(tags.items())))
        except RuntimeError as error:  # how osmium reports a full disk
            raise DownloadError(f"The roads could not be written: {error}.") from error

    def _bears_on_the_map(self, members: list[Member], tags: Tags) -> bool:
        """A turn restriction does if one of its roads was kept, and any other relation if one of its ways was."""
        tags_of_ways = [self.ways[ref][1] for kind, ref, _ in members if kind == "w" and ref in self.ways]
        if tags.get("type", "").startswith("restriction"):
            return any(map(is_road, tags_of_ways))
        return bool(tags_of_ways)
