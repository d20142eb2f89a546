"""Units, digits, hemispheres, headers and code pages in languages of which hw knows no word."""

import pytest

from tests.pipeline.ingest.tables.builders import HEADER, SITES, hospitals, refusal, sites, told, with_column
from tests.pipeline.ingest.tables.test_formats import layer, workbook

RETURNS = "id,lon,lat,year,kk,waste_t\n" + "".join(
    f"{name},{lon},50,{year},{month},{tonnes}\n"
    for name, lon, tonnes in (("A", 10, 2), ("B", 10.1, 3))
    for year in (2023, 2024)
    for month in range(1, 13)
)


@pytest.mark.parametrize(
    "header", ["jäte_kk_t", "폐기물(킬로그램)", "Waste (t) Q1", "WasteKg", "Waste 2024-03 (t)", "Waste (10³ t)"]
)
def test_a_waste_types_column_with_unknown_words_asks_for_a_scale(tmp_path, header):
    text, study = f"id,lon,lat,{header}\nA,10,50,7\n", {"waste_types": {"burn": {"column": header}}}
    said = told(hospitals(tmp_path, text, study=study)[1])
    assert "scale = { burn_waste_t" in said
    assert hospitals(tmp_path, study=study, scale={"burn_waste_t": 1})[1] == []


@pytest.mark.parametrize("header", ["solvents_t", "Solvents (tonnes per year)", "Total waste 2021/22 (t)", "Solvents"])
def test_the_types_own_name_a_year_and_the_unit_raise_no_doubt(tmp_path, header):
    study = {"waste_types": {"solvents": {"column": header}}}
    assert hospitals(tmp_path, f"id,lon,lat,{header}\nA,10,50,7\n", study=study)[1] == []


def test_a_capacity_with_unknown_words_asks_for_a_scale(tmp_path):
    text = SITES.replace("capacity_t", "Tageskapazität")
    assert "scale = { capacity_t" in told(sites(tmp_path, text, columns={"capacity_t": "Tageskapazität"})[1])


def test_one_month_of_returns_is_not_planned_as_a_year_unseen(tmp_path):
    assert "`scale`: 12 for one month" in refusal(hospitals, tmp_path, RETURNS)
    month = {"year": 2024, "kk": 3}
    [doubt] = [warning for warning in hospitals(tmp_path, where=month)[1] if "scale = { waste_t" in warning.remedy]
    assert doubt.left_out and "part of a year" in doubt.gist
    frame, warnings = hospitals(tmp_path, where=month, scale={"waste_t": 12})
    assert list(frame.waste_t) == [24, 36] and "scale" not in told(warnings)


@pytest.mark.parametrize(
    ("text", "where"),
    [
        ("id,lon,lat,vuosi,waste_t\nA,10,50,2023,5\nA,10,50,2024,6\n", {"vuosi": 2024}),
        ("name,lon,lat,town,waste_t\nGeneral,10,50,Ash,5\nGeneral,11,50,Elm,6\n", {"town": "Elm"}),
    ],
)
def test_one_year_or_one_town_is_no_part_of_a_year(tmp_path, text, where):
    frame, warnings = hospitals(tmp_path, text, where=where)
    assert list(frame.waste_t) == [6] and "scale" not in told(warnings)


@pytest.mark.parametrize(("cell", "beds"), [("१,२५०", 1250), ("๑๒๐", 120), ("۴۰۰", 400), ("১২", 12), ("١٢٫٢٥٠", 12.25)])
def test_digits_of_any_script(tmp_path, cell, beds):
    other = "١٫٥" if beds % 1 else "7"
    assert hospitals(tmp_path, with_column("beds", [cell, other]))[0].beds[0] == beds


@pytest.mark.parametrize(
    ("header", "cells", "bbox", "lons", "is_told"),
    [
        ("lon", ["1°30'O", "0°30'E"], None, [-1.5, 0.5], False),
        ("lon", ["1°30'O", "0°30'W"], None, [1.5, -0.5], False),
        ("lon", ["10.5 O"], [10, 49, 11, 51], [10.5], False),
        ("lon", ["O 10.5"], [-11, 49, -10, 51], [-10.5], False),
        ("lon", ["0.5 O"], [-1, 49, 1, 51], [-0.5], True),
        ("Längengrad", ["10°30'O"], None, [10.5], True),
    ],
)
def test_what_settles_the_letter_o(tmp_path, header, cells, bbox, lons, is_told):
    text = f"id,{header},lat,beds\n" + "".join(f"H{n},{cell},50,9\n" for n, cell in enumerate(cells))
    frame, warnings = hospitals(tmp_path, text, study={"area": {"bbox": bbox}})
    assert (list(frame.lon), "O is read as" in told(warnings)) == (lons, is_told)


def test_the_letter_o_in_a_pair_and_in_an_address(tmp_path):
    text = "id,lat_lon,beds\nA,34°30'S 58°30'O,9\nB,\"Calle O (-34.6, -58.4)\",9\n"
    assert list(hospitals(tmp_path, text)[0].lon) == [-58.5, -58.4]


def test_a_row_of_data_whose_words_spell_headers(tmp_path):
    text = "Tunnus;Nimi;Laji;Päivystys;Paikat;Pituus;Leveys\n1;Koivu;Hospital;Y;120;25,1;60,2\n"
    assert 'Row 1 has "Tunnus"' in refusal(hospitals, tmp_path, text)


@pytest.mark.parametrize(
    ("name", "written_in", "cpg"),
    [("Šumava", "UTF-8", "1250"), ("Hôpital", "ISO-8859-1", "UTF-8"), ("Łódź", "cp1250", "1250")],
)
def test_a_shapefiles_code_page_is_held_against_its_text(tmp_path, name, written_in, cpg):
    layer([["1", name, 10, 50, 9]]).to_file(tmp_path / "h.shp", encoding=written_in)
    (tmp_path / "h.cpg").write_text(cpg)
    frame, warnings = hospitals(tmp_path, path="h.shp")
    assert (frame["name"][0], bool(warnings)) == (name, cpg not in written_in)


def test_cyrillic_that_is_said_to_be_western_asks_for_its_encoding(tmp_path):
    layer([["1", "Больница", 10, 50, 9]]).to_file(tmp_path / "h.shp", encoding="cp1251")
    (tmp_path / "h.cpg").write_text("1252")
    assert 'cp1251 gives "Больница"' in refusal(hospitals, tmp_path, path="h.shp")


def test_geoarrow_polygons_in_a_projection(tmp_path):
    campus = layer([["1", "Ash", 10, 50, 9]]).to_crs(32632)
    campus.set_geometry(campus.buffer(10)).to_parquet(tmp_path / "h.parquet", geometry_encoding="geoarrow")
    frame, _ = hospitals(tmp_path, path="h.parquet")
    assert [frame.lon[0], frame.lat[0]] == pytest.approx([10, 50], abs=1e-4)


@pytest.mark.parametrize("shown_as", ["0*%", "[Red]0_%", '0"%"'])
def test_a_per_cent_sign_that_only_decorates(tmp_path, shown_as):
    book = workbook(list=[HEADER, ["A", "Ash", 10, 50, 40]])
    book["list"]["E2"].number_format = shown_as
    book.save(tmp_path / "h.xlsx")
    assert list(hospitals(tmp_path, path="h.xlsx")[0].beds) == [40]
