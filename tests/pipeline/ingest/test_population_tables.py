"""Population as polygons, cells and points."""

import json
from math import pi

import geopandas
import h3
import numpy as np
import pandas as pd
import pytest
import shapely
from affine import Affine

from benchmarks.routes import moved
from hw_pipeline.geo import spreading
from hw_pipeline.geo.exposure import people_near, route_population, site_population
from hw_pipeline.geo.projection import local_crs
from hw_pipeline.problems import InputError
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.geo.rasters import LAT, LOCAL, LON, forest_of, points_at
from tests.pipeline.ingest.test_population import read
from tests.pipeline.studies import copy_study, query, replace_in, run_pipeline

WEST, EAST = shapely.box(-1000, -500, 0, 500), shapely.box(0, -500, 1000, 500)  # 1 km² each


def write_shapes(path, shapes, crs="OGC:CRS84", **columns):
    geopandas.GeoDataFrame(columns, geometry=moved(np.array(shapes), LOCAL, crs), crs=crs).to_file(path)


def write_points(path, xy_m, people):
    points_at(*xy_m)[["lon", "lat"]].assign(population=people).to_csv(path, index=False)


def window(folder, path, **settings):
    return read(folder, path, reach_m=4000, **settings)


def total(folder, path, **settings):
    grid, warnings = window(folder, path, **settings)
    assert warnings == []
    return grid.people.sum(dtype=float)


def near(grid, x_m, y_m, radius_m):
    return site_population(grid, points_at((x_m, y_m)), LOCAL, radius_m)[0][0]


@pytest.mark.parametrize(
    ("name", "crs"), [("a.geojson", "OGC:CRS84"), ("a.gpkg", "EPSG:3857"), ("a.shp", "EPSG:32650")]
)
def test_census_polygons_hold_their_people_evenly(tmp_path, name, crs):
    write_shapes(tmp_path / name, [WEST, EAST], crs, population=[1200, 800])
    grid, warnings = window(tmp_path, name)
    assert warnings == []
    assert near(grid, 0, 0, 3000) == pytest.approx(2000, rel=1e-6)
    assert near(grid, -500, 0, 400) == pytest.approx(1200 * pi * 0.16, rel=1e-3)


def test_polygons_as_text_with_a_named_column(tmp_path):
    wkt = shapely.to_wkt(moved(np.array([WEST, EAST]), LOCAL, "OGC:CRS84"))
    pd.DataFrame({"geometry": wkt, "V01": [1200, 800]}).to_csv(tmp_path / "a.csv", index=False)
    with pytest.raises(InputError, match=r'"V01".*`column = "HEADER"` under \[population\]'):
        window(tmp_path, "a.csv")
    assert near(window(tmp_path, "a.csv", column="V01")[0], 500, 0, 400) == pytest.approx(800 * pi * 0.16, rel=1e-3)


@pytest.mark.parametrize(("unit", "people"), [("density", 50), ("density_per_ha", 5000)])
def test_a_polygons_density_is_multiplied_by_its_true_area(tmp_path, unit, people):
    write_shapes(tmp_path / "a.gpkg", [WEST, EAST], "EPSG:3857", density=[20, 30])
    assert total(tmp_path, "a.gpkg", unit=unit) == pytest.approx(people, rel=1e-4)


def test_no_shape_loses_its_people(tmp_path):
    shapes = [
        shapely.box(3, 3, 5, 5),  # far smaller than a cell
        shapely.box(100, 100, 900, 900).difference(shapely.box(300, 300, 700, 700)),
        shapely.MultiPolygon([shapely.box(-900, 0, -800, 50), shapely.box(-500, 0, -400, 50)]),
        shapely.Polygon([(0, -100), (400, -500), (400, -100), (0, -500)]),  # a bow tie
        shapely.Polygon([(-100, -100), (-200, -200), (-100, -100)]),  # no area
        shapely.Point(-600, -600),
    ]
    write_shapes(tmp_path / "a.geojson", shapes, population=[1, 20, 300, 4000, 10, 7])
    grid, _ = window(tmp_path, "a.geojson")
    assert grid.people.sum(dtype=float) == pytest.approx(4338, rel=1e-6)
    assert near(grid, 500, 500, 150) == 0


def test_a_polygon_that_reaches_past_the_window_brings_only_its_share(tmp_path):
    write_shapes(tmp_path / "a.geojson", [shapely.box(-50_000, -10_000, 50_000, 10_000).segmentize(500)], pop=[2e6])
    grid, (warning,) = window(tmp_path, "a.geojson")
    assert near(grid, 0, 0, 3000) == pytest.approx(1000 * 9 * pi, rel=1e-3)
    assert "too coarse" in warning.message


