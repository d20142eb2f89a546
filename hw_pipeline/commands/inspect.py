"""`hw inspect`: a hospital table as hw understands it."""

import csv
import io
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hw_pipeline.commands.table_options import TableOptions, with_table_options
from hw_pipeline.problems import InputError
from hw_pipeline.wording import examples

if TYPE_CHECKING:
    from hw_pipeline.ingest.hospitals.table import HospitalTable


@with_table_options
def inspect(
    file: Annotated[
        Path, typer.Argument(help="CSV, workbook, Parquet, GeoJSON, GeoPackage or shapefile, zipped or not.")
    ],
    options: TableOptions,
) -> None:
    """Print a hospital table as hw understands it, as CSV in WGS84. Problems go to stderr."""
    read = options.read(file)
    _print_hospitals(read)
    print(*_describe(read), *(f"Warning: {warning}" for warning in read.warnings), sep="\n", file=sys.stderr)
    if read.errors:
        raise InputError(read.errors)


def _print_hospitals(read: "HospitalTable") -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # the same bytes in every locale
    writer = csv.writer(sys.stdout, lineterminator="\n")
    streams = list(read.method.headers)
    writer.writerow(["id", "name", "lon", "lat", "beds", *(_as_text(f"{name}_t") for name in streams)])
    for hospital in read.hospitals:
        lon, lat = hospital.point or (None, None)
        figures = (lon, lat, hospital.beds, *map(hospital.streams_t.get, streams))
        writer.writerow([_as_text(hospital.id), _as_text(hospital.name), *map(_as_figure, figures)])
    sys.stdout.flush()


def _as_text(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if re.match(r"[=@]|[+-].*[^\d.]", text) else text


def _as_figure(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.12g}"


def _describe(read: "HospitalTable") -> list[str]:
    from hw_pipeline.ingest.hospitals.unread import describe_unread
    from hw_pipeline.ingest.tables.coordinates import place_columns

    table = read.table
    layout = [f'sheet "{table.raw.name}"'] if table.raw.name else []
    if table.header.row.number:
        layout.append(f"header in row {table.header.row.number}")
    if table.raw.separator:
        layout.append(f"cells separated by {table.raw.separator!r}")
    if table.raw.has_geometry:
        layout.append("with geometry")
    beds = _known(hospital.beds for hospital in read.hospitals)
    unused = {"wkt", "lon_lat", "lat_lon"}.difference(place_columns(table))
    lines = [
        f"{read.source.path}: {', '.join([f'{len(table.all_rows):,} rows', *layout])}.",
        "Columns: " + ", ".join(f'{name} = "{table.title(name)}"' for name in table.cells if name not in unused) + ".",
        f"Hospitals: {len(read.hospitals):,}, of which {len(beds):,} have known beds, {sum(beds):,.0f} in all.",
    ]
    measured = {"waste_t": _known(hospital.waste_t for hospital in read.hospitals)}
    measured |= {
        name: _known(hospital.streams_t.get(name) for hospital in read.hospitals) for name in read.method.headers
    }
    lines += [
        f"Measured {name}: {sum(tonnes):,.0f} t a year from {len(tonnes):,}."
        for name, tonnes in measured.items()
        if tonnes
    ]
    if read.source.rate_column:
        types = Counter(hospital.type for hospital in read.hospitals).most_common()
        counts = (f'"{name}" ({count:,})' for name, count in types)
        lines.append(f"Values for [waste.rates]: {examples(counts, 40)}.")
    return [*lines, *describe_unread(read.unread_columns)]


def _known(figures: Iterable[float | None]) -> list[float]:
    return [figure for figure in figures if figure is not None and not math.isnan(figure)]
