"""Settings for the road network and the truck that uses it."""

from typing import Any, Literal, Self

from pydantic import Field, field_validator, model_validator

from hw_model.instance.options import Options

Box = tuple[float, float, float, float]


class VehicleSettings(Options):
    weight_t: float = Field(default=12, gt=0, le=200, description="Laden weight of the truck, in tonnes.")
    rated_weight_t: float | None = Field(
        default=None, gt=0, le=200, description="The most that it may weigh when laden, in tonnes. Unset, `weight_t`."
    )
    axle_load_t: float = Field(default=8, gt=0, le=50, description="Load on its heaviest axle, in tonnes.")
    height_m: float = Field(default=3.5, gt=0, le=10, description="Its height, in metres.")
    width_m: float = Field(default=2.5, gt=0, le=10, description="Its width, in metres.")
    length_m: float = Field(default=8, gt=0, le=60, description="Its length, in metres.")

    @model_validator(mode="after")
    def _is_not_overloaded(self) -> Self:
        if self.rated_weight_t is not None and self.rated_weight_t < self.weight_t:
            raise ValueError(f"rated_weight_t must be at least weight_t, which is {self.weight_t:g}")
        return self


class RoadSettings(Options):
    path: str = Field(
        description="An `.osm.pbf`, `.osm` or OSMnx `.graphml` file, or lines in a shapefile, GeoPackage or GeoJSON."
    )
    layer: str | None = Field(default=None, description="Which layer holds the roads, in a file of several.")
    join_crossings: bool = Field(
        default=False, description="Whether lines that cross on one level without sharing a point form a junction."
    )
    clip: Box | None = Field(
        default=None,
        description="West, south, east, north in degrees, across 180° too. Only roads inside it are kept.",
    )
    vehicle: VehicleSettings = Field(default=VehicleSettings(), description="The size of the truck.")
    turn_restrictions: bool = Field(default=True, description="Whether the map's turn restrictions are obeyed.")
    ferries: bool = Field(default=False, description="Whether the truck may take vehicle ferries.")
    tunnels: bool = Field(default=True, description="Whether the truck may use tunnels.")
    tunnel_code: Literal["B", "C", "D", "E", "B/D", "B/E", "C/D", "C/E", "D/E", "B1000C", "C5000D", "none"] = Field(
        default="B",
        description="The load's ADR tunnel code. It bars tunnels of its first letter and later letters. "
        'Clinical waste (UN 3291) takes `"none"`.',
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
    route_by: Literal["distance", "time", "exposure"] = Field(
        default="distance", description="What a route minimises. Time prefers main roads."
    )
    max_detour: float = Field(
        default=0.25,
        ge=0,
        le=5,
        description="How much longer than the shortest a low-exposure route may be: 0.25 is 25%.",
    )

    @field_validator("tunnel_code", mode="before")
    @classmethod
    def _as_on_a_transport_document(cls, code: Any) -> Any:
        """There it stands in brackets, with a dash for no restriction."""
        if not isinstance(code, str):
            return code
        code = code.replace(" ", "").strip("()").upper()
        return "none" if code in ("NONE", "-", "–", "—") else code

    @field_validator("clip")
    @classmethod
    def _is_a_box(cls, box: Box | None) -> Box | None:
        if box is None:
            return None
        west, south, east, north = box
        is_ordered = west < east or west - east > 180  # the second spans the 180th meridian
        if not (is_ordered and max(abs(west), abs(east)) <= 180 and -90 <= south < north <= 90):
            raise ValueError(
                "must be west, south, east, north in degrees, with south < north, and west < east unless it spans "
                "the 180th meridian"
            )
        return box
