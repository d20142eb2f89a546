"""The truck's road network as an OSMnx graph, for analysts' own work."""

from typing import TYPE_CHECKING

import geopandas as gpd
import numpy as np
import osmnx
import pandas as pd

from hw_pipeline.geo.network import Access, RoadClass, RoadNetwork
from hw_pipeline.geo.router import BOARDING_MINUTES

if TYPE_CHECKING:
    from networkx import MultiDiGraph

_CRS = "EPSG:4326"
# In OpenStreetMap's words, where "road" is one of unknown class.
_HIGHWAY = {road_class: road_class.name.lower() for road_class in RoadClass} | {RoadClass.STREET: "road"}
_ACCESS = {Access.OPEN: "yes", Access.ENDS_ONLY: "destination", Access.PRIVATE: "private"}


def osmnx_graph(network: RoadNetwork, default_kmh: float) -> "MultiDiGraph[int]":
    """An edge for each arc, with the length and the driving time that hw's routes use. It is not simplified."""
    nodes = gpd.GeoDataFrame(
        {"x": network.lon, "y": network.lat, "street_count": network.neighbour_counts()},
        geometry=gpd.points_from_xy(network.lon, network.lat),
        crs=_CRS,
    )
    edges = _edges(network, default_kmh)
    # OSMnx draws an edge that has no geometry as a straight line, which every arc is.
    without_geometry = gpd.GeoDataFrame(edges, geometry=[None] * len(edges), crs=_CRS)
    return osmnx.convert.graph_from_gdfs(nodes, without_geometry, graph_attrs={"crs": _CRS, "simplified": False})


def _edges(network: RoadNetwork, default_kmh: float) -> pd.DataFrame:
    """Indexed by u, v and key, as OSMnx has them."""
    arcs = network.arcs()
    segment, is_backward = np.divmod(network.arc_numbers(), 2)
    road_class = network.road_class[segment]

    kmh = np.where(is_backward, network.backward_kmh[segment], network.forward_kmh[segment]).astype(float)
    kmh[kmh <= 0] = default_kmh  # NetworkX would count an edge with no time as one second
    is_ashore = network.nodes_of(network.road_class != RoadClass.FERRY)
    boards_a_ferry = (road_class == RoadClass.FERRY) & is_ashore[arcs.tail]
    has_way_back = np.isin(arcs.head * network.node_count + arcs.tail, arcs.tail * network.node_count + arcs.head)

    edges = pd.DataFrame(
        {
            "u": arcs.tail,
            "v": arcs.head,
            "osmid": network.way[segment],
            "highway": pd.Series(road_class).map(_HIGHWAY),
            "access": pd.Series(arcs.access).map(_ACCESS),
            "oneway": ~has_way_back,
            "reversed": is_backward.astype(bool),
            "length": arcs.length_m,
            "speed_kph": kmh,
            "travel_time": 3.6 * arcs.length_m / kmh + 60 * BOARDING_MINUTES * boards_a_ferry,
        }
    )
    edges["key"] = edges.groupby(["u", "v"]).cumcount()
    return edges.set_index(["u", "v", "key"])
