"""Opens a shapefile, GeoPackage or GeoJSON file, zipped or not, and finds the layer of roads in it."""

import json
import re
import shutil
import warnings
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory
from typing import Any

import numpy as np
import pyogrio
import shapely
from numpy.typing import NDArray
from pyproj import Transformer

from hw_pipeline.geo.projection import LONLAT
from hw_pipeline.ingest.cut_short import require_whole
from hw_pipeline.ingest.roads import road_file
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import RoadSettings
from hw_pipeline.study.sidecars import SHAPEFILE_SIDECARS
from hw_pipeline.wording import examples

MAX_FEATURES = 2_000_000
_SHAPEFILE_PARTS = (".shp", *SHAPEFILE_SIDECARS)
_SHAPEFILE_LINES = (3, 13, 23)  # the shape types of lines: plain, with heights and with measures
_OTHER_FILES = (".gpkg", ".geojson", ".json")
_EXPORT_AGAIN = "Export or download it again."


@dataclass(frozen=True, eq=False)
class Layer:
    shapes: NDArray[np.object_]
    numbers: list[int]  # of the features, as a GIS shows them
    columns: dict[str, list[Any]]  # by name, in lower case
    crs: str | None


def read_layers(path: Path, is_wanted: Callable[[str], bool], settings: RoadSettings) -> list[Layer]:
    """The roads, with the wanted columns. Geofabrik spreads a large region's over several layers."""
    try:
        with warnings.catch_warnings(), TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
            warnings.simplefilter("ignore")  # GDAL remarks on a file's version, and on measures that it drops
            files = _unpack(path, Path(scratch), settings) if path.suffix.lower() == ".zip" else [path.absolute()]
            return [layer for file in files for layer in _read(file, is_wanted, settings)]
    except InputError:
        raise
    except Exception as error:  # each library has its own errors for a damaged file, and few are documented
        message = f"It cannot be read as lines, and may be cut short ({error})."
        raise InputError(Problem(settings.path, message, _EXPORT_AGAIN)) from None


def _read(path: Path, is_wanted: Callable[[str], bool], settings: RoadSettings) -> list[Layer]:
    """Each format is checked by its first bytes, since GDAL would open whatever else it recognises."""
    if path.suffix.lower() in (".geojson", ".json"):
        return [_read_geojson(path, is_wanted, settings)]
    with path.open("rb") as file:
        start = file.read(100)
    if path.suffix.lower() == ".shp":
        _check_shapefile(path, start, settings)
        return [_read_layer(path, None, is_wanted, settings)]
    if not start.startswith(b"SQLite format 3"):
        raise ValueError("it is no GeoPackage")
    kinds = {str(name): kind or "" for name, kind in pyogrio.list_layers(path)}
    lines = [name for name, kind in kinds.items() if re.search("Line|Curve|Unknown|Collection", kind)]
    return [_read_layer(path, name, is_wanted, settings) for name in _choose(lines, settings)]


def _choose(names: Sequence[str], settings: RoadSettings) -> list[str]:
    if not names:
        raise InputError(Problem(settings.path, "It holds no layer of lines.", "Check that it is a road map."))
    if settings.layer:
        chosen = [name for name in names if name.lower() == settings.layer.lower()]
    else:
        chosen = [name for name in names if len(names) == 1 or re.search("(?<!rail)road|highway", name.lower())]
    if len({re.sub(r"(?<=_free)_\d+$", "", name) for name in chosen}) != 1:
        message = f"It is not clear which of its layers of lines holds the roads: {examples(names, 20)}."
        raise InputError(Problem(settings.path, message, "Name one of them in [roads] layer."))
    return chosen


def _unpack(path: Path, folder: Path, settings: RoadSettings) -> list[Path]:
    with zipfile.ZipFile(path) as archive:
        members = {PurePosixPath(info.filename): info for info in archive.infolist() if "__MACOSX" not in info.filename}

        def holds_lines(member: PurePosixPath) -> bool:
            with archive.open(members[member]) as file:
                return int.from_bytes(file.read(36)[32:], "little") in _SHAPEFILE_LINES

        shapefiles = [member for member in members if member.suffix.lower() == ".shp" and holds_lines(member)]
        files = shapefiles or [member for member in members if member.suffix.lower() in _OTHER_FILES]
        stems = [member.stem for member in files]
        names = stems if len(stems) == 1 and not shapefiles else _choose(stems, settings)
        wanted: dict[Path, zipfile.ZipInfo] = {}
        chosen = [member for member in files if member.stem in names]
        for number, file in enumerate(chosen):
            for member, info in members.items():
                is_part = member.suffix.lower() in _SHAPEFILE_PARTS and bool(shapefiles)
                if member == file or (is_part and (member.parent, member.stem) == (file.parent, file.stem)):
                    wanted[folder / f"{number}{member.suffix.lower()}"] = info
        size = sum(info.file_size for info in wanted.values())
        road_file.check_size(size, road_file.MAX_LAYER_BYTES, settings, "Unpacked, it")
        for target, info in wanted.items():
            with archive.open(info) as packed, target.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
    return [folder / f"{number}{file.suffix.lower()}" for number, file in enumerate(chosen)]


