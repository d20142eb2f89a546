"""The tiny study's published figures, against arithmetic."""

import math

import pytest
import rasterio
import shapely

from hw_pipeline.report.summary import describe_plan
from tests.pipeline.studies import KM_PER_DEGREE, query, replace_in, run_pipeline

# The far plant is 40,000 cheaper and takes 40 t from A over 0.10°, 80 t from B over 0.08°, and sends 30 t back 0.04°.
TRIPS = [(40, 0.10 * KM_PER_DEGREE), (80, 0.08 * KM_PER_DEGREE), (30, 0.04 * KM_PER_DEGREE)]
AROUND_A_SITE = 100 * math.pi * 3**2
COST = 10000 + 5000 + 120 * 10 + 30 * 4 + sum(2 * tonnes * km for tonnes, km in TRIPS)


def along(km):
    return 100 * (1.6 * km + math.pi * 0.8**2)


def risk():
    (a_t, a_km), (b_t, b_km), (residue_t, residue_km) = TRIPS
    on_roads = 2 * (a_t * along(a_km) + b_t * along(b_km)) + residue_t * along(residue_km)
    return on_roads + AROUND_A_SITE * (1.5 * 120 + 30)


def test_the_recommended_plan_costs_and_risks_what_arithmetic_says(planned):
    [(cost, plan_risk)] = query(planned, "SELECT expected_cost, expected_risk FROM plans WHERE is_recommended")
    assert cost == pytest.approx(COST, rel=1e-6)
    assert plan_risk == pytest.approx(risk(), rel=3e-3)
    assert query(planned, "SELECT site_id FROM recommended_sites ORDER BY 1") == [("A",), ("far",)]


def test_the_summary_prices_a_what_if_against_the_plan(tiny):
    replace_in(tiny / "study.toml", "[solve]", 'what_if = { near = ["near", "A"], "no landfill" = ["far"] }\n[solve]')
    lines = describe_plan(run_pipeline(tiny).run.tables(), "EUR")
    near, no_landfill = (line for line in lines if line.startswith("What if"))
    near_cost = 56320 + 2 * KM_PER_DEGREE * (40 * 0.04 + 80 * 0.02 + 30 * 0.02)
    assert near.startswith(f"What if near: cost +{100 * (near_cost / COST - 1):.1f}%, risk -")
    assert no_landfill.endswith("cannot serve 100.0% of years")
    assert "leaves residue for disposal" in " ".join(" ".join(lines[lines.index(no_landfill) :]).split())


def test_least_risk_takes_the_near_plant(planned):
    opened = query(
        planned, "SELECT site_id FROM locations JOIN plans USING (plan_id) WHERE is_open AND cost_weight = 0"
    )
    assert sorted(opened) == [("A",), ("near",)]


def test_a_hospital_and_a_site_with_one_id_keep_their_own_names(planned):
    assert query(
        planned, "SELECT origin, destination, round(expected_t) FROM shipments WHERE is_recommended ORDER BY 1"
    ) == [
        ("Alpha", "Far plant", 40),
        ("Beta", "Far plant", 80),
        ("Far plant", "Landfill", 30),
    ]


def test_a_route_is_stored_origin_first_with_its_length(planned):
    [(km, wkb)] = query(
        planned, "SELECT distance_km, ST_AsWKB(geometry) FROM routes WHERE origin_id = 'B' AND destination_id = 'far'"
    )
    line = shapely.from_wkb(bytes(wkb))
    assert km == pytest.approx(0.08 * KM_PER_DEGREE, rel=1e-5)
    assert (*line.coords[0], *line.coords[-1]) == pytest.approx((10.02, 0, 10.10, 0), abs=1e-6)


def test_distinct_people_count_overlaps_once(planned):
    road = shapely.LineString([(0, 0), (0.10 * KM_PER_DEGREE, 0)]).buffer(0.8, quad_segs=64)
    discs = [shapely.Point(degrees * KM_PER_DEGREE, 0).buffer(3, quad_segs=64) for degrees in (0.06, 0.10)]
    [(people,)] = query(planned, "SELECT people_exposed FROM plans WHERE is_recommended")
    assert people == pytest.approx(100 * shapely.union_all([road, *discs]).area, rel=5e-3)


