"""The sea, lakes, rivers, borders and place names of the map."""

from typing import Any

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.report.page.basemap import WATER_COLOUR, MapExtent, unwrap
from hw_pipeline.report.page.sea import Sea, find_sea
from hw_pipeline.report.page.stretches import encode_lines

MOST_SHAPES = 2_000  # of one kind, the largest first
MOST_PLACES = 400
OFFSHORE_DEGREES = 0.005  # the sea is sure this far beyond the outermost landmarks
DETAIL = 12_000  # shapes are simplified to this part of the map's width


def landmark_layers(landmarks: pd.DataFrame, extent: MapExtent, view: MapExtent) -> tuple[dict[str, Any], Sea]:
    """The layers, and the sea, of which they draw only the sure part."""
    shapes = shapely.from_wkb(landmarks.geometry.to_numpy(dtype=object))
    shapes = shapely.transform(shapes, lambda lonlat: unwrap(lonlat, extent.west))
    frame, kinds = shapely.box(extent.west, extent.south, extent.east, extent.north), landmarks.kind.to_numpy()
    tolerance = max(extent.east - extent.west, extent.north - extent.south) / DETAIL

    def lines(parts: np.ndarray) -> list[list[int]]:
        parts = parts[shapely.length(parts) > 10 * tolerance]
        longest = parts[np.argsort(-shapely.length(parts), kind="stable")[:MOST_SHAPES]]
        return encode_lines(shapely.simplify(longest, tolerance, preserve_topology=False))

    def in_frame(kind: str) -> np.ndarray:
        return np.asarray(shapely.get_parts(shapely.clip_by_rect(shapes[kinds == kind], *frame.bounds)))

    def joined(kind: str) -> np.ndarray:
        return np.asarray(shapely.get_parts(shapely.line_merge(shapely.union_all(in_frame(kind)))))

    sea = Sea(shapely.Polygon(), shapely.Polygon())
    if len(coast := shapes[kinds == "coast"]):
        sea = find_sea(coast, frame, shapely.geometrycollections(shapes).convex_hull.buffer(OFFSHORE_DEGREES))
    rings = shapely.get_rings(shapely.orient_polygons(np.append(shapely.get_parts(sea.sure), in_frame("water"))))
    is_place = (kinds == "place") & shapely.intersects(shapes, frame)
    lonlat, names = shapely.get_coordinates(shapes[is_place]), landmarks["name"][is_place].tolist()
    in_view = shapely.intersects(shapes[is_place], shapely.box(view.west, view.south, view.east, view.north))
    kept = np.sort(np.argsort(~in_view, kind="stable")[:MOST_PLACES])
    return {
        "waterColour": WATER_COLOUR,
        "water": lines(rings),
        "shores": lines(np.append(joined("coast"), joined("river"))),
        "borders": lines(joined("border")),
        "places": [[names[i], round(lonlat[i, 1], 4), round(lonlat[i, 0], 4)] for i in kept.tolist()],
    }, sea
