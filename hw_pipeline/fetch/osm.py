"""Downloaded roads, checked and written as an OpenStreetMap file."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import osmium
from osmium.osm.mutable import Node, Relation, Way
from scipy.spatial import KDTree

from hw_pipeline.fetch.area import Area
from hw_pipeline.fetch.errors import DownloadError
from hw_pipeline.geo.projection import in_space
from hw_pipeline.ingest.roads.tags import TRUCK_HIGHWAYS
from hw_pipeline.wording import examples

Tags = dict[str, str]
Member = tuple[str, int, str]  # n, w or r; its id; its role

HIGHWAYS = sorted(TRUCK_HIGHWAYS)  # ferries are downloaded too


@dataclass
class DownloadedRoads:
    """Ways, their nodes and turn restrictions with every tag, so that hw sees the same as in a full extract."""

    ways: dict[int, tuple[list[int], Tags]] = field(default_factory=dict)
    places: dict[int, tuple[float, float]] = field(default_factory=dict)  # of nodes: lon, lat
    node_tags: dict[int, Tags] = field(default_factory=dict)
    restrictions: dict[int, tuple[list[Member], Tags]] = field(default_factory=dict)

    def check_reach(self, area: Area, reach_km: float) -> None:
        """An extract or a server for another region answers without complaint, and with too few roads."""
        remedy = "Check that the source covers the whole study area, and that the coordinates are right."
        if not self.places:
            raise DownloadError(f"The download has no roads in the study area. {remedy}")
        nodes = KDTree(in_space(*np.array(list(self.places.values())).T))
        distance_m, _ = nodes.query(in_space(area.points.lon, area.points.lat))
        far = area.points.label[distance_m > 1000 * reach_km]
        if len(far):
            raise DownloadError(f"The download has no road within {reach_km:g} km of {examples(far, 3)}. {remedy}")

    def write(self, path: Path) -> None:
        """In a fixed order and without dates, so that the same roads always give the same bytes."""
        header = osmium.io.Header()
        header.set("generator", "hw fetch")
        try:
            with osmium.SimpleWriter(path, header=header) as writer:
                for node_id, place in sorted(self.places.items()):
                    tags = self.node_tags.get(node_id, {})
                    writer.add_node(Node(id=node_id, location=place, tags=sorted(tags.items())))
                for way_id, (nodes, tags) in sorted(self.ways.items()):
                    writer.add_way(Way(id=way_id, nodes=nodes, tags=sorted(tags.items())))
                for relation_id, (members, tags) in sorted(self.restrictions.items()):
                    if any(kind == "w" and ref in self.ways for kind, ref, _ in members):
                        writer.add_relation(Relation(id=relation_id, members=members, tags=sorted(tags.items())))
        except RuntimeError as error:  # how osmium reports a full disk
            raise DownloadError(f"The roads could not be written: {error}.") from error
