"""A study's hospitals, and the tonnes that each produces."""

import math
from pathlib import Path

import pandas as pd

from hw_model.tours.fleet import LEAST_STORAGE_DAYS
from hw_pipeline.ingest.hospitals.columns import STORAGE, stream_column
from hw_pipeline.ingest.hospitals.doubts import MOST_FACILITY_T
from hw_pipeline.ingest.hospitals.table import HospitalTable
from hw_pipeline.ingest.hospitals.waste import Hospital, WasteMethod
from hw_pipeline.ingest.tables.columns import DENSITY
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.problems import InputError, Problem, UnreadColumn
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.waste import WasteSettings
from hw_pipeline.wording import examples

_PUBLISHED_BED_RATE_T = (0.073, 1.93)  # the ends of the table in docs/planner/guide.md
_USUAL_BED_RATE_T = (0.035, 2.5)


def read_hospitals(settings: Settings, folder: Path) -> tuple[pd.DataFrame, list[Problem], list[UnreadColumn]]:
    """The `hospitals` table but for snap_distance_m, warnings, and the columns that were not read.

    It also has density_per_km2 and max_storage_days if the study uses them, and a column for each waste type if any
    is measured.
    """
    density = settings.population.density_column
    method = WasteMethod(settings.waste, settings.waste_types)
    read = HospitalTable(
        settings.hospitals,
        folder,
        method=method,
        area=settings.area.bbox,
        needs_places=settings.has_map,
        density_header=density,
        has_fleet=settings.has_fleet,
    )
    hospitals, findings = read.hospitals, read.findings
    # A table of distances may give each route's population itself.
    if density and DENSITY.name not in read.table and not settings.has_distance_table:
        read.table.report_missing(DENSITY.name, f'; `density_column` is "{density}"')
    for hospital in hospitals:
        if method.needs_beds(hospital):
            _settle_occupancy(hospital, settings.waste, findings, has_column="occupancy" in read.table)
        else:
            hospital.occupancy = None
        _check_streams(hospital, method, findings)
        if (days := hospital.max_storage_days) is not None and days < LEAST_STORAGE_DAYS:
            remedy = "Write 1 for a daily collection, or empty the cell for that of [fleet]."
            findings.error(f"max_storage_days is {days:g}", remedy, hospital.row, hospital.label)
    in_settings = Findings("study.toml", "waste")
    _check_rates(hospitals, method, findings, in_settings)
    if errors := read.errors + in_settings.errors:
        raise InputError(errors)

    by_type = [method.tonnes(hospital) for hospital in hospitals]
    tonnes = [math.fsum(types.values()) for types in by_type]
    if not any(tonnes):
        findings.stop("No hospital with any waste is left", "Check the beds, `where` and [area] bbox.")
    for hospital, waste_t in zip(hospitals, tonnes, strict=True):
        if waste_t == 0:
            remedy = "If 0 means unknown, empty the cell."
            findings.warn("The hospital has no waste", remedy, hospital.row, hospital.label)
    numbers = {
        "lon": [hospital.point and hospital.point[0] for hospital in hospitals],
        "lat": [hospital.point and hospital.point[1] for hospital in hospitals],
        "beds": [hospital.beds for hospital in hospitals],
        "occupancy": [hospital.occupancy for hospital in hospitals],
        "waste_t": tonnes,
    }
    if density:
        numbers[DENSITY.name] = [hospital.density_per_km2 for hospital in hospitals]
    if settings.has_fleet:
        numbers[STORAGE.name] = [hospital.max_storage_days for hospital in hospitals]
    if method.headers:
        numbers |= {stream_column(name): [types[name] for types in by_type] for name in method.types}
    frame = pd.DataFrame(numbers, dtype=float)
    frame.insert(0, "hospital_id", [hospital.id for hospital in hospitals])
    frame.insert(1, "name", [hospital.name or hospital.id for hospital in hospitals])
    return frame, read.warnings + in_settings.warnings, read.unread_columns


