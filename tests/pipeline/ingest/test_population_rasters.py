"""Units, groups and formats of population rasters."""

import threading
import zipfile
from http.server import BaseHTTPRequestHandler, HTTPServer
from math import pi

import numpy as np
import pytest
import rasterio
import rasterio.shutil
from affine import Affine

from hw_pipeline.problems import InputError
from hw_pipeline.study import raster_files
from tests.pipeline.geo.rasters import LOCAL, centred, write_tif, write_vrt
from tests.pipeline.ingest.test_population import SQUARE, TENS, people_within_3_km, read

UTM = "EPSG:32650"
UNEVEN = np.arange(100, dtype="float32").reshape(10, 10)  # 4,950 people


def total(folder, path, **settings):
    grid, warnings = read(folder, path, **settings)
    assert warnings == []
    return grid.people.sum(dtype=float)


def test_people_per_hectare_are_doubted_by_name_until_declared(tmp_path):
    name = "XYZ_pph_v2b_2020.tif"
    write_tif(tmp_path / name, np.full((100, 100), 250, "float32"), centred("EPSG:4326", 1 / 1200, 100), "EPSG:4326")
    for wrong in ("density", "count"):
        (warning,) = read(tmp_path, name, wrong)[1]
        assert 'unit = "density_per_ha"' in warning.remedy
        assert warning.left_out
    assert people_within_3_km(tmp_path, path=name, unit="density_per_ha") == pytest.approx(250 * 900 * pi, rel=1e-3)


def test_people_per_km2_declared_per_hectare_are_doubted(tmp_path):
    write_tif(tmp_path / "a.tif", 500 * TENS, SQUARE)
    (warning,) = read(tmp_path, unit="density_per_ha")[1]
    assert "among 500,000 people per km²" in warning.message


@pytest.mark.parametrize(("names", "second"), [(["a.tif", "b.tif"], 9.92), (["x_f_2020.tif", "x_m_2020.tif"], 10)])
def test_rasters_of_the_same_ground_need_combine(tmp_path, names, second):
    write_tif(tmp_path / names[0], TENS, SQUARE)
    write_tif(tmp_path / names[1], TENS * second / 10, SQUARE)
    with pytest.raises(InputError, match=r'same ground.*combine = "sum"'):
        read(tmp_path, names)
    assert total(tmp_path, names, combine="sum") == pytest.approx(1000 + 100 * second)
    assert total(tmp_path, names, combine="tiles") == 1000


def test_a_cell_size_in_the_name_is_no_sex(tmp_path):
    write_tif(tmp_path / "pop_100_m_2020.tif", TENS, SQUARE)
    assert total(tmp_path, "pop_100_m_2020.tif") == 1000


def test_no_data_in_one_group_does_not_hide_the_others(tmp_path):
    write_tif(tmp_path / "a.tif", np.where(UNEVEN < 30, np.nan, 1), SQUARE)
    write_tif(tmp_path / "b.tif", np.where(UNEVEN < 90, 2, np.nan), SQUARE)
    assert total(tmp_path, ["a.tif", "b.tif"], combine="sum") == 70 + 180


def test_bands_by_age_are_added_up(tmp_path):
    write_tif(tmp_path / "a.tif", [TENS, 2 * TENS, 4 * TENS], SQUARE)
    assert total(tmp_path, "a.tif", combine="sum") == 7000


@pytest.mark.parametrize(
    ("rasters", "combine", "words"),
    [
        ({"a.tif": TENS, "b.tif": 2 * TENS, "c.tif": 3 * TENS}, "sum", "c.tif: Its band 1 holds as many people as all"),
        ({"a.tif": TENS, "b.tif": TENS[:5]}, "sum", "b.tif: It covers less"),
        ({"x_f_2020.tif": TENS}, None, "only women"),
        ({"x_m_0_2020.tif": TENS, "x_m_5_2020.tif": TENS}, "sum", "only men"),
        ({"x_elderly_60_plus.tif": TENS}, None, "only one age group"),
    ],
)
def test_a_group_that_is_missing_or_counted_twice_is_doubted(tmp_path, rasters, combine, words):
    for name, values in rasters.items():
        write_tif(tmp_path / name, values, SQUARE)
    (warning,) = read(tmp_path, list(rasters), combine=combine)[1]
    assert words in str(warning)


@pytest.mark.parametrize(
    ("driver", "name"),
    [
        ("AAIGrid", "b.asc"),
        ("AAIGrid", "b.txt"),
        ("HFA", "b.img"),
        ("EHdr", "b.bil"),
        ("ENVI", "b.dat"),
        ("netCDF", "b.nc"),
        ("GPKG", "b.gpkg"),
        ("RRASTER", "b.grd"),
        ("VRT", "b.vrt"),
        ("Zarr", "b.zarr"),
    ],
)
def test_every_format_gives_the_same_cells(tmp_path, driver, name):
    write_tif(tmp_path / "a.tif", UNEVEN, centred(UTM, 100, 10), UTM)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / name, driver=driver)
    grid, warnings = read(tmp_path, name)
    assert (grid.people.tolist(), warnings) == (UNEVEN.tolist(), [])
    assert grid.transform.almost_equals(centred(UTM, 100, 10), 0.01)


