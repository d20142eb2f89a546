"""The shortcut for a study with no road file: kilometres from a table, one pair a row or as a matrix."""

import math
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pandas as pd

from hw_model.instance import LEGS
from hw_pipeline.ingest.distance_checks import check_distances
from hw_pipeline.ingest.tables.columns import Column, Schema
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.reader import read_table
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.tables import TableSource
from hw_pipeline.wording import named

_MOST_IN_ANY_UNIT = 1e12  # the real limit waits until the unit is checked
PEOPLE = "population_within_corridor"
BETWEEN_HOSPITALS = "gg"  # a leg that only tours drive

_ORIGIN = Column("origin_id", "word", "origin, from, from id, source, source id, input id, 起点, 出发地", "id")
_DISTANCE = Column("distance_km", "small", "distance, km, dist km, length km, road km, 距离, 里程", unit="kilometres")
PAIRS = Schema(
    "distances",
    (
        _ORIGIN,
        Column("destination_id", "word", "destination, to, to id, dest, target, target id, 终点, 目的地"),
        _DISTANCE,
        Column("leg", "word"),
        Column(PEOPLE, "large", "route population, population, people, 沿线人口", unit="people"),
    ),
    needs=(("distance_km",), ("origin_id",), ("destination_id",)),
)

Route = tuple[str, str, str]  # leg, origin, destination
Entry = tuple[int, str, str, str | None, float | None, float | None]  # row, origin, destination, leg, km, people


def read_distances(settings: Settings, folder: Path, points: pd.DataFrame) -> tuple[pd.DataFrame, list[Problem]]:
    """leg, origin_id, destination_id, distance_km and population_within_corridor of each pair with a route."""
    source = settings.distances
    assert source is not None
    ids = {kind: list(points.loc[points["kind"] == kind, "id"]) for pair in LEGS.values() for kind in pair}
    findings, entries = read_entries(source, folder, points)
    found = _assign_legs(entries, {kind: set(members) for kind, members in ids.items()}, findings)

    labels = {
        (point["kind"], point["id"]): named(point["id"], point.get("name", "")) for point in points.to_dict("records")
    }

    def pair(route: Route) -> str:
        return " to ".join(labels[end] for end in zip(LEGS[route[0]], route[1:], strict=True))

    records = []
    for leg, (origins, destinations) in LEGS.items():
        for route in ((leg, origin, destination) for origin in ids[origins] for destination in ids[destinations]):
            if route not in found:
                message = "No distance is given, so there is no route"
                findings.warn(message, "Add the pair if there is one.", example=pair(route))
            elif found[route][0] is not None:
                records.append((*route, *found[route]))
    served = {origin for leg, origin, *_ in records if leg == "gt"}
    for hospital_id in ids["generators"]:
        if hospital_id not in served:
            remedy = "Add one. Ids must be spelt as in the hospitals and sites tables."
            findings.error(
                "The hospital has no distance to any treatment site", remedy, example=labels["generators", hospital_id]
            )
    routes = pd.DataFrame(records, columns=["leg", "origin_id", "destination_id", "distance_km", PEOPLE, "row"])
    routes = routes.astype({"distance_km": float, PEOPLE: float})
    if records:
        check_distances(routes, points, findings, has_scale=_DISTANCE.name in source.scale)
    if findings.errors:
        raise InputError(findings.errors)
    return routes.drop(columns="row"), findings.warnings


def read_entries(source: TableSource, folder: Path, points: pd.DataFrame) -> tuple[Findings, list[Entry]]:
    table = _read_pairs_or_matrix(source, folder, list(dict.fromkeys(points["id"])))
    return table.findings, list(_pair_entries(table) if table.schema is PAIRS else _matrix_entries(table))


def _read_pairs_or_matrix(source: TableSource, folder: Path, ids: list[str]) -> Table:
    """As pairs if there is a column of distances, and otherwise as a matrix whose headers are ids."""
    try:
        table = read_table(source, folder, PAIRS, Findings(source.path, "distances"))
        for (name,) in PAIRS.needs:
            if name not in table:
                table.report_missing(name, "; a matrix needs the ids of the sites as its headers")
        if all(name in table for (name,) in PAIRS.needs):
            return table
        errors = table.findings.errors
    except InputError as error:
        errors = error.problems

    columns = tuple(replace(_DISTANCE, name=f"to {point_id}", header=point_id) for point_id in ids)
    schema = Schema("distances", (_ORIGIN, *columns), needs=(tuple(column.name for column in columns),))
    factor = source.scale.get(_DISTANCE.name)
    as_matrix = source.model_copy(update={"scale": {column.name: factor for column in columns}}) if factor else source
    try:
        table = read_table(as_matrix, folder, schema, Findings(source.path, "distances"))
    except InputError:
        raise InputError(errors) from None
    first = min(index for row in table.rows for index, cell in enumerate(row.cells) if cell != "")
    if not table.cells.keys() - {_ORIGIN.name} or (_ORIGIN.name not in table and first in table.cells.values()):
        raise InputError(errors)
    table.cells.setdefault(_ORIGIN.name, first)
    if not factor:
        table.check_unit(_DISTANCE, table.header.titles[first])  # the corner is where a matrix states its unit
    return table


