"""A truck's average speed on a road, from its class and tags."""

import math
import re
from collections.abc import Mapping

SPEED_KEYS = ("maxspeed", "surface", "smoothness", "tracktype", "duration")
FERRY_KMH = 20.0

_CLASS_KMH = {"motorway": 80, "trunk": 70, "primary": 55, "secondary": 45, "tertiary": 35}
_CLASS_KMH |= {"motorway_link": 50, "trunk_link": 45, "primary_link": 40, "secondary_link": 35, "tertiary_link": 30}
_CLASS_KMH |= {"unclassified": 25, "road": 25, "busway": 25, "residential": 20, "service": 12, "track": 10}
_CLASS_KMH |= {"living_street": 7, "pedestrian": 7}
_SHARE_OF_LIMIT = 0.9
_LOOSE = ("unpaved", "compacted", "gravel", "fine_gravel", "pebblestone", "cobblestone", "unhewn_cobblestone", "sett")
_SOFT = ("dirt", "earth", "ground", "grass", "sand", "mud")
_AT_MOST_KMH = {
    "surface": dict.fromkeys(_LOOSE, 30) | dict.fromkeys(_SOFT, 20),
    "smoothness": {"bad": 30, "very_bad": 15},
    "junction": {"roundabout": 25, "circular": 25},
}
_KMH_PER_UNIT = {"": 1.0, "km/h": 1.0, "kmh": 1.0, "kph": 1.0, "mph": 1.609344, "knots": 1.852}
_NUMBER = re.compile(r"(?:[a-z-]+:zone:?)?(\d+(?:\.\d+)?)\s*(km/h|kmh|kph|mph|knots|)")
_IMPLIED_KMH = {"urban": 50, "living_street": 10, "walk": 7}
_CLOCK = re.compile(r"(\d+):(\d\d)(?::(\d\d))?|pt(?:(\d+)h)?(?:(\d+)m)?(?:(\d+)s)?")


def truck_kmh(tags: Mapping[str, str], direction: str) -> float:
    """0 if the tags give no hint."""
    speeds = [_CLASS_KMH.get(tags.get("highway", ""), math.inf)]
    speeds += [at_most.get(tags.get(key, ""), math.inf) for key, at_most in _AT_MOST_KMH.items()]
    for key in ("maxspeed", "maxspeed:hgv", "maxspeed:hazmat", "maxspeed:advisory", "maxspeed:practical"):
        speeds.append(_SHARE_OF_LIMIT * _limit_kmh(tags.get(f"{key}:{direction}") or tags.get(key, "")))
    return min(*speeds, _CLASS_KMH["motorway"]) if min(speeds) < math.inf else 0.0


def crossing_minutes(duration: str) -> float:
    """`45`, `1:30`, `01:30:00` or `pt1h30m`. 0 if unreadable."""
    if duration.isdecimal():
        return float(duration)
    match = _CLOCK.fullmatch(duration)
    if not match:
        return 0.0
    hours, minutes, seconds = (float(part or 0) for part in (match.groups()[:3] if match[1] else match.groups()[3:]))
    return 60 * hours + minutes + seconds / 60


def _limit_kmh(text: str) -> float:
    limits = []
    for part in map(str.strip, text.split(";")):
        match = _NUMBER.fullmatch(part)
        limits.append(float(match[1]) * _KMH_PER_UNIT[match[2]] if match else _IMPLIED_KMH.get(part.split(":")[-1], 0))
    return min((limit for limit in limits if limit >= 1), default=math.inf)
