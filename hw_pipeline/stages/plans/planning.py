"""Hands a study to the model's planning, and puts its tours on the map."""

import time

import pandas as pd
import shapely

from hw_model.errors import InfeasibleError
from hw_model.instance import Progress
from hw_model.parallel.workers import Workers
from hw_model.planning import Planner, Plans
from hw_model.results.tour_tables import Tables, price_table, tour_tables
from hw_model.tours.year import at_haulage_prices
from hw_model.uncertainty.brief import Brief
from hw_pipeline.engine.given import Given
from hw_pipeline.problems import Problem
from hw_pipeline.stages.parameters.instance import load_instance
from hw_pipeline.warehouse.schema import RELATIONS

NEED_A_FLEET = ("tours", "tour_stops", "fleet", "haulage_prices")


def plan_study(given: Given, progress: Progress) -> tuple[Tables, list[Problem]]:
    """The planning's tables, with one named `solver` on how it went."""
    started, brief, compute = time.perf_counter(), load_brief(given), given.settings.compute
    sites = given.table("sites.sites")
    with Workers(compute.workers, compute.dask_scheduler) as workers:
        planner = Planner(workers, progress, proposed=frozenset(sites.site_id[sites.is_proposed]))
        if given.settings.fleet:
            progress("finding the drives between hospitals")
            plans, tours, warnings = _with_fleet(given, brief, planner)
        else:
            plans, warnings = planner.with_assignments(brief), []
            tours = {name: pd.DataFrame(columns=[c.name for c in RELATIONS[name].columns]) for name in NEED_A_FLEET}
    solver = {
        "solver_status": plans.solver_status,
        "solve_seconds": sum(planner.seconds),
        "rounds_seconds": time.perf_counter() - started - planner.seconds[0],  # all that they add, planning again too
    }
    tables = plans.tables | tours | {"solver": pd.DataFrame([solver])}
    return tables, [*(Problem("plans", warning) for warning in plans.warnings), *warnings]


def as_planned(given: Given) -> Brief:
    """What the plans were made from, for later stages. Those must read `fleet` and `plans.haulage_prices`."""
    brief = load_brief(given)
    if given.settings.fleet is None:
        return brief
    network = brief.mean.network
    prices = given.table("plans.haulage_prices").pivot(index="hospital_id", columns="site_id", values="cost_per_t")
    prices = prices.reindex(index=list(network.generators), columns=list(network.ids("treatment")))
    return at_haulage_prices(brief, prices.to_numpy(float))


def load_brief(given: Given) -> Brief:
    settings = given.settings
    return Brief.of(
        load_instance(given),
        settings.uncertainty,
        settings.solve,
        backups=settings.backup,
        what_if=settings.what_if,
        rules=given.rules,
    )


def _with_fleet(given: Given, brief: Brief, planner: Planner) -> tuple[Plans, Tables, list[Problem]]:
    from hw_pipeline.stages.plans.driven_tours import DrivenTours
    from hw_pipeline.stages.plans.drives import cut_by_the_shift, load_drives, out_of_reach

    drives = load_drives(given)
    if reasons := out_of_reach(given.settings, brief.mean, drives):
        raise InfeasibleError("\n".join(reasons))
    try:
        plans, found = planner.with_tours(brief, drives.haulage)
    except InfeasibleError as error:
        raise InfeasibleError("\n".join([str(error), *cut_by_the_shift(drives.haulage)])) from None
    waste_t, tours = found.toured.assignment.waste_t, found.toured.tours
    driven = DrivenTours(given, drives, tours)
    tables = tour_tables(found.network, drives.haulage.fleet, waste_t, tours, driven.people)
    tables["tours"]["geometry"] = shapely.to_wkb(driven.lines)
    tables["haulage_prices"] = price_table(brief.mean.network, found.prices)
    return plans, tables, [*drives.warnings, *driven.warnings]
