"""The land on offer, from the map or from the user's own polygons, and the neighbours that a plant must keep from."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
import shapely
from pyproj.exceptions import ProjError

from hw_pipeline.geo.arrays import Shapes
from hw_pipeline.geo.projection import LONLAT, reproject
from hw_pipeline.ingest.map_features import Wanted, read_map_features
from hw_pipeline.ingest.roads import osm_format
from hw_pipeline.ingest.tables.cells import as_text
from hw_pipeline.ingest.tables.files import read_raw_tables
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.layers import PointInShape
from hw_pipeline.ingest.tables.limits import MAX_ROWS, Limits
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.tables import TableSource

OWN_LAND = "own"
TAGS: dict[str, Wanted] = {
    "land": {"landuse": ("industrial", "brownfield", "quarry", "landfill")},
    "protected": {"boundary": ("protected_area", "national_park"), "leisure": ("nature_reserve",)},
    "homes": {"landuse": ("residential",)},
    "schools": {"amenity": ("school", "kindergarten", "childcare", "college", "university")},
    "water": {
        "natural": ("water", "wetland", "spring", "coastline"),
        "landuse": ("reservoir", "basin"),
        "waterway": ("river", "riverbank", "stream", "canal", "dock", "drain", "ditch"),
    },
    "places": {"place": ("city", "town", "village", "suburb", "hamlet")},
}
WANTED = {
    key: sorted({value for tags in TAGS.values() for value in tags.get(key) or ()})
    for key in sorted({key for tags in TAGS.values() for key in tags})
}


@dataclass(frozen=True)
class LandMap:
    """Shapes are in degrees."""

    land: pd.DataFrame  # id, name, land_use, shape
    neighbours: dict[str, Shapes]  # protected, homes, schools and water
    coast: Shapes
    places: pd.DataFrame  # name, shape
    frame: shapely.Geometry | None  # what the file says that it covers


def read_land(map_name: str, own_land: str | None, folder: Path) -> LandMap:
    features = pd.DataFrame(read_map_features(folder / map_name, WANTED, source=map_name))
    features["shape"] = features.pop("geometry").to_numpy(dtype=object)
    found = {
        kind: features[np.any([features[key].isin(values or ()) for key, values in tags.items()], axis=0)]
        for kind, tags in TAGS.items()
    }
    land = found["land"][shapely.area(found["land"]["shape"].to_numpy()) > 0].sort_values(["osm_type", "osm_id"])
    ids = [f"{kind[0]}{number}" for kind, number in zip(land.osm_type, land.osm_id, strict=True)]
    land = land.assign(id=ids, land_use=land.landuse)[["id", "name", "land_use", "shape"]]
    neighbours = {kind: _whole(found[kind]) for kind in ("protected", "homes", "schools")}
    return LandMap(
        land=_read_own_land(own_land, folder) if own_land else land,
        neighbours=neighbours | {"water": found["water"]["shape"].to_numpy()},
        coast=features["shape"][features.natural == "coastline"].to_numpy(),
        places=found["places"].dropna(subset="name")[["name", "shape"]],
        frame=_frame(folder / map_name),
    )


def _whole(areas: pd.DataFrame) -> Shapes:
    """Of an area that the file cuts short only lines are left. All that they span is kept clear, to be safe."""
    shapes = areas["shape"].to_numpy()
    return np.asarray(np.where(areas.is_clipped, shapely.convex_hull(shapes), shapes))


def _frame(path: Path) -> shapely.Geometry | None:
    if not (file_format := osm_format(path)):
        return None
    with osmium.io.Reader(osmium.io.File(str(path), file_format), osmium.osm.NOTHING) as reader:
        box = reader.header().box()
    if not box.valid() or box.size() >= 180 * 180:  # some tools write the whole world
        return None
    frame = shapely.box(box.bottom_left.lon, box.bottom_left.lat, box.top_right.lon, box.top_right.lat)
    return frame.segmentize(0.02)  # its sides are curves on a flat map


def _read_own_land(name: str, folder: Path) -> pd.DataFrame:
    findings = Findings(name, "proposals")
    tables = read_raw_tables(folder / name, TableSource(path=name), lambda _: 0, Limits(findings, MAX_ROWS))
    layers = [table for table in tables if any(isinstance(row.point, PointInShape) for row in table.rows)]
    if not layers:
        findings.stop("It holds no polygons", "Give a GeoPackage, shapefile or GeoJSON file of areas.")
    if len(layers) > 1:
        names = ", ".join(quoted(layer.name) for layer in layers)
        findings.stop(f"It has several layers of shapes: {names}", "Export the land to build on as a file of its own.")
    (layer,) = layers
    headers = [as_text(cell).casefold() for cell in layer.header.cells] if layer.header else []
    rows, first_row = [], dict[str, int]()
    for row in layer.rows:
        cells = dict(zip(headers, map(as_text, row.cells), strict=False))
        shape = _in_degrees(row.point.shape, layer.crs, findings) if isinstance(row.point, PointInShape) else None
        if shape is None or not shape.area:
            findings.error("The feature is not a polygon", "Draw an area around it, or delete it.", row.number)
            continue
        # Not the row's number, which changes when another is added.
        plot_id = cells.get("id") or hashlib.sha256(shape.normalize().wkb).hexdigest()[:6]
        if first_row.setdefault(plot_id, row.number) != row.number and cells.get("id"):
            example = f"{quoted(plot_id)} as in row {first_row[plot_id]}"
            findings.error("Two areas share an id", "Give each its own.", row.number, example)
        rows.append((plot_id, cells.get("name") or None, OWN_LAND, shape))
    if findings.errors:
        raise InputError(findings.errors)
    return pd.DataFrame(rows, columns=["id", "name", "land_use", "shape"])


def _in_degrees(shape: shapely.Geometry, crs: str | None, findings: Findings) -> shapely.Geometry:
    remedy = "Export it again with its coordinate system, or in WGS84 with longitude first."
    try:
        shape = shapely.transform(shape, lambda x, y: reproject(x, y, crs or LONLAT, LONLAT), interleaved=False)
    except (ProjError, shapely.errors.GEOSException):
        findings.stop("Its coordinates cannot be turned into degrees", remedy)
    if not (np.abs(shape.bounds) <= (180, 90, 180, 90)).all():
        findings.stop("Its coordinates are not degrees of longitude and latitude", remedy)
    return shapely.make_valid(shape, method="structure", keep_collapsed=False)
