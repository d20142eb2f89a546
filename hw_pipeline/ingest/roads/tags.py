"""The one place where OpenStreetMap tags become a road's class, access and speed. Every reader asks here.

A new tag needs its key in `_RELEVANT_KEYS`, or it is never seen, and a rule here, in signs.py or in speeds.py.
"""

from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from hw_pipeline.geo.network import Access, RoadClass
from hw_pipeline.ingest.roads.barriers import Barrier, judge_node
from hw_pipeline.ingest.roads.conditions import Holds
from hw_pipeline.ingest.roads.measures import metres
from hw_pipeline.ingest.roads.signs import MODES, RESTRICTING_KEYS, TIME_KEYS, Signs
from hw_pipeline.ingest.roads.speeds import FERRY_KMH, SPEED_KEYS, crossing_minutes, truck_kmh
from hw_pipeline.study.settings.roads import RoadSettings

Tags = Mapping[str, str]
TagPairs = Iterable[tuple[str, str]]
TagSet = tuple[tuple[str, str], ...]  # the relevant ones of a way or node

_ROAD_CLASSES = {
    road_class.name.lower() + link: road_class
    for road_class in RoadClass
    if road_class <= RoadClass.TERTIARY
    for link in ("", "_link")
}
_ROAD_CLASSES |= dict.fromkeys(("unclassified", "residential", "living_street", "road"), RoadClass.STREET)
_OPENED_BY_A_TAG = ("track", "pedestrian", "busway")
_ROAD_CLASSES |= dict.fromkeys(("service", *_OPENED_BY_A_TAG), RoadClass.SERVICE)
TRUCK_HIGHWAYS = frozenset(_ROAD_CLASSES)  # the values of `highway` that a truck may ever use
PATH_HIGHWAYS = frozenset(("footway", "path", "cycleway", "steps", "bridleway"))

_FOR_ACCESS = {"service": ("driveway", "parking_aisle", "drive-through"), "highway": ("pedestrian",)}
_NOT_A_ROAD = {key: {"yes"} for key in ("area", "disused", "abandoned", "impassable", "4wd_only")}
_NOT_A_ROAD |= {"ice_road": {"yes"}, "winter_road": {"yes"}, "seasonal": {"winter"}, "surface": {"ice", "snow"}}
_NOT_A_ROAD |= {"smoothness": {"horrible", "very_horrible", "impassable"}, "status": {"impassable"}}
_NOT_A_ROAD |= {"service": {"emergency_access"}}
_SOMETIMES_SHUT = ("seasonal", "ford", "tidal", "flood_prone", "winter_service", "opening_hours")
_NEEDS_A_TRAILER_M = 12  # no rigid truck is longer
_TRAILER_KEYS = ("hgv_articulated", "trailer")
_OTHER_FEATURES = ("waterway", "railway", "aeroway", "building", "landuse", "natural", "power", "boundary", "barrier")
_RELEVANT_KEYS = {*RESTRICTING_KEYS, *SPEED_KEYS, *_NOT_A_ROAD, *_SOMETIMES_SHUT, *_TRAILER_KEYS, *_OTHER_FEATURES}
_RELEVANT_KEYS |= {"highway", "route", "junction", "tunnel", "bridge", "motorroad", "foot", "bicycle", "hov", "width"}
_RELEVANT_KEYS |= {"locked", "kerb", "bollard", "traffic_sign", "public_transport", "crossing", "ferry", *TIME_KEYS}
_DIRECTIONS = dict.fromkeys(("yes", "true", "1"), (True, False)) | dict.fromkeys(("-1", "reverse"), (False, True))
_DIRECTIONS |= dict.fromkeys(("no", "false", "0", "alternating"), (True, True))
_DIRECTIONS["reversible"] = (False, False)  # the direction changes with the hour, so neither can be relied on
ONEWAY_VALUES = frozenset(_DIRECTIONS)


class Road(NamedTuple):
    """What a way is to the truck."""

    road_class: RoadClass = RoadClass.STREET
    forward: Access = Access.CLOSED  # in the direction in which the way is drawn
    backward: Access = Access.CLOSED
    forward_kmh: float = 0
    backward_kmh: float = 0
    takes_gates: bool = True
    crossing_minutes: float = 0  # a ferry's, from end to end
    unapplied: tuple[str, ...] = ()

    @property
    def is_open(self) -> bool:
        return bool(self.forward or self.backward)

    @property
    def is_needed(self) -> bool:
        """A closed ferry still shows which roads lie on an island."""
        return self.is_open or self.road_class == RoadClass.FERRY

    def closed(self) -> "Road":
        return Road(self.road_class)

    def reversed(self) -> "Road":
        return Road(self.road_class, self.backward, self.forward, self.backward_kmh, self.forward_kmh, *self[5:])


@lru_cache(maxsize=4096)
def is_relevant_key(key: str) -> bool:
    """Whether a tag can change what a way or node is to the truck."""
    return key.partition(":")[0] in _RELEVANT_KEYS and ":name" not in key


class TagRules:
    """Judges ways and nodes for a truck with a hazardous load, once for each set of tags."""

    def __init__(self, settings: RoadSettings) -> None:
        self._settings = settings
        self._ways: dict[TagSet, tuple[Road, bool]] = {}
        self._nodes: dict[TagSet, Barrier] = {}
        self.closed_ways = 0
        self.hazmat_tagged_ways = 0

    def way(self, tags: TagPairs) -> Road:
        """A way with no `highway` tag counts as a street, unless its tags show it to be something else."""
        key = tuple((name, value) for name, value in tags if is_relevant_key(name))
        if key not in self._ways:
            self._ways[key] = _judge(Signs(key, self._settings)), any(name.startswith("hazmat") for name, _ in key)
        return self.count(key)

    def count(self, key: TagSet) -> Road:
        """One more way, of a kind that has been judged."""
        road, has_hazmat_tag = self._ways[key]
        self.hazmat_tagged_ways += has_hazmat_tag
        self.closed_ways += not road.is_open
        return road

    def node(self, tags: TagPairs) -> Barrier:
        key = tuple((name, value) for name, value in tags if is_relevant_key(name))
        if key not in self._nodes:
            self._nodes[key] = judge_node(Signs(key, self._settings))
        return self._nodes[key]


