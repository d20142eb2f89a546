"""Distances by a separate method: Shapely finds the nearest place, and NetworkX searches from each origin."""

from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from pyproj import Geod, Transformer

from hw_model.instance import LEGS
from hw_pipeline.geo.network import Access
from hw_pipeline.geo.routes import find_routes
from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.study.settings.roads import RoadSettings
from tests.pipeline.geo.maps import degrees, points

GEOD = Geod(ellps="WGS84")


def largest_piece(graph):
    return max(nx.strongly_connected_components(graph), key=len)


def attach(graph, place, places):
    """Cuts the nearest edge for each point, and adds the point itself with its access leg."""
    flat = Transformer.from_crs(
        4326, f"+proj=aeqd +lon_0={places.lon.mean()} +lat_0={places.lat.mean()}", always_xy=True
    )
    place = dict(zip(place, np.column_stack(flat.transform(*np.array(list(place.values())).T)), strict=True))
    pairs = sorted({(min(u, v), max(u, v)) for u, v in graph.edges})
    lines = shapely.linestrings([(place[u], place[v]) for u, v in pairs])
    tree, cuts, joins = shapely.STRtree(lines), {}, {}
    for row in places.itertuples():
        point = shapely.Point(flat.transform(row.lon, row.lat))
        nearest = tree.nearest(point)
        line, (u, v) = lines[nearest], pairs[nearest]
        along = line.project(point, normalized=True)
        node = u if along * line.length < 0.05 else v if (1 - along) * line.length < 0.05 else (row.kind, row.id)
        if node not in (u, v):
            cuts.setdefault((u, v), []).append((along, node))
        joins[row.kind, row.id] = node, line.distance(point)
    for (u, v), stops in cuts.items():
        chain = [(0, u), *sorted(stops), (1, v)]
        for ends, order in (((u, v), chain), ((v, u), chain[::-1])):
            if graph.has_edge(*ends):
                data = graph.edges[ends]
                graph.remove_edge(*ends)
                for (start, a), (end, b) in nx.utils.pairwise(order):
                    graph.add_edge(a, b, **data | {"m": data["m"] * abs(end - start)})
    return joins


def expected_metres(graph, joins):
    """A road for access is open only to trips that start or end in its own neighbourhood."""
    open_roads = nx.DiGraph((u, v) for u, v, for_access in graph.edges(data="for_access") if not for_access)
    aside = graph.subgraph(set(graph) - largest_piece(open_roads))
    zone = {node: number for number, nodes in enumerate(nx.weakly_connected_components(aside)) for node in nodes}
    expected = {}
    for leg, kinds in LEGS.items():
        origins, destinations = ({id_: joins[k, id_] for k, id_ in joins if k == kind} for kind in kinds)
        for origin, (start, first_m) in origins.items():
            for destination, (end, last_m) in destinations.items():
                ours = {zone[node] for node in (start, end) if node in zone}

                def weight(u, v, data, ours=ours):
                    return data["m"] if not data.get("for_access") or ours & {zone.get(u), zone.get(v)} else None

                road_m = nx.bidirectional_dijkstra(graph, start, end, weight)[0]
                expected[leg, origin, destination] = first_m + road_m + last_m
    return expected


def found_metres(routes):
    return {(row.leg, row.origin_id, row.destination_id): row.distance_km * 1000 for row in routes.table.itertuples()}


def study_points(folder, **site_format):
    hospitals = pd.read_csv(folder / "raw/hospitals.csv", dtype={"id": str}).assign(kind="generators")
    return pd.concat([hospitals, pd.read_csv(folder / "raw/sites.csv", **site_format)])[["kind", "id", "lon", "lat"]]


@pytest.mark.slow
def test_wuhan(reference_data):
    folder, settings = reference_data / "studies/wuhan", RoadSettings(path="raw/roads.graphml")
    places = study_points(folder)
    routes, _ = find_routes(read_roads(settings, folder)[0], places, settings)

    file, graph = nx.read_graphml(folder / settings.path, force_multigraph=True), nx.DiGraph()
    for u, v, length in sorted(file.edges(data="length"), key=lambda edge: -float(edge[2])):
        graph.add_edge(u, v, m=float(length))  # the shortest of parallel edges comes last
    graph = graph.subgraph(largest_piece(graph)).copy()
    joins = attach(graph, {node: (float(data["x"]), float(data["y"])) for node, data in file.nodes.items()}, places)
    assert len(routes.table) == 30 * 5 + 5 * 3
    assert found_metres(routes) == pytest.approx(expected_metres(graph, joins), abs=1)


