"""Reads tagged areas, lines and points from an OpenStreetMap file: everything of the map but its roads."""

import zlib
from collections.abc import Collection, Iterator, Mapping
from contextlib import suppress
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import geopandas as gpd
import numpy as np
import osmium
import shapely

from hw_pipeline.geo.polygons import repaired
from hw_pipeline.geo.projection import LONLAT, Bounds
from hw_pipeline.ingest.roads import osm_format
from hw_pipeline.ingest.roads.osm import INDEX_ON_DISK_BYTES
from hw_pipeline.problems import InputError, Problem

Wanted = Mapping[str, Collection[str] | None]  # for each key its values, or None for any

# A closed way with one of these is a loop of line, unless it says area=yes or has one of `_AREAL` too.
_LINEAR: Wanted = {
    "natural": ("coastline", "cliff", "ridge", "tree_row"),
    "waterway": ("river", "stream", "canal", "drain", "ditch"),
    "barrier": None,
    "highway": None,
    "railway": None,
}
_AREAL: Wanted = {
    "landuse": None,
    "leisure": None,
    "amenity": None,
    "natural": ("water", "wetland"),
    "waterway": ("riverbank", "dock"),
    "boundary": ("protected_area", "national_park"),
}
_PER_DEGREE = 10**7
_WKB = osmium.geom.WKBFactory()


def read_map_features(
    path: Path, wanted: Wanted, *, columns: Collection[str] = (), bounds: Bounds | None = None, source: str = ""
) -> gpd.GeoDataFrame:
    """One row for each node, way or relation with any wanted tag, in degrees. A file that is not OSM has none.

    The columns are `osm_type`, `osm_id`, `name`, each key of `wanted` and `columns`, `is_clipped` and `geometry`.
    Closed ways and multipolygons are areas, and a coastline is a line with the land on its left. Where the file lacks
    part of a feature, `is_clipped` is true and what is left of its outline is lines: it is never closed by a guess.
    `bounds` keeps the features that touch it, and `source` is how an error names the file.
    """
    keys = list(dict.fromkeys(["name", *wanted, *columns]))
    rows = []
    file_format = osm_format(path) if wanted else None
    if file_format:
        try:
            with TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
                on_disk = path.stat().st_size > INDEX_ON_DISK_BYTES
                index = f"sparse_file_array,{scratch}/nodes" if on_disk else "flex_mem"
                rows = list(_features(osmium.io.File(str(path), file_format), wanted, keys, index))
        except (RuntimeError, ValueError, OSError, EOFError, zlib.error, osmium.InvalidLocationError) as error:
            message = f"It cannot be read as OpenStreetMap data ({error})."
            remedy = "It may be cut short: download or export it again."
            raise InputError(Problem(source or path.name, message, remedy)) from None
    features = gpd.GeoDataFrame(rows, columns=["osm_type", "osm_id", *keys, "is_clipped", "geometry"], crs=LONLAT)
    features = features.astype({"osm_id": "int64", "is_clipped": bool} | dict.fromkeys(["osm_type", *keys], "str"))
    features = features.drop_duplicates(["osm_type", "osm_id"], keep="last")  # extracts that overlap repeat objects
    kept = ~features.is_empty
    if bounds:
        west, south, east, north = bounds
        sides = [(west, east)] if west <= east else [(west, 180), (-180, east)]
        kept &= features.intersects(shapely.MultiPolygon([shapely.box(a, south, b, north) for a, b in sides]))
    return features[kept].reset_index(drop=True)


def _features(file: osmium.io.File, wanted: Wanted, keys: list[str], index: str) -> Iterator[tuple[Any, ...]]:
    locator = osmium.NodeLocationsForWays(osmium.index.create_map(index))
    locator.ignore_errors()

    def tagged(processor: osmium.FileProcessor) -> Iterator[Any]:
        if all(wanted.values()):
            processor.with_filter(osmium.filter.TagFilter(*((k, v) for k, vs in wanted.items() for v in vs or ())))
        else:
            processor.with_filter(osmium.filter.KeyFilter(*wanted))
        things: Any = processor
        return (thing for thing in things if not thing.deleted and _has(thing.tags, wanted))

    # Ways come in a later pass, since a file may hold them before their nodes.
    relations = []
    for thing in tagged(osmium.FileProcessor(file, osmium.osm.NODE | osmium.osm.RELATION).with_filter(locator)):
        values = [thing.tags.get(key) for key in keys]
        if thing.is_node() and thing.location.valid():
            yield "node", thing.id, *values, False, shapely.Point(thing.lon, thing.lat)
        elif thing.is_relation() and thing.tags.get("type") in ("multipolygon", "boundary"):
            rings = [m.ref for m in thing.members if m.type == "w" and m.role in ("outer", "inner", "")]
            relations.append((thing.id, values, list(dict.fromkeys(rings))))

    new_places = _NewPlaces(file)
    for way in tagged(osmium.FileProcessor(file, osmium.osm.WAY).with_filter(locator)):
        lines, is_clipped = _lines(way, new_places)
        if lines and not is_clipped and way.is_closed() and len(way.nodes) > 3 and _is_area(way.tags):
            shape = _valid(shapely.polygons(shapely.get_coordinates(lines[0])))
        else:
            shape = lines[0] if len(lines) == 1 else shapely.MultiLineString(lines)
        yield "way", way.id, *(way.tags.get(key) for key in keys), is_clipped, shape

    if member_ids := {way for _, _, ways in relations for way in ways}:
        ways: Any = osmium.FileProcessor(file, osmium.osm.WAY)
        if min(member_ids) > 0:
            ways.with_filter(osmium.filter.IdFilter(member_ids))
        members = {way.id: _lines(way, new_places) for way in ways.with_filter(locator) if way.id in member_ids}
        outlines, whole = {}, {}
        for relation_id, _, way_ids in relations:
            parts = [members.get(way, ([], True)) for way in way_ids]
            outline = outlines[relation_id] = shapely.MultiLineString([line for found, _ in parts for line in found])
            lacks_parts = outline.is_empty or any(is_cut for _, is_cut in parts)
            if not lacks_parts and outline.boundary.is_empty:
                whole[relation_id] = outline
        shapes = outlines | dict(zip(whole, _assembled(list(whole.values())), strict=True))
        for relation_id, values, _ in relations:
            yield "relation", relation_id, *values, relation_id not in whole, shapes[relation_id]


