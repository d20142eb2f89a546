"""Invented maps whose land was once misread. The right areas are those of their boxes on the WGS84 ellipsoid."""

from pathlib import Path

import pytest

from hw_pipeline.problems import InputError
from tests.pipeline.proposals import town
from tests.pipeline.proposals.test_land import OWN, eligible, hectares, raster

CASES = Path(__file__).with_name("cases")


def removed_ha(land):
    return land.tally().set_index("rule").removed_ha


def offered_ha(land):
    return land.tally().iloc[0][["removed_ha", "left_ha"]].sum()


def test_a_fenced_reserve_protects_the_quarry_inside_it():
    land = eligible(CASES / "fenced-nature-reserve")
    assert removed_ha(land)["protected"] == pytest.approx(9.6, abs=0.05)
    assert list(land.pieces.plot_id) == ["plot-w22"]


def test_fenced_industrial_land_is_a_plot():
    assert hectares(CASES / "fenced-industrial-land") == pytest.approx({"plot-w21": 9.6}, abs=0.05)


@pytest.mark.parametrize("outline", [{"barrier": "wall"}, {"highway": "footway"}, {"natural": "coastline"}])
def test_an_area_stays_one_whatever_runs_round_it(tmp_path, outline):
    reserve = {30: (town.box(1500, 50, 2900, 900), {"boundary": "protected_area"} | outline)}
    town.write_map(town.write_town(tmp_path) / "raw/roads.osm", town.FEATURES | reserve)
    assert removed_ha(eligible(tmp_path))["protected"] == pytest.approx(2 + 9, abs=0.05)


def test_holes_that_touch_are_both_holes():
    assert offered_ha(eligible(CASES / "touching-inner-rings")) == pytest.approx(15.2, abs=0.05)


def test_large_residential_polygons_do_not_end_the_population_file():
    land = eligible(CASES / "large-residential-polygons")
    assert land.pieces[["name", "area_ha"]].to_numpy().tolist() == [["Mill Yard", pytest.approx(4, abs=0.05)]]


def test_one_vast_residential_polygon_is_judged_where_it_is_near_each_plot(tmp_path):
    town.write_town(tmp_path)
    for far_plot in ({}, {17: town.FEATURES[17]}):
        town.write_map(tmp_path / "raw/roads.osm", town.HOMES | {11: town.FEATURES[11]} | far_plot)
        raster(tmp_path, lambda people: people[:, 75:].fill(0))  # a border 5.6 km east
        assert hectares(tmp_path).keys() == {"plot-w11"}


def test_land_the_size_of_europe_is_clipped_to_the_roads():
    """The roads span 0.105° by 0.07°. With 1.5 km around, rounded outwards to 0.01°, that is 0.16° by 0.11°."""
    land = eligible(CASES / "land-polygon-unbounded")
    assert offered_ha(land) == pytest.approx(100 * (0.16 * 71.64) * (0.11 * 111.23), rel=0.01)
    assert any(note.is_note and "far beyond the roads" in note.message for note in land.warnings(()))


def test_land_on_another_continent_is_left_out_or_refused(tmp_path):
    path = town.write_town(tmp_path, OWN) / "raw/land.geojson"
    far = town.box(9_000_000, 0, 12_000_000, 3_000_000), {"id": "far"}
    town.write_areas(path, far, (town.box(5000, 0, 5100, 100), {"id": "yard"}))
    assert offered_ha(eligible(tmp_path)) == pytest.approx(1, abs=0.01)
    town.write_areas(path, far)
    with pytest.raises(InputError, match="None of its land lies within 500 m of a road"):
        eligible(tmp_path)


def test_own_land_that_overlaps_counts_once_and_says_so(tmp_path):
    path = town.write_town(tmp_path, OWN) / "raw/land.geojson"
    town.write_areas(path, (town.box(5000, 0, 5200, 100), {"id": "a"}), (town.box(5100, 0, 5400, 100), {"id": "b"}))
    land = eligible(tmp_path)
    assert offered_ha(land) == pytest.approx(4, abs=0.01)
    assert "Areas overlap: rows 1 and 2." in [note.message for note in land.warnings(()) if note.is_note]
