"""Workbooks of every kind: .xlsx, .xlsm, .xlsb, .xls and .ods."""

import io
import pickle
import re
import subprocess
import sys
import zipfile
from typing import Any

from hw_pipeline.ingest.tables import sheet_values
from hw_pipeline.ingest.tables.cells import Cell, RawRow, RawTable, to_cell
from hw_pipeline.ingest.tables.limits import MAX_CELLS, MAX_UNPACKED_BYTES, SAVE_LESS, Limits
from hw_pipeline.ingest.tables.xlsx_looks import Looks, read_looks

OLD_EXCEL = b"\xd0\xcf\x11\xe0"  # also any later workbook that has a password
_XLSX_PART, _XLSB_PART, _ODS_PART = "xl/workbook.xml", "xl/workbook.bin", "content.xml"
_ODS_UNSEEN = {
    "cells merged over rows": rb'number-rows-spanned="(?!1")',
    "hidden rows": rb'<table:table-row [^>]*visibility="(?:collapse|filter)',
    "errors in cells": rb'value-type="error"',
}


def is_workbook(archive: zipfile.ZipFile) -> bool:
    return not {_XLSX_PART, _XLSB_PART, _ODS_PART}.isdisjoint(archive.namelist())


def read_workbook(data: bytes, wanted: str | None, limits: Limits) -> list[RawTable]:
    """The sheet of exactly the `wanted` name, or else all of them."""
    if data.startswith(OLD_EXCEL):
        return [_to_table(sheet, Looks()) for sheet in _read_values(data, wanted, limits)]
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        unpacked = sum(part.file_size for part in archive.infolist())
        limits.check_bytes(unpacked, "Unpacked, the workbook is", MAX_UNPACKED_BYTES)
        sheets = _read_values(data, wanted, limits)
        if _XLSX_PART in archive.namelist():
            return [_to_table(sheet, read_looks(archive, sheet["name"])) for sheet in sheets]
        content = archive.read(_ODS_PART) if _ODS_PART in archive.namelist() else b""
    if unseen := [kind for kind, sign in _ODS_UNSEEN.items() if re.search(sign, content)]:
        limits.findings.warn(
            f"The workbook has {' and '.join(unseen)}, which hw cannot see in an .ods file",
            "If they are in the table, save it as .xlsx.",
        )
    return [_to_table(sheet, Looks()) for sheet in sheets]


def _read_values(data: bytes, wanted: str | None, limits: Limits) -> list[dict[str, Any]]:
    findings = limits.findings
    request = pickle.dumps((data, limits.most_rows, MAX_CELLS, wanted))
    # -P keeps this folder, with its numbers.py, off the program's import path.
    done = subprocess.run([sys.executable, "-P", sheet_values.__file__], input=request, capture_output=True)
    complaint = done.stderr.decode(errors="replace").strip()
    if done.returncode == sheet_values.LOCKED_EXIT:
        findings.stop("The workbook has a password", "Save a copy without one.")
    if done.returncode and re.search("Cell limit|memory allocation|MemoryError", complaint):
        findings.stop(
            f"A sheet spans more than the limit of {MAX_CELLS:,} cells",
            f"Look for a stray cell far from the table, with Ctrl+End. {SAVE_LESS}",
        )
    if done.returncode:
        raise ValueError(complaint.rpartition("\n")[2].rpartition("Error: ")[2])
    sheets: list[dict[str, Any]] = pickle.loads(done.stdout)
    for sheet in sheets:
        limits.check(rows=sheet["size"][0], columns=sheet["size"][1])
    return sheets


def _to_table(sheet: dict[str, Any], looks: Looks) -> RawTable:
    rows: dict[int, RawRow] = {}
    for number, values in enumerate(sheet["values"], start=1):
        cells = [looks.as_shown((number, index), _to_cell(value)) for index, value in enumerate(values)]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            rows[number] = RawRow(number, cells, hidden=number in looks.hidden_rows)
    for (number, index), fault in looks.faults.items():
        _put(rows.setdefault(number, RawRow(number, [])), index, fault)
    for (top, index), (bottom, _) in sheet["merged"]:
        _fill_down(rows, index, top + 1, min(bottom + 1, len(sheet["values"])))
    return RawTable([rows[number] for number in sorted(rows)], name=sheet["name"], hidden=sheet["hidden"])


def _to_cell(value: object) -> Cell:
    return int(value) if isinstance(value, float) and value.is_integer() and abs(value) < 1e15 else to_cell(value)


def _fill_down(rows: dict[int, RawRow], index: int, top: int, bottom: int) -> None:
    """Text that is merged over rows holds for each. A number might be theirs together, so it is not repeated."""
    value = rows[top].cell(index) if top in rows else ""
    is_text = isinstance(value, str) and any(map(str.isalpha, value))
    for number in range(top + 1, bottom + 1):
        if number in rows and value != "":
            _put(rows[number], index, value if is_text else f"merged with row {top}")


def _put(row: RawRow, index: int, cell: Cell) -> None:
    row.cells += [""] * (index + 1 - len(row.cells))
    row.cells[index] = cell