def _is_area(tags: Any) -> bool:
    """Of a closed way. The fence round a school is often tagged on the school's own outline."""
    if tags.get("area") == "no" or tags.get("natural") == "coastline":
        return False
    return "area" in tags or not _has(tags, _LINEAR) or _has(tags, _AREAL)


def _has(tags: Any, wanted: Wanted) -> bool:
    return any(key in tags and (values is None or tags[key] in values) for key, values in wanted.items())


class _NewPlaces:
    """Editors give new nodes negative ids, which osmium's index does not hold. They are read if a way cites one."""

    def __init__(self, file: osmium.io.File) -> None:
        self._file = file
        self._places: dict[int, tuple[int, int]] | None = None

    def of(self, node: Any) -> tuple[int, int]:
        if self._places is None:
            nodes: Any = osmium.FileProcessor(self._file, osmium.osm.NODE)
            self._places = {new.id: (new.location.x, new.location.y) for new in nodes if new.id < 0}
        return self._places.get(node.ref, (node.x, node.y))


def _lines(way: Any, new_places: _NewPlaces) -> tuple[list[shapely.LineString], bool]:
    """The stretches of a way whose nodes the file holds, and whether it lacks any."""
    with suppress(osmium.InvalidLocationError, RuntimeError):  # far quicker, for a way that has all its nodes
        return [shapely.from_wkb(_WKB.create_linestring(way, osmium.geom.ALL))], False
    places = [(node.x, node.y) if node.ref > 0 else new_places.of(node) for node in way.nodes]
    lonlat = np.array(places, dtype=float).reshape(-1, 2) / _PER_DEGREE
    absent = np.flatnonzero(np.abs(lonlat[:, 0]) > 180).tolist()
    stretches = (lonlat[start + 1 : end] for start, end in zip([-1, *absent], [*absent, len(lonlat)], strict=True))
    return [shapely.linestrings(stretch) for stretch in stretches if len(stretch) > 1], bool(absent)


def _assembled(outlines: list[shapely.MultiLineString]) -> list[shapely.Geometry]:
    """The area within each closed outline, by osmium's assembler. Roles are often wrong, so nesting decides.

    It is handed a copy of the outlines, since it needs ways in the order of their ids, and a file may have any order.
    """
    ways, relations = list[str](), list[str]()
    for number, outline in enumerate(outlines, start=1):
        members = []
        for line in outline.geoms:
            lonlat = shapely.get_coordinates(line)
            nodes = ",".join(["n1x%.7fy%.7f"] * len(lonlat)) % tuple(lonlat.ravel().tolist())
            ways.append(f"w{len(ways) + 1} N{nodes}\n")
            members.append(f"w{len(ways)}@")
        relations.append(f"r{number} Ttype=multipolygon M{','.join(members)}\n")

    areas = {}

    class Collector:
        def area(self, area: Any) -> None:
            if not area.from_way() and area.num_rings()[0]:
                areas[area.orig_id()] = shapely.from_wkb(_WKB.create_multipolygon(area))

    manager, collector = osmium.area.AreaManager(), Collector()
    for lines, handler in ((relations, manager.first_pass_handler()), (ways, manager.second_pass_handler(collector))):
        text = "".join(lines).encode()
        with osmium.io.Reader(osmium.io.FileBuffer(text, "opl")) as reader:
            osmium.apply(reader, handler)
    # osmium gives up on rings that cross, and a reserve that is badly drawn is a reserve all the same.
    return [
        _valid(areas[number] if number in areas else shapely.build_area(shapely.node(outline)))
        for number, outline in enumerate(outlines, start=1)
    ]


def _valid(area: shapely.Geometry) -> shapely.Geometry:
    return area if area.is_valid else repaired(np.array([area]))[0]
