import base64
import io

import numpy as np
import pytest
import shapely
from affine import Affine
from PIL import Image
from pyproj import CRS

from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.report.page.basemap import DENSITY_SHADES, Backdrop, MapExtent, population_layer
from hw_pipeline.report.page.script_data import script_data
from hw_pipeline.report.page.stretches import END, encode_lines, split_into_stretches
from hw_pipeline.report.reported_run import ReportedRun


def steps(line):
    return {frozenset(pair) for pair in zip(line.coords[:-1], line.coords[1:], strict=True) if pair[0] != pair[1]}


def stretches_of(shared, route):
    link = shared.first_link[route]
    while link != END:
        yield shared.stretches[shared.link_stretch[link]]
        link = shared.link_next[link]


def test_a_shared_road_is_stored_once():
    trunk = [(1, 0), (2, 0), (3, 1)]
    routes = np.array([shapely.LineString([(0, 1), *trunk]), None, shapely.LineString([(0, -1), *trunk])])
    shared = split_into_stretches(routes)
    assert [list(line.coords) for line in shared.stretches] == [[(0, 1), (1, 0)], trunk, [(0, -1), (1, 0)]]
    assert (len(shared.link_next), shared.first_link[1]) == (3, END)


@pytest.mark.parametrize("seed", range(20))
def test_stretches_add_up_to_each_route(seed):
    """Random walks cross, stand still, turn back and run against each other."""
    walks = np.random.default_rng(seed).integers(-1, 2, size=(6, 12, 2)).cumsum(axis=1)
    routes = shapely.linestrings(walks)
    shared = split_into_stretches(routes)
    for number, route in enumerate(routes):
        found = list(stretches_of(shared, number))
        assert set().union(*map(steps, found)) == steps(route)
        assert sum(line.length for line in found) == pytest.approx(route.length)


def test_lines_are_encoded_as_steps():
    lines = np.array([shapely.LineString([(1, 2), (1.5, 2), (1.5, 1)]), shapely.LineString([(-3, 0), (-3, 0.001)])])
    assert encode_lines(lines) == [[100_000, 200_000, 50_000, 0, 0, -100_000], [-300_000, 0, 0, 100]]


def colour_at(address, across, down):
    image = Image.open(io.BytesIO(base64.b64decode(address.partition(",")[2]))).convert("RGB")
    return "#" + bytes(image.getpixel((int(across * image.width), int(down * image.height)))).hex()


@pytest.mark.parametrize("west", [10.0, 179.99])
def test_population_is_shaded_by_density_not_by_count(west):
    # At 60° north a cell of 0.01° is 0.558 by 1.114 km: 700 people make 1,126 per km², and 3,300 make 5,309.
    people = np.array([[700, 3_300], [70, 10_000]], dtype=np.float32)
    grid = PopulationGrid(people, Affine(0.01, 0, west, 0, -0.01, 60.01), CRS("EPSG:4326").to_wkt())
    picture = population_layer(grid, MapExtent(west, 59.99, west + 0.02, 60.01))
    assert [colour_at(picture, across, down) for down in (0.25, 0.75) for across in (0.25, 0.75)] == [
        DENSITY_SHADES[least] for least in (1_000, 5_000, 100, 15_000)
    ]


def test_a_study_across_the_antimeridian_stays_in_one_piece(tables):
    tables["routes"]["geometry"] = None
    tables["hospitals"]["lon"] = 179.9
    tables["sites"]["lon"] = -179.9
    west, _, east, _ = script_data(ReportedRun(tables), Backdrop())["map"]["view"]
    assert 179.8 < west < 179.9
    assert 180.1 < east < 180.2
