"""Population tables as statistical offices publish them. The files are invented."""

from math import nan

import geopandas
import h3
import pandas as pd
import pytest
import shapely

from hw_pipeline.ingest.population import read_population
from hw_pipeline.ingest.population.rows import read_rows
from hw_pipeline.study.settings.population import PopulationSettings
from tests.pipeline.ingest.tables.builders import refusal, told
from tests.pipeline.ingest.tables.test_cases import CASES
from tests.pipeline.ingest.test_population import read


def near_plant(name, **settings):
    """The people within 3 km, by each cell's share of a disc; and the warnings."""
    around_plant = "+proj=aeqd +lon_0=10.0418435 +lat_0=49.9999925 +ellps=WGS84"
    source = PopulationSettings(path=name, unit="count", **settings)
    rows = read_rows(source, name, CASES)
    cells = geopandas.GeoSeries(rows.shapes, crs=rows.crs).to_crs(around_plant)
    shares = cells.intersection(shapely.Point(0, 0).buffer(3000, quad_segs=64)).area / cells.area
    _, warnings = read_population(source, CASES, (-100, -100, 100, 100), around_plant)
    return (shares * rows.values).sum(), told(warnings)


def rows_of(folder, text=None, name="p.csv", **settings):
    if text:
        (folder / name).write_text(text, "utf-8")
    return read_rows(PopulationSettings(path=name, unit="count", **settings), name, folder)


def test_grid_by_lower_left_corner():
    source = {"crs": "EPSG:3035", "columns": {"lon": "X_LLC", "lat": "Y_LLC"}}
    warnings = near_plant("grid-by-lower-left-corner.csv", **source)[1]
    assert '"X_LLC" and "Y_LLC"' in warnings and "corners" in warnings and "cell_point" in warnings
    found = near_plant("grid-by-lower-left-corner.csv", **source, cell_point="south_west")
    assert found == (pytest.approx(53_210, rel=2e-3), "")


@pytest.mark.parametrize(
    ("offset_m", "cell_point", "corner", "is_told"),
    [
        (0, None, (499_900, 5_999_900), True),
        (0, "centre", (499_900, 5_999_900), False),
        (0, "north_west", (500_000, 5_999_800), False),
        (100, None, (500_000, 6_000_000), False),
    ],
)
def test_corners_are_told_from_centres_under_any_header(tmp_path, offset_m, cell_point, corner, is_told):
    points = [f"{500_000 + 200 * i + offset_m},{6_000_000 + 200 * j + offset_m},5" for i in range(3) for j in range(3)]
    rows = rows_of(tmp_path, "\n".join(["x,y,pop", *points]), crs="EPSG:32632", cell_point=cell_point)
    assert (rows.shapes[0].bounds[:2], bool(rows.findings.warnings)) == (corner, is_told)


def test_corners_need_a_grid(tmp_path):
    assert "not lie on a grid" in refusal(rows_of, tmp_path, "lon,lat,pop\n10,50,5\n", cell_point="south_west")


def test_suppressed_count_x():
    people, warnings = near_plant("suppressed-count-x.geojson")
    assert people == pytest.approx(4824, rel=2e-3) and "The population is unknown" in warnings
    assert near_plant("suppressed-count-x.geojson", nodata="X") == (people, "")


def test_other_marks_for_a_withheld_count(tmp_path):
    text = "lon,lat,pop\n10,50,7\n10.1,50,(D)\n10.2,50.3,秘\n10.4,50.1,<5\n"
    assert "row 5: The value of population is not a number" in refusal(rows_of, tmp_path, text)
    assert list(rows_of(tmp_path, nodata="<5").values) == pytest.approx([7, nan, nan, 0], nan_ok=True)
    assert "is not a number" in refusal(rows_of, tmp_path, "lon,lat,pop\n10,50,A\n10.1,50,B\n")
    assert "a raster holds only numbers" in refusal(read, tmp_path, "a.tif", nodata="X")


def test_h3_as_integers():
    assert near_plant("h3-as-integers.csv")[0] == pytest.approx(5208, rel=2e-3)


def test_zensus_grid_header():
    rows = rows_of(CASES, name="zensus-grid-header.csv")
    assert (list(shapely.area(rows.shapes)), rows.values.sum(), rows.crs) == ([100 * 100] * 12, 48, "EPSG:3035")
    assert rows.shapes[0].bounds == (4_337_000, 2_689_100, 4_337_100, 2_689_200)


def test_the_finest_codes_serve_under_any_header(tmp_path):
    parent = h3.latlng_to_cell(50, 10, 7)
    cells = h3.cell_to_children(parent, 8)
    table = pd.DataFrame({"alue": parent, "ruutu": list(map(h3.str_to_int, cells)), "pop": 3})
    table.to_parquet(tmp_path / "p.parquet")
    centres = shapely.centroid(rows_of(tmp_path, name="p.parquet").shapes)
    assert [h3.latlng_to_cell(centre.y, centre.x, 8) for centre in centres] == cells
