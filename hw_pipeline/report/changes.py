"""The `changes` table in words."""

import pandas as pd

from hw_pipeline.report.formats import NOTHING, listed, percent, plain, rounded
from hw_pipeline.report.reported_run import ReportedRun, Row, is_operating_change, rows
from hw_pipeline.wording import counted

SUBJECTS = {
    "plan": "Recommended plan",
    "location": "In the plan",
    "setting": "Setting",
    "input": "File",
    "site": "Site",
    "hospital": "Hospital",
}
FIELDS = {
    "exists": "present",
    "is_open": "open",
    "sha256": "checksum",
    "cost_weight": "weight of cost",
    "expected_cost": "cost a year",
    "expected_risk": "risk, person-tonnes a year",
    "expected_intake_t": "intake, tonnes a year",
    "waste_t": "waste, tonnes a year",
    "capacity_t": "capacity, tonnes a year",
    "population_within_radius": "people nearby",
    "lon": "longitude",
    "lat": "latitude",
}
PLAN_FIGURES = {"expected_cost": "cost", "expected_risk": "risk"}


def summarise_changes(run: ReportedRun) -> str:
    """A clause for the headline."""
    if run.info.previous_run_id is None:
        return "this is the study’s first run"
    changes = run.tables["changes"]
    new_currency = ((changes.subject == "setting") & (changes.subject_id == "currency")).any()
    moves = [
        "cost is in another currency"
        if new_currency and row.field == "expected_cost"
        else _movement(PLAN_FIGURES[row.field], float(row.previous), float(row.current))
        for row in rows(changes[(changes.subject == "plan") & changes.field.isin(PLAN_FIGURES)])
        if row.previous is not None and row.current is not None
    ]
    moves = [move for move in moves if move] or ["cost and risk have not moved"]
    return f"since the last run {_siting_change(run, changes)}, and {listed(moves)}"


def _siting_change(run: ReportedRun, changes: pd.DataFrame) -> str:
    flips = rows(changes[(changes.subject == "location") & (changes.field == "is_open")])
    parts = []
    for verb, before, now in (("adds", False, True), ("drops", True, False)):
        names = [
            run.site_labels.get(row.subject_id, row.subject_id)
            for row in flips
            if (_is_true(row.previous), _is_true(row.current)) == (before, now)
        ]
        if names:
            parts.append(f"{verb} {listed(names) if len(names) <= 2 else counted(len(names), 'site')}")
    return f"the plan {' and '.join(parts)}" if parts else "the sites are the same"


def _is_true(text: str | None) -> bool:
    return text is not None and text.lower() == "true"


def _movement(figure: str, previous: float, current: float) -> str:
    if abs(current - previous) <= 0.0005 * previous:
        return ""
    if previous == 0:
        return f"{figure} is up from zero"
    return f"{figure} is {'up' if current > previous else 'down'} {percent(abs(current / previous - 1))}"


def describe_changes(run: ReportedRun) -> list[Row]:
    """Every change, those of the plan first."""
    hospital_labels = dict(zip(run.hospitals.hospital_id, run.hospitals.label, strict=True))
    labels = {"hospital": hospital_labels, "site": run.site_labels, "location": run.site_labels}
    return [
        Row(
            subject=SUBJECTS[row.subject],
            name="" if row.subject == "plan" else labels.get(row.subject, {}).get(row.subject_id, row.subject_id),
            field=FIELDS.get(row.field, row.field.replace("_", " ")),
            before_and_now=_before_and_now(row),
        )
        for row in sorted(rows(run.tables["changes"]), key=lambda row: list(SUBJECTS).index(row.subject))
        if not is_operating_change(row)
    ]


def _before_and_now(row: Row) -> list[str]:
    values = [row.previous, row.current]
    if row.field in ("exists", "is_open"):
        return ["yes" if _is_true(value) else "no" for value in values]
    if row.field == "sha256":
        return [value[:8] if value else NOTHING for value in values]
    if row.subject != "setting" and row.field not in ("name", "site_group", "technology"):
        try:
            numbers = [float(value) for value in values]
        except (TypeError, ValueError):
            pass  # not a pair of numbers: shown as it is
        else:
            short = [rounded(number) for number in numbers]
            # Rounding must not hide the change.
            return short if short[0] != short[1] else [plain(float(f"{number:.9g}")) for number in numbers]
    return [NOTHING if value is None else value for value in values]
