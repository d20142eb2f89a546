"""The file formats, and files that are broken."""

import gzip
import re

import networkx as nx
import osmium
import osmnx
import pytest

from hw_pipeline.ingest.roads import osm, osm_survey, read_roads, road_file
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.roads import RoadSettings
from tests.pipeline.geo.maps import degrees, lengths

PLACES = {"h1": (250, -30), "h2": (1900, 20), "h3": (700, 540), "t1": (100, 10), "t2": (1200, 520), "d": (1950, 0)}


@pytest.fixture
def graphml(town, monkeypatch):
    """Saves the town as OSMnx does, keeping the tags that it would drop."""
    monkeypatch.setattr(osmnx.settings, "useful_tags_way", [*osmnx.settings.useful_tags_way, "hgv", "maxweight"])
    monkeypatch.setattr(osmnx.settings, "useful_tags_node", ["barrier"])

    def save(simplify=False, change=lambda graph: graph):
        graph = osmnx.graph_from_xml(town.folder / town.xml(), simplify=simplify, retain_all=True)
        osmnx.save_graphml(change(graph), town.folder / "roads.graphml")
        return "roads.graphml"

    return save


def drawn(town, *edges, kind=nx.MultiDiGraph, crs="epsg:4326"):
    """A GraphML file of (from, to, attributes), between places in metres."""
    graph = kind(**({"crs": crs} if crs else {}))
    for start, end, data in edges:
        for place in (start, end):
            graph.add_node(str(place), **dict(zip("xy", degrees(*place), strict=True)))
        graph.add_edge(str(start), str(end), **data)
    nx.write_graphml(graph, town.folder / "drawn.graphml")
    return "drawn.graphml"


def two_way(start, end, **data):
    return (start, end, data), (end, start, data)


@pytest.mark.parametrize(
    "tags",
    [
        "highway=primary",
        "highway=primary|oneway=-1",
        "highway=motorway",
        "highway=primary|junction=circular",
        "highway=primary|maxweight=3.5",
        "highway=primary|access=destination",
        "highway=footway",
        "waterway=river",
    ],
)
def test_all_formats_agree(town, graphml, tags):
    expected = lengths(town.shortcut(tags).routes(PLACES).table)
    assert len(expected) == 8
    assert lengths(town.routes(PLACES, path=town.converted("roads.osm.pbf")).table) == expected
    forms = [{}, {"simplify": True}, {"simplify": True, "change": osmnx.convert.to_undirected}]
    for form in forms:
        # OSMnx measures on a sphere, whose meridian is 0.56% too long at the equator.
        assert lengths(town.routes(PLACES, path=graphml(**form)).table) == pytest.approx(expected, rel=0.006), form


@pytest.mark.parametrize("simplify", [False, True])
def test_projected_graphml(town, graphml, simplify):
    town.shortcut("highway=footway")
    path = graphml(simplify, lambda g: osmnx.project_graph(g, to_crs=32636))
    assert town.metres((600, 520), (0, 0), path=path) == pytest.approx(20 + 100 + 500 + 500, rel=0.006)
    assert town.metres((600, 520), (2000, 0), path=path) == pytest.approx(20 + 900 + 500 + 500, rel=0.006)


def test_a_barrier_in_graphml(town, graphml):
    town.shortcut("highway=primary|hgv=yes").node_tags[1000, 0] = "barrier=bollard"
    assert town.there_and_back(path=graphml()) == pytest.approx((3000, 3000), rel=0.006)
    town.there_and_back(path=graphml(simplify=True))
    assert "removes any barrier" in town.warnings


@pytest.mark.parametrize(("second", "expected"), [("highway=secondary", 2000), ("highway=footway", 3000)])
def test_a_simplified_edge_is_as_strict_as_its_strictest_way(town, graphml, second, expected):
    town.shortcut("highway=primary").ways.pop()
    town.way("highway=primary", (500, 0), (1000, 0)).way(second, (1000, 0), (1500, 0))
    assert town.there_and_back(path=graphml(simplify=True)) == pytest.approx((expected, expected), rel=0.006)
    assert ("closed whole" in town.warnings) == (expected == 3000)
    assert "no `hgv`, `hazmat`, weight or height tags" in town.warnings


