"""Joins a table of beds to a second table that has the coordinates."""

from collections import Counter
from pathlib import Path

from hw_pipeline.ingest.hospitals.columns import LOCATIONS
from hw_pipeline.ingest.tables.cells import RawRow
from hw_pipeline.ingest.tables.coordinates import Place, has_places, is_inside, read_places
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.reader import read_table
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.roads import Box
from hw_pipeline.study.settings.tables import PointSource

Located = tuple[Table, RawRow, Place]  # a place, and where it is written


def join_locations(
    hospitals: Table, source: PointSource, folder: Path, area: Box | None, findings: Findings, *, unwanted: set[int]
) -> dict[int, Located]:
    """The locations of the `hospitals`, by row number: matched by id, or by name if they have no ids.

    No doubt is raised about a match that lies outside the area, or for an `unwanted` row.
    """
    locations = read_table(source, folder, LOCATIONS, findings)
    key = "id" if "id" in hospitals or "name" not in hospitals else "name"
    for table in (hospitals, locations):
        if key not in table:
            table.report_missing(key, ", since the two tables are joined by it")
    if not has_places(locations):
        locations.report_missing("lat" if "lon" in locations else "lon")
    if key not in hospitals or key not in locations or not has_places(locations):
        raise InputError(hospitals.findings.errors + findings.errors)

    exact: dict[str, list[Located]] = {}
    loose: dict[str, list[Located]] = {}
    spellings = {hospitals.known_text(row, key) for row in hospitals.all_rows}
    alike = Counter(map(_loosely, spellings))
    for row, place in zip(locations.rows, read_places(locations, source, area, clipped=True), strict=True):
        written = locations.known_text(row, key)
        exact.setdefault(written, []).append((locations, row, place))
        loose.setdefault(_loosely(written), []).append((locations, row, place))
        if _loosely(written) not in alike and _may_be_inside(place, area):
            findings.warn(f"The location has no match in {hospitals.source.path}", "", row.number, locations.label(row))

    found = {}
    for row in hospitals.rows:
        wanted = hospitals.known_text(row, key)
        matches = exact.get(wanted) or (loose.get(_loosely(wanted)) if alike[_loosely(wanted)] == 1 else None)
        if not (wanted and matches):
            continue
        found[row.number] = matches[0]
        places = {place for _, _, place in matches}
        if row.number in unwanted or not any(_may_be_inside(place, area) for place in places):
            continue
        if wanted not in exact:
            message = f"Matched in {source.path} only by ignoring leading zeros, case or a final .0"
            hospitals.findings.warn(message, "Store ids as text in both tables.", row.number, hospitals.label(row))
        if len(places) > 1:
            example = f"{quoted(wanted)} as in row {matches[0][1].number}"
            findings.error(f"The {key} is repeated with other coordinates", "Keep one.", matches[-1][1].number, example)
    return found


def _may_be_inside(place: Place, area: Box | None) -> bool:
    return area is None or isinstance(place, str) or is_inside(place, area)


def _loosely(key: str) -> str:
    return key.casefold().removesuffix(".0").lstrip("0") or key[:1]  # the id 0 is not an empty one
