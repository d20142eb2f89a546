"""A table of population, as a shape and a figure for each row."""

import re
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from hw_pipeline.geo.arrays import Floats, Shapes
from hw_pipeline.geo.projection import LONLAT
from hw_pipeline.ingest.population.cells import coded_cells, grid_cells, look_like_corners
from hw_pipeline.ingest.population.repeats import with_tracts_joined
from hw_pipeline.ingest.tables.cells import Cell, as_text
from hw_pipeline.ingest.tables.columns import PLACE, Column, Schema
from hw_pipeline.ingest.tables.coordinates import has_places, place_columns, read_places_both_ways, report_place
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.layers import PointInShape
from hw_pipeline.ingest.tables.numbers import read_number
from hw_pipeline.ingest.tables.reader import read_table
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.ingest.tables.unread import unread_cells
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.population import CellPoint, PopulationSettings
from hw_pipeline.study.settings.tables import PointSource

PEOPLE = "population"
MOST_PEOPLE = 2e9
_WITHHELD = re.compile(r"[(\[:]?[^\W\d]{1,2}[)\]]?")  # a letter or two, such as X, [c] or (D)

_CODE = Column("id", "label", "h3, h3 index, h3 id, hex, hex id, id hex, grd id, grid id, gitter id, cell id, geoid")
_TOTALS = (
    "pop, people, persons, residents, inhabitants, total population, population total, total pop, pop total, tot pop,"
    "tot p, obs value, habitantes, habitants, población, população, einwohner, popolazione, inwoners,"
    "人口, 常住人口, 总人口"
)
_DENSITIES = "density, population density, pop density, pop dens, density per km2, density per ha, 人口密度"


@dataclass(frozen=True)
class PopulationRows:
    shapes: Shapes  # polygons, or else points; in `crs`
    crs: str
    values: Floats  # in the declared unit; NaN where unknown
    numbers: NDArray[np.int64]  # of the rows
    header: str  # of the values
    findings: Findings


def read_rows(settings: PopulationSettings, name: str, folder: Path) -> PopulationRows:
    findings = Findings(name, "population")
    columns = settings.columns | ({PEOPLE: settings.column} if settings.column else {})
    options = {key: getattr(settings, key) for key in PointSource.model_fields}
    source = PointSource.model_validate(options | {"path": name, "columns": columns})
    table = read_table(source, folder, _schema(settings), findings)
    if PEOPLE not in table:
        remedy = (
            f"The headers are {table.header.listing()}. Name it with {findings.setting('column', quoted('HEADER'))}."
        )
        findings.stop("No column is plainly the population", remedy)
    values = _values(table, settings.nodata)
    has_polygons = any(isinstance(row.point, PointInShape) for row in table.rows)
    coded = None if has_polygons else _cells_by_code(table)
    if coded:
        shapes, crs = coded
    else:
        shapes, crs = read_shapes(table, source, values, settings.cell_point)
    if findings.errors:
        raise InputError(findings.errors)
    if (has_polygons or "wkt" in table) and settings.unit == "count" and settings.combine != "sum":
        shapes = with_tracts_joined(table, shapes, values, settings.combine)
    numbers, placed = np.array([row.number for row in table.rows]), ~shapely.is_missing(shapes)
    return PopulationRows(shapes[placed], crs, values[placed], numbers[placed], table.title(PEOPLE), findings)


def _schema(settings: PopulationSettings) -> Schema:
    if settings.unit == "count":
        people = Column(PEOPLE, "large", _TOTALS, unit="people")
    else:
        people = Column(PEOPLE, "amount", _DENSITIES)
    summed = (PEOPLE,) if settings.unit == "count" else ()
    return Schema("population", (_CODE, Column("name", "label"), people, *PLACE), ((PEOPLE,),), summed)


