"""What the page says about one plan beyond the columns of its tables."""

import json
from collections import Counter
from dataclasses import dataclass

import pandas as pd

from hw_pipeline.problems import NO_ACTION
from hw_pipeline.report.headline import cautions, gap_in_words
from hw_pipeline.report.reported_run import KINDS, ReportedRun, Row, rows

MOST_CARRIERS = 8
MOST_ALIKE = 3


@dataclass(frozen=True)
class PlanDetails:
    plan: Row
    gap_in_words: str
    cautions: list[str]
    open_sites: list[Row]
    closed_sites: list[Row]
    risk_carriers: list[Row]  # kind, label, expected_risk; the largest first
    outlets: list[Row]  # label, tonnes, cost, risk: of the backups in use and of unserved waste
    tiers: list[Row]  # kind, capacity_t, expected_intake_t
    runners_up: list[Row]
    bounds: list[Row]
    detours: Row | None
    mean_value_swap: str
    added_sites: list[str]


def plan_details(run: ReportedRun, plan: Row) -> PlanDetails:
    sites = [site for site in rows(run.of(run.locations, plan)) if not site.is_outside]
    opened = [site for site in sites if site.is_open]
    routes = run.of(run.traffic, plan)
    runners_up = sorted(rows(run.of(run.tables["runners_up"], plan)), key=lambda other: other.behind_pct)
    by_kind = {kind: [site for site in opened if site.kind == kind] for kind in KINDS}
    return PlanDetails(
        plan=plan,
        gap_in_words=gap_in_words(plan),
        cautions=cautions(run, plan),
        open_sites=opened,
        closed_sites=[site for site in sites if not (site.is_open or site.is_proposed)],  # plots have their own table
        risk_carriers=_risk_carriers(opened, routes),
        outlets=_outlets(run, plan),
        tiers=[_tier(kind, sites) for kind, sites in by_kind.items() if sites],
        runners_up=with_swaps(run, plan, runners_up),
        bounds=_last_bounds(run, plan),
        detours=_detours(routes),
        mean_value_swap=describe_swap(run, plan, json.loads(plan.mean_value_sites)) if plan.mean_value_sites else "",
        added_sites=run.labels(plan.added_sites),
    )


def describe_swap(run: ReportedRun, plan: Row, site_ids: list[str]) -> str:
    return run.site_names.swap(run.sitings[plan.plan_id], site_ids)


def with_swaps(run: ReportedRun, plan: Row, others: list[Row]) -> list[Row]:
    return [Row(**vars(other), swap=describe_swap(run, plan, json.loads(other.open_sites))) for other in others]


def is_aside(warning: Row) -> bool:
    """A note that the recommended plan does not touch. It is listed apart, and not counted as a warning."""
    return not warning.touches_plan and warning.remedy.startswith(NO_ACTION)


def repeated_warnings(warnings: list[Row]) -> list[Row]:
    """All but the first few of those that share a line on the first screen."""
    seen: Counter[str] = Counter()
    repeated = []
    for warning in warnings:
        seen[warning.headline] += 1
        if warning.headline and seen[warning.headline] > MOST_ALIKE:
            repeated.append(warning)
    return repeated


def _outlets(run: ReportedRun, plan: Row) -> list[Row]:
    outlets = [
        Row(label=f"Backup “{use.backup}”", tonnes=use.expected_t, cost=use.expected_cost, risk=use.expected_risk)
        for use in rows(run.of(run.tables["backup_use"], plan))
    ]
    outlets.append(
        Row(label="Unserved waste", tonnes=plan.unserved_t, cost=plan.unserved_cost, risk=plan.unserved_risk)
    )
    return [outlet for outlet in outlets if outlet.tonnes]


def _tier(kind: str, sites: list[Row]) -> Row:
    return Row(
        kind=kind,
        capacity_t=sum(site.capacity_t for site in sites),
        expected_intake_t=sum(site.expected_intake_t for site in sites),
    )


def _risk_carriers(sites: list[Row], routes: pd.DataFrame) -> list[Row]:
    carriers = [Row(kind="site", label=site.label, expected_risk=site.expected_risk) for site in sites] + [
        Row(kind="route", label=f"{origin} → {destination}", expected_risk=risk)
        for origin, destination, risk in zip(
            routes.origin_label.tolist(), routes.destination_label.tolist(), routes.expected_risk, strict=True
        )
    ]
    ranked = sorted(carriers, key=lambda carrier: -carrier.expected_risk)
    return [carrier for carrier in ranked[:MOST_CARRIERS] if carrier.expected_risk > 0]


def _last_bounds(run: ReportedRun, plan: Row) -> list[Row]:
    """The last iteration of least cost, of least risk, and of this plan's own weighing."""
    bounds = run.tables["saa_bounds"]
    relevant = rows(bounds[(bounds.objective != "goal") | bounds.plan_id.isin([plan.plan_id])])
    last = {bound.objective: bound for bound in sorted(relevant, key=lambda bound: bound.round)}
    return [last[objective] for objective in ("cost", "risk", "goal") if objective in last]


def _detours(routes: pd.DataFrame) -> Row | None:
    """What routing for low exposure does to the average tonne's trip."""
    if routes.added_km.isna().all():
        return None
    share = routes.expected_t / routes.expected_t.sum()
    return Row(
        routes=int((routes.added_km > 1e-6).sum()),
        of_routes=len(routes),
        added_km=(routes.added_km * share).sum(),
        people_spared=(routes.people_spared * share).sum(),
    )
