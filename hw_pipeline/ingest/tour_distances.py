"""What tours need from a table of distances: the pairs of hospitals, leg gg, and the way out from each plant."""

from pathlib import Path

import numpy as np
import pandas as pd

from hw_model.instance import Floats
from hw_pipeline.ingest.distance_checks import MAX_DISTANCE_KM, MOST_AS_ZERO_KM, ZERO_REMEDY, straight_lines_km
from hw_pipeline.ingest.distances import BETWEEN_HOSPITALS, read_entries
from hw_pipeline.ingest.tables.findings import Findings
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.study.settings.tables import TableSource


def read_tour_distances(
    source: TableSource, folder: Path, points: pd.DataFrame, routes: pd.DataFrame
) -> tuple[Floats, Floats, list[Problem]]:
    """Kilometres, infinite with no route, and the people between hospitals, NaN if not given.

    Both are [from, to], over the hospitals and then the plants. A pair that is given one way serves both ways.
    `routes` has leg gt, as already read.
    """
    hospitals, plants = (list(points.id[points.kind == kind]) for kind in ("generators", "treatment"))
    count, site_ids = len(hospitals), set(points.id[points.kind != "generators"])
    hospital, plant = ({id_: n for n, id_ in enumerate(ids, first)} for ids, first in ((hospitals, 0), (plants, count)))
    km, people = np.full((2, count + len(plants), count + len(plants)), np.nan)
    inward = routes[routes.leg == "gt"]
    km[inward.origin_id.map(hospital).to_numpy(int), inward.destination_id.map(plant).to_numpy(int)] = (
        inward.distance_km
    )

    findings = Findings(source.path, "distances")
    zeros: dict[tuple[int, int], int] = {}  # the row of each such pair
    for row, origin, end, leg, length, living in read_entries(source, folder, points)[1]:
        if length is None or origin == end or end not in hospital:
            continue
        if leg == BETWEEN_HOSPITALS or (not leg and origin in hospital and site_ids.isdisjoint((origin, end))):
            start = hospital.get(origin)
        else:  # an id that a hospital and a site share needs its leg stated
            start = None if leg or origin in hospital or end in site_ids else plant.get(origin)
        if start is None:
            continue
        pair = start, hospital[end]
        if length > MAX_DISTANCE_KM:
            message, remedy = f"The distance is past {MAX_DISTANCE_KM:,} km", "Empty the cell if there is no route."
            findings.error(message, remedy, row, f"{length:,g} for {origin} to {end}")
        elif not np.isnan(km[pair]) and km[pair] != length:
            findings.error("The pair is repeated with another value", "Keep one.", row, f"{origin} to {end}")
        km[pair], people[pair] = length, np.nan if living is None else living
        if length == 0:
            zeros[pair] = row
    if zeros:
        places = pd.concat([points[points.kind == kind] for kind in ("generators", "treatment")])
        _check_zeros(zeros, km, places, findings)
    if findings.errors:
        raise InputError(findings.errors)

    people, km = np.where(np.isnan(km), people.T, people), np.where(np.isnan(km), km.T, km)
    np.fill_diagonal(km, 0.0)
    warnings = findings.warnings
    if missing := int(np.isnan(km[:count, :count]).sum()) // 2:
        a, b = np.argwhere(np.isnan(km[:count, :count]))[0]
        message = (
            f"{missing:,} of the {count * (count - 1) // 2:,} pairs of hospitals have no distance, so no tour goes "
            f"from one to the other, such as {hospitals[a]} and {hospitals[b]}."
        )
        remedy = "Add the pairs that are near each other. Where a site shares a hospital's id, give them the leg gg."
        is_bare = missing == count * (count - 1) // 2  # every hospital then has a truck to itself
        warnings.append(Problem(source.path, message, remedy, left_out=is_bare))
    return np.where(np.isnan(km), np.inf, km), people, warnings


def _check_zeros(zeros: dict[tuple[int, int], int], km: Floats, places: pd.DataFrame, findings: Findings) -> None:
    """Two places are at least as far apart as their straight line, and as the gap between their distances to a plant.

    So A at 10 km from a plant and B at 40 km are 30 km apart or more. One-way roads aside, the way back counts too.
    """
    starts, ends = np.array(list(zeros)).T
    coordinates = places.reindex(columns=["lon", "lat"])
    least_km = np.fmax(km[ends, starts], straight_lines_km(coordinates.iloc[starts], coordinates.iloc[ends]))
    for plant in np.flatnonzero(places.kind == "treatment"):
        least_km = np.fmax(least_km, np.abs(km[starts, plant] - km[ends, plant]))
    ids = list(places.id)
    for ((start, end), row), least in zip(zeros.items(), least_km.tolist(), strict=True):
        pair = f"{ids[start]} to {ids[end]}"
        if least > MOST_AS_ZERO_KM:
            message = "By their other distances or their coordinates, the two places cannot be 0 km apart"
            findings.error(message, ZERO_REMEDY, row, f"{pair}, at least {least:,.3g} km")
        else:
            findings.warn("A tour drives 0 km between the two places", ZERO_REMEDY, row, pair)
