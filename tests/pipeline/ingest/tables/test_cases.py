"""The invented tables in cases/, read as `hw inspect` reads them."""

import csv
from pathlib import Path

import pytest

from hw_pipeline.commands.inspect import inspect
from tests.pipeline.ingest.tables.builders import refusal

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
