import json

import geopandas as gpd
import openpyxl
import pandas as pd
import pytest
import shapely

from hw_pipeline.study.sidecars import source_files
from tests.pipeline.ingest.tables.builders import HEADER, ROWS, SITES, hospitals, refusal, sites, told, understood

SITE_ROWS = [line.split(",") for line in SITES.splitlines()]


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    return book


def layer(rows=ROWS, header=HEADER):
    frame = pd.DataFrame(rows, columns=header)
    return gpd.GeoDataFrame(frame, geometry=gpd.points_from_xy(frame.pop("lon"), frame.pop("lat")), crs=4326)


def test_each_table_finds_its_own_sheet(tmp_path):
    book = workbook(
        Notes=[["Beds"], ["Invented"]], S=SITE_ROWS, H=[["Title"], [], HEADER, *ROWS], Old=[HEADER, ROWS[0]]
    )
    book["Old"].sheet_state = "hidden"
    book.save(tmp_path / "all.xlsx")
    assert understood(hospitals(tmp_path, path="all.xlsx")[0]) == ROWS
    assert list(sites(tmp_path, path="all.xlsx")[0].capacity_t) == [4000, 900]


def test_two_likely_sheets_are_left_to_the_user(tmp_path):
    workbook(Y2019=[HEADER, ROWS[0]], Y2020=[HEADER, *ROWS]).save(tmp_path / "h.xlsx")
    assert "`sheet =" in refusal(hospitals, tmp_path, path="h.xlsx")
    assert '"Y2019", "Y2020"' in refusal(hospitals, tmp_path, path="h.xlsx", sheet="Y2021")
    assert understood(hospitals(tmp_path, path="h.xlsx", sheet="y2020")[0]) == ROWS


def test_cells_read_as_they_are_shown(tmp_path):
    book = workbook(H=[[*HEADER, "occupancy"], [7, "A", 114, 30, 100, 1], [8, "B", 114, 30, 90, 85]])
    book["H"]["A2"].number_format, book["H"]["F2"].number_format = "0000", "0.0%"
    book["H"].row_dimensions[3].hidden = True
    book.save(tmp_path / "h.xlsx")
    frame, warnings = hospitals(tmp_path, path="h.xlsx")
    assert (list(frame.hospital_id), list(frame.occupancy)) == (["0007", "8"], [1, 0.85])
    assert "row 3: Read, though the sheet hides" in told(warnings)


def test_a_merged_word_holds_for_each_row_but_a_merged_number_does_not(tmp_path):
    book = workbook(S=[[*SITE_ROWS[0], "status"], [*SITE_ROWS[1], "existing"], SITE_ROWS[2]])
    book["S"].merge_cells("I2:I3")
    book.save(tmp_path / "s.xlsx")
    assert list(sites(tmp_path, path="s.xlsx")[0].status) == ["existing", "existing"]
    book["S"].merge_cells("H2:H3")
    book.save(tmp_path / "s.xlsx")
    assert "merged with row 2" in refusal(sites, tmp_path, path="s.xlsx")


def test_a_formula_with_no_result_is_not_an_empty_cell(tmp_path):
    workbook(H=[[*HEADER, "occupancy"], [*ROWS[0], "=9/10"]]).save(tmp_path / "h.xlsx")
    assert "formula with no saved result" in refusal(hospitals, tmp_path, path="h.xlsx")


def test_parquet(tmp_path):
    pd.DataFrame(ROWS, columns=HEADER).to_parquet(tmp_path / "h.parquet")
    assert understood(hospitals(tmp_path, path="h.parquet")[0]) == ROWS


@pytest.mark.parametrize("crs", [4326, 32650])
@pytest.mark.parametrize("path", ["h.geojson", "h.gpkg", "h.shp", "h.parquet"])
def test_layers_in_their_own_crs(tmp_path, path, crs):
    frame = layer().to_crs(crs)
    (frame.to_parquet if path.endswith("parquet") else frame.to_file)(tmp_path / path)
    read, warnings = hospitals(tmp_path, path=path)
    assert (understood(read.round(7)), warnings) == (ROWS, [])


@pytest.mark.parametrize("path", ["h.geojson", "h.gpkg", "h.csv"])
def test_a_polygon_stands_for_a_point_inside_it(tmp_path, path):
    around_a_yard = shapely.box(114, 30, 114.01, 30.01) - shapely.box(114.001, 30.001, 114.009, 30.009)
    frame = layer(ROWS[:1]).set_geometry([around_a_yard], crs=4326)
    (frame.to_csv if path.endswith("csv") else frame.to_file)(tmp_path / path)
    read, _ = hospitals(tmp_path, path=path)
    assert around_a_yard.contains(shapely.Point(read.lon[0], read.lat[0]))


def test_geojson_ids_may_stand_beside_the_properties(tmp_path):
    feature = {"id": "way/1", "properties": {"beds": "12"}, "geometry": {"type": "Point", "coordinates": [114, 30, 9]}}
    frame, _ = hospitals(tmp_path, json.dumps({"features": [feature]}).encode("utf-16"), path="h.geojson")
    assert understood(frame) == [["way/1", "way/1", 114, 30, 12]]


def test_geopackage_layers(tmp_path):
    layer().to_file(tmp_path / "all.gpkg", layer="hospitals")
    layer(SITE_ROWS[1:], SITE_ROWS[0]).to_file(tmp_path / "all.gpkg", layer="sites")
    assert understood(hospitals(tmp_path, path="all.gpkg")[0]) == ROWS
    assert list(sites(tmp_path, path="all.gpkg")[0].lon) == [114.2, 114.5]


@pytest.mark.filterwarnings("ignore")
def test_a_shapefile_cuts_its_headers_short(tmp_path):
    layer(SITE_ROWS[1:], SITE_ROWS[0]).assign(min_utilisation=0.3, risk_multiplier=2).to_file(tmp_path / "s.shp")
    frame, _ = sites(tmp_path, path="s.shp")
    assert list(frame.loc[0, ["processing_cost", "min_utilisation", "risk_multiplier"]]) == [420, 0.3, 2]


def test_a_chinese_shapefile_that_names_no_encoding(tmp_path):
    layer([["1", "协和医院", 114, 30, 9]], ["编号", "名称", "lon", "lat", "床位"]).to_file(
        tmp_path / "h.shp", encoding="GBK"
    )
    (tmp_path / "h.cpg").unlink()
    assert understood(hospitals(tmp_path, path="h.shp")[0]) == [["1", "协和医院", 114, 30, 9]]


@pytest.mark.parametrize("encoding", ["UTF-8", "ISO-8859-1"])
def test_a_shapefile_with_capital_suffixes_and_only_its_three_main_parts(tmp_path, encoding):
    layer().to_file(tmp_path / "old.shp", encoding=encoding)
    for suffix in ("shp", "shx", "dbf"):
        (tmp_path / f"old.{suffix}").rename(tmp_path / f"h.{suffix.upper()}")
    assert understood(hospitals(tmp_path, path="h.SHP")[0]) == ROWS


def test_the_parts_of_a_shapefile(tmp_path):
    layer().to_file(tmp_path / "h.shp")
    (tmp_path / "h.csv").touch()
    assert [file.suffix for file in source_files(tmp_path / "h.shp")] == [".shp", ".cpg", ".dbf", ".prj", ".shx"]
    (tmp_path / "h.dbf").unlink()
    assert "lacks its .dbf" in refusal(hospitals, tmp_path, path="h.shp")
