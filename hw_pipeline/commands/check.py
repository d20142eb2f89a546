"""`hw check`."""

import sys
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING

from hw_model.errors import InfeasibleError
from hw_pipeline.commands.arguments import DEFAULT_FOLDER, AsJson, StudyFolder
from hw_pipeline.commands.json_output import answering_in_json, problem_records
from hw_pipeline.problems import InputError

if TYPE_CHECKING:
    from hw_pipeline.scripting import CheckResult


def check(folder: StudyFolder = DEFAULT_FOLDER, as_json: AsJson = False) -> None:
    """Check the settings and the input files before a run, and list every problem."""
    if not as_json:
        _raise_problems(_review(folder))
        print("No problem found.")
        return
    with answering_in_json() as answer:
        found = _review(folder)
        answer["problems"] = problem_records(found.errors + found.shortfalls)
        answer["warnings"] = problem_records(found.warnings)
        answer["unread_columns"] = list(map(asdict, found.unread_columns))
        _raise_problems(found)


def _review(folder: Path) -> "CheckResult":
    from hw_pipeline.ingest.hospitals.unread import describe_unread
    from hw_pipeline.scripting import Study

    found = Study(folder).review(lambda line: print(line, flush=True))
    for line in describe_unread(found.unread_columns):
        print(line, flush=True)
    for warning in found.warnings:
        print(warning.line, file=sys.stderr)
    return found


def _raise_problems(found: "CheckResult") -> None:
    if found.errors:
        raise InputError(found.errors + found.shortfalls)
    if found.shortfalls:
        raise InfeasibleError("\n".join(shortfall.message for shortfall in found.shortfalls))
