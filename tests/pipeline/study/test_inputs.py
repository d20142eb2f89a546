"""A run's keys and the sensor follow every file that a reader opens."""

import subprocess
import sys
from math import pi

import geopandas
import pandas as pd
import pytest
import rasterio.shutil
from affine import Affine

from hw_pipeline.problems import InputError
from hw_pipeline.study import raster_files
from hw_pipeline.study.inputs import Inputs, signature, stamps
from hw_pipeline.study.loading import load_settings
from hw_pipeline.workflows.pipeline import open_pipeline
from tests.pipeline.geo.rasters import write_vrt
from tests.pipeline.studies import replace_in, run_pipeline, write_density

HALVED = '<PAMDataset><PAMRasterBand band="1"><Scale>0.5</Scale></PAMRasterBand></PAMDataset>'
GRID = Affine(0.002, 0, 9.9, 0, -0.002, 0.05)


def seen_by_sensor(folder):
    return signature(stamps(load_settings(folder), folder), {})


def stage_table(folder, name):
    with open_pipeline(folder) as pipeline:
        return pipeline.runner.whole_study.table(name)


def density(folder):
    """People per km² around the first site, from the stages that the study has kept or builds."""
    return stage_table(folder, "exposure.site_population").population_within_radius[0] / (9 * pi)


def checksums(folder):
    return {file.path: file.sha256 for file in Inputs(load_settings(folder), folder).of(["population"])}


def use(folder, name):
    replace_in(folder / "study.toml", "raw/population.tif", name)


def link_raster(folder):
    target = folder.parent / "store/people.tif"
    target.parent.mkdir()
    (folder / "raw/population.tif").rename(target)
    (folder / "raw/population.tif").symlink_to(target)
    return target


@pytest.mark.parametrize("is_linked", [False, True])
def test_an_edit_in_the_log_of_a_geopackage_that_a_gis_holds_open(tiny, is_linked):
    table, file = pd.read_csv(tiny / "raw/hospitals.csv"), tiny / "raw/hospitals.gpkg"
    layer = geopandas.GeoDataFrame(table, geometry=geopandas.points_from_xy(table.lon, table.lat), crs="EPSG:4326")
    layer.to_file(file, layer="hospitals", SPATIAL_INDEX="NO")
    if is_linked:
        file.symlink_to(file.rename(tiny.parent / "shared.gpkg"))
    replace_in(tiny / "study.toml", "hospitals.csv", "hospitals.gpkg")
    # In a process of its own, since closing a file drops every lock that a process holds on it.
    code = (
        "import sqlite3, sys; c = sqlite3.connect(sys.argv[1], isolation_level=None)\n"
        "for line in sys.stdin: print(c.execute(line).fetchall(), flush=True)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", code, file], stdin=subprocess.PIPE, stdout=subprocess.PIPE, text=True
    ) as gis:

        def execute(sql):
            print(sql, file=gis.stdin, flush=True)
            assert gis.stdout.readline()

        execute("PRAGMA journal_mode = WAL")
        assert stage_table(tiny, "hospitals.hospitals").waste_t.sum() == 300 * 0.4
        before, content = seen_by_sensor(tiny), file.stat().st_mtime_ns
        execute("UPDATE hospitals SET beds = 900 WHERE id = 'A'")
        edited = seen_by_sensor(tiny)
        assert file.stat().st_mtime_ns == content
        assert edited != before
        assert stage_table(tiny, "hospitals.hospitals").waste_t.sum() == 1100 * 0.4
        assert seen_by_sensor(tiny) == edited  # or each run would start the next


def test_a_log_that_appears_during_a_run_stops_it(tiny):
    inputs = Inputs(load_settings(tiny), tiny)
    (tiny / "raw/hospitals.csv-wal").touch()
    inputs.refuse_changes()
    (tiny / "raw/hospitals.csv-wal").write_text("an edit")
    with pytest.raises(InputError, match="changed during the run"):
        inputs.refuse_changes()


