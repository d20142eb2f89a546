"""CSV and its relatives."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice

from hw_pipeline.ingest.tables.cells import Cell, RawRow, RawTable, tidy
from hw_pipeline.ingest.tables.limits import MAX_COLUMNS, Limits

SEPARATORS = ",;\t|，；"
_SEPARATOR_LINE = re.compile(r'"?sep=(.)"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_KEPT_AS_TEXT = re.compile(r'="([^"]*)"')  # how exports stop Excel from dropping leading zeros
_QUOTE_REMEDY = 'Close the quotation mark, or remove it. One inside a quoted cell is written "".'


def read_delimited(text: str, separator: str | None, header_score: Callable[[RawRow], int], limits: Limits) -> RawTable:
    """Split with the separator given, or else with the one under which a row looks most like the header."""
    findings = limits.findings
    if hint := _SEPARATOR_LINE.match(text):
        separator, text = separator or hint[1], text[hint.end() :]
    separator = separator or max(SEPARATORS, key=lambda candidate: _fit(text[:200_000], candidate, header_score))
    if separator in '"\r\n':
        findings.stop("A quotation mark or a line end cannot separate cells", "Correct `separator`.")
    Limits(findings).check(rows=text.count("\n"), cells=text.count(separator))  # empty rows too

    rows: list[RawRow] = []
    line = 0
    try:
        for line, cells in _split(text, separator):
            if len(cells) > MAX_COLUMNS or len(rows) >= limits.most_rows:
                limits.check(columns=len(cells))
                limits.check(rows=len(rows) + any(cells))
            if _is_tidy(cells):
                row = RawRow(line, list(cells))
            else:
                if any(_holds_rows(cell, separator, len(cells)) for cell in cells):
                    findings.error("A quotation mark opens a cell that swallows the next rows", _QUOTE_REMEDY, line)
                row = RawRow(line, [_to_cell(cell) for cell in cells])
            if any(row.cells):
                rows.append(row)
    except csv.Error:
        findings.stop("A cell runs on for pages, as after an unclosed quotation mark", _QUOTE_REMEDY, line + 1)
    return RawTable(rows, separator=separator)


def _split(text: str, separator: str) -> Iterator[tuple[int, list[str]]]:
    """Each record, with the line on which it starts."""
    reader = csv.reader(io.StringIO(text, newline=""), delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        yield line, cells
        line = reader.line_num + 1


def _fit(text: str, separator: str, header_score: Callable[[RawRow], int]) -> tuple[int, int]:
    if separator not in text:
        return 0, 0
    try:
        rows = [RawRow(line, [tidy(cell) for cell in cells]) for line, cells in islice(_split(text, separator), 100)]
    except csv.Error:
        return 0, 0
    return max(map(header_score, rows)), sum(len(row.cells) > 1 for row in rows)


def _is_tidy(cells: list[str]) -> bool:
    """One look at the whole row spares most rows the work on each cell."""
    text = f"|{'|'.join(cells)}|"
    return text.isascii() and text.isprintable() and not ("  " in text or " |" in text or "| " in text or "|=" in text)


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    """Whether a cell of several lines holds as many separators as a row does, with numbers between them."""
    if "\n" not in cell and "\r" not in cell:
        return False
    parts = re.split(rf"[\r\n{re.escape(separator)}]", cell)
    return cell.count(separator) >= max(width - 1, 1) and any(re.fullmatch(r" ?-?[\d.,]+", part) for part in parts)


def _to_cell(text: str) -> Cell:
    wrapped = _KEPT_AS_TEXT.fullmatch(text) if text.startswith("=") else None
    return tidy(wrapped[1] if wrapped else text)
