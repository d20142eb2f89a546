"""plan.xlsx: the recommendation in words, then a sheet a subject with one row of headers."""

import io
import math
import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd
from xlsxwriter import Workbook
from xlsxwriter.format import Format
from xlsxwriter.worksheet import Worksheet

from hw_pipeline.report.exports import ALLOCATION_COLUMNS, LOCATION_COLUMNS
from hw_pipeline.report.headline import headline
from hw_pipeline.report.run import LEG_NAMES, Run, is_operating_change, rows

WHOLE, TENTHS, HUNDREDTHS, SHARE, EXACT = "#,##0", "#,##0.0", "#,##0.00", "0.0%", "General"
TEXT = "@"  # keeps a cell text even after someone edits it

# Header and number format of every column. {money} stands for the currency.
COLUMNS = {
    "plan_id": ("Plan", TEXT),
    "is_recommended": ("Recommended", TEXT),
    "cost_weight": ("Weight of cost (%)", SHARE),
    "open_sites": ("Open sites", TEXT),
    "expected_cost": ("Cost ({money}/year)", WHOLE),
    "cost_p05": ("Cost, low year in 20 ({money}/year)", WHOLE),
    "cost_p95": ("Cost, high year in 20 ({money}/year)", WHOLE),
    "cost_standard_error": ("Cost, standard error ({money}/year)", WHOLE),
    "cost_deviation": ("Cost above the lowest (%)", SHARE),
    "fixed_cost": ("Fixed cost ({money}/year)", WHOLE),
    "processing_cost": ("Processing cost ({money}/year)", WHOLE),
    "transport_cost": ("Transport cost ({money}/year)", WHOLE),
    "expected_risk": ("Risk (person-tonnes/year)", WHOLE),
    "risk_p05": ("Risk, low year in 20 (person-tonnes/year)", WHOLE),
    "risk_p95": ("Risk, high year in 20 (person-tonnes/year)", WHOLE),
    "risk_standard_error": ("Risk, standard error (person-tonnes/year)", WHOLE),
    "risk_deviation": ("Risk above the lowest (%)", SHARE),
    "route_risk": ("Risk along routes (person-tonnes/year)", WHOLE),
    "site_risk": ("Risk around sites (person-tonnes/year)", WHOLE),
    "people_exposed": ("Exposed, each counted once (people)", WHOLE),
    "overflow_probability": ("Years that it cannot serve (%)", SHARE),
    "overflow_upper_95": ("Years that it cannot serve, 95% limit (%)", SHARE),
    "growth_headroom": ("Room for growth (%)", SHARE),
    "cost_per_risk_avoided": ("Price of the step from the row above ({money}/person-tonne)", EXACT),
    "reference_cost": ("Cost on the years used to choose ({money}/year)", WHOLE),
    "reference_risk": ("Risk on the years used to choose (person-tonnes/year)", WHOLE),
    "site_id": ("Site id", TEXT),
    "hospital_id": ("Hospital id", TEXT),
    "name": ("Name", TEXT),
    "kind": ("Kind", TEXT),
    "technology": ("Technology", TEXT),
    "status": ("Status", TEXT),
    "is_open": ("Open", TEXT),
    "expected_intake_t": ("Intake (t/year)", TENTHS),
    "capacity_t": ("Capacity (t/year)", WHOLE),
    "utilisation": ("Utilisation (%)", SHARE),
    "utilisation_p05": ("Utilisation, low year in 20 (%)", SHARE),
    "utilisation_p95": ("Utilisation, high year in 20 (%)", SHARE),
    "population_within_radius": ("Living nearby (people)", WHOLE),
    "stranded_if_lost_t": ("Stranded if lost (t/year)", TENTHS),
    "share_of_replications": ("Repetitions that opened it (%)", SHARE),
    "lon": ("Longitude (°)", "0.00000"),
    "lat": ("Latitude (°)", "0.00000"),
    "beds": ("Beds", WHOLE),
    "occupancy": ("Occupancy (%)", SHARE),
    "waste_t": ("Waste (t/year)", TENTHS),
    "snap_distance_m": ("Distance to a road (m)", WHOLE),
    "leg": ("Leg", TEXT),
    "origin_id": ("From id", TEXT),
    "origin_name": ("From", TEXT),
    "destination_id": ("To id", TEXT),
    "destination_name": ("To", TEXT),
    "waste_type": ("Waste type", TEXT),
    "expected_t": ("Waste (t/year)", TENTHS),
    "distance_km": ("Distance (km)", TENTHS),
    "population_within_corridor": ("Living along the route (people)", WHOLE),
    "added_km": ("Detour for low exposure (km)", TENTHS),
    "people_spared": ("Spared by the detour (people)", WHOLE),
    "sample_size": ("Scenarios in a repetition", WHOLE),
    "replications": ("Repetitions", WHOLE),
    "lower_bound": ("Lower bound (score)", "0.0000"),
    "upper_bound": ("Upper bound (score)", "0.0000"),
    "gap_pct": ("Gap (%)", HUNDREDTHS),
    "gap_upper_95_pct": ("Gap, 95% limit (%)", HUNDREDTHS),
    "converged": ("Target met", TEXT),
    "stop_reason": ("Why it stopped", TEXT),
    "mean_value_plan_is_feasible": ("Average-year plan serves every year", TEXT),
    "mean_value_sites": ("Sites of the average-year plan", TEXT),
    "added_sites": ("Sites added to mend it", TEXT),
    "evmu_cost_pct": ("Cost saved against the average-year plan (%)", HUNDREDTHS),
    "evmu_risk_pct": ("Risk saved against the average-year plan (%)", HUNDREDTHS),
    "rank": ("Rank", WHOLE),
    "behind_pct": ("Score behind the plan (%)", HUNDREDTHS),
    "behind_standard_error_pct": ("Score behind the plan, standard error (%)", HUNDREDTHS),
    "cost_change_pct": ("Cost above the plan's, in years that both serve (%)", HUNDREDTHS),
    "risk_change_pct": ("Risk above the plan's, in years that both serve (%)", HUNDREDTHS),
    "reason": ("Why it cannot serve", TEXT),
    "subject": ("Subject", TEXT),
    "subject_id": ("Id", TEXT),
    "field": ("Field", TEXT),
    "previous": ("Before", TEXT),
    "current": ("Now", TEXT),
    "source": ("Source", TEXT),
    "source_row": ("Row", "0"),
    "message": ("Warning", TEXT),
    "remedy": ("Remedy", TEXT),
    "role": ("Input", TEXT),
    "path": ("File", TEXT),
    "licence": ("Licence and credit", TEXT),
    "size_bytes": ("Size (bytes)", WHOLE),
    "fetched_at": ("Downloaded", TEXT),
    "sha256": ("SHA-256", TEXT),
    "notice": ("Notice", TEXT),
}
CONFIDENCE_COLUMNS = [
    *("plan_id", "sample_size", "replications", "lower_bound", "upper_bound", "gap_pct", "gap_upper_95_pct"),
    *("converged", "stop_reason", "mean_value_plan_is_feasible", "mean_value_sites", "added_sites"),
    *("evmu_cost_pct", "evmu_risk_pct"),
]
SUMMARY_FIGURES = ["expected_cost", "expected_risk", "people_exposed", "growth_headroom", "overflow_probability"]
SUMMARY_WIDTHS = (38, 76)
ALERT = {"bold": True, "font_color": "#6b3a00", "bg_color": "#fff1cf"}


