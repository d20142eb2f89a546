import pytest
from pydantic import ValidationError

from hw_pipeline.ingest.hospitals.reader import split_waste
from hw_pipeline.ingest.hospitals.table import MAX_HOSPITALS
from tests.pipeline.ingest.tables.builders import NO_MAP, hospitals, refusal, settings_for, told, with_column, write

UNKNOWN = with_column("beds", ["10", "", "-999", "n/a", "20", "90"])
BEDS = "id,beds\n001,10\n002,20\n003,40\n"
JOIN = {"locations": {"path": "places.csv"}}


def test_tonnes_from_beds_or_as_measured(tmp_path):
    waste = {"t_per_occupied_bed_year": 0.2, "occupancy": 0.5, "growth": 0.3}
    text = "id,lon,lat,beds,occupancy,waste_t\nA,114,30,100,0.8,\nB,114,30,200,,\nC,114,30,,,50\nD,114,30,900,1,7\n"
    frame, warnings = hospitals(tmp_path, text, study={"waste": waste})
    assert list(frame.waste_t) == pytest.approx([16 * 1.3, 20 * 1.3, 50 * 1.3, 7 * 1.3])
    assert list(frame.occupancy.isna()) == [False, False, True, True]
    assert "row 3: The occupancy is unknown, so that of [waste], 0.5, is used: B" in told(warnings)


def test_waste_is_split_by_type(tmp_path):
    frame, _ = hospitals(tmp_path, with_column("beds", [100, 300]))
    split = split_waste(frame, settings_for(waste_types={"sharps": {"share": 0.25}, "soft": {"share": 0.75}}))
    assert split.to_numpy().tolist() == [
        ["H0", "sharps", 2.5],
        ["H0", "soft", 7.5],
        ["H1", "sharps", 7.5],
        ["H1", "soft", 22.5],
    ]


def test_occupancy_and_rate_are_never_assumed(tmp_path):
    message = refusal(hospitals, tmp_path, with_column("beds", [100]), study={"waste": {}})
    assert "The occupancy is unknown" in message and "t_per_occupied_bed_year" in message


def test_a_rate_in_the_wrong_unit_warns(tmp_path):
    waste = {"t_per_occupied_bed_year": 216, "occupancy": 1}
    assert "unusual" in told(hospitals(tmp_path, with_column("beds", [1]), study={"waste": waste})[1])


def test_the_papers_rate_from_the_city_total(tmp_path):
    published = [(78447, 0.9251), (4530, 0.6624), (6215, 0.4547), (1877, 0.9961)]
    kinds = {str(beds): {"beds": beds, "occupancy": occupancy} for beds, occupancy in published}
    waste = {"city_total_t": 17300, "institutions": kinds, "occupancy": 1}
    frame, _ = hospitals(tmp_path, with_column("beds", [1000]), study={"waste": waste})
    assert round(frame.waste_t[0]) == 216
    for contradiction in ({"t_per_occupied_bed_year": 0.2}, {"institutions": {}}):
        with pytest.raises(ValidationError):
            settings_for(waste=waste | contradiction)


def test_unknown_beds_are_listed(tmp_path):
    message = refusal(hospitals, tmp_path, UNKNOWN)
    assert "H1 (row 3), H2 (row 4), H3 (row 5)" in message and "unknown_beds" in message


@pytest.mark.parametrize(("choice", "beds"), [("skip", [10, 20, 90]), ("impute", [10, 20, 20, 20, 20, 90])])
def test_unknown_beds_by_choice(tmp_path, choice, beds):
    frame, warnings = hospitals(tmp_path, UNKNOWN, unknown_beds=choice)
    assert list(frame.beds) == beds
    assert "H1 (row 3), H2 (row 4), H3 (row 5)" in told(warnings)


def test_closed_hospitals(tmp_path):
    frame, warnings = hospitals(tmp_path, with_column("STATUS", ["OPEN", "CLOSED", "停业", "Planned"]))
    assert list(frame.hospital_id) == ["H0", "H3"]
    assert "Left out as closed, 2 in all" in told(warnings) and 'status "Planned" (1)' in told(warnings)
    assert len(hospitals(tmp_path, closed="keep")[0]) == 4
    assert list(hospitals(tmp_path, where={"status": "closed"})[0].hospital_id) == ["H1"]


@pytest.mark.parametrize(("cells", "kept"), [(["no", "yes", ""], 2), (["0", "1", "12"], 3)])
def test_a_closed_column_holds_flags_or_counts_of_beds(tmp_path, cells, kept):
    assert len(hospitals(tmp_path, with_column("Closed", cells))[0]) == kept


def test_a_misspelt_optional_column_is_told(tmp_path):
    assert "looks like occupancy" in told(hospitals(tmp_path, with_column("ocupancy", [0.9]))[1])


def test_names_serve_as_ids_where_they_can(tmp_path):
    frame, _ = hospitals(tmp_path, "name,lon,lat,beds\nA,114,30,1\nB,114,30,2\nB,114,31,4\n")
    assert list(frame.hospital_id) == ["A", "hospital-2", "hospital-3"]