def test_a_banned_way_in_graphml(town, graphml):
    town.shortcut("highway=primary")
    assert town.there_and_back(path=graphml(True), avoid_ways=[4]) == pytest.approx((3000, 3000), rel=0.006)


def test_length_outranks_geometry_and_is_shared_out(town):
    path = drawn(town, *two_way((0, 0), (1000, 0), length=1400))
    assert town.metres((250, 30), (1000, 0), path=path) == 30 + 1050
    assert "2 edges have no `highway` tag, and were kept" in town.warnings


def test_parallel_edges_are_not_added_up(town):
    bend = "LINESTRING ({} {}, {} {}, {} {})".format(*degrees(0, 0), *degrees(400, 300), *degrees(800, 0))
    straight = [*two_way((0, 0), (800, 0), length=1200), *two_way((0, 0), (800, 0), length=1100)]
    assert town.metres((0, 0), (800, 0), path=drawn(town, *straight)) == 1100
    path = drawn(town, *straight, *two_way((0, 0), (800, 0), length=1000, geometry=bend))
    routes = town.routes({"h": (800, 0), "t": (0, 0)}, path=path)
    assert lengths(routes.table) == {("h", "t"): 1000}
    assert routes.geometry([0])[0].bounds[3] == pytest.approx(degrees(400, 300)[1])


def test_parallel_ways_are_not_added_up(town):
    assert town.road((0, 0), (700, 0)).road((700, 0), (0, 0)).metres((100, 0), (700, 0)) == 600


def test_what_graphml_leaves_unsaid_is_reported(town):
    assert town.metres((0, 0), (900, 0), path=drawn(town, ((0, 0), (900, 0), {}), kind=nx.Graph, crs=None)) == 900
    assert "no `length`" in town.warnings
    assert "names no `crs`" in town.warnings
    town.metres((0, 0), (900, 0), path=drawn(town, *two_way((0, 0), (900, 0), length=0.9)))
    assert "0.001 times its length on the map" in town.warnings


def test_every_fault_in_graphml_is_listed(town):
    edges = [((0, 0), (9, 0), {"length": "-1"}), ((9, 0), (0, 0), {"length": "9", "geometry": "POINT (1 2)"})]
    path = drawn(town, *edges, ((0, 0), (float("nan"), 0), {"length": "far"}))
    with pytest.raises(InputError) as caught:
        read_roads(RoadSettings(path=path), town.folder)
    assert [problem.message[:22] for problem in caught.value.problems] == [
        "2 edges have a `length",
        "1 edges have a `geomet",
        "1 nodes are missing or",
    ]


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"crs": "nonsense"}, {}, "not a known coordinate system"),
        ({"kind": nx.Graph}, {"oneway": "True"}, "one-way edges have no direction"),
        ({}, {}, "both reach and leave"),
    ],
)
def test_graphml_that_cannot_be_used(town, options, data, message):
    with pytest.raises(InputError, match=message):
        read_roads(RoadSettings(path=drawn(town, ((0, 0), (9, 0), data), **options)), town.folder)


def test_a_way_is_cut_at_a_missing_node_and_not_joined_across_it(town):
    town.shortcut("highway=primary").absent.add((1000, 0))
    assert town.there_and_back() == town.there_and_back(path=town.converted("roads.pbf")) == (3000, 3000)
    assert "1 ways cite nodes that the file lacks" in town.warnings


@pytest.mark.parametrize("form", [{"sign": -1}, {"ways_first": True}])
def test_xml_from_an_editor_or_from_overpass(town, form):
    town.shortcut("highway=primary").node_tags[1000, 0] = "barrier=bollard"
    assert town.there_and_back(path=town.xml(**form)) == (3000, 3000)


def test_compressed_files(town, graphml):
    town.shortcut("highway=motorway")
    assert town.there_and_back(path=town.converted("roads.osm.bz2")) == (2000, 3000)
    (town.folder / "R.GraphML.GZ").write_bytes(gzip.compress((town.folder / graphml()).read_bytes()))
    assert town.there_and_back(path="R.GraphML.GZ") == pytest.approx((2000, 3000), rel=0.006)


