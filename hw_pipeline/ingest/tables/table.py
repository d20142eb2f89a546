"""A table whose columns are known, and whose cells are read on demand.

Reading on demand lets a caller drop rows first, so that a fault in a row that is not wanted stops nothing.
"""

import math
import re
from collections import Counter
from collections.abc import Iterable, Mapping
from copy import copy
from dataclasses import dataclass
from functools import cached_property

from hw_pipeline.ingest.tables.cells import RawRow, RawTable, as_text
from hw_pipeline.ingest.tables.columns import Column, Schema, fold
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.headers import SEARCHED_ROWS, Header, HeaderMatcher
from hw_pipeline.ingest.tables.numbers import (
    NumberReading,
    is_unknown,
    is_unknown_code,
    marks_proved,
    read_number,
    settle_mark,
)
from hw_pipeline.ingest.tables.units import (
    TONNES_A_YEAR,
    is_of_mass,
    is_other_unit,
    is_unit,
    split_header,
    stated_unit,
    unknown_words,
)
from hw_pipeline.study.settings.tables import TableSource
from hw_pipeline.wording import listed, named

FAULTY = math.nan  # stands for a cell whose fault has been recorded, so that it is not also reported as missing

_REMARK_COLUMNS = dict.fromkeys(("unit", "units", "capacityunit", "wasteunit", "计量单位"), "unit") | dict.fromkeys(
    ("datum", "crs", "coordtype", "坐标系"), "datum"
)


