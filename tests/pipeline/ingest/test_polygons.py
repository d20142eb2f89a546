"""People, districts and land come in one way: repaired alike, with repeats found, and never cut short by a server."""

import json
from math import pi
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import shapely

from hw_pipeline.geo import polygons
from hw_pipeline.geo.burden import people_by_district
from hw_pipeline.geo.exposure import site_population
from hw_pipeline.geo.projection import LONLAT, local_crs, reproject_shapes
from hw_pipeline.ingest.cut_short import require_whole
from hw_pipeline.ingest.land import read_land
from hw_pipeline.ingest.landmarks import read_landmarks
from hw_pipeline.ingest.population import read_population
from hw_pipeline.ingest.roads.areas import read_areas
from hw_pipeline.problems import InputError
from hw_pipeline.scripting import Study
from hw_pipeline.study import load_settings
from tests.pipeline.geo.rasters import LOCAL, points_at
from tests.pipeline.ingest.test_population_tables import EAST, WEST, near, total, window, write_shapes
from tests.pipeline.stages.test_burden import with_districts
from tests.pipeline.studies import replace_in

CASES = Path(__file__).with_name("cases")
TOWN = local_crs([10], [50]).to_wkt()


def people_of(folder):
    return read_population(load_settings(folder).population, folder, (-9000, -9000, 9000, 9000), TOWN)


@pytest.mark.parametrize(
    ("case", "people", "named"),
    [("tract-in-several-rows", 8824, '"T0404"'), ("tracts-twice-half-a-metre-apart", 5004, '"T0000"')],
)
def test_a_tract_in_several_rows_counts_once(case, people, named):
    grid, (warning,) = people_of(CASES / case)
    plant = pd.read_csv(CASES / case / "raw/sites.csv").query("id == 'plant'")
    assert site_population(grid, plant, TOWN, 3000)[0] == pytest.approx([people], rel=0.002)
    assert named in warning.message and warning.left_out


def test_parts_of_a_tract_are_known_by_a_code_under_any_header(tmp_path):
    shapes = [WEST, shapely.box(0, 1000, 1000, 4000), EAST]
    write_shapes(tmp_path / "a.gpkg", shapes, 집계구=["11010530", "11010530", "11010540"], population=[400, 400, 70])
    grid, (warning,) = window(tmp_path, "a.gpkg")
    assert '"11010530"' in warning.message
    assert near(grid, -500, 0, 400) == pytest.approx(100 * pi * 0.16, rel=1e-3)  # 400 people on 4 km²
    assert total(tmp_path, "a.gpkg", combine="tiles") == pytest.approx(470)
    assert total(tmp_path, "a.gpkg", combine="sum") == pytest.approx(870)


def test_the_code_of_a_larger_area_joins_nothing(tmp_path):
    shapes = [shapely.box(x, 0, x + 500, 500) for x in range(0, 3000, 500)]
    write_shapes(tmp_path / "a.geojson", shapes, id=list("aabbcc"), population=[5, 5, 6, 7, 8, 9])
    assert total(tmp_path, "a.geojson") == pytest.approx(40)


def test_copies_a_little_apart_are_repeats_without_an_id_and_across_files(tmp_path):
    write_shapes(tmp_path / "a.geojson", [WEST, EAST], population=[1200, 800])
    write_shapes(tmp_path / "b.gpkg", [shapely.box(-997, -498, 2, 503)], "EPSG:32650", population=[1250])
    with pytest.raises(InputError, match=r"b\.gpkg, row 1: It gives the same place as row 1 of a\.geojson"):
        window(tmp_path, ["a.geojson", "b.gpkg"])
    assert total(tmp_path, ["a.geojson", "b.gpkg"], combine="tiles") == pytest.approx(1250 + 800)


@pytest.mark.parametrize(("shift_m", "warned"), [(300, True), (20, False)])
def test_an_overlap_is_told_and_a_sliver_is_not(tmp_path, shift_m, warned):
    write_shapes(tmp_path / "a.geojson", [WEST, shapely.box(-shift_m, -500, 1000, 500)], population=[1200, 800])
    warnings = window(tmp_path, "a.geojson")[1]
    assert [(warning.row, "overlaps" in warning.message) for warning in warnings] == [(2, True)] * warned


def test_overlaps_agree_with_measuring_every_pair():
    corners = np.random.default_rng(3).uniform(0, 100, (80, 1, 2)) + np.random.default_rng(4).uniform(0, 30, (80, 5, 2))
    shapes = shapely.convex_hull(shapely.multipoints(corners))
    area = shapely.area(shapes)
    share = shapely.area(shapely.intersection(shapes[:, None], shapes)) / area[:, None]
    expected = np.argwhere((share >= 0.1) & (area[:, None] < area))
    assert len(expected) > 50
    assert sorted(zip(*polygons.overlaps(shapes)[:2], strict=True)) == list(map(tuple, expected))


