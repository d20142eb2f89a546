"""The tiny study with trucks: A and B lie 11.1 and 8.9 km along one road from the far plant."""

import math
import re

import geopandas
import pandas as pd
import pytest

from hw_model import InfeasibleError
from hw_pipeline.ingest.hospitals.reader import read_hospitals
from hw_pipeline.ingest.tour_distances import read_tour_distances
from hw_pipeline.problems import InputError
from hw_pipeline.resources import SQL
from hw_pipeline.stages.plans.planning import as_planned
from hw_pipeline.study.loading import load_settings
from hw_pipeline.study.settings.tables import TableSource
from hw_pipeline.workflows.pipeline import open_pipeline
from hw_pipeline.workflows.review import Review
from tests.pipeline.browser import chromium
from tests.pipeline.studies import KM_PER_DEGREE, hw, query, replace_in, run_pipeline, write_tiny_study

FLEET = "\n[fleet]\npayload_t = 3\ncost_per_km = 0.6\ncost_per_hour = 30\nmax_storage_days = 5\n"
A_KM, B_KM = 0.10 * KM_PER_DEGREE, 0.08 * KM_PER_DEGREE


def add_fleet(study, more=""):
    with (study / "study.toml").open("a") as settings:
        settings.write(FLEET + more)
    return study


def people_along(km):
    return 100 * (1.6 * km + math.pi * 0.8**2)


@pytest.fixture(scope="module")
def toured(tmp_path_factory):
    study = add_fleet(write_tiny_study(tmp_path_factory.mktemp("rounds") / "study"))
    run_pipeline(study)
    return study


def test_one_tour_with_its_cost_and_its_risk_as_driven(toured):
    [(minutes,)] = query(
        toured, "SELECT minutes FROM routes WHERE (leg, origin_id, destination_id) = ('gt', 'A', 'far')"
    )
    hours = (2 * minutes + 2 * 15 + 30) / 60
    cost, risk = 73 * (0.6 * 2 * A_KM + 30 * hours), 2 * (40 * people_along(A_KM) + 80 * people_along(B_KM))
    assert query(toured, "SELECT stop_number, hospital_id, 73 * load_t FROM tour_stops") == [
        (1, "A", pytest.approx(40)),
        (2, "B", pytest.approx(80)),
    ]
    [fleet] = query(toured, "SELECT trucks, km, hours, cost, risk FROM fleet WHERE site_id = 'far'")
    assert fleet == pytest.approx((1, 73 * 2 * A_KM, 73 * hours, cost, risk), rel=2e-3)
    by_leg = dict(query(toured, "SELECT leg, sum(expected_cost) FROM shipments WHERE is_recommended GROUP BY leg"))
    assert by_leg == pytest.approx({"gt": cost, "td": 2 * 30 * 0.04 * KM_PER_DEGREE}, rel=2e-3)
    assert query(toured, (SQL / "examples/tours_and_their_stops.sql").read_text()) == [
        (1, "Far plant", ["Alpha", "Beta"], 73, 22.3, round(hours, 1))
    ]


def test_the_tour_is_in_every_output(toured):
    line = geopandas.read_file(toured / "reports/plan.gpkg", layer="tours").geometry[0]
    assert (line.is_closed, line.coords[0][0], line.length) == (True, pytest.approx(10.10), pytest.approx(0.2))
    stops = pd.read_excel(toured / "reports/plan.xlsx", sheet_name="Stops", engine="openpyxl")
    assert stops[["Plant", "Stop", "Hospital"]].to_numpy().tolist() == [
        ["Far plant", 1, "Alpha"],
        ["Far plant", 2, "Beta"],
    ]
    page = (toured / "reports/report.html").read_text("utf-8")
    assert "Rounds: 1 truck on 1 tour" in page
    assert "<bdi>Alpha</bdi> → <bdi>Beta</bdi>" in page


def test_later_stages_get_the_prices_that_the_plans_had(toured):
    with open_pipeline(toured) as pipeline:
        instance = as_planned(pipeline.runner.whole_study).mean
    [(cost,)] = query(toured, "SELECT cost FROM fleet")
    assert instance.transport_cost["gt"][0, :, 1] @ [40, 80] == pytest.approx(cost, rel=2e-3)


def test_a_hospital_that_no_shift_can_reach_is_named(tiny):
    add_fleet(tiny, "shift_hours = 0.85\n")
    words = r"No shift of 0.85 hours can fetch the waste of 1 hospital: A \(Alpha\) takes 1.*`fleet.shift_hours` to 1 "
    review = Review(tiny, lambda _: None)
    review.look_at_everything()
    assert re.search(words, str(review.shortfalls[0]))
    with pytest.raises(InfeasibleError, match=words):
        run_pipeline(tiny)


