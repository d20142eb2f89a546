"""The one place where OpenStreetMap tags become a road's class and a truck's access. Every reader asks here.

A new tag needs its key in `_RELEVANT_KEYS`, or it is never seen, and a rule in `TagRules`.
"""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from hw_pipeline.geo.network import Access, RoadClass
from hw_pipeline.ingest.roads.measures import metres, tonnes
from hw_pipeline.problems import Problem
from hw_pipeline.study.settings.roads import RoadSettings

Tags = Mapping[str, str]

GATE = 3  # beside the values of Access, for a node: a gate that does not say who may pass

_ROAD_CLASSES = {
    road_class.name.lower() + link: road_class
    for road_class in RoadClass
    if road_class <= RoadClass.TERTIARY
    for link in ("", "_link")
}
_ROAD_CLASSES |= dict.fromkeys(("unclassified", "residential", "living_street", "road"), RoadClass.STREET)
_ROAD_CLASSES |= dict.fromkeys(("service", "track"), RoadClass.SERVICE)
TRUCK_HIGHWAYS = frozenset(_ROAD_CLASSES)  # the values of `highway` that a truck may ever use

_ACCESS = dict.fromkeys(("yes", "designated", "permissive", "official", "public"), Access.OPEN)
_ACCESS |= dict.fromkeys(("destination", "delivery", "customers", "discouraged", "local"), Access.ENDS_ONLY)
_MODES = ("hgv", "motor_vehicle", "vehicle")  # most specific first
_LIGHTER_MODES = ("goods", "motorcar")  # a ban on these bars a truck too, but their permit is not the truck's
_FOR_ACCESS = {"driveway", "parking_aisle", "drive-through"}
_NOT_A_ROAD = {"area": "yes", "disused": "yes", "abandoned": "yes", "impassable": "yes"}
_NOT_A_ROAD |= {"smoothness": "impassable", "service": "emergency_access"}
_OTHER_FEATURES = ("waterway", "railway", "aeroway", "building", "landuse", "natural", "power", "boundary", "barrier")
_OPEN_BARRIERS = {"no", "toll_booth", "border_control", "cattle_grid", "entrance", "height_restrictor", "arch"}
_GATES = {"gate", "lift_gate", "swing_gate", "sliding_gate", "sally_port", "bump_gate"}

_SIZE_CONDITION = re.compile(r"(weight|weightrating|axleload|height|width|length)\s*>(=?)\s*(.+)")
_CONDITIONAL = re.compile(r"([^@;]+)@\s*(?:\(([^)]*)\)|([^;]*))")
_RELEVANT_KEYS = {
    *_MODES,
    *_LIGHTER_MODES,
    *_NOT_A_ROAD,
    *_OTHER_FEATURES,
    "highway",
    "route",
    "access",
    "hazmat",
    "oneway",
}
_RELEVANT_KEYS |= {"maxweight", "maxweightrating", "maxaxleload", "maxheight", "maxwidth", "maxlength"}
_RELEVANT_KEYS |= {"junction", "tunnel", "foot", "bicycle", "locked", "kerb"}


class WayAccess(NamedTuple):
    road_class: RoadClass
    forward: Access  # in the direction in which the way is drawn
    backward: Access


CLOSED = WayAccess(RoadClass.STREET, Access.CLOSED, Access.CLOSED)


@lru_cache(maxsize=4096)
def is_relevant_key(key: str) -> bool:
    """Whether a tag can change the class or access of a way."""
    return key.partition(":")[0] in _RELEVANT_KEYS and ":name" not in key


