import subprocess
import sys
import tracemalloc
from math import pi

import numpy as np
import pandas as pd
import pytest
import rasterio
from affine import Affine
from pydantic import ValidationError
from pyproj import Geod

from hw_pipeline.geo.exposure import site_population
from hw_pipeline.geo.projection import local_crs
from hw_pipeline.ingest.population import check_population, read_population
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.population import ExposureSettings, PopulationSettings
from tests.pipeline.geo.rasters import LAT, LOCAL, LON, centred, points_at, write_tif

SQUARE = centred(LOCAL, 100, 10)  # ten cells by ten, from -500 m to 500 m
TENS = np.full((10, 10), 10, dtype="float32")


def read(folder, path="a.tif", unit="count", reach_m=20_000, crs=LOCAL, declared_crs=None, **more):
    settings = PopulationSettings(path=path, unit=unit, crs=declared_crs, **more)
    return read_population(settings, folder, (-reach_m, -reach_m, reach_m, reach_m), crs)


def people_within_3_km(folder, lon=LON, lat=LAT, **settings):
    crs = local_crs([lon], [lat]).to_wkt()
    grid, warnings = read(folder, reach_m=3000, crs=crs, **settings)
    (people,), more_warnings = site_population(grid, points_at((0, 0), crs=crs), crs, 3000)
    assert warnings + more_warnings == []
    return people


def with_first_row(value, dtype="float32"):
    values = TENS.astype(dtype)
    values[0] = value
    return values


def write_empty_giant(path):
    """A raster of 1.6 billion cells whose blocks are not stored."""
    transform = centred(LOCAL, 10, 40_000)
    options = {"tiled": True, "blockxsize": 1024, "blockysize": 1024, "sparse_ok": True}
    rasterio.open(path, "w", "GTiff", 40_000, 40_000, 1, LOCAL, transform, "float32", **options).close()


@pytest.mark.parametrize(
    ("crs", "cell", "lon", "lat"),
    [
        ("EPSG:4326", 1 / 1200, LON, LAT),
        ("EPSG:4326", 1 / 120, 18.9, 69.6),
        ("EPSG:3857", 200, 18.9, 69.6),
        ("ESRI:54009", 100, LON, LAT),
        ("EPSG:32649", 100, LON, LAT),
        ("EPSG:3035", 1000, -15.4, 28.1),  # northing first
        ("EPSG:2263", 300, -74.0, 40.7),  # feet
    ],
)
def test_a_density_is_multiplied_by_true_area_in_any_crs(tmp_path, crs, cell, lon, lat):
    write_tif(tmp_path / "a.tif", np.full((200, 200), 1000, "int16"), centred(crs, cell, 200, lon, lat), crs)
    assert people_within_3_km(tmp_path, lon, lat, unit="density") == pytest.approx(9000 * pi, rel=1e-3)


def test_cell_areas_follow_the_latitude(tmp_path):
    write_tif(tmp_path / "a.tif", np.full((600, 4), 1000, "int16"), Affine(0.01, 0, LON, 0, -0.01, 33.6), "EPSG:4326")
    grid, _ = read(tmp_path, unit="density", reach_m=400_000)
    for row in (0, 123, 599):
        north, south = 33.6 - row / 100, 33.59 - row / 100
        area_m2, _ = Geod(ellps="WGS84").polygon_area_perimeter([0, 0.01, 0.01, 0], [south, south, north, north])
        assert grid.people[row] == pytest.approx([area_m2 / 1000] * 4, rel=1e-5)


@pytest.mark.parametrize("turned", [Affine.rotation(30), Affine.rotation(90), Affine.scale(1, -1)])
def test_a_rotated_or_upside_down_raster_is_read_as_it_lies(tmp_path, turned):
    transform = turned @ centred(LOCAL, 100, 100)
    x_m, y_m = transform @ np.meshgrid(np.arange(100) + 0.5, np.arange(100) + 0.5)
    people = (np.hypot(x_m - 1000, y_m - 2000) < 500) * 7 + (np.hypot(x_m, y_m) > 3100) * 9
    write_tif(tmp_path / "a.tif", people.astype("int32"), transform)
    assert people_within_3_km(tmp_path) == pytest.approx(7 * np.count_nonzero(people == 7))