def test_cells_get_the_exact_share_of_each_polygon():
    random = np.random.default_rng(1)
    canvas = spreading.Canvas(Affine(25, 0, 0, 0, -25, 200), LOCAL, (8, 12))
    polygons = shapely.convex_hull(shapely.multipoints(random.uniform(-80, 380, (30, 4, 2))))
    polygons = shapely.difference(polygons, shapely.Point(150, 100).buffer(30))
    people = random.uniform(1, 100, 30)
    x, y = np.meshgrid(np.arange(12) * 25, 200 - np.arange(8) * 25)
    shares = shapely.area(shapely.intersection(shapely.box(x, y - 25, x + 25, y)[..., None], polygons))
    grid, covered = spreading.spread_polygons(canvas, polygons, people)
    assert grid == pytest.approx(shares @ (people / shapely.area(polygons)), abs=1e-5)
    assert (covered == shares.any(axis=2)).all()


def test_ground_outside_holds_nobody_with_a_warning_and_no_refusal(tmp_path):
    write_shapes(tmp_path / "a.geojson", [WEST, EAST], population=[1200, 800])
    grid, _ = window(tmp_path, "a.geojson")
    people, (beyond, empty) = site_population(
        grid, points_at((0, 0), (0, 2500)).assign(name=["Elm", "Oak"]), LOCAL, 1500
    )
    assert people == pytest.approx([2000, 0])
    oak, elm = (place.label for place in beyond.places)
    assert oak == "S2 (Oak) 100.0%"
    # The polygons cover 2 km² of the circle, and the 25 m cells that they touch up to 2.05 by 1.05 km.
    share = float(elm.removeprefix("S1 (Elm) ").removesuffix("%")) / 100
    assert 1 - 2.05 * 1.05 / (2.25 * pi) - 0.001 < share < 1 - 2 / (2.25 * pi) + 0.001
    assert "nobody within 1500 m of 1 site: S2 (Oak)" in empty.message
    people, (beyond,) = route_population(grid, *forest_of([(-2000, 0), (2000, 0)]), 800, ["R"])
    assert people == pytest.approx([2000])
    assert people_near(grid, [0, 0], [0, 2500], LOCAL, 1500) == pytest.approx([2000 / (2.25 * pi), 0], rel=0.02)


def test_a_file_of_another_place_is_refused(tmp_path):
    (tmp_path / "a.csv").write_text("lon,lat,population\n10,50,100\n10.1,50.1,200\n")
    with pytest.raises(InputError, match=r"Nobody in it lives in the study's area.*longitude 10.00 to 10.10"):
        window(tmp_path, "a.csv")


@pytest.mark.parametrize(("unit", "header"), [("count", "population"), ("density", "density")])
def test_the_centres_of_a_sparse_grid_stand_for_its_cells(tmp_path, unit, header):
    x, y = np.meshgrid(np.arange(-2500, 3000, 1000), [-1500, -500, 2500])
    pd.DataFrame({"x": x.ravel(), "y": y.ravel(), header: 300}).to_csv(tmp_path / "a.csv", index=False)
    grid, _ = window(tmp_path, "a.csv", unit=unit, declared_crs=LOCAL)
    assert grid.people.sum(dtype=float) == pytest.approx(18 * 300, rel=1e-5)
    assert near(grid, 0, 0, 900) == pytest.approx(300 * pi * 0.81 / 2, rel=2e-3)


def test_european_grid_codes_need_no_coordinates(tmp_path):
    (tmp_path / "a.csv").write_text("GRD_ID,TOT_P\nCRS3035RES1000mN3210000E4321000,500\n")  # its corner is 10 E, 52 N
    crs = local_crs([10], [52]).to_wkt()
    grid, _ = window(tmp_path, "a.csv", crs=crs)
    people, _ = site_population(grid, points_at((500, 500), (-500, -500), crs=crs), crs, 400)
    assert people == pytest.approx([500 * pi * 0.16, 0], rel=2e-3)


@pytest.mark.parametrize("columns", [["h3"], ["lon", "lat"]])
@pytest.mark.parametrize(("lon", "lat"), [(LON, LAT), (180, -16.8)])
def test_hexagons_by_code_or_by_centre(tmp_path, columns, lon, lat):
    middle = h3.latlng_to_cell(lat, lon, 9)
    cells = pd.DataFrame(
        [(cell, *h3.cell_to_latlng(cell)) for cell in h3.grid_disk(middle, 6)], columns=["h3", "lat", "lon"]
    )
    cells[columns].assign(population=100).to_csv(tmp_path / "a.csv", index=False)
    crs = local_crs([lon], [lat]).to_wkt()
    grid, _ = window(tmp_path, "a.csv", crs=crs)
    assert grid.people.sum(dtype=float) == pytest.approx(127 * 100, rel=1e-6)
    people, warnings = site_population(grid, points_at((0, 0), crs=crs), crs, 1000)
    assert (people[0], warnings) == (pytest.approx(100 * pi / h3.cell_area(middle), rel=0.01), [])


def test_scattered_points_keep_their_people_nearby(tmp_path):
    homes = np.random.default_rng(2).uniform(-300, 300, (400, 2))
    write_points(tmp_path / "a.csv", [*homes, homes[0], (2500, 2500)], [3] * 401 + [50])
    grid, _ = window(tmp_path, "a.csv")
    assert (near(grid, 0, 0, 500), near(grid, 2500, 2500, 100)) == pytest.approx((1203, 50))
    with pytest.raises(InputError, match="A density needs an area"):
        window(tmp_path, "a.csv", unit="density")


