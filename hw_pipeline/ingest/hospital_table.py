"""What a hospital table says: which hospitals count, where they are, and their beds or measured waste."""

import math
import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

from hw_pipeline.ingest.tables.columns import DENSITY, PLACE, Column, Schema, fold, spellings
from hw_pipeline.ingest.tables.coordinates import SWAPPED, Box, Place, has_places, is_inside, read_places, report_place
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.grid import Point, Row
from hw_pipeline.ingest.tables.numbers import is_unknown
from hw_pipeline.ingest.tables.reader import read_table
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.tables import HospitalSource, PointSource

MAX_BEDS = 1_000_000
MAX_OCCUPANCY = 1.5  # hospitals that add beds in corridors report more than 100%
MAX_WASTE_T = 1e8

_ID = Column(
    "id",
    "label",
    "hospital id, hospital code, facility id, facility code, provider id, org code, organisation code, cnes, co_cnes,"
    "编号, 医院编号, 机构编号, 医院代码, 机构代码, 医院编码, 机构编码",
    "code, identifier, site id, site code, código, 代码, 编码, feature id, osm id, objectid, fid, no, 序号",
)
_NAME = Column(
    "name",
    "label",
    "hospital name, facility name, provider name, org name, organisation name, nome_estabelecimento,"
    "名称, 医院名称, 机构名称, 医疗机构名称, 单位名称, 名稱, 醫院名稱",
    "hospital, facility, institution, site name, nome, nombre, nom, 医院, 医疗机构",
)
HOSPITALS = Schema(
    "hospitals",
    (
        _ID,
        _NAME,
        *PLACE,
        Column(
            "beds",
            "large",
            "bed count, number of beds, no of beds, num beds, n beds, total beds, beds total, bed capacity, cap_beds,"
            "hospital beds, staffed beds, licensed beds, available beds, beds available, available total,"
            "leitos_existentes, leitos, camas, betten, lits, 床位, 床位数, 床位数量, 病床数, 总床位数, 实有床位, 实有床位数,"
            "开放床位, 开放床位数, 编制床位, 编制床位数, 床位數",
            "bed",
            unit="beds",
        ),
        Column(
            "occupancy",
            "share",
            "occupancy rate, occupancy %, % occupancy, occupancy percent, bed occupancy, bed occupancy rate, % occupied,"
            "% occupied total, bed utilisation, bed utilization, 床位使用率, 病床使用率, 床位利用率",
            "使用率",
            unit="a share",
        ),
        Column(
            "waste_t",
            "amount",
            "waste tonnes, waste t per year, waste t/yr, annual waste, 医疗废物量, 医疗废物产生量, 医废产生量, 年产废量",
            "waste",
            unit="tonnes a year",
        ),
        Column("status", "label", "operating status, operational status, 状态, 运营状态, 营业状态", "estado, situação"),
        Column("closed", "label", "is closed, motivo_desabilitacao"),
        DENSITY,
    ),
    needs=(("beds", "waste_t"), ("id", "name", "lon")),
    summed=("beds", "waste_t"),
)
LOCATIONS = Schema("locations", (_ID, _NAME, *PLACE), needs=(("id", "name"), ("lon", "wkt")))

