"""An invented river city: where its water lies and where its people live.

Places are arrays of (x, y) pairs, in metres east and north of the centre.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import shapely
from numpy.typing import NDArray
from pyproj import Proj
from scipy.interpolate import CubicSpline
from scipy.spatial import KDTree

from hw_pipeline.geo.arrays import Floats

CENTRE_LON, CENTRE_LAT = 114.29, 30.57

# The sketch at scale 1, in kilometres.
_BOUNDS = (-41, -32, 35, 27)
_RIVERS = (  # width, course
    (1.2, ((-27, -36), (-17, -23), (-11, -13), (-3, -6), (1, 1), (5, 7), (12, 11), (21, 11), (28, 4), (39, 0))),
    (0.4, ((-45, 6), (-35, 8), (-27, 3), (-19, 6), (-12, 3), (-6, 1.5), (0, -0.7))),
)
# x, y, radius
_LAKES = ((12.3, -0.5, 1.9), (7, -17, 2.6), (-21, -7, 2.0), (9, 18, 2.0), (20, -10, 2.0), (-17, 14, 1.5))
_CENTRES = (  # x, y, reach, people per km² at the peak
    (-2, 3.5, 4.0, 24_000),
    (3.5, -3, 4.0, 19_000),
    (-6, -2, 3.2, 10_000),
    (0, 0, 10.0, 4_500),
    (11, -8, 3.2, 9_000),
    (13, 6, 3.2, 9_000),
    (-15, 7, 2.6, 6_000),
    (-13, -9, 2.2, 5_000),
    (1, -23, 2.0, 8_000),
    (-26, 0, 1.8, 7_000),
    (27, 11, 1.9, 7_000),
    (3, 20, 1.6, 5_000),
    (-27, -19, 1.5, 5_000),
    (22, -21, 1.4, 4_500),
    (-25, 18, 1.4, 4_500),
)
_VILLAGE_SPACING_M = 4_500
_COUNTRYSIDE_PER_KM2 = 120


@dataclass(frozen=True)
class City:
    """The same arguments always give the same city. Its road nodes grow with (scale / block_m)²."""

    seed: int = 1
    scale: float = 1.0  # 1 is 76 by 59 km
    block_m: float = 500.0  # between the streets of the built-up area

    @property
    def sketch_km(self) -> float:
        """Metres that one kilometre of the sketch measures in this city."""
        return 1000 * self.scale

    @property
    def bounds_m(self) -> Floats:
        return np.asarray(np.array(_BOUNDS) * self.sketch_km)

    def random(self, purpose: str) -> np.random.Generator:
        """A stream of its own for each purpose, so that no draw depends on what was drawn before it."""
        return np.random.default_rng([self.seed, *purpose.encode()])

    def to_lonlat(self, places: Floats) -> Floats:
        return np.stack(self._projection(places[..., 0], places[..., 1], inverse=True), axis=-1)

    def from_lonlat(self, lonlat: Floats) -> Floats:
        return np.stack(self._projection(lonlat[..., 0], lonlat[..., 1]), axis=-1)

    def ripple(self, places: Floats, wavelength_m: float, purpose: str) -> Floats:
        """A smooth random field with mean 0 and standard deviation 1."""
        waves = 8
        random = self.random(purpose)
        angles, phases = random.uniform(0, 2 * np.pi, (2, waves))
        per_m = random.uniform(0.6, 1.4, waves) * 2 * np.pi / wavelength_m
        directions = per_m * np.array([np.cos(angles), np.sin(angles)])
        return np.asarray(np.sin(places @ directions + phases).sum(axis=-1) * np.sqrt(2 / waves))

    def bend(self, places: Floats, by_m: float, wavelength_m: float) -> Floats:
        """The places moved smoothly, which turns ruled lines into natural ones."""
        shifts = [self.ripple(places, wavelength_m, f"bend {axis}") for axis in "xy"]
        return places + by_m * np.stack(shifts, axis=-1)

    @cached_property
    def river_courses(self) -> list[Floats]:
        splines = [CubicSpline(np.linspace(0, 1, len(course)), course) for _, course in _RIVERS]
        return [spline(np.linspace(0, 1, 150)) * self.sketch_km for spline in splines]

    @cached_property
    def rivers(self) -> shapely.Geometry:
        lines = [shapely.LineString(course) for course in self.river_courses]
        return shapely.union_all(shapely.buffer(lines, [width * self.sketch_km / 2 for width, _ in _RIVERS]))

    @cached_property
    def water(self) -> shapely.Geometry:
        x, y, radius = np.array(_LAKES).T * self.sketch_km
        discs = shapely.buffer(shapely.points(x, y), radius, quad_segs=20)
        lakes = shapely.transform(discs, lambda shore: self.bend(shore, 0.28 * self.sketch_km, 3.2 * self.sketch_km))
        water = shapely.union_all([self.rivers, *shapely.make_valid(lakes)])
        shapely.prepare(water)
        return water

    def is_water(self, places: Floats) -> NDArray[np.bool_]:
        return np.asarray(shapely.contains_xy(self.water, places[..., 0], places[..., 1]))

    @property
    def centres(self) -> Floats:
        return np.asarray(np.array(_CENTRES)[:, :2] * self.sketch_km)

    @cached_property
    def villages(self) -> Floats:
        west, south, east, north = self.bounds_m
        step = _VILLAGE_SPACING_M
        x, y = np.meshgrid(np.arange(west + step / 2, east, step), np.arange(south + step / 2, north, step))
        places = np.column_stack([x.ravel(), y.ravel()])
        places += self.random("villages").uniform(-0.42, 0.42, places.shape) * step
        return places[~self.is_water(places)]

    def urban_per_km2(self, places: Floats) -> Floats:
        """The density of the city and its towns, taking no notice of water."""
        sketch = self.bend(places, 0.6 * self.sketch_km, 11 * self.sketch_km) / self.sketch_km
        density = np.zeros(places.shape[:-1])
        for x, y, reach, peak in _CENTRES:
            density += peak * np.exp(-((sketch[..., 0] - x) ** 2 + (sketch[..., 1] - y) ** 2) / (2 * reach**2))
        return density

    def people_per_km2(self, places: Floats) -> Floats:
        to_village_m, village = KDTree(self.villages).query(places)
        village_peaks = self.random("village sizes").lognormal(np.log(900), 0.6, len(self.villages))
        rural = _COUNTRYSIDE_PER_KM2 + village_peaks[village] * np.exp(-((to_village_m / 600) ** 2))
        patchiness = 0.25 * self.ripple(places, 4_000, "districts") + 0.2 * self.ripple(places, 1_300, "estates")
        return np.where(self.is_water(places), 0, (self.urban_per_km2(places) + rural) * np.exp(patchiness))

    def homes(self, count: int) -> Floats:
        """Places drawn in proportion to the people who live there."""
        random = self.random("homes")
        places = random.uniform(self.bounds_m[:2], self.bounds_m[2:], (20_000 + 50 * count, 2))
        density = self.people_per_km2(places)
        return random.choice(places, count, replace=False, p=density / density.sum())

    @cached_property
    def _projection(self) -> Proj:
        return Proj(proj="tmerc", lon_0=CENTRE_LON, lat_0=CENTRE_LAT, datum="WGS84")