@dataclass
class Table:
    source: TableSource
    schema: Schema
    raw: RawTable
    header: Header
    units: RawRow | None
    cells: dict[str, int]  # where each column that was found lies in a row
    all_rows: list[RawRow]  # how numbers are written is judged on all of them, wanted or not
    findings: Findings

    def __post_init__(self) -> None:
        self.rows = self.all_rows
        self.skipped_rows: list[RawRow] = []  # by `skip_rows`
        self._read: dict[str, list[NumberReading | None]] = {}
        self._counts: dict[str, Counter[str]] = {}
        self._columns = {column.name: column for column in self.schema.columns}

    def __contains__(self, name: str) -> bool:
        return name in self.cells

    def keep(self, wanted: Iterable[bool]) -> None:
        self.rows = [row for row, is_wanted in zip(self.rows, wanted, strict=True) if is_wanted]

    def only(self, wanted: Iterable[bool]) -> "Table":
        """A view of some of the rows, whose faults are recorded with the table's."""
        view = copy(self)
        view.keep(wanted)
        return view

    def legible_numbers(self, name: str, rows: list[RawRow]) -> list[float]:
        """The numbers that can be read in any rows, wanted or not. No fault is recorded."""
        if not rows:
            return []
        view = copy(self)
        view.rows, view.findings = rows, Findings("", "")
        return [value for value in view.numbers(name, most=math.inf) if value is not None and not math.isnan(value)]

    def is_filtered_by(self, name: str) -> bool:
        """Whether `where` names this column, by its header or by hw's name for it."""
        return name in self and any(
            title == name or self.cells[name] in self.header.find(title) for title in self.source.where
        )

    @cached_property
    def ignored_cells(self) -> set[int]:
        return HeaderMatcher(self.schema, self.source).ignored(self.header)

    def title(self, name: str) -> str:
        return self.header.title(self.cells[name])

    def unit_text(self, name: str) -> str:
        """All that stands above a column and may say what its unit is."""
        index = self.cells[name]
        parts = self.title(name), self.header.titles[index], as_text(self.units.cell(index)) if self.units else ""
        return " ".join(dict.fromkeys(parts)).strip()

    @cached_property
    def remarks(self) -> list[str]:
        """What the table says about itself: the rows above its header, and any column for the unit or the datum."""
        above = [row for row in self.raw.rows[:SEARCHED_ROWS] if row.number < self.header.row.number]
        remarks = [" ".join(as_text(cell) for cell in row.cells if cell != "") for row in above]
        for index, title in enumerate(self.header.titles):
            if (label := _REMARK_COLUMNS.get(fold(title))) and index not in self.ignored_cells:
                remarks += dict.fromkeys(f"{label}: {row.cell(index)}" for row in self.rows)
        return remarks

    def text(self, row: RawRow, name: str) -> str:
        return as_text(row.cell(self.cells.get(name)))

    def label(self, row: RawRow) -> str:
        """How a message names the row."""
        place_id, name = self.known_text(row, "id"), self.known_text(row, "name")
        return named(place_id or name, name)

    def known_text(self, row: RawRow, name: str) -> str:
        """An id or a name, or "" where the cell says that there is none. One "NA" alone may be a real code."""
        text = self.text(row, name)
        if len(text) == 2 and text.isalpha() and (name != "id" or self._times_written(name)[text] == 1):
            return text
        return "" if is_unknown(text) else text

    def _times_written(self, name: str) -> Counter[str]:
        if name not in self._counts:
            self._counts[name] = Counter(self.text(row, name) for row in self.all_rows)
        return self._counts[name]

    def report_missing(self, name: str, alternative: str = "") -> None:
        mapping = f'{{ {name} = "HEADER" }}'
        self.findings.error(
            f"There is no column for {name}",
            f"The headers are {self.header.listing()}. "
            f"Add it, or name it with {self.findings.setting('columns', mapping)}{alternative}.",
            self.header.row.number or None,
        )

    def check_unique(self, ids: list[str], remedy: str = "Give each row its own id.") -> None:
        first_row: dict[str, int] = {}
        for row, row_id in zip(self.rows, ids, strict=True):
            if first_row.setdefault(row_id, row.number) != row.number:
                example = f"{quoted(row_id)} as in row {first_row[row_id]}"
                self.findings.error("The id is repeated", remedy, row.number, example)
            if re.fullmatch(r"\d[.,]\d+E\+\d\d", row_id):
                self.findings.warn(
                    "A spreadsheet seems to have rounded the id", "Store ids as text.", row.number, quoted(row_id)
                )

    def check_unit(self, column: Column, written: str) -> None:
        if column.name not in self.source.scale and is_other_unit(written, column.unit):
            scale = self.findings.setting("scale", f"{{ {column.name} = FACTOR }}")
            self.findings.error(
                f"{quoted(written)} suggests that {column.name} is not in {column.unit}",
                f"Give the factor that converts it with {scale}: "
                "365 from a day to a year, 0.001 from kg to t or from m to km, 1 if it is right as it is.",
            )

    def _doubt_unknown_words(self, column: Column) -> None:
        """A word that hw does not know may say kilograms, or monthly. One that it knows for such is an error."""
        written = self.unit_text(column.name)
        if column.name in self.source.scale or is_other_unit(written, column.unit):
            return
        if unknown := unknown_words(written, f"{column.name}, {column.aliases}"):
            scale = self.findings.setting("scale", f"{{ {column.name} = FACTOR }}")
            self.findings.warn(
                f"{quoted(written)} is read as tonnes a year, though hw does not know {listed(map(quoted, unknown))}",
                f"Give its factor with {scale}: 1 if that is right, 0.001 for kg, 12 for a month, 0.907 for US tons.",
                gist=f"The column {quoted(written)} is taken to be in tonnes a year, which nobody has confirmed.",
                left_out=True,
            )

    def words(self, name: str, meanings: Mapping[str, str], remedy: str) -> list[str | None]:
        """Each cell as the word that it spells: None where it is empty, and "" where it spells none of them."""
        folded = {fold(spelling): word for spelling, word in meanings.items()}
        words: list[str | None] = []
        for row in self.rows:
            text = self.text(row, name)
            word = meanings.get(text) or folded.get(fold(text))
            if word is None and not is_unknown(text):
                self.findings.error(f"hw does not know this {name}", remedy, row.number, self.example(row, name))
                word = ""
            words.append(word)
        return words

    def numbers(self, name: str, *, most: float, least: float = 0) -> list[float | None]:
        """Each cell as a number from `least` to `most`: None where it is unknown, FAULTY where it is unusable."""
        if name not in self:
            return [None] * len(self.rows)
        column = self._columns[name]
        if not column.header:
            self.check_unit(column, self.unit_text(name))
            if not is_unit(split_header(re.sub("_t$", " (t)", self.title(name)))[1], column.unit):
                for stated in filter(None, map(stated_unit, self.remarks)):
                    if not (column.unit.startswith("money") and is_of_mass(stated)):
                        self.check_unit(column, stated)
        values = self._shares(column, most) if column.kind == "share" else self._amounts(column, is_signed=least < 0)
        if column.unit == TONNES_A_YEAR and any(values):
            self._doubt_unknown_words(column)
        for index, (row, value) in enumerate(zip(self.rows, values, strict=True)):
            if value is not None and (value < least or value > most):
                limit = f"{most:.0%}" if column.kind == "share" else f"{most:,.0f}"
                values[index] = self._fault(row, name, f"is not between {least:,.0f} and {limit}", "Correct the cell.")
        return values

    def resolve(self, name: str, readings: list[NumberReading | None]) -> list[float | None]:
        """The value of each row's reading, once the decimal mark is settled."""
        column = self._columns[name]
        everywhere = [reading for reading in self._all_readings(name) if reading]
        # Projected coordinates run into thousands, and so do distances in metres.
        is_large = column.kind == "coordinate" or (column.kind == "small" and name in self.source.scale)
        kind = "large" if is_large else column.kind
        mark: str | None = self.source.decimal
        if not mark and any(len(reading.values) == 2 for reading in everywhere):
            mark = settle_mark(everywhere, kind, self._table_mark, self.raw.separator)
        marks = [reading.proves for reading in readings if reading and reading.proves]
        usual: str = self.source.decimal or ("," if marks.count(",") > marks.count(".") else ".")
        values: list[float | None] = []
        for row, reading in zip(self.rows, readings, strict=True):
            if reading is None:
                values.append(None)
            elif self.source.decimal == "," and kind == "large" and self._is_padded(row, name):
                values.append(reading.with_point)
            elif reading.under(usual) is None:
                remedy = f"Write it with the decimal mark {quoted(usual)}, or correct `decimal`."
                values.append(self._fault(row, name, f"does not fit the decimal mark {quoted(usual)}", remedy))
            elif len(reading.values) == 1:
                values.append(reading.values[0])
            elif mark:
                values.append(reading.under(mark))
            else:
                values.append(self._question_mark(row, name))
        return values

    def _is_padded(self, row: RawRow, name: str) -> bool:
        """Whether the cell is a whole number as pandas writes it: 84.0, in a column where 1.988 is still 1988."""
        text = self.text(row, name)
        if text in ("1.0", "2.0"):
            message = f"The value of {name} is read as written, though pandas also writes 1.000 as 1.0"
            self.findings.warn(message, "Check the cell.", row.number, self.example(row, name))
        return re.fullmatch(r"\d+\.0", text) is not None

    def _warn_of_lost_thousands(self, name: str, values: list[float | None]) -> None:
        """A declared decimal mark, or a workbook that stores 1.988 as a number, passes by the other checks."""
        known = [(row, value) for row, value in zip(self.rows, values, strict=True) if value and value > 0]
        if 2 * sum(value.is_integer() for _, value in known) < len(known):
            return
        for row, value in known:
            if value < 1000 and re.fullmatch(r"[1-9]\d{0,2}[.,]\d{3}", self.text(row, name)):
                self.findings.warn(
                    f"The value of {name} is read as a fraction among whole numbers, but may be in the thousands",
                    "If it is, write it without the mark, or correct `decimal`.",
                    row.number,
                    self.example(row, name),
                )

    def _question_mark(self, row: RawRow, name: str) -> float:
        remedy = (
            f"State the decimal mark with {self.findings.setting('decimal', quoted(','))} if 1.250 means 1250, "
            'or with "." if 1,250 does. Or write the number without a thousands mark.'
        )
        return self._fault(row, name, "is ambiguous, since its mark could set off thousands or decimals", remedy)

    def _amounts(self, column: Column, *, is_signed: bool) -> list[float | None]:
        readings, faulty = self._readings(column, is_signed=is_signed)
        scale = self.source.scale.get(column.name, 1)
        values = self.resolve(column.name, readings)
        if column.kind == "large":
            self._warn_of_lost_thousands(column.name, values)
        return [FAULTY if i in faulty else None if value is None else value * scale for i, value in enumerate(values)]

    def _shares(self, column: Column, most: float) -> list[float | None]:
        """A bare number past `most` is a percentage. A smaller one is a fraction, unless its column casts doubt."""
        name = column.name
        readings, faulty = self._readings(column)
        everywhere = [reading for reading in self._all_readings(name) if reading]
        among_percentages = any(reading.values[0] > most and not reading.unit for reading in everywhere)
        marked = any(reading.unit for reading in everywhere) or "pct" in fold(self.unit_text(name))
        remedy = (
            "Write it with a % sign, or state the whole column's scale with "
            f"{self.findings.setting('scale', f'{{ {name} = 0.01 }}')} (1 for fractions)."
        )
        values: list[float | None] = []
        for index, (row, reading) in enumerate(zip(self.rows, readings, strict=True)):
            if reading is None:
                values.append(FAULTY if index in faulty else None)
                continue
            value = reading.values[0]
            if reading.unit or (name not in self.source.scale and value > most):
                value = round(value / 100, 14)
            elif name in self.source.scale:
                value *= self.source.scale[name]
            elif value > 0 and name == "occupancy":  # no hospital is under 1% full
                if among_percentages and value >= 1:
                    value = self._fault(row, name, "could be a fraction or a percentage", remedy)
                elif among_percentages:
                    message = f"The {name} is read as a fraction, though others are percentages"
                    self.findings.warn(message, remedy, row.number, self.example(row, name))
            elif value > 0 and (among_percentages or marked):
                value = self._fault(row, name, "could be a fraction or a percentage", remedy)
            values.append(value)
        return values

    def _readings(self, column: Column, *, is_signed: bool = False) -> tuple[list[NumberReading | None], set[int]]:
        """A reading for each row that has a number, and the positions of the rows that have something else."""
        name = column.name
        readings: list[NumberReading | None] = []
        faulty, units = set(), set()
        for index, row in enumerate(self.rows):
            cell = row.cell(self.cells[name])
            reading = read_number(cell)
            if is_unknown_code(cell, is_signed=is_signed) or (reading is None and is_unknown(cell)):
                reading = None
            elif reading is None or not self._may_stand_beside(reading.unit, column):
                unit = f", in {column.unit}" if column.unit and column.kind != "share" else ""
                remedy = f"Write a plain number{unit}. If the row is not data, list it in `skip_rows`."
                self._fault(row, name, "is not a number", remedy)
                faulty.add(index)
                reading = None
            elif reading.unit:
                units.add(reading.unit.casefold())
            readings.append(reading)
        if len(units) > 1 and column.unit.startswith("money"):
            self.findings.error(f"The {name} is in several units: {', '.join(sorted(units))}", "Use one currency.")
        return readings, faulty

    @staticmethod
    def _may_stand_beside(unit: str, column: Column) -> bool:
        return not unit or (unit == "%" if column.kind == "share" else is_unit(unit, column.unit))

    def _all_readings(self, name: str) -> list[NumberReading | None]:
        if name not in self._read:
            self._read[name] = [read_number(row.cell(self.cells[name])) for row in self.all_rows]
        return self._read[name]

    @cached_property
    def _table_mark(self) -> str | None:
        numeric = [name for name in self.cells if self._columns[name].is_number]
        marks = marks_proved(reading for name in numeric for reading in self._all_readings(name))
        return marks.pop() if len(marks) == 1 else None

    def _fault(self, row: RawRow, name: str, complaint: str, remedy: str) -> float:
        subject = "The distance" if self._columns[name].header else f"The value of {name}"
        self.findings.error(f"{subject} {complaint}", remedy, row.number, self.example(row, name))
        return FAULTY

    def example(self, row: RawRow, name: str) -> str:
        """How a message shows a cell."""
        label = self.label(row)
        return quoted(self.text(row, name)) + (f" for {label}" if label else "")
