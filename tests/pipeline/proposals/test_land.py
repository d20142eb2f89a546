"""Which land is eligible, on a town whose areas can be worked out on paper."""

import geopandas as gpd
import numpy as np
import pytest
import rasterio
import shapely
from affine import Affine

from hw_pipeline.geo.land import Coast
from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.problems import InputError
from hw_pipeline.proposals.pieces import EligibleLand
from hw_pipeline.study import load_settings
from tests.pipeline.proposals import town
from tests.pipeline.studies import replace_in

OWN = 'land = "raw/land.geojson"'


def eligible(folder):
    settings = load_settings(folder)
    return EligibleLand(settings, folder, read_roads(settings.roads, folder)[0])


def hectares(folder):
    return eligible(folder).pieces.set_index("plot_id").area_ha.to_dict()


def raster(folder, change, columns=150):
    people = np.full((1, 50, columns), 100, "float32")
    change(people[0])
    profile = {"width": columns, "height": 50, "count": 1, "dtype": "float32", "crs": "EPSG:4326"}
    with rasterio.open(
        folder / "raw/population.tif", "w", transform=Affine(0.002, 0, 9.9, 0, -0.002, 0.05), **profile
    ) as file:
        file.write(people)


def test_each_rule_takes_its_part(tmp_path):
    town.write_town(tmp_path)
    town.write_areas(tmp_path / "raw/avoid.geojson", (town.box(2300, 50, 2500, 500), {}))
    replace_in(tmp_path / "study.toml", "roads.path", 'roads.avoid = "raw/avoid.geojson"\nroads.path')
    land = eligible(tmp_path)
    removed = {"protected": 2, "avoid": 3, "homes": 4, "schools": 4, "water": 4}
    removed |= {"too_small": 1.36, "unreachable": 1, "data_edge": 3}
    assert land.tally().set_index("rule").removed_ha.to_dict() == pytest.approx(removed, abs=0.06)
    left = {"plot-w11": 6, "plot-w12": 4, "plot-w15": 6, "plot-w15_2": 2, "plot-w17": 4}
    assert land.pieces.set_index("plot_id").area_ha.to_dict() == pytest.approx(left, abs=0.06)
    assert land.tally().left_ha.iloc[-1] == pytest.approx(22, abs=0.1)
    assert list(land.pieces["name"][:2]) == ["Quarry N of Ford", "Old works"]


def test_ids_outlast_new_setbacks_and_new_land(tmp_path):
    before = hectares(town.write_town(tmp_path / "before"))
    after = town.write_town(tmp_path / "after", "setbacks_m = { homes = 400, water = 50 }")
    town.write_map(
        after / "raw/roads.osm", {2: (town.box(1000, 100, 1200, 300), {"landuse": "quarry"})} | town.FEATURES
    )
    assert hectares(after).keys() == before.keys() | {"plot-w2"}


def test_a_deep_piece_gets_its_plant_by_the_road_and_a_vast_one_is_cut_up(tmp_path):
    town.write_town(tmp_path)
    town.write_map(
        tmp_path / "raw/roads.osm", town.HOMES | {11: (town.box(2000, 100, 4500, 1050), {"landuse": "quarry"})}
    )
    pieces = eligible(tmp_path).pieces
    assert list(pieces.area_ha) == pytest.approx([95, 95, 47.5], abs=0.1)
    assert list(pieces.lat[:2] * town.M_PER_DEGREE[1]) == pytest.approx([120, 120], abs=1)  # 20 m inside its edge


def test_no_plot_is_kept_beside_the_end_of_the_raster_unless_that_is_the_coast(tmp_path):
    town.write_town(tmp_path)
    raster(tmp_path, lambda _: None, columns=94)  # it ends 9.8 km east, within 3 km of the plot at 8.1 km
    assert "plot-w17" not in hectares(tmp_path)
    coast = {30: ([(9500, -9000), (9500, 9000)], {"natural": "coastline"})}
    town.write_map(tmp_path / "raw/roads.osm", town.FEATURES | coast)
    assert "plot-w17" in hectares(tmp_path)


def test_no_plot_is_kept_where_the_raster_has_nobody_in_the_mapped_homes(tmp_path):
    town.write_town(tmp_path)
    homes = {
        40 + km: (town.box(1000 * km, -1500, 1000 * km + 900, -700), {"landuse": "residential"}) for km in range(12)
    }
    town.write_map(tmp_path / "raw/roads.osm", {n: each for n, each in town.FEATURES.items() if n != 10} | homes)
    assert "plot-w17" in hectares(tmp_path)
    raster(tmp_path, lambda people: people[:, 86:].fill(0))  # a border 8 km east
    assert {"plot-w11", "plot-w17"} & hectares(tmp_path).keys() == {"plot-w11"}


