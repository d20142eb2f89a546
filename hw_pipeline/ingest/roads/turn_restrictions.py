"""From OpenStreetMap's restriction relations to the runs of arcs that the truck may not drive."""

import cmath
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise, product
from typing import Any

import numpy as np

from hw_pipeline.geo.arrays import Indices
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.turn_bans import TurnBans
from hw_pipeline.ingest.roads.conditions import Holds
from hw_pipeline.ingest.roads.signs import LIGHTER_MODES, MODES, Signs
from hw_pipeline.study.settings.roads import RoadSettings

_FORMS = (*(f"restriction:{mode}" for mode in ("hazmat", *MODES)), "restriction")  # most specific first
_FORMS += tuple(f"restriction:{mode}" for mode in LIGHTER_MODES)
RESTRICTION_TYPES = _FORMS  # the values of a relation's `type` that can bind the truck
_STRAIGHT, _SHARP = math.radians(30), math.radians(150)

Step = tuple[int, int, int]  # a way, and two neighbouring nodes of it in the order driven


@dataclass(frozen=True)
class Restriction:
    id: int
    kind: str  # such as `no_left_turn`; empty if none always holds
    unapplied: tuple[str, ...]
    from_ways: list[int]
    via_nodes: list[int]
    via_ways: list[int]
    to_ways: list[int]

    @property
    def ways(self) -> list[int]:
        return self.from_ways + self.via_ways + self.to_ways


def read_restriction(relation: Any, settings: RoadSettings) -> Restriction | None:
    """None if it does not bind the truck."""
    signs = Signs(relation.tags, settings)
    if set(MODES) & {mode.strip() for mode in signs.tags.get("except", "").replace(",", ";").split(";")}:
        return None
    kind = _kind(signs)
    if not (kind or signs.unapplied):
        return None

    def members(role: str, of_type: str) -> list[int]:
        return [member.ref for member in relation.members if (member.role, member.type) == (role, of_type)]

    ways = {role: members(role, "w") for role in ("from", "via", "to")}
    return Restriction(relation.id, kind, signs.unapplied, ways["from"], members("via", "n"), ways["via"], ways["to"])


def _kind(signs: Signs) -> str:
    for key in _FORMS:
        value, written = signs.tags.get(key), key
        for clause in signs.clauses(key):
            if clause.holds == Holds.ALWAYS:
                value, written = clause.value, f"{key}:conditional"
                break
            if clause.by_day == Holds.ALWAYS and clause.value == "none" and value not in (None, "none"):
                signs.pass_over(f"{key}:conditional")  # it holds only by night
                return ""
            if clause.holds != Holds.NEVER and clause.value not in ("none", value):
                signs.pass_over(f"{key}:conditional")
        if value is None:
            continue
        if value == "none" or value.endswith("_on_red"):
            return ""
        if time_key := signs.time_key or ("time" if "time" in signs.tags else None):
            signs.pass_over(time_key)
            return ""
        if value.startswith(("no_", "only_")):
            return value
        signs.pass_over(written)
    return ""


def with_turn_bans(
    network: RoadNetwork, node_ids: Indices, restrictions: Sequence[Restriction], way_nodes: Mapping[int, list[int]]
) -> RoadNetwork:
    """`way_nodes` has the node ids of the restrictions' ways, closed ones too."""
    junctions = _Junctions(network, node_ids, way_nodes)
    bans: list[tuple[int, ...]] = []
    unapplied: list[tuple[int, str]] = []
    for restriction in restrictions:
        words = [f"turn restriction {restriction.id}: {tag}" for tag in restriction.unapplied]
        runs = junctions.banned_runs(restriction) if restriction.kind else []
        if runs is None and not junctions.bans_turning_round(restriction):
            words.append(f"turn restriction {restriction.id}: its members are missing or do not meet")
        bans += runs or []
        if words:
            unapplied += product(junctions.approaches(restriction), words)
    return replace(network.with_unapplied(unapplied), turn_bans=TurnBans.of(list(dict.fromkeys(bans))))


