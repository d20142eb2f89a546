"""A study's hospitals, and the tonnes that each produces."""

from pathlib import Path

import pandas as pd

from hw_pipeline.ingest.hospital_table import Hospital, HospitalTable
from hw_pipeline.ingest.tables.columns import DENSITY
from hw_pipeline.ingest.tables.findings import Findings
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.waste import WasteSettings

MAX_HOSPITALS = 10_000
_USUAL_BED_RATE_T = (0.02, 2.5)  # about 0.05 to 7 kg a day, wider than the surveys of hazardous and of all waste


def read_hospitals(settings: Settings, folder: Path) -> tuple[pd.DataFrame, list[Problem]]:
    """The `hospitals` table but for snap_distance_m, with density_per_km2 if the study uses it, and warnings."""
    density = settings.population.density_column
    read = HospitalTable(
        settings.hospitals, folder, area=settings.area.bbox, needs_places=settings.has_map, density_header=density
    )
    hospitals, findings = read.hospitals, read.findings
    # A table of distances may give each route's population itself.
    if density and DENSITY.name not in read.table and not settings.has_distance_table:
        read.table.report_missing(DENSITY.name, f'; `density_column` is "{density}"')
    if len(hospitals) > MAX_HOSPITALS:
        findings.error(
            f"There are {len(hospitals):,} hospitals, past the limit of {MAX_HOSPITALS:,} in one study",
            "Keep those of one region with [area] bbox or `where`.",
        )
    for hospital in hospitals:
        _settle_occupancy(hospital, settings.waste, findings, has_column="occupancy" in read.table)
    in_settings = Findings("study.toml", "waste")
    if any(hospital.waste_t is None and hospital.beds for hospital in hospitals):
        _check_bed_rate(settings.waste, in_settings)
    if errors := read.errors + in_settings.errors:
        raise InputError(errors)

    tonnes = [_waste_t(hospital, settings.waste) for hospital in hospitals]
    if not any(tonnes):
        findings.stop("No hospital with any waste is left", "Check the beds, `where` and [area] bbox.")
    for hospital, waste_t in zip(hospitals, tonnes, strict=True):
        if waste_t == 0:
            findings.warn("The hospital has no waste", "If 0 means unknown, empty the cell.", hospital.row, hospital.id)
    numbers = {
        "lon": [hospital.point and hospital.point[0] for hospital in hospitals],
        "lat": [hospital.point and hospital.point[1] for hospital in hospitals],
        "beds": [hospital.beds for hospital in hospitals],
        "occupancy": [hospital.occupancy for hospital in hospitals],
        "waste_t": tonnes,
    }
    if density:
        numbers[DENSITY.name] = [hospital.density_per_km2 for hospital in hospitals]
    frame = pd.DataFrame(numbers, dtype=float)
    frame.insert(0, "hospital_id", [hospital.id for hospital in hospitals])
    frame.insert(1, "name", [hospital.name or hospital.id for hospital in hospitals])
    return frame, read.warnings + in_settings.warnings


def split_waste(hospitals: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """The `hospital_waste` table: each hospital's tonnes, shared among the waste types."""
    shares = pd.DataFrame(
        {"waste_type": list(settings.waste_types), "share": [kind.share for kind in settings.waste_types.values()]}
    )
    pairs = hospitals[["hospital_id", "waste_t"]].merge(shares, how="cross")
    pairs["waste_t"] *= pairs["share"] / shares["share"].sum()  # no tonne is lost to rounded shares
    return pairs[["hospital_id", "waste_type", "waste_t"]]


def _settle_occupancy(hospital: Hospital, waste: WasteSettings, findings: Findings, *, has_column: bool) -> None:
    if hospital.waste_t is not None:
        hospital.occupancy = None
    elif hospital.occupancy is not None:
        if hospital.occupancy > 1:
            message = "Counted with an occupancy over 100%"
            findings.warn(message, "Check the cell.", hospital.row, f"{hospital.id} {hospital.occupancy:.0%}")
    elif waste.occupancy is not None:
        hospital.occupancy = waste.occupancy
        if has_column:
            message = f"The occupancy is unknown, so that of [waste], {waste.occupancy:g}, is used"
            findings.warn(message, "", hospital.row, hospital.id)
    elif hospital.beds:
        remedy = "Give it in a column `occupancy`, or for all such hospitals, as in `occupancy = 0.85` under [waste]."
        findings.error("The occupancy is unknown", remedy, hospital.row, hospital.id)


def _check_bed_rate(waste: WasteSettings, findings: Findings) -> None:
    if waste.bed_rate_t is None:
        findings.error(
            "Nothing says how much waste a bed produces",
            "Set `t_per_occupied_bed_year` under [waste], or `city_total_t` with `institutions`.",
        )
    elif not _USUAL_BED_RATE_T[0] <= waste.bed_rate_t <= _USUAL_BED_RATE_T[1]:
        findings.warn(
            f"{waste.bed_rate_t:g} t a year is an unusual {waste.bed_rate_t / 0.365:,.2f} kg a day from each bed",
            "Check the unit of the rate under [waste].",
        )


def _waste_t(hospital: Hospital, waste: WasteSettings) -> float:
    today_t = hospital.waste_t
    if today_t is None:
        # The checks before leave a factor unknown only where there are no beds.
        today_t = (hospital.beds or 0) * (hospital.occupancy or 0) * (waste.bed_rate_t or 0)
    return today_t * (1 + waste.growth)
