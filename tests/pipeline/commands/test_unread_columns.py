"""Every command that reads a table shows what it did not understand."""

import json

import pytest
from typer.testing import CliRunner

from hw_pipeline import Study
from hw_pipeline.cli import app
from hw_pipeline.commands.check import check
from hw_pipeline.commands.inspect import inspect
from hw_pipeline.problems import ValueTotal
from tests.pipeline.ingest.tables.builders import SITES, hospitals, sites, told
from tests.pipeline.ingest.tables.test_formats import SITE_ROWS, layer
from tests.pipeline.studies import add_site_columns

LIST = (
    "id,lon,lat,beds,waste_t,tila,maa\nA,10.00,0,100,,auki,FI\nB,10.02,0,200,,suljettu,FI\nC,10.01,0,30,2.5,auki,FI\n"
)
SHOWN = (
    '"tila", "maa" (all "FI").\n  "tila": "auki" 130 beds and 2.5 t in 2 hospitals; "suljettu" 200 beds in 1 hospital.'
)


def test_check_shows_them_in_the_terminal_in_json_and_to_scripts(tiny, capsys):
    (tiny / "raw/hospitals.csv").write_text(LIST)
    add_site_columns(tiny, "closes_year", "2032", "", "")
    found = Study(tiny).review()
    assert found.unread_columns[0].values == (ValueTotal("auki", 2, 130, 2.5), ValueTotal("suljettu", 1, 200, 0))
    assert '"closes_year" ("2032" at 1 site)' in told(found.warnings)

    check(tiny, as_json=True)
    printed = capsys.readouterr()
    assert SHOWN in printed.err
    assert json.loads(printed.out)["unread_columns"][1] == {
        "source": "raw/hospitals.csv",
        "header": "maa",
        "values": [{"value": "FI", "hospitals": 3, "beds": 330, "waste_t": 2.5}],
    }


def test_init_shows_them_and_keeps_what_is_to_be_ignored(tmp_path):
    (tmp_path / "list.csv").write_text(LIST)

    def init(name, *flags):
        arguments = ["init", str(tmp_path / name), "--hospitals", str(tmp_path / "list.csv"), *flags]
        return CliRunner().invoke(app, arguments).stdout, (tmp_path / name / "study.toml").read_text("utf-8")

    printed, settings = init("first")
    assert SHOWN in printed
    assert "UN 3291" in printed and '(UN 3291) takes "none".\ntunnel_code = "B"' in settings
    printed, settings = init("second", "--ignore-column", "tila")
    assert "tila" not in printed and 'ignore_columns = ["tila"]' in settings


def test_a_table_of_locations_is_shown_too_and_free_text_is_only_named(tmp_path, capsys):
    (tmp_path / "h.csv").write_text("id,beds\n" + "".join(f"H{n},{10 + n}\n" for n in range(8)))
    places = "".join(f"H{n},10.{n},50,Street {n},{'ja' if n else 'nee'}\n" for n in range(8))
    (tmp_path / "p.csv").write_text(f"id,lon,lat,Location,in gebruik\n{places}")
    inspect(tmp_path / "h.csv", locations=tmp_path / "p.csv")
    shown = (
        'p.csv: "Location", "in gebruik".\n  "in gebruik": "ja" 98 beds in 7 hospitals; "nee" 10 beds in 1 hospital.'
    )
    assert shown in capsys.readouterr().err


def with_site_column(header, *cells):
    return "".join(f"{line},{cell}\n" for line, cell in zip(SITES.splitlines(), [header, *cells], strict=True))


@pytest.mark.parametrize("header", ["waste_types", "position"])
def test_an_unread_column_of_sites_warns_until_it_is_ignored(tmp_path, header):
    _, [warning] = sites(tmp_path, with_site_column(header, "some", "other"))
    assert f'"{header}" ("some" at 1 site, "other" at 1 site)' in warning.message
    assert f'`ignore_columns = ["{header}"]` under [sites]' in warning.remedy
    assert sites(tmp_path, ignore_columns=[header])[1] == []


@pytest.mark.parametrize(
    ("column", "source"),
    [
        (("notes", "", ""), {}),
        (("region", "north", "north"), {"where": {"region": "north"}}),
        (("capex", "5", "5"), {"columns": {"capital_cost": ""}}),
        (("capex", "5", "5"), {"ignore_columns": ["capex"]}),
    ],
)
def test_a_column_that_is_empty_or_that_the_settings_name_is_no_surprise(tmp_path, column, source):
    frame, warnings = sites(tmp_path, with_site_column(*column), **source)
    assert (list(frame.fixed_cost), warnings) == ([90_000, 20_000], [])


@pytest.mark.parametrize("name", ["s.gpkg", "s.parquet"])
def test_nor_is_a_column_that_the_format_adds(tmp_path, name):
    points = layer(SITE_ROWS[1:], SITE_ROWS[0])
    if name == "s.gpkg":
        points.to_file(tmp_path / name)
    else:
        points.to_parquet(tmp_path / name, write_covering_bbox=True)
    assert sites(tmp_path, path=name)[1] == []


def test_an_ignored_column_raises_no_other_doubt(tmp_path):
    text = "id,lon,lat,beds,ocupancy,ward\nA,10,50,9,0.5,closed\n"
    assert len(hospitals(tmp_path, text)[1]) == 2
    assert hospitals(tmp_path, ignore_columns=["ocupancy", "ward"])[1] == []
