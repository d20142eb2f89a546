"""Whole runs: how a table is written must not change the plan."""

import math

import coordTransform
import pytest

from tests.pipeline.ingest.tables.builders import as_csv
from tests.pipeline.studies import SETTINGS, query, run_pipeline

SITES = [
    ("near", "treatment", "burn", (114.32, 30.59), 11_000, 1000),
    ("far", "treatment", "burn", (114.40, 30.59), 10_000, 1000),
    ("A", "disposal", "", (114.34, 30.59), 5000, 200),
]
SHIFTS = {"wgs84": lambda *point: point, "gcj02": coordTransform.wgs84_to_gcj02, "bd09": coordTransform.wgs84_to_bd09}
BY_DENSITY = SETTINGS.replace('{ path = "raw/population.tif", unit = "density" }', '{ density_column = "density" }')


def plan(folder, settings, **files):
    (folder / "raw").mkdir(parents=True)
    (folder / "study.toml").write_text(settings)
    for name, text in files.items():
        (folder / "raw" / name.replace("_", ".")).write_text(text)
    run_pipeline(folder)
    opened = query(folder, "SELECT site_id FROM locations JOIN plans USING (plan_id) WHERE is_recommended AND is_open")
    [figures] = query(folder, "SELECT expected_cost, expected_risk FROM plans WHERE is_recommended")
    return {site_id for (site_id,) in opened}, figures


def plan_in_wuhan(folder, written_in, declared):
    nodes = "".join(f'<node id="{n + 1}" lon="{114.28 + n / 100:.2f}" lat="30.59"/>' for n in range(16))
    way = "".join(f'<nd ref="{n + 1}"/>' for n in range(16))
    header = ["id", "kind", "technology", "lon", "lat", "fixed_cost", "density", "processing_cost", "capacity_t"]
    rows = [[*site[:3], *SHIFTS[written_in](*site[3]), *site[4:], 10, 1000] for site in SITES]
    return plan(
        folder,
        f'sites.datum = "{declared}"\n{BY_DENSITY}',
        roads_osm=f'<osm version="0.6">{nodes}<way id="1">{way}<tag k="highway" v="primary"/></way></osm>',
        hospitals_csv="id,lon,lat,beds,density\nA,114.29,30.59,100,3000\nB,114.30,30.59,200,3000\n",
        sites_csv=as_csv([header, *rows]),
    )


@pytest.mark.slow
def test_the_same_sites_in_three_datums_give_the_same_plan(tmp_path):
    opened, figures = plan_in_wuhan(tmp_path / "wgs84", "wgs84", "wgs84")
    assert opened == {"near", "A"}
    for datum in ("gcj02", "bd09"):
        assert plan_in_wuhan(tmp_path / datum, datum, datum) == (opened, pytest.approx(figures, rel=1e-4))
    assert plan_in_wuhan(tmp_path / "undeclared", "gcj02", "wgs84")[1] != pytest.approx(figures, rel=5e-3)


@pytest.mark.slow
def test_a_study_with_no_gis_files(tmp_path):
    opened, (cost, risk) = plan(
        tmp_path,
        BY_DENSITY.replace('roads.path = "raw/roads.osm"', 'distances.path = "raw/km.csv"'),
        hospitals_csv="id,beds,density\nH,100,300\n",
        sites_csv="id,kind,technology,fixed_cost,processing_cost,capacity_t,density\n"
        "T,treatment,burn,1000,10,99,100\nD,disposal,,500,4,99,20\n",
        km_csv=",T,D\nH,5,\nT,,8\n",
    )
    # 40 t go 5 km to the plant, and 10 t of ash go 8 km on.
    assert opened == {"T", "D"}
    assert cost == pytest.approx(1500 + 40 * (10 + 2 * 5) + 10 * (4 + 2 * 8))
    ends_km2, disc_km2 = math.pi * 0.8**2, math.pi * 3**2
    on_roads = 40 * 2 * (1.6 * 5 + ends_km2) * 200 + 10 * (1.6 * 8 + ends_km2) * 60
    assert risk == pytest.approx(on_roads + disc_km2 * (40 * 1.5 * 100 + 10 * 20))


@pytest.mark.slow
def test_a_recycler_that_pays_for_waste(tmp_path):
    settings = BY_DENSITY
    for old, new in (
        ("0.5, occupancy = 0.8", "0.25, occupancy = 1"),
        ("risk_multiplier = 2.0", "recyclable_fraction = 0.5"),
        ("mass_reduction = 0.75", "mass_reduction = 0.8"),
        ("cost_per_t_km = 2", "cost_per_t_km = 4"),
    ):
        settings = settings.replace(old, new)
    nodes = "".join(f'<node id="{n + 1}" lon="{10 + n / 100:.2f}" lat="50"/>' for n in range(6))
    way = "".join(f'<nd ref="{n + 1}"/>' for n in range(6))
    opened, (cost, _) = plan(
        tmp_path,
        settings,
        roads_osm=f'<osm version="0.6">{nodes}<way id="1">{way}<tag k="highway" v="primary"/></way></osm>',
        hospitals_csv="id,lon,lat,beds,density\nH1,10,50,400,100\n",
        sites_csv="id,kind,technology,lon,lat,fixed_cost,processing_cost,capacity_t,mass_reduction,density\n"
        "plant,treatment,burn,10.04,50,1000,10,1000,,100\n"
        "yard,recycling,,10.04,50,100,-40,1000,1.0,100\n"
        "tip,disposal,,10.05,50,500,5,1000,,100\n",
    )
    # 100 t go 2.868 km, half to the plant and half to the yard, and 10 t of ash go 0.717 km on: 1,325.81.
    assert opened == {"plant", "yard", "tip"}
    assert cost == pytest.approx(1600 + 50 * (10 - 40) + 100 * 4 * 2.86783 + 10 * (5 + 4 * 0.71696), abs=0.02)
