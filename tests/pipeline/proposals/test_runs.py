"""Whole runs with proposals."""

import json
import re

import numpy as np
import osmium
import pyogrio
import pytest
import shapely
from pyproj import Transformer

from benchmarks.proposals import las_palmas, malta
from hw_pipeline import proposals
from hw_pipeline.example import write_example
from hw_pipeline.workflows.pipeline import open_pipeline
from hw_pipeline.workflows.review import Review
from tests.pipeline.browser import chromium
from tests.pipeline.proposals import town
from tests.pipeline.studies import hw, query, replace_in, run_pipeline

OPEN = "SELECT site_id FROM locations JOIN plans USING (plan_id) WHERE is_open AND is_recommended ORDER BY 1"


def staged(folder, *tables):
    with open_pipeline(folder) as pipeline:
        return [pipeline.runner.whole_study.table(name) for name in tables]


def test_each_plot_offers_each_size_and_a_listed_one_takes_its_place(tmp_path):
    town.write_town(tmp_path, "plots = 2")
    (sites,) = staged(tmp_path, "sites.sites")
    assert list(sites.site_id[~sites.is_proposed]) == ["near", "far", "A"]
    on_quarry = sites[sites.site_group == "plot-w11-burn"]
    figures = on_quarry[["site_id", "capacity_t", "capital_cost", "fixed_cost"]].to_numpy().tolist()
    assert figures[0] == ["plot-w11-burn-100", 100, 40_000, 4000]
    assert figures[1:] == [pytest.approx(["plot-w11-burn-200", 200, 40_000 * 2**0.5, 4000 * 2**0.5])]
    assert sites.is_proposed.sum() == 4
    replace_in(tmp_path / "raw/sites.csv", "far,", "plot-w11-burn-100,")
    (sites,) = staged(tmp_path, "sites.sites")
    assert list(sites.is_proposed[sites.site_id.str.startswith("plot-w11")]) == [False]


def test_of_many_pieces_only_the_likeliest_are_routed(tmp_path, monkeypatch):
    monkeypatch.setattr(proposals, "LEAST_ROUTED", 2)
    monkeypatch.setattr(proposals, "ROUTED_PER_PLOT", 2)
    (plots,) = staged(town.write_town(tmp_path, "plots = 1"), "proposals.plots")
    assert (len(plots), list(plots.plot_id[plots.is_offered])) == (5, ["plot-w11"])  # beside the larger hospital


def test_check_asks_for_the_price_of_residue_and_then_passes(tmp_path):
    def reviewed():
        review = Review(tmp_path, lines.append)
        review.look_at_everything()
        return [str(problem) for problem in review.problems + review.shortfalls]

    lines = []
    town.write_town(tmp_path, listed=False)
    (problem,) = reviewed()
    assert "`proposals.residue_cost_per_t`" in problem
    replace_in(tmp_path / "study.toml", "[proposals]", "[proposals]\nresidue_cost_per_t = 60")
    assert reviewed() == []
    assert "proposals   5 plots offered, of 5 eligible pieces with 25 ha" in lines
    assert not (tmp_path / "staged").exists()


@pytest.mark.slow
def test_with_no_sites_listed_residue_leaves_the_study_at_its_price(tmp_path):
    town.write_town(tmp_path, "residue_cost_per_t = 60", listed=False)
    listing = hw("propose", tmp_path).stdout
    assert re.search(r"-4\.0 ha  too near schools.*plot-w11 .* Quarry N of Ford", listing, re.S)
    assert not (tmp_path / "hw.duckdb").exists()
    assert not run_pipeline(tmp_path).runner.output("proposals").recomputed

    assert query(tmp_path, OPEN) == [("outside-disposal",), ("plot-w11-burn-200",)]
    # 120 t at 10, and a quarter of it away at 60. The plot's middle is 2.25 km along the road and 250 m off it.
    haul_t_km = 40 * 2.5 + 80 * (2.25 - 0.02 * 111.319 + 0.25)
    costs = query(tmp_path, "SELECT fixed_cost, processing_cost, transport_cost FROM plans WHERE is_recommended")
    assert costs == [pytest.approx((4000 * 2**0.5, 1200 + 30 * 60, 2 * haul_t_km), rel=0.003)]
    assert query(tmp_path, "SELECT max(expected_risk) FROM allocations WHERE leg = 'td'") == [(0,)]
    page = " ".join((tmp_path / "reports/report.html").read_text("utf-8").split())
    assert "30.0 tonnes of residue leave the study, at EUR 60 a tonne. Their risk is not counted." in page


