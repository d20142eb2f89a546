"""A table of population, as a shape and a figure for each row."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import shapely
from numpy.typing import NDArray

from hw_pipeline.geo.arrays import Floats, Shapes
from hw_pipeline.geo.projection import LONLAT
from hw_pipeline.ingest.population.cells import coded_cells, grid_cells
from hw_pipeline.ingest.population.repeats import with_tracts_joined
from hw_pipeline.ingest.tables.columns import PLACE, Column, Schema
from hw_pipeline.ingest.tables.coordinates import has_places, read_places_both_ways, report_place
from hw_pipeline.ingest.tables.findings import Findings, quoted
from hw_pipeline.ingest.tables.layers import PointInShape
from hw_pipeline.ingest.tables.numbers import read_number
from hw_pipeline.ingest.tables.reader import read_table
from hw_pipeline.ingest.tables.table import Table
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.population import PopulationSettings
from hw_pipeline.study.settings.tables import PointSource

PEOPLE = "population"
MOST_PEOPLE = 2e9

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
    codes = [table.text(row, "id") for row in table.rows]
    has_polygons = any(isinstance(row.point, PointInShape) for row in table.rows)
    coded = None if has_polygons else coded_cells(codes)
    if coded:
        shapes, crs = coded
    else:
        shapes, crs = read_shapes(table, source, values)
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


def _values(table: Table, nodata: float | None) -> Floats:
    """As in a raster, the declared mark for no data means nobody."""
    is_marked = np.zeros(len(table.rows), dtype=bool)
    if nodata is not None:
        readings = (read_number(row.cell(table.cells[PEOPLE])) for row in table.rows)
        is_marked[:] = [reading is not None and nodata in reading.values for reading in readings]
    values = np.zeros(len(table.rows))
    values[~is_marked] = np.array(table.only(~is_marked).numbers(PEOPLE, most=MOST_PEOPLE), dtype=float)
    return values


def read_shapes(table: Table, source: PointSource, values: Floats) -> tuple[Shapes, str]:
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
    cells = grid_cells(x, y) if is_point.all() else None
    shapes[placed] = np.where(is_point, shapely.points(x, y), drawn) if cells is None else cells
    if source.datum in ("gcj02", "bd09"):  # the shift changes by a few metres over a district
        shifts = np.array([in_degrees[index] for index in np.flatnonzero(placed)]) - np.column_stack([x, y])
        corners, owner = shapely.get_coordinates(shapes[placed], return_index=True)
        shapes[placed] = shapely.set_coordinates(shapes[placed], corners + shifts[owner])
    return shapes, crs or LONLAT
