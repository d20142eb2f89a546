"""Each row's place in WGS84, from geometry or columns, in whatever system is declared."""

import math
import re
import warnings
from collections.abc import Callable
from itertools import islice
from statistics import median_low

from hw_pipeline.ingest.datums import to_wgs84
from hw_pipeline.ingest.tables.cells import Cell, Point, RawRow, as_text
from hw_pipeline.ingest.tables.columns import LAT_LON, fold, spellings
from hw_pipeline.ingest.tables.findings import quoted
from hw_pipeline.ingest.tables.hemispheres import cells_with_o_settled, with_o_as
from hw_pipeline.ingest.tables.layers import point_of_wkt
from hw_pipeline.ingest.tables.numbers import is_unknown, read_angle, read_number
from hw_pipeline.ingest.tables.pairs import is_lettered, read_pair, split_pair
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.ingest.tables.units import datum_named, is_unit, split_header
from hw_pipeline.study.settings.roads import Box
from hw_pipeline.study.settings.tables import PointSource

# A place, or why there is none: "" for empty cells, otherwise a phrase that follows "The coordinates".
Place = Point | str

SWAPPED = "look swapped, with the latitude given as the longitude"
_ALL_SWAPPED = f"are far from [area] bbox, and {SWAPPED}"  # unless it is the bbox that is
_NOT_DEGREES = "are not degrees of longitude and latitude"
_WORLD = (-180.0, -90.0, 180.0, 90.0)
_CHINA = (72.0, 3.0, 136.0, 54.0)
_FAR_KM = 500.0  # no less, since Alexandria is nearly the mirror image of Cairo
_PLAIN_DEGREES = {"EPSG:4326", "OGC:CRS84", "URN:OGC:DEF:CRS:OGC:1.3:CRS84", "URN:OGC:DEF:CRS:EPSG::4326"}


def has_places(table: Table) -> bool:
    return table.raw.has_geometry or bool(place_columns(table))


def place_columns(table: Table) -> tuple[str, ...]:
    """The columns that give the places. One called "Location" may as well hold the names of towns."""
    single = [name for name in ("wkt", "lon_lat", "lat_lon") if name in table]
    if named := [name for name in single if name in table.source.columns]:
        return (named[0],)
    if "lon" in table and "lat" in table:
        return "lon", "lat"
    for name in single:
        column = (table.text(row, name) for row in table.rows)
        texts = list(islice((text for text in column if not is_unknown(text)), 100))
        pairs = (split_pair(with_o_as(text, "W")) for text in texts)
        if any(map(_is_wkt, texts)) or 2 * sum(pair is not None for pair in pairs) > len(texts):
            return (name,)
    return ()


def read_places(table: Table, source: PointSource, area: Box | None, *, clipped: bool = False) -> list[Place]:
    """One for each row. Faults of single rows are returned, not recorded: the caller knows which rows matter.

    `clipped` says that the caller drops rows outside the area, so that a swap which cannot hide one inside is harmless.
    """
    written = _read_as_written(table, source, area)
    return _in_wgs84(table, source, area, clipped, *written)


def read_places_both_ways(table: Table, source: PointSource) -> tuple[list[Place], list[Place], str | None]:
    """As `read_places`; then as they are written, and the CRS of that, or None for plain degrees."""
    written, system = _read_as_written(table, source, None)
    return _in_wgs84(table, source, None, False, written, system), written, system.crs.to_wkt() if system else None