def test_the_sea_is_on_the_right_of_the_coast_even_at_a_sharp_headland():
    island = Coast(np.array([shapely.LineString([(0, 0), (100, 5), (0, 10), (0, 0)])]))
    places = np.random.default_rng(1).uniform((-20, -40), (160, 50), (500, 2))
    on_land = shapely.contains_xy(shapely.Polygon(island.lines[0].coords), *places.T)
    assert on_land.any()
    np.testing.assert_array_equal(island.is_sea(places), ~on_land)
    stretch = Coast(np.array([shapely.LineString([(0, 0), (0, 10)])]))
    assert list(stretch.is_sea(np.array([[1.0, 5], [-1, 5], [1, 20]]))) == [True, False, False]


@pytest.mark.parametrize(
    ("features", "words"),
    [
        (town.HOMES, "draws no industrial, brownfield, quarry or landfill land"),
        ({11: town.FEATURES[11]}, "too little land use to judge by. Only 0% of the residents"),
        (
            {n: town.FEATURES[n] for n in (10, 13, 14)},
            "None of its 4.0 ha of land is eligible: 4.0 ha too near schools",
        ),
    ],
)
def test_a_map_that_cannot_be_judged_by_asks_for_land(tmp_path, features, words):
    town.write_map(town.write_town(tmp_path) / "raw/roads.osm", features)
    with pytest.raises(InputError, match=f"raw/roads.osm: .*{words}.*`proposals.land`"):
        eligible(tmp_path)


def test_own_land_keeps_the_setbacks_and_says_which_could_not_be_checked(tmp_path):
    town.write_town(tmp_path, OWN)
    areas = (town.box(0, -400, 200, 0), {"id": "yard", "name": "Council yard"}), (town.box(5000, 0, 5100, 100), {})
    town.write_areas(tmp_path / "raw/land.geojson", *areas)
    found = hectares(tmp_path)
    assert (found["plot-yard"], sum(found.values())) == pytest.approx((4, 5), abs=0.06)
    town.write_areas(tmp_path / "raw/land.geojson", *areas[::-1])
    assert hectares(tmp_path).keys() == found.keys()

    town.write_map(tmp_path / "raw/roads.osm", {})
    words = " ".join(warning.message for warning in eligible(tmp_path).warnings(()))
    assert all(part in words for part in ("Only 0% of the residents", "no schools", "no water"))


def test_own_land_may_be_in_any_coordinate_system(tmp_path):
    town.write_town(tmp_path, 'land = "raw/land.gpkg"')
    plot = shapely.Polygon([town.lonlat(*place) for place in town.box(5000, 0, 5100, 200)])
    gpd.GeoDataFrame({"id": [7]}, geometry=[plot], crs=4326).to_crs(32632).to_file(tmp_path / "raw/land.gpkg")
    assert hectares(tmp_path) == pytest.approx({"plot-7": 2}, abs=0.01)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (('"b"', '"a"'), 'row 2: Two areas share an id: "a" as in row 1'),
        (("[10.0, ", "[500000, "), "not degrees"),
        (("Polygon", "MultiLineString"), "row 1: The feature is not a polygon"),
    ],
)
def test_faults_in_own_land_are_named(tmp_path, edit, words):
    path = town.write_town(tmp_path, OWN) / "raw/land.geojson"
    town.write_areas(path, (town.box(0, 0, 100, 100), {"id": "a"}), (town.box(500, 0, 600, 100), {"id": "b"}))
    replace_in(path, *edit)
    with pytest.raises(InputError, match=f"raw/land.geojson.*{words}"):
        eligible(tmp_path)


@pytest.mark.parametrize(
    ("edit", "words"),
    [
        (("build = ", "# "), r"no technology to build. Add a table such as \[technologies.burn.build\]"),
        (("roads.path", "distances.path"), "needs roads"),
        (('path = "raw/population.tif", unit = "density"', 'density_column = "d"'), "needs a population file"),
        (("[proposals]", ""), r"`sites` is missing.*or \[proposals\]"),
    ],
)
def test_settings_that_leave_nothing_to_propose_are_refused(tmp_path, edit, words):
    replace_in(town.write_town(tmp_path, listed=False) / "study.toml", *edit)
    with pytest.raises(InputError, match=words):
        load_settings(tmp_path)
