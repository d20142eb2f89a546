"""Places on the Earth, and the one flat map on which a study is measured."""

from functools import lru_cache

import numpy as np
import shapely
from numpy.typing import ArrayLike
from pyproj import CRS, Geod, Transformer

from hw_pipeline.geo.arrays import Floats, Shapes

Bounds = tuple[float, float, float, float]  # west, south, east, north

LONLAT = "OGC:CRS84"
WGS84 = Geod(ellps="WGS84")


def local_crs(lon: ArrayLike, lat: ArrayLike) -> CRS:
    """A transverse Mercator projection centred on the points: metres are true to 0.1% for 280 km east and west."""
    angle = np.radians(np.asarray(lon, dtype=float))
    # A mean of directions stays right across the antimeridian.
    centre_lon = np.degrees(np.arctan2(np.sin(angle).mean(), np.cos(angle).mean()))
    centre_lat = np.asarray(lat, dtype=float).mean()
    return CRS.from_proj4(f"+proj=tmerc +lon_0={centre_lon:.2f} +lat_0={centre_lat:.2f} +datum=WGS84 +units=m")


def reproject(x: ArrayLike, y: ArrayLike, source_crs: str, target_crs: str) -> tuple[Floats, Floats]:
    """Coordinates in another CRS, easting first; NaN for a place that it cannot show."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    moved = np.array(_transformer(source_crs, target_crs).transform(x.ravel(), y.ravel()))
    moved[~np.isfinite(moved)] = np.nan
    return moved[0].reshape(x.shape), moved[1].reshape(x.shape)


def reproject_shapes(shapes: Shapes, source_crs: str, target_crs: str) -> Shapes:
    """Moves their corners only, so a long side stays straight."""
    return np.asarray(
        shapely.transform(shapes, lambda x, y: reproject(x, y, source_crs, target_crs), interleaved=False)
    )


def in_space(lon: ArrayLike, lat: ArrayLike) -> Floats:
    """Rows of x, y and z in metres from the Earth's centre, where even a point on the wrong continent is measured."""
    return np.column_stack(_to_space().transform(lon, lat, np.zeros(np.shape(lon))))


def on_ground(xyz_m: Floats) -> tuple[Floats, Floats]:
    """Undoes `in_space`."""
    x_m, y_m, z_m = xyz_m.T
    lon, lat, _ = _to_space().transform(x_m, y_m, z_m, direction="INVERSE")
    return lon, lat


def outline(bounds: Bounds) -> tuple[Floats, Floats]:
    """Points round the bounds, since their sides are curves in another CRS."""
    west, south, east, north = bounds
    around = np.linspace(0, 4, 257)
    return (
        np.interp(around, range(5), [west, east, east, west, west]),
        np.interp(around, range(5), [south, south, north, north, south]),
    )


def _to_space() -> Transformer:
    return _transformer("EPSG:4979", "EPSG:4978")


@lru_cache(maxsize=32)
def _transformer(source_crs: str, target_crs: str) -> Transformer:
    """Finding the way between two datums can take a third of a second."""
    return Transformer.from_crs(source_crs, target_crs, always_xy=True)