def test_a_large_file_is_clipped_as_it_is_read(town, monkeypatch):
    monkeypatch.setattr(osm, "INDEX_ON_DISK_BYTES", 0)
    monkeypatch.setattr(road_file, "MAX_ROAD_VERTICES", 11)
    town.shortcut("highway=primary").road((0, 9000), (9000, 9000)).road((0, 900_000), (9000, 900_000))
    with pytest.raises(InputError, match=r"more than 11 vertices.*clip"):
        town.there_and_back()
    assert town.there_and_back(clip=(*degrees(-100, -100), *degrees(2100, 600))) == (2000, 2000)
    assert town.network.total_km == pytest.approx(4, abs=0.001)
    with pytest.raises(InputError, match="clip"):
        town.there_and_back(clip=(0, 0, 1, 1))


def test_a_file_past_the_limit_is_refused_unread(tmp_path):
    with (tmp_path / "planet.osm.pbf").open("wb") as file:
        file.truncate(road_file.MAX_PBF_BYTES + 10**8)
    with pytest.raises(InputError, match=r"2\.10 GB, and the limit for its format is 2 GB"):
        read_roads(RoadSettings(path="planet.osm.pbf"), tmp_path)


@pytest.mark.parametrize(
    "name", ["r.osm", "r.osm.pbf", "r.osm.gz", "r.graphml", "r.graphml.gz", "r.shp", "r.gpkg", "r.geojson", "r.zip"]
)
@pytest.mark.parametrize(
    "content",
    [
        b"",
        b"\x00\xff" * 99,
        b"<html>Too many requests</html>",
        b'<osm version="0.6"/>',
        b'<osm version="0.6"><node id="1" lon="east" lat="0"/>',
        b'<graphml><graph><node id="1"/></graph></graphml>',
        b"<graphml><graph><edge/></graph></graphml>",
    ],
)
def test_a_broken_file_is_an_input_error(tmp_path, name, content):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(InputError) as caught:
        read_roads(RoadSettings(path=name), tmp_path)
    assert caught.value.problems[0].source == name


@pytest.mark.parametrize("name", ["roads.osm", "roads.osm.pbf", "roads.graphml"])
def test_a_file_cut_short_is_not_read_in_part(town, graphml, name):
    town.shortcut("highway=primary").converted("roads.osm.pbf")
    graphml()
    (town.folder / name).write_bytes((town.folder / name).read_bytes()[:-20])
    with pytest.raises(InputError, match="cannot be read"):
        town.there_and_back(path=name)


def edited(town, old, new, name="edited.osm"):
    """The shortcut is way 4, and its middle is node 7."""
    text = (town.folder / town.shortcut("highway=primary").xml()).read_text()
    text = re.sub(r'<(node|way) id="(\d+)"', r'<\1 id="\2" version="1"', text)
    assert old in text
    data = text.replace(old, new).encode()
    (town.folder / name).write_bytes(gzip.compress(data) if name.endswith(".gz") else data)
    return name


@pytest.mark.parametrize("name", ["edited.osm", "edited.osm.gz"])
@pytest.mark.parametrize("element", ["remark", "error"])
def test_an_answer_that_broke_off_is_refused_in_its_own_words(town, monkeypatch, name, element):
    monkeypatch.setattr(osm_survey, "_CHUNK_BYTES", 100)
    path = edited(town, "</osm>", f"<{element}> Query ran out of &quot;memory&quot;. </{element}></osm>", name)
    with pytest.raises(InputError, match=r'cut it short.*Query ran out of "memory"'):
        town.there_and_back(path=path)


SHORTCUT_AS = '<way id="4" version="{}"><nd ref="2"/><nd ref="7"/><nd ref="3"/><tag k="{}" v="{}"/></way></osm>'


