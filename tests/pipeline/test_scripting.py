"""A study from Python. The tiny study's hospitals make 40 and 80 t, and a quarter of that is left as residue."""

import os
from itertools import pairwise

import duckdb
import geopandas as gpd
import numpy as np
import osmnx
import pandas as pd
import pyproj
import pytest

import hw_pipeline
from hw_pipeline import InfeasibleError, InputError, Study
from hw_pipeline.warehouse.schema import RELATIONS, VIEWS
from tests.pipeline.studies import KM_PER_DEGREE, copy_study, query, replace_in, write_tiny_study

# Fixed costs, processing, and haulage at 2 a tonne-kilometre, with distances in degrees.
COST_WITH_FAR = 15_000 + 120 * 10 + 30 * 4 + 2 * (40 * 0.10 + 80 * 0.08 + 30 * 0.04) * KM_PER_DEGREE
COST_WITH_NEAR_AT_9000 = 14_000 + 120 * 10 + 30 * 4 + 2 * (40 * 0.04 + 80 * 0.02 + 30 * 0.02) * KM_PER_DEGREE


def cost(outcome):
    return outcome.table("plans").query("is_recommended").expected_cost.item()


def test_the_public_names_can_be_imported():
    assert all(getattr(hw_pipeline, name).__name__ == name for name in hw_pipeline.__all__)
    assert not hasattr(hw_pipeline, "RunOrTrial")


def test_check_lists_what_would_stop_a_run_and_raises_nothing(tiny, tmp_path):
    study = Study(str(tiny))
    replace_in(tiny / "raw/hospitals.csv", "10.02,0", "10.02,0.02")  # 2 km from the road
    assert study.check() == []
    assert "raw/hospitals.csv" in [warning.source for warning in study.review().warnings]
    replace_in(tiny / "raw/hospitals.csv", "200", "9900")
    [shortfall] = study.check()
    assert "4,000 t" in shortfall.message
    replace_in(tiny / "raw/hospitals.csv", "9900", "many")
    assert [(problem.source, problem.row) for problem in study.check()] == [("raw/hospitals.csv", 3)]
    [missing] = Study(tmp_path / "absent").check()
    assert "hw init" in missing.remedy


@pytest.mark.slow
def test_a_run_gives_every_relation_as_the_database_has_it(tiny):
    environment = dict(os.environ)
    run = Study(tiny).run()
    assert dict(os.environ) == environment
    assert (run.is_new, cost(run)) == (True, pytest.approx(COST_WITH_FAR))
    with duckdb.connect(run.database, read_only=True) as connection:
        for name in RELATIONS | VIEWS:
            ours, stored = run.table(name), connection.sql(f"FROM {name}").df()
            assert isinstance(ours, gpd.GeoDataFrame) == ("geometry" in stored), name
            columns = [column for column in stored if column != "geometry"]
            in_order = (
                pd.DataFrame(table[columns]).sort_values(columns, ignore_index=True) for table in (ours, stored)
            )
            pd.testing.assert_frame_equal(*in_order)


@pytest.mark.slow
def test_a_run_keeps_its_tables_when_this_study_or_another_runs_again(tiny, tmp_path):
    first, other = Study(tiny).run(), write_tiny_study(tmp_path / "other")
    assert (Study(tiny).run().run_id, Study(tiny).run().is_new) == (first.run_id, False)
    replace_in(other / "raw/sites.csv", "50000", "9000")
    assert cost(Study(other).run()) == pytest.approx(COST_WITH_NEAR_AT_9000)
    assert query(tiny, "SELECT run_id FROM history.runs") == [(first.run_id,)]

    replace_in(tiny / "raw/sites.csv", "50000", "9000")
    second = Study(tiny).run()
    assert (cost(first), cost(second)) == pytest.approx((COST_WITH_FAR, COST_WITH_NEAR_AT_9000))
    assert list(first.table("history.runs").run_id) == [first.run_id]
    assert list(second.table("history.runs").run_id) == [first.run_id, second.run_id]
    assert cost(second) == pytest.approx(COST_WITH_NEAR_AT_9000)  # still, with the history read


