"""The part of the world that a study needs."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise, product
from pathlib import Path

import numpy as np
import pandas as pd

from hw_pipeline.geo.boxes import KM_PER_DEGREE, box_around, widened
from hw_pipeline.geo.projection import Bounds
from hw_pipeline.ingest.hospitals.reader import read_hospitals
from hw_pipeline.ingest.sites import read_sites
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings import Settings


@dataclass(frozen=True)
class Area:
    bounds: Bounds  # in degrees
    points: pd.DataFrame  # label, is_hospital, lon, lat

    @property
    def size_km(self) -> tuple[float, float]:
        west, south, east, north = self.bounds
        width_km = (east - west) * KM_PER_DEGREE * math.cos(math.radians((south + north) / 2))
        return width_km, (north - south) * KM_PER_DEGREE

    def widened(self, by_km: float) -> "Area":
        return Area(widened(self.bounds, by_km), self.points)

    def tiles(self, side_km: float) -> Iterator[Bounds]:
        west, south, east, north = self.bounds
        columns, rows = (math.ceil(km / side_km) for km in self.size_km)
        lons, lats = np.linspace(west, east, columns + 1).tolist(), np.linspace(south, north, rows + 1).tolist()
        for (left, right), (bottom, top) in product(pairwise(lons), pairwise(lats)):
            yield left, bottom, right, top


def study_area(settings: Settings, folder: Path) -> Area:
    """Around `area.bbox`, the hospitals and the sites, with the margin."""
    points = _read_points(settings, folder)
    corners = np.vstack([points[["lon", "lat"]].to_numpy(float), np.reshape(settings.area.bbox or (), (-1, 2))])
    (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
    first_lon, _, last_lon, _ = box_around(*corners.T)
    if first_lon > last_lon:
        message = (
            f"The study runs from longitude {first_lon:g} across the 180th meridian to {last_lon:g}, "
            "and `hw fetch` cannot download such an area."
        )
        remedy = (
            "If that is no slip of a sign, bring the files yourself: one map of both sides as `roads.path`, and a "
            "raster for each side as `population.path`."
        )
        raise InputError(Problem("study.toml", message, remedy))
    area = Area((west, south, east, north), points).widened(max(settings.fetch.margin_km, 0.001))

    width_km, height_km = area.size_km
    if width_km * height_km > settings.fetch.max_area_km2:
        degrees_from_middle = np.hypot(points.lon - points.lon.median(), points.lat - points.lat.median())
        outermost = points.loc[degrees_from_middle.idxmax()]
        message = (
            f"The area to download is {width_km:,.0f} by {height_km:,.0f} km, more than `fetch.max_area_km2`. "
            f"Its outermost point is {outermost.label}, at {outermost.lon:.4f}, {outermost.lat:.4f}."
        )
        raise InputError(Problem("study.toml", message, "Correct that point, narrow `area.bbox`, or raise the limit."))
    return area


def _read_points(settings: Settings, folder: Path) -> pd.DataFrame:
    tables, problems = [], []
    for kind, read in (("hospital", read_hospitals), ("site", read_sites)):
        if kind == "site" and settings.sites is None:
            continue
        try:
            table, *_ = read(settings, folder)  # their warnings are for `hw check` and `hw run` to show
        except InputError as error:
            problems += error.problems
        else:
            labels = f"{kind} " + table[f"{kind}_id"]
            tables.append(table[["lon", "lat"]].assign(label=labels, is_hospital=kind == "hospital"))
    if problems:
        raise InputError(problems)
    return pd.concat(tables, ignore_index=True)
