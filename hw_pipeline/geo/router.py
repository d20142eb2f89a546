"""Places joined to the roads, with the length and driving time of the routes between them."""

from functools import cached_property

import numpy as np
import pandas as pd

from hw_pipeline.geo.arrays import Floats, Indices
from hw_pipeline.geo.network import RoadClass, RoadNetwork
from hw_pipeline.geo.projection import LONLAT, local_crs, reproject
from hw_pipeline.geo.shortest_paths import ShortestPathTree, routing_graph
from hw_pipeline.geo.snapping import snap
from hw_pipeline.study.settings.roads import RoadSettings

DEFAULT_KMH = 40.0  # where the map gives no speed: on access legs, and on roads of no known class
BOARDING_MINUTES = 15.0


class Router:
    """Origins and destinations are positions among `points`, which have the columns lon and lat."""

    def __init__(self, network: RoadNetwork, points: pd.DataFrame, settings: RoadSettings, default_kmh: float) -> None:
        self.settings, self._default_kmh = settings, default_kmh
        self._lon, self._lat = points["lon"].to_numpy(dtype=float), points["lat"].to_numpy(dtype=float)
        self.snapped = snap(network, self._lon, self._lat, settings.max_access_m)
        self.network = self.snapped.network
        self.graph = routing_graph(self.network, self.snapped.node, settings.min_piece_share)
        self.link_m = self.graph.links.sums(self.network.length_m[self.graph.links.arc // 2])

    def best_tree(self, origins: Indices, destination: int) -> ShortestPathTree:
        """The quickest routes when routing by time, and otherwise the shortest."""
        return self.graph.shortest_path_tree(self._costs, origins, destination)

    def access_m(self, origins: Indices, destination: int) -> Floats:
        """Both access legs of each route."""
        return np.asarray(self.snapped.distance_m[origins] + self.snapped.distance_m[destination])

    def km_and_minutes(self, tree: ShortestPathTree, origins: Indices, destination: int) -> tuple[Floats, Floats]:
        """From gate to gate; infinite where the tree has no route."""
        access_km = self.access_m(origins, destination) / 1000
        return (
            tree.path_sums(self.link_m) / 1000 + access_km,
            tree.path_sums(self._link_minutes) + 60 * access_km / self._default_kmh,
        )

    @cached_property
    def crs_wkt(self) -> str:
        return local_crs(self._lon, self._lat).to_wkt()

    @cached_property
    def places_m(self) -> tuple[Floats, Floats]:
        """On the study's flat map: the nodes, and after them the points."""
        return reproject(np.r_[self.network.lon, self._lon], np.r_[self.network.lat, self._lat], LONLAT, self.crs_wkt)

    @cached_property
    def _costs(self) -> Floats:
        return self.graph.costs(self._link_minutes if self.settings.route_by == "time" else self.link_m)

    @cached_property
    def _link_minutes(self) -> Floats:
        network, links = self.network, self.graph.links
        segment, backward = np.divmod(links.arc, 2)
        kmh = np.where(backward, network.backward_kmh[segment], network.forward_kmh[segment]).astype(float)
        minutes = links.sums(0.06 * network.length_m[segment] / np.where(kmh > 0, kmh, self._default_kmh))
        boards = links.is_ferry & network.nodes_of(network.road_class != RoadClass.FERRY)[links.tail]
        return minutes + BOARDING_MINUTES * boards