def _pair_entries(table: Table) -> Iterator[Entry]:
    known = [*LEGS, BETWEEN_HOSPITALS]
    legs = table.words("leg", {leg: leg for leg in known}, f"Write one of {', '.join(known)}, or leave it empty.")
    distances = table.numbers(_DISTANCE.name, most=_MOST_IN_ANY_UNIT)
    for row, leg, km, people in zip(table.rows, legs, distances, table.numbers(PEOPLE, most=1e10), strict=True):
        yield row.number, table.text(row, "origin_id"), table.text(row, "destination_id"), leg, km, people


def _matrix_entries(table: Table) -> Iterator[Entry]:
    for column in table.schema.columns:
        if column.header and column.name in table:
            for row, km in zip(table.rows, table.numbers(column.name, most=_MOST_IN_ANY_UNIT), strict=True):
                yield row.number, table.text(row, "origin_id"), column.header, None, km, None


def _assign_legs(
    entries: list[Entry], ids: dict[str, set[str]], findings: Findings
) -> dict[Route, tuple[float | None, float | None, int]]:
    """Kilometres, people and row by route. The kinds of its two ends give a pair's leg."""
    known = set().union(*ids.values())
    shared = ids["generators"] & (ids["treatment"] | ids["recycling"] | ids["disposal"])
    # Where hospitals have distances to landfills too, such a distance from a shared id could be either's.
    lists_needless_pairs = any(
        origin in ids["generators"] and origin not in shared and destination in ids["disposal"] and km is not None
        for _, origin, destination, _, km, _ in entries
    )
    strangers: dict[str, int] = {}
    forward: dict[Route, tuple[float | None, float | None, int]] = {}
    backward: dict[Route, tuple[int, float, float | None]] = {}

    def legs_between(origin: str, destination: str) -> list[str]:
        return [leg for leg, (start, end) in LEGS.items() if origin in ids[start] and destination in ids[end]]

    for row, origin, destination, stated_leg, km, people in entries:
        if origin not in known or destination not in known:
            strangers.setdefault(destination if origin in known else origin, row)
            continue
        if stated_leg == BETWEEN_HOSPITALS and ids["generators"].issuperset((origin, destination)):
            continue
        pair, legs = f"{origin} to {destination}", legs_between(origin, destination)
        from_namesake = origin in shared and legs in (["td"], ["rd"])
        if stated_leg and stated_leg not in legs:
            findings.error(
                "The leg does not fit the kinds of its two ends", "Correct it.", row, f"{pair} as {stated_leg}"
            )
        elif not stated_leg and (len(legs) > 1 or (from_namesake and lists_needless_pairs)):
            remedy = "Change one id, or list the pairs with a column `leg`, such as gr (hospital) or tr (site)."
            findings.error("The origin is the id of both a hospital and a site", remedy, row, pair)
        elif legs:
            first = forward.setdefault((stated_leg or legs[0], origin, destination), (km, people, row))
            if first[:2] != (km, people) and not math.isnan(km or 0):
                remedy = "Keep one. If a hospital and a site share the id, say which is meant in a column `leg`."
                findings.error("The pair is repeated with another value", remedy, row, pair)
        elif km is not None and shared.isdisjoint((origin, destination)):
            reverse = legs_between(destination, origin)
            if reverse:
                backward.setdefault((reverse[0], destination, origin), (row, km, people))

    for stranger, row in strangers.items():
        message = "Ignored, since the study has no such hospital or site"
        findings.warn(message, "Check the spelling, and any leading zeros.", row, quoted(stranger))
    for route, (row, km, people) in backward.items():
        if forward.get(route, (None,))[0] is None:
            forward[route] = km, people, row
            findings.warn("The distance of the way back is used", "", row, f"{route[1]} to {route[2]}")
    return forward
