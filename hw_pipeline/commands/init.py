"""`hw init`."""

import shlex
from pathlib import Path
from typing import Annotated

import typer


def init(folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the study.")]) -> None:
    """Write the example study, with a commented study.toml."""
    from hw_pipeline.example import write_example

    write_example(folder)
    print(f"Wrote the example study to {folder}. Its hospitals and geography are synthetic.")
    print(f"Next: hw run {shlex.quote(str(folder))}")