def _judge(signs: Signs) -> Road:
    tags, road_class = signs.tags, _road_class(signs)
    if road_class is None:
        return Road()
    if _is_shut(signs, road_class):
        return Road(road_class)
    at_most = Access.ENDS_ONLY if any(tags.get(key) in values for key, values in _FOR_ACCESS.items()) else Access.OPEN
    forward, backward = (
        min(at_most, signs.access(direction)) if runs else Access.CLOSED
        for direction, runs in zip(("forward", "backward"), _directions(signs), strict=True)
    )
    if not (forward or backward):
        return Road(road_class)
    _pass_over_doubts(signs, road_class)
    if road_class == RoadClass.FERRY:
        minutes = crossing_minutes(tags.get("duration", ""))
        return Road(road_class, forward, backward, FERRY_KMH, FERRY_KMH, False, minutes, signs.unapplied)
    is_apart = _is_tunnel(tags) or tags.get("bridge", "no") != "no" or tags.get("motorroad") == "yes"
    takes_gates = road_class != RoadClass.MOTORWAY and not is_apart
    speeds = truck_kmh(tags, "forward"), truck_kmh(tags, "backward")
    return Road(road_class, forward, backward, *speeds, takes_gates, 0, signs.unapplied)


def _road_class(signs: Signs) -> RoadClass | None:
    tags = signs.tags
    if tags.get("route") == "ferry":
        return RoadClass.FERRY
    if "highway" not in tags:
        return None if any(key in tags for key in (*_OTHER_FEATURES, "route")) else RoadClass.STREET
    return _ROAD_CLASSES.get(tags["highway"])


def _is_shut(signs: Signs, road_class: RoadClass) -> bool:
    """For a reason other than its access and size tags."""
    tags, settings = signs.tags, signs.settings
    if any(tags.get(key) in values for key, values in _NOT_A_ROAD.items()):
        return True
    if road_class == RoadClass.FERRY:
        names_vehicles = signs.says((*MODES, "motorcar")) is not None
        joins_paths = any(tags.get(key) in (*PATH_HIGHWAYS, "pedestrian") for key in ("ferry", "highway"))
        for_passengers = not names_vehicles and (joins_paths or "foot" in tags or "bicycle" in tags)
        return not settings.ferries or for_passengers or signs.says((*MODES, "access")) == Access.PRIVATE
    if tags.get("highway") in _OPENED_BY_A_TAG and (signs.says(MODES) or Access.CLOSED) <= Access.PRIVATE:
        return True
    is_soft = tags.get("highway") == "track" and tags.get("tracktype") in ("grade4", "grade5")
    # `hov=designated` is also put on roads that have just one such lane.
    for_car_pools = tags.get("hov") == "designated" and set(tags.get("hov:lanes", "").split("|")) == {"designated"}
    return ((is_soft or for_car_pools) and not signs.says(("hgv",))) or (_is_tunnel(tags) and not settings.tunnels)


def _pass_over_doubts(signs: Signs, road_class: RoadClass) -> None:
    """Tags that may stop the truck, but say too little to close the road all year."""
    tags, vehicle = signs.tags, signs.settings.vehicle
    for key in _SOMETIMES_SHUT:
        harmless = ("yes", "limited") if key == "winter_service" else ("no", "24/7")
        if key in tags and tags[key] not in harmless:
            signs.pass_over(key)
    if tags.get("hov") == "designated" and "hov:lanes" not in tags:
        signs.pass_over("hov")
    if road_class != RoadClass.FERRY and 0 < (metres(tags.get("width", "")) or 0) < vehicle.width_m:
        signs.pass_over("width")
    for key in _TRAILER_KEYS:
        if vehicle.length_m > _NEEDS_A_TRAILER_M and signs.says((key,)) not in (None, Access.OPEN):
            signs.pass_over(key)


def _is_tunnel(tags: Tags) -> bool:
    return tags.get("tunnel", "no") not in ("no", "building_passage")


def _directions(signs: Signs) -> tuple[bool, bool]:
    """Whether traffic runs along the way, and against it."""
    tags = signs.tags
    for key in (*(f"oneway:{mode}" for mode in MODES), "oneway"):
        for clause in signs.clauses(key):
            if clause.holds == Holds.ALWAYS and clause.value in _DIRECTIONS:
                return _DIRECTIONS[clause.value]
            is_lifted_by_day = clause.by_day == Holds.ALWAYS and _DIRECTIONS.get(clause.value) == (True, True)
            if is_lifted_by_day and _DIRECTIONS.get(tags.get(key, "no")) != (True, True):
                signs.pass_over(f"{key}:conditional")
                return True, True
            if clause.holds != Holds.NEVER and _DIRECTIONS.get(clause.value) != (True, True):
                signs.pass_over(f"{key}:conditional")
        if tags.get(key) in _DIRECTIONS:
            return _DIRECTIONS[tags[key]]
        if tags.get(key):
            signs.pass_over(key)
    return True, tags.get("highway") != "motorway" and tags.get("junction") not in ("roundabout", "circular")
