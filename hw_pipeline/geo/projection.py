"""The one flat map on which a study is measured."""

import numpy as np
from numpy.typing import ArrayLike
from pyproj import CRS


def local_crs(lon: ArrayLike, lat: ArrayLike) -> CRS:
    """A transverse Mercator projection centred on the points: metres are true to 0.1% for 280 km east and west."""
    angle = np.radians(np.asarray(lon, dtype=float))
    # A mean of directions stays right across the antimeridian.
    centre_lon = np.degrees(np.arctan2(np.sin(angle).mean(), np.cos(angle).mean()))
    centre_lat = np.asarray(lat, dtype=float).mean()
    return CRS.from_proj4(f"+proj=tmerc +lon_0={centre_lon:.2f} +lat_0={centre_lat:.2f} +datum=WGS84 +units=m")