def test_polygons_in_a_shifted_datum_are_moved(tmp_path):
    lon, lat = 114.305437, 30.587568  # 114.30, 30.59 in GCJ-02
    shape = shapely.geometry.mapping(shapely.box(lon - 0.001, lat - 0.001, lon + 0.001, lat + 0.001))
    (tmp_path / "a.geojson").write_text(json.dumps({"type": "Feature", "properties": {"pop": 90}, "geometry": shape}))
    site = pd.DataFrame({"id": ["S"], "lon": [114.30], "lat": [30.59]})
    assert site_population(window(tmp_path, "a.geojson", datum="gcj02")[0], site, LOCAL, 200)[0] == pytest.approx([90])


def test_rows_for_the_same_place_need_combine_or_where(tmp_path):
    write_shapes(tmp_path / "a.geojson", [WEST, EAST] * 2, population=[60, 40, 70, 30], sex=list("ffmm"))
    with pytest.raises(InputError, match=r'row 3: It gives the same place as row 1.*combine = "sum"'):
        window(tmp_path, "a.geojson")
    assert total(tmp_path, "a.geojson", combine="sum") == pytest.approx(200)
    assert total(tmp_path, "a.geojson", combine="tiles") == pytest.approx(70 + 40)


def test_several_files_are_joined_whatever_their_crs(tmp_path):
    write_shapes(tmp_path / "a.geojson", [WEST], population=[1200])
    write_shapes(tmp_path / "b.gpkg", [EAST], "EPSG:32650", population=[800])
    assert total(tmp_path, ["a.geojson", "b.gpkg"]) == pytest.approx(2000)


def test_a_district_over_its_wards_is_doubted(tmp_path):
    write_shapes(tmp_path / "a.geojson", [WEST, EAST, shapely.box(-1000, -500, 1000, 900)], population=[12, 8, 25])
    (warning,) = window(tmp_path, "a.geojson")[1]
    assert (warning.row, "lies over smaller ones" in warning.message) == (3, True)


def test_unknown_and_faulty_figures_are_never_silent(tmp_path):
    places = [(0, 0), (300, 40), (700, 90)]
    write_points(tmp_path / "a.csv", places, [10, None, 5])
    grid, (warning,) = window(tmp_path, "a.csv")
    assert (grid.people.sum(), warning.row, "unknown" in warning.message) == (15, 3, True)
    write_points(tmp_path / "a.csv", places, [10, -5, 5])
    with pytest.raises(InputError, match=r"a\.csv, row 3: The value of population is not between 0"):
        window(tmp_path, "a.csv")
    assert total(tmp_path, "a.csv", nodata=-5) == 15
    (tmp_path / "a.csv").write_text(f"lon,lat,population\n{LON},{LAT},10\n,,20\n")
    with pytest.raises(InputError, match="row 3: The coordinates are missing"):
        window(tmp_path, "a.csv")


@pytest.mark.slow
def test_a_whole_study_runs_on_polygons(tiny):
    boxes = [shapely.box(west, -0.005, west + 0.01, 0.005) for west in (10.03, 10.04)]
    geopandas.GeoDataFrame({"population": [1200, 800]}, geometry=boxes, crs="EPSG:4326").to_file(tiny / "raw/a.geojson")
    replace_in(tiny / "study.toml", 'population.tif", unit = "density"', 'a.geojson", unit = "count"')
    run_pipeline(tiny)
    assert query(tiny, "SELECT round(population_within_radius) FROM sites WHERE site_id = 'near'") == [(2000,)]
    ((headline,),) = query(tiny, "SELECT DISTINCT headline FROM warnings WHERE headline LIKE 'Risk may be%'")
    assert "Landfill " in headline
    assert headline in (tiny / "reports/report.html").read_text("utf-8").partition("</header>")[0]


@pytest.mark.slow
def test_porto_alegre_from_its_hexagons_agrees_with_its_raster(reference_data, tmp_path):
    folder = copy_study(reference_data / "studies/porto_alegre", tmp_path / "study")

    def site_people():
        with open_pipeline(folder) as pipeline:
            return pipeline.runner.whole_study.table("exposure.site_population").population_within_radius.to_numpy()

    from_raster = site_people()
    replace_in(folder / "study.toml", '"raw/population.tif"', '"raw/hexagons.csv"')
    assert site_people() == pytest.approx(from_raster, rel=0.05)
    replace_in(folder / "study.toml", '"raw/hexagons.csv"', '"raw/hexagons.csv"\ncolumns = { id = "" }')  # bare centres
    assert site_people() == pytest.approx(from_raster, rel=0.05)
    crs = local_crs([-51.2], [-30.05]).to_wkt()
    assert read(folder, "raw/hexagons.csv", reach_m=12_000, crs=crs)[0].people.sum(dtype=float) == pytest.approx(
        812_935
    )
