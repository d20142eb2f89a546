"""Reads conditional tags, such as `no @ (weight>7.5); destination @ (22:00-06:00)`, for one truck."""

import operator
import re
from collections.abc import Callable
from enum import IntEnum
from typing import NamedTuple

from hw_pipeline.ingest.roads.measures import metres, tonnes
from hw_pipeline.study.settings.roads import VehicleSettings

PURPOSES = ("destination", "delivery")
_ALWAYS = {"hgv", "hazmat", "24/7", "00:00-24:00", "mo-su", "mo-su 00:00-24:00"}
_COMPARISON = re.compile(r"(?:max)?([a-z]+)\s*([<>]=?|=)\s*(.+)")
_COMPARE = {"<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq}
_WORKING_DAY_H, _LEAST_WORKING_H = (6, 20), 8  # a permit for this many of these hours serves a day's haulage
_HOURS = re.compile(r"(\d\d?):(\d\d) ?- ?(\d\d?):(\d\d)")
_ON_WORKING_DAYS = re.compile(rf"(mo-(?:fr|sa|su))? ?((?:{_HOURS.pattern}[, ]*)*)")
_OUTER_SEMICOLON = re.compile(r";(?![^()]*\))")


class Holds(IntEnum):
    """When a condition holds for the truck. Of two that are joined by AND, the lesser decides."""

    NEVER = 0
    AT_TIMES = 1  # or it cannot be read. A yearly plan has no time of day
    FOR_ACCESS = 2
    ALWAYS = 3


class TruckSize(NamedTuple):
    value: float
    read: Callable[[str], float | None]


class Clause(NamedTuple):
    value: str
    holds: Holds
    by_day: Holds  # the same, if a time that spans the working day is taken to be always
    thresholds: set[tuple[Callable[[str], float | None], float]]  # the tonnes or metres that its condition names


def truck_sizes(vehicle: VehicleSettings) -> dict[str, TruckSize]:
    """By the word that follows `max` in a tag's key."""
    laden, rated = TruckSize(vehicle.weight_t, tonnes), TruckSize(vehicle.rated_weight_t or vehicle.weight_t, tonnes)
    return {
        "weight": laden,
        "weightrating": rated,
        "gcweight": laden,
        "gcweightrating": rated,
        "axleload": TruckSize(vehicle.axle_load_t, tonnes),
        "height": TruckSize(vehicle.height_m, metres),
        "width": TruckSize(vehicle.width_m, metres),
        "length": TruckSize(vehicle.length_m, metres),
    }


def clauses(text: str, sizes: dict[str, TruckSize]) -> list[Clause]:
    """The last first, since the last one that holds wins."""
    found: list[list[str]] = []
    for part in filter(str.strip, _OUTER_SEMICOLON.split(text)):
        value, at, condition = part.partition("@")
        if at or not found:
            found.append([value.strip(), condition])
        else:  # a list of times with no brackets round it
            found[-1][1] += f";{part}"
    return [_clause(value, condition, sizes) for value, condition in reversed(found)]


def _clause(value: str, condition: str, sizes: dict[str, TruckSize]) -> Clause:
    holds, thresholds, spans_day = [], set(), False
    for part in map(str.strip, re.split(r"\band\b", re.sub(r"[()]", " ", condition))):
        match = _COMPARISON.fullmatch(part)
        size = sizes.get(match[1]) if match else None
        threshold = size.read(match[3]) if match and size else None
        if match and size and threshold is not None:
            holds.append(Holds.ALWAYS if _COMPARE[match[2]](size.value, threshold) else Holds.NEVER)
            thresholds.add((size.read, threshold))
        elif any(word.strip() in PURPOSES for word in re.split(r"[;,]|\bor\b", part)):
            holds.append(Holds.FOR_ACCESS)
        elif part in _ALWAYS:
            holds.append(Holds.ALWAYS)
        elif any(map(_spans_working_day, part.split(";"))):
            spans_day = True
        else:
            holds.append(Holds.AT_TIMES)
    by_day = min(holds, default=Holds.ALWAYS)
    return Clause(value, min(by_day, Holds.AT_TIMES) if spans_day else by_day, by_day, thresholds)


def _spans_working_day(times: str) -> bool:
    """True of `06:00-22:00` and `mo-fr`, and false of `06:00-11:00` and `su 06:00-22:00`."""
    match = _ON_WORKING_DAYS.fullmatch(times.strip())
    if not match or not match[2]:
        return bool(match and match[1])
    hours, (dawn, dusk) = 0.0, _WORKING_DAY_H
    for from_h, from_min, to_h, to_min in _HOURS.findall(match[2]):
        start, end = int(from_h) + int(from_min) / 60, int(to_h) + int(to_min) / 60
        spans = [(start, end)] if start < end else [(start, 24), (0, end)]
        hours += sum(max(0, min(last, dusk) - max(first, dawn)) for first, last in spans)
    return hours >= _LEAST_WORKING_H
