"""Kilometres and minutes between every two of a list of places, for tours."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from hw_pipeline.geo.arrays import Floats
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.route_lines import ForestBuilder
from hw_pipeline.geo.router import DEFAULT_KMH, Router
from hw_pipeline.geo.routes import Routes
from hw_pipeline.study.settings.roads import RoadSettings


@dataclass(frozen=True, eq=False)
class Travel:
    """[from, to], with both access legs: infinite where there is no route, and zero from a place to itself."""

    km: Floats
    minutes: Floats
    _router: Router

    def routes(self, origins: ArrayLike, destinations: ArrayLike) -> Routes:
        """The very routes that were measured, for these pairs of positions: one row each, in the same order."""
        starts, ends = np.asarray(origins, dtype=np.int64), np.asarray(destinations, dtype=np.int64)
        if np.isinf(self.km[starts, ends]).any():
            raise ValueError("A pair with no route has no line.")
        builder, vertex = ForestBuilder(self._router), np.empty(len(starts), dtype=np.int64)
        for end in np.unique(ends).tolist():
            mine = starts[ends == end]
            vertex[ends == end] = builder.add(self._router.best_tree(mine, end), mine, end)
        table = pd.DataFrame({"origin": starts, "destination": ends, "vertex": vertex})
        table = table.assign(distance_km=self.km[starts, ends], minutes=self.minutes[starts, ends])
        snaps = pd.DataFrame({"snap_distance_m": self._router.snapped.distance_m})
        return Routes(table, builder.forest(), snaps, builder.unapplied())


def travel_between(
    network: RoadNetwork, places: pd.DataFrame, settings: RoadSettings, *, default_kmh: float = DEFAULT_KMH
) -> Travel:
    """For places with the columns lon and lat. Routes are the quickest if `route_by` is "time", else the shortest.

    Two places at the very same point are no distance apart. Access legs are not checked here, but in `find_routes`.
    """
    router, everywhere = Router(network, places, settings, default_kmh), np.arange(len(places))
    km, minutes = np.empty((2, len(places), len(places)))
    point = np.unique(places[["lon", "lat"]].to_numpy(dtype=float), axis=0, return_inverse=True)[1]
    for end in range(len(places)):
        km[:, end], minutes[:, end] = router.km_and_minutes(router.best_tree(everywhere, end), everywhere, end)
    km[point[:, None] == point] = minutes[point[:, None] == point] = 0
    return Travel(km, minutes, router)
