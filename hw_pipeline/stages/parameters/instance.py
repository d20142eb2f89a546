"""Turns a study's tables into the model's arrays, every uncertain value at its mean."""

from dataclasses import replace

import numpy as np
import pandas as pd

from hw_model.instance import LEGS, TIERS, Facility, Floats, Instance, Network, Process, Technology, WasteType
from hw_model.uncertainty.outlets import mean_year_shortfalls
from hw_model.uncertainty.scenarios import ScenarioDistribution
from hw_pipeline.engine.given import Given
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.loading import FILE
from hw_pipeline.study.settings import Settings


def load_sites(given: Given) -> pd.DataFrame:
    """The sites, with the people around each."""
    return given.table("sites.sites").join(given.table("exposure.site_population"))


def load_instance(given: Given) -> Instance:
    hospital_waste, routes = given.table("hospitals.hospital_waste"), given.table("exposure.routes")
    return mean_instance(given.settings, hospital_waste, load_sites(given), routes)


def mean_instance(
    settings: Settings, hospital_waste: pd.DataFrame, sites: pd.DataFrame, routes: pd.DataFrame
) -> Instance:
    tiers = {tier: sites[sites.kind == tier] for tier in TIERS}
    ids = {tier: pd.Index(table.site_id) for tier, table in tiers.items()}
    ids["generators"] = pd.Index(hospital_waste.hospital_id.unique())

    def matrix(leg: str, column: str) -> Floats:
        origins, destinations = (ids[end] for end in LEGS[leg])
        rows = routes[routes.leg == leg]
        values = np.full((1, len(origins), len(destinations)), np.nan)
        values[0, origins.get_indexer(rows.origin_id), destinations.get_indexer(rows.destination_id)] = rows[column]
        return values

    def facilities(tier: str) -> tuple[Facility, ...]:
        found = tuple(map(_facility, tiers[tier].to_dict("records")))
        if tier != "treatment" or settings.limits.max_haul_km is None:
            return found
        return tuple(
            replace(plant, haul_km=km) for plant, km in zip(found, matrix("gt", "distance_km")[0].T, strict=True)
        )

    network = Network(
        tuple(ids["generators"]),
        tuple(WasteType(name, waste.risk_multiplier) for name, waste in settings.waste_types.items()),
        tuple(
            Technology(name, {waste: Process(p.mass_reduction, p.recyclable_share) for waste, p in tech.treats.items()})
            for name, tech in settings.technologies.items()
        ),
        facilities("treatment"),
        facilities("recycling"),
        facilities("disposal"),
        max_plants=settings.limits.max_plants,
        max_haul_km=settings.limits.max_haul_km,
    )
    tonnes = hospital_waste.pivot(index="hospital_id", columns="waste_type", values="waste_t")
    return Instance(
        network,
        generation_t=tonnes.loc[ids["generators"], list(settings.waste_types)].to_numpy(float)[None],
        recyclable_fraction=np.array([[waste.recyclable_fraction for waste in settings.waste_types.values()]]),
        processing_cost={tier: table.processing_cost.to_numpy(float)[None] for tier, table in tiers.items()},
        site_population={
            tier: tiers[tier].population_within_radius.to_numpy(float)[None] for tier in risky_tiers(settings)
        },
        transport_cost={leg: matrix(leg, "distance_km") * settings.transport.cost_per_t_km for leg in LEGS},
        route_population={
            leg: np.nan_to_num(matrix(leg, "population_within_corridor")) for leg in risky_legs(settings)
        },
    )


def shortfalls_by_event(settings: Settings, instance: Instance) -> dict[str | None, list[str]]:
    """Why no siting can serve the ordinary year, under None, or that of a required event."""
    return mean_year_shortfalls(ScenarioDistribution(instance, settings.uncertainty), settings.backup)


def check_what_ifs(settings: Settings, sites: pd.DataFrame) -> None:
    known = set(sites.site_id)
    remedy = f"Use an id from {settings.sites_source}."
    if len(proposed := sites.site_id[sites.is_proposed]):
        remedy = f"Use a listed site's id, or one on a plot that `hw propose` lists, such as {proposed.iloc[0]}."
    problems = [
        Problem(FILE, f'`what_if.{name}` names "{site}", which is no site.', remedy)
        for name, siting in settings.what_if.items()
        for site in siting
        if site not in known
    ]
    if problems:
        raise InputError(problems)


def risky_tiers(settings: Settings) -> list[str]:
    return [tier for tier in TIERS if settings.exposure.count_recycling or tier != "recycling"]


def risky_legs(settings: Settings) -> list[str]:
    return [leg for leg, ends in LEGS.items() if settings.exposure.count_recycling or "recycling" not in ends]


def _facility(site: dict) -> Facility:
    return Facility(
        id=site["site_id"],
        capacity_t=site["capacity_t"],
        fixed_cost=site["fixed_cost"],
        technology=site["technology"] if site["kind"] == "treatment" else None,
        mass_reduction=site["mass_reduction"] if site["kind"] == "recycling" else 0.0,
        min_utilisation=site["min_utilisation"],
        risk_multiplier=site["risk_multiplier"],
        status=site["status"],
        group=None if pd.isna(site["site_group"]) else site["site_group"],
    )
