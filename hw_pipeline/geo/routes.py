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
from hw_pipeline.geo.arrays import Floats, Indices, Mask
from hw_pipeline.geo.detours import Detours, PeopleNear, route_bounds
from hw_pipeline.geo.forest import RouteForest
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.projection import LONLAT, Bounds, reproject
from hw_pipeline.geo.route_lines import ForestBuilder
from hw_pipeline.geo.router import DEFAULT_KMH, Router
from hw_pipeline.geo.shortest_paths import AT_GATE, ShortestPathTree
from hw_pipeline.geo.walks import path_sums, paths_to_roots
from hw_pipeline.problems import Problem
from hw_pipeline.study.settings.roads import RoadSettings


@dataclass(frozen=True, eq=False)
class Routes:
    # leg, origin_id, destination_id, distance_km and minutes; origin and destination, as positions among the points;
    # and vertex, the origin's in the forest.
    table: pd.DataFrame
    forest: RouteForest  # rooted at the destinations
    snaps: pd.DataFrame  # kind, id, snap_distance_m, and cut_off: words on the ferry that parts it from the others
    unapplied: pd.DataFrame  # vertex, way_id, restrictions: those on the road onward that were not applied
    shortest: "Routes | None" = None  # when routing for low exposure: the same rows by distance, in the same forest

    @property
    def distances(self) -> pd.DataFrame:
        """The table without its positions, which mean nothing apart from this forest and these points."""
        return self.table.drop(columns=["origin", "destination", "vertex"])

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
        lines = shapely.linestrings(lon[position], lat[position], indices=line[order])
        return np.asarray(shapely.remove_repeated_points(lines))

    def meets_unapplied(self) -> Mask:
        """For each row, whether it uses a way with a restriction that was not applied."""
        noted = np.full(len(self.forest.parent), -1)
        noted[self.unapplied["vertex"]] = 0
        return path_sums(self.forest.parent, noted, np.ones(1), self.table["vertex"].to_numpy(copy=True)) > 0

    def unapplied_on(self, rows: ArrayLike) -> pd.DataFrame:
        """The ways (way_id, restrictions) that these rows use, and whose restrictions were not applied."""
        driven = paths_to_roots(self.forest.parent, self.table["vertex"].to_numpy()[np.asarray(rows)])[0]
        found = self.unapplied[self.unapplied["vertex"].isin(driven)].drop(columns="vertex")
        return found.drop_duplicates().sort_values(["way_id", "restrictions"], ignore_index=True)

    def without_detours(self, mask: ArrayLike) -> Self:
        """Puts the shortest route back in the rows of this mask, such as those whose detour spares nobody."""
        if self.shortest is None:
            return self
        shortest = self.shortest.table
        columns = {c: np.where(mask, shortest[c], self.table[c]) for c in ("distance_km", "minutes", "vertex")}
        return replace(self, table=self.table.assign(**columns))

    def save(self, directory: Path) -> None:
        directory.mkdir(parents=True, exist_ok=True)
        self.table.to_parquet(directory / "routes.parquet")
        self.snaps.to_parquet(directory / "snaps.parquet")
        self.unapplied.to_parquet(directory / "unapplied.parquet")
        np.savez(directory / "forest.npz", **vars(self.forest))
        if self.shortest is None:
            (directory / "shortest.parquet").unlink(missing_ok=True)
        else:
            self.shortest.table.to_parquet(directory / "shortest.parquet")

    @classmethod
    def load(cls, directory: Path) -> Self:
        with np.load(directory / "forest.npz") as arrays:
            forest = RouteForest(str(arrays["crs_wkt"]), arrays["x_m"], arrays["y_m"], arrays["parent"])
        snaps, unapplied = (pd.read_parquet(directory / f"{name}.parquet") for name in ("snaps", "unapplied"))
        path = directory / "shortest.parquet"
        shortest = cls(pd.read_parquet(path), forest, snaps, unapplied) if path.exists() else None
        return cls(pd.read_parquet(directory / "routes.parquet"), forest, snaps, unapplied, shortest)


