"""Finds the header row, and which of its cells holds each column."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from difflib import get_close_matches

from hw_pipeline.ingest.tables.cells import RawRow, RawTable, as_text, tidy
from hw_pipeline.ingest.tables.columns import Column, Schema, fold, spellings
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.units import is_other_unit, is_unit, is_year, split_header
from hw_pipeline.study.settings.tables import TableSource

SEARCHED_ROWS = 100
_SEARCHED_CELLS = 200_000
_OWN_NAME, _ALIAS, _FALLBACK, _QUALIFIED = range(4)  # how surely a header names a column
Match = tuple[int, int, int]  # that sureness, the spelling's place in its list, and the cell's index


@dataclass
class Header:
    row: RawRow
    titles: list[str]
    full_titles: list[str]  # with the heading that spans them: "Available Total"

    @classmethod
    def of(cls, row: RawRow, above: RawRow | None = None) -> "Header":
        titles, full_titles, group = [], [], ""
        for index in range(max(len(row.cells), len(above.cells) if above else 0)):
            own, upper = as_text(row.cell(index)), as_text(above.cell(index)) if above else ""
            group = upper or (group if own else "")
            titles.append(own or upper)
            full_titles.append(f"{group} {own}".strip() if group != own else own)
        return cls(row, titles, full_titles)

    def find(self, wanted: str) -> list[int]:
        """The cells that a header from the settings may mean."""
        if position := re.fullmatch(r"#(\d+)", wanted):
            return [int(position[1]) - 1] if 0 < int(position[1]) <= len(self.titles) else []
        for same in (tidy, fold, lambda title: fold(split_header(title)[0])):
            for titles in (self.titles, self.full_titles):
                if found := [index for index, title in enumerate(titles) if title and same(title) == same(wanted)]:
                    return found
        return []

    def title(self, index: int) -> str:
        """The shortest title that tells this cell from the others."""
        for titles in (self.titles, self.full_titles):
            if titles[index] and titles.count(titles[index]) == 1:
                return titles[index]
        return f"#{index + 1}"

    def listing(self) -> str:
        filled = [index for index, title in enumerate(self.titles) if title]
        return ", ".join(quoted(self.title(index)) for index in filled[:40]) + (", ..." if len(filled) > 40 else "")


class HeaderMatcher:
    """Matches headers with a schema's columns, by the settings first and otherwise by their spelling."""

    def __init__(self, schema: Schema, source: TableSource) -> None:
        self.schema, self.source = schema, source
        self.literal = {column.header: column for column in schema.columns if column.header}
        self.spelt: dict[str, tuple[Column, int, int]] = {}
        for column in schema.columns:
            if not column.header:
                cut_short = fold(column.name[:10])  # all that a shapefile keeps
                lists = [fold(column.name)], [*spellings(column.aliases), cut_short], spellings(column.fallbacks)
                for sureness, listed in enumerate(lists):
                    for rank, spelling in enumerate(listed):
                        self.spelt.setdefault(spelling, (column, sureness, rank))

    def score(self, row: RawRow) -> int:
        return len(self.candidates(Header.of(row)))

    def find_header(self, raw: RawTable) -> Header | None:
        if raw.header:
            return Header.of(raw.header)
        headers = []
        widest = max((len(row.cells) for row in raw.rows[:SEARCHED_ROWS]), default=1)
        searched = self.source.header_row or min(SEARCHED_ROWS, _SEARCHED_CELLS // max(widest, 1))
        for index, row in enumerate(raw.rows[:searched]):
            above = raw.rows[index - 1] if index else None
            # The row above holds headings only if it touches this one, and this one holds no data.
            spans = above and above.number == row.number - 1 and (not any(map(_is_figure, row.cells)) or _is_years(row))
            headers.append(Header.of(row, above if spans else None))
        if self.source.header_row:
            return next((header for header in headers if header.row.number == self.source.header_row), None)
        if self.literal:  # the headers are ids, which a row of whole numbers further down may outdo
            enough = min(2, max((len(self.candidates(header)) for header in headers), default=0))
            return next((header for header in headers if len(self.candidates(header)) >= enough), None)
        return max(self._without_data(headers), key=self._likeness, default=None)

    def _without_data(self, headers: list[Header]) -> Iterator[Header]:
        """A row with figures, under one as full that has none, is data, even if a cell such as NO spells a header."""
        most_words = 0
        for header in headers:
            filled = [cell for cell in header.row.cells if cell != ""]
            if not any(_is_figure(cell) and not is_year(as_text(cell)) for cell in filled):
                most_words = max(most_words, len(filled))
                yield header
            elif most_words < max(2, len(filled) - 1) or 2 * len(self.candidates(header)) > len(filled):
                yield header

    def _likeness(self, header: Header) -> tuple[int, bool, bool]:
        """On a tie the first row wins, unless it is a lone title, or the upper half of a header."""
        filled = sum(cell != "" for cell in header.row.cells)
        return len(self.candidates(header)), filled > 1, filled < sum(map(bool, header.titles))

    def candidates(self, header: Header) -> dict[str, list[Match]]:
        """For each column the cells that may hold it, the likeliest first."""
        recognised: dict[str, list[Match]] = {}
        ignored = self._named_to_ignore(header)
        for index, titles in enumerate(zip(header.titles, header.full_titles, strict=True)):
            if index not in ignored and (found := self._recognise(titles[0]) or self._recognise(titles[1])):
                recognised.setdefault(found[0].name, []).append((found[1], found[2], index))
        chosen = {}
        for name, wanted in self.source.columns.items():
            cells = header.find(wanted) if wanted else []
            known = [index for _, _, index in recognised.get(name, []) if index in cells]
            chosen[name] = [(_OWN_NAME, 0, index) for index in known or cells]
        taken = {index for matches in chosen.values() for _, _, index in matches}
        free = {name: [match for match in matches if match[2] not in taken] for name, matches in recognised.items()}
        return {name: sorted(matches) for name, matches in (free | chosen).items() if matches}

    def ignored(self, header: Header) -> set[int]:
        """The cells that the user has set aside, with `ignore_columns` or with `columns = { NAME = "" }`."""
        unwanted = {name for name, wanted in self.source.columns.items() if not wanted}
        recognised = enumerate(map(self._recognise, header.titles))
        by_name = {index for index, found in recognised if found and found[0].name in unwanted}
        return by_name | self._named_to_ignore(header)

    def _named_to_ignore(self, header: Header) -> set[int]:
        return {index for title in self.source.ignore_columns for index in header.find(title)}

    def _recognise(self, title: str) -> tuple[Column, int, int] | None:
        if title in self.literal:
            return self.literal[title], _OWN_NAME, 0
        if not title or title.replace(".", "").isdigit():  # spares the search of a wide table most of its work
            return None
        if found := self.spelt.get(fold(title)):
            return found
        name, note = split_header(title)
        if not (found := self.spelt.get(fold(name))):
            return None
        column = found[0]
        is_plain = is_unit(note, column.unit) or is_other_unit(note, column.unit) or not column.is_number
        return found if is_plain else (column, _QUALIFIED, 0)

    def assign(self, header: Header, rows: list[RawRow], findings: Findings) -> dict[str, int]:
        """The cell of each column that is there. A choice that could change a number is left to the user."""
        candidates = self.candidates(header)
        for name, wanted in self.source.columns.items():
            if wanted and name not in candidates:
                setting = next(column.setting for column in self.schema.columns if column.name == name)
                findings.error(
                    f"There is no column {quoted(wanted)} to read as {name}",
                    f"The headers are {header.listing()}. Correct {setting or findings.setting('columns', '{ ... }')}.",
                    header.row.number or None,
                )
        cells = {}
        for column in self.schema.columns:
            if not (matches := candidates.get(column.name)):
                continue
            filled = [match for match in matches if any(row.cell(match[2]) != "" for row in rows)] or matches
            sureness, _, index = filled[0]
            cells[column.name] = index
            rivals = [other for rank, _, other in filled[1:] if rank == sureness and _differ(rows, index, other)]
            choose = findings.setting("columns", f"{{ {column.name} = {quoted(header.title(index))} }}")
            choose = f"{column.setting} = {quoted(header.title(index))}" if column.setting else choose
            if rivals and (column.kind != "label" or column.name in self.source.columns):
                titles = ", ".join(quoted(header.title(other)) for other in [index, *rivals])
                findings.error(f"Several columns could be {column.name}: {titles}", f"Choose one, as in {choose}.")
            elif sureness == _QUALIFIED:
                findings.warn(
                    f"Column {quoted(header.title(index))} is read as {column.name}", f"Confirm with {choose}."
                )
        self._warn_of_near_misses(header, cells, findings)
        return cells

    def _warn_of_near_misses(self, header: Header, cells: dict[str, int], findings: Findings) -> None:
        """A misspelt optional column would otherwise give way to its default unseen."""
        absent = {
            spelling: column.name
            for spelling, (column, sureness, _) in self.spelt.items()
            if column.name not in cells | self.source.columns and column.kind != "label" and sureness <= _ALIAS
        }
        times, settled = Counter(header.titles), self.ignored(header).union(cells.values())
        for index, title in enumerate(header.titles):
            if index in settled or times[title] > 1:
                continue
            folded = fold(split_header(title)[0])
            longer = [key for key, name in absent.items() if key == fold(name) and len(key) > 4 and key in folded]
            for close in get_close_matches(folded, absent, n=1, cutoff=0.85) or longer[:1]:
                mapping = f"{{ {absent[close]} = {quoted(title)} }}"
                findings.warn(
                    f"Column {quoted(title)} is ignored, though it looks like {absent[close]}",
                    f"To use it, set {findings.setting('columns', mapping)}.",
                )


def _is_figure(cell: object) -> bool:
    return not isinstance(cell, str) or re.fullmatch(r"-?\d[\d.,\u066b\u066c]*", cell) is not None


def _is_years(row: RawRow) -> bool:
    return all(re.fullmatch(r"(20\d\d)?", as_text(cell)) for cell in row.cells)


def _differ(rows: list[RawRow], index: int, other: int) -> bool:
    return any(row.cell(index) != row.cell(other) for row in rows)
