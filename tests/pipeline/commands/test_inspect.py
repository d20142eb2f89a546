import subprocess
import sys

import pytest

from hw_pipeline.commands.inspect import inspect
from tests.pipeline.ingest.tables.builders import refusal, write

TABLE = "Ref;Name;Lat;Lon;Places;City\n007;Östra;30,5;114,3;1.250;A\n008;=1+1;30,6;114,4;-999;A\n009;Far;31;115;5;B\n"


@pytest.fixture
def file(tmp_path):
    write(tmp_path / "h.csv", TABLE)
    return tmp_path / "h.csv"


def test_the_command_prints_csv_without_loading_a_heavy_library(file):
    arguments = ["inspect", file, "--column", "beds=Places", "--column", "id=ref", "--where", "city=A"]
    program = "from hw_pipeline.cli import main; main()"
    done = subprocess.run([sys.executable, "-X", "importtime", "-c", program, *arguments], capture_output=True)
    assert done.returncode == 0
    assert done.stdout.decode() == "id,name,lon,lat,beds\n007,Östra,114.3,30.5,1250\n008,'=1+1,114.4,30.6,\n"
    assert "row 3: Beds are unknown: 008" in done.stderr.decode()
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.decode().splitlines()}
    assert "typer" in imported
    assert not imported & {"pandas", "geopandas", "pyproj", "openpyxl", "pyarrow", "shapely", "dagster"}


def test_what_was_understood_is_printed_before_the_errors(file, capsys):
    write(file, "id,beds,lon,lat\nA,1.250,114,30\nB,80,0,0\nC,9,30,114\nC,9,114,30\nD,9\n")
    message = refusal(inspect, file)
    assert all(kind in message for kind in ("ambiguous", "--decimal", "0, 0", "swapped", "repeated", "cells"))
    assert capsys.readouterr().out.splitlines()[1:3] == ["A,,114,30,", "B,,,,80"]


def test_a_table_without_coordinates_and_its_join(file, capsys):
    write(file, "id,beds\nA,10\n")
    inspect(file)
    printed = capsys.readouterr()
    assert printed.out.endswith("A,,,,10\n") and "no coordinates" in printed.err

    write(file.with_name("places.csv"), "id,x,y\nA,500000,0\n")
    inspect(file, locations=file.with_name("places.csv"), crs="EPSG:32650")
    assert capsys.readouterr().out.endswith("A,,117,0,10\n")


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"column": ["beds"]}, "NAME=VALUE"),
        ({"datum": "nad27"}, "gcj02"),
        ({"scale": ["beds=x"]}, "number"),
        ({}, "--column"),
    ],
)
def test_wrong_options(file, options, expected):
    assert expected in refusal(inspect, file, **options)
