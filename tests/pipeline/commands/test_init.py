"""`hw init --hospitals`: a study for the user's own list."""

import tomllib

import pytest
from typer.testing import CliRunner

from hw_pipeline.cli import app
from hw_pipeline.fetch.area import study_area
from hw_pipeline.problems import InputError
from hw_pipeline.study import load_settings
from hw_pipeline.study.marks import MARK, unfilled
from tests.pipeline.studies import replace_in

LIST = "Code,Hospital name,Longitude,Latitude,Total beds\nA,Alpha,10.0,0.1,100\nB,Beta,10.2,0.3,200\n"
ALWAYS = {"currency", "mass_reduction", "capital_cost", "capacity_t", "sizes_t", "life_years", "processing_cost"}
ALWAYS |= {"cost_per_t_km", "residue_cost_per_t"}


def init(folder, text=LIST, *flags):
    (folder / "list.csv").write_text(text, "utf-8")
    arguments = ["init", folder / "city", "--hospitals", folder / "list.csv", *flags]
    CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
    return tomllib.loads((folder / "city/study.toml").read_text("utf-8"))


def missing(folder):
    with pytest.raises(InputError) as error:
        load_settings(folder / "city")
    return {problem.message.split("`")[1].rpartition(".")[2]: problem for problem in error.value.problems}


def test_the_list_gives_the_area_and_the_columns_and_the_rest_is_asked_for(tmp_path):
    study = init(tmp_path)
    assert study["area"]["bbox"] == [9.9, 0.0, 10.3, 0.4]  # 10 km is 0.09°, rounded outwards
    assert study["hospitals"]["columns"]["beds"] == "Total beds"
    assert (tmp_path / "city" / study["hospitals"]["path"]).read_text() == LIST
    asked = missing(tmp_path)
    assert asked.keys() == ALWAYS | {"t_per_occupied_bed_year", "occupancy"}
    rate, lines = asked["t_per_occupied_bed_year"], (tmp_path / "city/study.toml").read_text("utf-8").splitlines()
    assert "0.66 to 1.93" in rate.remedy and lines[rate.row - 1].startswith("t_per_occupied_bed_year")


@pytest.mark.parametrize(
    ("text", "flags", "further"),
    [
        ("id,lon,lat,waste_t\nA,10,1,5\n", [], set()),
        ("id,lon,lat,beds,occupancy\nA,10,1,50,0.8\nB,10,2,,0.8\n", [], {"t_per_occupied_bed_year", "unknown_beds"}),
        ("id,lon,lat,burn,boil\nA,10,1,5,7\n", ["--waste-type", "to burn=burn", "--waste-type", "boil=boil"], set()),
        ('id,lon,lat,beds,t\nA,10,1,5,"a ""b"""\n', ["--rate-column", "t"], {"occupancy", "per_bed"}),
    ],
)
def test_only_what_the_list_lacks_is_asked_for(tmp_path, text, flags, further):
    init(tmp_path, text, *flags)
    assert missing(tmp_path).keys() == ALWAYS | further


def test_naming_the_columns_silences_no_doubt(tmp_path):
    assert "columns" not in init(tmp_path, LIST.replace("Total beds", "Available beds"))["hospitals"]


def test_files_of_one_name_are_both_kept_and_nothing_is_overwritten(tmp_path):
    (tmp_path / "people").mkdir()
    (tmp_path / "people/list.csv").write_text("lon,lat,population\n10,0.1,5\n")
    study = init(tmp_path, LIST, "--population", tmp_path / "people/list.csv")
    assert (tmp_path / "city" / study["population"]["path"]).read_text().endswith(",5\n")
    with pytest.raises(InputError, match="Already there"):
        init(tmp_path, LIST.replace("100", "7"))
    assert (tmp_path / "city" / study["hospitals"]["path"]).read_text() == LIST


@pytest.mark.parametrize(
    ("text", "flags", "words"),
    [("id,beds\nA,5\n", [], "no column for lon"), (LIST, ["--roads", "absent.pbf"], "Correct --roads")],
)
def test_a_refusal_writes_nothing(tmp_path, text, flags, words):
    with pytest.raises(InputError, match=words):
        init(tmp_path, text, *flags)
    assert not (tmp_path / "city").exists()


def test_a_mark_in_a_comment_is_no_mark():
    assert [p.row for p in unfilled(f'# "{MARK}"\na = 1  # "{MARK}"\n[b]\nc = "{MARK}"\n', "")] == [4]


def test_an_area_across_180_degrees_is_the_short_way_round_and_is_not_downloaded(tmp_path, tiny):
    assert init(tmp_path, "id,lon,lat,beds\nA,179.5,1,5\nB,-179.5,1,5\n")["area"]["bbox"][::2] == [179.4, -179.4]
    replace_in(tiny / "study.toml", "[solve]", "area.bbox = [179.4, -1, -179.4, 1]\n[solve]")
    for name in ("hospitals", "sites"):
        replace_in(tiny / f"raw/{name}.csv", ",10.", ",179.5")
    with pytest.raises(InputError, match=r"from longitude 179\.4 across the 180th meridian to -179\.4"):
        study_area(load_settings(tiny), tiny)