@pytest.mark.parametrize(("west", "lon"), [(-180, 179.99), (-180, -179.99), (0, -70), (0, 0.01)])
def test_a_world_raster_is_read_across_its_seam(tmp_path, west, lon):
    write_tif(
        tmp_path / "a.tif", np.full((20, 36_000), 1000, "int16"), Affine(0.01, 0, west, 0, -0.01, -16.7), "EPSG:4326"
    )
    assert people_within_3_km(tmp_path, lon, -16.8, unit="density") == pytest.approx(9000 * pi, rel=1e-3)


def test_a_study_across_the_cut_of_a_projection_is_refused(tmp_path):
    write_tif(tmp_path / "a.tif", TENS, centred("ESRI:54009", 1000, 10, 179.99, -16.8), "ESRI:54009")
    with pytest.raises(InputError, match="cuts the globe open"):
        people_within_3_km(tmp_path, 179.99, -16.8)


@pytest.mark.parametrize(
    ("dtype", "mark", "tag"),
    [
        ("float32", -99999, -99999),
        ("float32", -3.4028230607370965e38, -3.4028230607370965e38),
        ("float64", -1.7e308, -1.7e308),
        ("float64", np.nan, np.nan),
        ("float32", np.nan, None),
        ("float32", np.nan, -200),
        ("int16", -200, -200),
        ("int32", 0, 0),
        ("uint8", 255, 255),
        ("uint16", 9999, 9999),
    ],
)
def test_marked_nodata_holds_nobody_and_is_no_gap(tmp_path, dtype, mark, tag):
    write_tif(tmp_path / "a.tif", with_first_row(mark, dtype), SQUARE, nodata=tag)
    grid, warnings = read(tmp_path)
    assert (grid.people.sum(), grid.gaps, warnings) == (900, None, [])


@pytest.mark.parametrize(
    ("dtype", "mark"),
    [
        ("float32", -99999),
        ("float32", -3.4e38),
        ("float32", 9.97e36),
        ("float32", np.inf),
        ("float64", 1.7e308),
        ("int16", -1),
        ("int32", 2**31 - 1),
        ("uint16", 65535),
    ],
)
def test_unmarked_nodata_is_left_out_with_a_warning_that_the_setting_silences(tmp_path, dtype, mark):
    write_tif(tmp_path / "a.tif", with_first_row(mark, dtype), SQUARE)
    grid, (warning,) = read(tmp_path)
    assert grid.people.sum() == 900
    assert f"{mark:.10g} are read as no data, in 10 cells" in warning.message
    if np.isfinite(mark):
        assert read(tmp_path, nodata=mark)[1] == []


def test_a_positive_fill_value_is_questioned_until_it_is_declared(tmp_path):
    write_tif(tmp_path / "a.tif", with_first_row(9999), centred(LOCAL, 1000, 10))
    assert "nodata = 9999" in read(tmp_path)[1][0].remedy
    grid, warnings = read(tmp_path, nodata=9999)
    assert (grid.people.sum(), warnings) == (900, [])


def test_a_mask_band_and_a_nodata_value_both_hold(tmp_path):
    with rasterio.open(write_tif(tmp_path / "a.tif", with_first_row(77), SQUARE, nodata=77), "r+") as raster:
        raster.write_mask(np.arange(100).reshape(10, 10) < 90)
    assert read(tmp_path)[0].people.sum() == 800


def test_scale_and_offset_apply_to_data_alone(tmp_path):
    with rasterio.open(write_tif(tmp_path / "a.tif", with_first_row(0, "uint16"), SQUARE, nodata=0), "r+") as raster:
        raster.scales, raster.offsets = [0.5], [2]
    assert read(tmp_path)[0].people.sum() == 90 * 7


