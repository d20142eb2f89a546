"""An invented study small enough to work out on paper, and ways to run studies."""

import shutil
import subprocess
import sys
from pathlib import Path

import duckdb
import numpy as np
import rasterio
from affine import Affine

from hw_pipeline.workflows.pipeline import open_pipeline

HW = str(Path(sys.executable).with_name("hw"))
KM_PER_DEGREE = 111.31949  # along the equator of WGS84

SETTINGS = """\
name = "Equator Town (invented)"
currency = "EUR"
hospitals.path = "raw/hospitals.csv"
sites.path = "raw/sites.csv"
roads.path = "raw/roads.osm"
population = { path = "raw/population.tif", unit = "density" }
waste = { t_per_occupied_bed_year = 0.5, occupancy = 0.8 }
waste_types.clinical = { share = 1.0, risk_multiplier = 2.0 }
technologies.burn = { risk_multiplier = 1.5, treats.clinical = { mass_reduction = 0.75 } }
transport.cost_per_t_km = 2
uncertainty.spread = 0.0
compute.workers = 1
doubt.draws = 20

[solve]
cost_weight = 0.9
compare_weights = [0.0]
sample_size = 2
replications = 2
reference_size = 4
"""
HOSPITALS = "id,name,lon,lat,beds\nA,Alpha,10.00,0,100\nB,Beta,10.02,0,200\n"
SITES = """\
id,name,kind,technology,lon,lat,fixed_cost,processing_cost,capacity_t
near,Near plant,treatment,burn,10.04,0,50000,10,1000
far,Far plant,treatment,burn,10.10,0,10000,10,1000
A,Landfill,disposal,,10.06,0,5000,4,1000
"""


def write_tiny_study(folder):
    """One straight road along the equator, through 100 people per km². The landfill shares an id with a hospital."""
    raw = folder / "raw"
    raw.mkdir(parents=True)
    (folder / "study.toml").write_text(SETTINGS)
    (raw / "hospitals.csv").write_text(HOSPITALS)
    (raw / "sites.csv").write_text(SITES)
    write_road(raw / "roads.osm")
    write_density(raw / "population.tif", 100)
    return folder


def write_road(path, nodes=13):
    points = "".join(f'<node id="{i + 1}" lon="{9.99 + i / 100:.2f}" lat="0"/>' for i in range(nodes))
    refs = "".join(f'<nd ref="{i + 1}"/>' for i in range(nodes))
    path.write_text(f'<osm version="0.6">{points}<way id="1">{refs}<tag k="highway" v="primary"/></way></osm>')


def write_density(path, people_per_km2):
    profile = {"width": 150, "height": 50, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.open(path, "w", transform=Affine(0.002, 0, 9.9, 0, -0.002, 0.05), **profile) as raster:
        raster.write(np.full((1, 50, 150), people_per_km2, "float32"))


def replace_in(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def add_site_columns(folder, header, *cells):
    path = folder / "raw/sites.csv"
    rows = zip(path.read_text().splitlines(), [header, *cells], strict=True)
    path.write_text("".join(f"{line},{more}\n" for line, more in rows))


def copy_study(source, target):
    shutil.copytree(source, target, symlinks=True)
    for path in (target, *target.rglob("*")):
        path.chmod(path.stat().st_mode | 0o200)
    return target


def run_pipeline(folder, **options):
    """A whole run in this process, without Dagster."""
    with open_pipeline(folder, **options) as pipeline:
        pipeline.publish()
        return pipeline


def hw(*arguments, **options):
    return subprocess.run([HW, *map(str, arguments)], capture_output=True, text=True, timeout=900, **options)


def query(folder, sql, *parameters):
    with duckdb.connect(folder / "hw.duckdb", read_only=True) as connection:
        return connection.execute(sql, parameters).fetchall()
