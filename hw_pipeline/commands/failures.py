"""How each kind of error ends a command: its exit status, and its words in the terminal and in JSON."""

from dataclasses import dataclass

from hw_model.errors import InfeasibleError, InstanceError, SolverError
from hw_pipeline.problems import InputError, Problem, RunError

FORESEEN = (InputError, InstanceError, InfeasibleError, RunError, SolverError, OSError)  # any other is a fault in hw
BAD_INPUT = 2


@dataclass(frozen=True)
class Failure:
    exit_status: int
    status: str  # in JSON
    problems: list[Problem]
    text: str


def failure_of(error: BaseException) -> Failure:
    if isinstance(error, InputError):
        text = "\n".join(f"Error: {problem}" for problem in error.problems)
        return Failure(BAD_INPUT, "bad_input", error.problems, text)
    problems = [Problem("study", str(error) or type(error).__name__)]
    if isinstance(error, InstanceError):
        return Failure(BAD_INPUT, "bad_input", problems, f"Error: {error}")
    if isinstance(error, InfeasibleError):
        return Failure(3, "infeasible", problems, f"No feasible plan: {error}")
    return Failure(1, "failed", problems, f"Failed: {error}")
