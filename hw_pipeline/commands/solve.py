"""`hw solve`."""

import json
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from hw_model.errors import InfeasibleError
from hw_pipeline.problems import RunError


class SolverChoice(StrEnum):
    auto = "auto"
    extensive = "extensive"


def solve(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="An instance file, in JSON.")],
    cost_weight: Annotated[float, typer.Option(help="1 is least cost and 0 least risk.")] = 0.5,
    goals: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="COST RISK", help="The goals; by default both are found first."),
    ] = None,
    solver: Annotated[SolverChoice, typer.Option(help="extensive gives the whole MILP to HiGHS.")] = SolverChoice.auto,
    gap: Annotated[float, typer.Option(help="Stop at this proven relative gap.")] = 1e-4,
    time_limit: Annotated[float | None, typer.Option(help="Stop after this many seconds.")] = None,
) -> None:
    """Solve one instance file on its own scenarios, and print JSON."""
    import hw_model
    from hw_pipeline.commands.progress import showing_progress

    instance = hw_model.read_instance(file)
    with showing_progress() as log:
        solution = hw_model.solve(
            instance,
            cost_weight=cost_weight,
            goals=goals,
            solver=solver.value,
            gap=gap,
            time_limit_s=time_limit,
            progress=log.info,
        )
    fields = ("status", "open", "expected_cost", "expected_risk", "gap", "seconds")
    print(json.dumps({name: getattr(solution, name) for name in fields}, allow_nan=False))
    if solution.status == "infeasible":
        raise InfeasibleError(solution.reason)
    if solution.expected_cost is None:
        raise RunError(solution.reason)
