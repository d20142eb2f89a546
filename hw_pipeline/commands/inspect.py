"""`hw inspect`: a hospital table as hw understands it."""

import csv
import io
import math
import re
import sys
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hw_pipeline.problems import InputError, Problem
from hw_pipeline.wording import examples

if TYPE_CHECKING:
    from hw_pipeline.ingest.hospital_table import HospitalTable
    from hw_pipeline.study.settings.tables import HospitalSource

Pairs = list[str] | None


def inspect(
    file: Annotated[
        Path, typer.Argument(help="CSV, workbook, Parquet, GeoJSON, GeoPackage or shapefile, zipped or not.")
    ],
    column: Annotated[Pairs, typer.Option(metavar="NAME=HEADER", help="Read this header as id, beds, lon...")] = None,
    where: Annotated[Pairs, typer.Option(metavar="HEADER=VALUE", help="Keep only rows with this value.")] = None,
    sheet: Annotated[str | None, typer.Option(help="Worksheet, GeoPackage layer, or file in a zip.")] = None,
    encoding: Annotated[str | None, typer.Option(help="Text encoding, such as gb18030 or cp1250.")] = None,
    separator: Annotated[str | None, typer.Option(help="Character between cells, or 'tab'.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="Decimal mark.")] = None,
    header_row: Annotated[int | None, typer.Option(help="Number of the row with the headers.")] = None,
    skip_row: Annotated[list[int] | None, typer.Option(help="Number of a row to leave out.")] = None,
    scale: Annotated[Pairs, typer.Option(metavar="NAME=FACTOR", help="Multiply a column by this factor.")] = None,
    datum: Annotated[str | None, typer.Option(metavar="wgs84|gcj02|bd09", help="Datum of the coordinates.")] = None,
    crs: Annotated[str | None, typer.Option(help="Coordinate system, such as EPSG:32650.")] = None,
    locations: Annotated[Path | None, typer.Option(help="A table of coordinates to join by id.")] = None,
    unknown_beds: Annotated[str | None, typer.Option(metavar="skip|impute", help="By default they stay empty.")] = None,
    unknown_location: Annotated[str | None, typer.Option(metavar="skip", help="By default it stays empty.")] = None,
    closed: Annotated[str | None, typer.Option(metavar="skip|keep", help="By default they are skipped.")] = None,
    waste_type: Annotated[Pairs, typer.Option(metavar="NAME=HEADER", help="Tonnes a year of one waste type.")] = None,
    rate_column: Annotated[str | None, typer.Option(metavar="HEADER", help="Count the rows of each value.")] = None,
) -> None:
    """Print a hospital table as hw understands it, as CSV in WGS84. Problems go to stderr."""
    from hw_pipeline.ingest.hospital_table import HospitalTable
    from hw_pipeline.ingest.hospital_waste import WasteMethod
    from hw_pipeline.study.settings.waste import WasteTypeSettings

    wanted: dict[str, list[str]] = {}
    for header, value in _split_pairs("--where", where):
        wanted.setdefault(header, []).append(value)
    system = {"datum": datum and re.sub(r"\W", "", datum.lower()), "crs": crs}
    source = _make_source(
        path=str(file),
        columns=dict(_split_pairs("--column", column)),
        where=wanted,
        sheet=sheet,
        encoding=encoding,
        separator="\t" if separator in ("tab", r"\t") else separator,
        decimal=decimal,
        header_row=header_row,
        skip_rows=skip_row,
        scale=dict(_split_pairs("--scale", scale)),
        unknown_beds=unknown_beds,
        unknown_location=unknown_location,
        closed=closed,
        rate_column=rate_column,
        **({"locations": {"path": str(locations), **system}} if locations else system),
    )
    types = {
        name: WasteTypeSettings(column=header or name) for name, header in _split_pairs("--waste-type", waste_type)
    }
    read = HospitalTable(source, Path(), method=WasteMethod(types=types) if types else None, preview=True)
    _print_hospitals(read)
    print(*_describe(read), *(f"Warning: {warning}" for warning in read.warnings), sep="\n", file=sys.stderr)
    if read.errors:
        raise InputError(read.errors)


def _split_pairs(flag: str, pairs: Pairs) -> list[tuple[str, str]]:
    if malformed := [pair for pair in pairs or () if "=" not in pair or pair.strip() == "="]:
        raise InputError(Problem(flag, f'"{pair}" has no equals sign.', "Write NAME=VALUE.") for pair in malformed)
    return [(name.strip(), value.strip()) for name, _, value in (pair.partition("=") for pair in pairs or ())]


def _make_source(**given: Any) -> "HospitalSource":
    from pydantic import ValidationError

    from hw_pipeline.study.settings.tables import HospitalSource

    try:
        return HospitalSource(**{key: value for key, value in given.items() if value is not None})
    except ValidationError as error:
        raise InputError(
            Problem(" ".join(map(str, fault["loc"])) or "options", f"{fault['msg']}.", "See hw inspect --help.")
            for fault in error.errors()
        ) from None


def _print_hospitals(read: "HospitalTable") -> None:
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")  # the same bytes in every locale
    writer = csv.writer(sys.stdout, lineterminator="\n")
    streams = list(read.method.headers)
    writer.writerow(["id", "name", "lon", "lat", "beds", *(_as_text(f"{name}_t") for name in streams)])
    for hospital in read.hospitals:
        figures = (*(hospital.point or (None, None)), hospital.beds, *map(hospital.streams_t.get, streams))
        writer.writerow([_as_text(hospital.id), _as_text(hospital.name), *map(_as_figure, figures)])
    sys.stdout.flush()


def _as_text(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if re.match(r"[=@]|[+-].*[^\d.]", text) else text


def _as_figure(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.12g}"


def _describe(read: "HospitalTable") -> list[str]:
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
    return lines


def _known(figures: Iterable[float | None]) -> list[float]:
    return [figure for figure in figures if figure is not None and not math.isnan(figure)]
