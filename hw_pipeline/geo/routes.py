"""Road routes for every leg, from one shortest-path tree for each site."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike, NDArray

from hw_model.instance import LEGS
from hw_pipeline.geo import route_checks
from hw_pipeline.geo.arrays import Floats, Indices
from hw_pipeline.geo.detours import Detours, PeopleNear, route_bounds
from hw_pipeline.geo.forest import RouteForest
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.projection import LONLAT, Bounds, local_crs, reproject
from hw_pipeline.geo.shortest_paths import RoutingGraph, ShortestPathTree, routing_graph
from hw_pipeline.geo.snapping import Snapped, snap
from hw_pipeline.problems import Problem
from hw_pipeline.study.settings.roads import RoadSettings


@dataclass(frozen=True, eq=False)
class Routes:
    table: pd.DataFrame  # leg, origin_id, destination_id, distance_km, and vertex: the origin's place in the forest
    forest: RouteForest  # rooted at the destinations
    snaps: pd.DataFrame  # kind, id, snap_distance_m
    shortest: "Routes | None" = None  # when routing for low exposure: the same rows by distance, in the same forest

    def geometry(self, rows: ArrayLike) -> NDArray[np.object_]:
        """Lines in degrees, origin first, for rows of the table given as positions or as a mask."""
        rows = np.asarray(rows)
        vertex = self.table["vertex"].to_numpy()[rows if rows.size else []]
        if not len(vertex):
            return np.empty(0, dtype=object)
        line, steps = np.arange(len(vertex)), []
        while len(vertex):
            steps.append((line, vertex))
            vertex = self.forest.parent[vertex]
            line, vertex = line[vertex >= 0], vertex[vertex >= 0]
        line, vertex = np.concatenate(steps, axis=1)
        order = np.argsort(line, kind="stable")
        used, position = np.unique(vertex[order], return_inverse=True)
        lon, lat = reproject(self.forest.x_m[used], self.forest.y_m[used], self.forest.crs_wkt, LONLAT)
        return shapely.remove_repeated_points(shapely.linestrings(lon[position], lat[position], indices=line[order]))

    def without_detours(self, mask: ArrayLike) -> Self:
        """Puts the shortest route back in the rows of this mask, such as those whose detour spares nobody."""
        if self.shortest is None:
            return self
        columns = {c: np.where(mask, self.shortest.table[c], self.table[c]) for c in ("distance_km", "vertex")}
        return replace(self, table=self.table.assign(**columns))

    def save(self, directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self.table.to_parquet(directory / "routes.parquet")
        self.snaps.to_parquet(directory / "snaps.parquet")
        np.savez(directory / "forest.npz", **vars(self.forest))
        if self.shortest is None:
            (directory / "shortest.parquet").unlink(missing_ok=True)
        else:
            self.shortest.table.to_parquet(directory / "shortest.parquet")

    @classmethod
    def load(cls, directory: Path) -> Self:
        with np.load(directory / "forest.npz") as arrays:
            forest = RouteForest(str(arrays["crs_wkt"]), arrays["x_m"], arrays["y_m"], arrays["parent"])
        snaps = pd.read_parquet(directory / "snaps.parquet")
        path = directory / "shortest.parquet"
        shortest = cls(pd.read_parquet(path), forest, snaps) if path.exists() else None
        return cls(pd.read_parquet(directory / "routes.parquet"), forest, snaps, shortest)


def find_routes(
    network: RoadNetwork, points: pd.DataFrame, settings: RoadSettings, *, people_near: PeopleNear | None = None
) -> tuple[Routes, list[Problem]]:
    """Routes between the points (kind, id, lon, lat) for every leg. A pair that has no route has no row.

    `people_near(x_m, y_m, crs_wkt)` gives people per km² around places, or NaN where that is unknown. Routing for low
    exposure needs it.
    """
    route_checks.check_points(points, settings)
    lon, lat = points["lon"].to_numpy(dtype=float), points["lat"].to_numpy(dtype=float)
    snapped = snap(network, lon, lat)
    warnings = route_checks.check_access(points, snapped, settings)

    graph = routing_graph(snapped.network, settings.min_piece_share)
    crs_wkt = local_crs(lon, lat).to_wkt()
    # A place is a node or, after the nodes, a point.
    x_m, y_m = reproject(np.r_[snapped.network.lon, lon], np.r_[snapped.network.lat, lat], LONLAT, crs_wkt)
    to_sites = list(_shortest_routes(graph, snapped, points["kind"].to_numpy(dtype=object), settings))
    by_exposure, detours = settings.route_by == "exposure", None
    if by_exposure and to_sites:
        if people_near is None:
            raise ValueError("Routing for low exposure needs people_near.")
        points_m = np.column_stack([x_m[-len(lon) :], y_m[-len(lon) :]])
        detours = Detours(graph, x_m, y_m, crs_wkt, people_near, _reach_m(to_sites, points_m))

    builder = _ForestBuilder(graph, snapped, settings)
    for to_site in to_sites:
        builder.add_routes(to_site, detours)

    place = np.concatenate(builder.place)
    forest = RouteForest(crs_wkt, x_m[place], y_m[place], np.concatenate(builder.parent))
    snaps = points[["kind", "id"]].reset_index(drop=True).assign(snap_distance_m=snapped.distance_m)
    shortest = Routes(_table(points, builder.shortest), forest, snaps) if by_exposure else None
    routes = Routes(_table(points, builder.chosen), forest, snaps, shortest)
    return routes, warnings + route_checks.check_routes(points, routes.table, forest, settings)


@dataclass(frozen=True, eq=False)
class _RoutesToSite:
    """The shortest routes to one site. Origins and the destination are positions among the points."""

    origins: Indices
    destination: int
    tree: ShortestPathTree
    access_m: Floats  # both access legs of each origin's route
    limit_m: Floats  # the longest that each route may be, with those legs; infinite where there is none


def _shortest_routes(
    graph: RoutingGraph, snapped: Snapped, kind: NDArray[np.object_], settings: RoadSettings
) -> Iterator[_RoutesToSite]:
    """One for each site that some origin can reach."""
    vertex_count = 0
    for destination_kind in dict.fromkeys(to for _, to in LEGS.values()):
        origins = np.flatnonzero(np.isin(kind, [start for start, to in LEGS.values() if to == destination_kind]))
        for destination in np.flatnonzero(kind == destination_kind):
            tree = graph.shortest_path_tree(graph.length_m, snapped.node[origins], snapped.node[destination])
            if (tree.origin >= 0).any():
                vertex_count += len(tree.state)
                route_checks.check_forest_size(vertex_count, settings)
                access_m = snapped.distance_m[origins] + snapped.distance_m[destination]
                limit_m = (tree.path_sums(graph.length_m) + access_m) * (1 + settings.max_detour)
                yield _RoutesToSite(origins, int(destination), tree, access_m, limit_m)


def _reach_m(to_sites: list[_RoutesToSite], points_m: Floats) -> Bounds:
    starts = np.concatenate([to_site.origins for to_site in to_sites])
    ends = np.concatenate([np.full(len(to_site.origins), to_site.destination) for to_site in to_sites])
    limit_m = np.concatenate([to_site.limit_m for to_site in to_sites])
    routed = np.isfinite(limit_m)
    return route_bounds(points_m[starts[routed]], points_m[ends[routed]], limit_m[routed])


_ROW = np.dtype([("origin", np.int64), ("destination", np.int64), ("length_m", float), ("vertex", np.int64)])


class _ForestBuilder:
    """Gathers each site's trees into one forest, with the access legs at their roots and leaves."""

    def __init__(self, graph: RoutingGraph, snapped: Snapped, settings: RoadSettings) -> None:
        self._graph, self._snapped, self._settings = graph, snapped, settings
        self._vertex_count = 0
        self.place: list[Indices] = [np.empty(0, dtype=np.int64)]
        self.parent: list[Indices] = [np.empty(0, dtype=np.int64)]
        self.shortest = [np.empty(0, dtype=_ROW)]
        self.chosen = [np.empty(0, dtype=_ROW)]

    def add_routes(self, to_site: _RoutesToSite, detours: Detours | None) -> None:
        shortest = self._add_tree(to_site.tree, to_site)
        chosen, node = shortest.copy(), self._snapped.node
        if detours:
            on_roads_m = to_site.limit_m - to_site.access_m
            origins, destination = node[to_site.origins], node[to_site.destination]
            for detour in detours.better_than(to_site.tree, origins, destination, on_roads_m):
                served = detour.origin >= 0
                chosen[served] = self._add_tree(detour, to_site)[served]
        reached = to_site.tree.origin >= 0
        self.shortest.append(shortest[reached])
        self.chosen.append(chosen[reached])

    def _add_tree(self, tree: ShortestPathTree, to_site: _RoutesToSite) -> NDArray[np.void]:
        """Adds a tree to the forest. Returns a row for each origin, whose length is infinite if it is not served."""
        served = tree.origin >= 0
        root, first_point = self._vertex_count, self._snapped.network.node_count
        rows = np.zeros(len(served), dtype=_ROW)
        rows["origin"], rows["destination"] = to_site.origins, to_site.destination
        rows["length_m"] = tree.path_sums(self._graph.length_m) + to_site.access_m
        rows["vertex"][served] = root + 1 + len(tree.state) + np.arange(served.sum())
        roads = self._graph.node[tree.state]
        self.place.append(np.r_[first_point + to_site.destination, roads, first_point + to_site.origins[served]])
        self.parent.append(np.r_[-1, root + 1 + tree.parent, root + 1 + tree.origin[served]])
        self._vertex_count += len(self.place[-1])
        route_checks.check_forest_size(self._vertex_count, self._settings)
        return rows


def _table(points: pd.DataFrame, parts: list[NDArray[np.void]]) -> pd.DataFrame:
    """Rows in the order of the legs, then of the origins, then of the destinations."""
    rows = np.concatenate(parts)
    kind, ids = points["kind"].to_numpy(dtype=object), points["id"].to_numpy(dtype=object)
    leg = np.zeros(len(rows), dtype=np.int64)
    for number, (start, to) in enumerate(LEGS.values()):
        leg[(kind == start)[rows["origin"]] & (kind == to)[rows["destination"]]] = number
    order = np.lexsort((rows["destination"], rows["origin"], leg))
    rows = rows[order]
    return pd.DataFrame(
        {
            "leg": pd.array(np.array(list(LEGS), dtype=object)[leg[order]], dtype="str"),
            "origin_id": pd.array(ids[rows["origin"]], dtype="str"),
            "destination_id": pd.array(ids[rows["destination"]], dtype="str"),
            "distance_km": rows["length_m"] / 1000,
            "vertex": rows["vertex"],
        }
    )
