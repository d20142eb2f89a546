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

from hw_pipeline.report.exports.columns import (
    ALLOCATION_COLUMNS,
    COLUMNS,
    CONFIDENCE_COLUMNS,
    LOCATION_COLUMNS,
    SUMMARY_FIGURES,
    TEXT,
)
from hw_pipeline.report.firmness import Firmness
from hw_pipeline.report.headline import gap_in_words, headline
from hw_pipeline.report.reported_run import (
    LEG_NAMES,
    OUTSIDE_DISTRICTS,
    UNPLACED,
    ReportedRun,
    is_operating_change,
    rows,
)
from hw_pipeline.report.rounds import named_assignments, named_fleet, named_stops, named_tours

NOT_ENOUGH = "No listed sites were found to be enough"
SUMMARY_WIDTHS = (38, 76)
ALERT = {"bold": True, "font_color": "#6b3a00", "bg_color": "#fff1cf"}


def write_workbook(run: ReportedRun, path: Path) -> None:
    # Built in memory, so that a full disk is an ordinary OSError and leaves no temporary files.
    content = io.BytesIO()
    with Workbook(content, {"in_memory": True}) as book:
        book.set_properties({"title": run.info.study_name, "comments": run.info.notice})
        _write_summary(book, run)
        for name, table in _sheets(run).items():
            if not table.empty:
                _write_table(book, name, table.assign(notice=run.info.notice) if run.info.notice else table, run)
    path.write_bytes(content.getvalue())


def _sheets(run: ReportedRun) -> dict[str, pd.DataFrame]:
    def with_site_names(table: pd.DataFrame, *columns: str) -> pd.DataFrame:
        return table.assign(
            **{name: ["; ".join(run.labels(ids)) for ids in table[name].fillna("[]")] for name in columns}
        )

    def with_name(table: pd.DataFrame) -> pd.DataFrame:
        return table.assign(name=table.site_id.map(run.site_labels))[["name", *table]]

    changes = run.tables["changes"]
    growth = run.tables["expansion"].rename(columns={"added_sites": "to_add"})

    opened = run.locations[run.locations.is_open]
    plans = run.plans.assign(open_sites=run.plans.plan_id.map(opened.groupby("plan_id").label.agg("; ".join)))
    plan_columns = [name for name in COLUMNS if name in run.tables["plans"] or name == "open_sites"]
    allocations = run.of(run.allocations)[ALLOCATION_COLUMNS]
    sheets = {
        "Locations": run.of(run.locations)[LOCATION_COLUMNS],
        "Assignments": named_assignments(run),
        "Cost of assignments": run.tables["assignment_summary"],
        "Fleet": named_fleet(run).rename(columns={"hours": "hours_a_year"}),
        "Tours": named_tours(run),
        "Stops": named_stops(run),
        "Allocations": allocations.assign(leg=allocations.leg.map(LEG_NAMES)),
        "Hospitals": run.tables["hospitals"],
        "Plans": plans[plan_columns],
        "Open sites by plan": plans[["plan_id"]].merge(opened)[LOCATION_COLUMNS],
        "Confidence": with_site_names(plans[CONFIDENCE_COLUMNS], "mean_value_sites", "added_sites"),
        "Tipping points": with_site_names(with_name(run.tables["tipping_points"]), "open_sites"),
        "Chances": with_site_names(run.tables["siting_chances"], "open_sites"),
        "Site chances": with_name(run.tables["site_chances"]),
        "Growth": growth.assign(to_add=with_site_names(growth, "to_add").to_add.mask(growth.to_add.isna(), NOT_ENOUGH)),
        "Runners-up": with_site_names(run.tables["runners_up"], "open_sites"),
        "What-ifs": with_site_names(run.tables["what_ifs"], "open_sites"),
        "Trade-off": with_site_names(run.frontier, "open_sites"),
        "Districts": run.tables["district_burden"].fillna({"district": OUTSIDE_DISTRICTS}),
        "Risk with no place": run.tables["unplaced_risk"].replace({"cause": UNPLACED}),
        "Price of caution": with_site_names(run.tables["price_of_caution"], "open_sites"),
        "Price of limits": with_site_names(run.tables["price_of_limits"], "open_sites"),
        "Plots": run.tables["plots"],
        "Land rules": run.tables["land_rules"],
        "Backups": run.tables["backup_use"],
        "Changes": changes.loc[[not is_operating_change(row) for row in rows(changes)]],
        "Warnings": run.tables["warnings"],
        "Sources": run.sources,
    }
    return {name: table[[column for column in table if column in COLUMNS]] for name, table in sheets.items()}


def _write_summary(book: Workbook, run: ReportedRun) -> None:
    words = headline(run)
    sheet = book.add_worksheet("Summary")
    sheet.hide_gridlines(2)
    sheet.fit_to_pages(1, 0)
    for column, width in enumerate(SUMMARY_WIDTHS):
        sheet.set_column(column, column, width)
    lines: list[tuple[str, Any, dict[str, Any]]] = [
        ("Study", run.info.study_name, {"bold": True}),
        *([("Notice", run.info.notice, ALERT)] if run.info.notice else []),
        *([("Notice", run.launchpad_note, ALERT)] if run.launchpad_note else []),
        ("Recommendation", words.recommendation, {}),
        *([("Own rules", words.own_rules, {})] if words.own_rules else []),
        *(("Caution", caution, ALERT) for caution in (words.provisional, *words.cautions) if caution),
        *(_firmness_lines(words.firmness, run) if words.firmness else []),
        *(("Before you rely on it", doubt, ALERT) for doubt in run.doubts),
        *(
            (_header(column, run), getattr(run.recommended, column), {"num_format": COLUMNS[column][1]})
            for column in SUMMARY_FIGURES
        ),
        ("Sampling limit", f"{gap_in_words(run.recommended)}.", {}),
        *([("What changed", words.changes, {})] if words.changes else []),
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


def _firmness_lines(firmness: Firmness, run: ReportedRun) -> list[tuple[str, Any, dict[str, Any]]]:
    return [
        ("How firm it is", " ".join(firmness.paragraphs), {}),
        *(("Check first", str(check), {}) for check in firmness.checks),
        *(
            (_header(column, run), getattr(firmness.summary, column), {"num_format": COLUMNS[column][1]})
            for column in ("budget_low", "budget_high")
        ),
    ]


def _write_table(book: Workbook, name: str, table: pd.DataFrame, run: ReportedRun) -> None:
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


def _header(column: str, run: ReportedRun) -> str:
    return COLUMNS[column][0].format(money=run.info.currency or "money")


def _width(text: str) -> int:
    """Width in digits, of which a Chinese character takes two."""
    return len(text) if text.isascii() else sum(1 + (unicodedata.east_asian_width(c) in "WF") for c in text)
