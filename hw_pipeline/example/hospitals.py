"""Thirty invented hospitals that share the published total of beds."""

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.example.city import City

COUNT = 30
TOTAL_BEDS = 35_769

_KINDS = ("General", "University", "Children's", "Central", "Maternity", "District")
_CHINESE_NAMES = {2: "示例第三人民医院", 9: "示例中医医院", 16: "示例儿童医院", 23: "示例妇幼保健院"}  # 示例: example
_APART_M = 1_200
_FROM_WATER_M = 400
_PER_KM2 = 3_000  # hospitals of this size stand in towns


def invent_hospitals(city: City) -> pd.DataFrame:
    """Columns id, name, lon, lat and beds, the largest hospital first."""
    homes = city.homes(10 * COUNT)
    places: list[np.ndarray] = []
    is_dry = ~shapely.dwithin(city.water, shapely.points(homes), _FROM_WATER_M)
    for home in homes[is_dry & (city.urban_per_km2(homes) > _PER_KM2)]:
        if all(np.hypot(*(home - place)) > _APART_M for place in places):
            places.append(home)
    lon, lat = city.to_lonlat(np.array(places[:COUNT])).round(5).T

    sizes = np.sort(city.random("beds").lognormal(sigma=0.65, size=COUNT))[::-1]
    # Rounding the running total keeps the sum exact.
    beds = np.diff((TOTAL_BEDS * sizes.cumsum() / sizes.sum()).round().astype(int), prepend=0)
    names = [_CHINESE_NAMES.get(row, f"Example {_KINDS[row % len(_KINDS)]} Hospital {row + 1}") for row in range(COUNT)]
    ids = [f"H{row + 1:02}" for row in range(COUNT)]
    return pd.DataFrame({"id": ids, "name": names, "lon": lon, "lat": lat, "beds": beds})
