"""The model's instance, from the results of the queries in sql/instance/. Every uncertain value is at its mean."""

import json
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from hw_model.instance import LEGS, TIERS, Facility, Floats, Instance, Network, Process, Technology, WasteType
from hw_pipeline.engine.given import Given
from hw_pipeline.resources import SQL
from hw_pipeline.study.settings import Settings

QUERIES = {path.stem: path for path in sorted(SQL.glob("instance/*.sql"))}


def load_instance(given: Given) -> Instance:
    """For a stage that reads `parameters.instance`."""
    output = given.output("parameters.instance")
    assert output
    return as_instance({name: output.table(f"instance/{name}") for name in QUERIES})


def load_sites(given: Given) -> pd.DataFrame:
    """The sites, with the people around each."""
    return given.table("sites.sites").join(given.table("exposure.site_population"))


def as_instance(results: Mapping[str, pd.DataFrame]) -> Instance:
    """`results` has the rows of each query, by the name of its file."""
    generation, waste_types, sites = results["generation"], results["waste_types"], results["facilities"]
    generators = tuple(generation.hospital_id.unique())
    tiers = {tier: sites[sites.kind == tier] for tier in TIERS}
    counts = {"generators": len(generators)} | {tier: len(table) for tier, table in tiers.items()}
    legs = {leg: results["routes"][results["routes"].leg == leg] for leg in LEGS}
    risky = set(results["risky"]["name"])
    limits = {key: json.loads(value) for key, value in results["limits"].to_numpy()}

    def matrix(leg: str, column: str, without_route: float = np.nan) -> Floats:
        """[scenario, origin, destination], for one scenario."""
        origin_kind, destination_kind = LEGS[leg]
        routes = legs[leg]
        values = np.full((1, counts[origin_kind], counts[destination_kind]), without_route)
        values[0, routes.origin, routes.destination] = routes[column]
        return values

    def of_sites(tier: str, column: str) -> Floats:
        """[scenario, site], for one scenario."""
        return np.array([tiers[tier][column]], float)

    facilities = {tier: tuple(map(_facility, table.to_dict("records"))) for tier, table in tiers.items()}
    if "max_haul_km" in limits:
        hauls_km = zip(facilities["treatment"], matrix("gt", "distance_km")[0].T, strict=True)
        facilities["treatment"] = tuple(replace(plant, haul_km=km) for plant, km in hauls_km)
    network = Network(
        generators,
        tuple(WasteType(row["waste_type"], row["risk_multiplier"]) for row in waste_types.to_dict("records")),
        _technologies(results["processes"]),
        facilities["treatment"],
        facilities["recycling"],
        facilities["disposal"],
        **limits,
    )
    tonnes = generation.pivot(index="hospital_id", columns="waste_type", values="waste_t")
    return Instance(
        network,
        generation_t=tonnes.loc[list(generators), list(waste_types.waste_type)].to_numpy(float)[None],
        recyclable_fraction=np.array([waste_types.recyclable_fraction], float),
        processing_cost={tier: of_sites(tier, "processing_cost") for tier in TIERS},
        site_population={tier: of_sites(tier, "population_within_radius") for tier in TIERS if tier in risky},
        transport_cost={leg: matrix(leg, "cost_per_t") for leg in LEGS},
        route_population={leg: matrix(leg, "population_within_corridor", 0.0) for leg in LEGS if leg in risky},
    )


def risky_tiers(settings: Settings) -> list[str]:
    return [tier for tier in TIERS if settings.exposure.count_recycling or tier != "recycling"]


def risky_legs(settings: Settings) -> list[str]:
    return [leg for leg, ends in LEGS.items() if settings.exposure.count_recycling or "recycling" not in ends]


def _technologies(processes: pd.DataFrame) -> tuple[Technology, ...]:
    treats: dict[str, dict[str, Process]] = {}
    for row in processes.to_dict("records"):
        process = Process(row["mass_reduction"], row["recyclable_share"])
        treats.setdefault(row["technology"], {})[row["waste_type"]] = process
    return tuple(Technology(name, by_waste_type) for name, by_waste_type in treats.items())


def _facility(site: Mapping[Hashable, Any]) -> Facility:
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
