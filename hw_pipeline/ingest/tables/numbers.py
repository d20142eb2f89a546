"""Numbers as people write them. "1.250" has two readings, and only evidence may choose between them."""

import math
import re
import unicodedata
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache

from hw_pipeline.ingest.tables.cells import Cell, Percentage
from hw_pipeline.ingest.tables.columns import Kind, fold, spellings

_UNKNOWN = {
    "",
    *spellings(
        "n/a, nan, null, none, unknown, not available, not applicable, not known, not reported, missing, no data,"
        "n.d., s/d, k.a., tbd, tbc, 未知, 不详, 无, 暂无, 缺失, 无数据"
    ),
}
_UNKNOWN_CODE = re.compile(r"-(9+|1)([.,]0+)?")
# Not NFKC, which would turn the footnote mark of "120¹" into a digit.
_PLAIN_SIGNS = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | str.maketrans("−–’", "--'")
_ARABIC_DECIMAL_MARK, _ARABIC_THOUSANDS_MARK = "\u066b", "\u066c"
_PLAIN_SIGNS |= str.maketrans(_ARABIC_DECIMAL_MARK + _ARABIC_THOUSANDS_MARK, ".'")
_PARTS = re.compile(
    r"([-+]?)([^\d.,+-]*?) ?([-+]?)([.,]?\d(?:[\d.,' ]*\d)?\.?)([eE][-+]?\d{1,3})? ?(\D*|\D+2)", re.ASCII
)
_PLAIN_DECIMAL = re.compile(r"-?\d{1,15}\.(?:\d\d?|\d{4,20})", re.ASCII)
_ANGLE = re.compile(
    r"([NSEW-]?) ?(\d+(?:\.\d+)?) ?[°º度]? ?"
    r"(?:(?<=[°º度 ])(\d+(?:\.\d+)?) ?['′分] ?(?:(\d+(?:\.\d+)?) ?(?:[\"″”秒]|''))?)? ?([NSEW]?)",
    re.ASCII,
)


@dataclass(frozen=True, slots=True)
class NumberReading:
    """What a cell is worth under each decimal mark; None where it cannot be written that way."""

    with_point: float | None
    with_comma: float | None
    unit: str = ""

    def under(self, mark: str) -> float | None:
        return self.with_point if mark == "." else self.with_comma

    @property
    def values(self) -> list[float]:
        """The possible values, smallest first."""
        point, comma = self.with_point, self.with_comma
        if point is None or comma is None or point == comma:
            return [value for value in (point, comma) if value is not None][:1]
        return sorted((point, comma), key=abs)

    @property
    def proves(self) -> str | None:
        """The decimal mark, if only one fits."""
        return "," if self.with_point is None else "." if self.with_comma is None else None


def is_unknown(cell: Cell) -> bool:
    """Whether the cell is empty, or says in words or dashes that it has no value."""
    return isinstance(cell, str) and not cell[-1:].isdigit() and fold(cell) in _UNKNOWN and not cell.startswith("##")


def is_unknown_code(cell: Cell, *, is_signed: bool = False) -> bool:
    """-999 and its like. Where a value may be negative, -1, -9 and -99 are taken at their word."""
    code = _UNKNOWN_CODE.fullmatch(_in_ascii(str(cell)))
    return code is not None and not (is_signed and len(code[1]) < 3)


def read_number(cell: Cell) -> NumberReading | None:
    if isinstance(cell, str):
        return _read_text(cell)
    if isinstance(cell, Percentage):
        return NumberReading(cell * 100, cell * 100, "%")
    return NumberReading(float(cell), float(cell)) if abs(cell) < 1e300 else None


def read_angle(cell: Cell, hemispheres: str) -> float | None:
    """Degrees from 30.5N or 114°18'46"E. `hemispheres` is "EW" or "NS"."""
    match = _ANGLE.fullmatch(_in_ascii(str(cell)).upper().replace(",", "."))
    if not match:
        return None
    side, minutes, seconds = match[1] + match[5], float(match[3] or 0), float(match[4] or 0)
    if side not in ("", "-", *hemispheres) or minutes >= 60 or seconds > 60:
        return None
    return (float(match[2]) + minutes / 60 + seconds / 3600) * (-1 if side in ("-", "W", "S") else 1)


def marks_proved(readings: Iterable[NumberReading | None]) -> set[str]:
    return {reading.proves for reading in readings if reading and reading.proves}


def settle_mark(readings: list[NumberReading], kind: Kind, table_mark: str | None, separator: str | None) -> str | None:
    """The decimal mark for a column's cells like "1.250", or None if the user must say.

    `table_mark` is the one mark that the table's other columns prove, if they do.
    """
    doubtful = [reading for reading in readings if len(reading.values) == 2]
    proved = marks_proved(readings)
    if not doubtful or len(proved) > 1:
        return None
    mark = next(iter(proved), table_mark or ("." if separator == "," or kind == "small" else None))
    if mark is None:
        return None
    # Coordinates are often pasted in with points, into a table that otherwise has decimal commas.
    if mark == "." and separator == ";" and kind == "amount" and not proved:
        return None
    fractions = [reading.values[0] for reading in doubtful if reading.under(mark) == reading.values[0]]
    if not fractions:  # all would be thousands
        return mark if proved or kind != "small" else None
    if kind == "small":
        return mark
    if len(fractions) < len(doubtful):
        return None
    certain = [reading.values[0] for reading in readings if len(reading.values) == 1]
    whole = sum(value.is_integer() for value in certain)
    if proved:
        return mark if kind == "amount" or len(certain) - whole > whole / 4 else None
    all_end_in_zero = all(round(value * 1000) % 10 == 0 for value in fractions)
    return mark if kind == "amount" and not whole and not all_end_in_zero else None


def _in_ascii(text: str) -> str:
    """With the digits of any script, and their signs, as 0 to 9."""
    if text.isascii():
        return text
    return re.sub(r"\d", lambda digit: str(unicodedata.decimal(digit[0])), text.translate(_PLAIN_SIGNS))


@lru_cache(maxsize=65536)
def _read_text(text: str) -> NumberReading | None:
    if _PLAIN_DECIMAL.fullmatch(text):  # most coordinates, which the cache cannot hold
        return NumberReading(float(text), None)
    match = _PARTS.fullmatch(_in_ascii(text)) if len(text) < 80 else None
    if not match:
        return None
    first_sign, before, second_sign, digits, exponent, after = match.groups("")
    if first_sign and second_sign:
        return None
    point, comma = (_value(first_sign + second_sign, digits, exponent, mark) for mark in ".,")
    if _ARABIC_DECIMAL_MARK in text:  # it never sets off thousands
        comma = None
    return None if point is None and comma is None else NumberReading(point, comma, (before + after).strip())


def _value(sign: str, digits: str, exponent: str, mark: str) -> float | None:
    whole, _, fraction = digits.partition(mark)
    if fraction and not fraction.isdigit():
        return None
    if whole and not whole.isdigit():
        # Groups of three, or India's 1,00,000.
        if exponent or not re.fullmatch(r"[1-9]\d{0,2}(\D)\d{3}(?:\1\d{3})*|[1-9]\d?(?:,\d\d)+,\d{3}", whole):
            return None
        whole = re.sub(r"\D", "", whole)
    value = float(f"{sign}{whole or 0}.{fraction or 0}{exponent}")
    return value if math.isfinite(value) else None
