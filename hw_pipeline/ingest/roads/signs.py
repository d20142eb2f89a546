"""What the access and size tags of one way or node allow the truck, and which of them cannot be applied."""

import math
import re
from collections.abc import Iterable, Sequence

from hw_pipeline.geo.network import Access
from hw_pipeline.ingest.roads.conditions import PURPOSES, Clause, Holds, TruckSize, clauses, truck_sizes
from hw_pipeline.study.settings.roads import RoadSettings, VehicleSettings

MODES = ("hgv", "motor_vehicle", "vehicle")  # most specific first
LIGHTER_MODES = ("goods", "motorcar")  # a ban on these bars a truck too, but their permit is not the truck's
ACCESS_KEYS = (*MODES, "access", *LIGHTER_MODES, "hazmat")
LIMIT_KEYS = tuple(f"max{name}" for name in truck_sizes(VehicleSettings()))
RESTRICTING_KEYS = frozenset((*ACCESS_KEYS, *LIMIT_KEYS, "oneway", "maxbogieweight", "maxaxles"))
# The older way to say when a ban holds.
TIME_KEYS = ("hour_on", "hour_off", "day_on", "day_off", "date_on", "date_off")

_ACCESS = dict.fromkeys(("yes", "designated", "permissive", "official", "public", "allowed"), Access.OPEN)
_ACCESS |= dict.fromkeys((*PURPOSES, "customers", "discouraged", "local"), Access.ENDS_ONLY)
_ACCESS |= dict.fromkeys(("private", "permit", "residents"), Access.PRIVATE)
_LIMIT_KINDS = ("", ":hgv", ":goods", ":hazmat", ":physical", ":legal")
_TUNNEL_CATEGORIES = ("hazmat:adr_tunnel_cat", "hazmat:tunnel_cat")

_LIMIT = f"({'|'.join(LIMIT_KEYS)})({'|'.join(_LIMIT_KINDS)})"
_APPLIED_KEY = re.compile(
    f"({'|'.join(ACCESS_KEYS)}|hazmat:(water|[b-e])|{_LIMIT})"
    "(:lanes(:forward|:backward)?|(:forward|:backward)?(:conditional)?)"
    f"|{_LIMIT}:({'|'.join(PURPOSES)})|oneway(:({'|'.join(MODES)}))?(:conditional)?|{'|'.join(_TUNNEL_CATEGORIES)}"
)
# A key with one of these parts is about other traffic, or about the tag itself.
_BESIDE_THE_POINT = {"bus", "psv", "taxi", "bicycle", "foot", "horse", "moped", "mofa", "motorcycle", "emergency"}
_BESIDE_THE_POINT |= {"agricultural", "forestry", "disabled", "coach", "tourist_bus", "boat", "ship", "marine"}
_BESIDE_THE_POINT |= {"source", "note", "signed", "type", "description", "national_network", "state_network"}
_RESTRICTS = re.compile(r"\b(no|private|permit|destination|delivery|[b-e])\b|\d")


