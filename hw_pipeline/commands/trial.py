"""`hw try`."""

import sys
import tomllib
from typing import Annotated, Any

import typer

from hw_pipeline.commands.arguments import DEFAULT_FOLDER, StudyFolder
from hw_pipeline.problems import InputError, Problem

_HELP = (
    "A dotted setting, such as transport.cost_per_t_km=5, or a cell of the sites table, as sites.ID.COLUMN=VALUE. "
    "An empty value unsets it. Repeat for several."
)


def trial(
    assignments: Annotated[list[str], typer.Option("--set", metavar="KEY=VALUE", help=_HELP)],
    folder: StudyFolder = DEFAULT_FOLDER,
) -> None:
    """Plan with changed values and print the difference from the published plan. Nothing is stored."""
    values = dict(map(read_assignment, assignments))

    from hw_pipeline.commands.progress import showing_progress

    with showing_progress() as log:
        from hw_pipeline.report.changes import describe_trial
        from hw_pipeline.report.reported_run import ReportedRun
        from hw_pipeline.report.summary import describe_plan
        from hw_pipeline.workflows.trial import open_trial

        with open_trial(folder.resolve(), values) as attempt:
            for name in attempt.runner.stages:
                if output := attempt.runner.output(name):
                    log.info("%-11s %s", name, "worked out" if output.recomputed else "reused", extra={"is_step": True})
            run, published = ReportedRun(attempt.tables), attempt.previous and attempt.previous.tables()
    known = set(published["warnings"].message) if published else set()
    for warning in run.tables["warnings"].fillna({"source_row": 0}).to_dict("records"):
        if warning["message"] not in known:
            problem = Problem(
                warning["source"], warning["message"], warning["remedy"], int(warning["source_row"]) or None
            )
            print(f"Warning: {problem}", file=sys.stderr)
    print(f"\n{run.info.study_name}, with {', '.join(assignments)}")
    if run.info.notice:
        print(run.info.notice)
    print("", *describe_plan(run.tables, run.info.currency), "", sep="\n")
    if published:
        print(*describe_trial(run), "", sep="\n")
    else:
        print("There is no published plan to compare with: `hw run` makes one.")
    print("Nothing was stored or published.")


def read_assignment(text: str) -> tuple[tuple[str, ...], Any]:
    """Both sides are read as in study.toml, but text needs no quotes."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(Problem("--set", f"`{text}` is not KEY=VALUE.", "Write it like solve.cost_weight=0.7."))
    path, table = [], _toml(f"{key} = 0")
    while isinstance(table, dict) and table:
        name, table = table.popitem()
        path.append(name)
    return tuple(path or key.split(".")), _toml(f"value = {value}").get("value", value) if value else None


def _toml(text: str) -> dict[str, Any]:
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError:
        return {}