def test_one_of_several_bands_must_be_chosen(tmp_path):
    write_tif(tmp_path / "a.tif", [TENS, 2 * TENS], SQUARE)
    with pytest.raises(InputError, match=r"2 bands.*\[population\] band"):
        read(tmp_path)
    with pytest.raises(InputError, match="no band 3"):
        read(tmp_path, band=3)
    assert read(tmp_path, band=2)[0].people.sum() == 2000


@pytest.mark.parametrize(("shift", "people"), [(10, 2000), (10.001, 2000), (6, 1600), (-6, 1600), (0, 1000)])
def test_tiles_join_and_their_overlap_counts_once(tmp_path, shift, people):
    write_tif(tmp_path / "a.tif", TENS, SQUARE)
    write_tif(tmp_path / "b.tif", TENS.astype("int16"), SQUARE @ Affine.translation(shift, 0))
    write_tif(tmp_path / "far.tif", TENS, SQUARE @ Affine.translation(5000, 0))
    grid, warnings = read(tmp_path, ["far.tif", "a.tif", "b.tif", "a.tif"])
    assert (grid.people.sum(), grid.gaps, warnings) == (people, None, [])


@pytest.mark.parametrize("fill", [np.nan, 0])
@pytest.mark.parametrize("names", [["a.tif", "b.tif"], ["b.tif", "a.tif"]])
def test_neighbouring_countries_fill_each_others_blanks(tmp_path, fill, names):
    north = np.arange(100).reshape(10, 10) < 30
    write_tif(tmp_path / "a.tif", np.where(north, 10.0, fill), SQUARE)
    write_tif(tmp_path / "b.tif", np.where(north, fill, 20.0), SQUARE)
    grid, warnings = read(tmp_path, names)
    assert (grid.people.sum(), warnings) == (30 * 10 + 70 * 20, [])


def test_tiles_that_disagree_warn(tmp_path):
    write_tif(tmp_path / "a.tif", TENS, SQUARE)
    write_tif(tmp_path / "b.tif", with_first_row(12), SQUARE)
    grid, (warning,) = read(tmp_path, ["a.tif", "b.tif"])
    assert grid.people.sum() == 1020
    assert "differs from it in 10 cells" in warning.message


def test_a_site_in_a_gap_between_tiles_is_outside(tmp_path):
    write_tif(tmp_path / "a.tif", TENS, SQUARE)
    write_tif(tmp_path / "b.tif", TENS, SQUARE @ Affine.translation(13, 0))
    grid, _ = read(tmp_path, ["a.tif", "b.tif"])
    assert grid.gaps.sum() == 30
    with pytest.raises(InputError, match=r"1 site.*: S2"):
        site_population(grid, points_at((0, 0), (650, 0), (1000, 0)), LOCAL, 100)


@pytest.mark.parametrize(
    ("transform", "crs"),
    [
        (SQUARE @ Affine.translation(10.5, 0), LOCAL),
        (SQUARE @ Affine.scale(2), LOCAL),
        (centred("EPSG:4326", 0.001, 10), "EPSG:4326"),
    ],
)
def test_tiles_on_different_grids_are_refused(tmp_path, transform, crs):
    write_tif(tmp_path / "a.tif", TENS, SQUARE)
    write_tif(tmp_path / "b.tif", TENS, transform, crs)
    with pytest.raises(InputError, match=r"b\.tif: Its CRS, cell size or cell edges differ"):
        read(tmp_path, ["a.tif", "b.tif"])


def test_a_density_per_land_area_is_multiplied_by_the_land(tmp_path):
    write_tif(tmp_path / "a.tif", 100 * TENS, SQUARE)
    write_tif(tmp_path / "land.tif", np.where(with_first_row(0) > 0, 0.01, 0.002), SQUARE)
    assert read(tmp_path, unit="density", land_area="land.tif")[0].people.sum() == pytest.approx(900 + 20)