@pytest.mark.slow
def test_the_report_shows_the_land_and_the_gain_over_the_listed_sites(tmp_path):
    town.write_town(tmp_path / "proposed")
    replace_in(town.write_town(tmp_path / "listed") / "study.toml", "[proposals]", "")
    for name in ("proposed", "listed"):
        run_pipeline(tmp_path / name)
    (alone,), (plan,) = (
        query(tmp_path / name, "SELECT expected_cost, expected_risk FROM plans WHERE is_recommended")
        for name in ("listed", "proposed")
    )
    folder = tmp_path / "proposed"
    ((name, sites, *figures),) = query(folder, "SELECT name, open_sites, expected_cost, expected_risk FROM what_ifs")
    assert (name, json.loads(sites)) == ("Listed sites alone", ["far", "A"])
    assert figures == pytest.approx(alone, rel=0.005)

    with chromium() as browser:
        page, errors = browser.new_page(), []
        page.on("pageerror", errors.append)
        page.goto((folder / "reports/report.html").as_uri())
        assert f"cost changes by −{1 - plan[0] / alone[0]:.0%}" in page.inner_text("#proposal-gain")
        assert "Ownership, zoning, ground and permits were not checked" in page.inner_text("#proposals")
        assert "The setbacks are assumptions, not the law" in page.inner_text("#proposals")
        assert [page.locator(f"#map {mark}").count() for mark in ("path.land", ".pin.proposed")] == [5, 1]
        assert errors == []

    pyogrio.read_dataframe(folder / "reports/plan.gpkg", layer="plots")[1:].to_file(folder / "raw/land.gpkg")
    replace_in(folder / "study.toml", "[proposals]", '[proposals]\nland = "raw/land.gpkg"')
    assert list(staged(folder, "proposals.plots")[0].plot_id) == ["plot-w12", "plot-w15", "plot-w15_2", "plot-w17"]


@pytest.mark.slow
def test_the_example_proposes_sites_once_its_block_is_uncommented(tmp_path):
    write_example(tmp_path)
    path = tmp_path / "study.toml"
    block = re.search(r"# \[proposals\]\n(# .*\n)+", path.read_text("utf-8"))[0]
    replace_in(path, block, block.replace("# ", ""))
    replace_in(path, "# compare_weights", "compare_weights")
    run_pipeline(tmp_path)
    assert query(tmp_path, "SELECT count(DISTINCT plot_id), count(plot_id) FROM sites") == [(10, 20)]
    assert any(site.startswith("plot-") for (site,) in query(tmp_path, OPEN))
    assert query(tmp_path, "SELECT behind_pct > 0 FROM what_ifs WHERE name = 'Listed sites alone'") == [(True,)]


@pytest.mark.slow
def test_on_malta_every_plot_is_on_eligible_land_and_clear_of_every_setback(reference_data, tmp_path):
    """By osmium's own areas and plain Shapely in UTM, with none of hw's readers or geometry."""
    plots, sites = staged(malta(tmp_path), "proposals.plots", "sites.sites")
    to_utm = Transformer.from_crs(4326, 32633, always_xy=True).transform
    factory, found = osmium.geom.WKBFactory(), {}
    keys = osmium.filter.KeyFilter("landuse", "natural", "waterway", "amenity", "boundary", "leisure")
    for thing in osmium.FileProcessor(reference_data / "studies/malta/raw/map.osm.pbf").with_areas().with_filter(keys):
        if thing.is_relation() or (
            thing.is_area() and (not thing.num_rings()[0] or "coastline" in dict(thing.tags).values())
        ):
            continue
        make = (
            factory.create_point
            if thing.is_node()
            else factory.create_linestring
            if thing.is_way()
            else factory.create_multipolygon
        )
        shape = shapely.transform(shapely.from_wkb(make(thing)), to_utm, interleaved=False)
        for tag in thing.tags:
            found.setdefault(tag.v, []).append(shapely.make_valid(shape))

    def drawn(values):
        return shapely.GeometryCollection([shape for value in values.split() for shape in found.get(value, [])])

    outlines = shapely.transform(shapely.from_wkb(plots.geometry), to_utm, interleaved=False)
    land = shapely.union_all(drawn("industrial brownfield quarry landfill").geoms).buffer(0.5)
    assert len(plots) > 40
    assert shapely.covers(land, outlines).all()
    assert shapely.area(outlines).min() >= 4995
    for values, setback_m in (
        ("residential", 500),
        ("school kindergarten college university", 500),
        ("water reservoir basin coastline river stream canal drain ditch", 100),
        ("protected_area national_park nature_reserve", 0.001),
    ):
        assert shapely.distance(drawn(values), outlines).min() >= setback_m, values
    proposed = sites[sites.is_proposed]
    assert (proposed.plot_id.nunique(), len(proposed)) == (20, 120)
    own_outlines = outlines[np.searchsorted(plots.plot_id, proposed.plot_id)]
    assert shapely.contains_xy(own_outlines, *to_utm(proposed.lon, proposed.lat)).all()


@pytest.mark.slow
def test_las_palmas_runs_with_no_plants_listed(reference_data, tmp_path):
    study = las_palmas(tmp_path)
    with (study / "study.toml").open("a") as file:
        file.write("plots = 4\n[solve]\ncompare_weights = []\n")
    run_pipeline(study)
    plants = "SELECT DISTINCT is_proposed FROM sites WHERE kind = 'treatment'"
    assert query(study, plants) == [(True,)]
    assert query(study, "SELECT unserved_t FROM plans") == [(pytest.approx(0, abs=0.5),)]
    assert query(study, "SELECT count(*) FROM warnings WHERE headline LIKE 'The map lacks many homes%'") == [(1,)]
