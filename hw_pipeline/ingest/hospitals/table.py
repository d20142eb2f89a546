"""What a hospital table says: which hospitals count, where they are, and their beds or measured waste."""

import re
from collections import Counter, defaultdict
from copy import copy
from pathlib import Path
from statistics import median

from hw_pipeline.ingest.hospitals.beds import read_beds
from hw_pipeline.ingest.hospitals.closures import closed_rows, doubt_other_closures, drop_closed
from hw_pipeline.ingest.hospitals.columns import STORAGE, hospital_schema, stream_column
from hw_pipeline.ingest.hospitals.doubts import doubt_copies, doubt_shared_points, doubt_sizes
from hw_pipeline.ingest.hospitals.locations import Located, join_locations
from hw_pipeline.ingest.hospitals.periods import doubt_part_of_year
from hw_pipeline.ingest.hospitals.tally import Tally
from hw_pipeline.ingest.hospitals.unread import unread_columns
from hw_pipeline.ingest.hospitals.waste import Hospital, WasteMethod
from hw_pipeline.ingest.tables.cells import Point, RawRow, RawTable
from hw_pipeline.ingest.tables.columns import DENSITY, Schema, fold
from hw_pipeline.ingest.tables.coordinates import (
    SWAPPED,
    has_places,
    is_inside,
    is_mistyped,
    read_places,
    report_place,
)
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.limits import MAX_ROWS, MAX_UNFILTERED_ROWS
from hw_pipeline.ingest.tables.reader import as_table, read_sheet
from hw_pipeline.ingest.tables.sampling import estimate_past_limit
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.problems import InputError, Problem, UnreadColumn
from hw_pipeline.study.settings.roads import Box
from hw_pipeline.study.settings.tables import HospitalSource, PointSource
from hw_pipeline.wording import named

MAX_HOSPITALS = 10_000
MAX_OCCUPANCY = 1.5  # hospitals that add beds in corridors report more than 100%
MAX_WASTE_T = 1e8


