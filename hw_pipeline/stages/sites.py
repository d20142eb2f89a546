"""From the list of sites to their costs and capacities."""

from collections.abc import Mapping
from pathlib import Path

from hw_pipeline.problems import Problem
from hw_pipeline.staging.cache import write_tables
from hw_pipeline.staging.given import Given
from hw_pipeline.staging.stage import Reads, Stage, Summary


def build(given: Given, out: Path, cells: Mapping[tuple[str, str], object] | None = None) -> list[Problem]:
    """`cells` stand in for those of the file, for `hw try`."""
    from hw_pipeline.assembly.beyond_map import stated_surroundings, uncounted_stretches
    from hw_pipeline.assembly.points import site_points
    from hw_pipeline.ingest.sites import read_sites

    sites, warnings = read_sites(given.settings, given.folder, cells)
    densities = sites.filter(["site_id", "density_per_km2"])
    sites = sites.assign(is_proposed=False)
    write_tables(
        out,
        sites=sites,
        points=site_points(sites, given.settings),
        densities=densities,
        surroundings=stated_surroundings(sites),
    )
    return warnings + uncounted_stretches(sites, given.settings.sites.path)


def summarise(study: Given) -> Summary:
    kinds = study.table("sites.sites").kind
    return Summary(", ".join(f"{count} {kind}" for kind, count in kinds.value_counts(sort=False).items()), len(kinds))


STAGE = Stage(
    name="sites",
    description="The plants, recycling centres and landfills that could open, with their costs and capacities.",
    group="inputs",
    icon="parquet",
    reads=(
        Reads(
            settings=("sites", "area", "technologies", "finance", "population.density_column", "has_map"),
            files=("sites",),
        ),
    ),
    build=build,
    stores=("sites",),
    summarise=summarise,
)
