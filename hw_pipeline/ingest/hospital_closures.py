"""Tells the closed hospitals of a table from those that are open."""

import re
from collections import Counter

from hw_pipeline.ingest.tables.columns import fold, spellings
from hw_pipeline.ingest.tables.findings import quoted
from hw_pipeline.ingest.tables.numbers import is_unknown
from hw_pipeline.ingest.tables.table import Table

_CLOSED = re.compile(
    "(permanently)?closed|inac?tiv|defunct|decommissioned|demolished|ceased|(no|false)$"
    "|cerrad|fechad|desativad|ferme$|geschlossen|已?(关闭|停业|注销|撤销|停用)"
)
_OPEN = {
    *spellings("open, active, operating, operational, in operation, existing, yes, true"),
    *spellings("abierto, ativo, 正常, 营业, 运营, 在营"),
}
_YES = {*spellings("yes, y, true, 1, sí, sim, ja, oui, 是")}
_NO = {*spellings("no, n, false, 0, não, nein, non, 否")}


def closed_rows(table: Table) -> set[int]:
    """The numbers of the rows that a column `status` or `closed` marks as closed."""
    # A column "closed" that holds other numbers than 0 and 1 counts closed beds.
    has_flags = not any(re.fullmatch(r"[2-9]|\d\d\d?", table.text(row, "closed")) for row in table.rows)
    denials = _NO if _is_yes_or_no(table) else set()
    closed = set()
    for row in table.rows:
        status, flag = fold(table.text(row, "status")), table.text(row, "closed") if has_flags else ""
        if _CLOSED.match(status) or status in denials or not (is_unknown(flag) or fold(flag) in {*_NO, "open"}):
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
        )


def _is_yes_or_no(table: Table) -> bool:
    """Under "Active" a 0 means no. Under "Status" it is a code, which could mean anything."""
    return "status" in table and fold(table.title("status")) in ("active", "isactive")
