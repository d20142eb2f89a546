import numpy as np
import pandas as pd
import pytest
import rasterio

from hw_pipeline.fetch.area import Area
from hw_pipeline.fetch.sources import ghs_pop_tiles
from tests.pipeline.fetch import servers, town

NUMBERED = np.arange(1, 6401, dtype="int32").reshape(80, 80)  # 114 to 114.8 E, 30.2 to 31 N


def read(path):
    with rasterio.open(path) as raster:
        return raster.read(1), raster.profile, raster.bounds


def serve(study, server, body):
    server.routes["/people.tif"] = servers.file(body)
    study.use_url("population", "/people.tif")


@pytest.mark.parametrize("pack", [bytes, lambda body: town.zipped(tif=body)], ids=["plain", "zipped"])
def test_a_clip_has_the_very_cells_of_its_source(study, server, pack):
    serve(study, server, pack(town.geotiff(NUMBERED, nodata=NUMBERED[40, 30])))
    study.fetch("population")
    people, profile, (west, south, east, north) = read(study.population)

    expected = np.where(NUMBERED[40, 30] == NUMBERED, np.nan, NUMBERED)
    rows, columns = (
        slice(round(a * 100), round(b * 100)) for a, b in ((31 - north, 31 - south), (west - 114, east - 114))
    )
    np.testing.assert_array_equal(people, expected[rows, columns])
    assert np.isnan(people).sum() == 1
    assert (profile["transform"].a, profile["transform"].e) == (0.01, -0.01)
    # 1 km of margin, 5 for overhanging ways and 3 for the radius: 0.094° of longitude and 0.081° of latitude.
    assert 0.094 < 114.30 - west < 0.14 and 0.094 < east - 114.34 < 0.14
    assert 0.081 < 30.60 - south < 0.13 and 0.081 < north - 30.62 < 0.13


@pytest.mark.parametrize(
    ("lon", "lat", "tile"),  # as named in published work on these places
    [(-66.16, -17.39, "R12_C12"), (20.51, 54.71, "R3_C20"), (0.12, 6.10, "R9_C19")],
    ids=["Cochabamba", "Kaliningrad", "Akuse"],
)
def test_ghs_pop_tiles_are_numbered_as_published(lon, lat, tile):
    assert ghs_pop_tiles(Area((lon, lat, lon + 0.01, lat + 0.01), pd.DataFrame())) == [tile]


@pytest.fixture
def on_a_seam(study, server):
    """The meridian 0.41° W on the equator is x = -41 km, between columns 18 and 19; the equator parts rows 9 and 10."""
    study.move_to(-0.43, 0.02)
    tiles = {(9, 18): 1, (9, 19): 2, (10, 18): 3, (10, 19): 4}
    server.routes = {
        f"/ghs/2025/R{row}_C{column}.zip": servers.file(town.ghs_pop_tile(row, column, people))
        for (row, column), people in tiles.items()
    }


def test_tiles_are_joined_on_their_own_grid(study, on_a_seam):
    study.fetch("population")
    people, profile, (left, bottom, right, top) = read(study.population)
    x, y = np.meshgrid(np.arange(left + 1000, right, 2000), np.arange(top - 1000, bottom, -2000))
    np.testing.assert_array_equal(people, 1 + (x > -41_000) + 2 * (y < 0))
    assert set(people.flat) == {1, 2, 3, 4}
    assert "Mollweide" in profile["crs"].to_wkt()


def test_a_missing_tile_is_empty_only_when_the_user_says_so(study, server, on_a_seam):
    del server.routes["/ghs/2025/R10_C19.zip"]
    message = study.failure("population")
    assert "(R10_C19) answered 404" in message and "`sea_tiles`" in message

    study.set({"fetch.population.sea_tiles": ["R10_C19"]})
    study.fetch("population")
    people, _, _ = read(study.population)
    assert people[0, -1] == 2 and people[-1, 0] == 3 and np.isnan(people[-1, -1])