@pytest.mark.parametrize(
    ("land", "message"), [(1000 * TENS, "in km², not in m²"), (with_first_row(np.nan) / 1000, "no land area for 10")]
)
def test_land_areas_that_cannot_be_right_are_refused(tmp_path, land, message):
    write_tif(tmp_path / "a.tif", 100 * TENS, SQUARE)
    write_tif(tmp_path / "land.tif", land, SQUARE)
    with pytest.raises(InputError, match=message):
        read(tmp_path, unit="density", land_area="land.tif")


@pytest.mark.parametrize(
    ("name", "value", "cell_m", "right", "wrong"),
    [
        ("a.tif", 5000, 100, "density", "count"),
        ("a.tif", 50, 100, "count", "density"),
        ("chn_pd_2020_1km.tif", 5000, 850, "density", "count"),
        ("chn_ppp_2020_1km_Aggregated.tif", 5000, 850, "count", "density"),
    ],
)
def test_a_unit_that_looks_wrong_warns(tmp_path, name, value, cell_m, right, wrong):
    write_tif(tmp_path / name, np.full((10, 10), value, "float32"), centred(LOCAL, cell_m, 10))
    assert read(tmp_path, name, right)[1] == []
    (warning,) = read(tmp_path, name, wrong)[1]
    assert f'unit = "{right}"' in warning.remedy


def test_a_distance_in_kilometres_is_refused():
    with pytest.raises(ValidationError, match=r"(?s)corridor_m.*radius_m"):
        ExposureSettings(corridor_m=0.8, radius_m=3)


def test_a_file_name_is_only_a_name(tmp_path):
    name = "人口 #1 (2020)!50%.tif"
    write_tif(tmp_path / "a.tif", TENS, SQUARE).rename(tmp_path / name)
    assert read(tmp_path, name)[0].people.sum() == 1000


def test_very_coarse_cells_warn(tmp_path):
    write_tif(tmp_path / "a.tif", TENS, centred(LOCAL, 5000, 10))
    assert "5.0 km across" in read(tmp_path)[1][0].message


def test_only_the_window_is_read_and_one_past_the_limit_takes_no_memory(tmp_path):
    write_empty_giant(tmp_path / "a.tif")
    tracemalloc.start()
    try:
        grid, _ = read(tmp_path, reach_m=995)
        with pytest.raises(InputError, match="the limit is 100,000,000 cells"):
            read(tmp_path, reach_m=60_000)
        _, peak_bytes = tracemalloc.get_traced_memory()
    finally:
        tracemalloc.stop()
    assert grid.people.shape == (202, 202)
    assert peak_bytes < 20e6


def test_a_study_off_the_raster_or_without_any_data_is_an_error(tmp_path):
    write_tif(tmp_path / "a.tif", TENS, Affine(0.1, 0, 4, 0, -0.1, 51), "EPSG:4326")
    with pytest.raises(InputError, match=r"wholly outside.*longitude 4.00 to 5.00, latitude 50.00 to 51.00"):
        read(tmp_path)
    write_tif(tmp_path / "a.tif", TENS, SQUARE, nodata=10)
    with pytest.raises(InputError, match="Every cell in the study area"):
        read(tmp_path)


def test_every_unusable_file_and_setting_is_named_at_once(tmp_path):
    (tmp_path / "page.tif").write_text("<html>Not found</html>")
    write_tif(tmp_path / "nowhere.tif", TENS, SQUARE, crs=None)
    write_tif(tmp_path / "metres.tif", TENS, SQUARE, "EPSG:4326")
    with pytest.raises(InputError) as caught:
        read(tmp_path, ["absent.tif", "page.tif", "nowhere.tif", "metres.tif"], unit=None)
    assert [(problem.source, problem.message) for problem in caught.value.problems] == [
        ("study.toml", "`population.unit` is missing."),
        ("absent.tif", "There is no such file."),
        ("page.tif", "This cannot be opened as a local raster."),
        ("nowhere.tif", "The file does not say where on Earth it lies."),
        ("metres.tif", "Its CRS is in degrees, but its coordinates are not."),
    ]


