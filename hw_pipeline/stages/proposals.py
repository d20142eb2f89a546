"""From the map's land use to the plots on which a plant could be built."""

from pathlib import Path
from typing import TYPE_CHECKING

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Checked, Reads, Stage, Summary, When
from hw_pipeline.problems import Problem
from hw_pipeline.wording import LAND_RULES, counted

if TYPE_CHECKING:
    import pandas as pd


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.geo.network import RoadNetwork
    from hw_pipeline.proposals import propose
    from hw_pipeline.stages.sites.tables import site_tables

    settings, folder = given.settings, given.folder
    network = given.load("roads", RoadNetwork.load)
    assert network
    hospitals, waste = given.table("hospitals.points"), given.table("hospitals.hospital_waste")
    if settings.fleet:
        hospitals = hospitals.assign(max_storage_days=given.table("hospitals.storage").max_storage_days)
    proposals = propose(settings, folder, network, hospitals, waste, given.table("sites.sites"))
    sites = site_tables(proposals.sites, settings, list(hospitals.id))
    write_tables(out, plots=proposals.plots, land_rules=proposals.land_rules, **sites)
    return proposals.warnings


def check_listed_sites(study: Given) -> Checked:
    from hw_pipeline.proposals.sites import check_residue

    check_residue(study.settings, study.table("sites.sites"))
    return Checked()


def summarise(study: Given) -> Summary:
    plots, rules = study.table("proposals.plots"), study.table("proposals.land_rules")
    listings = {"land": _describe_land(rules), "plots": _describe_plots(plots)}
    return Summary(_plots_in_brief(plots), len(plots), {"eligible_ha": float(plots.area_ha.sum())}, listings)


def _plots_in_brief(plots: "pd.DataFrame") -> str:
    return (
        f"{counted(int(plots.is_offered.sum()), 'plot')} offered, of {counted(len(plots), 'eligible piece')} "
        f"with {plots.area_ha.sum():,.0f} ha"
    )


def _describe_land(rules: "pd.DataFrame") -> list[str]:
    return [
        f"{rules.left_ha.iloc[0] + rules.removed_ha.iloc[0]:10,.1f} ha  to start with",
        *(f"{0 - round(ha, 1):10,.1f} ha  {LAND_RULES[rule]}" for rule, ha in rules[["rule", "removed_ha"]].to_numpy()),
        f"{rules.left_ha.iloc[-1]:10,.1f} ha  eligible",
    ]


def _describe_plots(plots: "pd.DataFrame") -> list[str]:
    """Those that are offered, with the fewest neighbours first."""
    offered = plots[plots.is_offered].sort_values("population_within_radius")
    width = offered.plot_id.str.len().max()
    return [
        f"{'Plot':<{width}}  {'Lon':>10} {'Lat':>9}  {'ha':>6}  {'People':>9}  {'For':<7}  Name",
        *(
            f"{plot['plot_id']:<{width}}  {plot['lon']:10.5f} {plot['lat']:9.5f}  {plot['area_ha']:6,.1f}  "
            f"{plot['population_within_radius']:9,.0f}  {plot['offered_for']:<7}  {' '.join(plot['name'].split())}"
            for plot in offered.to_dict("records")
        ),
    ]


STAGE = Stage(
    name="proposals",
    description="The land on which a plant could stand, and the plots of it that are most worth offering. "
    "Later assets see their plants among the `sites`.",
    group="inputs",
    icon="openstreetmap",
    reads=(
        Reads(
            settings=(
                "proposals",
                "sites_source",
                "roads",
                "population",
                "exposure.corridor_m",
                "exposure.radius_m",
                "waste_types",
                "technologies",
                "transport",
                "fleet",
                "finance",
                "limits",
                "solve.cost_weight",
                "solve.compare_weights",
            ),
            files=("land", "roads", "population", "land_area"),
            stages=("hospitals.points", "hospitals.hospital_waste", "hospitals.storage", "sites.sites", "roads"),
        ),
    ),
    build=build,
    amends="sites",
    stores=("plots", "land_rules"),
    skip=When("the study has no [proposals]", lambda settings: settings.proposals is None),
    summarise=summarise,
    checks=(check_listed_sites,),
)