@pytest.mark.slow
def test_las_palmas(reference_data):
    """The truck filter and turn bans have tests of their own, so this starts from the filtered segments."""
    folder = reference_data / "studies/las_palmas"
    settings = RoadSettings(path="raw/roads.osm.pbf", turn_restrictions=False)
    places = study_points(folder, sep=";", decimal=",").query("-15.543 < lon < -15.390 and 28.015 < lat < 28.169")
    network = read_roads(settings, folder)[0]
    network = network.where(np.maximum(network.forward, network.backward) > Access.PRIVATE)
    piece, piece_m = network.pieces(Access.ENDS_ONLY)
    network = network.where((piece[network.tail] == piece_m.argmax()) & (piece[network.head] == piece_m.argmax()))
    network = replace(network, takes_gates=np.ones_like(network.takes_gates))
    routes, _ = find_routes(network, places, settings)

    graph, place = nx.DiGraph(), dict(enumerate(zip(network.lon, network.lat, strict=True)))
    for u, v, _, access in zip(*(column.tolist() for column in network.arcs()), strict=True):
        graph.add_edge(u, v, m=GEOD.inv(*place[u], *place[v])[2], for_access=access == Access.ENDS_ONLY)
    assert len(routes.table) == 11 * 5 + 11 * 2 + 5 * 2 + 5 * 2 + 2 * 2
    assert found_metres(routes) == pytest.approx(expected_metres(graph, attach(graph, place, places)), abs=1)
    drawn_km = [GEOD.geometry_length(line) / 1000 for line in routes.geometry(routes.table.index)]
    assert drawn_km == pytest.approx(routes.table["distance_km"].tolist(), abs=1e-4)


@pytest.mark.parametrize("seed", range(8))
def test_random_one_way_grids(town, seed):
    random, size = np.random.default_rng(seed), 7
    corners = np.stack(np.indices((size, size)), axis=-1) * 300 + random.integers(-90, 90, (size, size, 2))
    corner, graph = {cell: tuple(corners[cell].tolist()) for cell in np.ndindex(size, size)}, nx.DiGraph()
    for u, v in nx.grid_2d_graph(size, size).edges:
        oneway = random.choice(["no", "yes", "-1"], p=[0.6, 0.2, 0.2])
        town.road(corner[u], corner[v], extra=f"oneway={oneway}")
        directions = {"no": [(u, v), (v, u)], "yes": [(u, v)], "-1": [(v, u)]}[oneway]
        graph.add_edges_from(directions, m=np.hypot(*(corners[u] - corners[v])))
    places = {f"{kind}{number}": random.uniform(-200, 2000, 2) for kind in "htrd" for number in range(3)}

    def people_near(x_m, y_m, crs_wkt):
        return 5000 * (1 + np.sin(x_m / 200) * np.cos(y_m / 300)) ** 3

    routes = town.routes(places, route_by="exposure", max_detour=0.15, people_near=people_near, min_piece_share=1)

    graph = graph.subgraph(largest_piece(graph)).copy()
    joins = attach(graph, {cell: degrees(*place) for cell, place in corner.items()}, points(**places))
    assert found_metres(routes.shortest) == pytest.approx(expected_metres(graph, joins), abs=0.3)
    detour = routes.table["distance_km"] / routes.shortest.table["distance_km"]
    assert detour.min() >= 1 - 1e-9
    assert 1 < detour.max() <= 1.15
    drawn_km = [GEOD.geometry_length(line) / 1000 for line in routes.geometry(routes.table.index)]
    assert drawn_km == pytest.approx(routes.table["distance_km"].tolist(), abs=1e-5)
    assert (routes.forest.parent < np.arange(len(routes.forest.parent))).all()
