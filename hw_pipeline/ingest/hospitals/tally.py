"""Says how many hospitals, beds and tonnes each filter took out of a table."""

from collections.abc import Sequence
from typing import NamedTuple

from hw_pipeline.ingest.tables.cells import RawRow
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.wording import counted

_MOST_NAMED = 5
# The first screen is for readers who have never seen the settings.
_IN_PLAIN_WORDS = {
    "by `where`": "in other parts of the same list",
    "by [area] bbox": "outside the study’s area",
    "as closed": "listed as closed",
    "for want of coordinates": "whose location is not known",
    "as of unknown size": "whose size is not known",
}


class _Headcount(NamedTuple):
    rows: int
    beds: float
    waste_t: float  # as measured

    def in_words(self, noun: str = "hospital") -> str:
        figures = [f"{size:,.0f} {unit}" for size, unit in ((self.beds, "beds"), (self.waste_t, "t a year")) if size]
        return counted(self.rows, noun) + (f" with {' and '.join(figures)}" if figures else "")


class Tally:
    def __init__(self, table: Table, waste_columns: Sequence[str]) -> None:
        self._table, self._waste_columns = table, waste_columns
        self._before = table.all_rows
        self._steps: list[tuple[str, list[RawRow]]] = []
        self._unnamed: list[RawRow] = []
        self.note("by `where`", are_named=False)

    def note(self, cause: str, *, are_named: bool = True) -> None:
        """Puts the rows that have gone since the last call down to this cause. `are_named`: by another warning."""
        kept = {row.number for row in self._table.rows}
        if gone := [row for row in self._before if row.number not in kept]:
            self._steps.append((cause, gone))
            self._unnamed += gone if len(gone) <= _MOST_NAMED and not are_named else []
        self._before = self._table.rows

    def tell(self) -> None:
        parts = []
        kept = before = self._size(self._table.rows)
        for cause, rows in reversed(self._steps):
            gone = self._size(rows)
            before = _Headcount(before.rows + gone.rows, before.beds + gone.beds, before.waste_t + gone.waste_t)
            share = gone.waste_t / before.waste_t if gone.waste_t else gone.beds and gone.beds / before.beds
            of_what = "" if rows is self._steps[0][1] else " of the rest"
            parts.append(f"{cause}: {gone.in_words()}" + (f" ({share:.1%}{of_what})" if share else ""))
        skipped = self._size(self._table.skipped_rows)
        if skipped.beds or skipped.waste_t:  # they may be totals, so they are in no share
            parts.append(f"by `skip_rows`: {skipped.in_words('row')}")
        if parts:
            tally = f"The study keeps {kept.in_words()}. Left out {'. Then '.join(reversed(parts))}."
            labels = ", ".join(filter(None, map(self._table.label, self._unnamed)))
            message = f"{tally} Among them: {labels}" if labels else tally[:-1]
            gone_words = [
                f"{self._size(rows).in_words()} {_IN_PLAIN_WORDS.get(cause, cause)}" for cause, rows in self._steps
            ]
            if skipped.beds or skipped.waste_t:
                gone_words.append(f"{skipped.in_words('row')} that the planner set aside")
            gist = f"The plan covers {kept.in_words()}. It leaves out {'; '.join(gone_words)}."
            self._table.findings.warn(message, gist=gist, left_out=True)

    def _size(self, rows: list[RawRow]) -> _Headcount:
        tonnes = [value for name in self._waste_columns for value in self._table.legible_numbers(name, rows)]
        return _Headcount(len(rows), sum(self._table.legible_numbers("beds", rows)), sum(tonnes))
