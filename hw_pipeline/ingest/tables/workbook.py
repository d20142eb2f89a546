"""Excel workbooks, read as they look on the screen."""

import io
import re
import warnings
import zipfile
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from hw_pipeline.ingest.tables.cells import Cell, Percentage, RawRow, RawTable, check_size, to_cell
from hw_pipeline.ingest.tables.findings import Findings

MAX_UNPACKED_BYTES = 300_000_000


def read_workbook(data: bytes, findings: Findings) -> list[RawTable]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        if "xl/workbook.xml" not in archive.namelist():
            findings.stop(
                "This is an archive or a kind of workbook that hw does not read",
                "Unpack it, or save it as .xlsx or CSV.",
            )
        if sum(part.file_size for part in archive.infolist()) > MAX_UNPACKED_BYTES:
            findings.stop(
                f"The workbook unpacks to more than the limit of {MAX_UNPACKED_BYTES // 10**6} MB",
                "Save a copy with only the sheet that the study needs.",
            )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # openpyxl reports the styles and extensions that it drops
        book = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True, keep_links=False)
        return [_read_sheet(sheet, findings) for sheet in book.worksheets]


def _read_sheet(sheet: Any, findings: Findings) -> RawTable:
    # openpyxl's streaming mode skips merged cells and hidden rows, and gives a formula with no result as empty.
    with sheet._get_source() as stream:
        xml = stream.read().decode("utf-8", "replace")
    hidden = {int(number) for number in re.findall(r'<row (?=[^>]*hidden="[1t])[^>]*?\br="(\d+)"', xml)}
    uncalculated = set(
        re.findall(r'<c (?![^>]*t="str")[^>]*?\br="(\w+)"[^>]*><f[^<]*(?:</f>)?(?:<v ?/>|<v></v>)?</c>', xml)
    )

    sheet.reset_dimensions()  # some writers state them wrongly
    rows: dict[int, RawRow] = {}
    cell_count = 0
    for number, stored in enumerate(sheet.iter_rows(), start=1):
        cells = [_read_cell(cell, uncalculated) for cell in stored]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows[number] = RawRow(number, cells, hidden=number in hidden)
            cell_count += len(cells)
            check_size(len(rows), cell_count, findings)
    for reference in re.findall(r'[<:]mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"', xml):
        _fill_down(rows, reference)
    return RawTable(list(rows.values()), name=sheet.title, hidden=sheet.sheet_state != "visible")


def _read_cell(cell: Any, uncalculated: set[str]) -> Cell:
    if cell.value is None:
        is_formula = uncalculated and getattr(cell, "coordinate", None) in uncalculated
        return "a formula with no saved result" if is_formula else ""
    value = to_cell(cell.value)
    if isinstance(value, str):
        return value
    shown_as = re.sub(r'"[^"]*"|\\.', "", cell.number_format or "")
    if "%" in shown_as:
        return Percentage(value)
    if isinstance(value, int) and re.fullmatch("00+", shown_as):
        return str(value).zfill(len(shown_as))
    return value


def _fill_down(rows: dict[int, RawRow], reference: str) -> None:
    """Text that is merged over rows holds for each. A number might be theirs together, so it is not repeated."""
    column, top, _, bottom = range_boundaries(reference)
    value = rows[top].cell(column - 1) if top in rows else ""
    for number in range(top + 1, bottom + 1):
        if number in rows and value != "":
            cells = rows[number].cells
            cells += [""] * (column - len(cells))
            is_text = isinstance(value, str) and any(map(str.isalpha, value))
            cells[column - 1] = value if is_text else f"merged with row {top}"
