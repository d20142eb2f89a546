"""The invented tables in cases/, read as `hw inspect` reads them."""

import csv
from pathlib import Path

import pytest

from hw_pipeline.commands.inspect import inspect
from hw_pipeline.ingest.tables.columns import Column, Schema
from hw_pipeline.ingest.tables.findings import Findings
from hw_pipeline.ingest.tables.reader import read_table
from hw_pipeline.study.settings.tables import TableSource
from tests.pipeline.ingest.tables.builders import hospitals, refusal

CASES = Path(__file__).with_name("cases")


@pytest.fixture
def inspected(capsys):
    def read(name, **options):
        inspect(CASES / name, **options)
        printed = capsys.readouterr()
        return list(csv.DictReader(printed.out.splitlines())), printed.err

    return read


@pytest.mark.parametrize(
    ("name", "beds"),
    [
        ("status-column-missed.csv", [400]),
        ("ids-written-none.csv", [400, 100, 50]),
        ("old-xls-workbook.xls", [400, 100]),
        ("zipped-shapefile.zip", [400, 100]),
        ("coordinates-in-one-cell.csv", [400]),
    ],
)
def test_beds_and_first_place(inspected, name, beds):
    rows, _ = inspected(name)
    assert [int(row["beds"]) for row in rows] == beds
    assert (rows[0]["name"], rows[0]["lon"], rows[0]["lat"]) == ("Alder General", "10", "50")


def test_available_beds_are_vacant(inspected):
    assert 'beds = "Total Hospital Beds"' in refusal(inspected, "available-beds-are-vacant.csv")
    rows, _ = inspected("available-beds-are-vacant.csv", column=["beds=Total Hospital Beds"])
    assert [row["beds"] for row in rows] == ["400", "100"]


def test_hospital_listed_twice(inspected):
    _, told = inspected("hospital-listed-twice.csv")
    # 0.0003° north is 33 m, and at 50° each 0.0001° east is 7.1 m.
    assert "(Alder General) 36 m from row 2 (row 3)" in told and "(Beech Clinic) 7 m from row 4 (row 5)" in told


def test_hospitals_on_one_point(inspected):
    _, told = inspected("hospitals-on-one-point.csv")
    assert "share one point" in told and "7 at 10.0200, 50.0000" in told


def by_position(*names):
    return [f"{name}=#{position}" for position, name in enumerate(names, start=1)]


def test_closed_in_korean(inspected):
    columns = by_position("id", "name", "lon", "lat", "beds")
    _, told = inspected("closed-in-korean.csv", column=columns)
    assert '"영업상태명": "폐업" 250 beds in 1 hospital; "영업/정상" 180 beds in 2 hospitals; "휴업" 40 beds' in told
    assert '250 beds under "폐업"' in inspected("closed-in-korean.csv", column=[*columns, "status=#6"])[1]
    rows, told = inspected("closed-in-korean.csv", column=columns, where=["영업상태명=영업/정상"])
    assert [row["beds"] for row in rows] == ["100", "80"] and "not read" not in told


@pytest.mark.parametrize(
    ("name", "word", "factor", "waste_t"),
    [
        ("kilograms-in-russian.csv", "кг", 0.001, 4.7),
        ("monthly-waste-in-spanish.csv", "mensuales", 12, 6000),
        ("short-tons.csv", "short", 0.9072, 453.6),
    ],
)
def test_words_that_may_change_the_unit_ask_for_a_scale(name, word, factor, waste_t):
    _, [warning] = hospitals(CASES, path=name, columns={"waste_t": "#5"})
    assert f'"{word}"' in warning.message and "scale = { waste_t" in warning.remedy and warning.left_out
    frame, warnings = hospitals(CASES, path=name, columns={"waste_t": "#5"}, scale={"waste_t": factor})
    assert (frame.waste_t.sum(), warnings) == (pytest.approx(waste_t), [])


def test_data_row_taken_as_header(inspected):
    message = refusal(inspected, "data-row-taken-as-header.csv")
    assert 'Row 1 has "รหัส", "โรงพยาบาล"' in message and "--column" in message
    rows, _ = inspected("data-row-taken-as-header.csv", column=["beds=จำนวนเตียง"])
    assert [row["beds"] for row in rows] == ["120", "300", "60", "45"]


@pytest.mark.parametrize(
    ("name", "column", "cells"),
    [
        ("shapefile-ldid.shp", "name", ["Городская больница", "Детская клиника"]),
        ("xlsx-padded-format.xlsx", "beds", ["400", "800"]),
        ("geoparquet-geoarrow.parquet", "beds", ["100", "200"]),
    ],
)
def test_what_the_format_states_is_honoured(inspected, name, column, cells):
    rows, told = inspected(name)
    assert [row[column] for row in rows] == cells and all(row["lon"] for row in rows) and "Warning" not in told


def test_cpg_names_wrong_code_page():
    findings, schema = Findings("", ""), Schema("districts", (Column("name", "label"),), needs=())
    table = read_table(TableSource(path="cpg-names-wrong-code-page.shp"), CASES, schema, findings)
    assert [table.text(row, "name") for row in table.rows] == ["Peñalba", "Árbol Alto", "Río Frío", "Dale"]
    assert "Read as UTF-8" in findings.warnings[0].message


def test_arabic_digits(inspected):
    rows, told = inspected("arabic-digits.csv", column=by_position("id", "name", "lon", "lat", "beds"))
    assert [(row["lon"], row["lat"], row["beds"]) for row in rows] == [
        ("46.71", "24.63", "120"),
        ("46.75", "24.68", "1250"),
    ]
    assert "row 4: Left out as a total" in told


def test_west_written_o(inspected):
    rows, told = inspected("west-written-o.csv")
    assert [float(row["lon"]) for row in rows] == pytest.approx([-58.41944, -58.45278], abs=1e-5)
    assert "O is read as west" in told
