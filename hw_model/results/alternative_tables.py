"""The tables that set other sitings beside the plans, on the same fresh years."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd

from hw_model.explain.diagnosis import explain_infeasibility
from hw_model.instance import Floats, Siting
from hw_model.instance.options import LISTED_ALONE
from hw_model.results.plan_tables import headroom
from hw_model.results.table_rows import as_json, plan_id, typed_table
from hw_model.saa.alternatives import LessCautious, MeanValue, frontier, plans_with_less_caution
from hw_model.saa.procedure import Procedure
from hw_model.saa.statistics import percent


def alternative_tables(
    procedure: Procedure,
    what_if: Mapping[str, Siting],
    listed_alone: Sequence[Siting],
    mean_value: Mapping[float, MeanValue],
) -> dict[str, pd.DataFrame]:
    """The best of `listed_alone`, the sitings without proposed sites, becomes one more what-if."""
    less_cautious, winners = plans_with_less_caution(procedure), frontier(procedure)
    trailing = {weight: procedure.ranking[weight][1 : 1 + procedure.options.runners_up] for weight in procedure.weights}
    if not procedure.clock.left_s:
        trailing = {procedure.recommended: trailing[procedure.recommended]}
    procedure.meter.say("pricing the alternatives")
    procedure.on_fresh(  # in one pass, all that the rows below will ask for
        [(siting, weight) for weight, sitings in trailing.items() for siting in sitings]
        + [(siting, procedure.recommended) for siting in (*what_if.values(), *listed_alone)]
        + [(plan.repaired, weight) for weight, plan in mean_value.items() if plan.repaired is not None]
        + [(siting, weight) for weight, siting in winners.items()]
    )
    what_ifs = [_what_if(procedure, name, siting) for name, siting in what_if.items()]
    if listed_alone:
        rows = (_what_if(procedure, LISTED_ALONE, siting) for siting in listed_alone)
        what_ifs.append(min(rows, key=lambda row: (not row["serves_required_years"], row["behind_pct"])))
    return {
        "what_ifs": typed_table(
            what_ifs,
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
            unserved_t=float,
            serves_required_years=bool,
        ),
        "runners_up": typed_table(
            (row for weight, sitings in trailing.items() for row in _runners_up(procedure, weight, sitings)),
            plan_id="str",
            rank=int,
            open_sites="str",
            expected_cost=float,
            expected_risk=float,
            behind_pct=float,
            behind_standard_error_pct=float,
        ),
        "uncertainty_value": typed_table(
            (_uncertainty_value(procedure, weight, plan) for weight, plan in mean_value.items()),
            plan_id="str",
            mean_value_plan_is_feasible=bool,
            mean_value_sites="str",
            added_sites="str",
            evmu_cost_pct=float,
            evmu_risk_pct=float,
        ),
        "price_of_caution": pd.DataFrame([_caution(procedure, name, plan) for name, plan in less_cautious.items()]),
        "frontier": pd.DataFrame(_unbeaten(list(_frontier(procedure, winners)))).astype({"plan_id": "str"}),
    }


def why_it_overflows(procedure: Procedure, siting: Siting) -> str:
    """Explains the year that the siting misses by most, on the side where it misses more: heavy years, or light."""
    sample = procedure.required.sample
    years = sample.missed_years(siting)
    usual_t = 0.0 if years[sample.mean_year] else sample.total_t[sample.mean_scenario]
    sides = (
        years & (sample.year_probability > 0) & ((sample.year_total_t >= usual_t) == is_heavy)
        for is_heavy in (True, False)
    )
    missed = sample.missed(siting, max(sides, key=lambda side: sample.year_probability @ side), first_only=True)
    row = missed[[np.argmax(np.abs(sample.total_t[missed] - usual_t))]]
    event = sample.distribution.kinds[sample.kind[row[0]]].event
    which = f"The {'heaviest' if sample.total_t[row[0]] >= usual_t else 'lightest'} such year"
    year = sample.with_backups(sample.unpooled(row), row)
    reason = explain_infeasibility(procedure.model, year, siting | sample.outlets.backup_ids)
    return f"{which}{'' if event is None else f' has the event {event!r}'}: {reason}"


def _change_pct(procedure: Procedure, before: Floats, after: Floats) -> float:
    return percent(procedure.mean(after - before), procedure.mean(before))


def _what_if(procedure: Procedure, name: str, siting: Siting) -> dict[str, Any]:
    weight, sample = procedure.recommended, procedure.required.sample
    (prices,), plan, objective = (
        procedure.on_fresh([(siting, weight)]),
        procedure.flows[weight],
        procedure.goals.objective(weight),
    )
    overflow_probability = sample.overflow_probability(siting)
    return {
        "name": name,
        "open_sites": as_json(siting, procedure.network),
        "overflow_probability": overflow_probability,
        "expected_cost": procedure.mean(prices.cost),
        "expected_risk": procedure.mean(prices.risk),
        "cost_change_pct": _change_pct(procedure, plan.cost, prices.cost),
        "risk_change_pct": _change_pct(procedure, plan.risk, prices.risk),
        "behind_pct": _change_pct(procedure, plan.scores(objective), prices.scores(objective)),
        "growth_headroom": headroom(procedure.model, sample.pooled_mean, siting),
        "reason": why_it_overflows(procedure, siting) if overflow_probability else None,
        "unserved_t": procedure.mean(prices.unserved_t),
        "serves_required_years": procedure.required.served_by(siting),
    }


def _runners_up(procedure: Procedure, weight: float, sitings: list[Siting]) -> Iterator[dict[str, Any]]:
    """Ranked on the reference sample and measured on the fresh one."""
    objective = procedure.goals.objective(weight)
    scores = procedure.flows[weight].scores(objective)
    for rank, siting in enumerate(sitings, 2):
        (prices,) = procedure.on_fresh([(siting, weight)])
        behind, score = procedure.estimate(prices.scores(objective) - scores), procedure.mean(scores) or 1.0
        yield {
            "plan_id": plan_id(weight),
            "rank": rank,
            "open_sites": as_json(siting, procedure.network),
            "expected_cost": procedure.mean(prices.cost),
            "expected_risk": procedure.mean(prices.risk),
            "behind_pct": percent(behind.mean, score),
            "behind_standard_error_pct": percent(behind.standard_error, score),
        }


def _uncertainty_value(procedure: Procedure, weight: float, mean_value: MeanValue) -> dict[str, Any]:
    plan, added, saved_cost, saved_risk = procedure.flows[weight], None, np.nan, np.nan
    if mean_value.siting is not None and mean_value.repaired is not None:
        added = mean_value.repaired - mean_value.siting
        (other,) = procedure.on_fresh([(mean_value.repaired, weight)])
        saved_cost = 0 - _change_pct(procedure, other.cost, plan.cost)  # not negated, which would give -0.0
        saved_risk = 0 - _change_pct(procedure, other.risk, plan.risk)
    return {
        "plan_id": plan_id(weight),
        "mean_value_plan_is_feasible": added == frozenset(),
        "mean_value_sites": as_json(mean_value.siting, procedure.network),
        "added_sites": as_json(added, procedure.network),
        "evmu_cost_pct": saved_cost,
        "evmu_risk_pct": saved_risk,
    }


def _caution(procedure: Procedure, requirement: str, less: LessCautious) -> dict[str, Any]:
    plan, siting, other = procedure.flows[procedure.recommended], less.siting, less.prices
    return {
        "requirement": requirement,
        "open_sites": as_json(siting, procedure.network),
        "cost_saved": procedure.mean(plan.cost - other.cost),
        "risk_added": procedure.mean(other.risk - plan.risk),
        "overflow_probability": less.overflow_probability,
        "unserved_t": procedure.mean(other.unserved_t),
    }


def _unbeaten(rows: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """From the cheapest to the safest. A siting can win on the reference years and yet be beaten on the fresh ones."""

    def beats(one: dict[str, Any], other: dict[str, Any]) -> bool:
        gains = [other[figure] - one[figure] for figure in ("expected_cost", "expected_risk")]
        return bool(min(gains) >= 0 and max(gains) > 0)

    kept = [row for row in rows if row["is_recommended"] or not any(beats(other, row) for other in rows)]
    return sorted(kept, key=lambda row: (row["expected_cost"], -row["expected_risk"]))


def _frontier(procedure: Procedure, winners: Mapping[float, Siting]) -> Iterator[dict[str, Any]]:
    """A siting's flows change with the weight. Its figures are those of its plan nearest to the recommended weight."""
    for siting in dict.fromkeys(winners[weight] for weight in sorted(winners, reverse=True)):
        weights = [weight for weight, winner in winners.items() if winner == siting]
        weight = min(weights, key=lambda w: (w not in procedure.weights, abs(w - procedure.recommended)))
        (prices,) = procedure.on_fresh([(siting, weight)])
        yield {
            "open_sites": as_json(siting, procedure.network),
            "expected_cost": procedure.mean(prices.cost),
            "expected_risk": procedure.mean(prices.risk),
            "cost_weight": weight,
            "least_weight": min(weights),
            "greatest_weight": max(weights),
            "plan_id": plan_id(weight) if weight in procedure.weights else None,
            "is_recommended": weight == procedure.recommended,
        }
