"""The roads that a truck may use, as straight segments between numbered nodes."""

import json
from collections.abc import Iterable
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
from hw_pipeline.geo.turn_bans import TurnBans


class Access(IntEnum):
    """What a truck may do on a road. Of two rules, the lesser holds."""

    CLOSED = 0
    PRIVATE = 1  # to leave or reach a place that no other road serves
    ENDS_ONLY = 2  # to leave a route's origin or reach its destination
    OPEN = 3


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


class Landings(NamedTuple):
    """Where the ferries call, open or closed."""

    way: Indices = np.empty(0, dtype=np.int64)
    lon: Floats = np.empty(0)
    lat: Floats = np.empty(0)


_TILE_DEGREES = 0.01
_NODE_ARRAYS = ("lon", "lat")
_SEGMENT_ARRAYS = (
    *("tail", "head", "length_m", "way", "road_class", "forward", "backward"),
    *("forward_kmh", "backward_kmh", "takes_gates", "unapplied"),
)


@dataclass(frozen=True, eq=False)
class RoadNetwork:
    """Every bend is a node. Several segments may join the same two nodes."""

    lon: Floats
    lat: Floats
    tail: Indices
    head: Indices
    length_m: Floats
    way: Indices  # OpenStreetMap's id, or else the number of the feature in its file
    road_class: Codes
    forward: Codes  # the Access from tail to head
    backward: Codes
    forward_kmh: NDArray[np.float32]  # a truck's average; 0 where the map gives no hint
    backward_kmh: NDArray[np.float32]
    takes_gates: Mask  # false for tunnels, bridges and motorways
    unapplied: NDArray[np.int32]  # a position in `unapplied_tags`
    unapplied_tags: tuple[tuple[str, ...], ...]  # sets of restrictions that were not applied; the first is empty
    turn_bans: TurnBans = field(default_factory=lambda: TurnBans.of([]))
    landings: Landings = field(default_factory=Landings)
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
        return np.asarray(np.minimum(self.tail, self.head) * self.node_count + np.maximum(self.tail, self.head))

    def distinct_segments(self) -> Indices:
        """The first segment between each two nodes."""
        return np.sort(np.unique(self.pair_keys(), return_index=True)[1])

    def nodes_of(self, segments: Mask) -> Mask:
        touched = np.zeros(self.node_count, dtype=bool)
        touched[self.tail[segments]] = touched[self.head[segments]] = True
        return touched

    def neighbour_counts(self) -> Indices:
        segments = self.distinct_segments()
        return np.bincount(np.r_[self.tail[segments], self.head[segments]], minlength=self.node_count)

    def arc_numbers(self) -> Indices:
        """Of the arcs that are not closed: twice the segment's number, plus one for the way from head to tail."""
        return np.flatnonzero(np.column_stack([self.forward, self.backward]) != Access.CLOSED)

    def arc_ends(self, numbers: Indices) -> tuple[Indices, Indices]:
        segment, backward = np.divmod(numbers, 2)
        tail, head = self.tail[segment], self.head[segment]
        return np.where(backward, head, tail), np.where(backward, tail, head)

    def arcs(self) -> Arcs:
        """In the order of `arc_numbers`."""
        numbers = self.arc_numbers()
        access = np.column_stack([self.forward, self.backward]).ravel()[numbers]
        return Arcs(*self.arc_ends(numbers), self.length_m[numbers // 2], access)

    def pieces(self, least: Access, *, by_ferry: bool = True) -> tuple[Indices, Floats]:
        """The piece of each node, and the metres of road in each piece.

        Within a piece every node can reach every other, on segments of at least this access, turn bans apart.
        """
        arcs = self.arcs()
        arcs = arcs.where(
            (arcs.access >= least) & (by_ferry | (self.road_class[self.arc_numbers() // 2] != RoadClass.FERRY))
        )
        links = csr_array((np.ones(len(arcs.tail)), (arcs.tail, arcs.head)), shape=(self.node_count, self.node_count))
        count, piece = connected_components(links, connection="strong")
        is_road = (np.maximum(self.forward, self.backward) >= least) & (self.road_class != RoadClass.FERRY)
        inner = np.flatnonzero(is_road & (piece[self.tail] == piece[self.head]))
        inner = inner[np.unique(self.pair_keys()[inner], return_index=True)[1]]
        return piece, np.bincount(piece[self.tail[inner]], self.length_m[inner], minlength=count).astype(float)

    def where(self, keep: Mask) -> Self:
        """These segments alone, and the nodes that they touch."""
        used = self.nodes_of(keep)
        number = np.cumsum(used) - 1
        arrays: dict[str, Any] = {name: getattr(self, name)[keep] for name in _SEGMENT_ARRAYS}
        arrays.update(tail=number[arrays["tail"]], head=number[arrays["head"]], lon=self.lon[used], lat=self.lat[used])
        return replace(self, turn_bans=self.turn_bans.where(keep), **arrays)

    def with_nodes(self, lon: Floats, lat: Floats) -> Self:
        """New nodes are numbered after the old."""
        return replace(self, lon=np.r_[self.lon, lon], lat=np.r_[self.lat, lat])

    def cut(self, segment: Indices, fraction: Floats, node: Indices) -> Self:
        """Leads each of these segments through a node, at that fraction of the way from its tail."""
        order = np.lexsort((fraction, segment))
        parts = np.bincount(segment, minlength=len(self.tail)) + 1
        arrays: dict[str, Any] = {name: np.repeat(getattr(self, name), parts) for name in _SEGMENT_ARRAYS}
        ending = segment[order] + np.arange(len(order))  # the part that ends at each cut
        arrays["head"][ending] = arrays["tail"][ending + 1] = node[order]
        since, until = np.zeros(parts.sum()), np.ones(parts.sum())
        until[ending] = since[ending + 1] = fraction[order]
        arrays["length_m"] *= until - since
        return replace(self, turn_bans=self.turn_bans.cut(parts), **arrays)

    def with_unapplied(self, restrictions: Iterable[tuple[int, str]]) -> Self:
        """Notes more restrictions that were not applied, each on a segment."""
        sets, unapplied = list(self.unapplied_tags), self.unapplied.copy()
        for segment, words in restrictions:
            sets.append(tuple(sorted({*sets[unapplied[segment]], words})))
            unapplied[segment] = len(sets) - 1
        return replace(self, unapplied=unapplied, unapplied_tags=tuple(sets))

    def numbered_by_place(self) -> Self:
        """Neighbours on the map become neighbours in memory, which halves the time of a search on a large network."""
        order = np.lexsort((self.lon, self.lat // _TILE_DEGREES, self.lon // _TILE_DEGREES))
        number = np.argsort(order)
        return replace(self, lon=self.lon[order], lat=self.lat[order], tail=number[self.tail], head=number[self.head])

    def segment_lines(self, segments: Indices) -> NDArray[np.object_]:
        """In degrees. One that crosses the 180th meridian runs past it, and not round the world."""
        ends = np.column_stack([self.tail[segments], self.head[segments]])
        return np.asarray(
            shapely.linestrings(np.stack([np.unwrap(self.lon[ends], period=360), self.lat[ends]], axis=-1))
        )

    def near_box(self, bbox: Bounds) -> Mask:
        """Segments whose own bounding box meets this one (west, south, east, north), which may run past 180°."""
        west, south, east, north = bbox
        lon = self.lon
        if west < -180 or east > 180:
            lon = lon - 360 * np.round((lon - (west + east) / 2) / 360)
        near = np.ones(len(self.tail), dtype=bool)
        for degrees, low, high in ((lon, west, east), (self.lat, south, north)):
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
        np.savez(directory / "turn_bans.npz", **vars(self.turn_bans))
        np.savez(directory / "landings.npz", **self.landings._asdict())
        notes = {
            "avoided": shapely.to_wkb(self.avoided, hex=True),
            "summary": self.summary,
            "unapplied_tags": self.unapplied_tags,
        }
        (directory / "network.json").write_text(json.dumps(notes), encoding="utf-8")

    @classmethod
    def load(cls, directory: Path) -> Self:
        def arrays(name: str) -> dict[str, Any]:
            with np.load(directory / f"{name}.npz") as file:
                return dict(file)

        notes = json.loads((directory / "network.json").read_text(encoding="utf-8"))
        return cls(
            **arrays("network"),
            unapplied_tags=tuple(map(tuple, notes["unapplied_tags"])),
            turn_bans=TurnBans(**arrays("turn_bans")),
            landings=Landings(**arrays("landings")),
            avoided=shapely.from_wkb(notes["avoided"]),
            summary=notes["summary"],
        )