def test_an_island_that_is_written_as_a_hole_is_part_of_its_district():
    folder = CASES / "district-island-as-hole"
    _, districts, warnings = read_landmarks(load_settings(folder), folder)
    shapes = reproject_shapes(shapely.from_wkb(districts.geometry.to_numpy()), LONLAT, TOWN)
    assert (districts.name[0], warnings) == ("Ash", [])
    assert people_by_district(people_of(folder)[0], TOWN, shapes)[0] == pytest.approx(8000, rel=0.005)


def square(west, side=1):
    return shapely.box(10 + west / 100, 0, 10 + (west + side) / 100, side / 100)


@pytest.mark.parametrize(
    ("shape", "squares"),
    [
        (shapely.Polygon(square(0).exterior, [square(2, 2).exterior]), 1 + 4),
        (shapely.Polygon([(10, 0), (10.02, 0.02), (10.02, 0), (10, 0.02)]), 2),  # a bow tie
        (shapely.MultiPolygon([square(0, 2), square(1, 2)]), 6),
        (shapely.GeometryCollection([square(0, 2), square(1, 2)]), 6),
    ],
)
def test_every_reader_repairs_alike(tiny, shape, squares):
    name = "raw/wards.geojson"
    settings = load_settings(with_districts(tiny, [("A", shape)]))
    district = shapely.from_wkb(read_landmarks(settings, tiny)[1].geometry[0])
    land = read_land("raw/roads.osm", name, tiny).land["shape"][0]
    assert shapely.area([district, land, *read_areas(name, tiny)]) == pytest.approx([squares * 1e-4] * 3)
    replace_in(tiny / name, '"Ward": "A"', '"density": 1000')
    people = window(tiny, name, unit="density", crs=local_crs([10.02], [0]).to_wkt())[0].people.sum(dtype=float)
    assert people == pytest.approx(1000 * squares * 1.1132 * 1.1057, rel=0.001)


def test_hospitals_that_a_server_cut_short_are_refused():
    (problem,) = Study(CASES / "hospitals-cut-by-server").check()
    assert problem.source == "raw/hospitals.geojson" and "cut it short" in problem.message


@pytest.mark.parametrize(
    "mark",
    [
        {"numberMatched": 2400, "numberReturned": 1},
        {"totalFeatures": 2},
        {"links": [{"rel": "next", "href": "?offset=1"}]},
        {"error": {"code": 500}},
    ],
)
def test_no_polygons_are_read_from_part_of_an_answer(tiny, mark):
    name = "raw/wards.geojson"
    settings = load_settings(with_districts(tiny, [("A", square(0))]))
    (tiny / name).write_text(json.dumps(json.loads((tiny / name).read_text()) | mark))
    for read in (
        lambda: read_landmarks(settings, tiny),
        lambda: read_land("raw/roads.osm", name, tiny),
        lambda: read_areas(name, tiny),
        lambda: window(tiny, name),
    ):
        with pytest.raises(InputError, match=f"{name}: The server that wrote it cut it short"):
            read()


@pytest.mark.parametrize(
    "mark",
    [
        {"exceededTransferLimit": False},
        {"numberMatched": 1, "links": [{"rel": "next"}]},
        {"totalFeatures": "unknown"},
        {"remark": "Drawn by the planning office"},
    ],
)
def test_a_whole_answer_passes(mark):
    assert require_whole({"features": [{}]} | mark, "a.geojson") is None


def census_grid(folder, empty_cells):
    """Cells of 500 m over 6 km square, with nobody in the 2 km square at the middle."""
    x, y = (axis.ravel() for axis in np.meshgrid(*[np.arange(-2750, 3000, 500)] * 2))
    cells = pd.DataFrame({"x": x, "y": y, "population": np.arange(144) + 1 - empty_cells})
    cells[np.maximum(abs(x), abs(y)) > 1000].to_csv(folder / "a.csv", index=False)
    return window(folder, "a.csv", declared_crs=LOCAL)


def test_a_grid_of_inhabited_cells_is_doubted_only_past_its_outline(tmp_path):
    grid, (note,) = census_grid(tmp_path, empty_cells=0)
    assert note.is_note and "inhabited places only" in note.message
    _, (beyond,) = site_population(grid, points_at((0, 0), (3000, 0)), LOCAL, 1000 * 2**0.5)
    (place,) = beyond.places
    assert place.id == "S2" and float(place.label[3:-1]) == pytest.approx(50, abs=1.5)


def test_a_hole_in_a_grid_that_lists_its_empty_cells_is_missing_data(tmp_path):
    grid, warnings = census_grid(tmp_path, empty_cells=1)
    _, (beyond,) = site_population(grid, points_at((0, 0)), LOCAL, 2000)
    assert warnings == [] and float(beyond.places[0].label[3:-1]) == pytest.approx(100 / pi, abs=2)
