"""Tells the closed hospitals of a table from those that are open."""

import re
from collections import Counter

from hw_pipeline.ingest.hospitals.columns import YES_OR_NO_HEADERS
from hw_pipeline.ingest.tables.columns import fold, spellings
from hw_pipeline.ingest.tables.findings import quoted
from hw_pipeline.ingest.tables.numbers import is_unknown
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.problems import Place

_CLOSED = re.compile(
    "(permanently)?(closed|shut)|inac?tiv|defunct|decommissioned|demolished|destroyed|abandoned|disused|ceased"
    "|(non?|not|nolonger)(function|operat|active|open|inuse|inservice|inoperation)|inoperat|outof(service|use|operation)"
    "|cerrad|clausurad|fueradeservicio|fechad|desativad|desabilitad|encerrad|extint|fermee?$|nonfonction|geschlossen"
    "|gesloten|chius[oa]|закрыт|已?(关闭|關閉|停业|歇业|注销|撤销|停用)|閉院|廃止"
)
_CLOSED_IN_NAME = re.compile(
    r"^closed\b|[(\[-] ?(now |permanently )?(closed|defunct)\b|[(（]已?(关闭|停业)", re.IGNORECASE
)
_OF_OPENING_HOURS = re.compile("(mon|tues|wednes|thurs|fri|satur|sun|holi)day|^(sat|sun)$|weekend|hours")
_OPEN = {
    *spellings("open, active, operating, operational, in operation, in service, existing, licensed, yes, true"),
    *spellings("functional, fully functional, partially functional, functioning"),
    *spellings("abierto, activo, ativo, ouvert, 正常, 营业, 运营, 在营"),
}
_YES = {*spellings("yes, y, true, 1, sí, sim, ja, oui, 是")}
_NO = {*spellings("no, n, false, 0, não, nein, non, 否")}


def closed_rows(table: Table) -> set[int]:
    """The numbers of the rows that a column `status` or `closed` marks as closed."""
    # A column "closed" that holds other numbers than 0 and 1 counts closed beds.
    has_flags = not any(re.fullmatch(r"[2-9]|\d\d\d?", table.text(row, "closed")) for row in table.rows)
    denials = _NO if _is_yes_or_no(table) else {"no", "false"}
    closed = set()
    for row in table.rows:
        status, flag = fold(table.text(row, "status")), table.text(row, "closed") if has_flags else ""
        if _CLOSED.match(status) or status in denials or _says_closed(flag):
            closed.add(row.number)
    return closed


def drop_closed(table: Table, closed: set[int]) -> None:
    """Leaves those rows out. They are told, and so is any status of the others that hw does not know."""
    findings = table.findings
    for row in table.rows:
        if row.number in closed:
            remedy = f"To count such hospitals, set {findings.setting('closed', quoted('keep'))}."
            findings.warn("Left out as closed", remedy, row.number, table.label(row))
    table.keep(row.number not in closed for row in table.rows)

    known = _OPEN | _YES if _is_yes_or_no(table) else _OPEN
    statuses = Counter(table.text(row, "status") for row in table.rows)
    if unclear := [status for status in statuses if not is_unknown(status) and fold(status) not in known]:
        counts = ", ".join(f"{quoted(status)} ({statuses[status]})" for status in unclear[:10])
        findings.warn(
            f"Counted as open, with the status {counts}",
            f"To choose, set {findings.setting('where', '{ status = [...] }')}.",
            example=", ".join(filter(None, (_beds_under(table, status) for status in unclear[:10]))),
        )


def _beds_under(table: Table, status: str) -> str:
    rows = [row for row in table.rows if table.text(row, "status") == status]
    beds = sum(table.legible_numbers("beds", rows))
    return f"{beds:,.0f} beds under {quoted(status)}" if beds else ""


def doubt_other_closures(table: Table, ids: dict[int, str]) -> None:
    """Any column may say "closed", but of a ward or a licence as well as of the hospital. So it is only told."""
    findings = table.findings
    for row in table.rows:
        if _CLOSED_IN_NAME.search(table.text(row, "name")):
            remedy = "If it is, list it in `skip_rows`."
            findings.warn("Counted, though its name says that it is closed", remedy, row.number, table.label(row))
    read = {index for name, index in table.cells.items() if name != "type"} | table.ignored_cells
    for index, title in enumerate(table.header.titles):
        if index in read or _OF_OPENING_HOURS.search(fold(title)):
            continue
        cells = (row.cell(index) for row in table.rows)
        values = {cell for cell in cells if isinstance(cell, str)}
        if len(values) > 12:  # free text, such as a street called Cerrada de Juárez
            continue
        closed = {value for value in values if _CLOSED.match(fold(value))}
        if not closed:
            continue
        for row in table.rows:
            if row.cell(index) in closed:
                use = findings.setting("columns", f"{{ status = {quoted(table.header.title(index))} }}")
                findings.warn(
                    f"Counted, though column {quoted(title)} suggests that it is closed",
                    f"To leave such hospitals out, set {use}.",
                    row.number,
                    f"{table.label(row)} is {quoted(row.cell(index))}",
                    gist="Counted, but perhaps closed",
                    about=[Place("hospital", ids[row.number])],
                )


def _says_closed(flag: str) -> bool:
    """A yes, a reason or a date. Registers give an open hospital a date such as 9999-12-31 or 1900-01-01."""
    years = [int(year) for year in re.findall(r"(?<!\d)\d{4}", flag)]
    is_placeholder = years and not any(1900 < year < 2099 for year in years)
    return not (is_unknown(flag) or fold(flag) in _NO or fold(flag) in _OPEN - _YES or is_placeholder)


def _is_yes_or_no(table: Table) -> bool:
    return "status" in table and fold(table.title("status")) in spellings(YES_OR_NO_HEADERS)
