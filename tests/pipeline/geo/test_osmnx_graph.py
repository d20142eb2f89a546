import networkx as nx
import osmnx
import pytest

from hw_pipeline.geo.osmnx_graph import osmnx_graph
from tests.pipeline.geo.maps import degrees

WEST, EAST = (0, 0), (2000, 0)
ENDS = {"h1": WEST, "h2": EAST, "t1": WEST, "t2": EAST}


def node_at(graph, place):
    [node] = [n for n, at in graph.nodes(data=True) if (at["x"], at["y"]) == pytest.approx(degrees(*place), abs=1e-7)]
    return node


def total(graph, start, end, weight="length"):
    path = osmnx.shortest_path(graph, node_at(graph, start), node_at(graph, end), weight=weight)
    return osmnx.routing.route_to_gdf(graph, path, weight=weight)[weight].sum()


@pytest.mark.parametrize(
    ("tags", "east_m", "west_m"),
    [
        ("highway=primary", 2000, 2000),
        ("highway=primary|oneway=yes", 2000, 3000),
        ("highway=primary|oneway=-1", 3000, 2000),
        ("highway=primary|hazmat=no", 3000, 3000),
        ("highway=footway", 3000, 3000),
    ],
)
def test_osmnx_finds_the_routes_that_hw_finds(town, tags, east_m, west_m):
    assert town.shortcut(tags).there_and_back() == (east_m, west_m)
    graph = osmnx_graph(town.network, 40)
    assert (total(graph, WEST, EAST), total(graph, EAST, WEST)) == pytest.approx((east_m, west_m), abs=0.5)
    assert {edge["osmid"] for *_, edge in graph.edges(data=True) if edge["oneway"]} == (
        {4} if "oneway" in tags else set()
    )


def test_travel_time_is_hw_s_with_the_wait_for_a_ferry(town):
    town.road(WEST, (500, 0)).way("route=ferry|motor_vehicle=yes", (500, 0), (1000, 0), (1500, 0))
    routes = town.road((1500, 0), EAST).routes({"h": WEST, "t": EAST}, ferries=True)
    seconds = total(osmnx_graph(town.network, 40), WEST, EAST, "travel_time")
    assert seconds == pytest.approx(60 * routes.table.minutes.item(), abs=0.1)
    assert seconds > 15 * 60


def test_a_road_for_deliveries_only_says_so(town):
    town.shortcut("highway=primary|hgv=destination").routes(ENDS)
    edges = osmnx.graph_to_gdfs(osmnx_graph(town.network, 40), nodes=False)
    assert set(zip(edges.osmid == 4, edges.access, strict=True)) == {(True, "destination"), (False, "yes")}


def test_osmnx_can_simplify_project_plot_and_save_it(town, tmp_path, monkeypatch):
    monkeypatch.setenv("MPLBACKEND", "Agg")
    town.shortcut("highway=primary|oneway=yes").routes(ENDS)
    graph = osmnx_graph(town.network, 40)
    assert isinstance(graph, nx.MultiDiGraph) and graph.graph["crs"] == "EPSG:4326"
    osmnx.convert.validate_graph(graph)

    osmnx.save_graphml(graph, tmp_path / "roads.graphml")
    assert nx.utils.edges_equal(osmnx.load_graphml(tmp_path / "roads.graphml").edges(data=True), graph.edges(data=True))
    assert town.there_and_back(path="roads.graphml") == (2000, 3000)

    simple = osmnx.simplify_graph(graph)
    assert (len(simple), total(simple, EAST, WEST)) == (4, pytest.approx(3000, abs=0.5))
    assert osmnx.basic_stats(osmnx.project_graph(simple))["street_length_total"] == pytest.approx(4000, abs=1)
    osmnx.plot_graph(graph, show=False, close=True, save=True, filepath=tmp_path / "roads.png")
    assert (tmp_path / "roads.png").read_bytes().startswith(b"\x89PNG")
