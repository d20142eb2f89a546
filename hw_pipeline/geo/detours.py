"""Routes that pass fewer people, within a cap on the detour."""

from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from hw_pipeline.geo.arrays import Floats, Indices
from hw_pipeline.geo.projection import Bounds
from hw_pipeline.geo.router import Router
from hw_pipeline.geo.shortest_paths import ShortestPathTree
from hw_pipeline.geo.snapping import sample_segments

PeopleNear = Callable[[Floats, Floats, str], ArrayLike]

_DENSITY_SPACING_M = 250.0
_MAP_STRETCH = 1.05  # the most by which the flat map may lengthen a road
# What a metre through an averagely peopled place costs on top of the metre itself, from mild to severe.
_AVERSIONS = (0.1, 0.3, 0.7, 1.5, 4.0, 50.0)


class Detours:
    """Searches on a ladder of trade-offs between length and crowding, and takes each route's best that fits the cap.

    Crowding is length times the population density near the road. It adds up along a route, as a search requires;
    the number of distinct people does not.
    """

    def __init__(self, router: Router, people_near: PeopleNear, reach_m: Bounds) -> None:
        """People are looked up only within `reach_m`, since the roads may be those of a whole country."""
        self._graph, self._link_m = router.graph, router.link_m
        length_m = router.network.length_m
        density = _mean_density(router, people_near, reach_m)
        known = np.isfinite(density)
        average = np.average(density[known], weights=length_m[known]) if known.any() else 0.0
        # Where nobody knows how many people live, assume the worst, so that no route is drawn there.
        crowding = length_m * np.where(known, density, density[known].max(initial=0))
        self._crowding = router.graph.links.sums(crowding[router.graph.links.arc // 2])
        self._costs = [
            router.graph.costs(router.link_m + aversion * self._crowding / (average or 1)) for aversion in _AVERSIONS
        ]

    def better_than(
        self, shortest: ShortestPathTree, origins: Indices, destination: int, limit_m: Floats
    ) -> list[ShortestPathTree]:
        """Trees for the origins that have a less crowded route within their limit. No origin is in two of them."""
        trees = [self._graph.shortest_path_tree(cost, origins, destination) for cost in self._costs]
        crowding = [shortest.path_sums(self._crowding) * (1 - 1e-9)]  # rounding must not buy a detour
        for tree in trees:
            fits = tree.path_sums(self._link_m) <= limit_m
            crowding.append(np.where(fits, tree.path_sums(self._crowding), np.inf))
        best = np.argmin(crowding, axis=0)
        return [tree.pruned_to(best == number) for number, tree in enumerate(trees, start=1) if (best == number).any()]


def route_bounds(start_m: Floats, end_m: Floats, limit_m: Floats) -> Bounds:
    """Bounds that no route can leave without passing its limit. Starts and ends are rows of x and y.

    A route stays inside the ellipse that has its two ends as foci and its limit as the long axis.
    """
    middle, to_focus = (start_m + end_m) / 2, (end_m - start_m) / 2
    half_axis = np.maximum(limit_m / 2, np.hypot(*to_focus.T)) * _MAP_STRETCH + 1
    half_extent = np.sqrt(half_axis[:, None] ** 2 - to_focus[:, ::-1] ** 2)
    (west, south), (east, north) = (middle - half_extent).min(axis=0), (middle + half_extent).max(axis=0)
    return west, south, east, north


def _mean_density(router: Router, people_near: PeopleNear, reach_m: Bounds) -> Floats:
    """People per km² near each segment, averaged along it; NaN where that is unknown or out of reach."""
    (x_m, y_m), crs_wkt = router.places_m, router.crs_wkt
    west, south, east, north = reach_m
    inside = (x_m >= west) & (x_m <= east) & (y_m >= south) & (y_m <= north)
    start, end = router.network.tail, router.network.head
    in_reach = inside[start] & inside[end]
    density = np.full(len(in_reach), np.nan)
    if in_reach.any():
        start, end = start[in_reach], end[in_reach]
        east_m, north_m = x_m[end] - x_m[start], y_m[end] - y_m[start]
        of, along = sample_segments(np.hypot(east_m, north_m), _DENSITY_SPACING_M)
        samples = people_near(x_m[start][of] + along * east_m[of], y_m[start][of] + along * north_m[of], crs_wkt)
        density[in_reach] = np.bincount(of, np.asarray(samples, dtype=float)) / np.bincount(of)
    return np.asarray(np.maximum(density, 0))
