"""From the population files to the window of them that the study needs."""

from pathlib import Path

from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Checked, Reads, Stage, Summary, When
from hw_pipeline.problems import InputError, Problem


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.ingest.population.window import population_window
    from hw_pipeline.stages.routes.on_roads import load_routes
    from hw_pipeline.stages.sites.points import load_points

    grid, warnings = population_window(given.settings, given.folder, load_points(given), load_routes(given))
    grid.save(out)
    return warnings


def check_files(study: Given) -> Checked:
    """Without the routes there is no window, but the files can be opened, and may be seen to reach the places."""
    import pandas as pd

    from hw_pipeline.ingest.population import check_population
    from hw_pipeline.stages.sites.points import load_points

    settings = study.settings
    try:
        points, text = load_points(study), "the file reaches the study"
    except InputError:
        points, text = pd.DataFrame(columns=["kind", "id", "lon", "lat", "source"]), "the file can be read"
    if len(points) and settings.roads is None:  # people are then counted only around the sites that state none
        is_stated = points.id.isin(study.table("sites.surroundings").site_id)
        points = points[(points.kind != "generators") & ~is_stated]
    return Checked(check_population(settings.population, study.folder, points), {"population": text})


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
    checks=(check_files,),
)
