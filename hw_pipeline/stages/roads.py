"""From the map file to the network that the truck may use."""

from pathlib import Path

from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary, When
from hw_pipeline.problems import Problem


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.ingest.roads import read_roads

    assert given.settings.roads
    network, warnings = read_roads(given.settings.roads, given.folder)
    network.save(out)
    return warnings


def summarise(study: Given) -> Summary:
    from hw_pipeline.geo.network import RoadNetwork

    network = study.load("roads", RoadNetwork.load)
    assert network
    text = f"{network.node_count:,} nodes, {network.edge_count:,} edges"
    return Summary(text, int(network.edge_count), network.summary)


STAGE = Stage(
    name="roads",
    description="The roads that a waste truck may use, in the directions that it may use them.",
    group="inputs",
    icon="openstreetmap",
    reads=(
        Reads(
            # Key by key: reading a map is slow, and the rest of [roads] only steers the routes.
            settings=(
                "roads.path",
                "roads.layer",
                "roads.join_crossings",
                "roads.clip",
                "roads.vehicle",
                "roads.turn_restrictions",
                "roads.ferries",
                "roads.tunnels",
                "roads.tunnel_code",
                "roads.water_polluting",
                "roads.avoid",
                "roads.avoid_ways",
                "roads.min_piece_share",
            ),
            files=("roads", "avoid"),
        ),
    ),
    build=build,
    skip=When("distances come from a table", lambda settings: settings.roads is None),
    summarise=summarise,
)
