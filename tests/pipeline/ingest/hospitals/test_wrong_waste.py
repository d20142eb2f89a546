"""Tables that would give a plausible wrong number of beds or tonnes."""

import openpyxl
import pytest

from tests.pipeline.ingest.tables.builders import NO_MAP, as_csv, hospitals, refusal, told, with_column, write


def table(header, *rows):
    """With an id and a point of its own for each row."""
    return as_csv([["id", "lon", "lat", *header], *([f"H{n}", 114 + n / 50, 30, *row] for n, row in enumerate(rows))])


@pytest.mark.parametrize("other", ["Sanctioned beds", "Capacity", "Occupied", "Beds in use"])
@pytest.mark.parametrize("header", ["Available beds", "Beds (vacant)"])
def test_vacant_beds_are_not_capacity(tmp_path, header, other):
    assert "may count only the vacant beds" in refusal(hospitals, tmp_path, table([header, other], [30, 400], [20, 90]))
    assert list(hospitals(tmp_path, columns={"beds": other})[0].beds) == [400, 90]


def test_available_beds_are_doubted_unless_they_hold_the_occupied_ones(tmp_path):
    assert "some lists mean the vacant" in told(hospitals(tmp_path, table(["Available beds"], [400], [90]))[1])
    assert hospitals(tmp_path, table(["Available beds", "Occupied beds"], [400, 370], [90, 90]))[1] == []


def test_beds_that_are_part_of_a_larger_column(tmp_path):
    assert "only some beds" in told(hospitals(tmp_path, table(["Beds", "Total beds"], [30, 400]))[1])
    assert hospitals(tmp_path, table(["Beds", "Total staff", "Total bed days"], [30, 400, 9000]))[1] == []


@pytest.mark.parametrize(
    ("header", "cells"),
    [
        ("Facility status", ["In service", "Out of service"]),
        ("Functionality", ["Partially functional", "Not functioning"]),
        ("Operational", ["1", "0"]),
        ("Statut", ["Ouvert", "Fermée"]),
        ("Close Date", ["", "20190331"]),
        ("Date closed", ["9999-12-31", "31/03/2019"]),
        ("Inactive", ["N", "Y"]),
    ],
)
def test_closures_under_other_headers_and_words(tmp_path, header, cells):
    frame, warnings = hospitals(tmp_path, with_column(header, cells))
    assert list(frame.hospital_id) == ["H0"] and "Counted" not in told(warnings)


def test_a_closure_in_any_other_column_is_told(tmp_path):
    text = table(
        ["beds", "name", "Remark", "Sunday"],
        [9, "Ash", "", "Closed"],
        [8, "Elm", "Closed 2019", ""],
        [7, "Fir (closed)", "", ""],
    )
    frame, warnings = hospitals(tmp_path, text)
    assert len(frame) == 3 and [warning.row for warning in warnings] == [4, 3]
    assert list(hospitals(tmp_path, columns={"status": "Remark"})[0].hospital_id) == ["H0", "H2"]


@pytest.mark.parametrize(
    ("second", "is_copy"),
    [
        ("B,HOSPITAL SAO JOSE,114.002,30,95", True),
        ("B,São José Hospital,114,30.001,95", True),
        ("B,Hosp. São José,114.0003,30,100", True),
        ("B,Hospital São José,114.1,30,100", False),  # a namesake in the next town
        ("B,Children's Clinic,114,30,100", False),  # a neighbour of the same size
    ],
)
def test_copies(tmp_path, second, is_copy):
    _, warnings = hospitals(tmp_path, f"id,name,lon,lat,beds\nA,Hospital São José,114,30,100\n{second}\n")
    assert [[place.id for place in warning.places] for warning in warnings] == [["B"]] * is_copy


def test_copies_with_no_coordinates(tmp_path):
    _, warnings = hospitals(tmp_path, "id,name,beds\nA,Ash,100\nB,Ash,100\nC,Ash,40\n", study=NO_MAP)
    assert "listed twice: B (Ash) like row 2." in told(warnings)