@pytest.mark.slow
@pytest.mark.parametrize("beside", ["link", "target"])
def test_a_side_file_at_either_end_of_a_link_is_seen_and_applied(tiny, beside):
    raster = {"target": link_raster(tiny), "link": tiny / "raw/population.tif"}[beside]
    assert density(tiny) == pytest.approx(100, rel=1e-3)
    before = seen_by_sensor(tiny)
    raster.with_suffix(".tif.aux.xml").write_text(HALVED)
    assert seen_by_sensor(tiny) != before
    assert density(tiny) == pytest.approx(50, rel=1e-3)


def test_side_files_at_both_ends_of_a_link_must_agree(tiny):
    link_raster(tiny).with_suffix(".tif.aux.xml").write_text(HALVED)
    (tiny / "raw/population.tif.aux.xml").write_text(HALVED.replace("0.5", "2"))
    assert set(checksums(tiny)) == {"raw/population.tif", "raw/population.tif.aux.xml", "../store/people.tif.aux.xml"}
    with (
        pytest.raises(raster_files.RasterFileError, match="side files"),
        raster_files.open_raster(tiny / "raw/population.tif"),
    ):
        pass


def test_the_sources_of_nested_mosaics_and_their_side_files_count(tiny):
    (tiny / "raw/tiles").mkdir()
    tile = (tiny / "raw/population.tif").rename(tiny / "raw/tiles/a.tif")
    write_vrt(tiny / "raw/tiles/inner.vrt", GRID, {"a.tif": 0}, "EPSG:4326", (50, 150))
    write_vrt(tiny / "raw/all.vrt", GRID, {"tiles/inner.vrt": 0}, "EPSG:4326", (50, 150))
    use(tiny, "raw/all.vrt")
    states = []
    for change in (
        lambda: None,
        lambda: write_density(tile, 150),
        lambda: tile.with_suffix(".tif.aux.xml").write_text(HALVED),
        tile.unlink,
        lambda: write_density(tile, 200),
    ):
        change()
        states.append((seen_by_sensor(tiny), str(checksums(tiny))))
    assert [len(set(column)) for column in zip(*states, strict=True)] == [5, 5]


@pytest.mark.parametrize(
    ("driver", "name", "part"),
    [("AAIGrid", "a.asc", "a.prj"), ("EHdr", "a.bil", "a.hdr"), ("Zarr", "a.zarr", "a.zarr/a/0.0")],
)
def test_the_parts_of_other_formats_count(tiny, driver, name, part):
    rasterio.shutil.copy(tiny / "raw/population.tif", tiny / "raw" / name, driver=driver)
    use(tiny, f"raw/{name}")
    assert f"raw/{part}" in checksums(tiny)


def test_a_file_that_gdal_does_not_read_does_not_count(tiny):
    before = seen_by_sensor(tiny)
    (tiny / "raw/population.qml").write_text("a style")
    assert seen_by_sensor(tiny) == before


def test_the_sensor_asks_gdal_only_after_a_change(tiny, monkeypatch):
    seen_by_sensor(tiny)
    monkeypatch.delattr(raster_files, "raster_files")
    seen_by_sensor(tiny)
    write_density(tiny / "raw/population.tif", 150)
    with pytest.raises(ImportError):
        seen_by_sensor(tiny)


@pytest.mark.slow
def test_a_run_with_nothing_changed_does_not_load_gdal(tiny):
    (tiny / "raw/population.tif.aux.xml").write_text(HALVED)
    run_pipeline(tiny)
    code = (
        "import pathlib, sys; from hw_pipeline.workflows.pipeline import open_pipeline\n"
        "with open_pipeline(pathlib.Path(sys.argv[1])) as run:\n"
        "    sys.exit(not run.unchanged_run or 'rasterio' in sys.modules)"
    )
    assert subprocess.run([sys.executable, "-c", code, tiny], check=False).returncode == 0
