"""Joins the plans to their assignments and, with a fleet, to their tours."""

from collections.abc import Callable

import pandas as pd
import shapely

from hw_model import InfeasibleError, Instance, Plans, Uncertainty
from hw_model.instance import Progress
from hw_model.results.tour_tables import Tables, assign, assignment_tables, price_table, tour_tables
from hw_model.tours.year import with_haulage, with_price_of_unserved
from hw_pipeline.engine.given import Given
from hw_pipeline.problems import Problem
from hw_pipeline.stages.parameters.instance import load_instance
from hw_pipeline.warehouse.schema import RELATIONS

NEED_A_FLEET = ("tours", "tour_stops", "fleet", "haulage_prices")
Planner = Callable[[Instance, Uncertainty], Plans]


def plans_with_rounds(given: Given, plan: Planner, progress: Progress) -> tuple[Plans, Tables, list[Problem]]:
    settings, instance = given.settings, load_instance(given)
    if settings.fleet:
        return _with_fleet(given, instance, plan, progress)
    plans = plan(instance, settings.uncertainty)
    columns = {name: [column.name for column in RELATIONS[name].columns] for name in NEED_A_FLEET}
    empty = {name: pd.DataFrame(columns=names) for name, names in columns.items()}
    return plans, empty | assign(instance, settings.uncertainty, settings.backup, plans), []


def as_planned(given: Given) -> tuple[Instance, Uncertainty]:
    """What the plans were made from, for later stages. Those must read `fleet` and `plans.haulage_prices`."""
    instance, uncertainty = load_instance(given), given.settings.uncertainty
    if given.settings.fleet is None:
        return instance, uncertainty
    prices = given.table("plans.haulage_prices").pivot(index="hospital_id", columns="site_id", values="cost_per_t")
    prices = prices.reindex(index=list(instance.network.generators), columns=list(instance.network.ids("treatment")))
    priced = with_haulage(instance, prices.to_numpy(float))
    return priced, with_price_of_unserved(priced, uncertainty)


def _with_fleet(
    given: Given, instance: Instance, plan: Planner, progress: Progress
) -> tuple[Plans, Tables, list[Problem]]:
    from hw_model.tours.siting_loop import plan_with_tours
    from hw_pipeline.stages.plans.driven_tours import DrivenTours
    from hw_pipeline.stages.plans.drives import cut_by_the_shift, load_drives, out_of_reach

    settings = given.settings
    progress("finding the drives between hospitals")
    drives = load_drives(given)
    if reasons := out_of_reach(settings, instance, drives):
        raise InfeasibleError("\n".join(reasons))
    haulage = drives.haulage
    try:
        found = plan_with_tours(
            instance, haulage, settings.uncertainty, settings.solve, settings.backup, plan, progress
        )
    except InfeasibleError as error:
        raise InfeasibleError("\n".join([str(error), *cut_by_the_shift(haulage)])) from None
    network, assigned, tours = found.year.network, found.toured.assignment, found.toured.tours
    driven = DrivenTours(given, drives, tours)
    tables = assignment_tables(network, list(settings.backup), assigned, found.split)
    tables |= tour_tables(network, haulage.fleet, assigned.waste_t, tours, driven.people)
    tables["tours"]["geometry"] = shapely.to_wkb(driven.lines)
    tables["haulage_prices"] = price_table(instance.network, found.prices)
    return found.plans, tables, [*drives.warnings, *driven.warnings, *(Problem("plans", w) for w in found.warnings)]
