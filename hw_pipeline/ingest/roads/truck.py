"""Where a truck with a hazardous load may drive, judged from OpenStreetMap tags. Every reader asks here."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import lru_cache
from typing import NamedTuple

from hw_pipeline.geo.network import Rank, Use
from hw_pipeline.ingest.roads.measures import metres, tonnes
from hw_pipeline.problems import Problem
from hw_pipeline.study.settings.roads import RoadSettings

Tags = Mapping[str, str]

GATE = 3  # beside the values of Use, for a node: a gate that does not say who may pass

_RANKS = {rank.name.lower() + link: rank for rank in Rank if rank <= Rank.TERTIARY for link in ("", "_link")}
_RANKS |= dict.fromkeys(("unclassified", "residential", "living_street", "road"), Rank.STREET)
_RANKS |= dict.fromkeys(("service", "track"), Rank.SERVICE)
TRUCK_HIGHWAYS = frozenset(_RANKS)  # the values of `highway` that a truck may ever use

_ACCESS = dict.fromkeys(("yes", "designated", "permissive", "official", "public"), Use.OPEN)
_ACCESS |= dict.fromkeys(("destination", "delivery", "customers", "discouraged", "local"), Use.ENDS_ONLY)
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
_KEYS = {*_MODES, *_LIGHTER_MODES, *_NOT_A_ROAD, *_OTHER_FEATURES, "highway", "route", "access", "hazmat", "oneway"}
_KEYS |= {"maxweight", "maxweightrating", "maxaxleload", "maxheight", "maxwidth", "maxlength"}
_KEYS |= {"junction", "tunnel", "foot", "bicycle", "locked", "kerb"}


class Verdict(NamedTuple):
    rank: Rank
    forward: Use  # in the direction in which the way is drawn
    backward: Use


CLOSED = Verdict(Rank.STREET, Use.CLOSED, Use.CLOSED)


@lru_cache(maxsize=4096)
def matters(key: str) -> bool:
    """Whether a tag can change a verdict."""
    return key.partition(":")[0] in _KEYS and ":name" not in key


class Truck:
    """Judges ways and barriers, and keeps count of the tags that it could not apply."""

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
        self._known: dict[tuple[tuple[str, str], ...], tuple[Verdict, bool, set[str]]] = {}
        self._doubts: set[str] = set()  # about the way in hand
        self._unapplied: Counter[str] = Counter()
        self.closed_ways = 0
        self.hazmat_tagged_ways = 0

    def way(self, tags: Iterable[tuple[str, str]]) -> Verdict:
        """A way with no `highway` tag counts as a street, unless its tags show it to be something else."""
        key = tuple(tag for tag in tags if matters(tag[0]))
        if key not in self._known:
            self._doubts = set()
            verdict = self._judge(_tidy(key))
            self._known[key] = verdict, any(name.startswith("hazmat") for name, _ in key), self._doubts
        verdict, has_hazmat_tag, doubts = self._known[key]
        self.hazmat_tagged_ways += has_hazmat_tag
        if verdict is CLOSED:
            self.closed_ways += 1
        elif doubts:
            self._unapplied.update(doubts)
        return verdict

    def barrier(self, node_tags: Iterable[tuple[str, str]]) -> int:
        """The Use of a node, or GATE."""
        tags = _tidy(node_tags)
        kind = tags.get("barrier", "no")
        self._doubts = set()
        use = min(self._permission(tags, "forward"), self._fit(tags, "forward"))
        if kind in _OPEN_BARRIERS or (kind == "kerb" and tags.get("kerb") != "raised"):
            return use
        if tags.get("locked") == "yes":
            return Use.CLOSED
        if kind in _GATES:
            return GATE if use == Use.OPEN and _access(tags, (*_MODES, "access")) is None else use
        return Use.CLOSED if _access(tags, _MODES) is None else use

    def warnings(self) -> list[Problem]:
        if not self._unapplied:
            return []
        examples = ", ".join(f"{tag} ({count:,})" for tag, count in self._unapplied.most_common(5))
        message = (
            f"{self._unapplied.total():,} restrictions on usable roads were not applied, because they are unreadable "
            f"or hold only at times: {examples}."
        )
        return [Problem(self._settings.path, message, "If one matters, list its way in [roads] avoid_ways.")]

    def _judge(self, tags: Tags) -> Verdict:
        rank = self._rank(tags)
        if rank is None or any(tags.get(key) == value for key, value in _NOT_A_ROAD.items()):
            return CLOSED
        if not self._settings.tunnels and tags.get("tunnel", "no") not in ("no", "building_passage"):
            return CLOSED
        if _tunnel_category(tags) >= self._settings.tunnel_code.replace("none", "Z"):
            return CLOSED
        at_most = Use.ENDS_ONLY if tags.get("service") in _FOR_ACCESS else Use.OPEN
        forward, backward = (
            min(at_most, self._permission(tags, direction), self._fit(tags, direction)) if runs else Use.CLOSED
            for direction, runs in zip(("forward", "backward"), _directions(tags), strict=True)
        )
        return Verdict(rank, forward, backward) if forward or backward else CLOSED

    def _rank(self, tags: Tags) -> Rank | None:
        names_vehicles = _access(tags, _MODES) is not None
        if tags.get("route") == "ferry":
            for_passengers = not (names_vehicles or "motorcar" in tags) and ("foot" in tags or "bicycle" in tags)
            return Rank.FERRY if self._settings.ferries and not for_passengers else None
        if "highway" not in tags:
            return None if any(key in tags for key in (*_OTHER_FEATURES, "route")) else Rank.STREET
        if tags["highway"] == "track" and not names_vehicles:
            return None
        return _RANKS.get(tags["highway"])

    def _permission(self, tags: Tags, direction: str) -> Use:
        """The most specific access tag wins. The load needs a permission of its own."""
        rules = [(*_MODES, "access"), ("hazmat",)]
        if _access(tags, ("hgv",), direction) is None:
            rules += [(mode,) for mode in _LIGHTER_MODES]
        if self._settings.water_polluting:
            rules.append(("hazmat:water",))
        uses = [use for keys in rules if (use := _access(tags, keys, direction)) is not None]
        for keys in rules:
            for key in keys:
                uses += self._conditional_bans(tags, f"{key}:conditional")
                uses += self._conditional_bans(tags, f"{key}:{direction}:conditional")
        return min(uses, default=Use.OPEN)

    def _conditional_bans(self, tags: Tags, key: str) -> list[Use]:
        """Bans that depend on the truck's size alone. A yearly plan has no time of day."""
        bans = []
        for value, condition in _conditions(tags.get(key, "")):
            use = _ACCESS.get(value, Use.CLOSED)
            if match := _SIZE_CONDITION.fullmatch(condition):
                size, read = self._sizes[match[1]]
                if (limit := read(match[3])) is not None:
                    bans += [use] if size > limit or (match[2] and size == limit) else []
                    continue
            if use != Use.OPEN:
                self._doubts.add(f"{key}={tags[key]}")
        return bans

    def _fit(self, tags: Tags, direction: str) -> Use:
        use = Use.OPEN
        for name, (size, read) in self._sizes.items():
            for suffix in ("", ":hgv", ":physical", f":{direction}", f":hgv:{direction}"):
                key = f"max{name}{suffix}"
                lifted = False
                for value, condition in _conditions(tags.get(f"{key}:conditional", "")):
                    if (read(value) or 0) < size:
                        self._doubts.add(f"{key}:conditional={tags[f'{key}:conditional']}")
                    else:
                        lifted |= _ACCESS.get(condition) == Use.ENDS_ONLY  # "except for access"
                limit = read(tags.get(key, "none"))
                if limit is None:
                    self._doubts.add(f"{key}={tags[key]}")
                elif size > limit:
                    use = min(use, Use.ENDS_ONLY if lifted else Use.CLOSED)
        return use


def _tidy(tags: Iterable[tuple[str, str]]) -> Tags:
    return {key: value.strip().lower() for key, value in tags}


def _access(tags: Tags, keys: Iterable[str], direction: str = "") -> Use | None:
    """What the first of these keys that is present allows. A value that names somebody else closes the way."""
    for key in keys:
        value = tags.get(f"{key}:{direction}") or tags.get(key)
        if value and value != "unknown":
            return max(_ACCESS.get(part.strip(), Use.CLOSED) for part in value.split(";"))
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
