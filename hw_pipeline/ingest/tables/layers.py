"""Files whose columns have names and types: Parquet, GeoJSON, GeoPackage and shapefile."""

import json
import math
import warnings
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from hw_pipeline.ingest.cut_short import require_whole
from hw_pipeline.ingest.tables.cells import Point, RawRow, RawTable, to_cell
from hw_pipeline.ingest.tables.limits import MAX_UNPACKED_BYTES, Limits
from hw_pipeline.ingest.tables.text import choose_encoding, is_believable

_NO_LANGUAGE_IDS = b"\x00", b"\x57"  # in a .dbf: none, and "that of the computer which wrote it"


class PointInShape(tuple[float, float]):
    """The point that stands for a polygon or a line. Population needs the whole shape."""

    shape: Any


def read_parquet(path: Path, limits: Limits) -> RawTable:
    import pyarrow.parquet

    with pyarrow.parquet.ParquetFile(path) as file:
        limits.check(rows=file.metadata.num_rows, columns=file.metadata.num_columns)
        groups = map(file.metadata.row_group, range(file.metadata.num_row_groups))
        limits.check_bytes(sum(group.total_byte_size for group in groups), "Unpacked, the file is", MAX_UNPACKED_BYTES)
        table = file.read()
    columns = [column.to_pylist() for column in table.columns]
    geo = json.loads((table.schema.metadata or {}).get(b"geo", b"null"))
    if geo is None:
        return _raw_table(table.column_names, zip(*columns, strict=True))
    by_name, primary = dict(zip(table.column_names, columns, strict=True)), geo["primary_column"]
    shapes = by_name.pop(primary)
    if covering := geo["columns"][primary].get("covering"):  # each shape's box, which is no data of the user's
        by_name.pop(covering["bbox"]["xmin"][0], None)
    if geo["columns"][primary].get("encoding", "WKB") != "WKB":  # GeoArrow; pyogrio's GDAL has no driver for Parquet
        import geopandas

        shapes = geopandas.read_parquet(path, columns=[primary]).geometry.to_wkb().tolist()
    crs = geo["columns"][primary].get("crs")
    records = zip(*by_name.values(), strict=True)
    return _raw_table(list(by_name), records, _points_of_wkb(shapes), crs and json.dumps(crs))


def read_json(text: str, limits: Limits) -> RawTable:
    """GeoJSON, or a plain list of records. GDAL is not used: it is slower to start, and retypes some ids."""
    try:
        document = json.loads(text, strict=False)
    except json.JSONDecodeError as error:
        limits.findings.stop(f"This is not valid JSON ({error.msg})", "Correct it, or export it again.", error.lineno)
    require_whole(document, limits.findings.source)
    if isinstance(document, list):
        document = {"features": [item if "geometry" in item else {"properties": item} for item in document]}
    features = [document] if document.get("type") == "Feature" else document.get("features")
    if features is None or any("attributes" in feature for feature in features):
        limits.findings.stop("This JSON is neither GeoJSON nor a list of records", "Export it as GeoJSON or CSV.")
    records = [feature.get("properties") or {} for feature in features]
    names = list(dict.fromkeys(name for record in records for name in record))
    limits.check(rows=len(records), columns=len(names))
    values = [[record.get(name) for name in names] for record in records]
    if any("id" in feature for feature in features):
        names.append("feature id")
        for row, feature in zip(values, features, strict=True):
            row.append(feature.get("id"))
    crs = (document.get("crs") or {}).get("properties", {})
    points = [_point_of_geojson(feature.get("geometry")) for feature in features]
    return _raw_table(names, values, points, crs.get("name") or (f"EPSG:{crs['code']}" if "code" in crs else None))


def read_geopackage(path: Path, limits: Limits) -> list[RawTable]:
    import pyogrio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # GDAL remarks on the file's extension and version
        return [_read_layer(path, str(name), None, limits) for name, _ in pyogrio.list_layers(path)]


