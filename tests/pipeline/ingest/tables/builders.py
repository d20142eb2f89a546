"""Small invented tables, and shorthands for reading them."""

import csv
import io

import pytest

from hw_pipeline.ingest.hospitals.reader import read_hospitals
from hw_pipeline.ingest.sites import read_sites
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings import Settings

HEADER = ["id", "name", "lon", "lat", "beds"]
ROWS = [
    ["007", "Hôpital Saint-Éloi", 114.31, 30.54, 1250],
    ["NA", "North, Annex", 114.25, 30.6, 80],
    ["H3", "Clínica Ñ", 114.4, 30.51, 415],
]
SITES = (
    "id,kind,technology,lon,lat,fixed_cost,processing_cost,capacity_t\n"
    "T1,treatment,incineration,114.2,30.5,90000,420,4000\n"
    "D1,disposal,,114.5,30.7,20000,45,900\n"
)
NO_MAP = {"roads": None, "distances": {"path": "km.csv"}, "population": {"density_column": "density"}}


def settings_for(**sections):
    usual = {
        "hospitals": {"path": "hospitals.csv"},
        "sites": {"path": "sites.csv"},
        "roads": {"path": "roads.osm"},
        "population": {"path": "people.tif", "unit": "count"},
        "waste": {"t_per_occupied_bed_year": 0.2, "occupancy": 0.5},
        "waste_types": {"clinical": {"share": 1}},
        "technologies": {"incineration": {"risk_multiplier": 1.5, "treats": {"clinical": {"mass_reduction": 0.8}}}},
        "transport": {"cost_per_t_km": 1},
    }
    return Settings(**usual | sections)


def as_csv(rows, separator=","):
    text = io.StringIO()
    csv.writer(text, delimiter=separator, lineterminator="\n").writerows(rows)
    return text.getvalue()


def write(path, content):
    if content is not None:
        path.write_bytes(content.encode() if isinstance(content, str) else content)


def hospitals(folder, content=None, *, study=None, path="hospitals.csv", **source):
    write(folder / path, content)
    return read_hospitals(settings_for(hospitals={"path": path, **source}, **study or {}), folder)[:2]


def sites(folder, content=None, *, study=None, path="sites.csv", **source):
    write(folder / path, content)
    return read_sites(settings_for(sites={"path": path, **source}, **study or {}), folder)


def understood(frame):
    return frame[["hospital_id", "name", "lon", "lat", "beds"]].to_numpy().tolist()


def with_column(header, cells, separator=","):
    """A hospital table with these cells under one header, and 100 beds unless that is the header."""
    extra = [] if header.lower().startswith("beds") else ["beds"]
    rows = [[f"H{n}", 114.3 + n / 64, 30.5, cell, *[100] * len(extra)] for n, cell in enumerate(cells)]
    return as_csv([["id", "lon", "lat", header, *extra], *rows], separator)


def refusal(read, *args, **kwargs):
    with pytest.raises(InputError) as caught:
        read(*args, **kwargs)
    return str(caught.value)


def told(warnings):
    return "\n".join(map(str, warnings))
