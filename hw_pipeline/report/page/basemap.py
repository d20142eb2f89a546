"""The map's background, drawn from the study's own roads and population."""

import base64
import io
import math
from dataclasses import astuple, dataclass
from typing import Any

import numpy as np
import pandas as pd
import shapely
from PIL import Image, ImageColor
from rasterio.features import geometry_mask
from rasterio.transform import Affine
from rasterio.warp import Resampling, reproject

from hw_pipeline.geo.burden import BurdenMap
from hw_pipeline.geo.grid import PopulationGrid, cell_areas_km2
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.report.page.stretches import encode_lines

EARTH_RADIUS_M = 6_378_137
PICTURE_PIXELS = 1600
MOST_ROAD_LINES = 60_000
MOST_ROAD_VERTICES = 400_000
ROAD_COLOUR = "#a9adb0"
UNCOVERED_COLOUR = "#eef0f2"
WATER_COLOUR = "#d3e5f1"
EMPTY_COLOUR = "#fefdfa"
# Least people per km² of each shade. Lightness alone tells them apart.
DENSITY_SHADES = {100: "#f6f0df", 1_000: "#efe1bb", 5_000: "#e4cc90", 15_000: "#d3b067"}
BURDEN_SHADES = ("#e4d5f0", "#c3a2de", "#9c6bc7", "#6d35a3")  # from the least burden to the most


@dataclass(frozen=True, kw_only=True)
class Backdrop:
    """What the map shows beside the run's tables."""

    roads: RoadNetwork | None = None
    population: PopulationGrid | None = None
    landmarks: pd.DataFrame | None = None
    burden: BurdenMap | None = None  # on the population's grid


@dataclass(frozen=True)
class MapExtent:
    """The mapped area in degrees, as a picture in Web Mercator. East passes 180 where a study spans that line."""

    west: float
    south: float
    east: float
    north: float

    @property
    def crs(self) -> str:
        return f"+proj=merc +R={EARTH_RADIUS_M} +lon_0={(self.west + self.east) / 2} +nadgrids=@null +units=m"

    def project(self, lonlat: np.ndarray) -> np.ndarray:
        lon, lat = np.radians(lonlat - [(self.west + self.east) / 2, 0]).T
        return np.asarray(EARTH_RADIUS_M * np.column_stack([lon, np.arcsinh(np.tan(lat))]))

    def picture(self) -> tuple[np.ndarray, Affine]:
        """An empty picture, and the transform from its pixels to metres."""
        (left, top), (right, bottom) = self.project(np.array([[self.west, self.north], [self.east, self.south]]))
        pixel_m = max(right - left, top - bottom) / PICTURE_PIXELS
        height, width = math.ceil((top - bottom) / pixel_m), math.ceil((right - left) / pixel_m)
        transform = Affine((right - left) / width, 0, left, 0, (bottom - top) / height, top)
        return np.zeros((height, width), dtype=np.float32), transform


def unwrap(lonlat: np.ndarray, near_lon: float) -> np.ndarray:
    """The same places, with longitudes within half a turn of `near_lon`."""
    return np.asarray(lonlat - np.outer(np.round((lonlat[:, 0] - near_lon) / 360), [360, 0]))


def population_layer(grid: PopulationGrid, extent: MapExtent, likely_sea: shapely.Geometry | None = None) -> str:
    """Shades of density. The picture is clear where the grid does not reach: unknown is not the same as empty.

    The `likely_sea` is water only where nobody is known to live, so that a wrong guess hides no one.
    """
    picture, transform = extent.picture()
    density = (grid.people / cell_areas_km2(grid.transform, grid.crs_wkt, grid.people.shape)).astype(np.float32)
    if grid.gaps is not None:
        density[grid.gaps] = -1
    reproject(
        density,
        picture,
        src_transform=grid.transform,
        src_crs=grid.crs_wkt,
        dst_transform=transform,
        dst_crs=extent.crs,
        src_nodata=-1,
        dst_nodata=-1,
        resampling=Resampling.average,
    )
    classes, colours = np.digitize(picture.round(), [0, *DENSITY_SHADES]), [EMPTY_COLOUR, *DENSITY_SHADES.values()]
    if likely_sea:
        is_sea = geometry_mask([shapely.transform(likely_sea, extent.project)], picture.shape, transform, invert=True)
        classes[is_sea & (picture <= 0)] = len(colours) + 1
    return _png(classes, [*colours, WATER_COLOUR])