_CLOSED = re.compile(
    "(permanently)?closed|inactive|defunct|decommissioned|demolished|ceased|cerrad|fechad|desativad|ferme$|geschlossen"
    "|已?(关闭|停业|注销|撤销|停用)"
)
_OPEN = {
    *spellings("open, active, operating, operational, in operation, existing, abierto, ativo, 正常, 营业, 运营, 在营")
}
_NO = {*spellings("no, n, false, 0, 否")}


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
        preview: bool = False,
    ) -> None:
        self.source, self.preview = source, preview
        self.findings = Findings(source.path, "hospitals", from_command_line=preview)
        self._all_findings = [self.findings]
        self.table = table = read_table(source, folder, HOSPITALS, self.findings)
        if "beds" not in table and "waste_t" not in table:
            table.report_missing("beds", " (or waste_t, for measured tonnes a year)")

        ids = _read_ids(table)
        self._drop_closed()
        points = self._locate(ids, folder, area, needs_places=needs_places)
        for row in table.rows:
            if "id" in table and not table.text(row, "id"):
                self.findings.warn("There is no id, so one is made up", "Give it one.", row.number, ids[row.number])
        table.check_unique([ids[row.number] for row in table.rows])
        figures = zip(
            table.rows,
            self._read_beds(),
            table.numbers("occupancy", most=MAX_OCCUPANCY),
            table.numbers("waste_t", most=MAX_WASTE_T),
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

    def _drop_closed(self) -> None:
        table, findings = self.table, self.findings
        chosen = any(table.cells.get("status") in table.header.find(title) for title in self.source.where)
        if self.source.closed == "keep" or chosen:
            return
        is_open = []
        for row in table.rows:
            status, flag = table.text(row, "status"), table.text(row, "closed")
            is_closed = bool(_CLOSED.match(fold(status))) or not (is_unknown(flag) or fold(flag) in _NO)
            is_open.append(not is_closed)
            if is_closed:
                remedy = f"To count such hospitals, set {findings.setting('closed', quoted('keep'))}."
                findings.warn("Left out as closed", remedy, row.number, table.label(row))
        table.keep(is_open)
        statuses = Counter(table.text(row, "status") for row in table.rows)
        if unclear := [status for status in statuses if not is_unknown(status) and fold(status) not in _OPEN]:
            counts = ", ".join(f"{quoted(status)} ({statuses[status]})" for status in unclear[:10])
            findings.warn(
                f"Counted as open, with the status {counts}",
                f"To choose, set {findings.setting('where', '{ status = [...] }')}.",
            )

    def _locate(self, ids: dict[int, str], folder: Path, area: Box | None, *, needs_places: bool) -> dict[int, Point]:
        """Each row's point, by row number. Rows outside the area are dropped before anything else is read from them."""
        table, source = self.table, self.source
        needs_places = needs_places or area is not None
        found: list[tuple[Table, Row, Place] | None]
        if source.locations:
            found = self._join(source.locations, folder, area, [ids[row.number] for row in table.rows])
        elif has_places(table):
            found = [(table, *pair) for pair in zip(table.rows, read_places(table, source, area), strict=True)]
        else:
            join = "join a table of coordinates by id with [hospitals.locations]"
            if needs_places:
                for name in ("lon", "lat"):
                    if name not in table:
                        table.report_missing(name, f", or {join}")
            elif self.preview:
                self.findings.warn(
                    "The table has no coordinates (lon and lat)",
                    f"Name them with `columns` (here: --column), or {join} (here: --locations).",
                )
            return {}

        points, kept = {}, []
        for row, match in zip(table.rows, found, strict=True):
            if match and not isinstance(point := match[2], str):
                points[row.number] = point
                kept.append(area is None or is_inside(point, area))
                if area and not kept[-1] and is_inside((point[1], point[0]), area):
                    message = "Left out as outside [area] bbox, but inside it if longitude and latitude are swapped"
                    self.findings.warn(message, "Check the coordinates.", row.number, table.label(row))
            else:
                kept.append(self._report_unplaced(row, match, area, needs_places=needs_places))
        table.keep(kept)
        if area and points and not table.rows:
            lons, lats = zip(*points.values(), strict=True)
            self.findings.error(
                "No hospital lies inside [area] bbox",
                f"Its order is west, south, east, north. The table spans "
                f"[{min(lons):.3f}, {min(lats):.3f}, {max(lons):.3f}, {max(lats):.3f}].",
            )
        return points

    def _report_unplaced(
        self, row: Row, match: tuple[Table, Row, Place] | None, area: Box | None, *, needs_places: bool
    ) -> bool:
        """Tell why a row has no point, and say whether the row stays."""
        fault = str(match[2]) if match else ""
        skip = self.source.unknown_location == "skip" and fault != SWAPPED
        is_error = not skip and (needs_places or bool(fault))
        setting = self.findings.setting("unknown_location", quoted("skip"))
        choice = "The row is left out." if skip else "" if fault == SWAPPED else f"Or leave it out with {setting}."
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

    def _join(
        self, source: PointSource, folder: Path, area: Box | None, ids: list[str]
    ) -> list[tuple[Table, Row, Place] | None]:
        findings = Findings(source.path, "hospitals.locations")
        self._all_findings.append(findings)
        try:
            locations = read_table(source, folder, LOCATIONS, findings)
            if self.source.datum or self.source.crs:
                if not (source.datum or source.crs):
                    findings.error(
                        "`datum` or `crs` is set under [hospitals], but the coordinates come from this file",
                        "Move it to [hospitals.locations].",
                    )
            key = "id" if "id" in self.table else "name"
            for table in (self.table, locations):
                if key not in table:
                    table.report_missing("id", ", since the two tables are joined by it")
            if not has_places(locations):
                locations.report_missing("lat" if "lon" in locations else "lon")
            if key not in self.table or key not in locations or not has_places(locations):
                raise InputError([])
            places = read_places(locations, source, area)
        except InputError:
            raise InputError(self.errors) from None

        exact: dict[str, list[int]] = {}
        loose: dict[str, list[int]] = {}
        for index, row in enumerate(locations.rows):
            exact.setdefault(locations.text(row, key), []).append(index)
            loose.setdefault(_loosely(locations.text(row, key)), []).append(index)
        alike = Counter(map(_loosely, set(ids)))
        found: list[tuple[Table, Row, Place] | None] = []
        used = set()
        for row, hospital_id in zip(self.table.rows, ids, strict=True):
            matches = exact.get(hospital_id, [])
            if not matches and alike[_loosely(hospital_id)] == 1 and (matches := loose.get(_loosely(hospital_id), [])):
                message = f"Matched in {source.path} only by ignoring leading zeros and case"
                self.findings.warn(message, "Store ids as text in both tables.", row.number, hospital_id)
            used.update(matches)
            options = [places[index] for index in matches]
            if len(set(options)) > 1 and any(isinstance(p, str) or not area or is_inside(p, area) for p in options):
                first, *_, last = (locations.rows[index].number for index in matches)
                findings.error(
                    "The id is repeated with other coordinates",
                    "Keep one.",
                    last,
                    f"{quoted(hospital_id)} as in row {first}",
                )
            found.append((locations, locations.rows[matches[0]], options[0]) if matches else None)
        listed = {_loosely(self.table.text(row, key)) for row in self.table.all_rows}
        for index, (row, place) in enumerate(zip(locations.rows, places, strict=True)):
            in_area = area is None or (not isinstance(place, str) and is_inside(place, area))
            if index not in used and in_area and _loosely(locations.text(row, key)) not in listed:
                findings.warn(f"The location has no match in {self.source.path}", "", row.number, locations.label(row))
        return found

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
        known = sorted(hospital.beds for hospital in self.hospitals if hospital.beds and hospital.beds > 0)
        subject = "Beds are" if "beds" in self.table else "The waste is"
        for hospital in unknown:
            if choice == "skip":
                findings.warn(f"{subject} unknown, so the hospital is left out", "", hospital.row, hospital.id)
            elif choice == "impute" and known:
                hospital.beds = (known[len(known) // 2] + known[(len(known) - 1) // 2]) / 2
                message = f"Beds are unknown, so the median of the others, {hospital.beds:g}, is used"
                findings.warn(message, "", hospital.row, hospital.id)
            else:
                remedy = f"Fill in the cell, or leave such hospitals out with {findings.setting('unknown_beds', quoted('skip'))}"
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


def _loosely(hospital_id: str) -> str:
    return hospital_id.casefold().lstrip("0")
