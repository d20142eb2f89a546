"""What a column means, and the spellings by which it is recognised."""

import re
import unicodedata
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Literal

# How a column's cells are read, which above all decides what "1.250" may mean.
Kind = Literal[
    "label",  # text; where several headers fit, the likeliest serves
    "word",  # text that changes the plan
    "large",  # usually whole and often in the thousands: beds, capacities, yearly costs
    "amount",  # as often fractional as large
    "small",  # hardly ever in the thousands
    "share",  # 92.5%, 92.5 or 0.925
    "coordinate",
]


@dataclass(frozen=True)
class Column:
    name: str
    kind: Kind
    aliases: str = ""  # other headers, between commas
    fallbacks: str = ""  # vaguer headers, which count only if none of those is there
    unit: str = ""  # a key of units.UNITS
    header: str = ""  # the one header that it has, letter for letter, in place of any of those
    setting: str = ""  # where the study names its header, if not in `columns`

    @property
    def is_number(self) -> bool:
        return self.kind not in ("label", "word")


@dataclass(frozen=True)
class Schema:
    subject: str  # what a row is, in the plural
    columns: tuple[Column, ...]
    needs: tuple[tuple[str, ...], ...]  # a sheet is such a table only if it has a column from each of these groups
    summed: tuple[str, ...] = ()  # the columns that a total row adds up

    def with_density(self, header: str | None) -> "Schema":
        """The schema with a column of population density under this header, if the study has one."""
        return replace(self, columns=(*self.columns, replace(DENSITY, aliases=fold(header)))) if header else self


@lru_cache(maxsize=4096)
def fold(text: str) -> str:
    """A header or keyword without its case, accents, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", unicodedata.normalize("NFKD", text).casefold().replace("%", "pct"))


def spellings(listed: str) -> list[str]:
    return [fold(spelling) for spelling in listed.split(",") if spelling.strip()]


LON = Column(
    "lon",
    "coordinate",
    "longitude, long, lng, lon dd, lon deg, longitud, längengrad, nu_longitude, 经度, 經度, 东经",
    "x, point x, x coord, x coordinate, coord x, easting, x坐标",
    unit="degrees",
)
LAT = Column(
    "lat",
    "coordinate",
    "latitude, lat dd, lat deg, latitud, breitengrad, nu_latitude, 纬度, 緯度, 北纬",
    "y, point y, y coord, y coordinate, coord y, northing, y坐标",
    unit="degrees",
)
WKT = Column("wkt", "label", "geometry, geom, the_geom, wkt_geom")
LON_LAT = Column("lon_lat", "label", "lng lat, long lat, longitude latitude, xy")
LAT_LON = Column(
    "lat_lon",
    "label",
    "lat lng, lat long, latitude longitude",
    # These do not say which comes first.
    "coordinates, coords, gps, gps coordinates, geo point, geo_point_2d, geolocation, geocode, coordenadas,"
    "coordonnées, koordinaten, 经纬度, 坐标, position, location 1, location",
)
PLACE = (LON, LAT, WKT, LON_LAT, LAT_LON)
DENSITY = Column("density_per_km2", "large", unit="people per km²")
