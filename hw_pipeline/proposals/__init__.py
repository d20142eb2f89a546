"""From the map to proposed sites: find the eligible land, survey it from the hospitals, and choose the plots."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import shapely

from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.ingest.sites import MAX_SITES
from hw_pipeline.problems import InputError, Place, Problem
from hw_pipeline.proposals.choice import choose_plots
from hw_pipeline.proposals.pieces import EligibleLand
from hw_pipeline.proposals.sites import all_sites, check_residue
from hw_pipeline.proposals.survey import PlotSurvey
from hw_pipeline.study.loading import FILE
from hw_pipeline.study.settings import Settings

LEAST_ROUTED, ROUTED_PER_PLOT = 200, 4  # of more pieces, straight lines pick this many to be routed


@dataclass(frozen=True)
class Proposals:
    sites: pd.DataFrame  # all of the study's
    plots: pd.DataFrame
    land_rules: pd.DataFrame
    warnings: list[Problem]


def propose(
    settings: Settings,
    folder: Path,
    network: RoadNetwork,
    hospitals: pd.DataFrame,
    hospital_waste: pd.DataFrame,
    listed: pd.DataFrame,
) -> Proposals:
    """`hospitals` are their points, with `max_storage_days` for a fleet. `listed` is the user's own sites table."""
    assert settings.proposals
    check_residue(settings, listed)
    wanted = settings.proposals.plots
    land = EligibleLand(settings, folder, network)
    survey = PlotSurvey(settings, hospitals, hospital_waste, listed)

    routed, most_routed = land.pieces, max(LEAST_ROUTED, ROUTED_PER_PLOT * wanted)
    if len(routed) > most_routed:
        routed = routed.iloc[sorted(choose_plots(survey.as_the_crow_flies(routed, land.grid), most_routed))]
    rates, is_cut_off, leaves_raster = survey.by_road(routed, network, folder)
    land.drop("unreachable", routed.index[is_cut_off])
    land.drop("data_edge", routed.index[leaves_raster & ~is_cut_off])
    is_usable = ~is_cut_off & ~leaves_raster
    chosen = choose_plots(rates.of_plots(is_usable), wanted)

    reasons = pd.Series(chosen.values(), routed.index[is_usable][list(chosen)], dtype="str")
    plots = land.pieces.assign(is_offered=land.pieces.index.isin(reasons.index), offered_for=reasons)
    plots = plots.assign(geometry=shapely.to_wkb(land.in_degrees(plots["shape"].to_numpy())))
    plots = plots.drop(columns=["shape", "point"]).sort_values("plot_id", ignore_index=True)
    sites, warnings = all_sites(settings, listed, plots)
    if len(sites) > MAX_SITES:
        message = f"With every plot and size there are {len(sites):,} sites, past the limit of {MAX_SITES:,}."
        raise InputError(Problem(FILE, message, "Lower `proposals.plots`, or give fewer `sizes_t`."))
    places = tuple(Place("site", site_id) for site_id in sites.site_id[sites.is_proposed])
    return Proposals(sites, plots, land.tally(), land.warnings(places) + warnings)
