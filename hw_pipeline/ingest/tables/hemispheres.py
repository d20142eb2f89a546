"""A longitude marked O, which is west in Spanish, Portuguese and French, but east in German and Dutch."""

import re

from hw_pipeline.ingest.tables.cells import Cell
from hw_pipeline.ingest.tables.columns import fold
from hw_pipeline.ingest.tables.numbers import read_angle
from hw_pipeline.ingest.tables.pairs import read_pair, split_pair
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.study.settings.roads import Box

_GERMANIC_HEADER = re.compile("lange|lengte")


def with_o_as(text: str, side: str) -> str:
    return _lone_letter("O").sub(side, text)


def cells_with_o_settled(table: Table, name: str, area: Box | None) -> list[Cell]:
    """A column of longitudes or of pairs, with E or W in place of each O."""
    cells = [row.cell(table.cells[name]) for row in table.rows]
    degrees = {index: lon for index, cell in enumerate(cells) if (lon := _degrees_marked_o(cell)) is not None}
    if not degrees:
        return cells
    side = _side_by_other_cells(cells) or _side_by_area(list(degrees.values()), area)
    if not side:
        side, other = "EW" if _GERMANIC_HEADER.search(fold(table.title(name))) else "WE"
        row = table.rows[min(degrees)]
        table.findings.warn(
            f"A longitude's O is read as {'east' if side == 'E' else 'west'}, though languages differ on it",
            f"If that is wrong, write {other} in its place.",
            row.number,
            table.example(row, name),
        )
    return [with_o_as(str(cell), side) if index in degrees else cell for index, cell in enumerate(cells)]


def _lone_letter(letter: str) -> re.Pattern[str]:
    return re.compile(f"(?<![A-Z]){letter}(?![A-Z])", re.IGNORECASE)


def _longitude(text: str) -> float | None:
    if pair := split_pair(text):
        point = read_pair(pair, lon_first=True)
        return point[0] if point else None
    return read_angle(text, "EW")


def _degrees_marked_o(cell: Cell) -> float | None:
    """An O in an address does not count: that cell can be read as it is."""
    if not isinstance(cell, str) or not _lone_letter("O").search(cell) or _longitude(cell) is not None:
        return None
    return _longitude(with_o_as(cell, "E"))


def _side_by_other_cells(cells: list[Cell]) -> str:
    """A column that has a letter of its own for one side means the other by O."""
    legible = [cell for cell in cells if isinstance(cell, str) and _longitude(cell) is not None]
    unwritten = [side for side in "EW" if not any(map(_lone_letter(side).search, legible))]
    return unwritten[0] if len(unwritten) == 1 else ""


def _side_by_area(degrees: list[float], area: Box | None) -> str:
    if area is None:
        return ""
    west, _, east, _ = area
    fitting = [
        side
        for side, sign in (("E", 1), ("W", -1))
        if any((sign * lon - west) % 360 <= (east - west) % 360 for lon in degrees)
    ]
    return fitting[0] if len(fitting) == 1 else ""
