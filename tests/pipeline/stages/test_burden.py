"""Who bears the risk, from the study's files to the database and the GeoTIFF."""

import json
import math

import geopandas
import pytest
import rasterio
import shapely
from exactextract import exact_extract

from hw_pipeline.ingest.landmarks import read_landmarks
from hw_pipeline.ingest.map_features import read_map_features
from hw_pipeline.problems import InputError
from hw_pipeline.study.loading import load_settings
from tests.pipeline.studies import KM_PER_DEGREE, copy_study, query, replace_in, run_pipeline

RISK = "SELECT expected_risk FROM plans WHERE is_recommended"


def with_districts(study, shapes, setting='path = "raw/wards.geojson"'):
    features = [
        {"type": "Feature", "properties": {"Ward": name}, "geometry": shape.__geo_interface__} for name, shape in shapes
    ]
    (study / "raw/wards.geojson").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    replace_in(study / "study.toml", "[solve]", f"districts = {{ {setting} }}\n[solve]")
    return study


def burden_times_people(study):
    with rasterio.open(study / "reports/burden.tif") as raster:
        return raster.read().astype(float).prod(axis=0).sum()


def test_the_tiny_study_on_paper(planned):
    """The far plant takes 120 t at 1.5. Nothing else reaches east of it but the end of the road, with 240 + 30 t."""
    west, east = shapely.box(9.92, -0.04, 10.10, 0.04), shapely.box(10.10, -0.04, 10.19, 0.04)
    run_pipeline(with_districts(planned, [("West", west), ("East", east), ("Abroad", shapely.box(50, 0, 51, 1))]))
    [(risk,)] = query(planned, RISK)
    of_east = 100 * math.pi / 2 * (180 * 3**2 + 270 * 0.8**2)
    per_degree = 100 * KM_PER_DEGREE * 0.08 * 110.574
    assert query(planned, "FROM district_burden WHERE district IS NOT NULL") == [
        ("West", pytest.approx(0.18 * per_degree, rel=0.002), pytest.approx(risk - of_east, rel=0.005)),
        ("East", pytest.approx(0.09 * per_degree, rel=0.002), pytest.approx(of_east, rel=0.005)),
    ]
    assert query(planned, "SELECT risk FROM district_burden WHERE district IS NULL") == [(0,)]
    assert burden_times_people(planned) == pytest.approx(risk, rel=0.005)
    with rasterio.open(planned / "reports/burden.tif") as raster:
        places = [(10.011, 0.001), (10.025, 0.001), (10.085, 0.001), (10.115, 0.001), (10.011, 0.02)]
        assert [burden for burden, _ in raster.sample(places)] == pytest.approx([80, 240, 240 + 30 + 180 + 30, 180, 0])


@pytest.mark.slow
def test_risk_with_no_place_is_stated_apart(planned):
    """A kiln takes 50 t at 7,000 people. The other 70 t leave 17.5 t for a landfill with 1,000 stated people."""
    sites = planned / "raw/sites.csv"
    sites.write_text(
        sites.read_text().replace("capacity_t", "capacity_t,people_nearby").replace("4,1000", "4,1000,1000")
    )
    sites.write_text(sites.read_text().replace("10,1000\n", "10,1000,\n"))
    kiln = "backup.kiln = { cost_per_t = 1, risk_per_t = 7000, capacity_t = 50 }"
    replace_in(planned / "study.toml", "[solve]", f"{kiln}\n[solve]")
    replace_in(planned / "study.toml", "cost_weight = 0.9", "cost_weight = 1.0")
    replace_in(planned / "study.toml", "compare_weights = [0.0]", "compare_weights = []")
    run_pipeline(planned)
    unplaced = dict(query(planned, "FROM unplaced_risk"))
    assert unplaced == pytest.approx({"backups": 350_000, "sites_beyond_map": 17_500})
    assert burden_times_people(planned) == pytest.approx(query(planned, RISK)[0][0] - 367_500, rel=0.005)
    sitings = "FROM frontier JOIN siting_burden USING (open_sites)"
    assert query(planned, f"SELECT count(*) {sitings} WHERE plan_id IS NULL") == [(1,)]
    for whole, parts in query(planned, f"SELECT expected_risk, placed_risk + unplaced_risk {sitings}"):
        assert parts == pytest.approx(whole, rel=0.005)


