"""`--json`: one object on stdout, however the command ends. docs/analyst/scripting.md lists its keys."""

import json
import math
import os
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, redirect_stdout
from typing import TYPE_CHECKING, Any

from hw_pipeline.commands.failures import failure_of
from hw_pipeline.problems import Problem

if TYPE_CHECKING:
    import pandas as pd

    from hw_pipeline.scripting import RunOrTrial

Answer = dict[str, Any]

_STDOUT, _STDERR = 1, 2


@contextmanager
def answering_in_json() -> Iterator[Answer]:
    """Prints the object that the block fills. An error gives it its status and problems, and is raised on."""
    answer = empty_answer()
    try:
        with _stdout_to_stderr():
            yield answer
    except BaseException as error:
        failure = failure_of(error)
        answer["status"] = failure.status
        answer["problems"] = answer["problems"] or problem_records(failure.problems)
        raise
    finally:
        print_answer(answer)


def empty_answer() -> Answer:
    return {"status": "ok", "problems": [], "warnings": []}


def print_answer(answer: Answer) -> None:
    print(json.dumps(answer, allow_nan=False), flush=True)


def problem_records(problems: Iterable[Problem]) -> list[Answer]:
    return [
        {"source": problem.source, "row": problem.row, "message": problem.message, "remedy": problem.remedy}
        for problem in problems
    ]


def plan_answer(outcome: "RunOrTrial") -> Answer:
    """What a run and a trial both tell, read from the relations of the database."""
    [facts] = _records(outcome.table("runs"))
    plans = _records(outcome.table("plans").merge(outcome.table("saa_estimates"), on="plan_id"))
    return {
        "warnings": problem_records(outcome.warnings),
        "study_name": facts["study_name"],
        "currency": facts["currency"],
        "notice": facts["notice"],
        "rules": outcome.rules,
        "plan": next(plan for plan in plans if plan["is_recommended"]),
        "recommended_sites": _records(outcome.table("recommended_sites").sort_values("site_id")),
        "plans": plans,
        "previous_run_id": facts["previous_run_id"],
        "changes": _records(outcome.table("changes")),
    }


def _records(table: "pd.DataFrame") -> list[Answer]:
    """JSON has neither NaN nor infinity, so both become null."""

    def cell(value: object) -> object:
        return None if isinstance(value, float) and not math.isfinite(value) else value

    return [{name: cell(value) for name, value in row.items()} for row in table.to_dict("records")]


@contextmanager
def _stdout_to_stderr() -> Iterator[None]:
    """A user's rule may print, here or on a worker, which inherits the file descriptor."""
    stdout = os.dup(_STDOUT)
    os.dup2(_STDERR, _STDOUT)
    try:
        with redirect_stdout(sys.stderr):
            yield
    finally:
        os.dup2(stdout, _STDOUT)
        os.close(stdout)