def read_shapefile(path: Path, parts: Sequence[Path], encoding: str | None, limits: Limits) -> RawTable:
    suffixes = {part.suffix.lower() for part in parts}
    if missing := sorted({".dbf", ".shx"} - suffixes):
        limits.findings.stop(f"The shapefile lacks its {' and '.join(missing)} file", "Copy all of its files together.")
    # Latin-1 keeps each byte as it is, so the text can be judged like that of a CSV file.
    data = _all_text(path, "ISO-8859-1", limits).encode("latin-1")
    stated = None if encoding or data.isascii() else _text_as_stated(path, parts, limits)
    if stated is not None and is_believable(stated, data, limits.findings):
        return _read_layer(path, "", None, limits)
    return _read_layer(path, "", choose_encoding(data, encoding, limits.findings), limits)


def _all_text(path: Path, encoding: str | None, limits: Limits) -> str:
    raw = _read_layer(path, "", encoding, limits, as_stored=True)
    return "\n".join(",".join(map(str, row.cells)) for row in [raw.header, *raw.rows] if row)


def _text_as_stated(path: Path, parts: Sequence[Path], limits: Limits) -> str | None:
    """As GDAL reads it in the code page that the .cpg or the .dbf names. None if they name none that fits."""
    import pyogrio

    by_suffix = {part.suffix.lower(): part for part in parts}
    with by_suffix[".dbf"].open("rb") as dbf:
        language_id = dbf.read(30)[29:]
    if ".cpg" not in by_suffix and language_id in _NO_LANGUAGE_IDS:
        return None
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # GDAL drops bytes that it cannot convert, and says so only once
            is_converted = pyogrio.read_info(path)["encoding"] == "UTF-8"
            return _all_text(path, None, limits) if is_converted else None
    except UnicodeError:
        return None


def point_of_wkt(text: str) -> Point | None:
    import shapely

    return _point_inside(shapely.from_wkt(text.rpartition(";")[2], on_invalid="ignore"))


def _read_layer(path: Path, layer: str, encoding: str | None, limits: Limits, *, as_stored: bool = False) -> RawTable:
    import pyogrio

    info = pyogrio.read_info(path, layer=layer or None, encoding=encoding)
    limits.check(rows=info["features"], columns=len(info["fields"]))
    meta, keys, shapes, arrays = pyogrio.raw.read(path, layer=layer or None, encoding=encoding, return_fids=True)
    names, columns = list(meta["fields"]), [array.tolist() for array in arrays]
    if info["fid_column"] and info["fid_column"] not in names:  # a GeoPackage keeps its key apart from the fields
        names.append(info["fid_column"])
        columns.append(keys.tolist())
    records = zip(*columns, strict=True)
    if as_stored:
        return RawTable([RawRow(0, list(record)) for record in records], header=RawRow(0, names))
    crs = None if "undefined" in (meta["crs"] or "").lower() else meta["crs"]
    raw = _raw_table(names, records, None if shapes is None else _points_of_wkb(shapes), crs)
    raw.name = layer
    return raw


def _raw_table(
    names: Sequence[str],
    records: Iterable[Sequence[object]],
    points: Sequence[Point | None] | None = None,
    crs: str | None = None,
) -> RawTable:
    rows = [
        RawRow(index + 1, [to_cell(value) for value in record], points[index] if points else None)
        for index, record in enumerate(records)
    ]
    return RawTable(
        [row for row in rows if row.point or any(cell != "" for cell in row.cells)],
        header=RawRow(0, [to_cell(name) for name in names]),
        has_geometry=any(points or ()),
        crs=crs,
    )


def _points_of_wkb(shapes: Iterable[bytes | None]) -> list[Point | None]:
    import shapely

    return [_point_inside(shapely.from_wkb(shape, on_invalid="fix")) for shape in shapes]


def _point_of_geojson(geometry: dict[str, Any] | None) -> Point | None:
    if not geometry or geometry.get("coordinates") in ([], [None, None]):
        return None
    if geometry["type"].lower() == "point":
        try:
            return float(geometry["coordinates"][0]), float(geometry["coordinates"][1])
        except (TypeError, ValueError, IndexError):
            return math.nan, math.nan  # told with its row, like any place that is not a number
    import shapely.geometry

    return _point_inside(shapely.geometry.shape(geometry))


def _point_inside(shape: Any) -> Point | None:
    """The centroid of a campus around a yard, or in two parts, may lie outside it. This point never does."""
    if shape is None or shape.is_empty:
        return None
    point = shape.representative_point()
    if shape.geom_type in ("Point", "MultiPoint"):
        return point.x, point.y
    inside = PointInShape((point.x, point.y))
    inside.shape = shape
    return inside
