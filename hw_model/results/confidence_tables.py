"""The tables that say how near the plans are to the best."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from hw_model.results.table_rows import as_json, plan_id
from hw_model.saa.goals import ENDS
from hw_model.saa.procedure import Procedure, Result
from hw_model.saa.statistics import estimate_independent, percent, percentiles_5_95


def confidence_tables(procedure: Procedure) -> dict[str, pd.DataFrame]:
    plans = [procedure.results[weight] for weight in procedure.weights]
    labelled = [item for result in procedure.history.values() for item in _labelled(procedure, result)]
    labelled.sort(
        key=lambda item: (item[0]["round"], item[0]["objective"] == "goal", item[0]["objective"], item[1].weight)
    )
    return {
        "saa_estimates": pd.DataFrame([_estimate(result, procedure.stop_reason(result.weight)) for result in plans]),
        "saa_bounds": pd.DataFrame([labels | _bounds(result, unit) for labels, result, unit in labelled]),
        "saa_replications": pd.DataFrame(
            [labels | row for labels, result, unit in labelled for row in _replications(procedure, result, unit)]
        ),
        "site_stability": pd.DataFrame([row for result in plans for row in _stability(procedure, result)]),
        "sample_summary": pd.DataFrame([_summary(procedure)]),
    }


def _labelled(procedure: Procedure, result: Result) -> Iterator[tuple[dict[str, Any], Result, float]]:
    """With the unit that a score is given in. An end of the weights is both a goal and, if asked for, a plan."""
    for name, weight in ENDS.items():
        if result.weight == weight:
            unit = 1 / result.goals.score(weight, 1.0, 1.0)
            yield {"objective": name, "plan_id": None, "round": result.iteration}, result, unit
    if result.weight in procedure.weights:
        yield {"objective": "goal", "plan_id": plan_id(result.weight), "round": result.iteration}, result, 1.0


def _estimate(result: Result, stop_reason: str) -> dict[str, Any]:
    return {
        "plan_id": plan_id(result.weight),
        "sample_size": result.design.sample_size,
        "replications": result.design.replications,
        "lower_bound": result.score.mean - result.gap.mean,
        "upper_bound": result.score.mean,
        "gap_pct": result.gap_pct,
        "gap_upper_95_pct": result.limit_pct,
        "converged": stop_reason == "target_met",
        "stop_reason": stop_reason,
    }


def _bounds(result: Result, unit: float) -> dict[str, Any]:
    lower, upper = estimate_independent([choice.bound for choice in result.choices]), result.score
    return {
        "sample_size": result.design.sample_size,
        "replications": result.design.replications,
        "lower_bound": unit * lower.mean,
        "lower_std_dev": unit * lower.std_dev,
        "lower_standard_error": unit * lower.standard_error,
        "upper_bound": unit * upper.mean,
        "upper_std_dev": unit * upper.std_dev,
        "upper_standard_error": unit * upper.standard_error,
        "gap_pct": percent(upper.mean - lower.mean, upper.mean) if upper.mean else 0.0,
        "gap_upper_95_pct": result.limit_pct,
        "paired_gap_pct": result.gap_pct,
    }


def _replications(procedure: Procedure, result: Result, unit: float) -> Iterator[dict[str, Any]]:
    for number, solved in enumerate(result.choices, 1):
        yield {
            "replication": number,
            "open_sites": as_json(solved.siting, procedure.network),
            "bound": unit * solved.bound,
            "expected_cost": solved.expected_cost,
            "expected_risk": solved.expected_risk,
            "status": solved.status,
        }


def _stability(procedure: Procedure, result: Result) -> Iterator[dict[str, Any]]:
    for site in procedure.network.facilities:
        share = np.mean([site.id in solved.siting for solved in result.choices])
        yield {"plan_id": plan_id(result.weight), "site_id": site.id, "share_of_replications": float(share)}


def _summary(procedure: Procedure) -> dict[str, Any]:
    tonnes = procedure.flows[procedure.recommended].waste_t
    low, high = percentiles_5_95(tonnes, procedure.fresh.sample.probability)
    unserved_cost_per_t, unserved_risk_per_t = procedure.recourse.outlets.unserved_rates
    return {
        "cost_goal": procedure.goals.cost,
        "risk_goal": procedure.goals.risk,
        "scenarios": len(tonnes),
        "target_gap_pct": procedure.options.target_gap_pct,
        "total_waste_mean_t": procedure.mean(tonnes),
        "total_waste_p05_t": low,
        "total_waste_p95_t": high,
        "total_waste_max_t": float(tonnes.max()),
        "service_level": procedure.recourse.distribution.uncertainty.service_level,
        "unserved_cost_per_t": unserved_cost_per_t,
        "unserved_risk_per_t": unserved_risk_per_t,
    }
