import tomllib
from collections import Counter
from pathlib import Path

import numpy as np
import osmium
import pandas as pd
import pytest
import rasterio

from hw_pipeline.example import write_example
from hw_pipeline.example.city import City
from hw_pipeline.example.streets import lay_streets
from hw_pipeline.ingest.hospitals.reader import read_hospitals
from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.ingest.sites import read_sites
from hw_pipeline.problems import InputError
from hw_pipeline.study import load_settings
from hw_pipeline.study.provenance import read_record

DATA_LAKE = Path(__file__).parents[3] / "data_lake"
INPUTS = ("hospitals.csv", "sites.csv", "roads.osm.pbf", "population.tif")


@pytest.fixture(scope="module")
def example(tmp_path_factory):
    folder = tmp_path_factory.mktemp("example") / "new" / "study"
    write_example(folder)
    return folder


def ways(folder):
    objects = osmium.FileProcessor(folder / "raw/roads.osm.pbf", osmium.osm.WAY)
    return [(dict(way.tags), [node.ref for node in way.nodes]) for way in objects]


def people(folder):
    with rasterio.open(folder / "raw/population.tif") as raster:
        return raster.read(1)


def test_the_tables_hold_the_published_totals(example):
    settings = load_settings(example)
    hospitals, warnings, _ = read_hospitals(settings, example)
    assert (len(hospitals), hospitals.beds.sum(), warnings) == (30, 35_769, [])
    assert hospitals.beds.max() > 4 * hospitals.beds.min()
    assert hospitals.waste_t.sum() == pytest.approx(35_769 * 0.9251 * 0.216 * 1.3)
    assert hospitals.name.str.match("Example|示例").all()
    sites, warnings = read_sites(settings, example)
    assert (Counter(sites.kind), warnings) == ({"treatment": 5, "disposal": 3}, [])


def test_its_settings_do_not_vouch_for_the_datum_of_a_table_put_in_its_place(example, tmp_path):
    (tmp_path / "raw").mkdir()
    (tmp_path / "raw/hospitals.csv").write_text("id,lon (BD-09),lat (BD-09),beds\nA,114.312,30.593,100\n")
    with pytest.raises(InputError, match="suggests the datum bd09"):
        read_hospitals(load_settings(example), tmp_path)


def test_the_sites_have_the_figures_of_the_real_study(example, reference_data):
    ours, real = (pd.read_csv(folder / "raw/sites.csv") for folder in (example, reference_data / "studies/wuhan"))
    figures = ["id", "kind", "fixed_cost", "processing_cost", "capacity_t"]
    pd.testing.assert_frame_equal(ours[figures], real[figures])


def test_the_roads_give_the_truck_filter_work_to_do(example):
    tags = Counter(tag for way_tags, _ in ways(example) for tag in way_tags.items())
    assert {("highway", "footway"), ("waterway", "river"), ("oneway", "yes"), ("oneway", "-1")} <= tags.keys()
    assert 5 < tags["bridge", "yes"] < 40
    network, _ = read_roads(load_settings(example).roads, example)
    assert network.node_count > 5_000


def test_it_is_small_and_says_that_it_is_invented(example):
    assert sum(path.stat().st_size for path in example.rglob("*.*")) < 500_000
    assert "Synthetic" in load_settings(example).notice
    sources = {name: read_record(example / "raw" / name)["source"] for name in INPUTS}
    assert [name for name, source in sources.items() if not source.startswith("Synthetic")] == ["sites.csv"]


def test_every_setting_that_is_commented_out_is_valid(example, tmp_path):
    def is_setting(line):
        try:
            return line.startswith("# ") and bool(tomllib.loads(line[2:]))
        except tomllib.TOMLDecodeError:
            return False

    lines = (example / "study.toml").read_text(encoding="utf-8").splitlines()
    text = "\n".join(line[2:] if is_setting(line) else line for line in lines)
    (tmp_path / "study.toml").write_text(text, encoding="utf-8")
    assert load_settings(tmp_path).uncertainty.events["epidemic"].generation == 2


def test_data_lake_is_what_the_generator_writes(example):
    if not all((record := read_record(DATA_LAKE / "raw" / name)) and not record["fetched_at"] for name in INPUTS):
        pytest.skip("data_lake holds a user's own files")
    # By content, since compressed bytes vary with the libraries.
    for name in ("study.toml", "raw/hospitals.csv", "raw/sites.csv"):
        assert (DATA_LAKE / name).read_bytes() == (example / name).read_bytes()
    assert ways(DATA_LAKE) == ways(example)
    np.testing.assert_array_equal(people(DATA_LAKE), people(example))


@pytest.mark.parametrize("name", ["study.toml", "raw/population.tif", "raw/sites.csv.source.json", "raw"])
def test_nothing_is_overwritten(tmp_path, name):
    (tmp_path / name).parent.mkdir(exist_ok=True)
    (tmp_path / name).write_text("mine")
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(InputError, match=f"Already there: .*{name}"):
        write_example(tmp_path)
    assert sorted(tmp_path.rglob("*")) == before
    assert (tmp_path / name).read_text() == "mine"


def test_the_size_and_the_seed_can_be_chosen():
    small, large, other = (
        len(lay_streets(City(seed=seed, scale=scale)).places) for seed, scale in ((1, 0.3), (1, 0.6), (2, 0.3))
    )
    assert 3 < large / small < 5  # twice as wide and twice as high
    assert other != small
