"""From the list of sites to their costs and capacities."""

from collections.abc import Mapping
from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary
from hw_pipeline.problems import Problem


def build(given: Given, out: Path, cells: Mapping[tuple[str, str], object] | None = None) -> list[Problem]:
    """`cells` stand in for those of the file, for `hw try`."""
    from hw_pipeline.stages.sites.beyond_map import uncounted_stretches
    from hw_pipeline.stages.sites.tables import listed_sites, site_tables

    sites, warnings = listed_sites(given.settings, given.folder, cells)
    write_tables(out, **site_tables(sites, given.settings, hospital_ids=[]))
    return warnings + uncounted_stretches(sites, given.settings.sites_source)


def summarise(study: Given) -> Summary:
    kinds = study.table("sites.sites").kind
    counts = ", ".join(f"{count} {kind}" for kind, count in kinds.value_counts(sort=False).items())
    return Summary(counts or "none listed", len(kinds))


STAGE = Stage(
    name="sites",
    description="The plants, recycling centres and landfills that could open, with their costs and capacities.",
    group="inputs",
    icon="parquet",
    reads=(
        Reads(
            settings=(
                "sites",
                "area",
                "technologies",
                "finance",
                "population.density_column",
                "has_map",
                "has_proposals",
            ),
            files=("sites",),
            unkeyed_settings=("sites_source",),  # it follows from [sites]
        ),
    ),
    build=build,
    stores=("sites",),
    summarise=summarise,
)
