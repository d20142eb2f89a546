"""Who bears the risk. A place's burden is the tonnes that pass within reach of it, each times its risk multiplier."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from affine import Affine
from numpy.typing import NDArray

from hw_pipeline.geo.arrays import Floats, Indices, Shapes
from hw_pipeline.geo.grid import PopulationGrid, apply
from hw_pipeline.geo.overlay import Overlay, on_grid, rows_crossed
from hw_pipeline.geo.projection import reproject

# Strips are as thin as this many crossings allow. Where there are more, the strips' errors cancel.
CROSSINGS = 400_000
STRIPS_PER_REACH = (6, 200)  # least and most
MAP_CELLS_PER_REACH = 8
MOST_MAP_CELLS = 2_500_000
LEVELS = 2**16  # of burden, into which people are sorted


@dataclass(frozen=True, eq=False)
class BurdenMap:
    """Mean burden in tonnes a year, on the population grid with each side of a cell cut into `parts`."""

    burden_t: NDArray[np.float32]
    parts: int

    def transform(self, grid: PopulationGrid) -> Affine:
        return grid.transform @ Affine.scale(1 / self.parts)

    def by_population_cell(self) -> NDArray[np.float32]:
        height, width = (size // self.parts for size in self.burden_t.shape)
        return np.asarray(self.burden_t.reshape(height, self.parts, width, self.parts).mean(axis=(1, 3)))

    def save(self, folder: Path) -> None:
        cells = np.flatnonzero(self.burden_t)  # most ground has none
        values = self.burden_t.flat[cells]
        np.savez(folder / "map.npz", shape=self.burden_t.shape, parts=self.parts, cells=cells, values=values)

    @classmethod
    def load(cls, folder: Path) -> "BurdenMap":
        with np.load(folder / "map.npz") as arrays:
            burden_t = np.zeros(arrays["shape"], dtype=np.float32)
            burden_t.flat[arrays["cells"]] = arrays["values"]
            return cls(burden_t, int(arrays["parts"]))


class Footprints:
    """The ground within reach of each source, a route or a site. Shapes are in metres of `crs_wkt`.

    The methods take the tonnes of each source, with its multiplier. Of districts that overlap, the first counts.
    """

    def __init__(self, grid: PopulationGrid, crs_wkt: str, sources: Shapes, reach_m: Floats, districts: Shapes) -> None:
        self.people, self._district_count = float(grid.people.sum(dtype=float)), len(districts)
        ground = shapely.buffer(
            shapely.simplify(sources, reach_m / 200, preserve_topology=False), reach_m, quad_segs=16
        )
        ground = on_grid(grid, ground, crs_wkt)
        reaches_per_row = _row_height_m(grid, crs_wkt) / reach_m.min(initial=math.inf)
        most_parts = math.isqrt(MOST_MAP_CELLS // grid.people.size)
        self._parts = max(1, min(math.ceil(MAP_CELLS_PER_REACH * reaches_per_row), most_parts))
        lines = np.clip(CROSSINGS / (rows_crossed(ground) or 1), *np.multiply(STRIPS_PER_REACH, reaches_per_row))
        self._lines_per_row = self._parts * max(1, math.ceil(lines / self._parts))
        self._overlay = Overlay(grid, np.append(ground, on_grid(grid, districts, crs_wkt)), self._lines_per_row)

    def _burden_t(self, tonnes: Floats) -> Floats:
        return self._overlay.sums(np.append(tonnes, np.zeros(self._district_count)))

    def map(self, tonnes: Floats) -> BurdenMap:
        return BurdenMap(self._overlay.cell_means(self._burden_t(tonnes), self._parts), self._parts)

    def risk_of_most_exposed(self, tonnes: Floats, share_of_people: float) -> tuple[float, float]:
        """The risk that they bear, and that which everyone bears."""
        burden_t, people = self._burden_t(tonnes), self._overlay.people
        level = (burden_t * (LEVELS / (burden_t.max(initial=0) or 1))).astype(int)
        people_above, risk_above = (
            np.append(0, np.bincount(level, figure)[::-1].cumsum()) for figure in (people, people * burden_t)
        )
        return float(np.interp(share_of_people * self.people, people_above, risk_above)), float(risk_above[-1])

    def risk_by_district(self, tonnes: Floats) -> Floats:
        """The last figure is for the ground outside every district."""
        district = self._overlay.first_over(len(tonnes))
        return _totals(district, self._overlay.people * self._burden_t(tonnes), self._district_count)


def people_by_district(grid: PopulationGrid, crs_wkt: str, districts: Shapes) -> Floats:
    """The last figure is for the rest of the grid."""
    polygons = on_grid(grid, districts, crs_wkt)
    overlay = Overlay(grid, polygons, int(np.clip(CROSSINGS / (rows_crossed(polygons) or 1), 4, 1000)))
    inside = _totals(overlay.first_over(0), overlay.people, len(districts))[:-1]
    return np.append(inside, max(0.0, grid.people.sum(dtype=float) - inside.sum()))


def _totals(district: Indices, figure: Floats, count: int) -> Floats:
    return np.bincount(district % (count + 1), figure, minlength=count + 1).astype(float)


def _row_height_m(grid: PopulationGrid, crs_wkt: str) -> float:
    height, width = grid.people.shape
    ends = apply(grid.transform, [width / 2] * 2, [height / 2, height / 2 + 1])
    return float(np.hypot(*np.diff(reproject(*ends, grid.crs_wkt, crs_wkt)))[0])
