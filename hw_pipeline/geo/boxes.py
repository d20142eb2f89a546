"""Boxes in degrees: west, south, east, north. West is the greater in one that crosses the 180th meridian."""

import math

import numpy as np
from numpy.typing import ArrayLike

from hw_pipeline.geo.projection import Bounds

KM_PER_DEGREE = 110.5  # a little under the least along a meridian, so that a margin is never short


def box_around(lon: ArrayLike, lat: ArrayLike) -> Bounds:
    """It crosses 180° if more than half the globe lies empty between the points."""
    ordered = np.sort(np.asarray(lon, dtype=float))
    gaps = np.diff(ordered, prepend=ordered[0])
    first = int(gaps.argmax()) if gaps.max() > 180 else 0
    return float(ordered[first]), float(np.min(lat)), float(ordered[first - 1]), float(np.max(lat))


def widened(box: Bounds, by_km: float) -> Bounds:
    """Rounded outwards to 0.01°, so that a small move of a point rarely changes it. It stops at 180°."""
    west, south, east, north = box
    lat = by_km / KM_PER_DEGREE
    lon = lat / math.cos(math.radians(min(89, max(-south, north) + lat)))
    west, south = (math.floor(edge * 100) / 100 for edge in (max(-180, west - lon), max(-90, south - lat)))
    east, north = (math.ceil(edge * 100) / 100 for edge in (min(180, east + lon), min(90, north + lat)))
    return west, south, east, north
