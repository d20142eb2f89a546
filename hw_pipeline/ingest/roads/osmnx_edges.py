"""Recovers OpenStreetMap tags from an OSMnx edge, so that the same tag rules apply to it.

OSMnx writes one edge for each direction, marks the one against the way's drawing as `reversed`, and replaces `oneway`
with True or False. Where it joins several ways into one edge, tags that differ become lists. With its
`all_oneway` setting it writes each way once instead, and leaves `oneway` as the map has it.
"""

import ast
import itertools
import math
from collections import Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field

from hw_pipeline.geo.network import Access
from hw_pipeline.ingest.roads.tags import Road, TagRules, TagSet, is_relevant_key

_MAX_MIXTURES = 1000

_UNSIMPLIFIED = "Save the graph with `simplify=False`."
_CAVEATS = {
    "mixed": ("simplified edges join an open way to a barred one, and were closed whole.", _UNSIMPLIFIED),
    "wrong way": (
        "edges run against a motorway, a roundabout or a one-way ban, and were closed.",
        "OSMnx does not keep `oneway=no`: for a two-way motorway use an `.osm.pbf` file.",
    ),
    "unsure": ("simplified edges hide which way a motorway or roundabout runs, and were kept.", _UNSIMPLIFIED),
}


@dataclass
class _AlikeEdges:
    """The edges that have one set of tags."""

    road: Road = field(default_factory=Road)
    notes: Counter[str] = field(default_factory=Counter)  # of one edge
    ways: list[TagSet] = field(default_factory=list)  # that one edge may have been made of
    edges: int = 0


class EdgeRules:
    """Judges each kind of edge once."""

    def __init__(self, rules: TagRules) -> None:
        self._rules = rules
        self._kinds: dict[tuple[bool, TagSet], _AlikeEdges] = {}

    def edge(self, data: Mapping[str, str], directed: bool) -> Road:
        """Forward is from source to target."""
        tags = tuple([(key, value) for key, value in data.items() if key == "reversed" or is_relevant_key(key)])
        if kind := self._kinds.get((directed, tags)):
            for way in kind.ways:
                self._rules.count(way)
        else:
            kind = self._kinds[directed, tags] = _AlikeEdges()
            kind.road = self._judge(dict(tags), directed, kind)
        kind.edges += 1
        return kind.road

    def _judge(self, data: Mapping[str, str], directed: bool, kind: _AlikeEdges) -> Road:
        tags = {key: values(value) for key, value in data.items() if key != "reversed"}
        oneway, is_reversed = tags.pop("oneway", ["False"]), values(data.get("reversed", ""))
        if "False" not in oneway:  # a one-way edge already faces the traffic
            tags["oneway"] = ["yes" if value in ("True", "-1", "reverse") else value for value in oneway]
        elif is_reversed not in (["True"], ["False"]):  # the way's own direction is lost, so trust the edge's
            implied = {"motorway", "roundabout", "circular"} & {*tags.get("highway", ()), *tags.get("junction", ())}
            kind.notes["unsure"] += bool(implied) and len(is_reversed) > 1
            tags["oneway"] = ["no"]

        road = self._strictest(tags, kind)
        if "oneway" not in tags:
            road = road.reversed() if is_reversed == ["True"] else road
            kind.notes["wrong way"] += directed and bool(road.backward) and not road.forward
        elif "False" in oneway and len(is_reversed) > 1:
            road = road._replace(forward=min(road.forward, road.backward), backward=min(road.forward, road.backward))
        # In a directed graph the way back is an edge of its own, unless the raw tag was kept in its place.
        is_whole_way = not directed or set(oneway) <= {"no", "alternating"} or may_be_whole_way(data)
        return road if is_whole_way else road._replace(backward=Access.CLOSED)

    def _strictest(self, tags: dict[str, list[str]], kind: _AlikeEdges) -> Road:
        """The lists do not say which values belong to one way, so every mixture of them must be open."""
        count = math.prod(map(len, tags.values()))
        if count > _MAX_MIXTURES:
            kind.notes["mixed"] += 1
            return Road()
        kind.ways = [tuple(zip(tags, mixture, strict=True)) for mixture in itertools.product(*tags.values())]
        ways = [self._rules.way(way) for way in kind.ways]
        if count == 1:
            return ways[0]
        kind.notes["mixed"] += 0 < sum(way.is_open for way in ways) < count
        unapplied = tuple(sorted({tag for way in ways for tag in way.unapplied}))
        return Road(*map(min, zip(*ways, strict=True)))._replace(unapplied=unapplied)

    def caveats(self) -> Iterator[tuple[str, str]]:
        for note, (message, remedy) in _CAVEATS.items():
            if count := sum(kind.notes[note] * kind.edges for kind in self._kinds.values()):
                yield f"{count:,} {message}", remedy


def may_be_whole_way(data: Mapping[str, str]) -> bool:
    """An OSMnx edge with no `oneway` stands for both directions, unless its graph has reversed edges."""
    return data.get("reversed") == "False" and "oneway" not in data


def values(text: str) -> list[str]:
    """An attribute's values: several where OSMnx has joined ways and written a Python list."""
    if text.startswith("[") and text.endswith("]"):
        try:
            return [str(value) for value in ast.literal_eval(text)] or [""]
        except (ValueError, SyntaxError, TypeError):
            pass
    return [text]
