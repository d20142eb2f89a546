"""Whether sites pay so much for waste that the least cost could be below zero, which planning refuses."""

from dataclasses import replace

import numpy as np

from hw_model.instance import LEAST_COST, Instance
from hw_model.instance.arrays import Arrays
from hw_model.uncertainty.brief import Brief

MARGIN = 3  # on the income, for samples whose prices and waste all lean its way


def may_earn(brief: Brief, *, hauls_are_priced: bool) -> bool:
    """By each tonne's cheapest path, with no limits. Hauls that a fleet is yet to price count as free."""
    year = brief.distribution.without_events
    if all((cost >= 0).all() for cost in year.processing_cost.values()):
        return False
    year = _at_its_best(year, hauls_are_priced)
    year = brief.outlets.add_to(year, np.ones((1, len(brief.backups)), bool))
    fixed_cost = sum(site.fixed_cost for site in year.network.facilities if site.status == "existing")
    most_factor = max(kind.generation for kind in brief.distribution.kinds)
    return fixed_cost + most_factor * brief.model.lower_bound(year, LEAST_COST) < 0


def _at_its_best(year: Instance, hauls_are_priced: bool) -> Instance:
    year = replace(year, network=replace(year.network, max_haul_km=None))
    return replace(
        year,
        processing_cost={tier: np.minimum(cost, MARGIN * cost) for tier, cost in year.processing_cost.items()},
        transport_cost={**year.transport_cost, "gt": Arrays(year).transport_cost["gt"] * hauls_are_priced},
    )
