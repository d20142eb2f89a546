"""The assets that choose the plans, and put them before people."""

from typing import TYPE_CHECKING

import dagster as dg

from hw_pipeline.defs.step import Done, step
from hw_pipeline.wording import counted

if TYPE_CHECKING:
    from hw_pipeline.stages.pipeline import Pipeline


@step("planning", after=["hospitals", "sites", "exposure"], relation="plans", kinds={"pyomo"}, solves=True)
def plans(study: "Pipeline") -> Done:
    """Which sites to open and where each hospital's waste goes, for each weight of cost against risk."""
    from hw_pipeline.stages.summary import describe_plan

    tables = study.parameters.tables | study.plan_tables
    table = tables["plans"]
    recommended = table[table.is_recommended].iloc[0]
    metadata = {
        "plan": dg.MetadataValue.md(
            "\n".join(f"    {line}" for line in describe_plan(tables, study.settings.currency))
        ),
        "expected_cost": float(recommended.expected_cost),
        "expected_risk": float(recommended.expected_risk),
    }
    staged = None if study.unchanged_run else study.plans
    recomputed, warnings = (staged.recomputed, staged.warnings) if staged else (False, [])
    return Done(counted(len(table), "plan"), study.fingerprint, recomputed, warnings, len(table), metadata)


@step("publishing", after=["plans"], relation="allocations", kinds={"html", "excel"})
def reports(study: "Pipeline") -> Done:
    """The location and allocation reports, stored for good under runs/ with every table behind them."""
    run = study.run
    metadata = {"run_id": run.run_id, "folder": dg.MetadataValue.path(run.folder)}
    rows = len(study.plan_tables["allocations"])
    return Done(f"run {run.run_id}", run.run_id, not study.unchanged_run, (), rows, metadata | _link(study))


@step("publishing", after=["reports"], kinds={"duckdb"})
def database(study: "Pipeline") -> Done:
    """hw.duckdb and reports/, switched to the new run together and in one step."""
    rebuilt = study.publish()
    metadata = {"database": dg.MetadataValue.path(study.layout.database)}
    return Done("hw.duckdb and reports/", study.run.run_id, rebuilt, metadata=metadata | _link(study))


def _link(study: "Pipeline") -> dict[str, dg.MetadataValue]:
    return {"report": dg.MetadataValue.url(f"/reports/{study.run.run_id}/report.html")}