class TagRules:
    """Judges ways and barriers for a truck with a hazardous load, and counts the tags that it cannot apply."""

    def __init__(self, settings: RoadSettings) -> None:
        self._settings = settings
        vehicle = settings.vehicle
        self._sizes = {
            "weight": (vehicle.weight_t, tonnes),
            "weightrating": (vehicle.weight_t, tonnes),
            "axleload": (vehicle.axle_load_t, tonnes),
            "height": (vehicle.height_m, metres),
            "width": (vehicle.width_m, metres),
            "length": (vehicle.length_m, metres),
        }
        self._known: dict[tuple[tuple[str, str], ...], tuple[WayAccess, bool, set[str]]] = {}
        self._unapplied_here: set[str] = set()  # about the way in hand
        self._unapplied: Counter[str] = Counter()
        self.closed_ways = 0
        self.hazmat_tagged_ways = 0

    def way(self, tags: Iterable[tuple[str, str]]) -> WayAccess:
        """A way with no `highway` tag counts as a street, unless its tags show it to be something else."""
        key = tuple(tag for tag in tags if is_relevant_key(tag[0]))
        if key not in self._known:
            self._unapplied_here = set()
            way_access = self._judge(_tidy(key))
            self._known[key] = way_access, any(name.startswith("hazmat") for name, _ in key), self._unapplied_here
        way_access, has_hazmat_tag, unapplied = self._known[key]
        self.hazmat_tagged_ways += has_hazmat_tag
        if way_access is CLOSED:
            self.closed_ways += 1
        elif unapplied:
            self._unapplied.update(unapplied)
        return way_access

    def barrier(self, node_tags: Iterable[tuple[str, str]]) -> int:
        """The Access of a node, or GATE."""
        tags = _tidy(node_tags)
        kind = tags.get("barrier", "no")
        self._unapplied_here = set()
        access = min(self._permission(tags, "forward"), self._size_limits(tags, "forward"))
        if kind in _OPEN_BARRIERS or (kind == "kerb" and tags.get("kerb") != "raised"):
            return access
        if tags.get("locked") == "yes":
            return Access.CLOSED
        if kind in _GATES:
            return GATE if access == Access.OPEN and _access(tags, (*_MODES, "access")) is None else access
        return Access.CLOSED if _access(tags, _MODES) is None else access

    def warnings(self) -> list[Problem]:
        if not self._unapplied:
            return []
        examples = ", ".join(f"{tag} ({count:,})" for tag, count in self._unapplied.most_common(5))
        message = (
            f"{self._unapplied.total():,} restrictions on usable roads were not applied, because they are unreadable "
            f"or hold only at times: {examples}."
        )
        return [Problem(self._settings.path, message, "If one matters, list its way in [roads] avoid_ways.")]

    def _judge(self, tags: Tags) -> WayAccess:
        road_class = self._road_class(tags)
        if road_class is None or any(tags.get(key) == value for key, value in _NOT_A_ROAD.items()):
            return CLOSED
        if not self._settings.tunnels and tags.get("tunnel", "no") not in ("no", "building_passage"):
            return CLOSED
        if self._settings.tunnel_code != "none" and _tunnel_category(tags) >= self._settings.tunnel_code:
            return CLOSED
        at_most = Access.ENDS_ONLY if tags.get("service") in _FOR_ACCESS else Access.OPEN
        forward, backward = (
            min(at_most, self._permission(tags, direction), self._size_limits(tags, direction))
            if runs
            else Access.CLOSED
            for direction, runs in zip(("forward", "backward"), _directions(tags), strict=True)
        )
        return WayAccess(road_class, forward, backward) if forward or backward else CLOSED

    def _road_class(self, tags: Tags) -> RoadClass | None:
        names_vehicles = _access(tags, _MODES) is not None
        if tags.get("route") == "ferry":
            for_passengers = not (names_vehicles or "motorcar" in tags) and ("foot" in tags or "bicycle" in tags)
            return RoadClass.FERRY if self._settings.ferries and not for_passengers else None
        if "highway" not in tags:
            return None if any(key in tags for key in (*_OTHER_FEATURES, "route")) else RoadClass.STREET
        if tags["highway"] == "track" and not names_vehicles:
            return None
        return _ROAD_CLASSES.get(tags["highway"])

    def _permission(self, tags: Tags, direction: str) -> Access:
        """The most specific access tag wins. The load needs a permission of its own."""
        key_groups = [(*_MODES, "access"), ("hazmat",)]
        if _access(tags, ("hgv",), direction) is None:
            key_groups += [(mode,) for mode in _LIGHTER_MODES]
        if self._settings.water_polluting:
            key_groups.append(("hazmat:water",))
        accesses = [access for keys in key_groups if (access := _access(tags, keys, direction)) is not None]
        for keys in key_groups:
            for key in keys:
                accesses += self._conditional_bans(tags, f"{key}:conditional")
                accesses += self._conditional_bans(tags, f"{key}:{direction}:conditional")
        return min(accesses, default=Access.OPEN)

    def _conditional_bans(self, tags: Tags, key: str) -> list[Access]:
        """Bans that depend on the truck's size alone. A yearly plan has no time of day."""
        bans = []
        for value, condition in _conditions(tags.get(key, "")):
            access = _ACCESS.get(value, Access.CLOSED)
            if match := _SIZE_CONDITION.fullmatch(condition):
                size, read = self._sizes[match[1]]
                if (limit := read(match[3])) is not None:
                    bans += [access] if size > limit or (match[2] and size == limit) else []
                    continue
            if access != Access.OPEN:
                self._unapplied_here.add(f"{key}={tags[key]}")
        return bans

    def _size_limits(self, tags: Tags, direction: str) -> Access:
        access = Access.OPEN
        for name, (size, read) in self._sizes.items():
            for suffix in ("", ":hgv", ":physical", f":{direction}", f":hgv:{direction}"):
                key = f"max{name}{suffix}"
                lifted = False
                for value, condition in _conditions(tags.get(f"{key}:conditional", "")):
                    if (read(value) or 0) < size:
                        self._unapplied_here.add(f"{key}:conditional={tags[f'{key}:conditional']}")
                    else:
                        lifted |= _ACCESS.get(condition) == Access.ENDS_ONLY  # "except for access"
                limit = read(tags.get(key, "none"))
                if limit is None:
                    self._unapplied_here.add(f"{key}={tags[key]}")
                elif size > limit:
                    access = min(access, Access.ENDS_ONLY if lifted else Access.CLOSED)
        return access


