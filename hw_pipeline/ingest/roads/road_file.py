"""What a reader hands over, and the limits that all readers keep."""

from dataclasses import dataclass

from hw_pipeline.geo.arrays import Codes
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.roads import RoadSettings

MAX_PBF_BYTES = 2 * 10**9
MAX_XML_BYTES = 4 * 10**9
MAX_GRAPHML_BYTES = 10**9
MAX_ROAD_VERTICES = 10_000_000

CUT_IT_DOWN = "Cut the study's region out of it, for example with `osmium extract`."


@dataclass(frozen=True, eq=False)
class RoadFile:
    """The segments that their own tags leave open, before barriers, areas to avoid and stray pieces are dealt with."""

    network: RoadNetwork
    barrier: Codes  # for each node: a Access, or GATE
    avoided_ways: set[int]  # those of the setting that the file holds
    warnings: list[Problem]


def check_vertex_count(count: int, settings: RoadSettings, remedy: str) -> None:
    if count > MAX_ROAD_VERTICES:
        message = f"Its roads have more than {MAX_ROAD_VERTICES:,} vertices, which is the limit."
        raise InputError(Problem(settings.path, message, remedy))