def test_the_shift_is_named_when_the_plant_within_reach_is_too_small(tiny):
    replace_in(tiny / "raw/sites.csv", "50000,10,1000", "50000,10,100")
    with pytest.raises(InfeasibleError, match=r"A shift of 1 hours is too short for 2 pairs"):
        run_pipeline(add_fleet(tiny, "shift_hours = 1\n"))


@pytest.mark.parametrize("cell", ["0", "400", "weekly"])
def test_storage_days_must_be_days(tiny, cell):
    (tiny / "raw/hospitals.csv").write_text(f"id,lon,lat,beds,max_storage_days\nA,10,0,100,\nB,10.02,0,200,{cell}\n")
    assert len(read_hospitals(load_settings(tiny), tiny)[0]) == 2  # the column means nothing without a fleet
    with pytest.raises(InputError, match="row 3"):
        read_hospitals(load_settings(add_fleet(tiny)), tiny)


def test_a_table_of_distances_and_storage_days_of_their_own(tiny):
    replace_in(tiny / "study.toml", 'roads.path = "raw/roads.osm"', 'distances.path = "raw/km.csv"')
    rows = [
        "A,far,gt,12,50",
        "B,far,gt,9,40",
        "C,far,gt,10,30",
        "far,A,td,4,0",
        "A,B,gg,3,7",
        "B,C,gg,2,1",
        "A,C,gg,4,1",
    ]
    (tiny / "raw/km.csv").write_text("\n".join(["from,to,leg,km,population", *rows]))
    hospitals = "id,lon,lat,waste_t,max_storage_days\nA,10,0,40,\nB,10.02,0,80,\nC,10.02,0.01,10,1\n"
    (tiny / "raw/hospitals.csv").write_text(hospitals)
    with open_pipeline(add_fleet(tiny)) as pipeline:
        tours = pipeline.runner.output("plans").table("tours")
    assert tours[["times_a_year", "distance_km", "hours", "risk"]].to_numpy().tolist() == [
        pytest.approx([365, 20, 20 / 40 + 0.75, 2 * 10 * 30]),
        pytest.approx([73, 24, 24 / 40 + 1, 2 * (40 * 47 + 80 * 40)]),
    ]


def test_pairs_of_hospitals_serve_both_ways_and_missing_ones_are_told(tmp_path):
    (tmp_path / "km.csv").write_text("from,to,km\nA,p,5\nB,p,6\nC,p,7\np,A,8\nA,B,1\nB,C,2\nC,B,3\n")
    points = pd.DataFrame({"id": [*"ABCp"], "kind": ["generators"] * 3 + ["treatment"]})
    routes = pd.DataFrame({"leg": "gt", "origin_id": [*"ABC"], "destination_id": "p", "distance_km": [5, 6, 7]})
    km, _, (warning,) = read_tour_distances(TableSource(path="km.csv"), tmp_path, points, routes)
    assert km.tolist() == [[0, 1, math.inf, 5], [1, 0, 2, 6], [math.inf, 3, 0, 7], [8, 6, 7, 0]]
    assert warning.message.startswith("1 of the 3 pairs of hospitals have no distance")


@pytest.mark.slow
def test_the_examples_commented_fleet_runs(tmp_path):
    assert hw("init", tmp_path / "example").returncode == 0
    settings = tmp_path / "example/study.toml"
    block = re.search(r"^# \[fleet\]\n(# .*\n)+", settings.read_text("utf-8"), re.M)[0]
    replace_in(settings, block, block.replace("# ", ""))
    result = hw("run", settings.parent)
    assert result.returncode == 0, result.stderr
    assert re.search(r"Fleet \d+ trucks? on \d+ tours", result.stdout)
    [(fetched_t, most_t, most_hours, waste_t)] = query(
        settings.parent,
        "SELECT sum(load_t * times_a_year), max(load_t), max(hours), (SELECT sum(waste_t) FROM hospitals) FROM tours",
    )
    assert (fetched_t, most_t <= 3 + 1e-6, most_hours <= 8) == (pytest.approx(waste_t), True, True)


@pytest.mark.slow
def test_the_map_draws_tours_for_the_recommended_plan_only(toured):
    with chromium() as browser:
        page = browser.new_page()
        page.goto((toured / "reports/report.html").as_uri())
        assert (page.locator(".route-tour").count(), page.locator(".route-waste").count()) == (1, 0)
        page.select_option("#plan-menu", "w0")
        assert (page.locator(".route-tour").count(), page.locator("#fleet").count()) == (0, 0)
        assert page.locator(".route-waste").count() > 0
