"""The shifted datums of Chinese web maps: GCJ-02 (Amap, Tencent) and BD-09 (Baidu).

Only the way out from WGS84 has a formula. The way back is found by iteration, to well under a centimetre.
"""

from math import atan2, cos, hypot, pi, radians, sin, sqrt

# The Krasovsky ellipsoid, on which GCJ-02 turns its offsets from metres into degrees.
_RADIUS_M = 6378245.0
_ECCENTRICITY_SQUARED = 0.00669342162296594323
_BAIDU_FREQUENCY = pi * 3000 / 180


def to_wgs84(lon: float, lat: float, datum: str) -> tuple[float, float]:
    true_lon, true_lat = lon, lat
    for _ in range(0 if datum == "wgs84" else 8):
        shown_lon, shown_lat = from_wgs84(true_lon, true_lat, datum)
        true_lon, true_lat = true_lon + lon - shown_lon, true_lat + lat - shown_lat
    return true_lon, true_lat


def from_wgs84(lon: float, lat: float, datum: str) -> tuple[float, float]:
    if datum == "wgs84":
        return lon, lat
    east_m, north_m = _gcj02_offset_m(lon - 105, lat - 35)
    flattening = 1 - _ECCENTRICITY_SQUARED * sin(radians(lat)) ** 2
    lon += east_m / radians(_RADIUS_M / sqrt(flattening) * cos(radians(lat)))
    lat += north_m / radians(_RADIUS_M * (1 - _ECCENTRICITY_SQUARED) / flattening**1.5)
    if datum == "gcj02":
        return lon, lat
    radius = hypot(lon, lat) + 2e-5 * sin(lat * _BAIDU_FREQUENCY)
    angle = atan2(lat, lon) + 3e-6 * cos(lon * _BAIDU_FREQUENCY)
    return radius * cos(angle) + 0.0065, radius * sin(angle) + 0.006


def _gcj02_offset_m(x: float, y: float) -> tuple[float, float]:
    ripple = _waves(x, {6: 20, 2: 20})
    east = 300 + x + 2 * y + 0.1 * x * x + 0.1 * x * y + 0.1 * sqrt(abs(x))
    north = -100 + 2 * x + 3 * y + 0.2 * y * y + 0.1 * x * y + 0.2 * sqrt(abs(x))
    return (
        east + ripple + _waves(x, {1: 20, 1 / 3: 40, 1 / 12: 150, 1 / 30: 300}),
        north + ripple + _waves(y, {1: 20, 1 / 3: 40, 1 / 12: 160, 1 / 30: 320}),
    )


def _waves(degrees: float, height_by_frequency: dict[float, float]) -> float:
    return 2 / 3 * sum(height * sin(pi * frequency * degrees) for frequency, height in height_by_frequency.items())