def burden_layer(burden: BurdenMap, grid: PopulationGrid, extent: MapExtent) -> dict[str, Any] | None:
    """Shades of burden, and the least tonnes of each: round numbers, some three times apart, under the peak."""
    if not (peak_t := float(burden.burden_t.max(initial=0))):
        return None
    picture, transform = extent.picture()
    reproject(
        burden.burden_t,
        picture,
        src_transform=burden.transform(grid),
        src_crs=grid.crs_wkt,
        dst_transform=transform,
        dst_crs=extent.crs,
    )
    power = math.floor(math.log10(peak_t))
    steps = [digit * 10.0**exponent for exponent in range(power - 2, power + 1) for digit in (1, 3)]
    least_t = [0.0, *[step for step in steps if step < 0.8 * peak_t][1 - len(BURDEN_SHADES) :]]
    return {
        "picture": _png(np.digitize(picture, least_t, right=True), list(BURDEN_SHADES)),
        "frame": astuple(extent),
        "shades": list(zip(least_t, BURDEN_SHADES, strict=True)),
    }


def road_layers(roads: RoadNetwork, extent: MapExtent) -> dict[str, Any]:
    """The largest classes of road as lines, as many as a browser draws with ease, and the rest as a picture."""
    lines, road_classes = roads.lines((extent.west, extent.south, extent.east, extent.north))
    lines = shapely.transform(np.asarray(lines), lambda lonlat: unwrap(lonlat, extent.west))
    road_classes = np.asarray(road_classes, dtype=int)
    fits = (np.bincount(road_classes).cumsum() <= MOST_ROAD_LINES) & (
        np.bincount(road_classes, shapely.get_num_coordinates(lines)).cumsum() <= MOST_ROAD_VERTICES
    )
    drawn = fits[road_classes]
    return {
        "colour": ROAD_COLOUR,
        "classes": [
            {"rank": int(road_class), "lines": encode_lines(lines[road_classes == road_class])}
            for road_class in np.unique(road_classes[drawn])
        ],
        "picture": None if drawn.all() else _paint_lines(lines[~drawn], extent),
    }


def _paint_lines(lines: np.ndarray, extent: MapExtent) -> str:
    picture, transform = extent.picture()
    lonlat, line = shapely.get_coordinates(lines, return_index=True)
    pixels = (extent.project(lonlat) - [transform.c, transform.f]) / [transform.a, transform.e]
    steps = np.flatnonzero(line[:-1] == line[1:])
    starts, spans = pixels[steps], pixels[steps + 1] - pixels[steps]
    counts = np.ceil(np.abs(spans).max(axis=1)).astype(int) + 1
    step = np.repeat(np.arange(len(steps)), counts)
    along = (np.arange(len(step)) - (counts.cumsum() - counts)[step]) / counts[step]
    column, row = np.floor(starts[step] + along[:, None] * spans[step]).astype(int).T
    inside = (row >= 0) & (row < picture.shape[0]) & (column >= 0) & (column < picture.shape[1])
    picture[row[inside], column[inside]] = 1
    return _png(picture, [ROAD_COLOUR])


def _png(classes: np.ndarray, colours: list[str]) -> str:
    """A data URL of the picture, in which class 0 is clear."""
    image = Image.fromarray(classes.astype(np.uint8))
    image.putpalette([part for colour in ["#ffffff", *colours] for part in ImageColor.getrgb(colour)])
    content = io.BytesIO()
    image.save(content, "PNG", transparency=0)
    return "data:image/png;base64," + base64.b64encode(content.getvalue()).decode()
