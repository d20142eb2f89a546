"""The sea, which OpenStreetMap gives only as coastlines with the land on their left."""

from typing import NamedTuple

import numpy as np
import shapely

ASIDE_DEGREES = 1e-6
MOST_PROBES = 20_000
WET_TO_DRY = 20  # a broken coast leaves ground with both sides of it; that is not drawn as sea


class Sea(NamedTuple):
    sure: shapely.Geometry
    likely: shapely.Geometry  # also beyond an extract that cuts its coast off


def find_sea(coast: np.ndarray, frame: shapely.Polygon, mapped: shapely.Geometry) -> Sea:
    """Within `frame`. A coast that stops is taken to run on straight away from the middle of the `mapped` area."""
    chains = shapely.get_parts(shapely.line_merge(shapely.multilinestrings(shapely.get_parts(coast)), directed=True))
    chains = chains[shapely.intersects(chains, frame)]
    ends = shapely.get_parts(shapely.boundary(chains))
    loose = shapely.get_coordinates(ends[shapely.contains(frame, ends)])
    away = loose - shapely.get_coordinates(mapped.centroid)
    beyond = loose + frame.length * away / np.hypot(*away.T).clip(min=ASIDE_DEGREES)[:, None]
    cuts = map(shapely.LineString, zip(loose, beyond, strict=True))
    faces = shapely.get_parts(shapely.polygonize([shapely.union_all([*chains, *cuts, frame.exterior])]))
    faces = faces[shapely.contains(frame, shapely.point_on_surface(faces))]

    lonlat, chain = shapely.get_coordinates(chains, return_index=True)
    step = np.flatnonzero((chain[:-1] == chain[1:]) & (lonlat[:-1] != lonlat[1:]).any(axis=1))
    step = step[:: 1 + len(step) // MOST_PROBES]
    middle, along = (lonlat[step] + lonlat[step + 1]) / 2, lonlat[step + 1] - lonlat[step]
    right = ASIDE_DEGREES * along[:, ::-1] * [1, -1] / np.hypot(*along.T)[:, None]
    wet, dry = (
        np.bincount(shapely.STRtree(shapely.points(side)).query(faces, "contains")[0], minlength=len(faces))
        for side in (middle + right, middle - right)
    )
    likely = shapely.union_all(faces[wet > WET_TO_DRY * dry])
    return Sea(likely & mapped if len(loose) else likely, likely)