def serve_countries(study, server, countries, east_shift=0.0):
    """Two countries that meet at 114.31° E, between the hospitals. Their rectangles overlap, and end at 30.65° N."""
    west, east = np.full((40, 50), 10, "float32"), np.full((40, 50), 20, "float32")
    west[:, 31:], east[:, :11] = -99999, -99999
    server.routes["/worldpop/AAA/aaa_2025.tif"] = servers.file(town.geotiff(west, 114.0, 30.65, nodata=-99999))
    server.routes["/worldpop/BBB/bbb_2025.tif"] = servers.file(town.geotiff(east, 114.2 + east_shift, 30.65))
    study.set({"fetch.population.source": "worldpop", "fetch.population.countries": countries})


def test_countries_fill_each_others_gaps(study, server):
    serve_countries(study, server, ["bbb", "AAA"])
    [fetched] = study.fetch("population")
    with rasterio.open(study.population) as raster:
        found = [cell[0] for cell in raster.sample([(114.305, 30.6), (114.315, 30.6), (114.3, 30.68)])]
    np.testing.assert_array_equal(found, [10, 20, np.nan])
    assert "only people in AAA, BBB" in fetched.source


def test_pieces_on_different_grids_are_refused(study, server):
    serve_countries(study, server, ["AAA", "BBB"], east_shift=0.004)
    assert "(BBB): Its CRS, cell size or cell edges differ" in study.failure("population")


def test_the_wrong_country_is_refused_though_its_rectangle_covers_the_study(study, server):
    serve_countries(study, server, ["AAA"])
    (study.raw / "hospitals.csv").write_text(town.HOSPITALS + "C,114.45,30.60,50\n")
    assert "nobody within 5 km of hospital C." in study.failure("population")


def test_a_raster_that_ends_in_the_margin_is_not_padded(study, server):
    serve(study, server, town.geotiff(NUMBERED, north=30.65))
    [fetched] = study.fetch("population")
    assert read(study.population)[2].top == pytest.approx(30.65)
    assert "ends inside" in fetched.warnings[0].message


@pytest.mark.parametrize(
    ("body", "words"),
    [
        (town.geotiff(NUMBERED, north=30.61), "does not cover site tip."),
        (town.geotiff(NUMBERED, west=10.0), "does not cover hospital A, hospital B, site plant and 1 more."),
        (town.geotiff(NUMBERED * 0), "nobody within 5 km"),
        (town.geotiff(NUMBERED, crs=None), "where on Earth"),
        (town.geotiff(NUMBERED)[:9000], "cut short"),
        (town.zipped(tif=town.geotiff(NUMBERED))[:-200], "cannot be unpacked"),
        (town.zipped(tif=b"", tiff=b""), "holds 2 GeoTIFFs"),
        (b"lon,lat,people\n", ": This cannot be opened as a local raster"),
    ],
    ids=["short of a site", "elsewhere", "empty", "no CRS", "half a TIFF", "half a zip", "two rasters", "a table"],
)
def test_an_unfit_raster_is_refused(study, server, body, words):
    serve(study, server, body)
    assert words in study.failure("population")


def test_the_chosen_band_keeps_its_number(study, server):
    serve(study, server, town.geotiff([np.full((80, 80), people, "int16") for people in (3, 5, 7)]))
    assert "3 bands" in study.failure("population")
    study.set({"population.band": 2})
    study.fetch("population")
    with rasterio.open(study.population) as raster:
        assert (raster.read(2) == 5).all()


def test_a_real_ghs_pop_raster_loses_nobody(study, server, reference_data):
    source = reference_data / "rasters" / "ghs_pop_belgium_mollweide_1km.tif"
    serve(study, server, source.read_bytes())
    study.move_to(4.35, 50.85)
    study.fetch("population")
    people, _, bounds = read(study.population)
    with rasterio.open(source) as raster:
        np.testing.assert_array_equal(people, raster.read(1, window=raster.window(*bounds)).astype("float32"))
    assert np.nansum(people) > 1_000_000  # Brussels