class Signs:
    def __init__(self, tags: Iterable[tuple[str, str]], settings: RoadSettings) -> None:
        self._written = {key.lower(): (key, value.strip()) for key, value in tags}
        self.tags = {key: value.lower() for key, (_, value) in self._written.items()}
        self.settings, self.sizes = settings, truck_sizes(settings.vehicle)
        self._unapplied = set(filter(self._is_unknown_restriction, self.tags))
        self.time_key = next(filter(self.tags.__contains__, TIME_KEYS), None)

    @property
    def unapplied(self) -> tuple[str, ...]:
        return tuple(sorted("=".join(self._written[key]) for key in self._unapplied))

    def pass_over(self, key: str) -> None:
        """Records that this tag restricts the truck, and is not applied."""
        self._unapplied.add(key)

    def says(self, keys: Iterable[str], direction: str = "") -> Access | None:
        """What the first of these keys that is present allows, conditions apart."""
        values = (self.tags.get(f"{key}:{direction}") or self.tags.get(key, "") for key in keys)
        return next((access for access in map(_access, values) if access is not None), None)

    def clauses(self, key: str) -> list[Clause]:
        text = self.tags.get(f"{key}:conditional")
        return clauses(text, self.sizes) if text else []

    def access(self, direction: str) -> Access:
        """The truck, its load and its size each need their own permission."""
        accesses = [self._permission((*MODES, "access"), direction), self._load(direction)]
        if self.says(("hgv",), direction) is None:
            accesses += [self._permission((mode,), direction) for mode in LIGHTER_MODES]
        for name, size in self.sizes.items():
            if any(key.startswith(f"max{name}") for key in self.tags):
                accesses += [self._limit(f"max{name}{kind}", size, direction) for kind in _LIMIT_KINDS]
        return min(accesses)

    def _permission(self, modes: Sequence[str], direction: str) -> Access:
        """The more specific mode wins; within a mode, a direction; and within that, a condition that holds."""
        access, best_lane, for_access, doubtful = None, Access.OPEN, Access.CLOSED, []
        by_day = Access.CLOSED, ""  # the widest permit for the working day, and its key
        for mode, way in ((mode, way) for mode in modes for way in (f":{direction}", "")):
            if lanes := self.tags.get(f"{mode}:lanes{way}"):
                each = [_access(lane) for lane in lanes.split("|")]
                best_lane = min(best_lane, max(Access.OPEN if lane is None else lane for lane in each))
            for clause in self.clauses(mode + way):
                granted = Access.OPEN if clause.value == "none" else _access(clause.value) or Access.CLOSED
                if clause.holds == Holds.ALWAYS:
                    access = granted
                    break
                if clause.holds == Holds.FOR_ACCESS and granted >= Access.ENDS_ONLY:
                    for_access = Access.ENDS_ONLY
                elif clause.holds != Holds.NEVER:
                    doubtful.append((f"{mode}{way}:conditional", granted))
                    if clause.by_day >= Holds.FOR_ACCESS:
                        at_most = Access.OPEN if clause.by_day == Holds.ALWAYS else Access.ENDS_ONLY
                        by_day = max(by_day, (min(granted, at_most), f"{mode}{way}:conditional"))
            else:
                if self.time_key and self.tags.get(mode + way) == "no":
                    doubtful.append((self.time_key, Access.CLOSED))
                else:
                    access = _access(self.tags.get(mode + way, ""))
            if access is not None:
                break
        access = min(best_lane, max(for_access, Access.OPEN if access is None else access))
        if min(best_lane, by_day[0]) > access:  # a permit by day is a ban by night
            access = min(best_lane, by_day[0])
            self.pass_over(by_day[1])
        self._unapplied.update(key for key, granted in doubtful if granted < access)
        return access

    def _load(self, direction: str) -> Access:
        """A tunnel code bars the ADR categories from its first letter on. Approach roads carry them too."""
        code = self.settings.tunnel_code
        barred = [] if code == "none" else [letter for letter in "bcde" if letter >= code[0].lower()]
        for key in _TUNNEL_CATEGORIES:
            if self.tags.get(key) in barred:
                return Access.CLOSED
            if self.tags.get(key, "a") not in ("a", "b", "c", "d", "e"):
                self.pass_over(key)
        kinds = [*barred, "water"] if self.settings.water_polluting else barred
        access = min(self._permission((key,), direction) for key in ("hazmat", *(f"hazmat:{kind}" for kind in kinds)))
        return Access.CLOSED if access == Access.PRIVATE else access  # no owner can lift a ban on the load

    def _limit(self, key: str, size: TruckSize, direction: str) -> Access:
        for_access = [self.tags[f"{key}:{purpose}"] for purpose in PURPOSES if f"{key}:{purpose}" in self.tags]
        limit = self._limit_in_force(key, size, direction, for_access)
        if size.value <= limit:
            return Access.OPEN
        for written in (f"{key}:{direction}", key):
            for clause in self.clauses(written):
                if clause.holds < clause.by_day == Holds.ALWAYS and (size.read(clause.value) or 0) >= size.value:
                    self.pass_over(f"{written}:conditional")  # the limit holds only by night
                    return Access.OPEN
        # "Except for access" is tagged on the limit, or as a permission for trucks above that very limit.
        is_lifted = any((size.read(value) or 0) >= size.value for value in for_access) or any(
            clause.holds >= Holds.FOR_ACCESS
            and (_access(clause.value) or Access.CLOSED) >= Access.ENDS_ONLY
            and (size.read, limit) in clause.thresholds
            for mode in (*MODES, "access")
            for clause in self.clauses(mode)
        )
        return Access.ENDS_ONLY if is_lifted and not key.endswith(":physical") else Access.CLOSED

    def _limit_in_force(self, key: str, size: TruckSize, direction: str, for_access: list[str]) -> float:
        """Also adds to `for_access` the limits that hold only at the ends of a trip."""
        for way in (f":{direction}", ""):
            for clause in self.clauses(key + way):
                limit = size.read(clause.value)
                if clause.holds == Holds.ALWAYS and limit is not None:
                    return limit
                if clause.holds != Holds.NEVER and (limit or 0) < size.value:
                    self.pass_over(f"{key}{way}:conditional")
                elif clause.holds == Holds.FOR_ACCESS:
                    for_access.append(clause.value)
            for written in filter(self.tags.__contains__, (key + way, f"{key}:lanes{way}")):
                lanes = [size.read(lane or "none") for lane in self.tags[written].split("|")]
                if None not in lanes:
                    return max(lane or 0 for lane in lanes)
                self.pass_over(written)
        return math.inf

    def _is_unknown_restriction(self, key: str) -> bool:
        root, *parts = key.split(":")
        if root not in RESTRICTING_KEYS or _APPLIED_KEY.fullmatch(key) or _BESIDE_THE_POINT.intersection(parts):
            return False
        return self.tags[key] != "no" if root == "oneway" else bool(_RESTRICTS.search(self.tags[key]))


def _access(value: str) -> Access | None:
    """A value that names somebody else closes the way."""
    if value.strip() in ("", "unknown"):
        return None
    return max(_ACCESS.get(part.strip(), Access.CLOSED) for part in value.split(";"))