@pytest.mark.parametrize(
    ("shapes", "setting", "words"),
    [
        ([("A", shapely.Point(10, 0))], 'path = "raw/wards.geojson"', "row 1: The district is not a polygon"),
        ([("", shapely.box(10, 0, 11, 1))], 'path = "raw/wards.geojson"', "row 1: The district has no name"),
        ([], "admin_level = 8", "raw/roads.osm: It has no whole boundary of admin_level 8"),
        ([], "", "either `path` or `admin_level`"),
    ],
)
def test_districts_that_cannot_be_used(tiny, shapes, setting, words):
    with pytest.raises(InputError, match=words):
        read_landmarks(load_settings(with_districts(tiny, shapes, setting)), tiny)


def test_districts_in_metres_in_parts_and_over_each_other(tiny):
    boxes = [shapely.box(0, 0, 1, 1), shapely.box(2, 0, 3, 1), shapely.box(-1, -1, 4, 2)]
    wards = geopandas.GeoDataFrame({"name": ["Isles", "Isles", "County"]}, geometry=boxes, crs=4326)
    wards.segmentize(0.1).to_crs(32631).to_frame("geometry").assign(name=wards.name).to_file(tiny / "raw/wards.gpkg")
    _, districts, warnings = read_landmarks(load_settings(with_districts(tiny, [], 'path = "raw/wards.gpkg"')), tiny)
    assert list(districts.name) == ["Isles", "County"]
    assert shapely.area(shapely.from_wkb(districts.geometry)) == pytest.approx([2, 15], rel=1e-4)
    assert [(warning.row, warning.message[:17]) for warning in warnings] == [
        (2, "Rows with the sam"),
        (3, "The district lies"),
    ]


@pytest.mark.slow
def test_maltas_local_councils(reference_data, tmp_path):
    study = copy_study(reference_data / "studies/malta", tmp_path / "malta")
    replace_in(study / "study.toml", "[transport]", "[districts]\nadmin_level = 8\n[transport]")
    run_pipeline(study)
    [(risk,)] = query(study, RISK)
    assert burden_times_people(study) == pytest.approx(risk, rel=0.01)
    assert query(study, "SELECT count(district), count(*), sum(people), sum(risk) FROM district_burden") == [
        (67, 68, pytest.approx(519_562), pytest.approx(risk, rel=0.01))
    ]

    # Each council again, from the stored flows and exactextract.
    areas = read_map_features(study / "raw/map.osm.pbf", {"boundary": ["administrative"]}, columns=["admin_level"])
    areas = areas.query("osm_type == 'relation' and admin_level == '8'")
    is_shared = areas.name.duplicated(keep=False)  # Malta and Gozo each have a council of this name
    areas = areas.assign(name=areas.name.mask(is_shared, areas.name + " (" + areas.osm_id.astype(str) + ")"))
    flows = """
        SELECT ST_AsWKB(geometry), 800,
               expected_t * CASE waste_type WHEN 'infectious' THEN 1.3 WHEN 'burn_only' THEN 2 ELSE 1 END
        FROM shipments JOIN routes USING (leg, origin_id, destination_id) WHERE is_recommended"""
    sites = "SELECT lon, lat, r.expected_intake_t * risk_multiplier FROM recommended_sites r JOIN sites USING (site_id)"
    sources = [(shapely.from_wkb(bytes(line)), *rest) for line, *rest in query(study, flows)]
    sources += [(shapely.Point(lon, lat), 3000, tonnes) for lon, lat, tonnes in query(study, sites)]
    shapes, reach_m, tonnes = zip(*sources, strict=True)
    ground = geopandas.GeoSeries(shapes, crs=4326).to_crs(32633).buffer(list(reach_m)).to_frame("geometry")
    parts = ground.assign(tonnes=tonnes).overlay(areas[["name", "geometry"]].to_crs(32633))
    with rasterio.open(study / "raw/population.tif") as raster:
        people = exact_extract(raster, parts.to_crs(raster.crs), "sum", output="pandas")["sum"]
    expected = (people * parts.tonnes).groupby(parts["name"]).sum().to_dict()
    found = dict(query(study, "SELECT district, risk FROM district_burden WHERE district IS NOT NULL"))
    assert found == pytest.approx(dict.fromkeys(found, 0) | expected, rel=0.01, abs=1e-5 * risk)
