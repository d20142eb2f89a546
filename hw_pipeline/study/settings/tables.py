"""Settings that say where a table is and how to read it."""

from typing import Literal, Self

from pydantic import Field, PositiveFloat, PositiveInt, model_validator

from hw_model.instance.options import Options

Wanted = str | bool | int | float


class TableSource(Options):
    path: str = Field(description="The table's file, relative to the study folder.")
    sheet: str | None = Field(
        default=None, description="Worksheet, GeoPackage layer or file in a zip, where several could be meant."
    )
    encoding: str | None = Field(default=None, description="Text encoding, where it cannot be told from the file.")
    separator: str | None = Field(
        default=None,
        min_length=1,
        max_length=1,
        description="Character between cells, where it cannot be told from the file.",
    )
    decimal: Literal[".", ","] | None = Field(
        default=None, description="Decimal mark, where `1.250` could be read two ways."
    )
    header_row: PositiveInt | None = Field(
        default=None, description="Number of the row with the headers, if it is not found."
    )
    skip_rows: tuple[PositiveInt, ...] = Field(
        default=(), description="Numbers of rows to leave out, such as subheadings."
    )
    columns: dict[str, str] = Field(
        default={},
        description='Header of a column, by the name that hw gives it. `"#7"` is the seventh, and `""` is none.',
    )
    ignore_columns: tuple[str, ...] = Field(
        default=(), description="Headers of columns that mean nothing to the plan. hw neither reads nor lists them."
    )
    scale: dict[str, PositiveFloat] = Field(
        default={},
        description="Factor that brings a column to hw's unit, such as `{ capacity_t = 365 }` for tonnes a day.",
    )
    where: dict[str, Wanted | list[Wanted]] = Field(
        default={}, description="Keep only rows with these values, by header."
    )


class PointSource(TableSource):
    datum: Literal["wgs84", "gcj02", "bd09"] | None = Field(
        default=None,
        description="Datum of the coordinates: `gcj02` from Amap or Tencent, `bd09` from Baidu. WGS84 if unset.",
    )
    crs: str | None = Field(default=None, description="Coordinate system, such as `EPSG:32628`, in place of `datum`.")

    @model_validator(mode="after")
    def _datum_or_crs(self) -> Self:
        if self.datum and self.crs:
            raise ValueError("give either `datum` or `crs`, not both")
        return self


class HospitalSource(PointSource):
    rate_column: str | None = Field(
        default=None, min_length=1, description="Header of the column that picks each row's rate from `[waste.rates]`."
    )
    unknown_beds: Literal["stop", "skip", "impute"] = Field(
        default="stop",
        description="Where beds or tonnes are unknown: stop, skip the hospital, or impute the others' median beds.",
    )
    unknown_location: Literal["stop", "skip"] = Field(
        default="stop", description="Where a hospital has no coordinates, or no match in `locations`: stop, or skip it."
    )
    closed: Literal["skip", "keep"] = Field(
        default="skip", description="What to do with hospitals that are marked closed."
    )
    locations: PointSource | None = Field(
        default=None, description="A second table with the coordinates, joined by id."
    )
