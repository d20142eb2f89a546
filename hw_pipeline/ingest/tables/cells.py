"""Rows of cells as a file holds them, before any has a meaning."""

import math
import re
import unicodedata
from dataclasses import dataclass
from decimal import Decimal

Cell = str | int | float  # an empty cell is ""
Point = tuple[float, float]

_INVISIBLE = re.compile(
    r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1b\x7f-\x9f\xad\u200b\u200e\u200f\u202a-\u202e\u2060\ud800-\udfff\ufeff]"
)


class Percentage(float):
    """A share that a workbook shows with a per cent sign, so that its scale is beyond doubt."""


@dataclass(slots=True)
class RawRow:
    number: int  # as an editor or a spreadsheet shows it; the feature's position in a GIS file
    cells: list[Cell]
    point: Point | None = None
    hidden: bool = False

    def cell(self, index: int | None) -> Cell:
        return self.cells[index] if index is not None and index < len(self.cells) else ""


@dataclass
class RawTable:
    rows: list[RawRow]  # without the empty ones
    name: str = ""  # of the sheet or layer
    hidden: bool = False
    separator: str | None = None  # in delimited text only
    header: RawRow | None = None  # where the format says what the headers are
    has_geometry: bool = False
    crs: str | None = None  # of the geometry, where the file declares it


def to_cell(value: object) -> Cell:
    """A stored number as it is, and anything else as tidy text."""
    if isinstance(value, str):
        return tidy(value)
    if value is None:
        return ""
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int):
        return value
    if isinstance(value, float | Decimal):
        return "" if math.isnan(value) else float(value)
    return tidy(str(value))


def tidy(text: str) -> str:
    """Text without control characters or spare spaces, and with its accents stored one way."""
    if not (text.isascii() and text.isprintable()):
        text = unicodedata.normalize("NFC", _INVISIBLE.sub("", text))
    return " ".join(text.split())


def as_text(cell: Cell) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
