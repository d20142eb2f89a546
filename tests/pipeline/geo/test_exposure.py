from math import acos, pi, sqrt

import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from hw_pipeline.geo.exposure import people_exposed, people_near, route_population, site_population
from hw_pipeline.geo.forest import RouteForest
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.routes import find_routes
from hw_pipeline.ingest.population import read_population
from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.population import PopulationSettings
from hw_pipeline.study.settings.roads import RoadSettings
from tests.pipeline.geo.rasters import (
    LAT,
    LOCAL,
    LON,
    buffered,
    exact_people,
    forest_of,
    grid_of,
    moved,
    path_to_root,
    points_at,
)

EVEN = grid_of(np.full((200, 200), 10))  # 1,000 people per km², from -10 km to 10 km
DISC = 1000 * pi * 0.8**2
CRS_AND_CELL = [(LOCAL, 100), ("EPSG:4326", 1 / 1200), ("ESRI:54009", 250), ("EPSG:3857", 1000)]


def count(grid, *lines, corridor_m=800):
    forest, ends = forest_of(*lines)
    return route_population(grid, forest, ends, corridor_m, [f"R{i + 1}" for i in range(len(lines))])


def slow(*case):
    return pytest.param(*case, marks=pytest.mark.slow)


def segment_km2(radius_km, distance_km):
    """The part of a disc beyond a line at this distance from its centre."""
    return radius_km**2 * acos(distance_km / radius_km) - distance_km * sqrt(radius_km**2 - distance_km**2)


