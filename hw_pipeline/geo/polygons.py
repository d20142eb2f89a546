"""The one way in for polygons, whether of people, districts or land: how they are repaired, moved and compared."""

from typing import NamedTuple

import numpy as np
import shapely
from pyproj import CRS

from hw_pipeline.geo.arrays import Floats, Indices, Mask, Shapes
from hw_pipeline.geo.projection import reproject_shapes

LONGEST_SIDE_M = 1000.0  # a longer one is cut up, since it is a curve in another CRS
LEAST_OVERLAP = 0.1  # of the smaller polygon. Less is the sliver that two drawings of one border leave
LEAST_REPEAT = 0.9  # of the larger polygon
_M_PER_DEGREE = 111_000


def repaired(shapes: Shapes) -> Shapes:
    """Each shape's whole area as a valid polygon, which is empty if it has none. A missing shape stays missing.

    Both loops of a bow tie count, parts that overlap count once, and a hole outside its shell is an island.
    """
    shapes = shapes.copy()
    is_drawn = ~shapely.is_missing(shapes)
    is_invalid = is_drawn & ~shapely.is_valid(shapes)
    shapes[is_invalid] = shapely.make_valid(shapes[is_invalid], method="structure", keep_collapsed=False)
    for index in np.flatnonzero(shapely.get_type_id(shapes) == shapely.GeometryType.GEOMETRYCOLLECTION):
        shapes[index] = shapely.union_all(repaired(shapely.get_parts(shapes[index])))
    shapes[is_drawn & ~(shapely.area(shapes) > 0)] = shapely.Polygon()
    return shapes


def moved(shapes: Shapes, source_crs: str, target_crs: str) -> Shapes:
    """Repaired, and in another CRS. The repair comes first: cutting up an invalid polygon's sides loses parts of it."""
    longest_side = LONGEST_SIDE_M / (_M_PER_DEGREE if CRS(source_crs).is_geographic else 1)
    return repaired(reproject_shapes(shapely.segmentize(repaired(shapes), longest_side), source_crs, target_crs))


class Overlaps(NamedTuple):
    """Pairs of polygons that share ground. Of two with the same area, the later counts as the larger."""

    smaller: Indices
    larger: Indices
    is_repeat: Mask  # they are the same place, though perhaps not drawn exactly alike


def overlaps(polygons: Shapes) -> Overlaps:
    """Of valid polygons in one CRS, in the order of the larger. Shapes with no area overlap nothing."""
    area = shapely.area(polygons)
    by_area = np.argsort(area, kind="stable")
    by_area = by_area[area[by_area] > 0]
    # Neighbours only touch, so shrinking one of each pair spares measuring nearly all of them.
    first, second = shapely.STRtree(polygons[by_area]).query(_shrunk(polygons[by_area]), "intersects")
    smaller, larger = by_area[first[first < second]], by_area[second[first < second]]
    shared = shapely.area(shapely.intersection(polygons[smaller], polygons[larger]))
    found = np.flatnonzero(shared >= LEAST_OVERLAP * area[smaller])
    found = found[np.lexsort((smaller[found], larger[found]))]
    return Overlaps(smaller[found], larger[found], (shared >= LEAST_REPEAT * area[larger])[found])


def _shrunk(polygons: Shapes) -> Shapes:
    """Each drawn a little towards a point inside it."""
    corners, owner = shapely.get_coordinates(polygons, return_index=True)
    inside: Floats = shapely.get_coordinates(shapely.point_on_surface(polygons))[owner]
    return np.asarray(shapely.set_coordinates(polygons.copy(), corners + LEAST_OVERLAP / 2 * (inside - corners)))
