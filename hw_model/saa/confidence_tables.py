"""The tables that say how far to trust the plans."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hw_model.saa.feasibility import total_t
from hw_model.saa.iteration import Iteration, Result
from hw_model.saa.plan_tables import change_pct
from hw_model.saa.procedure import Procedure
from hw_model.saa.statistics import percent, percentiles_5_95
from hw_model.saa.table_rows import as_json, plan_id, typed_table


def confidence_tables(procedure: Procedure) -> dict[str, pd.DataFrame]:
    last = procedure.iterations[-1]
    everything = [(one, result) for one in procedure.iterations for result in one.results]
    plans = [result for result in last.results if result.objective == "goal"]
    # One pass over the fresh sample for all that the rows below will ask for.
    last.on_fresh([(siting, weight) for weight, ranking in last.ranking.items() for siting in ranking])
    return {
        "saa_estimates": pd.DataFrame([_estimate(last, result, procedure.stop_reason(result)) for result in plans]),
        "saa_bounds": pd.DataFrame([_bounds(one, result) for one, result in everything]),
        "saa_replications": pd.DataFrame([row for one, result in everything for row in _replications(one, result)]),
        "site_stability": pd.DataFrame([row for result in plans for row in _stability(last, result)]),
        "runners_up": typed_table(
            (row for weight in last.plans for row in _runners_up(last, weight)),
            plan_id="str",
            rank=int,
            open_sites="str",
            expected_cost=float,
            expected_risk=float,
            behind_pct=float,
            behind_standard_error_pct=float,
        ),
        "uncertainty_value": typed_table(
            (_uncertainty_value(last, weight) for weight in last.plans),
            plan_id="str",
            mean_value_plan_is_feasible=bool,
            mean_value_sites="str",
            added_sites="str",
            evmu_cost_pct=float,
            evmu_risk_pct=float,
        ),
        "sample_summary": pd.DataFrame([_summary(last)]),
    }


def _estimate(last: Iteration, result: Result, stop_reason: str) -> dict[str, Any]:
    return {
        "plan_id": plan_id(result.weight),
        "sample_size": last.design.sample_size,
        "replications": last.design.replications,
        "lower_bound": result.gap.lower.mean,
        "upper_bound": result.gap.upper.mean,
        "gap_pct": result.gap.pct,
        "gap_upper_95_pct": result.gap.upper_95_pct,
        "converged": stop_reason == "target_met",
        "stop_reason": stop_reason,
    }


def _labels(one: Iteration, result: Result) -> dict[str, Any]:
    return {
        "objective": result.objective,
        "plan_id": plan_id(result.weight) if result.objective == "goal" else None,
        "round": one.number,
    }


def _bounds(one: Iteration, result: Result) -> dict[str, Any]:
    lower, upper = result.gap.lower, result.gap.upper
    return _labels(one, result) | {
        "sample_size": one.design.sample_size,
        "replications": one.design.replications,
        "lower_bound": lower.mean,
        "lower_std_dev": lower.std_dev,
        "lower_standard_error": lower.standard_error,
        "upper_bound": upper.mean,
        "upper_std_dev": upper.std_dev,
        "upper_standard_error": upper.standard_error,
        "gap_pct": result.gap.pct,
        "gap_upper_95_pct": result.gap.upper_95_pct,
    }


def _replications(one: Iteration, result: Result) -> Iterator[dict[str, Any]]:
    for number, solved in enumerate(result.repetitions, 1):
        yield _labels(one, result) | {
            "replication": number,
            "open_sites": as_json(solved.siting, one.years.base.network),
            "bound": solved.bound,
            "expected_cost": solved.expected_cost,
            "expected_risk": solved.expected_risk,
            "status": solved.status,
        }


def _stability(last: Iteration, result: Result) -> Iterator[dict[str, Any]]:
    for site in last.years.base.network.facilities:
        share = np.mean([site.id in solved.siting for solved in result.repetitions])
        yield {"plan_id": plan_id(result.weight), "site_id": site.id, "share_of_replications": float(share)}


def _runners_up(last: Iteration, weight: float) -> Iterator[dict[str, Any]]:
    """Ranked on the reference sample and measured on the fresh one. One that overflows there is no alternative."""
    plan, sitings = last.plans[weight], last.ranking[weight][1:]
    scores = last.goals.scores(weight, plan)
    score = last.estimate(scores).mean
    priced = zip(sitings, last.on_fresh([(siting, weight) for siting in sitings]), strict=True)
    usable = [(siting, prices) for siting, prices in priced if prices.feasible[plan.feasible].all()]
    for rank, (siting, prices) in enumerate(usable, 2):
        behind = last.estimate(last.goals.scores(weight, prices) - scores)
        yield {
            "plan_id": plan_id(weight),
            "rank": rank,
            "open_sites": as_json(siting, last.years.base.network),
            "expected_cost": last.estimate(np.where(plan.feasible, prices.cost, np.nan)).mean,
            "expected_risk": last.estimate(np.where(plan.feasible, prices.risk, np.nan)).mean,
            "behind_pct": percent(behind.mean, score or 1.0),
            "behind_standard_error_pct": percent(behind.standard_error, score or 1.0),
        }


def _uncertainty_value(last: Iteration, weight: float) -> dict[str, Any]:
    network, plan, mean_value = last.years.base.network, last.plans[weight], last.mean_value[weight]
    added, saved_cost, saved_risk = None, math.nan, math.nan
    if mean_value.siting is not None and mean_value.repaired is not None:
        added = mean_value.repaired - mean_value.siting
        (other,) = last.on_fresh([(mean_value.repaired, weight)])
        saved_cost = 0 - change_pct(last, other.cost, plan.cost)  # not negated, which would give -0.0
        saved_risk = 0 - change_pct(last, other.risk, plan.risk)
    return {
        "plan_id": plan_id(weight),
        "mean_value_plan_is_feasible": added == frozenset(),
        "mean_value_sites": as_json(mean_value.siting, network),
        "added_sites": as_json(added, network),
        "evmu_cost_pct": saved_cost,
        "evmu_risk_pct": saved_risk,
    }


def _summary(last: Iteration) -> dict[str, Any]:
    tonnes = total_t(last.fresh.waste)
    low, high = percentiles_5_95(tonnes, last.fresh.probability)
    return {
        "cost_goal": last.goals.cost,
        "risk_goal": last.goals.risk,
        "scenarios": len(tonnes),
        "target_gap_pct": last.options.target_gap_pct,
        "total_waste_mean_t": last.estimate(tonnes).mean,
        "total_waste_p05_t": low,
        "total_waste_p95_t": high,
        "total_waste_max_t": float(tonnes.max()),
    }
