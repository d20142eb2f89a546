"""From the plans' flows to the lines of their routes, and the people whom each plan comes near."""

from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary
from hw_pipeline.problems import Problem


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.stages.reach.used_routes import people_near_plans, routes_with_lines

    routes = routes_with_lines(given)
    plans = given.table("plans.plans").assign(people_exposed=people_near_plans(given, routes))
    write_tables(out, plans=plans, routes=routes)
    return []


def summarise(study: Given) -> Summary:
    plans = study.table("reach.plans")
    people = plans.people_exposed[plans.is_recommended].dropna().tolist()
    if not people:
        return Summary("not counted, since that takes roads and a population file", len(plans))
    text = f"{people[0]:,.0f} people live near the plan's routes and sites"
    return Summary(text, len(plans), {"people_exposed": people[0]})


STAGE = Stage(
    name="reach",
    description="The lines of the routes that the plans use, and the people near each plan, each counted once.",
    group="planning",
    icon="parquet",
    reads=(
        Reads(
            settings=("exposure",),
            stages=(
                "parameters.sites",
                "parameters.routes",
                "routes",
                "population",
                "plans.plans",
                "plans.locations",
                "plans.allocations",
            ),
        ),
    ),
    build=build,
    stores=("plans", "routes"),
    summarise=summarise,
)
