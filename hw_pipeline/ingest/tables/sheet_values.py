"""A program that reads a workbook's bytes from stdin, and pickles its sheets' values to stdout.

It has a process of its own since calamine allocates the whole rectangle that a sheet's cells span. One stray cell in
a far corner can then take gigabytes, and a failure is an abort, which no Python code can catch.
"""

import io
import pickle
import sys
from contextlib import suppress
from typing import Any

MAX_MEMORY_BYTES = 2_000_000_000
LOCKED_EXIT = 3


def _read_sheets(data: bytes, most_rows: int, most_cells: int, wanted: str) -> list[dict[str, Any]]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    book = CalamineWorkbook.from_filelike(io.BytesIO(data))
    sheets = []
    for about in book.sheets_metadata:
        if about.typ == SheetTypeEnum.WorkSheet and (about.name == wanted or wanted not in book.sheet_names):
            sheet = book.get_sheet_by_name(about.name)
            height, width = (last + 1 for last in sheet.end or (-1, -1))
            fits = height <= most_rows and height * width <= most_cells
            sheets.append(
                {
                    "name": about.name,
                    "hidden": about.visible != SheetVisibleEnum.Visible,
                    "size": (height, width),
                    "values": sheet.to_python(skip_empty_area=False) if fits else [],
                    "merged": sheet.merged_cell_ranges or [],
                }
            )
    return sheets


def _main() -> None:
    from python_calamine import PasswordError

    with suppress(ImportError, ValueError, OSError):  # not every system has these limits
        import resource

        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_AS, (MAX_MEMORY_BYTES, MAX_MEMORY_BYTES))
    try:
        sheets = _read_sheets(*pickle.load(sys.stdin.buffer))
    except PasswordError:
        sys.exit(LOCKED_EXIT)
    pickle.dump(sheets, sys.stdout.buffer)


if __name__ == "__main__":
    _main()