def write_workbook(run: Run, path: Path) -> None:
    # Built in memory, so that a full disk is an ordinary OSError and leaves no temporary files.
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": run.info.study_name, "comments": run.info.notice})
        _write_summary(book, run)
        for name, table in _subjects(run).items():
            if not table.empty:
                _write_table(book, name, table.assign(notice=run.info.notice) if run.info.notice else table, run)
    path.write_bytes(content.getvalue())


def _subjects(run: Run) -> dict[str, pd.DataFrame]:
    def with_site_names(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        return table.assign(
            **{name: ["; ".join(run.labels(ids)) for ids in table[name].fillna("[]")] for name in columns}
        )

    changes = run.tables["changes"]

    opened = run.locations[run.locations.is_open]
    plans = run.plans.assign(open_sites=run.plans.plan_id.map(opened.groupby("plan_id").label.agg("; ".join)))
    plan_columns = [name for name in COLUMNS if name in run.tables["plans"] or name == "open_sites"]
    allocations = run.of(run.allocations)[ALLOCATION_COLUMNS]
    subjects = {
        "Locations": run.of(run.locations)[LOCATION_COLUMNS],
        "Allocations": allocations.assign(leg=allocations.leg.map(LEG_NAMES)),
        "Hospitals": run.tables["hospitals"],
        "Plans": plans[plan_columns],
        "Open sites by plan": plans[["plan_id"]].merge(opened)[LOCATION_COLUMNS],
        "Confidence": with_site_names(plans[CONFIDENCE_COLUMNS], "mean_value_sites", "added_sites"),
        "Runners-up": with_site_names(run.tables["runners_up"], "open_sites"),
        "What-ifs": with_site_names(run.tables["what_ifs"], "open_sites"),
        "Changes": changes.loc[[not is_operating_change(row) for row in rows(changes)]],
        "Warnings": run.tables["warnings"],
        "Sources": run.sources,
    }
    return {name: table[[column for column in table if column in COLUMNS]] for name, table in subjects.items()}


def _write_summary(book: Workbook, run: Run) -> None:
    words = headline(run)
    sheet = book.add_worksheet("Summary")
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    for column, width in enumerate(SUMMARY_WIDTHS):
        sheet.set_column(column, column, width)
    lines: list[tuple[str, Any, dict[str, Any]]] = [
        ("Study", run.info.study_name, {"bold": True}),
        *([("Notice", run.info.notice, ALERT)] if run.info.notice else []),
        ("Recommendation", words.recommendation, {}),
        ("How sure, and what changed", words.assurance, {}),
        *(("Caution", caution, ALERT) for caution in words.cautions),
        *(
            (_header(column, run), getattr(run.recommended, column), {"num_format": COLUMNS[column][1]})
            for column in SUMMARY_FIGURES
        ),
        ("Plan in Locations and Allocations", run.recommended.plan_id, {}),
        ("Run", run.info.run_id, {}),
        ("Finished", f"{run.info.finished_at:%Y-%m-%d %H:%M} UTC", {}),
    ]
    label_style = book.add_format({"bold": True, "valign": "top"})
    for row, (label, value, style) in enumerate(lines):
        sheet.set_row(row, 6 + 15 * math.ceil(_width(str(value)) / (SUMMARY_WIDTHS[1] - 6)))
        sheet.write_string(row, 0, label, label_style)
        _write_cell(
            sheet, row, 1, value, book.add_format({"text_wrap": True, "valign": "top", "align": "left"} | style)
        )


def _write_table(book: Workbook, name: str, table: pd.DataFrame, run: Run) -> None:
    sheet = book.add_worksheet(name)
    header_style = book.add_format({"bold": True, "text_wrap": True, "valign": "top", "bg_color": "#e6eef4"})
    for number, column in enumerate(table):
        number_format = COLUMNS[column][1]
        style = book.add_format({"num_format": number_format} | (ALERT if column == "notice" else {}))
        values = table[column].tolist()
        width = max(_width(str(value)) for value in set(values)) + 2 if number_format == TEXT else 17
        sheet.set_column(number, number, min(max(width, 14), 60))
        sheet.write_string(0, number, _header(column, run), header_style)
        for row, value in enumerate(values, start=1):
            _write_cell(sheet, row, number, value, style)
    sheet.set_row(0, 62)
    sheet.freeze_panes(1, 0)
    sheet.autofilter(0, 0, len(table), table.shape[1] - 1)
    sheet.set_landscape()
    sheet.repeat_rows(0)
    sheet.fit_to_pages(1, 0)


def _write_cell(sheet: Worksheet, row: int, column: int, value: Any, style: Format) -> None:
    """Write by the value's type: the library's own guess would turn text into formulas and links."""
    if isinstance(value, bool):
        sheet.write_string(row, column, "yes" if value else "no", style)
    elif isinstance(value, str) and value.startswith("<r>") and value.endswith("</r>"):
        # XlsxWriter takes such a string for its own markup unless it comes in pieces.
        sheet.write_rich_string(row, column, value[0], value[1], value[2:], style)
    elif isinstance(value, str):
        sheet.write_string(row, column, value, style)
    elif not pd.isna(value) and math.isfinite(value):
        sheet.write_number(row, column, value, style)


def _header(column: str, run: Run) -> str:
    return COLUMNS[column][0].format(money=run.info.currency or "money")


def _width(text: str) -> int:
    """Width in digits, of which a Chinese character takes two."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
