"""An asset for each stage, with one before them for the input files and two after them for the run as a whole."""

from typing import TYPE_CHECKING

import dagster as dg

from hw_model.errors import InfeasibleError
from hw_pipeline.defs.step import Done, step
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Stage, final_stages, solves_or_follows
from hw_pipeline.stages import STAGES
from hw_pipeline.study import disk
from hw_pipeline.study.published import PublishedFiles
from hw_pipeline.wording import one_line

if TYPE_CHECKING:
    from hw_pipeline.workflows.pipeline import Pipeline

# Operators watch `plan_is_feasible` on these assets too. Each repeats a later stage's verdict and stops nothing,
# so that parameters.duckdb is written even when no plan is feasible.
_REPEATS_VERDICT_OF = {"exposure": "parameters"}


def all_assets() -> list[dg.AssetsDefinition]:
    return [
        step(
            "files",
            "study.toml and the files that it names, with their checksums. "
            "A scheduled run can download them again first.",
            _files,
            group="inputs",
            relation="run_inputs",
            kinds={"file"},
        ),
        *map(_stage_asset, STAGES.values()),
        step(
            "reports",
            "The location and allocation reports, with every table behind them. They are a draft until published.",
            _reports,
            group="publishing",
            after=final_stages(STAGES),
            relation="allocations",
            kinds={"html", "excel"},
        ),
        step(
            "database",
            "Publishes the run: keeps it under runs/, and replaces hw.duckdb and reports/. Plots its figures.",
            _database,
            group="publishing",
            after=["reports"],
            kinds={"duckdb"},
        ),
    ]


def _stage_asset(stage: Stage) -> dg.AssetsDefinition:
    reads_files = any(reads.files for reads in stage.reads)
    return step(
        stage.name,
        stage.description,
        lambda pipeline: _run_stage(stage, pipeline),
        group=stage.group,
        after=["files", *stage.after] if reads_files or not stage.after else stage.after,
        relation=stage.stores[0] if stage.stores else None,
        kinds={stage.icon},
        checks_feasibility=stage.solves or _judge(stage).check_feasible is not None,
        stops_if_infeasible=stage.name not in _REPEATS_VERDICT_OF,
    )


def _run_stage(stage: Stage, pipeline: "Pipeline") -> Done:
    output, study = pipeline.runner.output(stage.name), pipeline.runner.study_for(stage)
    if output is None:
        assert stage.skip
        return Done(f"not used: {stage.skip.words}")
    summary = stage.summarise(study)
    listings = {
        name: dg.MetadataValue.md("\n".join(f"    {one_line(line)}" for line in lines))
        for name, lines in summary.listings.items()
    }
    # The same version whether the output was solved for, or taken from the stored run.
    version = pipeline.fingerprint if solves_or_follows(stage, STAGES) else output.key
    figures = {"figures": dg.MetadataValue.json(dict(summary.figures))} if summary.figures else {}  # not plotted
    metadata = {**listings, **figures}
    return Done(
        summary.text, version, output.recomputed, output.warnings, summary.row_count, metadata, _shortfall(stage, study)
    )


def _judge(stage: Stage) -> Stage:
    """The stage whose verdict on feasibility this one's asset shows."""
    return STAGES[_REPEATS_VERDICT_OF.get(stage.name, stage.name)]


def _shortfall(stage: Stage, study: Given) -> str:
    if check_feasible := _judge(stage).check_feasible:
        try:
            check_feasible(study)
        except InfeasibleError as error:
            return str(error)
    return ""


def _files(pipeline: "Pipeline") -> Done:
    restored = pipeline.restore()
    files, warnings = pipeline.inputs.files, pipeline.download_warnings
    summary = f"{len(files)} input files"
    if restored:
        summary += "; hw.duckdb and reports/ rebuilt from runs/"
    checksums = dg.MetadataValue.json({file.path: file.sha256 for file in files})
    return Done(summary, pipeline.fingerprint, not pipeline.unchanged_run, warnings, len(files), {"sha256": checksums})


def _reports(pipeline: "Pipeline") -> Done:
    run = pipeline.run
    metadata = {"run_id": run.run_id} | _link(pipeline)
    rows = len(pipeline.runner.whole_study.table("plans.allocations"))
    return Done(f"run {run.run_id}", run.run_id, not pipeline.unchanged_run, (), rows, metadata)


def _database(pipeline: "Pipeline") -> Done:
    layout, figures = pipeline.layout, _figures(pipeline)
    rebuilt = pipeline.publish()
    disk.write_text(layout.last_recorded, pipeline.run.run_id)
    files = PublishedFiles(layout)
    paths = {"database": files.newest(layout.database.name), "folder": pipeline.run.folder}
    metadata = {name: dg.MetadataValue.path(path) for name, path in paths.items()} | _link(pipeline) | figures
    return Done("hw.duckdb and reports/", pipeline.run.run_id, rebuilt, files.warnings(), metadata=metadata)


def _figures(pipeline: "Pipeline") -> dict[str, float]:
    """The UI plots every number that an asset gives. A stage cannot know whether its own will be published."""
    runner, figures = pipeline.runner, dict[str, float]()
    for stage in STAGES.values():
        if runner.output(stage.name):
            figures |= stage.summarise(runner.study_for(stage)).figures
    return figures


def _link(pipeline: "Pipeline") -> dict[str, dg.MetadataValue]:
    return {"report": dg.MetadataValue.url(f"/reports/{pipeline.run.run_id}/report.html")}
