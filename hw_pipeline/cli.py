"""The `hw` command and its subcommands."""

import gc
import io
import sys

import typer

from hw_pipeline.commands.check import check
from hw_pipeline.commands.failures import BAD_INPUT, FORESEEN, failure_of
from hw_pipeline.commands.fetch import fetch
from hw_pipeline.commands.init import init
from hw_pipeline.commands.inspect import inspect
from hw_pipeline.commands.json_output import empty_answer, print_answer, problem_records
from hw_pipeline.commands.propose import propose
from hw_pipeline.commands.run import run
from hw_pipeline.commands.solve import solve
from hw_pipeline.commands.trial import trial
from hw_pipeline.commands.ui import ui
from hw_pipeline.problems import Problem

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


def _print_any_name() -> None:
    """Windows writes to a file or a pipe in a code page, which lacks most of the world's letters."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(encoding=stream.encoding if stream.isatty() else "utf-8", errors="backslashreplace")


def main() -> None:
    # Imports and readers make millions of objects that last. Searching them for garbage every 700 is a fifth of a run.
    gc.set_threshold(100_000, 20, 20)
    _print_any_name()
    try:
        app()
    except FORESEEN as error:
        failure = failure_of(error)
        print(failure.text, file=sys.stderr)
        sys.exit(failure.exit_status)
    except SystemExit as ending:
        if ending.code == BAD_INPUT and "--json" in sys.argv:  # Typer refused the arguments, so no command answered
            problem = Problem("command line", "The arguments cannot be used.", "Read the message on stderr.")
            print_answer(empty_answer() | {"status": "bad_input", "problems": problem_records([problem])})
        raise
    finally:
        gc.freeze()  # or Python searches them once more as it exits
