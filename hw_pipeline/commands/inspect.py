"""`hw inspect`: a hospital table as hw understands it."""

import csv
import io
import math
import re
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hw_pipeline.problems import InputError, Problem

if TYPE_CHECKING:
    from hw_pipeline.ingest.hospital_table import HospitalTable
    from hw_pipeline.study.settings.tables import HospitalSource

Pairs = list[str] | None


def inspect(
    file: Annotated[Path, typer.Argument(help="CSV, .xlsx, Parquet, GeoJSON, GeoPackage or shapefile.")],
    column: Annotated[Pairs, typer.Option(metavar="NAME=HEADER", help="Read this header as id, beds, lon...")] = None,
    where: Annotated[Pairs, typer.Option(metavar="HEADER=VALUE", help="Keep only rows with this value.")] = None,
    sheet: Annotated[str | None, typer.Option(help="Worksheet or GeoPackage layer.")] = None,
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
) -> None:
    """Print a hospital table as hw understands it, as CSV in WGS84. Problems go to stderr."""
    from hw_pipeline.ingest.hospital_table import HospitalTable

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
        **({"locations": {"path": str(locations), **system}} if locations else system),
    )
    read = HospitalTable(source, Path(), preview=True)
    _print_hospitals(read)
    print(*_describe(read), *(f"Warning: {warning}" for warning in read.warnings), sep="\n", file=sys.stderr)
    if read.errors:
        raise InputError(read.errors)


def _split_pairs(flag: str, pairs: Pairs) -> list[tuple[str, str]]:
    if malformed := [pair for pair in pairs or () if "=" not in pair]:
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
    writer.writerow(["id", "name", "lon", "lat", "beds"])
    for hospital in read.hospitals:
        figures = (*(hospital.point or (None, None)), hospital.beds)
        writer.writerow([_as_text(hospital.id), _as_text(hospital.name), *map(_as_figure, figures)])
    sys.stdout.flush()


def _as_text(text: str) -> str:
    """A spreadsheet would run text that starts like a formula."""
    return f"'{text}" if re.match(r"[=@]|[+-].*[^\d.]", text) else text


def _as_figure(value: float | None) -> str:
    return "" if value is None or math.isnan(value) else f"{value:.12g}"


def _describe(read: "HospitalTable") -> list[str]:
    table = read.table
    layout = [f'sheet "{table.raw.name}"'] if table.raw.name else []
    if table.header.row.number:
        layout.append(f"header in row {table.header.row.number}")
    if table.raw.separator:
        layout.append(f"cells separated by {table.raw.separator!r}")
    if table.raw.has_geometry:
        layout.append("with geometry")
    beds = [hospital.beds for hospital in read.hospitals if hospital.beds is not None and not math.isnan(hospital.beds)]
    return [
        f"{read.source.path}: {', '.join([f'{len(table.all_rows):,} rows', *layout])}.",
        "Columns: " + ", ".join(f'{name} = "{table.title(name)}"' for name in table.cells) + ".",
        f"Hospitals: {len(read.hospitals):,}, of which {len(beds):,} have known beds, {sum(beds):,.0f} in all.",
    ]
