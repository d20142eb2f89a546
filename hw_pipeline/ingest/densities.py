"""The shortcut for a study with no raster: people from a density given for each hospital and site."""

import math

import pandas as pd

from hw_pipeline.ingest.tables.columns import DENSITY
from hw_pipeline.ingest.tables.findings import Findings
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings import Settings
from hw_pipeline.wording import named


def population_from_density(
    hospitals: pd.DataFrame, sites: pd.DataFrame, routes: pd.DataFrame, settings: Settings
) -> tuple[pd.Series, pd.Series]:
    """People near each site and near each route, indexed like `sites` and `routes`.

    A site has its disc at its own density. A route has all the ground within `corridor_m` of a straight line of its
    length, at the mean density of its two ends, unless its population_within_corridor is already given.
    """
    radius_km, corridor_km = settings.exposure.radius_m / 1000, settings.exposure.corridor_m / 1000
    at_hospital = hospitals.set_index("hospital_id")[DENSITY.name]
    at_site = sites.set_index("site_id")[DENSITY.name]
    from_hospital = routes["leg"].str.startswith("g")
    at_origin = routes["origin_id"].map(at_hospital).where(from_hospital, routes["origin_id"].map(at_site))
    area_km2 = 2 * corridor_km * routes["distance_km"] + math.pi * corridor_km**2
    people = area_km2 * (at_origin + routes["destination_id"].map(at_site)) / 2
    if "population_within_corridor" in routes:
        people = routes["population_within_corridor"].astype(float).fillna(people)

    findings = Findings(settings.hospitals.path, "hospitals")
    names = dict(zip(hospitals["hospital_id"], hospitals.get("name", hospitals["hospital_id"]), strict=True))
    for hospital_id in routes.loc[people.isna(), "origin_id"].unique():
        remedy = f"Give it in the column {settings.population.density_column}, or give each route's population."
        label = named(hospital_id, names.get(hospital_id))
        findings.error("The population density at the hospital is unknown", remedy, example=label)
    if findings.errors:
        raise InputError(findings.errors)
    return math.pi * radius_km**2 * sites[DENSITY.name], people
