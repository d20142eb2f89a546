"""Reads the beds, and makes sure that their column counts all of them."""

import math
import re

from hw_pipeline.ingest.tables.columns import fold
from hw_pipeline.ingest.tables.findings import quoted
from hw_pipeline.ingest.tables.numbers import read_number
from hw_pipeline.ingest.tables.table import Table

MAX_BEDS = 1_000_000

# "Available" means all beds in NHS returns, and the empty ones on most dashboards.
_MAY_BE_VACANT = re.compile("avail|vacan|free|empty|unoccupied|disponi|libre|livre|frei|空")
_OF_BEDS = re.compile("bed(?!day)|leito|cama|betten|床")
_OF_ALL = re.compile("tot|capacity|strength|sanctioned|installed|总")
_OCCUPIED = re.compile("(?<!un)occupied|ocupad|belegt|inuse")


def read_beds(table: Table) -> list[float | None]:
    beds = table.numbers("beds", most=MAX_BEDS)
    # A spreadsheet that took 1.250 for a fraction has saved it as 1.25. Yearly averages are not all so small.
    fractions = {index: count for index, count in enumerate(beds) if count and count % 1 > 0}
    if not table.source.decimal and all(count < 10 and round(count, 3) == count for count in fractions.values()):
        for index in fractions:
            beds[index] = math.nan
            table.findings.error(
                "The beds are a small fraction, as when a thousands mark has been taken for a decimal one",
                f"Write the whole number, or confirm it with {table.findings.setting('decimal', quoted('.'))}.",
                table.rows[index].number,
                table.example(table.rows[index], "beds"),
            )
    if "beds" in table and "beds" not in table.source.columns:
        _check_column(table, beds)
    return beds


def _check_column(table: Table, beds: list[float | None]) -> None:
    findings, title = table.findings, table.title("beds")
    may_be_vacant = _MAY_BE_VACANT.search(fold(table.unit_text("beds")))
    holds_the_occupied = False
    for index, full_title in enumerate(table.header.full_titles):
        words = fold(full_title)
        is_occupied = _OCCUPIED.search(words) and "pct" not in words
        signs = bool(_OF_BEDS.search(words)) + bool(_OF_ALL.search(words)) + bool(is_occupied)
        if index in table.cells.values() or signs < (1 if may_be_vacant else 2) or "day" in words:
            continue
        larger = _share_larger(table, index, beds)
        if larger is not None and larger > 0.5:
            other = table.header.title(index)
            choose = findings.setting("columns", f"{{ beds = {quoted(title if is_occupied else other)} }}")
            findings.add(
                f"Column {quoted(title)} may count only {'the vacant' if may_be_vacant else 'some'} beds, "
                f"since {quoted(other)} is mostly larger",
                f"Name the column that counts all beds, as in {choose}.",
                None,
                "",
                is_error=bool(may_be_vacant),
            )
            return
        holds_the_occupied |= bool(is_occupied) and larger is not None and larger < 0.05
    if may_be_vacant and not holds_the_occupied:
        findings.warn(
            f"Column {quoted(title)} is read as all beds, though some lists mean the vacant ones by it",
            f"Confirm with {findings.setting('columns', f'{{ beds = {quoted(title)} }}')}.",
        )


def _share_larger(table: Table, index: int, beds: list[float | None]) -> float | None:
    """The share of rows in which another column has more than the beds, or None if it has no numbers."""
    readings = (read_number(row.cell(index)) for row in table.rows)
    larger = [
        reading.values[-1] > count and reading.values[0] != count
        for reading, count in zip(readings, beds, strict=True)
        if reading and count is not None
    ]
    return sum(larger) / len(larger) if larger else None
