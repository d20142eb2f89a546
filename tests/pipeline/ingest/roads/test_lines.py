"""Roads as lines in GIS files. The shortcut is 2,000 m and the way round 3,000 m."""

import json
import zipfile

import geopandas
import pytest
import shapely

from hw_pipeline.ingest.roads import line_files, lines, road_file
from hw_pipeline.problems import InputError
from tests.pipeline.geo.maps import degrees

AROUND = [[(0, 0), (500, 0)], [(1500, 0), (2000, 0)], [(500, 0), (500, 500), (1500, 500), (1500, 0)]]
SHORTCUT = [(500, 0), (1000, 0), (1500, 0)]
OPEN, CLOSED, EAST_ONLY, WEST_ONLY = (2000, 2000), (3000, 3000), (2000, 3000), (3000, 2000)
GEOFABRIK = {"osm_id": "7", "fclass": "residential", "oneway": "B", "maxspeed": 0, "layer": 0, "bridge": "F"}
HOT = {"osm_id": 7, "highway": "residential"}


def write(town, name, features, crs=4326, **options):
    shapes = [shapely.LineString([degrees(*place) for place in places]) for places, _ in features]
    frame = geopandas.GeoDataFrame([columns for _, columns in features], geometry=shapes, crs=4326)
    frame.to_crs(crs).to_file(town.folder / name, **options)
    return name


def shortcut(town, name, plain, changes=None, **options):
    return write(town, name, [*((line, plain) for line in AROUND), (SHORTCUT, plain | (changes or {}))], **options)


