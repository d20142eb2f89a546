"""Settings for downloads."""

from typing import Literal

from pydantic import Field

from hw_model.instance.options import Options

_GHS_POP = "GHS_POP_E{year}_GLOBE_R2023A_54009_100"


class Download(Options):
    url: str | None = Field(default=None, description='Address of the file, for `source = "url"`.')
    sha256: str | None = Field(default=None, description="Checksum that the file at `url` must have.")
    licence: str | None = Field(default=None, description="Licence to record, in place of the source's usual one.")


class RoadDownload(Download):
    source: Literal["overpass", "url", "keep"] = Field(
        default="overpass",
        description="Ask Overpass, cut the roads out of an `.osm.pbf` at `url`, or keep the present file.",
    )
    overpass_url: str = Field(default="https://overpass-api.de/api", description="The Overpass server.")
    tile_km: float = Field(
        default=40, ge=1, description="Overpass is asked for pieces of at most this width and height."
    )


class PopulationDownload(Download):
    source: Literal["ghs_pop", "worldpop", "url", "keep"] = Field(
        default="ghs_pop",
        description="GHS-POP, WorldPop, a GeoTIFF (zipped or not) at `url`, or keep the present file.",
    )
    year: int = Field(
        default=2025, description="GHS-POP has every fifth year from 1975 to 2030, WorldPop 2015 to 2030."
    )
    countries: tuple[str, ...] = Field(
        default=(), description="For WorldPop: every country in the area, such as `CHN`."
    )
    sea_tiles: tuple[str, ...] = Field(default=(), description="GHS-POP tiles that hold no land, such as `R7_C15`.")
    ghs_pop_url: str = Field(
        default="https://jeodpp.jrc.ec.europa.eu/ftp/jrc-opendata/GHSL/GHS_POP_GLOBE_R2023A/"
        f"{_GHS_POP}/V1-0/tiles/{_GHS_POP}_V1_0_{{tile}}.zip",
        description="Address of a GHS-POP tile in Mollweide, with `{year}` and `{tile}`.",
    )
    worldpop_url: str = Field(
        default="https://data.worldpop.org/GIS/Population/Global_2015_2030/R2025A/"
        "{year}/{ISO}/v1/100m/constrained/{iso}_pop_{year}_CN_100m_R2025A_v1.tif",
        description="Address of a country's WorldPop counts, with `{year}`, `{ISO}` and, in lower case, `{iso}`.",
    )


class FetchSettings(Options):
    on_schedule: bool = Field(default=False, description="Download again before each scheduled run.")
    margin_km: float = Field(
        default=10, ge=0, description="Download this far around the hospitals, sites and `area.bbox`."
    )
    max_area_km2: float = Field(
        default=100_000, gt=0, description="A larger area is refused: a point is probably misplaced."
    )
    attempts: int = Field(default=5, ge=1, description="Tries of each request.")
    retry_wait_s: float = Field(
        default=30, ge=0, description="Wait after a failed try. It doubles with each further one."
    )
    timeout_s: float = Field(
        default=240, gt=0, le=86_400, description="A try fails when the server is silent for this long."
    )
    time_limit_s: float = Field(
        default=3600, gt=0, description="Time for one file's download, with all its tries and waits."
    )
    user_agent: str = Field(
        default="hw (hazardous waste network planning)",
        description="How hw names itself to servers. Add a contact address.",
    )
    roads: RoadDownload = RoadDownload()
    population: PopulationDownload = PopulationDownload()