def find_routes(
    network: RoadNetwork,
    points: pd.DataFrame,
    settings: RoadSettings,
    *,
    people_near: PeopleNear | None = None,
    default_kmh: float = DEFAULT_KMH,
) -> tuple[Routes, list[Problem]]:
    """Routes between the points (kind, id, lon, lat) for every leg. A pair that has no route has no row.

    `people_near(x_m, y_m, crs_wkt)` gives people per km² around places, or NaN where that is unknown. Routing for low
    exposure needs it.
    """
    route_checks.check_points(points, settings)
    router = Router(network, points, settings, default_kmh)
    warnings = route_checks.check_access(points, router.snapped, settings)

    to_sites = list(_best_routes(router, points["kind"].to_numpy(dtype=object)))
    by_exposure, detours = settings.route_by == "exposure", None
    if by_exposure and to_sites:
        if people_near is None:
            raise ValueError("Routing for low exposure needs people_near.")
        points_m = np.column_stack(router.places_m)[-len(points) :]
        detours = Detours(router, people_near, _reach_m(to_sites, points_m))

    builder = ForestBuilder(router)
    direct, chosen = [np.empty(0, dtype=_ROW)], [np.empty(0, dtype=_ROW)]
    for to_site in to_sites:
        reached, rows = to_site.tree.origin >= 0, _rows(router, builder, to_site.tree, to_site)
        direct.append(rows[reached])
        if detours:
            on_roads_m = to_site.limit_m - router.access_m(to_site.origins, to_site.destination)
            for detour in detours.better_than(to_site.tree, to_site.origins, to_site.destination, on_roads_m):
                rows[detour.origin >= 0] = _rows(router, builder, detour, to_site)[detour.origin >= 0]
        chosen.append(rows[reached])

    table, forest, unapplied = _table(points, chosen), builder.forest(), builder.unapplied()
    cut_off = route_checks.cut_off_by_ferry(points, router.snapped, settings)
    snaps = points[["kind", "id"]].reset_index(drop=True)
    snaps = snaps.assign(snap_distance_m=router.snapped.distance_m, cut_off=[str(note or "") for note in cut_off])
    shortest = Routes(_table(points, direct), forest, snaps, unapplied) if by_exposure else None
    warnings += route_checks.check_routes(points, table, cut_off, forest, settings)
    return Routes(table, forest, snaps, unapplied, shortest), warnings


@dataclass(frozen=True, eq=False)
class _RoutesToSite:
    """The routes to one site, before any detour. Origins and the destination are positions among the points."""

    origins: Indices
    destination: int
    tree: ShortestPathTree
    limit_m: Floats  # the longest that each route may be, with its access legs; infinite where there is none


def _best_routes(router: Router, kind: NDArray[np.object_]) -> Iterator[_RoutesToSite]:
    """One for each site that some origin can reach."""
    vertex_count = 0
    for destination_kind in dict.fromkeys(to for _, to in LEGS.values()):
        origins = np.flatnonzero(np.isin(kind, [start for start, to in LEGS.values() if to == destination_kind]))
        for destination in np.flatnonzero(kind == destination_kind).tolist():
            tree = router.best_tree(origins, destination)
            if (tree.origin >= 0).any():
                vertex_count += router.graph.links.size[tree.link[tree.link != AT_GATE]].sum()
                route_checks.check_forest_size(vertex_count, router.settings)
                length_m = tree.path_sums(router.link_m) + router.access_m(origins, destination)
                yield _RoutesToSite(origins, destination, tree, length_m * (1 + router.settings.max_detour))


def _reach_m(to_sites: list[_RoutesToSite], points_m: Floats) -> Bounds:
    starts = np.concatenate([to_site.origins for to_site in to_sites])
    ends = np.concatenate([np.full(len(to_site.origins), to_site.destination) for to_site in to_sites])
    limit_m = np.concatenate([to_site.limit_m for to_site in to_sites])
    routed = np.isfinite(limit_m)
    return route_bounds(points_m[starts[routed]], points_m[ends[routed]], limit_m[routed])


_ROW = np.dtype([("origin", int), ("destination", int), ("km", float), ("minutes", float), ("vertex", int)])


def _rows(router: Router, builder: ForestBuilder, tree: ShortestPathTree, to_site: _RoutesToSite) -> NDArray[np.void]:
    """Adds a tree to the forest. Returns a row for each origin, whose length is infinite if it is not served."""
    rows = np.zeros(len(to_site.origins), dtype=_ROW)
    rows["origin"], rows["destination"] = to_site.origins, to_site.destination
    rows["km"], rows["minutes"] = router.km_and_minutes(tree, to_site.origins, to_site.destination)
    rows["vertex"] = builder.add(tree, to_site.origins, to_site.destination)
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
            "distance_km": rows["km"],
            "minutes": rows["minutes"],
            "origin": rows["origin"],
            "destination": rows["destination"],
            "vertex": rows["vertex"],
        }
    )