def split_waste(hospitals: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The `hospital_waste` table: each hospital's tonnes of each waste type."""
    types = settings.waste_types
    shares = math.fsum(kind.share or 0 for kind in types.values())  # no tonne is lost to rounded shares
    tonnes = pd.DataFrame(
        {
            name: hospitals[column] if column in hospitals else hospitals.waste_t * ((kind.share or 0) / shares)
            for (name, kind), column in zip(types.items(), map(stream_column, types), strict=True)
        }
    )
    pairs = hospitals[["hospital_id"]].merge(pd.DataFrame({"waste_type": list(types)}), how="cross")
    return pairs.assign(waste_t=tonnes.to_numpy().ravel())


def _settle_occupancy(hospital: Hospital, waste: WasteSettings, findings: Findings, *, has_column: bool) -> None:
    if hospital.occupancy is not None:
        if hospital.occupancy > 1:
            message = "Counted with an occupancy over 100%"
            findings.warn(message, "Check the cell.", hospital.row, f"{hospital.label} {hospital.occupancy:.0%}")
    elif waste.occupancy is not None:
        hospital.occupancy = waste.occupancy
        if has_column:
            message = f"The occupancy is unknown, so that of [waste], {waste.occupancy:g}, is used"
            findings.warn(message, "", hospital.row, hospital.label)
    elif hospital.beds:
        remedy = "Give it in a column `occupancy`, or for all such hospitals, as in `occupancy = 0.85` under [waste]."
        findings.error("The occupancy is unknown", remedy, hospital.row, hospital.label)


def _check_streams(hospital: Hospital, method: WasteMethod, findings: Findings) -> None:
    for name, header in method.headers.items():
        if name not in hospital.streams_t and method.types[name].share is not None:
            message = f"The waste under {quoted(header)} is unknown, so the type's share is used"
            findings.warn(message, "Write 0 if there is none.", hospital.row, hospital.label)
    if hospital.streams_t and hospital.waste_t is not None:
        planned_t = sum(method.tonnes(hospital).values()) / (1 + method.waste.growth)
        if not math.isclose(planned_t, hospital.waste_t, rel_tol=0.02, abs_tol=0.5):
            findings.warn(
                "The waste types do not add up to the table's total, waste_t",
                "Look under [waste_types] for a stream that is missing or counted twice.",
                hospital.row,
                f"{hospital.label} {planned_t:,g} t against {hospital.waste_t:,g}",
                gist="Waste types that miss their total",
                about=[hospital.place],
            )


def _check_rates(hospitals: list[Hospital], method: WasteMethod, in_table: Findings, in_settings: Findings) -> None:
    waste = method.waste
    for name, rate in waste.rates.items():
        if not any(method.own_rate(hospital) is rate for hospital in hospitals):
            types = examples(map(quoted, dict.fromkeys(hospital.type for hospital in hospitals)), 12)
            in_settings.warn("No hospital takes this rate", f"The table has {types}.", example=f"waste.rates.{name}")
        elif rate.per_bed is not None:
            _doubt_bed_rate(rate.per_bed, f"waste.rates.{name}", in_settings)
        elif (rate.per_facility or 0) > MOST_FACILITY_T / 10:
            message = f"{rate.per_facility:,g} t a year from each facility is the waste of a large general hospital"
            in_settings.warn(message, f"Check that waste.rates.{name} is not in kilograms.")

    unrated = [hospital for hospital in hospitals if method.needs_rate(hospital) and not method.own_rate(hospital)]
    if waste.rates:
        outcome = ", so the rate of [waste] is used" if waste.bed_rate_t else ""
        for hospital in unrated:
            message = f"[waste.rates] has nothing for {quoted(hospital.type)}{outcome}"
            remedy = f"Add it, as in `{quoted(hospital.type)} = {{ per_bed = TONNES }}`, or `per_facility`."
            in_table.add(message, remedy, hospital.row, hospital.label, is_error=not waste.bed_rate_t)
    if any(hospital.beds for hospital in unrated):
        if waste.bed_rate_t:
            _doubt_bed_rate(waste.bed_rate_t, "the rate under [waste]", in_settings)
        elif not waste.rates:
            in_settings.error(
                "Nothing says how much waste a bed produces",
                "Set `t_per_occupied_bed_year` under [waste], or `city_total_t` with `institutions`.",
            )


def _doubt_bed_rate(rate_t: float, setting: str, findings: Findings) -> None:
    if not _USUAL_BED_RATE_T[0] <= rate_t <= _USUAL_BED_RATE_T[1]:
        least_t, most_t = _PUBLISHED_BED_RATE_T
        findings.warn(
            f"{rate_t:g} t a year is an unusual {rate_t / 0.365:,.2f} kg a day from each bed: "
            f"published rates run from {least_t:g} to {most_t:g} t",
            f"Check the unit of {setting}, and that it counts hazardous waste only.",
            left_out=True,  # it bears on every plan, as waste that is left out does
        )
