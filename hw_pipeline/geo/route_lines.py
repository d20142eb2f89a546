"""Draws shortest-path trees as one forest of road vertices."""

import numpy as np
import pandas as pd

from hw_pipeline.geo import route_checks
from hw_pipeline.geo.arrays import Indices, spread
from hw_pipeline.geo.forest import RouteForest
from hw_pipeline.geo.router import Router
from hw_pipeline.geo.shortest_paths import AT_GATE, ShortestPathTree


class ForestBuilder:
    """Gathers trees, with the access legs at their roots and leaves."""

    def __init__(self, router: Router) -> None:
        self._router = router
        self._vertex_count = 0
        nothing = np.empty(0, dtype=np.int64)
        self._place, self._parent, self._noted_vertex, self._noted_segment = [nothing], [nothing], [nothing], [nothing]

    def add(self, tree: ShortestPathTree, origins: Indices, destination: int) -> Indices:
        """Returns the vertex at which each origin's route starts, or -1 if it has none."""
        served, vertex = tree.origin >= 0, np.full(len(origins), -1)
        if not served.any():
            return vertex
        network, links, root = self._router.network, self._router.graph.links, self._vertex_count
        # After the destination and its node come the links, each drawn backwards by the tails of its arcs.
        size = np.where(tree.link == AT_GATE, 0, links.size[tree.link])
        member, step = spread(size)
        arc = links.arc[links.end[tree.link[member]] - 1 - step]
        on_road, last = root + 2 + np.arange(len(arc)), root + 1 + np.cumsum(size)
        vertex[served] = root + 2 + len(arc) + np.arange(served.sum())

        nodes = np.r_[self._router.snapped.node[destination], network.arc_ends(arc)[0]]
        onward = np.where(step == 0, last[tree.parent[member]], on_road - 1)
        self._place.append(np.r_[network.node_count + destination, nodes, network.node_count + origins[served]])
        self._parent.append(np.r_[-1, root, onward, last[tree.parent[tree.origin[served]]]])
        is_noted = network.unapplied[arc // 2] > 0
        self._noted_vertex.append(on_road[is_noted])
        self._noted_segment.append(arc[is_noted] // 2)
        self._vertex_count += len(self._place[-1])
        route_checks.check_forest_size(self._vertex_count, self._router.settings)
        return vertex

    def forest(self) -> RouteForest:
        (x_m, y_m), place = self._router.places_m, np.concatenate(self._place)
        return RouteForest(self._router.crs_wkt, x_m[place], y_m[place], np.concatenate(self._parent))

    def unapplied(self) -> pd.DataFrame:
        """The vertices from which routes go on along a way with restrictions that were not applied."""
        network, segment = self._router.network, np.concatenate(self._noted_segment)
        words = np.array([", ".join(tags) for tags in network.unapplied_tags], dtype=object)
        return pd.DataFrame(
            {
                "vertex": np.concatenate(self._noted_vertex),
                "way_id": network.way[segment],
                "restrictions": pd.array(words[network.unapplied[segment]], dtype="str"),
            }
        )