def _read_as_written(
    table: Table, source: PointSource, area: Box | None
) -> tuple[list[Place], "_CoordinateSystem | None"]:
    columns = place_columns(table)
    from_geometry = table.raw.has_geometry and not (columns and source.columns.get(columns[0]))
    crs = source.crs or (table.raw.crs if from_geometry else None)
    system = _CoordinateSystem(crs, table) if crs and crs.upper() not in _PLAIN_DEGREES else None
    in_degrees = system is None or system.crs.is_geographic
    _check_datum(table, source, columns)
    places: list[Place]
    if from_geometry:
        places = [row.point or "" for row in table.rows]
        if (
            source.crs
            and table.raw.crs
            and not _CoordinateSystem(source.crs, table).crs.equals(table.raw.crs, ignore_axis_order=True)
        ):
            table.findings.warn(
                f"Read in {source.crs}, as asked, though the file declares another system", "Check `crs`."
            )
    elif len(columns) == 2:
        places = _read_columns(table, area, in_degrees=in_degrees)
    else:
        places = _read_one_column(table, columns[0], area, in_degrees=in_degrees)
    return places, system


def _in_wgs84(
    table: Table,
    source: PointSource,
    area: Box | None,
    clipped: bool,
    places: list[Place],
    system: "_CoordinateSystem | None",
) -> list[Place]:
    places = ["are 0, 0, which stands for unknown" if place == (0, 0) else place for place in places]
    places = system.to_degrees(places) if system else places
    points = [place for place in places if not isinstance(place, str)]
    is_swapped = _swap_test(points, area)
    none_near_area = area and all(straight_km(point, area[:2]) > _FAR_KM for point in points)
    if source.datum in ("gcj02", "bd09") and points and not any(is_inside(point, _CHINA) for point in points):
        message = f"Shifted from {source.datum}, as asked, though no place is in China, where alone that datum is used"
        table.findings.warn(message, "Drop `datum`, unless the coordinates really have that shift.")

    def checked(point: Point) -> Place:
        if area and point[0] > 180 and is_inside((point[0] - 360, point[1]), area):
            point = point[0] - 360, point[1]  # counted on past 180°, as maps of the Pacific do
        mirrored = point[1], point[0]
        if math.isnan(sum(point)):
            return "cannot be read as numbers"
        if is_swapped(point) and (not (clipped and area) or is_inside(mirrored, area)):
            return _ALL_SWAPPED if none_near_area and is_inside(point, _WORLD) else SWAPPED
        if clipped and area and 0 in point and not is_inside(point, area):
            return "hold a 0, which may stand for unknown"
        if is_inside(point, _WORLD):
            return to_wgs84(*point, source.datum or "wgs84")
        return mirrored if is_swapped(point) else _NOT_DEGREES

    return [place if isinstance(place, str) else checked(place) for place in places]


def report_place(
    table: Table, row: RawRow, fault: str, alternative: str = "", *, is_error: bool = True, label: str = ""
) -> None:
    findings, columns = table.findings, place_columns(table)
    if fault.endswith(SWAPPED):
        exchange = findings.setting("columns", '{ lon = "HEADER", lat = "HEADER" }')
        remedy = f"Exchange the two cells, or the whole columns with {exchange}."
        if len(columns) == 1:
            remedy = f"Exchange the two numbers, or state their order: {_order_remedy(table, columns[0])}"
        if fault == _ALL_SWAPPED:
            remedy = f"Check first that bbox is west, south, east, north, with longitude first. If it is: {remedy}"
    elif fault == _NOT_DEGREES:
        remedy = f"Correct them, or name their system, as in {findings.setting('crs', quoted('EPSG:32650'))}."
    else:
        remedy = "Give the longitude and latitude in degrees."
    written = row.point or (table.text(row, "lon"), table.text(row, "lat"))
    example = label or table.label(row)
    if any(written):
        example += f" at lon {quoted(written[0])} lat {quoted(written[1])}"
    elif columns and table.text(row, columns[0]):
        example += f" at {quoted(table.text(row, columns[0]))}"
    message = f"The coordinates {fault or 'are missing'}"
    findings.add(message, f"{remedy} {alternative}".strip(), row.number, example.strip(), is_error=is_error)


def is_inside(point: Point, box: Box) -> bool:
    """A box whose west is greater than its east lies across 180°."""
    west, south, east, north = box
    is_between = west <= point[0] <= east if west <= east else west <= point[0] <= 180 or -180 <= point[0] <= east
    return is_between and south <= point[1] <= north


