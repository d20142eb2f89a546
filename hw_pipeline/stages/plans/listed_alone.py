"""The best plan without proposed sites, priced as a what-if on the same years and goals as the plan."""

import json
from collections.abc import Callable
from dataclasses import replace

import pandas as pd

from hw_model import InfeasibleError, Instance, Plans
from hw_pipeline.study.settings.proposals import LISTED_ALONE


def listed_sitings(instance: Instance, sites: pd.DataFrame, plan: Callable[[Instance], Plans]) -> dict[str, list[str]]:
    """What-ifs for each siting of listed sites that wins at some weight. One of them is the best under any goals."""
    proposed = set(sites.site_id[sites.is_proposed])
    plants = instance.network.treatment
    kept = [place for place, plant in enumerate(plants) if plant.id not in proposed]
    if not proposed or all(plants[place].status == "excluded" for place in kept):
        return {}

    def of_tiers(family: dict) -> dict:
        return {tier: values[:, kept] if tier == "treatment" else values for tier, values in family.items()}

    def of_legs(family: dict) -> dict:
        return {
            leg: values[:, :, kept] if leg[1] == "t" else values[:, kept] if leg[0] == "t" else values
            for leg, values in family.items()
        }

    alone = replace(
        instance,
        network=replace(instance.network, treatment=tuple(plants[place] for place in kept)),
        processing_cost=of_tiers(dict(instance.processing_cost)),
        site_population=of_tiers(dict(instance.site_population)),
        transport_cost=of_legs(dict(instance.transport_cost)),
        route_population=of_legs(dict(instance.route_population)),
    )
    try:
        frontier = plan(alone).tables["frontier"]
    except InfeasibleError:
        return {}
    return {f"{LISTED_ALONE}\n{number}": json.loads(ids) for number, ids in enumerate(frontier.open_sites)}


def with_best_listed(plans: Plans, listed: dict[str, list[str]]) -> Plans:
    """Keeps the user's own what-ifs, and of the `listed` ones the best."""
    if not listed:
        return plans
    what_ifs = plans.tables["what_ifs"]
    is_listed = what_ifs["name"].isin(listed)
    best = what_ifs[is_listed].sort_values(["serves_required_years", "behind_pct"], ascending=[False, True]).head(1)
    kept = pd.concat([what_ifs[~is_listed], best.assign(name=LISTED_ALONE)], ignore_index=True)
    return replace(plans, tables=plans.tables | {"what_ifs": kept})