def test_a_grid_without_a_crs_takes_the_declared_one(tmp_path):
    write_tif(tmp_path / "a.tif", UNEVEN, centred(UTM, 100, 10), UTM)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "b.asc", driver="AAIGrid")
    (tmp_path / "b.prj").unlink()
    with pytest.raises(InputError, match=r"\[population\] crs"):
        read(tmp_path, "b.asc")
    assert total(tmp_path, "b.asc", declared_crs=UTM) == 4950
    with pytest.raises(InputError, match="`crs` says"):
        read(tmp_path, "a.tif", declared_crs="EPSG:32649")


def test_one_of_several_variables_must_be_chosen(tmp_path):
    write_tif(tmp_path / "a.tif", [TENS, UNEVEN], centred(UTM, 100, 10), UTM)
    rasterio.shutil.copy(tmp_path / "a.tif", tmp_path / "b.nc", driver="netCDF")
    with pytest.raises(InputError, match="sheet to one of Band1, Band2"):
        read(tmp_path, "b.nc")
    assert total(tmp_path, "b.nc", sheet="Band2") == 4950


def test_a_zipped_raster_is_read_up_to_a_limit(tmp_path, monkeypatch):
    with zipfile.ZipFile(tmp_path / "a.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(write_tif(tmp_path / "a.tif", UNEVEN, SQUARE), "tile/a.tif")
        archive.writestr("notes.pdf", "%PDF")
    assert total(tmp_path, "a.zip") == 4950
    monkeypatch.setattr(raster_files, "MOST_UNPACKED_BYTES", 100)
    with pytest.raises(InputError, match="Unpacked, it is past the limit"):
        read(tmp_path, "a.zip")


def test_a_setting_for_tables_is_not_ignored(tmp_path):
    write_tif(tmp_path / "a.tif", TENS, SQUARE)
    with pytest.raises(InputError, match=r"`population.scale` is only for tables"):
        read(tmp_path, scale={"population": 1000})


def test_the_ground_between_a_mosaics_sources_is_not_covered(tmp_path):
    write_tif(tmp_path / "a.tif", TENS, SQUARE)
    write_tif(tmp_path / "b.tif", UNEVEN, SQUARE @ Affine.translation(13, 0))
    write_vrt(tmp_path / "all.vrt", SQUARE, {"a.tif": 0, "b.tif": 13})
    grid, _ = read(tmp_path, "all.vrt")
    assert (grid.people.sum(), grid.gaps.sum()) == (5950, 30)
    (tmp_path / "b.tif").unlink()
    with pytest.raises(InputError, match=r"all\.vrt: Its source b\.tif is missing"):
        read(tmp_path, "all.vrt")


def test_a_mosaic_may_resample_densities_but_not_counts(tmp_path):
    write_tif(tmp_path / "a.tif", 100 * TENS, SQUARE)
    write_vrt(tmp_path / "all.vrt", SQUARE @ Affine.scale(0.5), {"a.tif": 0}, side=20)
    assert total(tmp_path, "all.vrt", unit="density") == pytest.approx(1000, rel=1e-4)
    with pytest.raises(InputError, match="resamples"):
        read(tmp_path, "all.vrt")


@pytest.fixture
def server():
    """The address of a loopback server, which no test may have reached by its end."""
    requests = []

    class Handler(BaseHTTPRequestHandler):
        def do_GET(self):
            requests.append(self.path)
            self.send_error(404)

        def do_HEAD(self):
            self.do_GET()

    with HTTPServer(("127.0.0.1", 0), Handler) as http:
        threading.Thread(target=http.serve_forever, args=(0.01,), daemon=True).start()
        yield f"http://127.0.0.1:{http.server_port}"
        http.shutdown()
    assert requests == []


@pytest.mark.parametrize("source", ["/vsicurl/{}/a.tif", "{}/a.tif", 'NETCDF:"{}/a.nc":people', "inner.vrt", "wms.xml"])
def test_a_mosaic_of_downloads_is_refused_without_a_request(tmp_path, server, source):
    write_vrt(tmp_path / "inner.vrt", SQUARE, {f"/vsicurl/{server}/a.tif": 0})
    (tmp_path / "wms.xml").write_text(f"<GDAL_WMTS><GetCapabilitiesUrl>{server}/wmts</GetCapabilitiesUrl></GDAL_WMTS>")
    write_vrt(tmp_path / "all.vrt", SQUARE, {source.format(server): 0})
    raster_files.raster_files(tmp_path / "all.vrt")
    with pytest.raises(InputError, match=r"no plain file on this machine|no local raster"):
        read(tmp_path, "all.vrt")


@pytest.mark.parametrize("prefix", ["", "/vsicurl/"])
def test_an_address_in_a_side_file_is_not_followed(tmp_path, server, prefix):
    write_tif(tmp_path / "a.tif", TENS, SQUARE, LOCAL)
    overviews = f'<Metadata domain="OVERVIEWS"><MDI key="OVERVIEW_FILE">{prefix}{server}/a.ovr</MDI></Metadata>'
    (tmp_path / "a.tif.aux.xml").write_text(f"<PAMDataset>{overviews}</PAMDataset>")
    assert raster_files.raster_files(tmp_path / "a.tif") == [tmp_path / "a.tif.aux.xml"]
    assert total(tmp_path, "a.tif") == 1000
