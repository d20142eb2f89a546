"""`hw run`."""

import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hw_pipeline.commands.arguments import DEFAULT_FOLDER, AsJson, StudyFolder
from hw_pipeline.commands.json_output import answering_in_json, plan_answer
from hw_pipeline.problems import in_brief

if TYPE_CHECKING:
    from hw_pipeline.scripting import Run


def run(
    folder: StudyFolder = DEFAULT_FOLDER,
    force: Annotated[bool, typer.Option("--force", help="Solve again even if nothing changed.")] = False,
    as_json: AsJson = False,
) -> None:
    """Bring the plan, the database and the reports up to date."""
    if not as_json:
        print(f"\n{_run(folder, force)}")
        return
    with answering_in_json() as answer:
        done = _run(folder, force)
        answer.update(run_id=done.run_id, is_new=done.is_new, report=str(done.report), database=str(done.database))
        answer.update(plan_answer(done))


def _run(folder: Path, force: bool) -> "Run":
    from hw_pipeline.commands.progress import showing_progress

    with showing_progress():
        from hw_pipeline.scripting import Study

        done = Study(folder).run(force=force)
    for warning in in_brief(done.warnings):
        print(warning.line, file=sys.stderr)
    return done
