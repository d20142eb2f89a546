"""Invented maps that once gave a plausible wrong route, as whole studies.

In the test town, the hospital is 2.868 km from the plant by the direct road and 7.316 km by the detour. Lengths are
WGS84 geodesics.
"""

import shutil
from pathlib import Path

import geopandas
import numpy as np
import osmium
import pytest
import shapely
from affine import Affine

from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.roads import RoadSettings
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.geo.rasters import write_tif
from tests.pipeline.studies import copy_study, hw, query, replace_in, run_pipeline

MAPS = Path(__file__).with_name("cases")
DIRECT, DETOUR = 2.868, 7.316
SETTINGS = """\
hospitals.path = "hospitals.csv"
sites.path = "sites.csv"
population = { path = "population.tif", unit = "density" }
waste = { t_per_occupied_bed_year = 0.5, occupancy = 1.0 }
waste_types.clinical.share = 1.0
technologies.burn.treats.clinical.mass_reduction = 0.8
transport.cost_per_t_km = 4
solve = { compare_weights = [], sample_size = 2, replications = 2, reference_size = 4 }
compute.workers = 1
"""


@pytest.fixture
def study(tmp_path):
    def write(
        name, more="", hospitals="H1,Alder General,10,50,400", plant="10.04,50", tip="10.05,50", corner=(9.9, 50.1)
    ):
        if (MAPS / name).exists():
            shutil.copy(MAPS / name, tmp_path)
        (tmp_path / "study.toml").write_text(f'{SETTINGS}roads.path = "{name}"\n{more}\n')
        (tmp_path / "hospitals.csv").write_text(f"id,name,lon,lat,beds\n{hospitals}\n")
        (tmp_path / "sites.csv").write_text(
            "id,kind,technology,lon,lat,fixed_cost,processing_cost,capacity_t\n"
            f"plant,treatment,burn,{plant},1000,10,1000\ntip,disposal,,{tip},500,5,1000\n"
        )
        write_tif(
            tmp_path / "population.tif",
            np.full((30, 30), 100.0),
            Affine(0.01, 0, corner[0], 0, -0.01, corner[1]),
            "EPSG:4326",
        )
        return tmp_path

    return write


def km_to_the_plant(folder):
    with open_pipeline(folder) as pipeline:
        return round(pipeline.runner.whole_study.table("routes.distances").query("leg == 'gt'").distance_km.item(), 3)


@pytest.mark.parametrize(
    ("name", "changes", "km"),
    [
        ("overpass-out-geom.osm", {}, DIRECT),
        ("josm-deleted-way.osm", {}, DETOUR),
        ("graphml-all-oneway.graphml", {}, 2.859),  # OSMnx measures on a sphere
        ("turn-ban.osm", {}, DETOUR),
        ("turn-ban.osm", {"more": "roads.turn_restrictions = false"}, DIRECT),
        ("height-limit-on-node.osm", {}, DETOUR),
        ("ice-road.osm", {}, DETOUR),
        ("checkpoint-on-trunk.osm", {}, DIRECT),
        ("checkpoint-on-trunk.osm", {"more": 'roads.tunnel_code = "D/E"'}, DIRECT),
        ("plant-on-private-drive.osm", {"plant": "10.02,50.004"}, 1.879),
        ("hospital-above-tunnel.osm", {"hospitals": "H1,Alder General,10.02,50.0004,400"}, 1.478),
        ("night-ban-as-daytime-permit.osm", {}, DIRECT),
        ("turn-ban-with-hour-on.osm", {}, DIRECT),
        ("raised-kerb-at-crossing.osm", {}, DIRECT),
        ("foot-ferry.osm", {"more": "roads.ferries = true"}, DETOUR),
        ("clinical-waste-in-adr-tunnel.osm", {}, DETOUR),
        ("clinical-waste-in-adr-tunnel.osm", {"more": 'roads.tunnel_code = "none"'}, DIRECT),
        ("overture-footway.geojson", {"plant": "10.0418435,49.9999925"}, 5),
    ],
)
def test_length(study, name, changes, km):
    assert km_to_the_plant(study(name, **changes)) == km


@pytest.mark.parametrize(
    ("name", "tag"),
    [("night-ban-as-daytime-permit.osm", "hgv:conditional=yes @"), ("turn-ban-with-hour-on.osm", "hour_on=07:00")],
)
def test_a_timed_ban_is_counted_however_it_is_written(name, tag):
    network, (note,) = read_roads(RoadSettings(path=name), MAPS)
    assert network.summary["unapplied_restrictions"] == 1
    assert note.is_note and tag in note.message


