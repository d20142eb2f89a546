"""What a hospital table says: which hospitals count, where they are, and their beds or measured waste."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path
from statistics import median

from hw_pipeline.ingest.hospital_closures import closed_rows, drop_closed
from hw_pipeline.ingest.hospital_columns import HOSPITALS
from hw_pipeline.ingest.hospital_locations import Located, join_locations
from hw_pipeline.ingest.tables.cells import Point, RawRow
from hw_pipeline.ingest.tables.columns import DENSITY, fold
from hw_pipeline.ingest.tables.coordinates import (
    SWAPPED,
    Box,
    has_places,
    is_inside,
    is_mistyped,
    read_places,
    report_place,
)
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.reader import read_table
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.tables import HospitalSource, PointSource

MAX_BEDS = 1_000_000
MAX_OCCUPANCY = 1.5  # hospitals that add beds in corridors report more than 100%
MAX_WASTE_T = 1e8


@dataclass
class Hospital:
    row: int
    id: str
    name: str
    point: Point | None
    beds: float | None
    occupancy: float | None
    waste_t: float | None  # as measured
    density_per_km2: float | None


class HospitalTable:
    """Reads a hospital table. Whatever can be read is in `hospitals`, even when there are errors.

    A `preview` is for looking at: it keeps the rows that a study would stop for, and warns of them.
    """

    def __init__(
        self,
        source: HospitalSource,
        folder: Path,
        *,
        area: Box | None = None,
        needs_places: bool = False,
        density_header: str | None = None,
        preview: bool = False,
    ) -> None:
        self.source, self.preview = source, preview
        self.findings = Findings(source.path, "hospitals", from_command_line=preview)
        self._all_findings = [self.findings]
        self.table = table = read_table(source, folder, HOSPITALS.with_density(density_header), self.findings)
        if "beds" not in table and "waste_t" not in table:
            table.report_missing("beds", " (or waste_t, for measured tonnes a year)")

        ids = _read_ids(table)
        points = self._choose_rows(folder, area, needs_places=needs_places or area is not None)
        for row in table.rows:
            if "id" in table and not table.text(row, "id"):
                # With no place either, it is more likely a subtotal than a hospital.
                remedy = "Give it one. If it is not a hospital, list it in `skip_rows`."
                is_error = row.number not in points
                self.findings.add("The row has no id", remedy, row.number, ids[row.number], is_error=is_error)
        table.check_unique([ids[row.number] for row in table.rows])
        figures = zip(
            table.rows,
            self._read_beds(),
            table.numbers("occupancy", most=MAX_OCCUPANCY),
            self._read_waste(),
            table.numbers(DENSITY.name, most=1e6),
            strict=True,
        )
        self.hospitals = [
            Hospital(row.number, ids[row.number], table.text(row, "name"), points.get(row.number), *values)
            for row, *values in figures
        ]
        if "beds" in table or "waste_t" in table:
            self._settle_unknown_beds()
        self._warn_of_copies()

    @property
    def errors(self) -> list[Problem]:
        return [problem for findings in self._all_findings for problem in findings.errors]

    @property
    def warnings(self) -> list[Problem]:
        return [problem for findings in self._all_findings for problem in findings.warnings]

    def _choose_rows(self, folder: Path, area: Box | None, *, needs_places: bool) -> dict[int, Point]:
        """Keeps the study's rows, and returns their points by row number. Those outside the area go first, unread."""
        table = self.table
        by_status = self.source.closed == "skip" and not table.is_filtered_by("status")
        closed = closed_rows(table) if by_status else set()
        found = self._find_places(folder, area, closed)
        points = {number: place for number, (_, _, place) in (found or {}).items() if not isinstance(place, str)}
        if area:
            self._drop_outside(area, points)
        if by_status:
            drop_closed(table, closed)
        if found is None:
            self._report_no_coordinates(needs_places=needs_places)
        else:
            table.keep(
                row.number in points
                or self._report_unplaced(row, found.get(row.number), area, needs_places=needs_places)
                for row in table.rows
            )
        return points

    def _find_places(self, folder: Path, area: Box | None, closed: set[int]) -> dict[int, Located] | None:
        """Each row's place, by row number, or None if the table has no coordinates."""
        table, source = self.table, self.source
        if source.locations:
            return self._join(source.locations, folder, area, closed)
        if not has_places(table):
            return None
        places = read_places(table, source, area, clipped=True)
        return {row.number: (table, row, place) for row, place in zip(table.rows, places, strict=True)}

    def _report_no_coordinates(self, *, needs_places: bool) -> None:
        join = "join a table of coordinates by id with [hospitals.locations]"
        if needs_places:
            for name in ("lon", "lat"):
                if name not in self.table:
                    self.table.report_missing(name, f", or {join}")
        elif self.preview:
            self.findings.warn(
                "The table has no coordinates (lon and lat)",
                f"Name them with `columns` (here: --column), or {join} (here: --locations).",
            )

    def _drop_outside(self, area: Box, points: dict[int, Point]) -> None:
        table = self.table
        outside = {number for number, point in points.items() if not is_inside(point, area)}
        for row in table.rows:
            if row.number in outside and is_mistyped(points[row.number], area):
                message = "Left out as outside [area] bbox, but a swap or a minus sign would put it inside"
                self.findings.warn(message, "Check the coordinates.", row.number, table.label(row))
        table.keep(row.number not in outside for row in table.rows)
        if points and len(outside) == len(points):
            lons, lats = zip(*points.values(), strict=True)
            self.findings.error(
                "No hospital lies inside [area] bbox",
                f"Its order is west, south, east, north. The table spans "
                f"[{min(lons):.3f}, {min(lats):.3f}, {max(lons):.3f}, {max(lats):.3f}].",
            )

    def _report_unplaced(self, row: RawRow, match: Located | None, area: Box | None, *, needs_places: bool) -> bool:
        """Tell why a row has no point, and say whether the row stays."""
        fault = str(match[2]) if match else ""
        is_swapped = fault.endswith(SWAPPED)
        skip = self.source.unknown_location == "skip" and not is_swapped
        is_error = not skip and (needs_places or bool(fault))
        setting = self.findings.setting("unknown_location", quoted("skip"))
        choice = "The row is left out." if skip else "" if is_swapped else f"Or leave it out with {setting}."
        if match:
            report_place(match[0], match[1], fault, choice, is_error=is_error)
        else:
            assert self.source.locations is not None
            message = f"The hospital has no match in {self.source.locations.path}"
            self.findings.add(
                message, f"Add its id there. {choice}", row.number, self.table.label(row), is_error=is_error
            )
        # Its other cells are worth checking only if it may be in the study.
        return not skip and area is None

    def _join(self, source: PointSource, folder: Path, area: Box | None, closed: set[int]) -> dict[int, Located]:
        findings = Findings(source.path, "hospitals.locations")
        self._all_findings.append(findings)
        if (self.source.datum or self.source.crs) and not (source.datum or source.crs):
            message = "`datum` or `crs` is set under [hospitals], but the coordinates come from this file"
            findings.error(message, "Move it to [hospitals.locations].")
        try:
            return join_locations(self.table, source, folder, area, findings, unwanted=closed)
        except InputError:
            raise InputError(self.errors) from None

    def _read_waste(self) -> list[float | None]:
        table = self.table
        tonnes = table.numbers("waste_t", most=MAX_WASTE_T)
        is_declared = "waste_t" in self.source.columns | self.source.scale
        if any(tonnes) and not is_declared and not re.search("wastet|ton|吨", fold(table.unit_text("waste_t"))):
            self.findings.error(
                f"Column {quoted(table.title('waste_t'))} does not say that it is in tonnes a year",
                f"Give its factor, as in {self.findings.setting('scale', '{ waste_t = 1 }')}, "
                'or ignore it with `columns = { waste_t = "" }`.',
            )
        return tonnes

    def _read_beds(self) -> list[float | None]:
        table = self.table
        beds = table.numbers("beds", most=MAX_BEDS)
        # A spreadsheet that took 1.250 for a fraction has saved it as 1.25. Yearly averages are not all so small.
        fractions = {index: count for index, count in enumerate(beds) if count and count % 1 > 0}
        if not self.source.decimal and all(count < 10 and round(count, 3) == count for count in fractions.values()):
            for index in fractions:
                beds[index] = math.nan
                self.findings.error(
                    "The beds are a small fraction, as when a thousands mark has been taken for a decimal one",
                    f"Write the whole number, or confirm it with {self.findings.setting('decimal', quoted('.'))}.",
                    table.rows[index].number,
                    quoted(table.text(table.rows[index], "beds")),
                )
        for row, count in zip(table.rows, beds, strict=True):
            if count is not None and count >= 9999:
                message = "Counted, though so many beds suggest a total or a code for unknown"
                self.findings.warn(message, "Check the cell.", row.number, f"{table.label(row)} {count:,.0f}".strip())
        return beds

    def _settle_unknown_beds(self) -> None:
        findings, choice = self.findings, self.source.unknown_beds
        unknown = [hospital for hospital in self.hospitals if hospital.beds is None and hospital.waste_t is None]
        known = [hospital.beds for hospital in self.hospitals if hospital.beds and hospital.beds > 0]
        subject = "Beds are" if "beds" in self.table else "The waste is"
        for hospital in unknown:
            if choice == "skip":
                findings.warn(f"{subject} unknown, so the hospital is left out", "", hospital.row, hospital.id)
            elif choice == "impute" and known:
                hospital.beds = median(known)
                message = f"Beds are unknown, so the median of the others, {hospital.beds:g}, is used"
                findings.warn(message, "", hospital.row, hospital.id)
            else:
                skip = findings.setting("unknown_beds", quoted("skip"))
                remedy = f"Fill in the cell, or leave such hospitals out with {skip}"
                remedy += ', or give them the median of the others with "impute".' if known else "."
                findings.add(f"{subject} unknown", remedy, hospital.row, hospital.id, is_error=not self.preview)
        if choice == "skip":
            skipped = {hospital.row for hospital in unknown}
            self.hospitals = [hospital for hospital in self.hospitals if hospital.row not in skipped]

    def _warn_of_copies(self) -> None:
        first_row: dict[tuple[str, Point, float | None], int] = {}
        for hospital in self.hospitals:
            if hospital.point:
                first = first_row.setdefault((hospital.name, hospital.point, hospital.beds), hospital.row)
                if first != hospital.row:
                    message = "Counted twice, with the same name, place and beds"
                    self.findings.warn(message, "Delete a copy.", hospital.row, f"{hospital.id} as in row {first}")


def _read_ids(table: Table) -> dict[int, str]:
    """By row number. Where there is no id the name serves, if it is unique, and otherwise the row's position."""
    names = Counter(table.text(row, "name") for row in table.all_rows)
    ids = {}
    for position, row in enumerate(table.all_rows, start=1):
        name = table.text(row, "name")
        ids[row.number] = table.text(row, "id") or (name if name and names[name] == 1 else f"hospital-{position}")
    return ids
