"""The `hw` command: its subcommands, and the exit status of each kind of failure."""

import gc
import sys

import typer

from hw_model.errors import InfeasibleError, InstanceError, SolverError
from hw_pipeline.commands.check import check
from hw_pipeline.commands.fetch import fetch
from hw_pipeline.commands.init import init
from hw_pipeline.commands.inspect import inspect
from hw_pipeline.commands.propose import propose
from hw_pipeline.commands.run import run
from hw_pipeline.commands.solve import solve
from hw_pipeline.commands.trial import trial
from hw_pipeline.commands.ui import ui
from hw_pipeline.problems import InputError, RunError

app = typer.Typer(
    help="Plan a hazardous or healthcare waste network: which sites to open, and where each hospital's waste goes.",
    epilog="Exit status: 0 done, 2 bad input or usage, 3 no feasible plan, 1 anything else.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
for command in (init, inspect, fetch, check, propose, run, trial, ui, solve):
    app.command("try" if command is trial else None)(command)  # Python keeps that word for itself


def main() -> None:
    # Imports and readers make millions of objects that last. Searching them for garbage every 700 is a fifth of a run.
    gc.set_threshold(100_000, 20, 20)
    try:
        app()
    except InputError as error:
        _fail(2, "\n".join(f"Error: {problem}" for problem in error.problems))
    except InstanceError as error:
        _fail(2, f"Error: {error}")
    except InfeasibleError as error:
        _fail(3, f"No feasible plan: {error}")
    except (RunError, SolverError, OSError) as error:
        _fail(1, f"Failed: {error}")
    finally:
        gc.freeze()  # or Python searches them once more as it exits


def _fail(status: int, message: str) -> None:
    print(message, file=sys.stderr)
    sys.exit(status)
