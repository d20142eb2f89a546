"""From the map file and the districts' file to what the report's map is recognised by."""

from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary
from hw_pipeline.problems import Problem
from hw_pipeline.wording import counted


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.ingest.landmarks import read_landmarks

    landmarks, districts, warnings = read_landmarks(given.settings, given.folder)
    write_tables(out, landmarks=landmarks, districts=districts)
    return warnings


def summarise(study: Given) -> Summary:
    kinds, districts = study.table("landmarks.landmarks").kind, len(study.table("landmarks.districts"))
    names = counted(int((kinds == "place").sum()), "place name")
    return Summary(f"{names}, {counted(districts, 'district')}" if districts else names, len(kinds))


STAGE = Stage(
    name="landmarks",
    description="Water, place names and borders for the report's map, and the districts by which risk is added up.",
    group="inputs",
    icon="openstreetmap",
    reads=(Reads(settings=("districts", "roads.path", "roads.clip"), files=("roads", "districts")),),
    build=build,
    summarise=summarise,
)