def _cells_by_code(table: Table) -> tuple[Shapes, str] | None:
    """By the ids. With no other places, by any column of codes: the finest, since others name the cells around it."""
    if coded := coded_cells([table.text(row, "id") for row in table.rows]):
        return coded
    if has_places(table):
        return None
    columns = [
        [as_text(row.cell(index)) for row in table.rows]
        for index in unread_cells(table)
        if coded_cells([as_text(table.rows[0].cell(index))])
    ]
    return coded_cells(max(columns, key=lambda codes: len(set(codes)))) if columns else None


def _values(table: Table, nodata: float | str | None) -> Floats:
    """As in a raster, the declared mark for no data means nobody. A census's mark for a withheld count is unknown."""
    cells = [row.cell(table.cells[PEOPLE]) for row in table.rows]
    is_nodata = np.array([nodata is not None and _is_value(cell, nodata) for cell in cells])
    is_withheld = np.array([_WITHHELD.fullmatch(str(cell)) is not None for cell in cells]) & ~is_nodata
    if is_withheld.all():  # then it is no column of people
        is_withheld[:] = False
    values = np.where(is_withheld, np.nan, 0.0)
    is_figure = ~(is_nodata | is_withheld)
    values[is_figure] = np.array(table.only(is_figure).numbers(PEOPLE, most=MOST_PEOPLE), dtype=float)
    return values


def _is_value(cell: Cell, value: float | str) -> bool:
    if isinstance(value, str):
        return cell == value
    reading = read_number(cell)
    return reading is not None and value in reading.values


def read_shapes(
    table: Table, source: PointSource, values: Floats, cell_point: CellPoint | None = None
) -> tuple[Shapes, str]:
    """None for a row without a place, which is a fault unless it holds nobody."""
    if not has_places(table):
        table.report_missing("lat" if "lon" in table else "lon", ", or give polygons, or H3 or INSPIRE codes as id")
        raise InputError(table.findings.errors)
    in_degrees, written, crs = read_places_both_ways(table, source)
    placed = np.array([not isinstance(place, str) for place in in_degrees])
    for row, place, value in zip(table.rows, in_degrees, values, strict=True):
        if isinstance(place, str) and value > 0:
            report_place(table, row, place)
    shapes = np.full(len(placed), None, dtype=object)
    if not placed.any():
        table.findings.stop("No row has a place", "Give the longitude and latitude of each.")
    points = [written[index] for index in np.flatnonzero(placed)]
    x, y = np.array(points, dtype=float).T
    drawn = np.array([point.shape if isinstance(point, PointInShape) else None for point in points])
    is_point = shapely.is_missing(drawn)
    cells = _cells_of_points(table, x, y, cell_point) if is_point.all() else None
    shapes[placed] = np.where(is_point, shapely.points(x, y), drawn) if cells is None else cells
    if source.datum in ("gcj02", "bd09"):  # the shift changes by a few metres over a district
        shifts = np.array([in_degrees[index] for index in np.flatnonzero(placed)]) - np.column_stack([x, y])
        corners, owner = shapely.get_coordinates(shapes[placed], return_index=True)
        shapes[placed] = shapely.set_coordinates(shapes[placed], corners + shifts[owner])
    return shapes, crs or LONLAT


def _cells_of_points(table: Table, x: Floats, y: Floats, cell_point: CellPoint | None) -> Shapes | None:
    cells, findings = grid_cells(x, y, cell_point or "centre"), table.findings
    if cells is None and cell_point not in (None, "centre"):
        remedy = "Check `crs`, or remove `cell_point`."
        findings.error("The points do not lie on a grid, so the cells of which they are corners are unknown", remedy)
    elif cells is not None and cell_point is None and look_like_corners(x, y):
        headers = " and ".join(quoted(table.title(name)) for name in place_columns(table))
        findings.warn(
            f"The points{headers and f' under {headers}'} are read as the centres of cells, but look like their "
            "corners, being whole multiples of the cells' size",
            f"Say which they are with {findings.setting('cell_point', quoted('south_west'))}, "
            'or "north_west" or "centre".',
            gist="The population may lie half a cell from where it is counted: its points look like cells' corners.",
            left_out=True,
        )
    return cells
