"""Settings that say where a table is and how to read it."""

from typing import Literal

from pydantic import Field

from hw_model.options import Options


class TableSource(Options):
    path: str = Field(description="The table's file, relative to the study folder.")
    sheet: str | None = Field(None, description="Worksheet or GeoPackage layer, where the file has several.")
    encoding: str | None = Field(None, description="Text encoding, where it cannot be told from the file.")
    columns: dict[str, str] = Field({}, description="Header of a column, by the name that hw gives it.")
    where: dict[str, str | int | list[str | int]] = Field({}, description="Keep only rows with these values.")


class PointSource(TableSource):
    datum: Literal["wgs84", "gcj02", "bd09"] | None = Field(None, description="Datum of the coordinates.")
    crs: str | None = Field(None, description="Coordinate system, such as `EPSG:32628`, in place of `datum`.")


class HospitalSource(PointSource):
    unknown_beds: Literal["stop", "skip", "impute"] = Field("stop", description="What to do where beds are unknown.")
    locations: PointSource | None = Field(None, description="A second table with the coordinates, joined by id.")
