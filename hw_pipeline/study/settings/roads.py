"""Settings for the road network and the truck that uses it."""

from typing import Literal

from pydantic import Field

from hw_model.options import Options


class RoadSettings(Options):
    path: str = Field(description="An `.osm.pbf`, `.osm` or OSMnx `.graphml` file.")
    avoid: str | None = Field(None, description="A GeoJSON file of areas that no route may enter.")
    route_by: Literal["distance", "exposure"] = Field("distance", description="What a route minimises.")