def is_mistyped(point: Point, area: Box) -> bool:
    """Whether a swap or a lost minus sign could have put the point outside the area."""
    lon, lat = point
    unsigned = (other for other in ((-lon, lat), (lon, -lat), (-lon, -lat)) if is_inside(other, area))
    return is_inside((lat, lon), area) or any(straight_km(point, other) > _FAR_KM for other in unsigned)


def straight_km(a: Point, b: Point) -> float:
    lon_a, lat_a, lon_b, lat_b = math.radians(a[0]), math.radians(a[1]), math.radians(b[0]), math.radians(b[1])
    chord = math.sin((lat_b - lat_a) / 2) ** 2 + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    return 2 * 6371 * math.asin(min(1, math.sqrt(abs(chord))))


def _is_wkt(text: str) -> bool:
    return re.match(r"SRID=|(POINT|POLYGON|MULTI[A-Z]+) ?[ZM]* ?\(", text, re.IGNORECASE) is not None


def _check_datum(table: Table, source: PointSource, columns: tuple[str, ...]) -> None:
    """The numbers cannot show a shifted datum, but the words around them may."""
    for text in (*map(table.unit_text, columns), *table.remarks):
        datum = None if source.datum else datum_named(text)
        if datum:
            table.findings.error(
                f"{quoted(text)} suggests the datum {datum}, which lies up to 1.3 km from WGS84",
                f"State the datum with {table.findings.setting('datum', quoted(datum))}, or as wgs84 if it is that.",
            )
            return


def _read_one_column(table: Table, name: str, area: Box | None, *, in_degrees: bool) -> list[Place]:
    texts = list(map(as_text, cells_with_o_settled(table, name, area)))
    pairs = [None if _is_wkt(text) else split_pair(text) for text in texts]
    lon_first = _is_lon_first(table, name, [pair for pair in pairs if pair], area, in_degrees=in_degrees)

    def read(text: str, pair: tuple[str, str] | None) -> Place:
        if pair:
            return read_pair(pair, lon_first=lon_first) or "are not one longitude and one latitude"
        if is_unknown(text):
            return ""
        return point_of_wkt(text) or ("are not valid WKT" if _is_wkt(text) else "cannot be read as two numbers")

    return list(map(read, texts, pairs))


def _is_lon_first(table: Table, name: str, pairs: list[tuple[str, str]], area: Box | None, *, in_degrees: bool) -> bool:
    """By the header, or else by which order puts more places on the globe, or in the area."""
    header = fold(split_header(table.title(name))[0])
    if name != "wkt" and (name in table.source.columns or header not in spellings(LAT_LON.fallbacks)):
        return name == "lon_lat"
    readings = (read_pair(pair, lon_first=True) for pair in pairs if not is_lettered(pair))
    points = [point for point in readings if point]
    if not points or not in_degrees:
        return True
    for box in filter(None, (area, _WORLD)):
        as_written = sum(is_inside(point, box) for point in points)
        mirrored = sum(is_inside((point[1], point[0]), box) for point in points)
        if max(as_written, mirrored) > 2 * min(as_written, mirrored):
            return as_written > mirrored
    table.findings.warn(
        f"Column {quoted(table.title(name))} is read with the latitude first, as web maps write it",
        f"State the order: {_order_remedy(table, name)}",
    )
    return False


def _order_remedy(table: Table, name: str) -> str:
    setting = table.findings.setting("columns", f"{{ lat_lon = {quoted(table.title(name))} }}")
    return f"{setting}, or lon_lat for the longitude first."


def _read_columns(table: Table, area: Box | None, *, in_degrees: bool) -> list[Place]:
    xs = _read_axis(table, "lon", cells_with_o_settled(table, "lon", area), in_degrees=in_degrees)
    ys = _read_axis(table, "lat", [row.cell(table.cells["lat"]) for row in table.rows], in_degrees=in_degrees)
    return ["" if x is None or y is None else (x, y) for x, y in zip(xs, ys, strict=True)]