def test_a_table_of_distances_and_a_density_column_give_the_same_plan_as_the_map(tiny):
    settings = tiny / "study.toml"
    replace_in(settings, 'roads.path = "raw/roads.osm"', 'distances.path = "raw/km.csv"')
    replace_in(settings, 'path = "raw/population.tif", unit = "density"', 'density_column = "density"')
    (tiny / "raw/hospitals.csv").write_text("id,beds,density\nA,100,100\nB,200,100\n")
    (tiny / "raw/sites.csv").write_text(
        "id,kind,technology,fixed_cost,processing_cost,capacity_t,density\n"
        "far,treatment,burn,10000,10,1000,100\ntip,disposal,,5000,4,1000,100\n"
    )
    rows = [f"{pair},{km:.5f}" for pair, (_, km) in zip(["A,far", "B,far", "far,tip"], TRIPS, strict=True)]
    (tiny / "raw/km.csv").write_text("\n".join(["origin_id,destination_id,distance_km", *rows]))
    run_pipeline(tiny)
    [figures] = query(tiny, "SELECT expected_cost, expected_risk FROM plans WHERE is_recommended")
    assert figures == pytest.approx((COST, risk()), rel=1e-5)


@pytest.mark.parametrize("counted", [False, True])
def test_recycling_adds_risk_only_when_the_study_says_so(tiny, counted):
    replace_in(tiny / "study.toml", "share = 1.0,", "share = 1.0, recyclable_fraction = 1.0,")
    replace_in(tiny / "study.toml", "[solve]", f"exposure.count_recycling = {str(counted).lower()}\n[solve]")
    (tiny / "raw/sites.csv").write_text(
        "id,kind,technology,lon,lat,fixed_cost,processing_cost,capacity_t,mass_reduction\n"
        "plant,treatment,burn,10.04,0,50000,10,1000,\nsorter,recycling,,10.10,0,100,1,1000,1\n"
    )
    run_pipeline(tiny)
    expected = 2 * sum(tonnes * along(km) for tonnes, km in TRIPS[:2]) + 120 * AROUND_A_SITE
    [(plan_risk,)] = query(tiny, "SELECT expected_risk FROM plans WHERE is_recommended")
    assert plan_risk == pytest.approx(expected * counted, rel=3e-3)


def test_a_large_study_keeps_the_lines_of_used_routes_only(tiny, monkeypatch):
    monkeypatch.setattr("hw_pipeline.stages.parameters.database.MAX_ROUTES_WITH_GEOMETRY", 3)
    replace_in(tiny / "study.toml", "[0.0]", "[]")
    run_pipeline(tiny)
    drawn = query(tiny, "SELECT origin_id, destination_id FROM routes WHERE geometry IS NOT NULL ORDER BY ALL")
    assert drawn == [("A", "far"), ("B", "far"), ("far", "A")]


def test_routing_for_low_exposure_stores_the_kilometres_added_and_the_people_spared(tiny):
    """A bypass 0.02° north of a crowded strip on the main road, between B and the far plant."""
    bypass = (
        '<node id="90" lon="10.03" lat="0.02"/><node id="91" lon="10.09" lat="0.02"/><way id="1">',
        '<way id="2"><nd ref="5"/><nd ref="90"/><nd ref="91"/><nd ref="11"/><tag k="highway" v="primary"/></way></osm>',
    )
    replace_in(tiny / "raw/roads.osm", '<way id="1">', bypass[0])
    replace_in(tiny / "raw/roads.osm", "</osm>", bypass[1])
    with rasterio.open(tiny / "raw/population.tif", "r+") as raster:
        density = raster.read()
        density[0, 24:26, 75:85] = 10100  # 0.02° by 0.004°, wholly inside the main road's corridor
        raster.write(density)
    routing = 'roads = { path = "raw/roads.osm", route_by = "exposure", max_detour = 0.6 }'
    replace_in(tiny / "study.toml", 'roads.path = "raw/roads.osm"', routing)
    run_pipeline(tiny)
    [(added_km, spared)] = query(
        tiny, "SELECT added_km, people_spared FROM routes WHERE origin_id = 'B' AND destination_id = 'far'"
    )
    km_per_degree_north = 110.574
    crowd = 10000 * 0.02 * KM_PER_DEGREE * 0.004 * km_per_degree_north
    # Each of the four right angles trades a square of corridor for a quarter disc.
    added_km2 = 1.6 * 0.04 * km_per_degree_north - 4 * 0.8**2 * (1 - math.pi / 4)
    assert added_km == pytest.approx(0.04 * km_per_degree_north, rel=1e-4)
    assert spared == pytest.approx(crowd - 100 * added_km2, rel=5e-3)
