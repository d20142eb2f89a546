"""The roads that a truck may use, as straight segments between numbered nodes."""

import json
from dataclasses import dataclass, field, replace
from enum import IntEnum
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from hw_pipeline.geo.arrays import Codes, Floats, Indices, Mask
from hw_pipeline.geo.projection import Bounds


class Access(IntEnum):
    """What a truck may do on a road. Of two rules, the lesser holds."""

    CLOSED = 0
    ENDS_ONLY = 1  # to leave a route's origin or reach its destination
    OPEN = 2


class RoadClass(IntEnum):
    MOTORWAY = 0
    TRUNK = 1
    PRIMARY = 2
    SECONDARY = 3
    TERTIARY = 4
    STREET = 5  # also a road of unknown class
    SERVICE = 6
    FERRY = 7


class Arcs(NamedTuple):
    """Segments in the directions in which they may be driven."""

    tail: Indices
    head: Indices
    length_m: Floats
    access: Codes

    def where(self, keep: Mask) -> "Arcs":
        return Arcs(self.tail[keep], self.head[keep], self.length_m[keep], self.access[keep])


_TILE_DEGREES = 0.01
_NODE_ARRAYS = ("lon", "lat")
_SEGMENT_ARRAYS = ("tail", "head", "length_m", "road_class", "forward", "backward")


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    """Every bend is a node. Several segments may join the same two nodes."""

    lon: Floats
    lat: Floats
    tail: Indices
    head: Indices
    length_m: Floats
    road_class: Codes
    forward: Codes  # the Access from tail to head
    backward: Codes
    avoided: shapely.Geometry | None = None  # the areas to avoid, in degrees
    summary: dict[str, float] = field(default_factory=dict)  # what was kept and what was left out

    @property
    def node_count(self) -> int:
        return len(self.lon)

    @property
    def edge_count(self) -> int:
        return len(self.distinct_segments())

    @property
    def total_km(self) -> float:
        """Length of road, counting a two-way road once."""
        return float(self.length_m[self.distinct_segments()].sum()) / 1000

    def pair_keys(self) -> Indices:
        """A number for each segment that it shares with all segments between the same nodes, either way round."""
        return np.minimum(self.tail, self.head) * self.node_count + np.maximum(self.tail, self.head)

    def distinct_segments(self) -> Indices:
        """The first segment between each two nodes."""
        return np.sort(np.unique(self.pair_keys(), return_index=True)[1])

    def arcs(self) -> Arcs:
        access = np.concatenate([self.forward, self.backward])
        both_ways = Arcs(np.r_[self.tail, self.head], np.r_[self.head, self.tail], np.tile(self.length_m, 2), access)
        return both_ways.where(access != Access.CLOSED)

    def pieces(self, least: Access) -> tuple[Indices, Floats]:
        """The piece of each node, and the metres of road in each piece.

        Within a piece every node can reach every other, on segments of at least this access.
        """
        arcs = self.arcs()
        arcs = arcs.where(arcs.access >= least)
        links = csr_array((np.ones(len(arcs.tail)), (arcs.tail, arcs.head)), shape=(self.node_count, self.node_count))
        count, piece = connected_components(links, connection="strong")
        is_road = (np.maximum(self.forward, self.backward) >= least) & (self.road_class != RoadClass.FERRY)
        inner = np.flatnonzero(is_road & (piece[self.tail] == piece[self.head]))
        inner = inner[np.unique(self.pair_keys()[inner], return_index=True)[1]]
        return piece, np.bincount(piece[self.tail[inner]], self.length_m[inner], minlength=count).astype(float)

    def where(self, keep: Mask) -> Self:
        """These segments alone, and the nodes that they touch."""
        used = np.zeros(self.node_count, dtype=bool)
        used[self.tail[keep]] = used[self.head[keep]] = True
        number = np.cumsum(used) - 1
        arrays: dict[str, Any] = {name: getattr(self, name)[keep] for name in _SEGMENT_ARRAYS}
        arrays.update(tail=number[arrays["tail"]], head=number[arrays["head"]], lon=self.lon[used], lat=self.lat[used])
        return replace(self, **arrays)

    def numbered_by_place(self) -> Self:
        """Neighbours on the map become neighbours in memory, which halves the time of a search on a large network."""
        order = np.lexsort((self.lon, self.lat // _TILE_DEGREES, self.lon // _TILE_DEGREES))
        number = np.argsort(order)
        return replace(self, lon=self.lon[order], lat=self.lat[order], tail=number[self.tail], head=number[self.head])

    def segment_lines(self, segments: Indices) -> NDArray[np.object_]:
        ends = np.column_stack([self.tail[segments], self.head[segments]])
        return shapely.linestrings(np.stack([self.lon[ends], self.lat[ends]], axis=-1))

    def near_box(self, bbox: Bounds) -> Mask:
        """Segments whose own bounding box meets this one (west, south, east, north)."""
        near = np.ones(len(self.tail), dtype=bool)
        for degrees, low, high in ((self.lon, bbox[0], bbox[2]), (self.lat, bbox[1], bbox[3])):
            start, end = degrees[self.tail], degrees[self.head]
            near &= (np.maximum(start, end) >= low) & (np.minimum(start, end) <= high)
        return near

    def lines(self, bbox: Bounds) -> tuple[NDArray[np.object_], Codes]:
        """Lines in degrees for drawing the roads in a box, and the RoadClass of each."""
        segments = self.distinct_segments()
        segments = segments[self.near_box(bbox)[segments]]
        if not len(segments):
            return np.empty(0, dtype=object), self.road_class[:0]
        tail, head, road_class = self.tail[segments], self.head[segments], self.road_class[segments]
        # Segments stand in the file's order, so those of one road follow each other.
        starts = np.flatnonzero(np.r_[True, (tail[1:] != head[:-1]) | (road_class[1:] != road_class[:-1])])
        nodes = np.insert(head, starts, tail[starts])
        line = np.repeat(np.arange(len(starts)), np.diff(np.r_[starts, len(tail)]) + 1)
        return shapely.linestrings(self.lon[nodes], self.lat[nodes], indices=line), road_class[starts]

    def save(self, directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        np.savez(directory / "network.npz", **{name: getattr(self, name) for name in _NODE_ARRAYS + _SEGMENT_ARRAYS})
        notes = {"avoided": shapely.to_wkb(self.avoided, hex=True), "summary": self.summary}
        (directory / "network.json").write_text(json.dumps(notes), encoding="utf-8")

    @classmethod
    def load(cls, directory: Path) -> Self:
        notes = json.loads((directory / "network.json").read_text(encoding="utf-8"))
        with np.load(directory / "network.npz") as arrays:
            return cls(**arrays, avoided=shapely.from_wkb(notes["avoided"]), summary=notes["summary"])
