"""`hw try`."""

import sys
import tomllib
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hw_pipeline.commands.arguments import DEFAULT_FOLDER, AsJson, StudyFolder
from hw_pipeline.commands.json_output import answering_in_json, plan_answer
from hw_pipeline.problems import InputError, Problem

if TYPE_CHECKING:
    from hw_pipeline.scripting import Trial

_FLAG = "--set"
_HELP = (
    "A dotted setting, such as transport.cost_per_t_km=5, or a cell of the sites table, as sites.ID.COLUMN=VALUE. "
    "An empty value unsets it. Repeat for several."
)


def trial(
    assignments: Annotated[list[str], typer.Option(_FLAG, metavar="KEY=VALUE", help=_HELP)],
    folder: StudyFolder = DEFAULT_FOLDER,
    as_json: AsJson = False,
) -> None:
    """Plan with changed values and print the difference from the published plan. Nothing is stored."""
    if not as_json:
        tried = _try(folder, assignments)
        print(f"\n{tried.study_name}, with {', '.join(assignments)}\n{tried}")
        return
    with answering_in_json() as answer:
        answer.update(plan_answer(_try(folder, assignments)))


def _try(folder: Path, assignments: list[str]) -> "Trial":
    values = dict(map(read_assignment, assignments))

    from hw_pipeline.commands.progress import showing_progress

    with showing_progress():
        from hw_pipeline.scripting import Study

        tried = Study(folder).trial(values, source=_FLAG)
    for warning in tried.new_warnings:
        print(warning.line, file=sys.stderr)
    return tried


def read_assignment(text: str) -> tuple[str, Any]:
    """The key, and the value as study.toml would have it. Text needs no quotes, and an empty value is None."""
    key, equals, value = (part.strip() for part in text.partition("="))
    if not (key and equals):
        raise InputError(Problem(_FLAG, f"`{text}` is not KEY=VALUE.", "Write it like solve.cost_weight=0.7."))
    if not value:
        return key, None
    try:
        return key, tomllib.loads(f"value = {value}")["value"]
    except (ValueError, RecursionError):  # no TOML, or more digits or brackets than can be read
        return key, value