class _Junctions:
    """The open arcs at the nodes of the restrictions' ways."""

    def __init__(self, network: RoadNetwork, node_ids: Indices, way_nodes: Mapping[int, list[int]]) -> None:
        self._network, self._way_nodes = network, way_nodes
        arcs = network.arc_numbers()
        tail, head = (node_ids[end] for end in network.arc_ends(arcs))
        near = np.isin(tail, [node for nodes in way_nodes.values() for node in nodes]) & (tail != head)
        self._arc: dict[Step, int] = {}
        self._exits: dict[int, list[int]] = {}
        for arc, *step in np.column_stack([arcs, network.way[arcs // 2], tail, head])[near].tolist():
            self._arc[step[0], step[1], step[2]] = arc
            self._exits.setdefault(step[1], []).append(arc)

    def banned_runs(self, restriction: Restriction) -> list[tuple[int, ...]] | None:
        """None if the relation cannot be understood."""
        is_only = restriction.kind.startswith("only_")
        present = [way in self._way_nodes for way in restriction.via_ways]
        has_exit = any(way in self._way_nodes for way in restriction.to_ways)
        if restriction.to_ways and not is_only and not (has_exit and all(present)):
            return []  # it forbids a road that the file does not hold
        runs: list[tuple[int, ...]] = []
        for from_way in filter(self._way_nodes.__contains__, restriction.from_ways):
            courses = list(self._courses(restriction, from_way)) if restriction.to_ways and all(present) else []
            if not courses:
                return None
            for start, via, end in courses:
                entries = self._arcs(from_way, start, arriving=True)
                exits = [arc for way in restriction.to_ways for arc in self._arcs(way, end, arriving=False)]
                turns = list(product(entries, exits))
                # A way that runs on through the junction offers two arcs, and only the turn's name tells which.
                if (len(entries) > 1 and not via) or len(exits) > len(restriction.to_ways):
                    turns = [turn for turn in turns if self._is_named(restriction.kind, *turn)]
                    if not turns:
                        return None
                    entries = [entry for entry, _ in turns]
                middle = [self._arc.get(step) for step in via]
                if is_only:
                    for entry in entries:
                        allowed = {last for first, last in turns if first == entry}
                        runs += self._all_but(entry, via, end, allowed)
                elif None not in middle:
                    runs += [(first, *(arc for arc in middle if arc is not None), last) for first, last in turns]
        return runs

    def bans_turning_round(self, restriction: Restriction) -> bool:
        """Splitting a way often breaks a ban on U-turns along it. No truck turns round there anyway."""
        if restriction.kind != "no_u_turn" or len(restriction.via_nodes) != 1:
            return False
        (node,) = restriction.via_nodes
        is_two_way = (
            self._arcs(way, node, arriving=way_in) for way in restriction.from_ways for way_in in (True, False)
        )
        return all(is_two_way) and len(self._exits.get(node, ())) > 1

    def approaches(self, restriction: Restriction) -> list[int]:
        """The segments on which a truck comes up to it: all of a `from` way's, if the junction is not on that way."""
        ahead = {*restriction.via_nodes}
        ahead.update(
            node for way in restriction.via_ways or restriction.to_ways for node in self._way_nodes.get(way, ())
        )
        segments = []
        for way in filter(self._way_nodes.__contains__, restriction.from_ways):
            nodes = self._way_nodes[way]
            at = [n for n in restriction.via_nodes if n in nodes] or [n for n in nodes if n in ahead] or nodes
            segments += [arc // 2 for node in at for arc in self._arcs(way, node, arriving=True)]
        return segments

    def _courses(self, restriction: Restriction, from_way: int) -> Iterator[tuple[int, list[Step], int]]:
        """Where the truck leaves the `from` way, its steps along the `via` ways, and where it joins the `to` way."""
        nodes = self._way_nodes[from_way]
        on_exit = {node for way in restriction.to_ways for node in self._way_nodes.get(way, ())}
        if not restriction.via_ways:
            junctions = restriction.via_nodes or list(on_exit.intersection(nodes))
            if len(junctions) == 1 and junctions[0] in nodes and (junctions[0] in on_exit or not on_exit):
                yield junctions[0], [], junctions[0]
            return
        for start in dict.fromkeys((nodes[0], nodes[-1])):
            here, steps, left = start, [], {way: self._way_nodes[way] for way in restriction.via_ways}
            while onward := [way for way, along in left.items() if here in (along[0], along[-1])]:
                along = left.pop(onward[0])
                along = along if along[0] == here else along[::-1]
                steps += [(onward[0], a, b) for a, b in pairwise(along) if a != b]
                here = along[-1]
            if not left and (here in on_exit or not on_exit):
                yield start, steps, here

    def _arcs(self, way: int, node: int, *, arriving: bool) -> list[int]:
        pairs = pairwise(self._way_nodes.get(way, ()))
        neighbours = dict.fromkeys(a if b == node else b for a, b in pairs if node in (a, b))
        steps = ((way, other, node) if arriving else (way, node, other) for other in neighbours)
        return [self._arc[step] for step in steps if step in self._arc]

    def _all_but(self, entry: int, via: list[Step], end: int, allowed: set[int]) -> Iterator[tuple[int, ...]]:
        """Every way of leaving the course that an `only_` restriction prescribes."""
        driven = [entry]
        for step in via:
            onward = self._arc.get(step)
            yield from ((*driven, arc) for arc in self._exits.get(step[1], ()) if arc != onward)
            if onward is None:
                return
            driven.append(onward)
        yield from ((*driven, arc) for arc in self._exits.get(end, ()) if arc not in allowed)

    def _is_named(self, kind: str, entry: int, leaving: int) -> bool:
        network = self._network
        tail, head = network.arc_ends(np.array([entry, leaving]))
        east = ((network.lon[head] - network.lon[tail] + 180) % 360 - 180) * np.cos(np.radians(network.lat[tail]))
        before, after = east + 1j * (network.lat[head] - network.lat[tail])
        left = cmath.phase(after * before.conjugate())
        fits = {
            "straight_on": abs(left) < _STRAIGHT,
            "u_turn": abs(left) > _SHARP,
            "left_turn": left > 0 and tail[0] != head[1],
            "right_turn": left < 0 and tail[0] != head[1],
        }
        return bool(fits.get(kind.partition("_")[2], True))
