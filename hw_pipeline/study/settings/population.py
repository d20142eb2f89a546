"""Settings for where people live, and how near counts as exposed."""

from typing import Literal

from pydantic import Field

from hw_model.instance.options import Options
from hw_pipeline.study.settings.tables import PointSource

Unit = Literal["count", "density", "density_per_ha"]
Combine = Literal["tiles", "sum"]
CellPoint = Literal["centre", "south_west", "north_west"]


class PopulationSettings(PointSource):
    path: str | list[str] | None = Field(  # type: ignore[assignment]
        default=None, description="A raster, polygons, or a table of points or cells; or a list of such files."
    )
    unit: Unit | None = Field(default=None, description="People in each cell or row, per km², or per hectare.")
    column: str | None = Field(default=None, description="Header of the column that holds the people, if not plain.")
    combine: Combine | None = Field(
        default=None,
        description="`sum` adds up files, bands or rows by age or sex. Tiles, the default, count their overlap once.",
    )
    land_area: str | list[str] | None = Field(
        default=None, description="Raster, or tiles, of the km² of land in each cell, for densities per land area."
    )
    band: int | None = Field(
        default=None, ge=1, description="The band to read, counted from 1, if the file has several."
    )
    nodata: float | str | None = Field(
        default=None,
        union_mode="left_to_right",
        description="A stored value that means no data, if the file does not say so. In a table it may be text.",
    )
    cell_point: CellPoint | None = Field(
        default=None, description="Which point of its cell each row of a grid gives. The centre if unset."
    )
    density_column: str | None = Field(
        default=None,
        description="In place of a raster: header of a column of people per km² in the sites and hospitals tables.",
    )

    @property
    def paths(self) -> list[str]:
        return list(dict.fromkeys([self.path] if isinstance(self.path, str) else self.path or []))

    @property
    def nodata_number(self) -> float | None:
        return None if isinstance(self.nodata, str) else self.nodata

    @property
    def per_km2(self) -> float:
        """What brings a density to people per km²."""
        return 100 if self.unit == "density_per_ha" else 1


class ExposureSettings(Options):
    # The lower limit catches a distance given in kilometres. Accuracy is measured up to the upper one.
    corridor_m: float = Field(
        default=800, ge=5, le=50_000, description="People this near to a route, on either side, are exposed."
    )
    radius_m: float = Field(default=3000, ge=5, le=50_000, description="People this near to a site are exposed.")
    count_recycling: bool = Field(
        default=False, description="Also count the people near recycling sites and their routes."
    )
