"""What the page says about one plan beyond the columns of its tables."""

import json
from dataclasses import dataclass

import pandas as pd

from hw_pipeline.report.formats import listed
from hw_pipeline.report.headline import assurance, cautions
from hw_pipeline.report.run import KINDS, ROUTE_KEY, Row, Run, rows

MOST_CARRIERS = 8


@dataclass(frozen=True)
class PlanDetails:
    plan: Row
    assurance: str
    cautions: list[str]
    open_sites: list[Row]
    closed_sites: list[Row]
    versus_recommended: str
    risk_carriers: list[Row]  # kind, label, expected_risk; the largest first
    tiers: list[Row]  # kind, capacity_t, expected_intake_t
    runners_up: list[Row]
    bounds: list[Row]
    detours: Row | None
    mean_value_swap: str
    added_sites: list[str]


def plan_details(run: Run, plan: Row) -> PlanDetails:
    locations = run.of(run.locations, plan)
    opened = locations[locations.is_open]
    routes = (
        run.of(run.allocations, plan)
        .groupby(ROUTE_KEY, as_index=False)[["expected_t", "expected_risk"]]
        .sum()
        .merge(run.routes, on=ROUTE_KEY)
    )
    tiers = opened.groupby("kind")[["capacity_t", "expected_intake_t"]].sum()
    runners_up = run.of(run.tables["runners_up"], plan).sort_values("rank")
    return PlanDetails(
        plan=plan,
        assurance=assurance(plan),
        cautions=cautions(run, plan),
        open_sites=rows(opened),
        closed_sites=rows(locations[~locations.is_open]),
        versus_recommended=describe_swap(run, run.recommended, list(opened.site_id)),
        risk_carriers=_risk_carriers(opened, routes),
        tiers=rows(tiers.reindex([kind for kind in KINDS if kind in tiers.index]).reset_index()),
        runners_up=with_swaps(run, plan, runners_up[runners_up["rank"] > 1]),
        bounds=_last_bounds(run, plan),
        detours=_detours(routes),
        mean_value_swap=describe_swap(run, plan, json.loads(plan.mean_value_sites)) if plan.mean_value_sites else "",
        added_sites=run.labels(plan.added_sites),
    )


def describe_swap(run: Run, plan: Row, site_ids: list[str]) -> str:
    """How a siting differs from a plan's, as words to follow a verb; empty if it does not."""
    locations = run.of(run.locations, plan)
    in_siting = locations.site_id.isin(site_ids)
    added = listed(locations.label[in_siting & ~locations.is_open], most=5)
    dropped = listed(locations.label[~in_siting & locations.is_open], most=5)
    if added and dropped:
        return f"opens {added} instead of {dropped}"
    if added:
        return f"also opens {added}"
    return f"does without {dropped}" if dropped else ""


def with_swaps(run: Run, plan: Row, sitings: pd.DataFrame) -> list[Row]:
    return rows(sitings.assign(swap=[describe_swap(run, plan, json.loads(ids)) for ids in sitings.open_sites]))


def _risk_carriers(sites: pd.DataFrame, routes: pd.DataFrame) -> list[Row]:
    carriers = [
        *(
            Row(kind="site", label=site.label, expected_risk=site.expected_risk)
            for site in rows(sites.nlargest(MOST_CARRIERS, "expected_risk"))
        ),
        *(
            Row(
                kind="route",
                label=f"{route.origin_label} → {route.destination_label}",
                expected_risk=route.expected_risk,
            )
            for route in rows(routes.nlargest(MOST_CARRIERS, "expected_risk"))
        ),
    ]
    ranked = sorted(carriers, key=lambda carrier: -carrier.expected_risk)
    return [carrier for carrier in ranked[:MOST_CARRIERS] if carrier.expected_risk > 0]


def _last_bounds(run: Run, plan: Row) -> list[Row]:
    """The last round of least cost, of least risk, and of this plan's own weighing."""
    bounds = run.tables["saa_bounds"]
    relevant = bounds[(bounds.objective != "goal") | bounds.plan_id.isin([plan.plan_id])]
    return rows(relevant.sort_values("round", kind="stable").groupby("objective").tail(1))


def _detours(routes: pd.DataFrame) -> Row | None:
    """What routing for low exposure does to the average tonne's trip."""
    known = routes[routes.added_km.notna()]
    total_t = known.expected_t.sum()
    if not total_t:
        return None
    return Row(
        routes=int((known.added_km > 1e-6).sum()),
        of_routes=len(known),
        added_km=(known.added_km * known.expected_t).sum() / total_t,
        people_spared=(known.people_spared * known.expected_t).sum() / total_t,
    )
