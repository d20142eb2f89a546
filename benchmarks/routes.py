"""Routes and their exposure on the real Wuhan roads, against NetworkX, Shapely and exactextract route by route."""

import time
from collections.abc import Iterator
from dataclasses import replace

import networkx as nx
import numpy as np
import pandas as pd
import shapely
from exactextract import exact_extract
from exactextract.feature import JSONFeatureSource
from exactextract.raster import NumPyRasterSource
from numpy.typing import ArrayLike, NDArray
from pyproj import Transformer

from benchmarks.harness import Row, main, reference_data
from hw_model.instance import Floats
from hw_pipeline.geo.arrays import equal_pairs
from hw_pipeline.geo.exposure import route_population
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.projection import LONLAT, local_crs, reproject
from hw_pipeline.geo.routes import Routes, find_routes
from hw_pipeline.geo.turn_bans import TurnBans
from hw_pipeline.ingest.population import read_population
from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.study.settings.population import PopulationSettings
from hw_pipeline.study.settings.roads import RoadSettings

HOSPITALS, SITES = 500, 50
SAMPLED_SITES, SAMPLED_HOSPITALS = 10, 50  # the baseline is timed on these and scaled
CORRIDOR_M = 800
SHARE_WITH_A_TURN_BAN = 0.02  # of the junctions. The baseline is spared them, which only makes it quicker
ROADS = RoadSettings(path="raw/roads.graphml")
POPULATION = PopulationSettings(path="raw/population.tif", unit="count")


def measure(only: str | None = None) -> Iterator[Row]:
    if only not in (None, "routes"):
        return
    folder = reference_data() / "studies" / "wuhan"
    network = _with_turn_bans(read_roads(ROADS, folder)[0])
    graph = nx.DiGraph()
    arcs = network.arcs()
    longest_first = np.argsort(-arcs.length_m)  # so that the shortest of parallel edges stays
    graph.add_weighted_edges_from(zip(*(column[longest_first].tolist() for column in arcs[:3]), strict=True))

    rng = np.random.default_rng(0)
    nodes = rng.choice(sorted(max(nx.strongly_connected_components(graph), key=len)), HOSPITALS + SITES, replace=False)
    points = pd.DataFrame({"id": nodes.astype(str), "lon": network.lon[nodes], "lat": network.lat[nodes]})
    points = points.assign(kind=["generators"] * HOSPITALS + ["treatment"] * SITES, name=points["id"], source="random")
    crs_wkt = local_crs(points["lon"], points["lat"]).to_wkt()
    xy_m = np.column_stack(reproject(network.lon, network.lat, LONLAT, crs_wkt))
    (west, south), (east, north) = xy_m.min(axis=0) - CORRIDOR_M, xy_m.max(axis=0) + CORRIDOR_M
    grid, _ = read_population(POPULATION, folder, (west, south, east, north), crs_wkt)

    _routes_with_exposure(network, points.iloc[[0, -1]], grid)  # compiles, or loads what was compiled
    started = time.process_time()
    routes, people = _routes_with_exposure(network, points, grid)
    seconds = time.process_time() - started

    pairs, search_s, count_s = [], 0.0, 0.0
    towards_sites = graph.reverse()
    for site in nodes[HOSPITALS:][:SAMPLED_SITES].tolist():
        hospitals = rng.choice(nodes[:HOSPITALS], SAMPLED_HOSPITALS, replace=False).tolist()
        pairs += [(str(hospital), str(site)) for hospital in hospitals]
        started = time.process_time()
        paths = nx.single_source_dijkstra_path(towards_sites, site)  # far quicker than a search for each route
        searched = time.process_time()
        _exact_people(grid, [shapely.LineString(xy_m[paths[hospital]]) for hospital in hospitals], crs_wkt)
        search_s += searched - started
        count_s += time.process_time() - searched
    baseline_s = search_s * SITES / SAMPLED_SITES + count_s * len(people) / len(pairs)

    rows = pd.MultiIndex.from_frame(routes.table[["origin_id", "destination_id"]]).get_indexer(pairs)
    expected = _exact_people(grid, moved(routes.geometry(rows), LONLAT, crs_wkt), crs_wkt)
    worst_error = np.max(np.abs(people[rows] - expected) / np.maximum(expected, 1))
    yield Row(
        f"{len(people):,} routes with exposure on the real Wuhan roads, "
        f"with {len(network.turn_bans.runs())} seeded turn bans",
        f"{baseline_s:.0f} s of CPU: a NetworkX Dijkstra for each site, then a Shapely buffer and exactextract "
        f"for each route (scaled from {len(pairs)} random routes)",
        f"{seconds:.1f} s, {baseline_s / seconds:.0f} times faster; worst difference on those routes {worst_error:.2%}",
        "20 times faster, within 1%",
        bool(baseline_s >= 20 * seconds and worst_error <= 0.01),
    )


def _with_turn_bans(network: RoadNetwork) -> RoadNetwork:
    """Bans one turn at each of some junctions."""
    rng, number, arcs = np.random.default_rng(0), network.arc_numbers(), network.arcs()
    junctions = np.flatnonzero(network.neighbour_counts() > 2)
    chosen = rng.choice(junctions, round(SHARE_WITH_A_TURN_BAN * len(junctions)), replace=False)
    before, after = equal_pairs(arcs.head, arcs.tail)
    is_turn = arcs.tail[before] != arcs.head[after]
    turns = [rng.choice(np.flatnonzero(is_turn & (arcs.head[before] == junction))) for junction in chosen]
    return replace(network, turn_bans=TurnBans.of([(number[before[turn]], number[after[turn]]) for turn in turns]))


def _routes_with_exposure(network: RoadNetwork, points: pd.DataFrame, grid: PopulationGrid) -> tuple[Routes, Floats]:
    routes, _ = find_routes(network, points, ROADS)
    labels = (routes.table["origin_id"] + " to " + routes.table["destination_id"]).tolist()
    return routes, route_population(grid, routes.forest, routes.table["vertex"], CORRIDOR_M, labels)[0]


def _exact_people(grid: PopulationGrid, lines_m: ArrayLike, crs_wkt: str) -> Floats:
    """The usual way, with the raster already in memory and all buffers in one call."""
    return sum_under(grid, shapely.buffer(lines_m, CORRIDOR_M, quad_segs=16), crs_wkt)


def sum_under(grid: PopulationGrid, polygons: ArrayLike, crs_wkt: str) -> Floats:
    """exactextract's count of the people in each polygon."""
    height, width = grid.people.shape
    (west, north), (east, south) = grid.transform @ (0, 0), grid.transform @ (width, height)
    buffers = moved(polygons, crs_wkt, grid.crs_wkt)
    features = [{"type": "Feature", "properties": {}, "geometry": buffer.__geo_interface__} for buffer in buffers]
    found = exact_extract(NumPyRasterSource(grid.people, west, south, east, north), JSONFeatureSource(features), "sum")
    return np.array([feature["properties"]["sum"] for feature in found])


def moved(shapes: ArrayLike, source_crs: str, target_crs: str) -> NDArray[np.object_]:
    transformer = Transformer.from_crs(source_crs, target_crs, always_xy=True)
    return shapely.transform(shapes, transformer.transform, interleaved=False)


if __name__ == "__main__":
    main(measure)