def _check_shapefile(path: Path, start: bytes, settings: RoadSettings) -> None:
    """GDAL reads what is left of a shapefile that was cut short, and one without its table."""
    if not start.startswith(b"\x00\x00\x27\x0a"):
        raise ValueError("it is no shapefile")
    parts = {file.suffix.lower(): file for file in path.parent.iterdir() if file.stem == path.stem}
    if missing := sorted({".dbf", ".shx"} - parts.keys()):
        message = f"The shapefile lacks its {' and '.join(missing)} file."
        raise InputError(Problem(settings.path, message, "Copy all of its files together."))
    size = {suffix: parts[suffix].stat().st_size for suffix in (".shp", ".shx", ".dbf")}
    road_file.check_size(sum(size.values()), road_file.MAX_LAYER_BYTES, settings, "With its parts, it")
    with parts[".dbf"].open("rb") as file:
        header = file.read(12)
    rows, before, each = (int.from_bytes(header[a:b], "little") for a, b in ((4, 8), (8, 10), (10, 12)))
    if size[".shp"] < 2 * int.from_bytes(start[24:28], "big") or size[".dbf"] < before + rows * each:
        raise ValueError("it is shorter than its header says")
    if rows != (size[".shx"] - 100) // 8:
        raise ValueError("its parts do not hold the same number of features")


def _read_layer(path: Path, name: str | None, is_wanted: Callable[[str], bool], settings: RoadSettings) -> Layer:
    info = pyogrio.read_info(path, layer=name)
    crs = None if "undefined" in (info["crs"] or "undefined").lower() else info["crs"]
    box = None
    if settings.clip and crs and len(road_file.halves(settings.clip)) == 1:
        box = Transformer.from_crs(LONLAT, crs, always_xy=True).transform_bounds(*settings.clip)
    else:
        _check_count(info["features"], settings)
    columns = [column for column in info["fields"] if is_wanted(column.lower())]
    meta, numbers, shapes, values = pyogrio.raw.read(
        path, layer=name, columns=columns, bbox=box, force_2d=True, return_fids=True, max_features=MAX_FEATURES + 1
    )
    _check_count(len(numbers), settings)
    table = {column.lower(): array.tolist() for column, array in zip(meta["fields"], values, strict=True)}
    key = (info["fid_column"] or "").lower()  # a GeoPackage keeps its key apart from the fields
    if is_wanted(key):
        table[key] = numbers.tolist()
    return Layer(shapely.from_wkb(shapes, on_invalid="ignore"), (numbers + (name is None)).tolist(), table, crs)


def _read_geojson(path: Path, is_wanted: Callable[[str], bool], settings: RoadSettings) -> Layer:
    """Not through GDAL, which would follow a link to a coordinate system, and drops a server's remark."""
    road_file.check_size(path.stat().st_size, road_file.MAX_GEOJSON_BYTES, settings)
    document = json.loads(path.read_bytes(), strict=False)
    require_whole(document, settings.path)
    if document.get("type") not in ("Feature", "FeatureCollection"):
        raise InputError(Problem(settings.path, "This JSON is not GeoJSON.", "Export it as GeoJSON, or as `.osm` XML."))
    features = document.get("features", [document])
    _check_count(len(features), settings)

    shapes, records = np.full(len(features), None, dtype=object), []
    for number, feature in enumerate(features):
        geometry = feature.get("geometry")
        if geometry and _has_enough_points(geometry):
            shapes[number] = shapely.geometry.shape(geometry)
        record = {"id": feature.get("id")} | (feature.get("properties") or {})
        record |= record["tags"] if isinstance(record.get("tags"), dict) else {}
        records.append({key.lower(): value for key, value in record.items() if is_wanted(key.lower())})
    names = dict.fromkeys(name for record in records for name in record)
    columns = {name: [record.get(name) for record in records] for name in names}
    crs = (document.get("crs") or {}).get("properties", {}).get("name", LONLAT)
    return Layer(shapes, list(range(1, len(features) + 1)), columns, crs)


def _check_count(count: int, settings: RoadSettings) -> None:
    if count > MAX_FEATURES:
        message = f"It has more than {MAX_FEATURES:,} features, which is the limit."
        raise InputError(Problem(settings.path, message, "Set [roads] clip to a box around the study."))


def _has_enough_points(geometry: dict[str, Any]) -> bool:
    """A line needs two. A collection lists none of its own."""
    if "coordinates" not in geometry:
        return True
    least = 2 if geometry["type"] == "LineString" else 1
    return len(geometry["coordinates"]) >= least
