"""The tables that describe the plans. Every figure is from the last round's fresh sample."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hw_model.errors import SolverError
from hw_model.explain.diagnosis import explain_infeasibility
from hw_model.explain.headroom import growth_headroom, stranded_t
from hw_model.flows.pricing import TIE
from hw_model.flows.recheck import broken_rules
from hw_model.instance import LEGS, WASTE_LEGS, Floats, Instance, Siting
from hw_model.instance.results import Prices
from hw_model.saa.feasibility import total_t
from hw_model.saa.goals import LEAST_COST, LEAST_RISK
from hw_model.saa.iteration import Iteration
from hw_model.saa.scenarios import select
from hw_model.saa.statistics import chance_upper_limit, percent, percentiles_5_95
from hw_model.saa.table_rows import as_json, plan_id, typed_table

NO_FLOW = 1e-12  # of the largest flow: solver noise


@dataclass(frozen=True)
class Spare:
    """What a siting has in hand in an ordinary year."""

    growth_headroom: float
    stranded_if_lost_t: dict[str, float]


def plan_tables(last: Iteration, what_if: Mapping[str, Siting]) -> dict[str, pd.DataFrame]:
    network = last.years.base.network
    sitings = list(dict.fromkeys(last.ranking[weight][0] for weight in last.plans))
    for siting in sitings:
        if faults := broken_rules(network, siting):
            raise SolverError(f"A plan failed its recheck: {'; '.join(faults)}.")
    tasks = [(last.years.ordinary, siting) for siting in sitings]
    by_siting = dict(zip(sitings, last.workers.map(_spare, tasks), strict=True))
    spare = {weight: by_siting[last.ranking[weight][0]] for weight in last.plans}
    return {
        "plans": pd.DataFrame([_plan(last, weight, spare[weight]) for weight in last.plans]),
        "locations": pd.DataFrame([row for w in last.plans for row in _locations(last, w, spare[w])]),
        "allocations": pd.concat([_allocations(last, w, leg) for w in last.plans for leg in LEGS], ignore_index=True),
        "what_ifs": typed_table(
            (_what_if(last, name, siting) for name, siting in what_if.items()),
            name="str",
            open_sites="str",
            overflow_probability=float,
            expected_cost=float,
            expected_risk=float,
            cost_change_pct=float,
            risk_change_pct=float,
            behind_pct=float,
            growth_headroom=float,
            reason="str",
        ),
    }


def overflow_probability(prices: Prices) -> float:
    return min(1.0, float(prices.probability[~prices.feasible].sum()))


def _spare(task: tuple[Instance, Siting]) -> Spare:
    year, siting = task
    return Spare(_headroom(year, siting), {site: stranded_t(year, siting - {site}) for site in siting})


def _headroom(year: Instance, siting: Siting) -> float:
    headroom = growth_headroom(year, siting)
    return headroom if math.isfinite(headroom) else math.nan


def _plan(last: Iteration, weight: float, spare: Spare) -> dict[str, Any]:
    plan, goals = last.plans[weight], last.goals
    cost, risk = last.estimate(plan.cost), last.estimate(plan.risk)
    cost_p05, cost_p95 = percentiles_5_95(plan.cost, plan.probability)
    risk_p05, risk_p95 = percentiles_5_95(plan.risk, plan.probability)
    reference_cost, reference_risk = last.reference.means(last.ranking[weight][0], weight)
    return {
        "plan_id": plan_id(weight),
        "cost_weight": weight,
        "is_recommended": weight == last.options.cost_weight,
        "expected_cost": plan.expected_cost,
        "expected_risk": plan.expected_risk,
        "cost_deviation": goals.score(LEAST_COST, plan.expected_cost - goals.cost, 0.0),
        "risk_deviation": goals.score(LEAST_RISK, 0.0, plan.expected_risk - goals.risk),
        "cost_standard_error": cost.standard_error,
        "risk_standard_error": risk.standard_error,
        "cost_p05": cost_p05,
        "cost_p95": cost_p95,
        "risk_p05": risk_p05,
        "risk_p95": risk_p95,
        "fixed_cost": plan.fixed_cost,
        "processing_cost": last.estimate(plan.processing_cost.sum(1)).mean,
        "transport_cost": last.estimate(plan.transport_cost).mean,
        "route_risk": last.estimate(plan.route_risk).mean,
        "site_risk": last.estimate(plan.site_risk.sum(1)).mean,
        "overflow_probability": overflow_probability(plan),
        "overflow_upper_95": chance_upper_limit(~plan.feasible, plan.probability, last.fresh.kind),
        "growth_headroom": spare.growth_headroom,
        "cost_per_risk_avoided": _price_of_step(last, weight),
        "reference_cost": reference_cost,
        "reference_risk": reference_risk,
    }


def _price_of_step(last: Iteration, weight: float) -> float:
    """Money for each unit of risk avoided since the next higher weight, over the years that both plans serve."""
    higher = [other for other in last.plans if other > weight]
    if not higher:
        return math.nan
    before, after = last.plans[min(higher)], last.plans[weight]
    if not (before.feasible & after.feasible).any():
        return math.nan
    extra, avoided = last.estimate(after.cost - before.cost).mean, last.estimate(before.risk - after.risk).mean
    return extra / avoided if avoided > TIE * before.expected_risk else math.nan


def _locations(last: Iteration, weight: float, spare: Spare) -> Iterator[dict[str, Any]]:
    plan, siting = last.plans[weight], last.ranking[weight][0]
    for f, site in enumerate(last.years.base.network.facilities):
        intake_t = np.clip(plan.intake_t[:, f], 0, site.capacity_t)  # the solver's rounding may pass either end
        utilisation = intake_t / (site.capacity_t or 1.0)
        low, high = percentiles_5_95(utilisation, plan.probability)
        yield {
            "plan_id": plan_id(weight),
            "site_id": site.id,
            "is_open": site.id in siting,
            "expected_intake_t": last.estimate(intake_t).mean,
            "utilisation": min(1.0, last.estimate(utilisation).mean),
            "utilisation_p05": low,
            "utilisation_p95": high,
            "expected_cost": site.fixed_cost * (site.id in siting) + last.estimate(plan.processing_cost[:, f]).mean,
            "expected_risk": last.estimate(plan.site_risk[:, f]).mean,
            "stranded_if_lost_t": spare.stranded_if_lost_t.get(site.id, math.nan),
        }


def _allocations(last: Iteration, weight: float, leg: str) -> pd.DataFrame:
    network, flows = last.years.base.network, last.plans[weight].flows[leg]
    used = origin, destination, waste = np.nonzero(flows.tonnes > NO_FLOW * flows.tonnes.max(initial=0.0))
    types = [waste.id for waste in network.waste_types] if leg in WASTE_LEGS else ["residue"]
    labels = {
        "plan_id": [plan_id(weight)] * len(origin),
        "leg": [leg] * len(origin),
        "origin_id": np.array(network.ids(LEGS[leg][0]), object)[origin],
        "destination_id": np.array(network.ids(LEGS[leg][1]), object)[destination],
        "waste_type": np.array(types, object)[waste],
    }
    return pd.DataFrame(labels, dtype="str").assign(
        expected_t=flows.tonnes[used], expected_cost=flows.cost[used], expected_risk=flows.risk[used]
    )


def _what_if(last: Iteration, name: str, siting: Siting) -> dict[str, Any]:
    weight = abs(last.options.cost_weight)
    (prices,), plan = last.on_fresh([(siting, weight)]), last.plans[weight]
    behind_pct = math.nan
    if prices.feasible[plan.feasible].all():
        behind_pct = change_pct(last, last.goals.scores(weight, plan), last.goals.scores(weight, prices))
    return {
        "name": name,
        "open_sites": as_json(siting, last.years.base.network),
        "overflow_probability": overflow_probability(prices),
        "expected_cost": prices.expected_cost,
        "expected_risk": prices.expected_risk,
        "cost_change_pct": change_pct(last, plan.cost, prices.cost),
        "risk_change_pct": change_pct(last, plan.risk, prices.risk),
        "behind_pct": behind_pct,
        "growth_headroom": _headroom(last.years.ordinary, siting),
        "reason": None if prices.serves_all else why_it_overflows(last, siting, prices),
    }


def change_pct(last: Iteration, before: Floats, after: Floats) -> float:
    """From one siting's figure to another's, over the fresh years that both serve."""
    both = ~np.isnan(before + after)
    share = last.fresh.probability[both]
    return percent(float(share @ (after - before)[both]), float(share @ before[both])) if both.any() else math.nan


def why_it_overflows(last: Iteration, siting: Siting, prices: Prices) -> str:
    """Explains the fresh year that the siting misses by most: too much waste, or too little for a minimum."""
    tonnes = total_t(last.fresh.waste)
    usual_t = np.median(tonnes[prices.feasible]) if prices.feasible.any() else 0.0
    year = int(np.argmax(np.where(prices.feasible, -1, np.abs(tonnes - usual_t))))
    event = last.years.kinds[last.fresh.kind[year]].event
    which = f"The {'heaviest' if tonnes[year] >= usual_t else 'lightest'} such year"
    reason = explain_infeasibility(select(last.fresh.waste, [year]), siting)
    return f"{which}{'' if event is None else f' has the event {event!r}'}: {reason}"
