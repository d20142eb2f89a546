"""The recommended plan in a few lines, for the terminal and the Dagster UI."""

import math
from collections.abc import Iterable, Mapping
from textwrap import TextWrapper
from typing import Any

import pandas as pd

from hw_pipeline.report import formats
from hw_pipeline.report.firmness import firmness
from hw_pipeline.report.reported_run import labelled_sites
from hw_pipeline.study.settings.proposals import is_outside
from hw_pipeline.wording import counted, one_line

WIDTH = 110


def describe_plan(tables: Mapping[str, pd.DataFrame], currency: str) -> list[str]:
    plans = tables["plans"].merge(tables["saa_estimates"], on="plan_id")
    plan = plans[plans.is_recommended].iloc[0]
    locations = tables["locations"]
    opened = locations[(locations.plan_id == plan.plan_id) & locations.is_open].merge(tables["sites"], on="site_id")
    lines = [f"Recommended plan (cost weight {plan.cost_weight:g})"]
    leaves = opened.site_id.isin(tables["sites"].site_id[is_outside(tables["sites"])])
    for site in opened[~leaves].itertuples():
        label = site.site_id if site.name == site.site_id else f"{site.name} [{site.site_id}]"
        intake = f"{site.expected_intake_t:,.0f} t a year, {site.utilisation:.0%} of capacity"
        lines.append(f"  Open  {' '.join(label.split())}: {site.kind}, {intake}")
    lines += [f"  Pay   {site.name}: {site.expected_intake_t:,.0f} t a year" for site in opened[leaves].itertuples()]
    for backup in tables["backup_use"].query("plan_id == @plan.plan_id and expected_t > 0").itertuples():
        lines.append(f"  Pay   {' '.join(backup.backup.split())}: backup, {backup.expected_t:,.1f} t a year")
    lines += _rounds(tables)
    lines += [
        *_costs(plan, opened, currency),
        f"  Risk  {plan.expected_risk:,.0f} person-tonnes a year",
    ]
    if plan.overflow_probability > 0:
        share = formats.percent(plan.overflow_probability).replace("<", "under ")
        note = f"  Note  it cannot serve {share} of years; {plan.unserved_t:,.1f} t a year are priced as unserved"
        if plan.stop_reason == "service_level":
            note += "; no siting meets the service level and the events"
        lines.append(note)
    lines += [_without_limit(row, plan) for row in tables["price_of_limits"].to_dict("records")]
    lines += [line for row in tables["what_ifs"].to_dict("records") for line in _what_if(row)]
    return list(map(one_line, lines))


def describe_confidence(tables: Mapping[str, pd.DataFrame], currency: str) -> list[str]:
    """How firm the sites are if the estimates are wrong, and last the sampling limit, which takes them as right."""
    sites, lines = labelled_sites(tables["sites"]), []
    if found := firmness(tables, dict(zip(sites.site_id, sites.label, strict=True)), currency):
        low, high = (formats.money(end, currency) for end in (found.summary.budget_low, found.summary.budget_high))
        budget = [f"Budget for {low} to {high} a year."] if low != high else []
        lines += ["How firm is it?", *_wrapped(found.paragraphs + budget)]
        if found.checks:
            lines += ["", "What to check first", *_wrapped(f"{n}. {check}" for n, check in enumerate(found.checks, 1))]
        lines.append("")
    plans = tables["plans"].merge(tables["saa_estimates"], on="plan_id")
    plan = plans[plans.is_recommended].iloc[0]
    limit_pct = max(math.ceil(100 * plan.gap_upper_95_pct), 1) / 100  # "at most" must not round down
    is_done = plan.converged or plan.stop_reason == "service_level"
    return [
        *lines,
        "Confidence, if the estimates are right",
        f"  Gap   at most {limit_pct:.2f}% from the best possible plan, with 95% confidence"
        + ("" if is_done else "; the budget ended before the target was met"),
    ]


def _wrapped(paragraphs: Iterable[str]) -> list[str]:
    wrapper = TextWrapper(WIDTH, initial_indent="  ", subsequent_indent="     ", break_on_hyphens=False)
    return [line for text in paragraphs for line in wrapper.wrap(text)]


def _costs(plan: pd.Series, opened: pd.DataFrame, currency: str) -> list[str]:
    def money(amount: float) -> str:
        return " ".join([f"{amount:,.0f}", *currency.split()])

    lines = [f"  Cost  {money(plan.expected_cost)} a year"]
    if pd.notna(plan.cost_per_t):
        lines[0] += f", or {money(plan.cost_per_t)} a tonne"
    if pd.notna(plan.capital_cost):
        unstated = int(((opened.status != "existing") & opened.capital_cost.isna()).sum())
        aside = f", without {counted(unstated, 'new site')} for which none was given" if unstated else ""
        lines.append(f"  Raise {money(plan.capital_cost)} of capital{aside}")
    return lines


def _without_limit(row: Mapping[str, Any], plan: pd.Series) -> str:
    changes = [("cost", 0 - row["cost_saved"], plan.expected_cost), ("risk", row["risk_added"], plan.expected_risk)]
    findings = [f"{name} {change / base:+z.1%}" for name, change, base in changes if base]
    if row["stopped_early"]:
        findings.append("or better, since time ran out")
    return f"Without {row['limit_name']} = {row['limit_value']:g}: {', '.join(findings)}"


def _rounds(tables: Mapping[str, pd.DataFrame]) -> list[str]:
    lines, fleet = [], tables["fleet"]
    if splits := int(tables["assignment_summary"].still_split.sum()):
        lines.append(f"  Split {counted(splits, 'hospital waste stream')}, for which no one plant had room")
    if len(fleet):
        lines.append(
            f"  Fleet {counted(int(fleet.trucks.sum()), 'truck')} on {counted(len(tables['tours']), 'tour')}: "
            f"{fleet.km.sum():,.0f} km, {fleet.hours.sum():,.0f} hours and a cost of {fleet.cost.sum():,.0f} a year"
        )
    return lines


def _what_if(row: Mapping[str, Any]) -> list[str]:
    findings = [
        f"{name} {row[f'{name}_change_pct']:+.1f}%" for name in ("cost", "risk") if pd.notna(row[f"{name}_change_pct"])
    ]
    if row["overflow_probability"] > 0:
        findings.append(f"cannot serve {row['overflow_probability']:.1%} of years")
    is_explained = pd.notna(row["reason"]) and row["serves_required_years"] is False
    return [f"What if {row['name']}: {', '.join(findings)}", *_wrapped([row["reason"]] if is_explained else [])]
