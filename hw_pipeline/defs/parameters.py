"""The assets that turn files into the model's parameters."""

from typing import TYPE_CHECKING, Any

import dagster as dg

from hw_model.errors import InfeasibleError
from hw_pipeline.defs.step import Done, step
from hw_pipeline.wording import counted

if TYPE_CHECKING:
    from hw_pipeline.stages.cache import Staged
    from hw_pipeline.stages.pipeline import Pipeline


@step("inputs", relation="run_inputs", kinds={"file"})
def files(study: "Pipeline") -> Done:
    """study.toml and the files that it names, with their checksums. A scheduled run can download them again first."""
    restored = study.restore()
    inputs, warnings = study.parameters.inputs, study.download_warnings
    summary = f"{len(inputs)} input files" + "; hw.duckdb and reports/ rebuilt from runs/" * restored
    checksums = dg.MetadataValue.json({file.path: file.sha256 for file in inputs})
    return Done(summary, study.fingerprint, not study.unchanged_run, warnings, len(inputs), {"sha256": checksums})


@step("inputs", after=["files"], relation="hospitals", kinds={"parquet"})
def hospitals(study: "Pipeline") -> Done:
    """Each hospital's beds and occupancy, turned into tonnes a year of each type of waste."""
    staged = study.parameters.hospitals
    table = staged.table("hospitals")
    waste_t = float(table.waste_t.sum())
    return _done(staged, f"{counted(len(table), 'hospital')}, {waste_t:,.0f} t a year", len(table), waste_t=waste_t)


@step("inputs", after=["files"], relation="sites", kinds={"parquet"})
def sites(study: "Pipeline") -> Done:
    """The plants, recycling centres and landfills that could open, with their costs and capacities."""
    staged = study.parameters.sites
    kinds = staged.table("sites").kind
    return _done(staged, ", ".join(f"{n} {kind}" for kind, n in kinds.value_counts(sort=False).items()), len(kinds))


@step("inputs", after=["files"], kinds={"openstreetmap"})
def roads(study: "Pipeline") -> Done:
    """The roads that a waste truck may use, in the directions that it may use them."""
    staged, network = study.parameters.roads, study.parameters.network
    if staged is None or network is None:
        return Done("not used: distances come from a table")
    summary = f"{network.node_count:,} nodes, {network.edge_count:,} edges"
    return _done(staged, summary, network.edge_count, **network.summary)


@step("geography", after=["hospitals", "sites", "roads"], kinds={"scipy"})
def routes(study: "Pipeline") -> Done:
    """The road path for every pair of places between which waste could move."""
    count = len(study.parameters.distances)
    return _done(study.parameters.routes, counted(count, "route"), count)


@step("geography", after=["files", "routes"], kinds={"geotiff"})
def population(study: "Pipeline") -> Done:
    """People in each raster cell, for the window that the sites and routes can reach."""
    staged, grid = study.parameters.population, study.parameters.grid
    if staged is None or grid is None:
        return Done("not used: people come from a density column")
    people = float(grid.people.sum(dtype=float))
    return _done(staged, f"{people:,.0f} people in the study's window", grid.people.size, people=people)


@step("geography", after=["routes", "population"], relation="routes", kinds={"parquet"}, solves=True)
def exposure(study: "Pipeline") -> Done:
    """The people within the corridor of each route, each counted once, and within the radius of each site."""
    from hw_model.explain.shortfalls import obvious_shortfalls

    parameters = study.parameters
    if shortfalls := obvious_shortfalls(parameters.instance):
        raise InfeasibleError("\n".join(shortfalls))
    counts = len(parameters.tables["routes"]), len(parameters.tables["sites"])
    return _done(parameters.exposure, "people near {:,} routes and {:,} sites".format(*counts), counts[0])


def _done(staged: "Staged", summary: str, row_count: int, **metadata: Any) -> Done:
    return Done(summary, staged.key, staged.recomputed, staged.warnings, int(row_count), metadata)
