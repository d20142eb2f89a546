"""From the model's parameters to a plan for each weight."""

import logging
from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary, When
from hw_pipeline.problems import Problem
from hw_pipeline.stages.plans.checks import check_brief, check_events, check_fleet, check_what_ifs
from hw_pipeline.wording import counted


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.stages.plans.capital import with_capital
    from hw_pipeline.stages.plans.planning import plan_study

    check_what_ifs(given)
    tables, warnings = plan_study(given, logging.getLogger("hw").info)
    tables["plans"] = with_capital(tables, given.table("sites.sites"))
    write_tables(out, **tables)
    return warnings


def summarise(study: Given) -> Summary:
    from hw_pipeline.report.summary import describe_plan

    tables = {name: study.table(f"plans.{name}") for name in STAGE.stores} | {"sites": study.table("sites.sites")}
    plans = tables["plans"]
    recommended = plans[plans.is_recommended].iloc[0]
    figures = {"expected_cost": float(recommended.expected_cost), "expected_risk": float(recommended.expected_risk)}
    listings = {"plan": describe_plan(tables, study.settings.currency)}
    return Summary(counted(len(plans), "plan"), len(plans), figures, listings)


STAGE = Stage(
    name="plans",
    description="Which sites to open and where each hospital's waste goes, for each weight of cost against risk.",
    group="planning",
    icon="pyomo",
    reads=(
        Reads(
            settings=(
                "waste_types",
                "technologies",
                "transport",
                "fleet",
                "limits",
                "exposure.count_recycling",
                "uncertainty",
                "backup",
                "solve",
                "what_if",
            ),
            stages=("parameters.instance", "sites.sites", "exposure"),
            unkeyed_settings=("compute", "sites_source"),  # the path only words an error
        ),
        Reads(
            settings=(
                "roads",
                "distances",
                "population",
                "exposure.corridor_m",
                "exposure.radius_m",
                "hospitals.path",
            ),
            files=("distances", "population", "land_area"),
            stages=(
                "hospitals.points",
                "hospitals.storage",
                "hospitals.densities",
                "sites.points",
                "roads",
                "routes.distances",
            ),
            when=When("there is a fleet", lambda settings: settings.has_fleet),
        ),
    ),
    build=build,
    stores=(
        "plans",
        "locations",
        "allocations",
        "assignments",
        "assignment_summary",
        "tours",
        "tour_stops",
        "fleet",
        "haulage_prices",
        "backup_use",
        "what_ifs",
        "price_of_caution",
        "price_of_limits",
        "frontier",
        "saa_estimates",
        "saa_bounds",
        "saa_replications",
        "site_stability",
        "runners_up",
        "uncertainty_value",
        "sample_summary",
    ),
    solves=True,
    summarise=summarise,
    checks=(check_what_ifs, check_brief, check_events, check_fleet),
)
