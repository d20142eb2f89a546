"""From the population files to the window of them that the study needs."""

from pathlib import Path

from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary, When
from hw_pipeline.problems import Problem


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.ingest.population.window import population_window
    from hw_pipeline.stages.routes.on_roads import load_routes
    from hw_pipeline.stages.sites.points import load_points

    grid, warnings = population_window(given.settings, given.folder, load_points(given), load_routes(given))
    grid.save(out)
    return warnings


def summarise(study: Given) -> Summary:
    from hw_pipeline.geo.grid import PopulationGrid

    grid = study.load("population", PopulationGrid.load)
    assert grid
    people = float(grid.people.sum(dtype=float))
    return Summary(f"{people:,.0f} people in the study's window", int(grid.people.size), {"people": people})


STAGE = Stage(
    name="population",
    description="People in each cell of a grid, for the window that the sites and routes can reach.",
    group="geography",
    icon="geotiff",
    reads=(
        Reads(
            settings=("population", "exposure.corridor_m", "exposure.radius_m"),
            files=("population", "land_area"),
            stages=("hospitals.points", "sites.points", "routes"),
        ),
    ),
    build=build,
    skip=When("people come from a density column", lambda settings: settings.population.path is None),
    summarise=summarise,
)
