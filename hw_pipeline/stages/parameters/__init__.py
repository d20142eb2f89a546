"""From the study's tables and settings to parameters.duckdb, and from that to the model's instance.

A DuckDB file's bytes differ each time it is written, so no stage reads it. Later stages read `parameters.instance`,
the results of the queries in sql/instance/, and work again only if those change.
"""

from pathlib import Path
from typing import TYPE_CHECKING

from hw_model.errors import InfeasibleError
from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Checked, Reads, Stage, Summary
from hw_pipeline.problems import Problem

if TYPE_CHECKING:
    import pandas as pd

DATABASE = "parameters.duckdb"


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.stages.parameters.database import fill, study_tables

    tables = study_tables(given)
    results, shortfalls = fill(out / DATABASE, given.settings, tables)
    write_tables(out, shortfalls=shortfalls, **tables)
    (out / "instance").mkdir()
    write_tables(out / "instance", **results)
    return []


def check_feasible(study: Given) -> None:
    from hw_pipeline.stages.routes.on_roads import ferry_notes

    if reasons := _in_ordinary_year(study.table("parameters.shortfalls")):
        raise InfeasibleError("\n".join(reasons + ferry_notes(study)))


def check_capacity(study: Given) -> Checked:
    from hw_pipeline.stages.parameters.database import fill, tables_without_people

    _, shortfalls = fill(":memory:", study.settings, tables_without_people(study))
    if reasons := _in_ordinary_year(shortfalls):
        raise InfeasibleError("\n".join(reasons))
    return Checked(event_warnings(shortfalls, study.settings.sites_source))


def event_warnings(shortfalls: "pd.DataFrame", sites_source: str) -> list[Problem]:
    """Of the required events that no siting can serve. They add nothing where the ordinary year falls short."""
    if _in_ordinary_year(shortfalls):
        return []
    remedy = "The plan will leave that waste unserved. Add sites or a [backup], or set `required = false`."
    return [Problem(sites_source, f"In a year of {event}: {reason}", remedy) for event, reason in shortfalls.to_numpy()]


def _in_ordinary_year(shortfalls: "pd.DataFrame") -> list[str]:
    return list(shortfalls.reason[shortfalls.event.isna()])


def summarise(study: Given) -> Summary:
    return Summary(f"the model's input, for {DATABASE}", len(study.table("parameters.sites")))


STAGE = Stage(
    name="parameters",
    description="parameters.duckdb: the tables from which the model's instance is read, written before the solve.",
    group="planning",
    icon="duckdb",
    reads=(
        Reads(
            settings=(
                "waste_types",
                "technologies",
                "transport",
                "limits",
                "exposure.count_recycling",
                "uncertainty",
                "backup",
            ),
            stages=(
                "hospitals.hospitals",
                "hospitals.hospital_waste",
                "hospitals.points",
                "sites.sites",
                "sites.points",
                "routes",
                "exposure",
            ),
        ),
    ),
    build=build,
    stores=("sites", "hospitals", "hospital_waste", "routes"),
    publishes=(DATABASE,),
    summarise=summarise,
    check_feasible=check_feasible,
    checks=(check_capacity,),
)
