"""The `changes` table in words."""

import json

import pandas as pd

from hw_pipeline.report.formats import NOTHING, percent, plain, rounded
from hw_pipeline.report.reported_run import ReportedRun, Row, is_operating_change, rows
from hw_pipeline.study.own_rules import RULE_PREFIX
from hw_pipeline.warehouse.changes import NEW_METHOD
from hw_pipeline.wording import counted, listed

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
MOST_TRIAL_LINES = 15


def summarise_changes(run: ReportedRun) -> str:
    """A clause for the headline."""
    if run.info.previous_run_id is None:
        return "this is the study’s first run"
    return f"since the last run {_outcome(run)}"


def _outcome(run: ReportedRun) -> str:
    changes = run.tables["changes"]
    figures = rows(changes[(changes.subject == "plan") & changes.field.isin(PLAN_FIGURES)])
    figures.sort(key=lambda row: row.field)
    moves = (_movement(PLAN_FIGURES[r.field], float(r.previous), float(r.current)) for r in figures if not r.caveat)
    clauses = [listed(filter(None, moves)), *dict.fromkeys(_caveat(row) for row in figures if row.caveat)]
    return f"{_siting_change(run, changes)}, and {'; '.join(filter(None, clauses)) or 'cost and risk have not moved'}"


def _caveat(row: Row) -> str:
    if row.caveat == NEW_METHOD:
        return f"{row.caveat}, so cost and risk cannot be compared"
    if row.field == "expected_risk":
        return f"{row.caveat}, so risk cannot be compared"
    return str(row.caveat)


def describe_trial(run: ReportedRun) -> list[str]:
    """Lines for the terminal, on a run that was not stored."""
    outcome = _outcome(run)
    lines = [f"Against the published plan (run {run.info.previous_run_id})", f"  {outcome[0].upper()}{outcome[1:]}."]
    found = describe_changes(run)
    for change in found[:MOST_TRIAL_LINES]:
        what = " ".join(f"{change.name or change.subject}, {change.field}".removesuffix(", value").split())
        lines.append(f"  {what}: {' -> '.join(change.before_and_now)}")
    return lines + [f"  and {len(found) - MOST_TRIAL_LINES:,} smaller changes"] * (len(found) > MOST_TRIAL_LINES)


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
    """Every change: the plan's, the settings', and then the others by their effect."""
    hospital_labels = dict(zip(run.hospitals.hospital_id, run.hospitals.label, strict=True))
    labels = {"hospital": hospital_labels, "site": run.site_labels, "location": run.site_labels}
    return [
        Row(
            subject=SUBJECTS[row.subject],
            name="" if row.subject == "plan" else labels.get(row.subject, {}).get(row.subject_id, row.subject_id),
            field="value" if row.subject == "setting" else FIELDS.get(row.field, row.field.replace("_", " ")),
            before_and_now=_before_and_now(run, row),
        )
        for row in rows(run.tables["changes"])
        if not is_operating_change(row)
    ]


def _before_and_now(run: ReportedRun, row: Row) -> list[str]:
    values = [row.previous, row.current]
    if row.caveat:
        return ["not comparable", rounded(float(row.current))]
    if row.subject == "setting" and _is_true(row.current) and row.field == "exists":
        if row.subject_id.startswith(RULE_PREFIX):
            return [NOTHING, "set"]
        return [NOTHING, json.dumps(run.settings[row.subject_id], ensure_ascii=False)]
    if row.subject == "setting":
        return ["set", NOTHING] if row.field == "exists" else [NOTHING if text == "null" else text for text in values]
    if row.field in ("exists", "is_open"):
        return ["yes" if _is_true(value) else "no" for value in values]
    if row.field == "sha256":
        return [value[:8] if value else NOTHING for value in values]
    if row.field not in ("name", "site_group", "technology"):
        try:
            numbers = [float(value) for value in values]
        except (TypeError, ValueError):
            pass  # not a pair of numbers: shown as it is
        else:
            short = [rounded(number) for number in numbers]
            # Rounding must not hide the change.
            return short if short[0] != short[1] else [plain(float(f"{number:.9g}")) for number in numbers]
    return [NOTHING if value is None else value for value in values]
