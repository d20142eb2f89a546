"""Unchanged copies of the two real studies, from `hw run` to the database."""

import pandas as pd
import pytest
import rasterio
import shapely
from exactextract import exact_extract
from geopandas import GeoSeries

from hw_pipeline import Study
from tests.pipeline.studies import copy_study, query, replace_in, run_pipeline

pytestmark = pytest.mark.slow
FAST_SOLVER = {"solvers": ["FastPricing", "FastValuer", "unserved_scenarios"], "minimise": ["solve_fast_first"]}


@pytest.fixture(params=["wuhan", "las_palmas"])
def study(request):
    return request.getfixturevalue(request.param)


def test_site_populations_are_the_expected_ones(study):
    expected = pd.read_csv(study / "expected_site_population.csv").set_index("site_id").population_within_radius
    assert dict(query(study, "SELECT site_id, population_within_radius FROM sites")) == pytest.approx(
        dict(expected), rel=0.01
    )


def test_every_stored_route_has_the_people_that_exactextract_counts(study):
    lines, people = zip(*query(study, "SELECT ST_AsWKB(geometry), population_within_corridor FROM routes"), strict=True)
    lines = GeoSeries(shapely.from_wkb(list(map(bytes, lines))), crs="OGC:CRS84")
    with rasterio.open(study / "raw/population.tif") as raster:
        corridors = lines.to_crs(lines.estimate_utm_crs()).buffer(800, 32).to_crs(raster.crs)
        counted = exact_extract(raster, corridors.to_frame("geometry"), "sum", output="pandas")["sum"]
    assert people == pytest.approx(list(counted), rel=0.01)


def test_a_plan_moves_all_the_waste_between_open_sites_only(study):
    [(waste_t,)] = query(study, "SELECT sum(waste_t) FROM hospitals")
    collected = query(study, "SELECT sum(expected_t) FROM allocations WHERE leg IN ('gt', 'gr') GROUP BY plan_id")
    assert [tonnes for (tonnes,) in collected] == pytest.approx([waste_t] * len(query(study, "FROM plans")), rel=0.01)
    to_closed = (
        "FROM allocations a JOIN locations l ON l.plan_id = a.plan_id AND site_id = destination_id WHERE NOT is_open"
    )
    assert query(study, to_closed) == []


def test_the_totals_are_the_published_ones(wuhan, las_palmas):
    totals = "SELECT count(*), sum(beds), round(sum(waste_t)) FROM hospitals"
    assert query(wuhan, totals) == [(30, 35769, 9292)]
    assert query(las_palmas, totals) == [(11, 2751, round(2751 * 0.216 * 0.75))]


def test_wuhan_has_statistics_for_all_eleven_weights(wuhan, tmp_path):
    study = copy_study(wuhan, tmp_path / "wuhan")
    replace_in(study / "study.toml", "compare_weights = [0.7, 0.3]", "")
    run_pipeline(study)
    for relation, rows in {"saa_estimates": 11, "site_stability": 88, "uncertainty_value": 11}.items():
        assert query(study, f"SELECT count(*), count(DISTINCT plan_id) FROM {relation}") == [(rows, 11)]
    assert query(study, "SELECT count(evmu_cost_pct), count(evmu_risk_pct) FROM uncertainty_value") == [(11, 11)]


def test_the_formulation_alone_recommends_the_same_sites(study, monkeypatch):
    """With small samples and no doubts, since HiGHS is slow. Any use of the fast solver would fail."""
    for module, names in FAST_SOLVER.items():
        for name in names:
            monkeypatch.setattr(f"hw_model.solving.{module}.{name}", None)
    small = {"compare_weights": [], "sample_size": 5, "replications": 2, "reference_size": 40, "solver": "extensive"}
    values = {f"solve.{key}": value for key, value in small.items()} | {"doubt.draws": 0, "compute.workers": 1}
    trial = Study(study).trial(values)
    expected = query(study, "SELECT site_id FROM recommended_sites ORDER BY 1")
    assert sorted(trial.table("recommended_sites").site_id) == [site_id for (site_id,) in expected]