def test_coordinates_are_optional_only_with_no_map(tmp_path):
    text = "id,beds,density\nA,10,500\n"
    assert "[hospitals.locations]" in refusal(hospitals, tmp_path, text)
    assert "no column for lon" in refusal(hospitals, tmp_path, study=NO_MAP | {"roads": {"path": "r.osm"}})
    frame, _ = hospitals(tmp_path, study=NO_MAP)
    assert frame.lon.isna().all() and frame.density_per_km2[0] == 500


def test_hospitals_need_a_density_unless_distances_may_give_the_people(tmp_path):
    assert hospitals(tmp_path, with_column("beds", [10]), study=NO_MAP)[0].density_per_km2.isna().all()
    assert "`density_column`" in refusal(hospitals, tmp_path, study={"population": NO_MAP["population"]})


def test_where_tells_of_rows_that_leave_the_column_empty(tmp_path):
    _, warnings = hospitals(tmp_path, with_column("city", ["Wuhan", "", "Ezhou"]), where={"city": "Wuhan"})
    assert 'row 3: Left out by `where`, since "city" is empty' in told(warnings)


def test_join_lists_what_did_not_match(tmp_path):
    write(tmp_path / "places.csv", "id;lat;lon\n2;30,2;114,2\n001;30,1;114,1\n009;30,9;114,9\n")
    assert "row 4: The hospital has no match in places.csv: 003" in refusal(hospitals, tmp_path, BEDS, **JOIN)
    frame, warnings = hospitals(tmp_path, unknown_location="skip", **JOIN)
    assert frame[["hospital_id", "lon", "beds"]].to_numpy().tolist() == [["001", 114.1, 10], ["002", 114.2, 20]]
    for expected in ("no match in places.csv: 003", "no match in hospitals.csv: 009", "ignoring leading zeros"):
        assert expected in told(warnings)


def test_join_never_picks_between_two_places(tmp_path):
    write(tmp_path / "places.csv", "id,lon,lat\n001,114,30\n002,114,30\n003,114,30\n003,115,30\n")
    assert "places.csv, row 5: The id is repeated" in refusal(hospitals, tmp_path, BEDS, **JOIN)


def test_a_datum_on_the_table_without_coordinates_is_not_ignored(tmp_path):
    write(tmp_path / "places.csv", "id,lon,lat\n001,114,30\n002,114,30\n003,114,30\n")
    assert "Move it to [hospitals.locations]" in refusal(hospitals, tmp_path, BEDS, datum="gcj02", **JOIN)


def test_hospital_limit(tmp_path):
    text = "beds,density\n" + "10,1\n" * (MAX_HOSPITALS + 1)
    assert "limit of 10,000" in refusal(hospitals, tmp_path, text, study=NO_MAP)


@pytest.mark.parametrize("joined", [False, True])
def test_hospitals_outside_the_area_are_only_counted(tmp_path, joined):
    rows = "1,114.1,30,10,open\n2,114.2,30,20,closed\n03,120,30,30,closed\n04,121,30,40,planned\n5,,,50,closed\n"
    write(tmp_path / "places.csv", "id,lon,lat\n1,114.1,30\n2,114.2,30\n2,114.3,30\n3,120,30\n4,121,30\n")
    area = {"area": {"bbox": (114, 29, 115, 31)}}
    frame, warnings = hospitals(tmp_path, f"id,lon,lat,beds,status\n{rows}", study=area, **JOIN if joined else {})
    assert list(frame.hospital_id) == ["1"]
    assert [warning.message for warning in warnings[:-1]] == ["Left out as closed, 2 in all: 2 (row 3), 5 (row 6)."]


def test_where_chooses_the_statuses_under_any_header(tmp_path):
    text = with_column("Operating status", ["open", "closed", "planned"])
    frame, warnings = hospitals(tmp_path, text, where={"status": ["closed", "planned"]})
    assert (list(frame.hospital_id), warnings[:-1]) == (["H1", "H2"], [])


@pytest.mark.parametrize("cells", [[1, 0], ["Y", "N"], ["是", "否"], ["Sí", "No"], ["Ativo", "Inativo"]])
def test_a_hospital_that_is_not_active_is_closed(tmp_path, cells):
    frame, warnings = hospitals(tmp_path, with_column("Active", cells))
    assert list(frame.hospital_id) == ["H0"]
    assert [warning.message for warning in warnings[:-1]] == ["Left out as closed: H1."]


def test_a_status_code_is_not_taken_for_a_flag(tmp_path):
    frame, warnings = hospitals(tmp_path, with_column("Status", [1, 0]))
    assert len(frame) == 2 and 'status "1" (1), "0" (1)' in told(warnings)


@pytest.mark.parametrize("header", ["Waste (t/wk)", "Waste (t/día)", "Waste (tonnes per bed)", "Waste (t/bed/year)"])
def test_waste_for_anything_but_a_year_needs_a_factor(tmp_path, header):
    assert "scale = { waste_t" in refusal(hospitals, tmp_path, with_column(header, [2]))
    assert list(hospitals(tmp_path, scale={"waste_t": 52})[0].waste_t) == [104]


@pytest.mark.parametrize("header", ["Waste (t/año)", "Waste (t / Jahr)", "Waste (tonnes per annum)", "Waste (t/a)"])
def test_waste_for_a_year_is_read_as_it_is(tmp_path, header):
    assert list(hospitals(tmp_path, with_column(header, [2]))[0].waste_t) == [2]
