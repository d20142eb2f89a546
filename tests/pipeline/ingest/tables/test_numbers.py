import pytest

from tests.pipeline.ingest.tables.builders import hospitals, refusal, told, with_column


@pytest.mark.parametrize(
    "cell",
    [
        "1250",
        "1,250",
        "1 250",
        "1\u202f250",
        "1'250",
        "1,250.0",
        "1.25E+03",
        "１２５０",
        "1250 beds",
        "1250张",
        "+1250",
    ],
)
def test_ways_to_write_1250(tmp_path, cell):
    assert list(hospitals(tmp_path, with_column("beds", [cell, "80"]))[0].beds) == [1250, 80]


def test_decimal_commas_make_a_point_a_thousands_mark(tmp_path):
    frame, _ = hospitals(tmp_path, "id;lon;lat;beds\nA;114,305;30,5;1.250\nB;114,4;30,6;80\n")
    assert (frame.lon[0], frame.beds[0]) == (114.305, 1250)


@pytest.mark.parametrize("cells", [["1.250", "80"], ["1.193", "1.192"], ["1.25", "80"], ["1.250", "12.5", *"123456"]])
def test_a_thousand_beds_are_never_read_as_one(tmp_path, cells):
    message = refusal(hospitals, tmp_path, with_column("beds", cells))
    assert "row 2" in message and cells[0] in message and "`decimal =" in message


@pytest.mark.parametrize(("mark", "beds"), [(",", 1250), (".", 1.25)])
def test_decimal_settles_it(tmp_path, mark, beds):
    assert hospitals(tmp_path, with_column("beds", ["1.250", "80"]), decimal=mark)[0].beds[0] == beds


def test_average_beds_keep_their_fractions(tmp_path):
    frame, _ = hospitals(tmp_path, with_column("beds", ["163.174", "1193.913", "80"]))
    assert list(frame.beds) == [163.174, 1193.913, 80]


@pytest.mark.parametrize(
    "cell", ["120¹", "10-20", "1-2", "<5", "12,34,5", "#REF!", "####", "inf", "1e999", "-12", "5%", "2万"]
)
def test_what_is_not_a_count_is_refused(tmp_path, cell):
    assert f'"{cell}"' in refusal(hospitals, tmp_path, with_column("beds", [cell, "80"]), unknown_beds="skip")


def test_two_decimal_marks_in_a_column(tmp_path):
    assert "row 4" in refusal(hospitals, tmp_path, with_column("waste_t", ["1.5", "2.5", "12,50"]))


def test_tonnes_to_three_decimals(tmp_path):
    assert list(hospitals(tmp_path, with_column("waste_t", ["12.345", "3.456"]))[0].waste_t) == [12.345, 3.456]
    assert "ambiguous" in refusal(hospitals, tmp_path, with_column("waste_t", ["1.200", "900"]))
    assert "ambiguous" in refusal(hospitals, tmp_path, with_column("waste_t", ["12,345", "3,456"], ";"))


@pytest.mark.parametrize("cells", [["92.5%"], ["92.5"], ["0.925"], ["92,5 %"], ["0,925"], ["92.5%", "92.5", "0.925"]])
def test_occupancy_in_each_style(tmp_path, cells):
    assert set(hospitals(tmp_path, with_column("occupancy", cells))[0].occupancy) == {0.925}


@pytest.mark.parametrize("cells", [["1.05", "0.9"], ["105", "90"]])
def test_a_hospital_may_be_more_than_full(tmp_path, cells):
    frame, warnings = hospitals(tmp_path, with_column("occupancy", cells))
    assert list(frame.occupancy) == [1.05, 0.9]
    assert "over 100%" in told(warnings)


def test_one_among_percentages_is_asked_about(tmp_path):
    assert "`scale =" in refusal(hospitals, tmp_path, with_column("occupancy", ["1", "90"]))
    assert list(hospitals(tmp_path, scale={"occupancy": 0.01})[0].occupancy) == [0.01, 0.9]


@pytest.mark.parametrize("header", ["Waste (kg/day)", "waste", "医疗废物产生量（公斤/日）"])
def test_waste_in_another_or_no_unit_needs_a_factor(tmp_path, header):
    assert "`scale =" in refusal(hospitals, tmp_path, with_column(header, ["200"]))
    assert hospitals(tmp_path, scale={"waste_t": 0.365})[0].waste_t[0] == pytest.approx(73)
