"""The tables that describe the plans. Means are over the fresh sample, and chances over the large sample of waste."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from hw_model.errors import SolverError
from hw_model.explain.headroom import growth_headroom, stranded_t
from hw_model.instance import LEGS, WASTE_LEGS, Instance, Siting
from hw_model.instance.results import TIE
from hw_model.results.table_rows import plan_id, typed_table
from hw_model.saa.goals import CHEAPEST, SAFEST
from hw_model.saa.procedure import Procedure
from hw_model.saa.statistics import chance_upper_limit, percentiles_5_95
from hw_model.solving.model import Model
from hw_model.solving.recheck import broken_rules

NO_FLOW = 1e-12  # of the largest flow: solver noise


@dataclass(frozen=True)
class Spare:
    """What a siting's own sites have in hand in an ordinary year."""

    growth_headroom: float
    stranded_if_lost_t: dict[str, float]


def plan_tables(procedure: Procedure) -> dict[str, pd.DataFrame]:
    weights = procedure.weights
    sitings = list(dict.fromkeys(map(procedure.plan, weights)))
    for siting in sitings:
        if faults := broken_rules(procedure.network, siting):
            raise SolverError(f"A plan failed its recheck: {'; '.join(faults)}.")
    _confirm_ordinary_year(procedure)
    year = procedure.required.sample.pooled_mean
    by_siting = {siting: _spare(procedure.model, year, siting) for siting in sitings}
    spare = {weight: by_siting[procedure.plan(weight)] for weight in weights}
    return {
        "plans": pd.DataFrame([_plan(procedure, weight, spare[weight]) for weight in weights]),
        "locations": pd.DataFrame([row for w in weights for row in _locations(procedure, w, spare[w])]),
        "allocations": pd.concat([_allocations(procedure, w, leg) for w in weights for leg in LEGS], ignore_index=True),
        "backup_use": typed_table(
            (row for weight in weights for row in _backup_use(procedure, weight)),
            plan_id="str",
            backup="str",
            expected_t=float,
            expected_cost=float,
            expected_risk=float,
        ),
    }


def recommended_siting(tables: Mapping[str, pd.DataFrame]) -> Siting:
    plans, locations = tables["plans"], tables["locations"]
    is_recommended = locations.plan_id.isin(plans.plan_id[plans.is_recommended])
    return frozenset(locations.site_id[locations.is_open & is_recommended])


def _confirm_ordinary_year(procedure: Procedure) -> None:
    """Holds the recommended plan's flows against the formulation's own rows, whichever solver found them."""
    sample, weight = procedure.required.sample, procedure.recommended
    year = sample.with_backups(sample.mean, np.array([sample.mean_scenario]))
    siting = procedure.plan(weight) | sample.outlets.backup_ids
    if not procedure.model.flows(year, siting, procedure.goals.aim(weight), confirmed=True).serves_all:
        raise SolverError("The recommended plan failed its recheck: it cannot serve the ordinary year.")


def headroom(model: Model, year: Instance, siting: Siting) -> float:
    growth = growth_headroom(model, year, siting)
    return growth if math.isfinite(growth) else math.nan


def _spare(model: Model, year: Instance, siting: Siting) -> Spare:
    return Spare(headroom(model, year, siting), {site: stranded_t(model, year, siting - {site}) for site in siting})


def _plan(procedure: Procedure, weight: float, spare: Spare) -> dict[str, Any]:
    plan, siting, goals, mean = procedure.flows[weight], procedure.plan(weight), procedure.goals, procedure.mean
    outlets, sample = procedure.recourse.outlets, procedure.required.sample
    cost, risk = procedure.estimate(plan.cost), procedure.estimate(plan.risk)
    cost_p05, cost_p95 = percentiles_5_95(plan.cost, procedure.fresh.sample.probability)
    risk_p05, risk_p95 = percentiles_5_95(plan.risk, procedure.fresh.sample.probability)
    reference_cost, reference_risk = procedure.reference.means(siting, goals.aim(weight))
    unserved_cost, unserved_risk = mean(plan.unserved_t) * outlets.unserved_rates
    backup_cost, backup_risk = procedure.fresh.sample.probability @ plan.backup_t @ outlets.rates
    drawn = slice(sample.mean_year)
    return {
        "plan_id": plan_id(weight),
        "cost_weight": weight,
        "is_recommended": weight == procedure.recommended,
        "expected_cost": cost.mean,
        "expected_risk": risk.mean,
        "cost_deviation": _beyond_rounding(goals.score(CHEAPEST, cost.mean - goals.cost, 0.0)),
        "risk_deviation": _beyond_rounding(goals.score(SAFEST, 0.0, risk.mean - goals.risk)),
        "cost_standard_error": cost.standard_error,
        "risk_standard_error": risk.standard_error,
        "cost_p05": cost_p05,
        "cost_p95": cost_p95,
        "risk_p05": risk_p05,
        "risk_p95": risk_p95,
        "fixed_cost": float(sum(site.fixed_cost for site in procedure.network.facilities if site.id in siting)),
        "processing_cost": mean(plan.processing_cost.sum(1)) + backup_cost + unserved_cost,
        "transport_cost": mean(plan.transport_cost),
        "route_risk": mean(plan.route_risk),
        "site_risk": mean(plan.site_risk.sum(1)) + backup_risk + unserved_risk,
        "overflow_probability": sample.overflow_probability(siting),
        "overflow_upper_95": chance_upper_limit(
            sample.missed_years(siting)[drawn], sample.year_probability[drawn], sample.year_kind[drawn]
        ),
        "growth_headroom": spare.growth_headroom,
        "cost_per_risk_avoided": _price_of_step(procedure, weight),
        "reference_cost": reference_cost,
        "reference_risk": reference_risk,
        "service_level_reached": procedure.required.level_reached(siting),
        "unserved_t": mean(plan.unserved_t),
        "unserved_cost": unserved_cost,
        "unserved_risk": unserved_risk,
    }


