"""What each of the planner's limits costs: the recommended plan without it, on the same years and goals."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import pandas as pd

from hw_model.instance import Instance
from hw_model.results.table_rows import as_json, typed_table
from hw_model.saa.evaluation import Pricer
from hw_model.saa.procedure import Procedure
from hw_model.saa.reference import Race, Reference
from hw_model.saa.statistics import percent
from hw_model.uncertainty.brief import Brief
from hw_model.uncertainty.required import RequiredYears
from hw_model.uncertainty.waste_sample import WasteSample

PRICED_LIMITS = "max_haul_km", "max_plants"
SOLVES, SOLVES_IF_LARGE = 4, 2


def without_each_limit(brief: Brief) -> dict[str, Brief]:
    """By the name of each limit that is set."""
    briefs = {}
    for name in PRICED_LIMITS:
        if getattr(brief.mean.network, name) is not None:
            lifted: dict[str, Any] = {name: None}
            briefs[name] = replace(brief, mean=replace(brief.mean, network=replace(brief.mean.network, **lifted)))
    return briefs


def price_of_limits(procedure: Procedure, unlimited: Mapping[str, Brief]) -> pd.DataFrame:
    return typed_table(
        (_without(procedure, name, brief.mean) for name, brief in unlimited.items()),
        limit_name="str",
        limit_value=float,
        open_sites="str",
        cost_saved=float,
        risk_added=float,
        score_gain_pct=float,
        overflow_probability=float,
        stopped_early=bool,
    )


def _without(procedure: Procedure, name: str, base: Instance) -> dict[str, Any]:
    """A longest haul also binds the flows, so even the same sites are priced anew. Unserved waste keeps its price."""
    procedure.meter.say(f"planning without {name}")
    weight, design, recourse = procedure.recommended, procedure.design, procedure.recourse
    recourse = replace(recourse, distribution=replace(recourse.distribution, base=base))
    required = RequiredYears(
        WasteSample(procedure.model, replace(procedure.required.sample.distribution, base=base), recourse.outlets),
        procedure.clock,
    )
    plan, aim = procedure.plan(weight), procedure.goals.aim(weight)
    if procedure.required.is_whole or required.served_by(plan):
        known = plan
    else:  # the limit is what keeps the plan from the service level
        known, recourse = required.siting, replace(recourse, required_range_t=required.range_t)

    solves = min(SOLVES_IF_LARGE if design.is_large else SOLVES, design.replications)
    tasks = {index: replace(procedure.task(weight, index), recourse=recourse) for index in range(solves)}
    solved = procedure.solver.solve(tasks, required).values()
    race = Race(aim, [known, *filter(required.served_by, (one.siting for one in solved))])
    reference = Reference([Pricer(recourse, sample, procedure.workers) for sample in design.reference()])
    siting = reference.rank({name: race})[name][0]

    (free,) = Pricer(recourse, procedure.fresh.sample, procedure.workers).price([(siting, aim)])
    limited, objective = procedure.flows[weight], procedure.goals.objective(weight)
    score = procedure.mean(limited.scores(objective))
    return {
        "limit_name": name,
        "limit_value": getattr(procedure.network, name),
        "open_sites": as_json(siting, procedure.network),
        "cost_saved": procedure.mean(limited.cost - free.cost),
        "risk_added": procedure.mean(free.risk - limited.risk),
        "score_gain_pct": percent(score - procedure.mean(free.scores(objective)), score),
        "overflow_probability": required.sample.overflow_probability(siting),
        "stopped_early": not any(one.status == "optimal" for one in solved),
    }
