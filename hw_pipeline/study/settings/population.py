"""Settings for where people live, and how near counts as exposed."""

from typing import Literal

from pydantic import Field

from hw_model.instance.options import Options


class PopulationSettings(Options):
    path: str | list[str] | None = Field(default=None, description="A GeoTIFF, or a list of tiles.")
    unit: Literal["count", "density"] | None = Field(
        default=None, description="People in each cell, or people per km²."
    )
    land_area: str | list[str] | None = Field(
        default=None, description="GeoTIFF, or tiles, of the km² of land in each cell, for densities per land area."
    )
    band: int | None = Field(
        default=None, ge=1, description="The band to read, counted from 1, if the file has several."
    )
    nodata: float | None = Field(
        default=None, description="A stored value that means no data, if the file does not say so."
    )
    density_column: str | None = Field(
        default=None,
        description="In place of a raster: header of a column of people per km² in the sites and hospitals tables.",
    )


class ExposureSettings(Options):
    # The lower limit catches a distance given in kilometres. Accuracy is measured up to the upper one.
    corridor_m: float = Field(
        default=800, ge=5, le=50_000, description="People this near to a route, on either side, are exposed."
    )
    radius_m: float = Field(default=3000, ge=5, le=50_000, description="People this near to a site are exposed.")
    count_recycling: bool = Field(
        default=False, description="Also count the people near recycling sites and their routes."
    )
