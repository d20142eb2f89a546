"""Warns of hospitals that may be counted twice, misplaced or given the wrong size. None is changed or left out."""

import math
import re
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from difflib import SequenceMatcher

from hw_pipeline.ingest.hospitals.waste import Hospital
from hw_pipeline.ingest.tables.columns import fold
from hw_pipeline.ingest.tables.coordinates import straight_km
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.wording import examples

MOST_FACILITY_T = 5_000  # over twice the largest site in NHS ERIC 2021/22
_MOST_BEDS = 9_999
_MEASURED_PER_BED_T = (0.007, 10.0)  # a tenth of the lowest rate in the guide, and five times the highest
_LEAST_PEERS = 5
_CAMPUS_KM, _BUILDING_KM = 0.5, 0.1
_CROWD = 4  # two or three providers do share an address
_COMPARED = 20  # so many neighbours of each row


def doubt_copies(hospitals: list[Hospital], findings: Findings) -> None:
    copies: dict[int, tuple[Hospital, Hospital]] = {}
    for pairs, is_copy in (
        (_neighbours(hospitals, lambda hospital: _name_key(hospital.name)), _is_namesake_copy),
        (_neighbours(hospitals, _size), _is_respelt_copy),
    ):
        for first, second in pairs:
            if second.row not in copies and is_copy(first, second):
                copies[second.row] = first, second
    for row, (first, second) in sorted(copies.items()):
        away = f"{1000 * _apart_km(first, second):,.0f} m from" if first.point and second.point else "like"
        findings.warn(
            "Counted, though it may be listed twice",
            "If it is, delete the copy or list it in `skip_rows`.",
            row,
            f"{second.label} {away} row {first.row}",
            gist="Perhaps counted twice",
            about=[second.place],
        )


def doubt_shared_points(hospitals: list[Hospital], findings: Findings) -> None:
    """`findings` is that of the file with the coordinates."""
    crowds = _grouped(hospitals, lambda h: h.point and (round(h.point[0], 4), round(h.point[1], 4)))
    for crowd in sorted((crowd for crowd in crowds if len(crowd) >= _CROWD), key=len, reverse=True):
        lon, lat = crowd[0].point or (math.nan, math.nan)
        findings.warn(
            "Several hospitals share one point, as when a geocoder gives a town's centre for addresses that it lacks",
            "Give each its own coordinates, unless they share a campus.",
            example=f"{len(crowd)} at {lon:.4f}, {lat:.4f} ({examples((h.label for h in crowd), 3)})",
            gist="Sharing one point",
            about=[hospital.place for hospital in crowd],
        )


def doubt_sizes(hospitals: list[Hospital], findings: Findings) -> None:
    def warn(hospital: Hospital, message: str, figure: str) -> None:
        findings.warn(
            f"Counted, though {message}",
            "Check the cell and its unit.",
            hospital.row,
            f"{hospital.label} {figure}",
            gist="Beds or waste far out of line",
            about=[hospital.place],
        )

    many_beds = _far_above_peers(hospitals, lambda hospital: hospital.beds, factor=10, floor=500)
    much_waste = _far_above_peers(hospitals, lambda hospital: hospital.measured_t, factor=20, floor=50)
    least_t, most_t = _MEASURED_PER_BED_T
    for hospital in hospitals:
        beds, waste_t = hospital.beds or 0, hospital.measured_t or 0
        if beds >= _MOST_BEDS:
            warn(hospital, "so many beds suggest a total or a code for unknown", f"{beds:,.0f}")
        elif beds > 0 and waste_t > 0:  # each figure is the best check of the other
            if not least_t <= waste_t / beds <= most_t:
                message = f"the waste is far out of line with the beds, outside {least_t:g} to {most_t:g} t for each"
                warn(hospital, message, f"{waste_t:,g} t from {beds:,g} beds")
        elif waste_t > MOST_FACILITY_T:
            warn(hospital, "so much waste suggests kilograms or a total", f"{waste_t:,.0f} t")
        elif peers := much_waste.get(hospital.row):
            warn(hospital, "the waste is far out of line with its peers", f"{waste_t:,.0f} t {peers}")
        elif peers := many_beds.get(hospital.row):
            warn(hospital, "the beds are far out of line with its peers", f"{beds:,.0f} {peers}")


def _far_above_peers(
    hospitals: list[Hospital], size: Callable[[Hospital], float | None], *, factor: float, floor: float
) -> dict[int, str]:
    """By row, those past `factor` times what nine in ten of their type stay within, each with words for that."""
    sizes = {hospital.row: size(hospital) for hospital in hospitals}
    sized = {row: value for row, value in sizes.items() if value and value > 0}
    everyone = [hospital for hospital in hospitals if hospital.row in sized]

    def usual(peers: list[Hospital]) -> float:
        values = sorted(sized[peer.row] for peer in peers)
        return values[int(0.9 * (len(values) - 1))] if len(values) >= _LEAST_PEERS else math.inf

    found, overall = {}, usual(everyone)
    for peers in _grouped(everyone, lambda hospital: (fold(hospital.type),)):
        has_type = len(peers) >= _LEAST_PEERS and peers[0].type
        most, whose = (usual(peers), f" of type {quoted(peers[0].type)}") if has_type else (overall, "")
        for hospital in peers:
            if sized[hospital.row] > max(factor * most, floor):
                found[hospital.row] = f"where nine in ten{whose} have up to {most:,.0f}"
    return found


def _is_namesake_copy(first: Hospital, second: Hospital) -> bool:
    if first.measured_t is not None and first.measured_t != second.measured_t:
        return False  # providers that share a site each weigh their own waste
    if first.point and second.point:
        return _apart_km(first, second) <= _CAMPUS_KM
    return _size(first) == _size(second)


def _is_respelt_copy(first: Hospital, second: Hospital) -> bool:
    """For two of the same size."""
    if not (first.point and second.point) or _apart_km(first, second) > _BUILDING_KM:
        return False
    a, b = fold(first.name), fold(second.name)
    if not (a and b):
        return first.point == second.point
    return a in b or b in a or SequenceMatcher(None, a, b).ratio() >= 0.8


def _neighbours(hospitals: list[Hospital], key: Callable[[Hospital], Hashable]) -> Iterator[tuple[Hospital, Hospital]]:
    """Pairs with the same key and nearly the same latitude, the earlier row first."""
    for group in _grouped(hospitals, key):
        group.sort(key=lambda hospital: hospital.point[::-1] if hospital.point else (math.inf, math.inf))
        for index, hospital in enumerate(group):
            for other in group[max(index - _COMPARED, 0) : index]:
                yield (other, hospital) if other.row < hospital.row else (hospital, other)


def _grouped(hospitals: Iterable[Hospital], key: Callable[[Hospital], Hashable]) -> list[list[Hospital]]:
    """Those with an empty key are in no group."""
    groups = defaultdict(list)
    for hospital in hospitals:
        if value := key(hospital):
            groups[value].append(hospital)
    return list(groups.values())


def _name_key(name: str) -> tuple[str, ...]:
    return tuple(sorted(filter(None, map(fold, re.split(r"[\s,/-]+", name)))))


def _size(hospital: Hospital) -> tuple[float | None, float | None] | None:
    return (hospital.beds, hospital.measured_t) if hospital.beds or hospital.measured_t else None


def _apart_km(first: Hospital, second: Hospital) -> float:
    return straight_km(first.point, second.point) if first.point and second.point else math.inf