class HospitalTable:
    """Reads a hospital table. Whatever can be read is in `hospitals`, even when there are errors.

    A `preview` is for looking at: it keeps the rows that a study would stop for, and warns of them.
    """

    def __init__(
        self,
        source: HospitalSource,
        folder: Path,
        *,
        method: WasteMethod | None = None,
        area: Box | None = None,
        needs_places: bool = False,
        density_header: str | None = None,
        has_fleet: bool = False,
        preview: bool = False,
    ) -> None:
        self._has_fleet = has_fleet
        self.source, self.preview, self.method = source, preview, method or WasteMethod()
        self.findings = Findings(source.path, "hospitals", from_command_line=preview)
        self._all_findings = [self.findings]  # the last is that of the file with the coordinates
        self._joined: dict[int, Located] = {}
        self.table = table = self._open(folder, density_header, area)
        has_sizes = "beds" in table or "waste_t" in table or not self.method.may_need_beds
        if not has_sizes and not (preview and source.rate_column):
            table.report_missing("beds", " (or waste_t for measured tonnes a year, or a `column` for each waste type)")

        streams = list(map(stream_column, self.method.headers))
        doubt_part_of_year(table, ["waste_t", *streams])
        self._tally = Tally(table, streams or ["waste_t"])
        points = self._choose_rows(folder, area, needs_places=needs_places or area is not None)
        if not (source.unknown_beds == "skip" and len(table.rows) <= MAX_UNFILTERED_ROWS):
            self._check_count()
        ids = self._read_ids(points)
        self.hospitals = self._read_hospitals(ids, points)
        if has_sizes:
            self._settle_unknown_sizes()
        self._check_count()
        if source.closed == "skip":
            doubt_other_closures(table, ids)
        doubt_shared_points(self.hospitals, self._all_findings[-1])
        self._tally.tell()

    @property
    def errors(self) -> list[Problem]:
        return [problem for findings in self._all_findings for problem in findings.errors]

    @property
    def warnings(self) -> list[Problem]:
        return [problem for findings in self._all_findings for problem in findings.warnings]

    @property
    def unread_columns(self) -> list[UnreadColumn]:
        """Those of the table of locations too."""
        found = unread_columns(self.table, self.hospitals, {row.number: row for row in self.table.rows})
        if self._joined:
            locations = next(iter(self._joined.values()))[0]
            rows = {number: row for number, (_, row, _) in self._joined.items()}
            found += unread_columns(locations, self.hospitals, rows)
        return found

    def _open(self, folder: Path, density_header: str | None, area: Box | None) -> Table:
        source, headers = self.source, self.method.headers
        schema = hospital_schema(headers, has_rate_column=bool(source.rate_column), has_fleet=self._has_fleet)
        schema = schema.with_density(density_header)
        columns = source.columns | {stream_column(name): header for name, header in headers.items()}
        if source.rate_column:
            columns["type"] = source.rate_column
        most_rows = MAX_ROWS if area or source.where or self.preview else MAX_UNFILTERED_ROWS
        with_columns = source.model_copy(update={"columns": columns})
        raw = read_sheet(with_columns, folder, schema, self.findings, most_rows)
        if len(raw.rows) > MAX_UNFILTERED_ROWS and not (self.preview or source.locations):
            self._check_sample(raw, with_columns, schema, area)
        table = as_table(raw, with_columns, schema, self.findings)
        for index, times in Counter(table.cells[stream_column(name)] for name in headers).items():
            if times > 1:
                message = f"Several waste types take their tonnes from {quoted(table.header.title(index))}"
                self.findings.error(message, "Give each its own `column`, or read it as waste_t and use `share`.")
        return table

    def _check_count(self) -> None:
        if len(self.table.rows) > MAX_HOSPITALS and not self.preview:
            self._refuse_count(f"{len(self.table.rows):,}")

    def _check_sample(self, raw: RawTable, source: HospitalSource, schema: Schema, area: Box | None) -> None:
        def count_kept(sample: RawTable) -> int:
            trial = copy(self)
            trial.findings = Findings("", "")  # any other fault is for the whole reading to tell
            try:
                trial.table = as_table(sample, source, schema, trial.findings)
                trial._tally = Tally(trial.table, ["waste_t"])
                trial._choose_rows(Path(), area, needs_places=area is not None)
            except InputError:
                return 0
            return len(trial.table.rows)

        most = MAX_UNFILTERED_ROWS if source.unknown_beds == "skip" else MAX_HOSPITALS
        if count := estimate_past_limit(raw, count_kept, most):
            self._refuse_count(f"about {count:,}")

    def _refuse_count(self, count: str) -> None:
        self.findings.stop(
            f"There are {count} hospitals, past the limit of {MAX_HOSPITALS:,} in one study",
            "Keep those of one region with [area] bbox or `where`.",
        )

    def _choose_rows(self, folder: Path, area: Box | None, *, needs_places: bool) -> dict[int, Point]:
        """Keeps the study's rows, and returns their points by row number. Those outside the area go first, unread."""
        table = self.table
        by_status = self.source.closed == "skip" and not table.is_filtered_by("status")
        closed = closed_rows(table) if by_status else set()
        found = self._find_places(folder, area, closed)
        points = {number: place for number, (_, _, place) in (found or {}).items() if not isinstance(place, str)}
        if area:
            self._drop_outside(area, found or {}, points)
            self._tally.note("by [area] bbox", are_named=False)
        if by_status:
            drop_closed(table, closed)
            self._tally.note("as closed")
        if found is None:
            self._report_no_coordinates(needs_places=needs_places)
        else:
            table.keep(
                row.number in points
                or self._report_unplaced(row, found.get(row.number), area, needs_places=needs_places)
                for row in table.rows
            )
            self._tally.note("for want of coordinates")
        return points

    def _find_places(self, folder: Path, area: Box | None, closed: set[int]) -> dict[int, Located] | None:
        """Each row's place, by row number, or None if the table has no coordinates."""
        table, source = self.table, self.source
        if source.locations:
            self._joined = self._join(source.locations, folder, area, closed)
            return self._joined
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

    def _drop_outside(self, area: Box, found: dict[int, Located], points: dict[int, Point]) -> None:
        table = self.table
        outside = {number for number, point in points.items() if not is_inside(point, area)}
        for row in table.rows:
            if row.number in outside and is_mistyped(points[row.number], area):
                message = "Left out as outside [area] bbox, but a swap or a minus sign would put it inside"
                written_in, written, _ = found[row.number]
                written_in.findings.warn(message, "Check the coordinates.", written.number, table.label(row))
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
            report_place(match[0], match[1], fault, choice, is_error=is_error, label=self.table.label(row))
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

    def _read_ids(self, points: dict[int, Point]) -> dict[int, str]:
        """By row number. Where there is no id the name serves, if it is unique, and otherwise the row's position."""
        table = self.table
        names = Counter(table.text(row, "name") for row in table.all_rows)
        positions = {row.number: position for position, row in enumerate(table.all_rows, start=1)}
        ids = {}
        for row in table.rows:
            given, name = table.known_text(row, "id"), table.known_text(row, "name")
            ids[row.number] = given or (name if name and names[name] == 1 else f"hospital-{positions[row.number]}")
            if "id" in table and not given:
                # With an empty cell and no place either, it is more likely a subtotal than a hospital.
                is_error = row.number not in points and not (name and table.text(row, "id"))
                remedy = "Give it one. If it is not a hospital, list it in `skip_rows`."
                example = named(ids[row.number], name)
                self.findings.add("The row has no id", remedy, row.number, example, is_error=is_error)
        remedy = (
            "Give each hospital one row, with its own id. If rows are periods or departments, add them up. "
            "Or keep one set with `where`, and bring its tonnes to a year with `scale`: 12 for one month."
        )
        table.check_unique(list(ids.values()), remedy)
        return ids

    def _read_hospitals(self, ids: dict[int, str], points: dict[int, Point]) -> list[Hospital]:
        table = self.table
        streams = {name: table.numbers(stream_column(name), most=MAX_WASTE_T) for name in self.method.headers}
        figures = zip(
            table.rows,
            read_beds(table),
            table.numbers("occupancy", most=MAX_OCCUPANCY),
            self._read_waste(),
            table.numbers(DENSITY.name, most=1e6),
            table.numbers(STORAGE.name, most=365),
            strict=True,
        )
        hospitals = [
            Hospital(
                row.number,
                ids[row.number],
                table.known_text(row, "name"),
                points.get(row.number),
                table.text(row, "type"),
                {name: tonnes for name, column in streams.items() if (tonnes := column[index]) is not None},
                *values,
            )
            for index, (row, *values) in enumerate(figures)
        ]
        # Before any beds are imputed.
        doubt_copies(hospitals, self.findings)
        doubt_sizes(hospitals, self.findings)
        return hospitals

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

    def _settle_unknown_sizes(self) -> None:
        findings, choice, method = self.findings, self.source.unknown_beds, self.method
        medians = self._median_beds()
        skip = f"leave such hospitals out with {findings.setting('unknown_beds', quoted('skip'))}"
        skipped = set()
        for hospital in self.hospitals:
            imputed = None
            if unknown_types := method.unknown_types(hospital):
                subject = f"The waste under {quoted(method.headers[unknown_types[0]])} is"
                remedy = f"Write 0 if there is none, give the waste types a `share` to fall back on, or {skip}."
            elif hospital.beds is None and method.needs_beds(hospital):
                subject = "Beds are" if "beds" in self.table or self.source.rate_column else "The waste is"
                imputed = medians.get(self._peers(hospital), medians.get(None))
                remedy = f"Fill in the cell, or {skip}"
                remedy += ', or give them the median of the others with "impute".' if imputed else "."
                remedy += " A clinic with no beds can take a rate `per_facility` from [waste.rates]."
            else:
                continue
            if choice == "skip":
                findings.warn(f"{subject} unknown, so the hospital is left out", "", hospital.row, hospital.label)
                skipped.add(hospital.row)
            elif choice == "impute" and imputed:
                hospital.beds = imputed
                message = f"Beds are unknown, so the median of the others, {imputed:g}, is used"
                findings.warn(message, "", hospital.row, hospital.label, gist="Beds estimated", about=[hospital.place])
            else:
                findings.add(f"{subject} unknown", remedy, hospital.row, hospital.label, is_error=not self.preview)
        self.hospitals = [hospital for hospital in self.hospitals if hospital.row not in skipped]
        self.table.keep(row.number not in skipped for row in self.table.rows)
        self._tally.note("as of unknown size")

    def _median_beds(self) -> dict[str | None, float]:
        """Of each set of peers, and under None of all."""
        beds: dict[str | None, list[float]] = defaultdict(list)
        for hospital in self.hospitals:
            if hospital.beds and hospital.beds > 0:
                for peers in {None, self._peers(hospital)}:
                    beds[peers].append(hospital.beds)
        return {peers: median(counts) for peers, counts in beds.items()}

    def _peers(self, hospital: Hospital) -> str | None:
        return fold(hospital.type) if self.source.rate_column else None