def test_roads_as_a_shapefile_whose_table_then_changes(study):
    folder = study("roads.shp")
    lines = [[(10, 50), (10.04, 50)], [(10, 50), (10, 50.02), (10.04, 50.02), (10.04, 50), (10.05, 50)]]
    for oneway, km in (("B", DIRECT), ("T", DETOUR)):
        columns = {"fclass": "secondary", "oneway": [oneway, "B"]}
        geopandas.GeoDataFrame(columns, geometry=list(map(shapely.LineString, lines)), crs=4326).to_file(
            folder / "roads.shp"
        )
        assert km_to_the_plant(folder) == km


def test_an_overpass_answer_that_timed_out(study):
    with pytest.raises(InputError, match='Query timed out in "print" at line 5 after 26 seconds'):
        km_to_the_plant(study("overpass-timed-out.osm"))


@pytest.mark.slow
def test_a_study_across_the_180th_meridian(study):
    box = "[179.9, -16.9, -179.9, -16.7]"
    places = {"hospitals": "H1,Alder General,179.98,-16.8,400", "plant": "-179.98,-16.8", "tip": "-179.97,-16.8"}
    folder = study("bbox-across-180.osm", f"area.bbox = {box}\nroads.clip = {box}", corner=(179.85, -16.65), **places)
    run_pipeline(folder)
    [(km, minutes, people)] = query(
        folder, "SELECT distance_km, minutes, population_within_corridor FROM routes WHERE leg = 'gt'"
    )
    assert (km, minutes) == pytest.approx((4.264, 60 * 4.264 / 45), abs=0.001)
    assert people == pytest.approx(100 * (1.6 * 4.264 + np.pi * 0.8**2), rel=0.005)


def test_roads_across_the_180th_meridian_are_drawn_and_avoided(tmp_path):
    shutil.copy(MAPS / "bbox-across-180.osm", tmp_path)

    def network(west):
        (tmp_path / "area.json").write_text(shapely.to_geojson(shapely.box(west, -16.801, west + 0.001, -16.799)))
        return read_roads(RoadSettings(path="bbox-across-180.osm", avoid="area.json"), tmp_path)[0]

    assert 11 in network(west=0).way
    assert 11 not in network(west=-179.999).way and 11 not in network(west=179.998).way
    assert network(west=0).near_box((179.9, -16.9, 180.1, -16.7)).all()


@pytest.mark.slow
def test_an_island_hospital_with_no_ferry(study):
    hospitals = "H1,Alder General,10,50,400\nH2,Isle Clinic,10.001,49.98,100"
    result = hw("run", study("island-hospital-no-ferry.osm", hospitals=hospitals))
    assert result.returncode == 3
    assert "H2 (Isle Clinic) is cut off" in result.stderr and "[roads] ferries = true" in result.stderr


@pytest.mark.slow
def test_timed_bans_are_told_only_if_the_plan_meets_them(study):
    folder = study("timed-bans-not-counted.osm")
    about_the_plan = "SELECT message, touches_plan FROM warnings WHERE message LIKE '%recommended plan''s routes%'"
    run_pipeline(folder)
    [(message, touches_plan)] = query(folder, about_the_plan)
    assert "way 10 (oneway:conditional=" in message and "way 11 (hazmat:E:conditional=" in message and touches_plan

    replace_in(folder / "study.toml", "roads.path", "roads.avoid_ways = [12]\nroads.path")
    run_pipeline(folder)
    assert query(folder, about_the_plan) == []
    assert query(folder, "SELECT count(*) FROM warnings WHERE message LIKE '2 restrictions%'") == [(1,)]


@pytest.mark.slow
def test_malta_is_planned_with_its_ferry(reference_data, tmp_path):
    folder = copy_study(reference_data / "studies/malta", tmp_path / "malta")
    replace_in(folder / "study.toml", "[transport]", "[compute]\nworkers = 1\n\n[transport]")
    run_pipeline(folder)
    [(line,)] = query(
        folder,
        "SELECT ST_AsWKB(r.geometry) FROM routes r JOIN hospitals h ON r.origin_id = h.hospital_id WHERE h.lat > 36",
    )
    nodes = osmium.FileProcessor(folder / "raw/map.osm.pbf", osmium.osm.NODE)
    landings = [(node.lon, node.lat) for node in nodes.with_filter(osmium.filter.IdFilter([1870340441, 1497329577]))]
    assert shapely.distance(shapely.from_wkb(bytes(line)), shapely.points(landings)) == pytest.approx([0, 0], abs=1e-6)
