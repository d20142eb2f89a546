"""The land on offer, from the map or from the user's own polygons, and the neighbours that a plant must keep from."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
import shapely
from pyproj.exceptions import ProjError

from hw_pipeline.geo import polygons
from hw_pipeline.geo.arrays import Shapes
from hw_pipeline.geo.projection import LONLAT, reproject_shapes
from hw_pipeline.ingest.map_features import Wanted, read_map_features
from hw_pipeline.ingest.roads import osm_format
from hw_pipeline.ingest.tables.cells import as_text
from hw_pipeline.ingest.tables.files import read_raw_tables
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.layers import PointInShape
from hw_pipeline.ingest.tables.limits import MAX_ROWS, Limits
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.tables import TableSource
from hw_pipeline.wording import examples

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
    notes: list[Problem]


def read_land(map_name: str, own_land: str | None, folder: Path) -> LandMap:
    features = pd.DataFrame(read_map_features(folder / map_name, WANTED, source=map_name))
    features["shape"] = features.pop("geometry").to_numpy(dtype=object)
    found = {
        kind: features[np.any([features[key].isin(values or ()) for key, values in tags.items()], axis=0)]
        for kind, tags in TAGS.items()
    }
    found |= {kind: _with_islands(found[kind]) for kind in ("land", "protected", "homes", "schools")}
    land = found["land"][shapely.area(found["land"]["shape"].to_numpy()) > 0].sort_values(["osm_type", "osm_id"])
    ids = [f"{kind[0]}{number}" for kind, number in zip(land.osm_type, land.osm_id, strict=True)]
    land = land.assign(id=ids, land_use=land.landuse)[["id", "name", "land_use", "shape"]]
    neighbours = {kind: _whole(found[kind]) for kind in ("protected", "homes", "schools")}
    land, notes = _read_own_land(own_land, folder) if own_land else (land, [])
    return LandMap(
        land=land,
        neighbours=neighbours | {"water": found["water"]["shape"].to_numpy()},
        coast=features["shape"][features.natural == "coastline"].to_numpy(),
        places=found["places"].dropna(subset="name")[["name", "shape"]],
        frame=_frame(folder / map_name),
        notes=notes,
    )


def _with_islands(areas: pd.DataFrame) -> pd.DataFrame:
    """A coastline is a line. Where it closes and is also tagged as a reserve or a quarry, that is the whole island."""
    shapes = areas["shape"].to_numpy(copy=True)
    is_island = (areas.natural == "coastline").to_numpy() & shapely.is_closed(shapes)
    shapes[is_island] = shapely.build_area(shapely.node(shapes[is_island]))
    return areas.assign(shape=shapes)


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


def _read_own_land(name: str, folder: Path) -> tuple[pd.DataFrame, list[Problem]]:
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
        drawn = np.array([row.point.shape if isinstance(row.point, PointInShape) else shapely.Polygon()])
        corners = _corners_in_degrees(drawn, layer.crs or LONLAT, findings)
        if corners.is_empty:
            findings.error("The feature is not a polygon", "Draw an area around it, or delete it.", row.number)
            continue
        # Not the row's number, which changes when another is added.
        plot_id = cells.get("id") or hashlib.sha256(corners.normalize().wkb).hexdigest()[:6]
        if first_row.setdefault(plot_id, row.number) != row.number and cells.get("id"):
            example = f"{quoted(plot_id)} as in row {first_row[plot_id]}"
            findings.error("Two areas share an id", "Give each its own.", row.number, example)
        rows.append((plot_id, cells.get("name") or None, OWN_LAND, drawn[0]))
    if findings.errors:
        raise InputError(findings.errors)
    land = pd.DataFrame(rows, columns=["id", "name", "land_use", "shape"])
    land["shape"] = polygons.moved(land["shape"].to_numpy(), layer.crs or LONLAT, LONLAT)
    smaller, larger, _ = polygons.overlaps(land["shape"].to_numpy())
    pairs = [f"rows {layer.rows[a].number} and {layer.rows[b].number}" for a, b in zip(smaller, larger, strict=True)]
    if not pairs:
        return land, []
    return land, [Problem.note(name, f"Areas overlap: {examples(pairs)}.", "They are joined, and count once.")]


def _corners_in_degrees(drawn: Shapes, crs: str, findings: Findings) -> shapely.Geometry:
    """The one shape of `drawn`, repaired, with no corners added."""
    remedy = "Export it again with its coordinate system, or in WGS84 with longitude first."
    try:
        shapes = reproject_shapes(drawn, crs, LONLAT)
    except (ProjError, shapely.errors.GEOSException):
        findings.stop("Its coordinates cannot be turned into degrees", remedy)
    if not (np.abs(shapely.get_coordinates(shapes)) <= (180, 90)).all():
        findings.stop("Its coordinates are not degrees of longitude and latitude", remedy)
    return polygons.repaired(shapes)[0]
