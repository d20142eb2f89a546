"""From a file and its settings to a Table: the sheet, the header, the columns and the rows."""

from difflib import get_close_matches
from pathlib import Path

from hw_pipeline.ingest.tables.cells import RawRow, RawTable, as_text, to_cell
from hw_pipeline.ingest.tables.columns import Schema, fold
from hw_pipeline.ingest.tables.files import read_raw_tables
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.headers import Header, HeaderMatcher
from hw_pipeline.ingest.tables.limits import MAX_ROWS, Limits
from hw_pipeline.ingest.tables.rows import RowSorter
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.tables import TableSource


def read_table(
    source: TableSource, folder: Path, schema: Schema, findings: Findings, *, most_rows: int = MAX_ROWS
) -> Table:
    """Raises InputError if the file has no such table. Faults of single rows are left in `findings`."""
    return as_table(read_sheet(source, folder, schema, findings, most_rows), source, schema, findings)


def read_sheet(source: TableSource, folder: Path, schema: Schema, findings: Findings, most_rows: int) -> RawTable:
    _check_column_names(source, schema, findings)
    matcher = HeaderMatcher(schema, source)
    raw_tables = read_raw_tables(folder / source.path, source, matcher.score, Limits(findings, most_rows))
    return _choose_sheet(raw_tables, matcher, findings)


def as_table(raw: RawTable, source: TableSource, schema: Schema, findings: Findings) -> Table:
    matcher = HeaderMatcher(schema, source)
    header = matcher.find_header(raw)
    if header is None and source.header_row:
        findings.stop(f"Row {source.header_row} is empty, so it is not the header", "Correct `header_row`.")
    if header is None:
        findings.stop("The file is empty", f"Provide a table of {schema.subject}.")

    rows = [row for row in raw.rows if row.number > header.row.number and row.number not in source.skip_rows]
    known_errors = len(findings.errors)
    cells = matcher.assign(header, rows, findings)
    if len(findings.errors) > known_errors:
        raise InputError(findings.errors)
    if not cells:
        columns = findings.setting("columns", f'{{ {schema.needs[0][0]} = "HEADER" }}')
        findings.stop(
            f"No row looks like the header of a table of {schema.subject}",
            f"Row {header.row.number or 1} has {header.listing()}. Add a header row, or name its columns as in "
            f"{columns}. `header_row` and `separator` say where to look.",
        )

    sorter = RowSorter(schema, header, cells, findings)
    units = None
    if raw.header is None:
        units = rows.pop(0) if rows and sorter.is_units_row(rows[0]) else None
        rows = sorter.without_notes(rows)
    rows = sorter.without_totals(rows)
    if raw.separator:
        rows = sorter.without_ragged(rows, raw.separator)
    if not rows and findings.errors:
        raise InputError(findings.errors)
    if not rows:
        findings.stop("There are no rows to read under the header", f"Add the {schema.subject}.")

    table = Table(source, schema, raw, header, units, cells, rows, findings)
    table.skipped_rows = [row for row in raw.rows if row.number > header.row.number and row.number in source.skip_rows]
    table.rows = _select(rows, header, cells, source, findings)
    for row in table.rows:
        if row.hidden:
            findings.warn(
                "Read, though the sheet hides the row",
                "Delete it, or filter with `where`.",
                row.number,
                table.label(row),
            )
    return table


def _check_column_names(source: TableSource, schema: Schema, findings: Findings) -> None:
    numeric = [column.name for column in schema.columns if column.is_number]
    for key, given, known in (
        ("columns", source.columns, [column.name for column in schema.columns]),
        ("scale", source.scale, numeric),
    ):
        for name in given:
            if name not in known:
                nearest = "".join(f"Did you mean {close}? " for close in get_close_matches(name.lower(), known, n=1))
                findings.error(
                    f"`{key}` names {quoted(name)}, which hw does not read from {schema.subject}",
                    f"{nearest}The name on the left is one of {', '.join(known)}.",
                )
    if findings.errors:
        raise InputError(findings.errors)


def _choose_sheet(raw_tables: list[RawTable], matcher: HeaderMatcher, findings: Findings) -> RawTable:
    """The sheet that is named, or else the only visible one that holds such a table."""
    if not raw_tables:
        findings.stop("The file has no sheet or layer", "Export it again.")
    wanted = matcher.source.sheet
    if wanted is not None and raw_tables[0].name:
        named = [raw for raw in raw_tables if raw.name == wanted] or [
            g for g in raw_tables if fold(g.name) == fold(wanted)
        ]
        if len(named) != 1:
            findings.stop(
                f"There is no sheet or layer {quoted(wanted)}", f"Set `sheet` to one of {_names(raw_tables)}."
            )
        return named[0]

    visible = [raw for raw in raw_tables if raw.rows and not raw.hidden] or raw_tables
    if len(visible) == 1:
        return visible[0]
    fitting = [raw for raw in visible if _fits(raw, matcher)]
    if len(fitting) != 1:
        findings.stop(
            f"{'Several sheets or layers look' if fitting else 'No sheet or layer looks'} like a table of "
            f"{matcher.schema.subject}: {_names(fitting or visible)}",
            f"Choose one, as in {findings.setting('sheet', quoted((fitting or visible)[0].name))}.",
        )
    return fitting[0]


def _fits(raw: RawTable, matcher: HeaderMatcher) -> bool:
    header = matcher.find_header(raw)
    found = {*(matcher.candidates(header) if header else ()), *(["lon", "lat"] if raw.has_geometry else ())}
    return all(found.intersection(group) for group in matcher.schema.needs)


def _names(raw_tables: list[RawTable]) -> str:
    return ", ".join(quoted(raw.name) for raw in raw_tables)


def _select(
    rows: list[RawRow], header: Header, cells: dict[str, int], source: TableSource, findings: Findings
) -> list[RawRow]:
    """The rows that `where` keeps."""
    kept = rows
    for title, wanted in source.where.items():
        found = header.find(title) or ([cells[title]] if title in cells else [])
        if len(found) != 1:
            findings.stop(
                f"`where` names {quoted(title)}, which is {'several columns' if found else 'not a column'}",
                f"The headers are {header.listing()}.",
            )
        present = {_comparable(row.cell(found[0])): as_text(row.cell(found[0])) for row in rows}
        values = {_comparable(value): value for value in (wanted if isinstance(wanted, list) else [wanted])}
        for key, value in values.items():
            if key not in present:
                examples = ", ".join(map(quoted, list(present.values())[:12]))
                findings.warn(f"No row has {quoted(value)} under {quoted(title)}", f"Its values include {examples}.")
        for row in kept:
            if row.cell(found[0]) == "" and "" not in values:  # often meant as "the same as above"
                message = f"Left out by `where`, since {quoted(title)} is empty"
                findings.warn(message, "Fill it in if the row belongs to the study.", row.number)
        kept = [row for row in kept if _comparable(row.cell(found[0])) in values]
        if not kept:
            examples = ", ".join(map(quoted, list(present.values())[:12]))
            findings.stop("`where` keeps no row", f"Correct it. The values of {quoted(title)} include {examples}.")
    return kept


def _comparable(value: object) -> str:
    """A code matches with or without the leading zeros that a spreadsheet drops."""
    text = as_text(to_cell(value)).casefold()
    return text.lstrip("0") or "0" if text.isdigit() else text
