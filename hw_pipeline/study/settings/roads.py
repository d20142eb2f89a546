"""Settings for the road network and the truck that uses it."""

from typing import Literal

from pydantic import Field, field_validator

from hw_model.instance.options import Options

Box = tuple[float, float, float, float]


class VehicleSettings(Options):
    weight_t: float = Field(default=12, gt=0, le=200, description="Laden weight of the truck, in tonnes.")
    axle_load_t: float = Field(default=8, gt=0, le=50, description="Load on its heaviest axle, in tonnes.")
    height_m: float = Field(default=3.5, gt=0, le=10, description="Its height, in metres.")
    width_m: float = Field(default=2.5, gt=0, le=10, description="Its width, in metres.")
    length_m: float = Field(default=8, gt=0, le=60, description="Its length, in metres.")


class RoadSettings(Options):
    path: str = Field(description="An `.osm.pbf`, `.osm` or OSMnx `.graphml` file.")
    clip: Box | None = Field(
        default=None, description="West, south, east, north in degrees. Only roads inside it are kept."
    )
    vehicle: VehicleSettings = Field(default=VehicleSettings(), description="The size of the truck.")
    ferries: bool = Field(default=False, description="Whether the truck may take vehicle ferries.")
    tunnels: bool = Field(default=True, description="Whether the truck may use tunnels.")
    tunnel_code: Literal["B", "C", "D", "E", "none"] = Field(
        default="B", description="The load's ADR tunnel code. It bars tunnels of that category and later letters."
    )
    water_polluting: bool = Field(default=True, description="Whether bans on loads that pollute water apply.")
    avoid: str | None = Field(default=None, description="A GeoJSON file of areas whose roads no route may use.")
    avoid_ways: tuple[int, ...] = Field(default=(), description="Ids of OpenStreetMap ways that no route may use.")
    min_piece_share: float = Field(
        default=0.01,
        ge=0,
        le=1,
        description="Least length of a separate piece of network, as a share of the largest piece.",
    )
    warn_access_m: float = Field(
        default=500, ge=0, description="A point further than this from a usable road is a warning."
    )
    max_access_m: float = Field(
        default=5000, gt=0, description="A point further than this from a usable road is an error."
    )
    route_by: Literal["distance", "exposure"] = Field(default="distance", description="What a route minimises.")
    max_detour: float = Field(
        default=0.25,
        ge=0,
        le=5,
        description="How much longer than the shortest a low-exposure route may be: 0.25 is 25%.",
    )

    @field_validator("clip")
    @classmethod
    def _is_a_box(cls, box: Box | None) -> Box | None:
        if box and not (-180 <= box[0] < box[2] <= 180 and -90 <= box[1] < box[3] <= 90):
            raise ValueError("must be west, south, east, north in degrees, with west < east and south < north")
        return box
