"""People on a raster's own grid. Warping counts to another grid loses people, so shapes come to the grid instead."""

import json
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from affine import Affine
from numpy.typing import ArrayLike, NDArray
from pyproj import CRS

from hw_pipeline.geo.arrays import Floats, Mask
from hw_pipeline.geo.projection import LONLAT, reproject


@dataclass(frozen=True, eq=False)
class PopulationGrid:
    """A window of the population raster. People are taken to be spread evenly inside each cell."""

    people: NDArray[np.float32]  # in each cell; 0 where the raster has no data
    transform: Affine  # (column, row) to the raster's coordinates
    crs_wkt: str
    gaps: Mask | None = None  # cells that no tile covers; None if there are none
    source: str = "population raster"  # how messages name it
    nobody_beyond: bool = False  # polygons and points often leave out empty ground, so a place may lie outside them

    def covers(self, column: Floats, row: Floats) -> Mask:
        """Whether the raster reaches each place. A nodata cell is covered: it often means that nobody lives there."""
        height, width = self.people.shape
        inside = (column >= 0) & (column <= width) & (row >= 0) & (row <= height)
        if self.gaps is not None:
            rows = np.minimum(row[inside].astype(int), height - 1)
            columns = np.minimum(column[inside].astype(int), width - 1)
            inside[inside] = ~self.gaps[rows, columns]
        return np.asarray(inside)

    def locate(self, x: ArrayLike, y: ArrayLike, crs: str) -> tuple[Floats, Floats]:
        """The fractional column and row of places given in any CRS."""
        height, width = self.people.shape
        middle_x, _ = self.transform @ (width / 2, height / 2)
        return to_cells(x, y, crs, self.transform, self.crs_wkt, middle_x)

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        header = {"transform": list(self.transform)[:6], "crs_wkt": self.crs_wkt, "source": self.source}
        (folder / "grid.json").write_text(json.dumps(header | {"nobody_beyond": self.nobody_beyond}), encoding="utf-8")
        np.save(folder / "people.npy", self.people)
        np.save(folder / "gaps.npy", np.zeros(0, dtype=bool) if self.gaps is None else self.gaps)

    @classmethod
    def load(cls, folder: Path) -> "PopulationGrid":
        header = json.loads((folder / "grid.json").read_text(encoding="utf-8"))
        gaps = np.load(folder / "gaps.npy")
        return cls(
            people=np.load(folder / "people.npy"),
            transform=Affine(*header["transform"]),
            crs_wkt=header["crs_wkt"],
            gaps=gaps if gaps.size else None,
            source=header["source"],
            nobody_beyond=header["nobody_beyond"],
        )


def apply(transform: Affine, x: ArrayLike, y: ArrayLike) -> tuple[Floats, Floats]:
    """An affine transform of whole arrays."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    return transform.a * x + transform.b * y + transform.c, transform.d * x + transform.e * y + transform.f


def to_cells(
    x: ArrayLike, y: ArrayLike, crs: str, transform: Affine, raster_crs: str, middle_x: float
) -> tuple[Floats, Floats]:
    """Fractional columns and rows. Longitudes are taken on the turn of the globe that is nearest to `middle_x`."""
    raster_x, raster_y = reproject(x, y, crs, raster_crs)
    if CRS(raster_crs).is_geographic:
        raster_x += 360 * np.round((middle_x - raster_x) / 360)
    return apply(~transform, raster_x, raster_y)


def cell_areas_km2(transform: Affine, crs_wkt: str, shape: tuple[int, int]) -> NDArray[np.float32]:
    """The true area of every cell: measured on an equal-area map for a sample of cells, and interpolated between."""
    height, width = shape
    rows, columns = np.linspace(0, height - 1, min(height, 65)), np.linspace(0, width - 1, min(width, 65))
    column, row = np.meshgrid(columns, rows)
    corners = apply(transform, np.add.outer([0, 1, 1, 0], column), np.add.outer([0, 0, 1, 1], row))
    lon, lat = reproject(*corners, crs_wkt, LONLAT)
    on_earth = np.isfinite(lon) & (np.abs(lat) <= 90)
    equal_area = f"+proj=laea +lon_0={lon[on_earth][0]} +lat_0={lat[on_earth][0]} +datum=WGS84 +units=km"
    x, y = reproject(lon, lat, LONLAT, equal_area)
    sampled = np.abs((x[2] - x[0]) * (y[3] - y[1]) - (x[3] - x[1]) * (y[2] - y[0])) / 2  # from the two diagonals
    sampled = np.nan_to_num(sampled, nan=float(np.nanmedian(sampled)))
    return np.asarray(_interpolation(rows, height) @ sampled.astype(np.float32) @ _interpolation(columns, width).T)


def _interpolation(samples: Floats, size: int) -> NDArray[np.float32]:
    """The matrix that spreads values at `samples` linearly over 0 to size - 1."""
    return np.array([np.interp(np.arange(size), samples, unit) for unit in np.eye(len(samples))], dtype=np.float32).T
