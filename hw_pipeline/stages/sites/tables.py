"""The listed sites, and the tables that later stages read of all sites."""

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from hw_model.instance import LEGS
from hw_pipeline.ingest.sites import read_sites
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.proposals.sites import as_sites
from hw_pipeline.stages.sites.beyond_map import stated_surroundings
from hw_pipeline.stages.sites.points import site_points
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.proposals import is_outside


def listed_sites(
    settings: Settings, folder: Path, cells: Mapping[tuple[str, str], object] | None = None
) -> tuple[pd.DataFrame, list[Problem]]:
    if settings.sites is None:
        if cells:
            remedy = "To change proposed sites, set the keys of a technology's `build` table."
            raise InputError(Problem("--set", "The study lists no sites.", remedy))
        return as_sites([]), []
    sites, warnings = read_sites(settings, folder, cells)
    return sites.assign(is_proposed=False, plot_id=pd.Series(dtype="str")), warnings


def site_tables(sites: pd.DataFrame, settings: Settings, hospital_ids: list[str]) -> dict[str, pd.DataFrame]:
    """What later stages read of the sites. Each part stands alone, so that a new cost leaves the routes as they are."""
    return {
        "sites": sites,
        "points": site_points(sites[~is_outside(sites)], settings),
        "densities": sites.filter(["site_id", "density_per_km2"]),
        "surroundings": stated_surroundings(sites),
        "routes_out": routes_out(sites, hospital_ids),
    }


def routes_out(sites: pd.DataFrame, hospital_ids: list[str]) -> pd.DataFrame:
    """From every place to the sites outside the study. Haulage is in their price, and nobody is counted."""
    outside, inside = sites[is_outside(sites)], sites[~is_outside(sites)]
    rows = [
        (leg, origin_id, site_id, 0.0, 0.0)
        for leg, (start, end) in LEGS.items()
        for origin_id in (hospital_ids if start == "generators" else inside.site_id[inside.kind == start])
        for site_id in outside.site_id[outside.kind == end]
    ]
    columns = ["leg", "origin_id", "destination_id", "distance_km", "population_within_corridor"]
    return pd.DataFrame(rows, columns=columns)