def random_forest(rng, size, step_m):
    """Two trees of winding roads that fork, cross, turn back and stand still, some along the axes."""
    parent = np.array([v - 1 if rng.random() < 0.85 else rng.integers(max(v, 1)) for v in range(size)])
    parent[[0, size // 2]] = -1
    steps = rng.normal(0, step_m, (size, 2)) * (rng.random((size, 2)) < 0.8)
    xy = steps.copy()
    for vertex in np.flatnonzero(parent >= 0):
        xy[vertex] += xy[parent[vertex]]
    return RouteForest(LOCAL, xy[:, 0], xy[:, 1], parent)


@pytest.mark.parametrize("end", [(5000, 0), (0, 5000), (-3000, 4000), (4000, -3000), (-5000, 1e-7)])
@pytest.mark.parametrize("corridor_m", [5, 800, 4000])
def test_a_straight_route_holds_a_band_and_two_half_discs(end, corridor_m):
    people, warnings = count(EVEN, [(13, 27), (13 + end[0], 27 + end[1])], corridor_m=corridor_m)
    corridor_km = corridor_m / 1000
    assert people == pytest.approx([1000 * (5 * 2 * corridor_km + pi * corridor_km**2)], rel=0.003)
    assert warnings == []


def test_a_route_of_no_length_holds_a_disc():
    assert count(EVEN, [(50, 70)], [(0, 0), (0, 0)])[0] == pytest.approx([DISC, DISC], rel=1e-3)


def test_many_short_edges_and_a_way_back_count_each_person_once():
    there = [(0, y) for y in range(0, 5001, 100)]
    assert count(EVEN, there, there + there[::-1])[0] == pytest.approx([8000 + DISC] * 2, rel=1e-3)


def test_the_middle_of_a_ring_road_is_not_counted():
    ring = [(0, 0), (4000, 0), (4000, 4000), (0, 4000), (0, 0)]
    outer_km2, hole_km2 = 16 + 16 * 0.8 + pi * 0.8**2, 2.4**2
    assert count(EVEN, ring)[0] == pytest.approx([1000 * (outer_km2 - hole_km2)], rel=0.003)


def test_a_branch_does_not_count_its_sibling_and_routes_keep_their_order():
    x_m, y_m = np.array([0.0, 0, 0, 0, 3000]), np.array([0.0, 2000, 6000, 3000, 2000])
    forest = RouteForest(LOCAL, x_m, y_m, np.array([-1, 0, 1, 1, 1]))
    people, _ = route_population(EVEN, forest, [3, 0, 2, 1, 3], 800, list("abcde"))
    assert people == pytest.approx(1600 * np.array([3, 0, 6, 2, 3]) + DISC, rel=1e-3)


def test_a_coarse_cell_counts_by_the_part_that_is_covered():
    people = np.zeros((10, 10))
    people[4, 5] = 1000  # from (0, 0) to (1000, 1000)
    assert count(grid_of(people, 1000), [(-3000, -500), (3000, -500)])[0] == pytest.approx([300], rel=0.003)


def test_a_village_that_the_corridor_barely_touches_is_counted_as_closely_as_a_city():
    people = np.zeros((100, 100))
    people[41, 50] = 500  # from y = 800 to 900, so the corridor takes a strip 11 m deep
    assert count(grid_of(people), [(-3000, 11), (3000, 11)])[0] == pytest.approx([55], rel=0.005)


@pytest.mark.parametrize(("crs", "cell"), CRS_AND_CELL)
@pytest.mark.parametrize(("corridor_m", "settled"), [(800, 1), (800, 0.02), slow(60, 0.5), slow(2500, 0.1)])
def test_every_route_of_a_random_forest_agrees_with_exactextract(crs, cell, corridor_m, settled):
    rng = np.random.default_rng(corridor_m)
    grid = grid_of(rng.lognormal(3, 1.5, (300, 300)) * (rng.random((300, 300)) < settled), cell, crs)
    grid.people[150, 150] = 1
    forest = random_forest(rng, 80, 500)
    ends = rng.choice(80, 10, replace=False)
    people, _ = route_population(grid, forest, ends, corridor_m, list(map(str, ends)))
    expected = exact_people(grid, [buffered(path_to_root(forest, end), corridor_m) for end in ends])
    assert expected.max() > 0
    assert people == pytest.approx(expected, rel=0.003, abs=0.02)


@pytest.mark.slow
def test_a_narrow_corridor_that_winds_a_long_way_is_counted_whole():
    lanes = [(x, y) for x in range(-9000, 9000, 1000) for y in ((-9000, 9000) if x % 2000 else (9000, -9000))]
    length_km = 18 * 18 + 17
    assert count(EVEN, lanes, corridor_m=10)[0] == pytest.approx([1000 * length_km * 0.02], rel=1e-3)


@pytest.mark.parametrize(("crs", "cell"), [("EPSG:4326", 1 / 6000), ("ESRI:54009", 20), ("EPSG:3857", 20)])
@pytest.mark.parametrize(("distance_m", "expected"), [(2950, 24), (3050, 0)])
def test_a_radius_is_in_true_metres_in_every_direction(crs, cell, distance_m, expected):
    grid = grid_of(np.zeros((600, 600)), cell, crs)
    lon, lat, _ = Geod(ellps="WGS84").fwd([LON] * 24, [LAT] * 24, np.arange(0, 360, 15), [distance_m] * 24)
    column, row = grid.locate(lon, lat, "OGC:CRS84")
    grid.people[row.astype(int), column.astype(int)] = 1
    assert site_population(grid, points_at((0, 0)), LOCAL, 3000)[0] == pytest.approx([expected])


def test_a_site_outside_the_raster_is_an_error():
    with pytest.raises(InputError, match=r"people.tif: The raster does not cover 2 sites.*: S2, S3\."):
        site_population(EVEN, points_at((0, 0), (10_001, 0), (0, -4e6)), LOCAL, 3000)


def test_a_route_that_leaves_the_raster_is_an_error_though_both_its_ends_are_on_it():
    detour = [(0, 0), (10_100, 0), *((9000, y) for y in range(0, 900, 100))]
    with pytest.raises(InputError, match=r"does not cover 1 route,.*: R2\."):
        count(EVEN, [(0, 0), (9900, 0)], detour)


def test_a_straight_edge_across_a_missing_tile_is_an_error():
    gaps = np.zeros((200, 200), dtype=bool)
    gaps[:, 110:120] = True  # x from 1 km to 2 km
    grid = grid_of(np.where(gaps, 0, 10), gaps=gaps)
    with pytest.raises(InputError, match="does not cover 1 route"):
        count(grid, [(0, 0), (3000, 0)])
    people, (warning,) = count(grid, [(800, 0)])
    assert people == pytest.approx([DISC - 1000 * segment_km2(0.8, 0.2)], rel=1e-3)
    assert "R1 34.3%" in warning.message  # 0.6887 km² of 2.0106


@pytest.mark.parametrize("place", [(9000, 0), (-9000, 0), (0, 9000), (0, -9000)])
def test_a_disc_over_the_edge_warns_with_the_share(place):
    people, (warning,) = site_population(EVEN, points_at((0, 0), place), LOCAL, 3000)
    assert people == pytest.approx([9000 * pi, 1000 * (9 * pi - segment_km2(3, 1))], rel=1e-3)
    assert "1 site " in warning.message
    assert "S2 29.2%" in warning.message  # 8.250 km² of 28.274


def test_many_overhanging_routes_make_one_warning_with_the_worst_first():
    _, (warning,) = count(EVEN, *([(9600 + step, 0)] for step in range(401)))
    assert "401 routes" in warning.message
    assert "area: R401 50.0%" in warning.message
    assert "and 396 more" in warning.message


def test_a_site_with_nobody_near_is_pointed_out():
    people, (warning,) = site_population(grid_of(np.zeros((100, 100))), points_at((0, 0)), LOCAL, 3000)
    assert people == [0]
    assert "nobody within 3000 m of 1 site: S1" in warning.message


def test_a_plan_exposes_each_person_once():
    lines = [[(0, 0), (0, 4000), (0, 8000)], [(0, 0), (0, 4000)], [(0, 4000), (0, 0)], [(-6000, 0), (-6000, 0)]]
    lonlat_lines = [*moved([shapely.LineString(line) for line in lines], LOCAL, "OGC:CRS84"), None]
    sites = points_at((6000, 0), (6000, 3000), (6000, 0))[["lon", "lat"]].to_numpy()
    two_discs_km2 = 2 * (9 * pi - segment_km2(3, 1.5))
    expected = 8 * 1600 + 2 * DISC + 1000 * two_discs_km2
    for points in (sites, shapely.points(sites)):
        assert people_exposed(EVEN, lonlat_lines, points, LOCAL, 800, 3000) == pytest.approx(expected, rel=1e-3)


@pytest.mark.slow
def test_a_tangled_plan_agrees_with_exactextract():
    rng = np.random.default_rng(4)
    grid = grid_of(rng.lognormal(3, 1.5, (300, 300)), 1 / 1200, "EPSG:4326")
    forest = random_forest(rng, 150, 700)
    lines = [path_to_root(forest, end) for end in range(0, 150, 7)]
    site = shapely.Point(2000, 1000)
    (expected,) = exact_people(grid, [shapely.union_all([*(buffered(line, 200) for line in lines), site.buffer(1500)])])
    lonlat_lines, lonlat_sites = moved(lines, LOCAL, "OGC:CRS84"), moved([site], LOCAL, "OGC:CRS84")
    assert people_exposed(grid, lonlat_lines, lonlat_sites, LOCAL, 200, 1500) == pytest.approx(expected, rel=0.003)


def test_nothing_exposes_nobody():
    assert people_exposed(EVEN, [], [], LOCAL, 800, 3000) == 0
    assert len(route_population(EVEN, forest_of([(0, 0)])[0], [], 800, [])[0]) == 0
    assert len(site_population(EVEN, points_at((0, 0))[:0], LOCAL, 3000)[0]) == 0
    assert len(people_near(EVEN, [], [], LOCAL, 800)) == 0


def test_density_for_routing_does_not_fall_at_the_edge_and_is_unknown_beyond_it():
    people = np.full((200, 200), 10)
    people[:, :100] = 30
    density = people_near(grid_of(people), [-5000, 0, 5000, 9990, 50_000], [0, 0, 0, 9990, 0], LOCAL, 800)
    assert density == pytest.approx([3000, 2000, 1000, 1000, np.nan], rel=0.02, nan_ok=True)


@pytest.mark.parametrize("gaps", [None, np.eye(3, dtype=bool)])
def test_a_grid_is_the_same_after_saving(tmp_path, gaps):
    grid = grid_of(np.arange(9).reshape(3, 3), 1 / 1200, "EPSG:4326", gaps)
    grid.save(tmp_path / "grid")
    np.testing.assert_equal(vars(PopulationGrid.load(tmp_path / "grid")), vars(grid))


@pytest.mark.slow
@pytest.mark.parametrize(("study", "roads"), [("wuhan", "roads.graphml"), ("las_palmas", "roads.osm.pbf")])
def test_the_shortest_and_emptiest_real_routes_agree_with_exactextract(reference_data, study, roads):
    folder, settings = reference_data / "studies" / study, RoadSettings(path=f"raw/{roads}")
    network, _ = read_roads(settings, folder)
    rng = np.random.default_rng(1)
    nodes = rng.choice(network.node_count, 220, replace=False)
    points = pd.DataFrame({"id": nodes.astype(str), "lon": network.lon[nodes], "lat": network.lat[nodes]})
    points = points.assign(kind=["generators"] * 200 + ["treatment"] * 20, name="", source="random")
    routes, _ = find_routes(network, points, settings)
    forest, table = routes.forest, routes.table
    population = PopulationSettings(path="raw/population.tif", unit="count")
    grid, _ = read_population(population, folder, (-1e5, -1e5, 1e5, 1e5), forest.crs_wkt)

    for corridor_m in (100, 800, 3000):
        people, _ = route_population(grid, forest, table["vertex"], corridor_m, list(table["origin_id"]))
        rows = np.r_[people.argsort()[:15], table["distance_km"].to_numpy().argsort()[:15], rng.choice(len(table), 10)]
        lines = [path_to_root(forest, vertex) for vertex in table["vertex"][rows]]
        expected = exact_people(grid, shapely.buffer(lines, corridor_m, quad_segs=64), forest.crs_wkt)
        assert people[rows] == pytest.approx(expected, rel=0.003)
