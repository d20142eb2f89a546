"""From the map's land use to the plots on which a plant could be built."""

from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Checked, Reads, Stage, Summary, When
from hw_pipeline.problems import Problem


def build(given: Given, out: Path) -> list[Problem]:
    from hw_pipeline.geo.network import RoadNetwork
    from hw_pipeline.proposals import propose
    from hw_pipeline.stages.sites.tables import site_tables

    settings, folder = given.settings, given.folder
    network = given.load("roads", RoadNetwork.load)
    assert network
    hospitals, waste = given.table("hospitals.points"), given.table("hospitals.hospital_waste")
    proposals = propose(settings, folder, network, hospitals, waste, given.table("sites.sites"))
    sites = site_tables(proposals.sites, settings, list(hospitals.id))
    write_tables(out, plots=proposals.plots, land_rules=proposals.land_rules, **sites)
    return proposals.warnings


def check_listed_sites(study: Given) -> Checked:
    from hw_pipeline.proposals.sites import check_residue

    check_residue(study.settings, study.table("sites.sites"))
    return Checked()


def summarise(study: Given) -> Summary:
    from hw_pipeline.proposals.listing import describe_land, describe_plots, plots_in_brief

    plots, rules = study.table("proposals.plots"), study.table("proposals.land_rules")
    listings = {"land": describe_land(rules), "plots": describe_plots(plots)}
    return Summary(plots_in_brief(plots), len(plots), {"eligible_ha": float(plots.area_ha.sum())}, listings)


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
                "finance",
                "limits",
                "solve.cost_weight",
                "solve.compare_weights",
            ),
            files=("land", "roads", "population", "land_area"),
            stages=("hospitals.points", "hospitals.hospital_waste", "sites.sites", "roads"),
        ),
    ),
    build=build,
    amends="sites",
    stores=("plots", "land_rules"),
    skip=When("the study has no [proposals]", lambda settings: settings.proposals is None),
    summarise=summarise,
    checks=(check_listed_sites,),
)