@pytest.mark.parametrize(
    ("old", "new", "expected"),
    [
        ('<way id="4"', "<way user='a>b' action='delete' id=\"4\"", 3000),
        ('<node id="7"', '<node action="delete" id="7"', 3000),
        ('<way id="4"', '<way action="modify" user="delete" id="4"', 2000),
        ('<way id="4"', '<way visible="false" id="4"', 3000),
        ("</osm>", '<way id="4" version="2" visible="false"/></osm>', 3000),
        ("</osm>", SHORTCUT_AS.format(2, "waterway", "canal"), 3000),
        ("</osm>", '<way id="4" version="2" visible="false"/>' + SHORTCUT_AS.format(3, "highway", "trunk"), 2000),
    ],
)
def test_only_what_still_exists_is_driven(town, old, new, expected):
    assert town.there_and_back(path=edited(town, old, new)) == (expected, expected)


def test_a_history_file_is_read_at_its_latest_state(town):
    source = town.folder / edited(town, "</osm>", '<way id="4" version="2" visible="false"/></osm>')
    with osmium.SimpleWriter(town.folder / "roads.osh.pbf") as writer:
        for thing in osmium.FileProcessor(source):
            writer.add(thing)
    assert town.there_and_back(path="roads.osh.pbf") == (3000, 3000)
    assert "Left out as deleted, outdated or repeated: 2 objects" in town.warnings


def test_maps_of_two_days_and_lists_of_changes_are_refused(town):
    later = '<way id="1" version="2"><nd ref="1"/><nd ref="2"/><tag k="highway" v="path"/></way></osm>'
    with pytest.raises(InputError, match="two versions of way 1"):
        town.there_and_back(path=edited(town, "</osm>", later))
    (town.folder / "day.xml").write_text('<osmChange version="0.6"><delete><way id="1"/></delete></osmChange>')
    with pytest.raises(InputError, match="list of changes"):
        town.there_and_back(path="day.xml")


@pytest.mark.parametrize("with_ids", [True, False])
def test_ways_that_carry_their_own_places(town, with_ids):
    text = (town.folder / town.shortcut("highway=motorway").xml()).read_text()
    places = dict(re.findall(r'<node id="(\d+)" (.*?)>', text))
    text = re.sub(r'<nd (ref="(\d+)")/>', lambda nd: f"<nd {nd[1] * with_ids} {places[nd[2]]}/>", text)
    (town.folder / "geom.osm").write_text(re.sub("<node.*</node>", "", text))
    assert town.there_and_back(path="geom.osm") == (2000, 3000)
    assert "no barriers or turn restrictions" in town.warnings
    with osmium.SimpleWriter(osmium.io.File(str(town.folder / "geom.pbf"), "pbf,locations_on_ways=true")) as writer:
        for way in osmium.FileProcessor(town.folder / "geom.osm"):
            writer.add(way)
    assert town.there_and_back(path="geom.pbf") == (2000, 3000)


def test_the_limit_holds_for_the_unpacked_file(town, monkeypatch):
    monkeypatch.setattr(road_file, "MAX_XML_BYTES", 10**4)
    with pytest.raises(InputError, match="Unpacked"):
        town.there_and_back(path=edited(town, "</osm>", " " * 10**5 + "</osm>", "padded.osm.gz"))


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("highway=primary", (2000, 2000)),
        ("highway=primary|oneway=-1", (3000, 2000)),
        ("highway=motorway", (2000, 3000)),
    ],
)
def test_graphml_with_one_edge_for_each_way(town, graphml, monkeypatch, tags, expected):
    monkeypatch.setattr(osmnx.settings, "all_oneway", True)
    assert town.shortcut(tags).there_and_back(path=graphml()) == pytest.approx(expected, rel=0.006)


def test_graphml_that_has_lost_its_oneway_column_keeps_its_directions(town, graphml):
    def without_oneway(graph):
        for *_, data in graph.edges(data=True):
            del data["oneway"]
        return graph

    town.shortcut("highway=primary|oneway=yes")
    assert town.there_and_back(path=graphml(change=without_oneway)) == pytest.approx((2000, 3000), rel=0.006)


def test_both_missing_files_are_named(tmp_path):
    with pytest.raises(InputError) as caught:
        read_roads(RoadSettings(path="roads.osm", avoid="avoid.geojson"), tmp_path)
    assert [problem.source for problem in caught.value.problems] == ["roads.osm", "avoid.geojson"]
