"""`hw run`."""

import sys
from typing import Annotated

import typer

from hw_pipeline.commands.arguments import DEFAULT_FOLDER, StudyFolder
from hw_pipeline.problems import Problem, in_brief


def run(
    folder: StudyFolder = DEFAULT_FOLDER,
    force: Annotated[bool, typer.Option("--force", help="Solve again even if nothing changed.")] = False,
) -> None:
    """Bring the plan, the database and the reports up to date."""
    from hw_pipeline.study.layout import Layout
    from hw_pipeline.study.loading import FILE, load_settings

    layout = Layout(folder.resolve())
    if not (folder / FILE).is_file():  # refuse before anything is written to a folder that is no study
        load_settings(folder)

    from hw_pipeline.commands.progress import showing_progress

    with showing_progress() as log:
        from hw_pipeline.report.summary import describe_confidence, describe_plan
        from hw_pipeline.workflows.pipeline import open_pipeline

        with open_pipeline(layout.root, force=force) as pipeline:
            if not pipeline.is_recorded():
                from hw_pipeline.defs.launch import materialise  # Dagster takes seconds to start

                materialise(pipeline)
            elif pipeline.publish():
                log.info("hw.duckdb and reports/ rebuilt from runs/", extra={"is_step": True})
            tables = pipeline.run.tables()
    facts = tables["runs"].iloc[0]
    rows = tables["warnings"].fillna({"source_row": 0}).itertuples()
    for line in in_brief(Problem(row.source, row.message, row.remedy, int(row.source_row) or None) for row in rows):
        print(f"Warning: {line}", file=sys.stderr)
    print(f"\n{facts.study_name}")
    if facts.notice:
        print(facts.notice)
    if pipeline.unchanged_run:
        print(f"Nothing changed since run {facts.run_id}, so no new run was stored. `--force` solves again.")
    print("", *describe_plan(tables, facts.currency), "", *describe_confidence(tables, facts.currency), "", sep="\n")
    if doubts := tables["warnings"].headline.dropna().unique().tolist():
        print("Before you rely on it", *(f"  - {doubt}" for doubt in doubts), "", sep="\n")
    print(f"Report    {layout.reports / 'report.html'}")
    print(f"Database  {layout.database}")