def _tidy(tags: Iterable[tuple[str, str]]) -> Tags:
    return {key: value.strip().lower() for key, value in tags}


def _access(tags: Tags, keys: Iterable[str], direction: str = "") -> Access | None:
    """What the first of these keys that is present allows. A value that names somebody else closes the way."""
    for key in keys:
        value = tags.get(f"{key}:{direction}") or tags.get(key)
        if value and value != "unknown":
            return max(_ACCESS.get(part.strip(), Access.CLOSED) for part in value.split(";"))
    return None


def _conditions(text: str) -> list[tuple[str, str]]:
    """The values and conditions in `no @ (weight>7.5); destination @ (22:00-06:00)`."""
    return [(value.strip(), (bracketed or bare).strip()) for value, bracketed, bare in _CONDITIONAL.findall(text)]


def _tunnel_category(tags: Tags) -> str:
    """The ADR category, from A (no restriction) to E. Approach roads carry it too, with no tunnel tag."""
    letters = [tags.get(key, "").upper() for key in ("hazmat:adr_tunnel_cat", "hazmat:tunnel_cat")]
    letters += [letter for letter in "BCDE" if tags.get(f"hazmat:{letter}") == "no"]
    return max((letter for letter in letters if letter in ("B", "C", "D", "E")), default="A")


def _directions(tags: Tags) -> tuple[bool, bool]:
    """Whether traffic runs along the way, and against it."""
    keys = [*(f"oneway:{mode}" for mode in _MODES), "oneway"]
    oneway = next((tags[key] for key in keys if key in tags), "")
    if oneway in ("yes", "true", "1"):
        return True, False
    if oneway in ("-1", "reverse"):
        return False, True
    if oneway == "reversible":  # the direction changes with the hour, so neither can be relied on
        return False, False
    if oneway in ("no", "false", "0", "alternating"):
        return True, True
    return True, tags.get("highway") != "motorway" and tags.get("junction") not in ("roundabout", "circular")