def _read_axis(table: Table, name: str, cells: list[Cell], *, in_degrees: bool) -> list[float | None]:
    readings = [read_number(cell) for cell in cells]
    plain = [r if r and (not r.unit or (not in_degrees and is_unit(r.unit, "degrees"))) else None for r in readings]
    # Degrees never reach a thousand, so any mark in them is the decimal one.
    values = [r.values[0] if r else None for r in plain] if in_degrees else table.resolve(name, plain)
    scale = table.source.scale.get(name, 1)
    for index, (cell, value) in enumerate(zip(cells, values, strict=True)):
        if value is not None:
            values[index] = None if value in (-999, -9999) else value * scale
        elif not is_unknown(cell):
            angle = read_angle(cell, "EW" if name == "lon" else "NS") if in_degrees else None
            values[index] = math.nan if angle is None else angle
    return values


def _swap_test(points: list[Point], area: Box | None) -> Callable[[Point], bool]:
    """A swap that stays in range shows as a point far from the others, or from the area, whose mirror image is near."""
    valid = [point for point in points if is_inside(point, _WORLD)]
    centre, far_km = (0.0, 0.0), math.inf
    if area:
        centre, far_km = area[:2], _FAR_KM
    elif valid:
        centre = median_low(point[0] for point in valid), median_low(point[1] for point in valid)
        far_km = max(_FAR_KM, 5 * median_low(straight_km(point, centre) for point in valid))

    def is_swapped(point: Point) -> bool:
        mirrored = point[1], point[0]
        if not is_inside(point, _WORLD):
            return is_inside(mirrored, _WORLD)
        away_km = straight_km(point, centre)
        return away_km > far_km and straight_km(mirrored, centre) < away_km / 5

    return is_swapped


class _CoordinateSystem:
    """A declared coordinate system. x is always the easting or longitude, whatever order its authority gives."""

    def __init__(self, crs: str, table: Table) -> None:
        import pyproj

        self.findings = table.findings
        try:
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # "+init=epsg:..." is deprecated, but clear
                self.crs = pyproj.CRS.from_user_input(crs)
            self.transformer = pyproj.Transformer.from_crs(self.crs, "EPSG:4326", always_xy=True)
            is_map = self.crs.is_geographic or self.crs.is_projected
        except pyproj.exceptions.ProjError:
            is_map = False
        if not is_map:
            self.findings.stop(
                f"The coordinate system {quoted(crs)} is unknown, or is not that of a map",
                f"Name it by its code, as in {self.findings.setting('crs', quoted('EPSG:32650'))}. "
                "For GCJ-02 and BD-09, use `datum` instead.",
            )

    def to_degrees(self, places: list[Place]) -> list[Place]:
        points = [place for place in places if not isinstance(place, str)]
        if points and self.crs.is_projected and all(abs(x) <= 180 and abs(y) <= 180 for x, y in points):
            self.findings.stop(
                f"The coordinates look like degrees, but {self.crs.name} is a projection",
                "Correct or drop `crs`, or name the projected columns with `columns`.",
            )
        if "ballpark" in self.transformer.description.lower():
            self.findings.warn(
                f"No shift from the datum of {self.crs.name} to WGS84 is known, so none is made",
                "Check a known place on the report's map.",
            )
        converted = [place if isinstance(place, str) else self.transformer.transform(*place) for place in places]
        use = self.crs.area_of_use
        if use and use.west < use.east:
            margin = (use.west - 3, use.south - 3, use.east + 3, use.north + 3)
            if stray := [place for place in converted if not isinstance(place, str) and not is_inside(place, margin)]:
                self.findings.warn(
                    f"{len(stray)} of the places fall outside the region that {self.crs.name} is for",
                    "Check `crs`, and that the easting is read as lon and the northing as lat.",
                )
        return converted
