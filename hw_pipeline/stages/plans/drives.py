"""The drives that tours are made of: between every two hospitals and plants, on the roads or from a table."""

import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from hw_model.instance import Floats, Instance
from hw_model.tours.haulage import Haulage, hours_needed
from hw_model.tours.year import year_with_backups
from hw_model.uncertainty.scenarios import ScenarioDistribution
from hw_pipeline.engine.given import Given
from hw_pipeline.geo.haulage import haulage_of, refuse_too_many
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.travel import Travel, travel_between
from hw_pipeline.ingest.tour_distances import read_tour_distances
from hw_pipeline.problems import Problem
from hw_pipeline.stages.sites.points import load_points
from hw_pipeline.study.settings import Settings
from hw_pipeline.wording import counted, examples, named


@dataclass(frozen=True, eq=False)
class Drives:
    places: pd.DataFrame  # the points: hospitals, and then plants
    haulage: Haulage
    on_roads: Travel | None
    stated_people: Floats | None  # [from, to], from a table of distances
    warnings: list[Problem]


def load_drives(given: Given) -> Drives:
    return find_drives(
        given.settings,
        given.folder,
        given.load("roads", RoadNetwork.load),
        load_points(given),
        storage_days=given.table("hospitals.storage").max_storage_days,
        sites=given.table("sites.sites"),
        routes=given.table("routes.distances"),
    )


def find_drives(
    settings: Settings,
    folder: Path,
    network: RoadNetwork | None,
    points: pd.DataFrame,
    *,
    storage_days: pd.Series,
    sites: pd.DataFrame,
    routes: pd.DataFrame,
) -> Drives:
    """`storage_days` has each hospital's own, and `routes` are those without the stretches beyond the map."""
    fleet, count = settings.fleet, len(storage_days)
    assert fleet
    refuse_too_many(count)
    places = points[points.kind.isin(["generators", "treatment"])].reset_index(drop=True)
    travel, people, warnings = None, None, list[Problem]()
    if network and settings.roads:
        travel = travel_between(network, places, settings.roads, default_kmh=fleet.speed_kmh)
        km, minutes = travel.km, travel.minutes
    else:
        assert settings.distances
        km, people, warnings = read_tour_distances(settings.distances, folder, points, routes)
        minutes = 60 * km / fleet.speed_kmh
    haulage = haulage_of(fleet, km, minutes, storage_days, sites.extra_km[sites.kind == "treatment"])
    return Drives(places, haulage, travel, people, warnings)


def out_of_reach(settings: Settings, instance: Instance, drives: Drives) -> list[str]:
    """Why there is no plan, if no shift can fetch some hospital's waste."""
    year = year_with_backups(ScenarioDistribution(instance, settings.uncertainty), settings.backup)
    needed = sorted(hours_needed(year, drives.haulage).items(), key=lambda each: -each[1])

    def label(place: int) -> str:
        return named(drives.places.id[place], drives.places["name"][place])

    reasons, other_ways = [], "a nearer plant that treats the waste, or a [backup] that fetches it"
    if no_way := [label(place) for place, hours in needed if math.isinf(hours)]:
        reasons.append(
            f"No road leads from a plant to {counted(len(no_way), 'hospital')}: {examples(no_way, 20)}. "
            f"Check the one-way streets there, or add {other_ways}."
        )
    if far := [(label(place), math.ceil(10 * hours) / 10) for place, hours in needed if math.isfinite(hours)]:
        reasons.append(
            f"No shift of {drives.haulage.fleet.shift_hours:g} hours can fetch the waste of "
            f"{counted(len(far), 'hospital')}: {examples((f'{name} takes {hours:g}' for name, hours in far), 20)}. "
            f"Raise `fleet.shift_hours` to {far[0][1]:g} or more, or add {other_ways}."
        )
    return reasons


def cut_by_the_shift(haulage: Haulage) -> list[str]:
    """To go with a finding that the plants within reach are too small."""
    minutes = haulage.there_and_back(haulage.shift_taken)
    if not (count := int((np.isfinite(minutes) & (minutes > haulage.fleet.shift_minutes)).sum())):
        return []
    return [
        f"A shift of {haulage.fleet.shift_hours:g} hours is too short for {counted(count, 'pair')} of hospital and "
        "plant, which count as having no route. A larger `fleet.shift_hours` may give a plan."
    ]
