"""What a reader hands over, and the limits that all readers keep."""

from array import array
from dataclasses import dataclass, replace

import numpy as np

from hw_pipeline.geo.arrays import Floats, Indices
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.ingest.roads.barriers import Barrier
from hw_pipeline.ingest.roads.tags import Road
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import Box, RoadSettings

MAX_PBF_BYTES = 2 * 10**9
MAX_XML_BYTES = 4 * 10**9
MAX_GRAPHML_BYTES = 10**9
MAX_LAYER_BYTES = 4 * 10**9  # a GeoPackage, the parts of a shapefile together, or a zip of either
MAX_GEOJSON_BYTES = 200 * 10**6
MAX_ROAD_VERTICES = 10_000_000

PREFER_OSM = "An `.osm.pbf` file of the same area holds all the tags."
CUT_IT_DOWN = "Cut the study's region out of it, for example with `osmium extract` or a GIS."


@dataclass(frozen=True, eq=False)
class RoadFile:
    """Ferries, and the roads that their own tags leave open, before barriers, areas and stray pieces are dealt with."""

    network: RoadNetwork
    barriers: dict[int, Barrier]  # by node
    avoided_ways: set[int]  # those of the setting that the file holds
    warnings: list[Problem]


class Ways:
    """The id of each way of a file, and what it is to the truck."""

    def __init__(self) -> None:
        self._ids, self._kind = array("q"), array("q")
        self._kinds: dict[Road, int] = {}

    def add(self, way_id: int, road: Road) -> None:
        self._ids.append(way_id)
        self._kind.append(self._kinds.setdefault(road, len(self._kinds)))

    def network(
        self, lon: Floats, lat: Floats, tail: Indices, head: Indices, length_m: Floats, way: Indices
    ) -> RoadNetwork:
        """From segments, each with the position of its way."""
        kind = np.array(self._kind, dtype=np.int64)[way]
        sets = {tags: number for number, tags in enumerate(dict.fromkeys([(), *(r.unapplied for r in self._kinds)]))}

        def column(name: str, dtype: type) -> np.ndarray:
            return np.array([getattr(road, name) for road in self._kinds], dtype=dtype)[kind]

        network = RoadNetwork(
            lon,
            lat,
            tail,
            head,
            length_m,
            way=np.array(self._ids, dtype=np.int64)[way],
            road_class=column("road_class", np.int8),
            forward=column("forward", np.int8),
            backward=column("backward", np.int8),
            forward_kmh=column("forward_kmh", np.float32),
            backward_kmh=column("backward_kmh", np.float32),
            takes_gates=column("takes_gates", bool),
            unapplied=np.array([sets[road.unapplied] for road in self._kinds], dtype=np.int32)[kind],
            unapplied_tags=tuple(sets),
        )
        return _timed(network, column("crossing_minutes", float))


def _timed(network: RoadNetwork, crossing_minutes: Floats) -> RoadNetwork:
    """A ferry that states its duration has the speed that keeps to it."""
    timed = crossing_minutes > 0
    ferries = network.where(timed)
    way, segments = np.unique(ferries.way, return_inverse=True)[1], ferries.distinct_segments()
    way_m = np.bincount(way[segments], ferries.length_m[segments], minlength=len(way))[way]
    forward_kmh, backward_kmh = network.forward_kmh.copy(), network.backward_kmh.copy()
    forward_kmh[timed] = backward_kmh[timed] = 0.06 * way_m / crossing_minutes[timed]
    return replace(network, forward_kmh=forward_kmh, backward_kmh=backward_kmh)


def halves(box: Box) -> list[Box]:
    """The box, or its parts on each side of the 180th meridian."""
    west, south, east, north = box
    return [box] if west < east else [(west, south, 180, north), (-180, south, east, north)]


def check_vertex_count(count: int, settings: RoadSettings, remedy: str, limit: int | None = None) -> None:
    limit = limit or MAX_ROAD_VERTICES
    if count > limit:
        message = f"Its roads have more than {limit:,} vertices, which is the limit."
        raise InputError(Problem(settings.path, message, remedy))


def check_size(size: int, max_bytes: int, settings: RoadSettings, subject: str = "It") -> None:
    if size > max_bytes:
        message = f"{subject} has {size / 1e9:,.2f} GB, and the limit for its format is {max_bytes / 1e9:g} GB."
        raise InputError(Problem(settings.path, message, CUT_IT_DOWN))
