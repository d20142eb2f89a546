"""Reads the GeoJSON file of areas to avoid."""

import json
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from pyproj import Transformer
from pyproj.exceptions import ProjError

from hw_pipeline.geo.polygons import repaired
from hw_pipeline.ingest.cut_short import require_whole
from hw_pipeline.problems import InputError, Problem

MAX_AREAS_BYTES = 50 * 10**6


def read_areas(name: str, folder: Path) -> list[shapely.Geometry]:
    """One polygon or multipolygon in degrees for each feature."""
    try:
        if (folder / name).stat().st_size > MAX_AREAS_BYTES:
            message = f"It is larger than the limit of {MAX_AREAS_BYTES // 10**6} MB."
            raise InputError(Problem(name, message, "Simplify the outlines, or keep only those near the study."))
        document = json.loads((folder / name).read_bytes())
        require_whole(document, name)
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        geometries = [feature.get("geometry", feature) for feature in features]
        crs = document["crs"]["properties"]["name"] if document.get("crs") else "OGC:CRS84"
        to_degrees = Transformer.from_crs(crs, "OGC:CRS84", always_xy=True)
    except OSError as error:
        raise InputError(Problem(name, f"It cannot be opened ({error.strerror}).", "Check [roads] avoid.")) from None
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError, ProjError) as error:
        message = f"It cannot be read as GeoJSON ({error})."
        raise InputError(Problem(name, message, "Export the areas as GeoJSON in UTF-8.")) from None

    areas, problems = [], []
    for number, geometry in enumerate(geometries, start=1):
        area = _area(geometry, to_degrees)
        if area is None:
            problems.append(Problem(name, f"Feature {number} is not a polygon.", "Draw an area around it."))
        elif not (np.abs(area.bounds) <= (180, 90, 180, 90)).all():
            message = f"Feature {number} is not in degrees of longitude and latitude."
            problems.append(Problem(name, message, "Export it in WGS84, with longitude first."))
        else:
            areas.append(area)
    if problems:
        raise InputError(problems)
    return areas


def _area(geometry: Any, to_degrees: Transformer) -> shapely.Geometry | None:
    area = shapely.from_geojson(json.dumps(geometry), on_invalid="ignore")
    if area is None or area.is_empty or (shapely.get_dimensions(shapely.get_parts(area)) != 2).any():
        return None
    area = shapely.transform(area, to_degrees.transform, interleaved=False)
    if not np.isfinite(area.bounds).all():
        return area  # the caller says that it is not in degrees
    (area,) = repaired(np.array([area]))
    return None if area.is_empty else area
