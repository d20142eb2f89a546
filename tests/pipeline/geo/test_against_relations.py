"""Routes held against the map's own restriction relations, and against a plain search from edge to edge."""

import heapq
from collections import defaultdict
from itertools import pairwise

import networkx as nx
import numpy as np
import osmium
import pandas as pd
import pytest
import shapely
from pyproj import Geod

from hw_pipeline.geo.network import Access, RoadClass
from hw_pipeline.geo.travel import travel_between
from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.study.settings.roads import RoadSettings

GEOD = Geod(ellps="WGS84")


def spot(lon, lat):
    return round(lon * 1e7), round(lat * 1e7)


def signed_courses(path):
    """The places along each well-formed restriction, from one before its junction to one after, and if it is `only`."""
    roads = osmium.FileProcessor(path).with_locations().with_filter(osmium.filter.KeyFilter("highway"))
    ways = {way.id: [(node.ref, (node.x, node.y)) for node in way.nodes] for way in roads if way.is_way()}
    for relation in osmium.FileProcessor(path, osmium.osm.RELATION).with_filter(osmium.filter.KeyFilter("restriction")):
        members = defaultdict(list)
        for member in relation.members:
            if member.type == "n" or member.ref in ways:
                members[member.role, member.type].append(member.ref)
        both_ways = {
            role: [ways[w][::d] for w in members[role, "w"] for d in (1, -1)] for role in ("from", "via", "to")
        }
        middles = both_ways["via"] or [[(node, None)] for node in members["via", "n"]]
        for middle in middles:
            for before in (way for way in both_ways["from"] if way[-1][0] == middle[0][0]):
                for after in (way for way in both_ways["to"] if way[0][0] == middle[-1][0]):
                    course = tuple(place for _, place in [*before[-2:], *middle[1:], after[1]])
                    yield course, relation.tags["restriction"].startswith("only")


class Signs:
    def __init__(self, path):
        self.by_approach = defaultdict(list)
        for course, is_only in signed_courses(path):
            self.by_approach[course[:2]].append((course, is_only))

    def forbid(self, driven):
        """Whether the last step of these places breaks a restriction."""
        for start in range(len(driven) - 2):
            since = tuple(driven[start:])
            for course, is_only in self.by_approach.get(since[:2], ()):
                follows = len(since) <= len(course) and since[:-1] == course[: len(since) - 1]
                if (follows and since != course[: len(since)]) if is_only else since == course:
                    return True
        return False

    def to_remember(self, driven):
        for start in range(len(driven) - 2):
            since = driven[start:]
            if any(course[: len(since)] == since != course for course, _ in self.by_approach.get(since[:2], ())):
                return since
        return driven[-2:]

    def broken_by(self, line):
        driven = [spot(*place) for place in shapely.get_coordinates(line)]
        driven = [a for a, b in pairwise([*driven, None]) if a != b]
        starts = (n for n, pair in enumerate(pairwise(driven)) if pair in self.by_approach)
        return any(self.forbid(driven[n:end]) for n in starts for end in range(n + 3, min(n + 12, len(driven)) + 1))


def plain_search(graph, neighbours, place, signs, origin):
    """Metres to each node. A state is the last edge, or the last few inside a restriction by way."""
    best, seen, queue = {}, set(), [(0.0, None, origin, (place[origin],))]
    while queue:
        metres, before, node, driven = heapq.heappop(queue)
        if (before, node, driven) in seen:
            continue
        seen.add((before, node, driven))
        best.setdefault(node, metres)
        for onward, edge in graph[node].items():
            longer = (*driven, place[onward])
            if (onward != before or neighbours[node] == 1) and not signs.forbid(longer):
                heapq.heappush(queue, (metres + edge["m"], node, onward, signs.to_remember(longer)))
    return best


def compare(folder, settings, origins, destinations):
    """Between nodes of the through roads. Returns how many routes break a ban if bans are ignored."""
    network, signs = read_roads(settings, folder)[0], Signs(folder / settings.path)
    place = [spot(*pair) for pair in zip(network.lon, network.lat, strict=True)]
    neighbours = nx.Graph(zip(network.tail.tolist(), network.head.tolist(), strict=True)).degree
    arcs, graph = network.arcs(), nx.DiGraph()
    tail, head = arcs.tail[arcs.access == Access.OPEN], arcs.head[arcs.access == Access.OPEN]
    metres = GEOD.inv(network.lon[tail], network.lat[tail], network.lon[head], network.lat[head])[2]
    graph.add_weighted_edges_from(zip(tail.tolist(), head.tolist(), metres.tolist(), strict=True), weight="m")

    on_streets = network.nodes_of(network.takes_gates & (network.road_class <= RoadClass.STREET))
    main = sorted(node for node in max(nx.strongly_connected_components(graph), key=len) if on_streets[node])
    nodes = np.random.default_rng(0).choice(main, destinations, replace=False)
    places = pd.DataFrame({"lon": network.lon[nodes], "lat": network.lat[nodes]})
    travel = travel_between(network, places, settings)
    for row, origin in enumerate(nodes[:origins].tolist()):
        expected = plain_search(graph, neighbours, place, signs, origin)
        assert travel.km[row] * 1000 == pytest.approx([expected.get(node, np.inf) for node in nodes], abs=0.01)

    def breaking(travel):
        starts, ends = np.nonzero(np.isfinite(travel.km[:origins]) & (travel.km[:origins] > 0))
        return sum(map(signs.broken_by, travel.routes(starts, ends).geometry(np.arange(len(starts)))))

    assert breaking(travel) == 0
    assert breaking(travel_between(network, places, settings.model_copy(update={"route_by": "time"}))) == 0
    heedless = settings.model_copy(update={"turn_restrictions": False})
    return breaking(travel_between(read_roads(heedless, folder)[0], places, heedless))


@pytest.mark.slow
@pytest.mark.parametrize("path", ["las_palmas/raw/roads.osm.pbf", "malta/raw/map.osm.pbf"])
def test_real_maps(reference_data, path):
    assert compare(reference_data / "studies", RoadSettings(path=path), origins=6, destinations=100) > 0


@pytest.mark.parametrize("seed", range(3))
def test_random_grids_with_overlapping_restrictions(town, seed):
    random, grid = np.random.default_rng(seed), nx.grid_2d_graph(6, 6)
    corner = {cell: tuple((np.array(cell) * 300 + random.integers(-90, 90, 2)).tolist()) for cell in grid}
    way = {}
    for number, (u, v) in enumerate(grid.edges, start=1):
        bend = tuple((np.add(corner[u], corner[v]) // 2 + 9).tolist())
        town.road(corner[u], bend, corner[v], extra=f"oneway={random.choice(['no', 'yes', '-1'], p=[0.8, 0.1, 0.1])}")
        way[u, v] = way[v, u] = number
    for _ in range(60):
        walk = [list(grid)[random.integers(len(grid))]]
        while len(walk) < 4:
            onward = [cell for cell in grid[walk[-1]] if cell not in walk]
            walk.append(onward[random.integers(len(onward))])
        first, second, third = (way[pair] for pair in pairwise(walk))
        kind = f"restriction={random.choice(['no', 'only'], p=[0.85, 0.15])}_straight_on"
        via, last = (corner[walk[1]], second) if random.random() < 0.4 else ([second], third)
        town.restriction(kind, first, via, last)
    assert compare(town.folder, RoadSettings(path=town.xml()), origins=25, destinations=25) > 0
