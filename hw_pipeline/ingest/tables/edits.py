"""Other values for some cells of a table, which are then read and checked as if the file held them."""

from collections.abc import Iterable, Mapping
from difflib import get_close_matches

from hw_pipeline.ingest.tables.cells import to_cell
from hw_pipeline.ingest.tables.columns import PLACE
from hw_pipeline.ingest.tables.findings import quoted
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.wording import examples

Cells = Mapping[tuple[str, str], object]  # by the row's id and hw's name for the column; None empties one


def overwrite(table: Table, cells: Cells) -> None:
    if not cells:
        return
    rows = {table.text(row, "id"): row for row in table.rows}
    # A place can be changed only in the form in which the file gives it.
    names = [c.name for c in table.schema.columns if c.name != "id" and (c.name in table or c not in PLACE)]
    problems = [
        Problem(table.findings.source, f"It has no {kind} {quoted(wanted)} to change.", _choices(wanted, known))
        for row_id, name in cells
        for kind, wanted, known in (("row with the id", row_id, rows), ("column", name, names))
        if wanted not in known
    ]
    if problems:
        raise InputError(dict.fromkeys(problems))
    for (row_id, name), value in cells.items():
        if name not in table:
            table.cells[name] = max(len(table.header.titles), *(len(row.cells) for row in table.all_rows))
            for titles in (table.header.titles, table.header.full_titles):
                titles += [""] * (table.cells[name] - len(titles)) + [name]
        row, index = rows[row_id], table.cells[name]
        row.cells += [""] * (index + 1 - len(row.cells))
        row.cells[index] = to_cell(value)


def _choices(wanted: str, known: Iterable[str]) -> str:
    near = get_close_matches(wanted, list(known), n=1)
    return f"Did you mean {quoted(near[0])}?" if near else f"Use one of: {examples(known, 20)}."
