"""From places to the routes between them: found on the roads, or read from a table of distances."""

from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary, When
from hw_pipeline.problems import Problem
from hw_pipeline.wording import counted


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.geo.network import RoadNetwork
    from hw_pipeline.ingest.distances import read_distances
    from hw_pipeline.stages.routes.on_roads import choose_routes
    from hw_pipeline.stages.sites.points import load_points

    points = load_points(given)
    if network := given.load("roads", RoadNetwork.load):
        routes, warnings = choose_routes(given.settings, given.folder, network, points)
        routes.save(out / "on_roads")
        distances = routes.distances
    else:
        distances, warnings = read_distances(given.settings, given.folder, points)
    write_tables(out, distances=distances)
    return warnings


def summarise(study: Given) -> Summary:
    count = len(study.table("routes.distances"))
    return Summary(counted(count, "route"), count)


STAGE = Stage(
    name="routes",
    description="The road path for every pair of places between which waste could move.",
    group="geography",
    icon="scipy",
    reads=(
        Reads(
            settings=("roads", "fleet.speed_kmh", "distances"),
            files=("distances",),
            stages=("hospitals.points", "sites.points", "roads"),
        ),
        Reads(stages=("proposals.points",), when=When("sites are proposed", lambda settings: settings.has_proposals)),
        Reads(
            settings=("population", "exposure.corridor_m", "exposure.radius_m"),
            files=("population", "land_area"),
            when=When(
                "routing for low exposure",
                lambda settings: settings.roads is not None and settings.roads.route_by == "exposure",
            ),
        ),
    ),
    build=build,
    summarise=summarise,
)