def zipped(town, pattern):
    with zipfile.ZipFile(town.folder / "download.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        for file in town.folder.glob(pattern):
            archive.write(file, f"export/{file.name}")
    return "download.zip"


@pytest.mark.parametrize("name", ["roads.shp", "roads.gpkg", "roads.geojson"])
def test_each_format_projected_clipped_and_zipped(town, name):
    path = shortcut(town, name, GEOFABRIK, {"oneway": "T"}, crs=32636)
    assert town.there_and_back(path=path) == town.there_and_back(path=zipped(town, "roads.*")) == WEST_ONLY
    assert "no barriers, turn restrictions or bans on trucks" in town.warnings
    assert town.there_and_back(path=path, clip=(*degrees(-100, -100), *degrees(2100, 600))) == WEST_ONLY


@pytest.mark.filterwarnings("ignore:Column names longer", "ignore:Normalized/laundered")
@pytest.mark.parametrize(
    ("plain", "changes", "expected"),
    [
        (GEOFABRIK, {}, OPEN),
        (GEOFABRIK, {"oneway": "F"}, EAST_ONLY),
        (GEOFABRIK, {"fclass": "footway"}, CLOSED),
        (GEOFABRIK, {"fclass": "track_grade1"}, CLOSED),
        (GEOFABRIK, {"fclass": "unknown"}, OPEN),
        (HOT, {"oneway": "-1"}, WEST_ONLY),
        (HOT, {"highway": "motorway"}, EAST_ONLY),
        (HOT, {"highway": None}, CLOSED),
        (HOT, {"smoothness": "impassable"}, CLOSED),
        (HOT, {"motor_vehicle": "no"}, CLOSED),
        (HOT, {"hazmat_water": "no"}, CLOSED),
        (HOT | {"maxweight": 0.0}, {"maxweight": 7.5}, CLOSED),
        (HOT, {"other_tags": '"hgv"=>"no","name:en"=>"A \\"B\\""'}, CLOSED),
        ({"class": "residential", "subtype": "road"}, {"class": "unknown"}, OPEN),
        ({"class": "residential", "subtype": "road"}, {"class": "unknown", "subtype": "rail"}, CLOSED),
        ({"class": "Residential"}, {"class": "Arterial"}, OPEN),
        ({"ROUTE": "A1", "ACCESS": "Full", "TYPE": "Primary", "ONEWAY": "N"}, {"ONEWAY": "TF"}, WEST_ONLY),
    ],
)
def test_columns(town, plain, changes, expected):
    assert town.there_and_back(path=shortcut(town, "roads.shp", plain, changes)) == expected


def test_a_direction_that_cannot_be_read_is_refused_with_its_row(town):
    with pytest.raises(InputError, match=r"roads.shp, row 4: `oneway` is 'east'"):
        town.there_and_back(path=shortcut(town, "roads.shp", {"oneway": "B"}, {"oneway": "east"}))


def test_a_way_is_avoided_by_its_id_or_else_its_number(town):
    assert town.there_and_back(path=shortcut(town, "a.gpkg", HOT, {"osm_id": 99}), avoid_ways=[99]) == CLOSED
    assert town.there_and_back(path=shortcut(town, "b.shp", {"name": "x"}), avoid_ways=[4]) == CLOSED
    assert "every line was kept as a road" in town.warnings


class TestJunctions:
    """From the west end of one line to the north end of another is 1 km if they meet, and 2 km round if not."""

    def metres(self, town, across, up, columns=None, **settings):
        features = [(across, HOT), (up, HOT | (columns or {})), ([(0, 0), (-500, 0), (-500, 500), (500, 500)], HOT)]
        return town.metres((0, 0), (500, 500), path=write(town, "roads.geojson", features), **settings)

    def test_a_shared_point_joins_lines_on_one_level(self, town):
        lines = [(0, 0), (500, 0), (900, 0)], [(500, -400), (500, 0), (500, 500)]
        assert self.metres(town, *lines) == 1000
        assert self.metres(town, *lines, {"bridge": "yes"}) == self.metres(town, *lines, {"layer": -1}) == 2000

    def test_a_crossing_is_no_junction_unless_the_setting_says_so(self, town):
        lines = [(0, 0), (900, 0)], [(500, -400), (500, 500)]
        assert self.metres(town, *lines) == 2000
        assert "At 1 place two lines on one level cross without sharing a point, such as at 30.00449" in town.warnings
        assert self.metres(town, *lines, join_crossings=True) == 1000
        assert self.metres(town, *lines, {"tunnel": "yes"}, join_crossings=True) == 2000

    @pytest.mark.parametrize(("gap_m", "expected"), [(0, 1000), (0.2, 1000), (-0.2, 1000), (2, 2000)])
    def test_a_loose_end_joins_the_road_that_it_touches(self, town, gap_m, expected):
        assert self.metres(town, [(0, 0), (900, 0)], [(500, gap_m), (500, 500)]) == expected
        assert "cross without" not in town.warnings


def test_the_roads_are_found_among_geofabriks_layers(town):
    write(town, "gis_osm_roads_free_1.shp", [(line, GEOFABRIK) for line in AROUND])
    write(town, "gis_osm_roads_free_2.shp", [(SHORTCUT, GEOFABRIK | {"oneway": "F"})])
    write(town, "gis_osm_railways_free_1.shp", [(SHORTCUT, {"fclass": "rail"})])
    assert town.there_and_back(path=zipped(town, "gis_*")) == EAST_ONLY


def test_among_layers_with_no_telling_name_one_must_be_named(town):
    shortcut(town, "map.gpkg", HOT, layer="before")
    shortcut(town, "map.gpkg", HOT, {"hgv": "no"}, layer="after")
    with pytest.raises(InputError, match=r"before, after.*\[roads\] layer"):
        town.there_and_back(path="map.gpkg")
    assert town.there_and_back(path="map.gpkg", layer="after") == CLOSED


def test_multilines_nested_tags_and_features_that_are_no_lines(town):
    def feature(kind, coordinates, **tags):
        return {"geometry": {"type": kind, "coordinates": coordinates}, "properties": {"tags": tags}}

    features = [
        feature("MultiLineString", [[degrees(*place) for place in line] for line in AROUND], highway="primary"),
        feature("LineString", [degrees(*place) for place in SHORTCUT], highway="primary", oneway="yes"),
        feature("Point", [30, 0], highway="primary"),
        {"geometry": None},
    ]
    (town.folder / "roads.json").write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    assert town.there_and_back(path="roads.json") == EAST_ONLY
    assert "having no line: 2 features (3, 4)" in town.warnings


@pytest.mark.parametrize("part", ["roads.shp", "roads.dbf", "roads.shx"])
def test_a_shapefile_cut_short_or_incomplete_is_refused(town, part):
    shortcut(town, "roads.shp", HOT)
    (town.folder / part).write_bytes((town.folder / part).read_bytes()[:-16])
    with pytest.raises(InputError, match="cut short"):
        town.there_and_back(path="roads.shp")
    (town.folder / part).unlink()
    with pytest.raises(InputError, match=r"lacks its|cannot be opened"):
        town.there_and_back(path="roads.shp")


def test_a_projected_shapefile_without_its_prj_is_refused(town):
    shortcut(town, "roads.shp", HOT, crs=32636)
    (town.folder / "roads.prj").unlink()
    with pytest.raises(InputError, match=r"not places on Earth.*\.prj"):
        town.there_and_back(path="roads.shp")


@pytest.mark.parametrize("note", [{"exceededTransferLimit": True}, {"remark": "runtime error: Query timed out"}])
def test_geojson_that_a_server_cut_short_is_refused(town, note):
    file = town.folder / shortcut(town, "roads.geojson", HOT)
    file.write_text(json.dumps(json.loads(file.read_text()) | note))
    with pytest.raises(InputError, match="The server that wrote it cut it short"):
        town.there_and_back(path="roads.geojson")


@pytest.mark.parametrize(
    ("module", "limit", "words"),
    [
        (road_file, "MAX_LAYER_BYTES", "Unpacked, it has"),
        (line_files, "MAX_FEATURES", "more than 3 features"),
        (lines, "MAX_LINE_VERTICES", "more than 3 vertices"),
    ],
)
def test_limits(town, monkeypatch, module, limit, words):
    shortcut(town, "roads.shp", HOT)
    monkeypatch.setattr(module, limit, 3)
    with pytest.raises(InputError, match=words):
        town.there_and_back(path=zipped(town, "roads.*"))
