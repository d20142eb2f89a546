"""The tonnes and the risk of every route and site, for each siting of the frontier."""

import json
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hw_model.instance import LEGS, Floats, Objective
from hw_model.solving.goals import goal_objective
from hw_model.tours.year import year_with_backups
from hw_model.uncertainty.brief import Brief
from hw_pipeline.engine.given import Given
from hw_pipeline.stages.plans.planning import as_planned

PAIR = ["leg", "origin_id", "destination_id"]


@dataclass(frozen=True, eq=False)
class SitingLoads:
    routes: pd.DataFrame  # leg, origin_id, destination_id, waste_type, expected_t, expected_risk
    sites: pd.DataFrame  # site_id, expected_intake_t, expected_risk
    backup_risk: float
    unserved_risk: float


def frontier_loads(given: Given) -> Iterator[SitingLoads | None]:
    """In the frontier's order: a plan's own means, or else the flows of the ordinary year. None if there are none."""
    frontier, brief = given.table("plans.frontier"), None
    tables = {name: given.table(f"plans.{name}") for name in ("allocations", "locations", "backup_use", "plans")}
    goals = given.table("plans.sample_summary").iloc[0]
    worst = frontier.expected_cost.max(), frontier.expected_risk.max()
    for row in frontier.itertuples():
        if pd.notna(row.plan_id):
            routes, sites, backups, plan = (table[table.plan_id == row.plan_id] for table in tables.values())
            yield SitingLoads(routes, sites, backups.expected_risk.sum(), plan.unserved_risk.sum())
            continue
        brief = brief or as_planned(given)
        objective = goal_objective(row.cost_weight, (goals.cost_goal, goals.risk_goal), worst)
        yield _loads_in_ordinary_year(brief, frozenset(json.loads(row.open_sites)), objective)


def _loads_in_ordinary_year(brief: Brief, siting: frozenset[str], objective: Objective) -> SitingLoads | None:
    year, backup_ids = year_with_backups(brief.distribution, brief.backups), brief.outlets.backup_ids
    result, network = brief.model.flows(year, siting | backup_ids, objective), year.network
    if not result.feasible.all():
        return None

    def of_leg(leg: str, tonnes: Floats, risk: Floats) -> pd.DataFrame:
        used = origin, destination, waste = np.nonzero(tonnes > 0)
        origins, destinations = (np.array(network.ids(end), dtype=object) for end in LEGS[leg])
        types = [kind.id for kind in network.waste_types] if LEGS[leg][0] == "generators" else ["residue"]
        labels = dict(zip(PAIR, (leg, origins[origin], destinations[destination]), strict=True))
        return pd.DataFrame(labels).assign(
            waste_type=np.array(types, dtype=object)[waste], expected_t=tonnes[used], expected_risk=risk[used]
        )

    routes = pd.concat(of_leg(leg, flows.tonnes, flows.risk) for leg, flows in result.flows.items())
    sites = pd.DataFrame({"site_id": [site.id for site in network.facilities]}).assign(
        expected_intake_t=result.intake_t[0], expected_risk=result.site_risk[0]
    )
    is_backup = sites.site_id.isin(backup_ids)
    routes = routes[~routes.destination_id.isin(backup_ids)]
    return SitingLoads(routes, sites[~is_backup], sites.expected_risk[is_backup].sum(), 0.0)