def test_a_download_that_was_cut_short_is_an_error(tmp_path):
    path = write_tif(tmp_path / "a.tif", np.ones((200, 200), "float32"), centred(LOCAL, 100, 200))
    path.write_bytes(path.read_bytes()[:80_000])
    with pytest.raises(InputError, match="cut short"):
        read(tmp_path)


def test_the_check_names_points_off_the_raster_and_doubts_the_unit(tmp_path):
    write_tif(tmp_path / "a.tif", 500 * TENS, SQUARE)
    settings = PopulationSettings(path="a.tif", unit="count")
    with pytest.raises(InputError, match=r"sites.csv: Outside the population raster a.tif: S2 at 114.30"):
        check_population(settings, tmp_path, points_at((0, 0), (510, 0)))
    (warning,) = check_population(settings, tmp_path, points_at((0, 0), (490, 0)))
    assert "looks wrong" in warning.message
    assert check_population(PopulationSettings(density_column="density"), tmp_path, points_at((0, 0))) == []


def test_the_check_refuses_a_window_past_the_limit(tmp_path):
    write_empty_giant(tmp_path / "a.tif")
    with pytest.raises(InputError, match="the limit is"):
        check_population(PopulationSettings(path="a.tif", unit="count"), tmp_path, points_at((0, 0), (1e5, 1e5)))


@pytest.mark.slow
def test_the_check_needs_no_compiler():
    code = "import sys, hw_pipeline.ingest.population; sys.exit('numba' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


@pytest.mark.parametrize(
    ("settings", "lon", "lat", "people"),
    [
        ({"path": "gpw_sao_miguel_count_2020.tif"}, -25.5, 37.8, 145_603),
        (
            {"path": "gpw_sao_miguel_density_2020.tif", "unit": "density", "land_area": "gpw_sao_miguel_land_area.tif"},
            -25.5,
            37.8,
            145_603,
        ),
        ({"path": "ghs_pop_belgium_mollweide_1km.tif"}, 4.5, 50.5, 20_602_096),
    ],
)
def test_published_rasters_hold_their_known_totals(reference_data, settings, lon, lat, people):
    grid, warnings = read(reference_data / "rasters", reach_m=250_000, crs=local_crs([lon], [lat]).to_wkt(), **settings)
    assert grid.people.sum(dtype=float) == pytest.approx(people, abs=1)
    assert warnings == []


@pytest.mark.parametrize(("unit", "remedy"), [("count", 'unit = "density"'), ("density", "land_area")])
def test_misreadings_of_the_gpw_density_file_warn(reference_data, unit, remedy):
    crs = local_crs([-25.5], [37.8]).to_wkt()
    _, (warning,) = read(reference_data / "rasters", "gpw_sao_miguel_density_2020.tif", unit, crs=crs)
    assert remedy in warning.remedy


@pytest.mark.parametrize(("study", "dialect"), [("wuhan", {}), ("las_palmas", {"sep": ";", "decimal": ","})])
def test_site_populations_of_the_reference_studies(reference_data, study, dialect):
    folder = reference_data / "studies" / study
    sites = pd.read_csv(folder / "raw/sites.csv", **dialect)
    expected = pd.read_csv(folder / "expected_site_population.csv", index_col="site_id")["population_within_radius"]
    crs = local_crs(sites["lon"], sites["lat"]).to_wkt()
    grid, warnings = read(folder, "raw/population.tif", reach_m=40_000, crs=crs)
    people, more_warnings = site_population(grid, sites, crs, 3000)
    assert people == pytest.approx(expected[sites["id"]].to_numpy(), rel=0.003)
    assert warnings + more_warnings == []
