import codecs
import csv

import geopandas
import openpyxl
import pandas as pd
import pyogrio
import pytest

from hw_pipeline.report import write_reports
from hw_pipeline.report.exports.columns import COLUMNS
from hw_pipeline.report.exports.csv_files import write_csv_files
from hw_pipeline.report.exports.workbook import write_workbook
from hw_pipeline.report.reported_run import ReportedRun
from hw_pipeline.warehouse.schema import RELATIONS
from tests.pipeline.report.invented import ACCENTED, CHINESE, FORMULA, MARKUP, NOTICE, table


def read_csv(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_csv_files_hold_the_recommended_plan_and_the_notice(written):
    locations, allocations = read_csv(written / "locations.csv"), read_csv(written / "allocations.csv")
    assert [(row["name"], row["expected_intake_t"]) for row in locations if row["is_open"] == "True"] == [
        ("Town plant", "600"),
        (ACCENTED, "120"),
    ]
    assert [(row["origin_id"], row["origin_name"], row["expected_t"], row["distance_km"]) for row in allocations] == [
        ("T1", MARKUP, "300", "10"),
        ("H2", CHINESE, "200", "10"),
        ("T1", "Town plant", "120", "5"),
        ("007", f"'{FORMULA}", "100", "10"),
    ]
    assert {(row["plan_id"], row["notice"]) for row in locations + allocations} == {("w0.5", NOTICE)}
    assert (written / "locations.csv").read_bytes().startswith(codecs.BOM_UTF8)


@pytest.mark.parametrize(
    "name", ["+1", "-1", "@SUM(1)", " =1", "\t1", "{=1+1}", "<r>a&b</r>", 'a,"b"\nc', "mailto:a@b"]
)
def test_any_name_stays_text(tables, tmp_path, name):
    tables["sites"]["name"] = [name, "b", "c"]
    tables["sites"]["lon"] *= -1
    run = ReportedRun(tables)
    write_csv_files(run, tmp_path)
    write_workbook(run, tmp_path / "plan.xlsx")
    row = read_csv(tmp_path / "locations.csv")[0]
    assert row["name"] == (f"'{name}" if name[0] in "+-@ \t" else name)
    assert row["lon"] == "-10.12"
    cell = openpyxl.load_workbook(tmp_path / "plan.xlsx")["Locations"]["C2"]
    assert (cell.value, cell.data_type, cell.hyperlink) == (name, "s", None)


def test_workbook_has_a_plain_table_for_each_subject(written):
    sheets = pd.read_excel(written / "plan.xlsx", sheet_name=None, dtype={"Hospital id": str})
    summary = dict(sheets.pop("Summary").to_numpy())
    assert (summary["Notice"], summary["Cost (EUR/year)"]) == (NOTICE, 1_285_200)
    assert {notice for sheet in sheets.values() for notice in sheet["Notice"]} == {NOTICE}
    assert sheets["Hospitals"][["Hospital id", "Name"]].to_numpy().tolist() == [
        ["007", FORMULA],
        ["H2", CHINESE],
        ["T1", MARKUP],
    ]
    assert list(sheets["Allocations"]["Waste (t/year)"]) == [300, 200, 120, 100]
    assert list(sheets["Locations"]["Open"]) == ["yes", "yes", "no"]
    assert list(sheets["Plans"]["Risk (person-tonnes/year)"]) == [14_472_000, 14_472_000, 2_472_000]
    assert "OpenStreetMap contributors" in sheets["Sources"]["Licence and credit"][0]


def test_no_column_of_the_workbooks_subjects_lacks_a_header():
    sheets = ("hospitals", "plans", "locations", "allocations", "what_ifs", "saa_estimates", "runners_up")
    sheets += ("site_stability", "uncertainty_value", "changes", "warnings", "run_inputs")
    assert {column.name for name in sheets for column in RELATIONS[name].columns} - COLUMNS.keys() == set()


def test_the_workbook_names_no_private_machine(tables, tmp_path):
    moved = [{"subject": "setting", "subject_id": key} for key in ("compute.dask_scheduler", "solve.seed")]
    write_workbook(ReportedRun(tables | {"changes": table("changes", moved)}), tmp_path / "plan.xlsx")
    assert list(pd.read_excel(tmp_path / "plan.xlsx", sheet_name="Changes")["Id"]) == ["solve.seed"]


def test_geopackage_has_three_layers_in_degrees(written):
    path = written / "plan.gpkg"
    layers = {name: geopandas.read_file(path, layer=name) for name, _ in pyogrio.list_layers(path)}
    assert {name: len(layer) for name, layer in layers.items()} == {"hospitals": 3, "sites": 3, "routes": 4}
    for name, layer in layers.items():
        assert (layer.crs.to_epsg(), set(layer.notice)) == (4326, {NOTICE})
        assert pyogrio.read_info(path, layer=name)["layer_metadata"]["DESCRIPTION"].startswith(NOTICE)
    assert list(layers["hospitals"]["name"]) == [FORMULA, CHINESE, MARKUP]
    assert layers["hospitals"].beds.dtype == float  # though no hospital has any
    route = layers["routes"].set_index("origin_id").loc["H2"]
    assert (route.expected_t, list(route.geometry.coords)) == (200, [(10.02, 50.03), (10.07, 50.0), (10.12, 50.02)])


def test_a_route_with_no_roads_is_a_straight_line_from_the_right_place(tables, tmp_path):
    tables["routes"]["geometry"] = None
    write_reports(tmp_path, tables)
    routes = geopandas.read_file(tmp_path / "plan.gpkg", layer="routes").set_index(["leg", "origin_id"])
    assert routes.is_straight_line.all()
    assert list(routes.geometry["gt", "T1"].coords) == [(10.04, 49.98), (10.12, 50.02)]
    assert list(routes.geometry["td", "T1"].coords) == [(10.12, 50.02), (10.20, 50.08)]
