"""Routes that pass fewer people, within a cap on the detour."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hw_model.instance import Floats
from hw_pipeline.geo.network import Indices
from hw_pipeline.geo.snapping import sample_segments
from hw_pipeline.geo.trips import Tree, TripGraph

PeopleNear = Callable[[Floats, Floats, str], ArrayLike]

_SAMPLE_SPACING_M = 250.0
# What a metre through an averagely peopled place costs on top of the metre itself, from mild to severe.
_AVERSIONS = (0.1, 0.3, 0.7, 1.5, 4.0, 50.0)


class Detours:
    """Searches on a ladder of trade-offs between length and crowding, and takes each route's best that fits the cap.

    Crowding is length times the population density near the road. It adds up along a route, as a search requires;
    the number of distinct people does not.
    """

    def __init__(self, graph: TripGraph, x_m: Floats, y_m: Floats, crs_wkt: str, people_near: PeopleNear) -> None:
        self._graph = graph
        length_m = graph.length_m.data
        crowding = length_m * _mean_density(graph, x_m, y_m, crs_wkt, people_near)
        self._crowding = graph.with_values(crowding)
        relative_m = crowding * (length_m.sum() / crowding.sum()) if crowding.any() else crowding
        self._costs = [graph.with_values(length_m + aversion * relative_m) for aversion in _AVERSIONS]

    def better_than(self, shortest: Tree, origins: Indices, destination: int, limit_m: Floats) -> list[Tree]:
        """Trees for the origins that have a less crowded way within their limit. No origin is in two of them."""
        trees = [self._graph.tree(cost, origins, destination) for cost in self._costs]
        crowding = [shortest.totals(self._crowding) * (1 - 1e-9)]  # rounding must not buy a detour
        for tree in trees:
            fits = tree.totals(self._graph.length_m) <= limit_m
            crowding.append(np.where(fits, tree.totals(self._crowding), np.inf))
        best = np.argmin(crowding, axis=0)
        return [tree.serving(best == rung) for rung, tree in enumerate(trees, start=1) if (best == rung).any()]


def _mean_density(graph: TripGraph, x_m: Floats, y_m: Floats, crs_wkt: str, people_near: PeopleNear) -> Floats:
    """People per km² near each arc, averaged along it."""
    arcs = graph.length_m.tocoo()
    start, end = graph.node[arcs.row], graph.node[arcs.col]
    mapped = np.isfinite(x_m[start] + x_m[end] + y_m[start] + y_m[end])  # a far continent has no place on the map
    start, end = start[mapped], end[mapped]
    east_m, north_m = x_m[end] - x_m[start], y_m[end] - y_m[start]
    arc, along = sample_segments(np.hypot(east_m, north_m), _SAMPLE_SPACING_M)
    samples = people_near(x_m[start][arc] + along * east_m[arc], y_m[start][arc] + along * north_m[arc], crs_wkt)
    density = np.full(len(mapped), np.nan)
    density[mapped] = np.bincount(arc, np.asarray(samples, dtype=float)) / np.bincount(arc)
    # Where nobody knows how many people live, assume the worst, so that no route is drawn there.
    known = np.isfinite(density)
    return np.where(known, np.maximum(density, 0), density[known].max(initial=0))