def _beyond_rounding(share: float) -> float:
    return share if abs(share) > 1e-12 else 0.0


def _price_of_step(procedure: Procedure, weight: float) -> float:
    """Money for each unit of risk avoided since the next higher weight."""
    higher = [other for other in procedure.weights if other > weight]
    if not higher:
        return math.nan
    before, after = procedure.flows[min(higher)], procedure.flows[weight]
    extra, avoided = procedure.mean(after.cost - before.cost), procedure.mean(before.risk - after.risk)
    return extra / avoided if avoided > TIE * procedure.mean(before.risk) else math.nan


def _locations(procedure: Procedure, weight: float, spare: Spare) -> Iterator[dict[str, Any]]:
    plan, siting, mean = procedure.flows[weight], procedure.plan(weight), procedure.mean
    columns = zip(plan.intake_t.T, plan.processing_cost.T, plan.site_risk.T, strict=True)
    for site in procedure.network.facilities:
        intake_t, cost, risk = next(columns) if site.id in siting else np.zeros((3, len(plan.cost)))
        intake_t = np.clip(intake_t, 0, site.capacity_t)  # the solver's rounding may pass either end
        utilisation = intake_t / (site.capacity_t or 1.0)
        low, high = percentiles_5_95(utilisation, procedure.fresh.sample.probability)
        yield {
            "plan_id": plan_id(weight),
            "site_id": site.id,
            "is_open": site.id in siting,
            "expected_intake_t": mean(intake_t),
            "utilisation": min(1.0, mean(utilisation)),
            "utilisation_p05": low,
            "utilisation_p95": high,
            "expected_cost": site.fixed_cost * (site.id in siting) + mean(cost),
            "expected_risk": mean(risk),
            "stranded_if_lost_t": spare.stranded_if_lost_t.get(site.id, math.nan),
        }


def _allocations(procedure: Procedure, weight: float, leg: str) -> pd.DataFrame:
    network, siting = procedure.network, procedure.plan(weight)
    tonnes, cost, risk = procedure.flows[weight].flows[leg]
    used = origin, destination, waste = np.nonzero(tonnes > NO_FLOW * tonnes.max(initial=0.0))
    types = [waste.id for waste in network.waste_types] if leg in WASTE_LEGS else ["residue"]
    origins, destinations = (
        np.array([name for name in network.ids(end) if end == "generators" or name in siting], object)
        for end in LEGS[leg]
    )
    labels = {
        "plan_id": [plan_id(weight)] * len(origin),
        "leg": [leg] * len(origin),
        "origin_id": origins[origin],
        "destination_id": destinations[destination],
        "waste_type": np.array(types, object)[waste],
    }
    return pd.DataFrame(labels, dtype="str").assign(
        expected_t=tonnes[used], expected_cost=cost[used], expected_risk=risk[used]
    )


def _backup_use(procedure: Procedure, weight: float) -> Iterator[dict[str, Any]]:
    outlets = procedure.recourse.outlets
    for name, tonnes, (cost, risk) in zip(
        outlets.names, procedure.flows[weight].backup_t.T, outlets.rates, strict=True
    ):
        mean_t = procedure.mean(tonnes)
        yield {
            "plan_id": plan_id(weight),
            "backup": name,
            "expected_t": mean_t,
            "expected_cost": mean_t * cost,
            "expected_risk": mean_t * risk,
        }
