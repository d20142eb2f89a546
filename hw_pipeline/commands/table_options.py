"""The flags that say how to read a hospital table, which `hw inspect` and `hw init` share."""

import inspect
import re
from collections.abc import Callable
from dataclasses import dataclass
from functools import wraps
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from hw_pipeline.problems import InputError, Problem

if TYPE_CHECKING:
    from hw_pipeline.ingest.hospitals.table import HospitalTable
    from hw_pipeline.study.settings.tables import HospitalSource

Pairs = list[str] | None


@dataclass(frozen=True)
class TableOptions:
    column: Annotated[Pairs, typer.Option(metavar="NAME=HEADER", help="Read this header as id, beds, lon...")] = None
    ignore_column: Annotated[Pairs, typer.Option(metavar="HEADER", help="Neither read nor list this column.")] = None
    where: Annotated[Pairs, typer.Option(metavar="HEADER=VALUE", help="Keep only rows with this value.")] = None
    sheet: Annotated[str | None, typer.Option(help="Worksheet, GeoPackage layer, or file in a zip.")] = None
    encoding: Annotated[str | None, typer.Option(help="Text encoding, such as gb18030 or cp1250.")] = None
    separator: Annotated[str | None, typer.Option(help="Character between cells, or 'tab'.")] = None
    decimal: Annotated[str | None, typer.Option(metavar=".|,", help="Decimal mark.")] = None
    header_row: Annotated[int | None, typer.Option(help="Number of the row with the headers.")] = None
    skip_row: Annotated[list[int] | None, typer.Option(help="Number of a row to leave out.")] = None
    scale: Annotated[Pairs, typer.Option(metavar="NAME=FACTOR", help="Multiply a column by this factor.")] = None
    datum: Annotated[str | None, typer.Option(metavar="wgs84|gcj02|bd09", help="Datum of the coordinates.")] = None
    crs: Annotated[str | None, typer.Option(help="Coordinate system, such as EPSG:32650.")] = None
    locations: Annotated[Path | None, typer.Option(help="A table of coordinates to join by id.")] = None
    unknown_beds: Annotated[str | None, typer.Option(metavar="skip|impute", help="By default they stay empty.")] = None
    unknown_location: Annotated[str | None, typer.Option(metavar="skip", help="By default it stays empty.")] = None
    closed: Annotated[str | None, typer.Option(metavar="skip|keep", help="By default they are skipped.")] = None
    waste_type: Annotated[Pairs, typer.Option(metavar="NAME=HEADER", help="Tonnes a year of one waste type.")] = None
    rate_column: Annotated[str | None, typer.Option(metavar="HEADER", help="Count the rows of each value.")] = None

    def read(self, file: Path, *, needs_places: bool = False) -> "HospitalTable":
        from hw_pipeline.ingest.hospitals.table import HospitalTable
        from hw_pipeline.ingest.hospitals.waste import WasteMethod
        from hw_pipeline.study.settings.waste import WasteTypeSettings

        source, headers = self._source(file), _split_pairs("--waste-type", self.waste_type)
        types = {name: WasteTypeSettings(column=header or name) for name, header in headers}
        method = WasteMethod(types=types) if types else None
        return HospitalTable(source, Path(), method=method, needs_places=needs_places, preview=True)

    def _source(self, file: Path) -> "HospitalSource":
        wanted: dict[str, list[str]] = {}
        for header, value in _split_pairs("--where", self.where):
            wanted.setdefault(header, []).append(value)
        system = {"datum": self.datum and re.sub(r"\W", "", self.datum.lower()), "crs": self.crs}
        # With a table of locations, the coordinates are in that, and so is their system.
        places = {"locations": {"path": str(self.locations), **system}} if self.locations else system
        return _make_source(
            path=str(file),
            columns=dict(_split_pairs("--column", self.column)),
            ignore_columns=self.ignore_column,
            where=wanted,
            sheet=self.sheet,
            encoding=self.encoding,
            separator="\t" if self.separator in ("tab", r"\t") else self.separator,
            decimal=self.decimal,
            header_row=self.header_row,
            skip_rows=self.skip_row,
            scale=dict(_split_pairs("--scale", self.scale)),
            unknown_beds=self.unknown_beds,
            unknown_location=self.unknown_location,
            closed=self.closed,
            rate_column=self.rate_column,
            **places,
        )


def with_table_options(command: Callable[..., None]) -> Callable[..., None]:
    """Gives a command a flag for each field, in place of its argument `options`. Typer has no groups of flags."""
    flags = inspect.signature(TableOptions).parameters
    own = [parameter for name, parameter in inspect.signature(command).parameters.items() if name != "options"]
    parameters = [*own, *flags.values()]

    @wraps(command)
    def with_flags(*arguments: Any, **given: Any) -> None:
        options = TableOptions(**{name: given.pop(name) for name in flags if name in given})
        command(*arguments, **given, options=options)

    with_flags.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return with_flags


def _split_pairs(flag: str, pairs: Pairs) -> list[tuple[str, str]]:
    malformed = [pair for pair in pairs or () if "=" not in pair or pair.strip() == "="]
    if malformed:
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
