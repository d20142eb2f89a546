"""`hw init`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

import typer

from hw_pipeline.commands.table_options import TableOptions, with_table_options
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.wording import counted

OptionalFile = Path | None


@with_table_options
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Where to write the study.")],
    hospitals: Annotated[OptionalFile, typer.Option(metavar="FILE", help="Your list, with coordinates.")] = None,
    roads: Annotated[OptionalFile, typer.Option(metavar="FILE", help="An OpenStreetMap extract of its area.")] = None,
    population: Annotated[OptionalFile, typer.Option(metavar="FILE", help="A raster, or census areas.")] = None,
    *,
    options: TableOptions,
) -> None:
    """Start a study from your list of hospitals, or with no list write the example study.

    The files are copied into the study. `hw fetch` can download the roads and the population later. The flags from
    --column on say how to read the list, as for `hw inspect`.
    """
    name = shlex.quote(str(folder))
    if hospitals is None:
        if roads or population or options != TableOptions():
            raise InputError(Problem("--hospitals", "The other flags go with it.", "Name your list of hospitals."))
        from hw_pipeline.example import write_example

        write_example(folder)
        print(f"Wrote the example study to {folder}. Its hospitals and geography are synthetic.")
        print(f"Next: hw run {name}")
        return

    from hw_pipeline.ingest.hospitals.unread import describe_unread
    from hw_pipeline.starter import write_starter
    from hw_pipeline.study.marks import MARK

    read = options.read(hospitals, needs_places=True)
    if read.errors:
        raise InputError(read.errors)
    marks = write_starter(folder, read, roads, population)
    for line in describe_unread(read.unread_columns):
        print(line, flush=True)
    for warning in read.warnings:
        print(f"Warning: {warning}", file=sys.stderr)
    print(f"Wrote a study of {counted(len(read.hospitals), 'hospital')} to {folder}.")
    print('If the trucks carry only clinical waste (UN 3291), set tunnel_code = "none" under [roads].')
    print(f'Next: in {folder / "study.toml"}, replace "{MARK}" in {counted(marks, "place")}. Then:')
    if not (roads and population):
        print(f"  hw fetch {name}")
    print(f"  hw check {name}")
    print(f"  hw run {name}")