def test_faults_of_joined_coordinates_name_their_own_file_and_the_hospital(tmp_path):
    write(tmp_path / "places.csv", "id,lon,lat\n" + "".join(f"{n},114,30\n" for n in range(4)) + "4,-114,30\n5,0,0\n")
    text = "id,name,beds\n" + "".join(f"{n},{name},{10 + n}\n" for n, name in enumerate("ABCDEF"))
    area = {"area": {"bbox": (113, 29, 115, 31)}}
    _, warnings = hospitals(tmp_path, text, study=area, locations={"path": "places.csv"}, unknown_location="skip")
    of_places = told(warning for warning in warnings if warning.source == "places.csv")
    assert all(part in of_places for part in ("4 at 114.0000, 30.0000", "put it inside: 4 (E)", "unknown: 5 (F)"))


def test_ids_written_none_join_nothing(tmp_path):
    write(tmp_path / "places.csv", "id,lon,lat\nNone,114,30\n7,115,30\n")
    text = "id,name,beds\nNone,Ash,10\n7.0,Elm,20\n"
    frame, _ = hospitals(tmp_path, text, locations={"path": "places.csv"}, unknown_location="skip")
    assert (list(frame.name), list(frame.lon)) == (["Elm"], [115])


def test_a_thousands_dot_after_a_pass_through_pandas(tmp_path):
    assert '`decimal = ","`' in refusal(hospitals, tmp_path, with_column("beds", ["1.988", "84.0"]))
    frame, warnings = hospitals(tmp_path, decimal=",")
    assert (list(frame.beds), warnings) == ([1988, 84], [])
    assert "row 2: The value of beds is read as a fraction" in told(hospitals(tmp_path, decimal=".")[1])
    assert '"1.25"' in refusal(hospitals, tmp_path, with_column("beds", ["1.25", "84.0"]), decimal=",")
    assert "1.000 as 1.0" in told(hospitals(tmp_path, with_column("beds", ["1.0", "84.0"]), decimal=",")[1])


def test_a_thousands_dot_that_a_workbook_stores_as_a_fraction(tmp_path):
    book = openpyxl.Workbook()
    for row in (["lon", "lat", "beds"], [114, 30, 1.988], [115, 30, 84], [116, 30, 90], [117, 30, 12.5]):
        book.active.append(row)
    book.save(tmp_path / "h.xlsx")
    assert "row 2: The value of beds is read as a fraction" in told(hospitals(tmp_path, path="h.xlsx")[1])


@pytest.mark.parametrize(
    ("header", "rows", "doubted"),
    [
        (["beds", "waste_t"], [[400, 480], [100, 120_000], [300, 0.4], [200, 6]], ["H1", "H2"]),
        (["waste_t"], [[2000], [9000]], ["H1"]),
        (["waste_t"], [[3], [4], [5], [6], [7], [900]], ["H5"]),
        (["beds"], [[80], [120], [200], [250], [90], [4000]], ["H5"]),
        (["beds"], [[8], [12], [20], [25], [9], [400]], []),  # a town's one hospital among its clinics
        (
            ["type", "waste_t"],
            [["acute", 400 + n] for n in range(5)] + [["clinic", t] for t in (1, 2, 3, 4, 450)],
            ["H9"],
        ),
    ],
)
def test_figures_far_out_of_line(tmp_path, header, rows, doubted):
    frame, warnings = hospitals(tmp_path, table(header, *rows))
    assert (len(frame), [place.id for warning in warnings for place in warning.places]) == (len(rows), doubted)


def test_each_filter_says_what_it_left_out(tmp_path):
    text = (
        "id,name,lon,lat,beds,status,city\nA,Ash,114,30,270,open,X\nB,Beech,114.1,30,30,closed,X\nC,Cedar,120,30,100,open,X\n"
        "D,Elm,114.2,30,600,open,Y\nE,Fir,114.3,30,,open,X\nF,Hazel,114.4,30,7,open,X\n"
    )
    area = {"area": {"bbox": (113, 29, 115, 31)}}
    _, warnings = hospitals(tmp_path, text, study=area, where={"city": "X"}, unknown_beds="skip", skip_rows=[7])
    assert [warning.message for warning in warnings if warning.left_out] == [
        "The study keeps 1 hospital with 270 beds. Left out by `skip_rows`: 1 row with 7 beds. "
        "Then by `where`: 1 hospital with 600 beds (60.0%). "
        "Then by [area] bbox: 1 hospital with 100 beds (25.0% of the rest). "
        "Then as closed: 1 hospital with 30 beds (10.0% of the rest). "
        "Then as of unknown size: 1 hospital. Among them: D (Elm), C (Cedar)."
    ]