def test_a_trial_takes_settings_cells_and_numpy_s_numbers(planned):
    values = {"sites.near.fixed_cost": np.int64(9000), "solve.seed": np.int64(3), "solve.compare_weights": np.ones(1)}
    trial = Study(planned).trial(values)
    assert cost(trial) == pytest.approx(COST_WITH_NEAR_AT_9000)
    assert sorted(trial.table("recommended_sites").site_id) == ["A", "near"]
    assert trial.table("shipments").query("is_recommended").expected_t.sum() == pytest.approx(120 + 30)
    assert len(trial.table("history.runs")) == 2
    assert query(planned, "SELECT count(*) FROM history.runs") == [(1,)]

    routes = trial.table("routes")
    route = routes.query("leg == 'gt' and origin_id == 'A' and destination_id == 'far'")
    assert (routes.crs, route.total_bounds) == ("EPSG:4326", pytest.approx([10, 0, 10.1, 0], abs=1e-6))
    assert isinstance(trial.table("tours"), gpd.GeoDataFrame) and trial.table("tours").empty
    for name in ("route", "routes; DROP TABLE history.runs", "other.routes"):
        with pytest.raises(KeyError, match="has no table or view"):
            trial.table(name)


@pytest.mark.parametrize(
    ("values", "rules", "error", "words"),
    [
        ({"solve.cost_wieght": 1}, (), InputError, "trial: `solve.cost_wieght` is not a setting"),
        ({"solve.cost_weight": float("nan")}, (), InputError, "finite"),
        ({}, ["permit"], InputError, "must be a function"),
        ({"waste.growth": 19}, (), InfeasibleError, "2,400 t"),
    ],
)
def test_a_trial_that_fails_raises_a_public_error(planned, values, rules, error, words):
    with pytest.raises(error, match=words):
        Study(planned).trial(values, rules=rules)


def test_the_road_graph_needs_only_the_map(tiny):
    (tiny / "raw/population.tif").unlink()
    graph = Study(tiny).road_graph()
    assert (len(graph), graph.size("length")) == (13, pytest.approx(2 * 120 * KM_PER_DEGREE))  # 0.12° each way
    assert sorted(path.name for path in tiny.iterdir()) == ["raw", "study.toml"]
    replace_in(tiny / "study.toml", "roads.path", "distances.path")
    with pytest.raises(InputError, match="has no roads"):
        Study(tiny).road_graph()


@pytest.mark.slow
def test_osmnx_measures_the_routes_of_a_real_city_as_hw_does(las_palmas, tmp_path):
    study = Study(copy_study(las_palmas, tmp_path / "study"))
    routes = study.trial({"roads.turn_restrictions": False, "doubt.draws": 0}).table("routes")
    graph = study.road_graph()
    node_at = {(round(at["x"], 6), round(at["y"], 6)): node for node, at in graph.nodes(data=True)}
    ratios = []
    for line in routes.geometry.dropna()[::7]:
        on_route = [node_at[place] for place in map(tuple, np.round(line.coords, 6)) if place in node_at]
        path = osmnx.shortest_path(graph, on_route[0], on_route[-1])
        ends = [(graph.nodes[node]["x"], graph.nodes[node]["y"]) for node in (path[0], path[-1])]
        first, last = (np.linalg.norm(np.array(line.coords) - end, axis=1).argmin() for end in ends)
        hw_m = pyproj.Geod(ellps="WGS84").line_length(*np.array(line.coords[first : last + 1]).T)
        ratios.append(sum(graph[u][v][0]["length"] for u, v in pairwise(path)) / hw_m)
    # The graph also lets a truck cut through roads that are for deliveries only.
    assert len(ratios) > 10 and np.median(ratios) == pytest.approx(1, abs=1e-4)
    assert 0.9 < min(ratios) <= max(ratios) < 1.0001
