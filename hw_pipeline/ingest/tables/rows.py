"""Tells the rows of data from the totals, notes and damaged rows among them."""

import math
import re

from hw_pipeline.ingest.tables.cells import RawRow, as_text
from hw_pipeline.ingest.tables.columns import Schema, fold, spellings
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.headers import Header
from hw_pipeline.ingest.tables.numbers import is_unknown, read_number
from hw_pipeline.ingest.tables.units import is_other_unit, is_unit

_TOTAL_WORDS = set(
    spellings(
        "total, totals, grand total, subtotal, sum, overall, all hospitals, all sites, average, mean, total general,"
        "total geral, totale, totaal, gesamt, insgesamt, summe, 合计, 总计, 小计, 共计, 总数, 合計, 總計, 平均"
    )
)
_TOTAL_PHRASE = re.compile(r"^(sub-?)?totals?\b|\b(sub-?)?total\W*$|[合总小]计", re.IGNORECASE)
_NOTE = re.compile(r"[#*†©]|```|(notes?|sources?|fonte|fuente|quelle)\b|备?注|说明|(数据|资料)?来源", re.IGNORECASE)


class RowSorter:
    def __init__(self, schema: Schema, header: Header, cells: dict[str, int], findings: Findings) -> None:
        self.schema, self.header, self.cells, self.findings = schema, header, cells, findings
        self.numeric = {
            cells[column.name]: column for column in schema.columns if column.is_number and column.name in cells
        }
        self.summed = next((cells[name] for name in schema.summed if name in cells), None)

    def is_units_row(self, row: RawRow) -> bool:
        """Whether this row, the first under the header, gives units in place of numbers."""
        written = [(as_text(row.cell(index)), column.unit) for index, column in self.numeric.items()]
        return not self._has_figures(row) and any(
            is_unit(text, unit) or is_other_unit(text, unit) or re.fullmatch(r"[(\[].+[)\]]", text)
            for text, unit in written
        )

    def without_notes(self, rows: list[RawRow]) -> list[RawRow]:
        last_data = next((row.number for row in reversed(rows) if self._has_figures(row)), math.inf)
        kept = []
        for row in rows:
            if row.cells == self.header.row.cells:  # repeated at a page break, or where files were joined
                continue
            if row.point is None and all(re.fullmatch(r":?([-=]{3,})?:?", str(cell)) for cell in row.cells):  # a rule
                continue
            if self._is_note(row, below_data=row.number > last_data):
                self.findings.warn("Left out as a note", "", row.number, quoted(_first_text(row)))
            else:
                kept.append(row)
        marked = [row for row in kept if str(row.cell(0)).startswith("#")]
        for row in marked if len(marked) < len(kept) else ():
            self.findings.warn(
                "Counted, though it starts with #", "To leave it out, list it in `skip_rows`.", row.number
            )
        return kept

    def without_totals(self, rows: list[RawRow]) -> list[RawRow]:
        labelled = {row.number for row in rows if self._is_labelled_total(row)}
        labelled |= self._subtotals(rows, labelled)
        others = [row for row in rows if row.number not in labelled]
        sums = {row.number for row, parts in self._sums_of_the_rest(others) if self._is_unlabelled_total(row, parts)}
        for row in rows:
            if row.number in labelled or row.number in sums:
                label = self._text(row, "name") or _first_text(row)
                self.findings.warn("Left out as a total of other rows", "", row.number, quoted(label))
        return [row for row in others if row.number not in sums]

    def without_ragged(self, rows: list[RawRow], separator: str) -> list[RawRow]:
        """A cell too many or too few moves the others under the wrong headers, so such a row is never read."""
        header = self.header.row.cells
        named = max(index + 1 for index, title in enumerate(self.header.titles) if title)
        widths = {len(row.cells) for row in rows}
        all_padded = len(widths) == 1 and min(widths) >= named and not any(any(row.cells[named:]) for row in rows)
        kept = []
        for row in rows:
            # Under a header that ends in a separator, an unquoted 1,250 has room to fall apart unseen.
            if separator == "," and len(header) > named and all(str(row.cell(i)).isdigit() for i in (named - 1, named)):
                remedy = "Give that column a header, or put quotation marks around a number that holds a comma."
                example = quoted(f"{row.cell(named - 1)},{row.cell(named)}")
                self.findings.error("A number runs past the last header", remedy, row.number, example)
            elif all_padded or len(row.cells) == len(header):
                kept.append(row)
            else:
                self.findings.error(
                    f"The row does not have the header's {len(header)} cells",
                    "Add what is missing, or put quotation marks around a cell that holds the separator. "
                    f"If it is not data, set {self.findings.setting('skip_rows', '[ROW]')}.",
                    row.number,
                    f"{quoted(_first_text(row))} has {len(row.cells)}",
                )
        return kept

    def _is_note(self, row: RawRow, *, below_data: bool) -> bool:
        if row.point or self._has_figures(row):
            return False
        text = _first_text(row)
        filled = [index for index, cell in enumerate(row.cells) if cell != ""]
        is_sentence = len(filled) == 1 and filled[0] != self.cells.get("name") and len(text.split()) >= 3
        return (_NOTE.match(text) is not None and not re.fullmatch(r"#\w*\d", text)) or (below_data and is_sentence)

    def _is_labelled_total(self, row: RawRow) -> bool:
        row_id, name = self._text(row, "id"), self._text(row, "name")
        if row_id[-1:].isdigit() and self._is_placed(row):  # most rows of a long list
            return False
        if fold(row_id or _first_text(row)) in _TOTAL_WORDS:
            return fold(name) in ("", *_TOTAL_WORDS) or not self._is_placed(row)
        if fold(name) in _TOTAL_WORDS:  # a firm called Total has an id and a place of its own
            return not (row_id and self._is_placed(row))
        is_called_total = any(map(_TOTAL_PHRASE.search, (row_id, name, _first_text(row))))
        return is_called_total and self._lacks_id(row) and not self._is_placed(row)

    def _subtotals(self, rows: list[RawRow], totals: set[int]) -> set[int]:
        """Rows such as "Total north" that add up the rows since the last total. "Total Care Clinic" does not."""
        found, running = set(), 0.0
        for row in rows:
            reading = read_number(row.cell(self.summed))
            value = max(reading.values[-1], 0) if reading else 0
            is_called_total = _TOTAL_PHRASE.search(self._text(row, "name") or self._text(row, "id"))
            if is_called_total and not self._is_placed(row) and value and math.isclose(value, running, rel_tol=1e-3):
                found.add(row.number)
            running = 0 if row.number in found or row.number in totals else running + value
        return found

    def _is_unlabelled_total(self, row: RawRow, parts: int) -> bool:
        """For a row that equals the sum of so many others. With few of them, that may be chance."""
        is_placed = self._is_placed(row)
        is_unlike_others = self._lacks_id(row) or _TOTAL_PHRASE.search(self._text(row, "name"))
        if (not is_placed and parts >= (2 if is_unlike_others else 8)) or (self._lacks_id(row) and parts >= 3):
            return True
        if parts >= (3 if is_placed else 2):
            self.findings.warn(
                "Counted, though it equals the sum of all the other rows",
                f"If it is a total, set {self.findings.setting('skip_rows', f'[{row.number}]')}.",
                row.number,
                quoted(_first_text(row)),
            )
        return False

    def _sums_of_the_rest(self, rows: list[RawRow]) -> list[tuple[RawRow, int]]:
        """The rows whose figure is the sum of the other rows', each with the number of those that are not zero."""
        readings = [read_number(row.cell(self.summed)) for row in rows]
        found = {}
        for mark in ".,":
            values = [max(reading.under(mark) or 0, 0) if reading else 0 for reading in readings]
            total, parts = sum(values), sum(map(bool, values)) - 1
            for row, value in zip(rows, values, strict=True):
                if value and math.isclose(value, total - value, rel_tol=1e-3):  # published totals are rounded
                    found[row.number] = row, parts
        return list(found.values())

    def _has_figures(self, row: RawRow) -> bool:
        return any(re.match(r"\W{0,3}\d", str(row.cell(index))) for index in self.numeric)

    def _is_placed(self, row: RawRow) -> bool:
        if row.point is not None or any(not is_unknown(self._text(row, name)) for name in ("lon", "wkt")):
            return True
        return any(re.search(r"\d", self._text(row, name)) for name in ("lon_lat", "lat_lon"))

    def _lacks_id(self, row: RawRow) -> bool:
        text = self._text(row, "id")
        return "id" in self.cells and (is_unknown(text) or _TOTAL_PHRASE.search(text) is not None)

    def _text(self, row: RawRow, name: str) -> str:
        return as_text(row.cell(self.cells.get(name)))


def _first_text(row: RawRow) -> str:
    return as_text(next((cell for cell in row.cells if cell != ""), ""))
