"""What is refused or questioned about the points to be routed, and about their routes."""

from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd
import shapely

from hw_model.instance import LEGS
from hw_pipeline.geo import ferries
from hw_pipeline.geo.forest import RouteForest
from hw_pipeline.geo.snapping import Snapped
from hw_pipeline.problems import InputError, Place, Problem
from hw_pipeline.study.settings.roads import RoadSettings
from hw_pipeline.wording import counted, examples, named

MAX_PAIRS = 5_000_000
MAX_FOREST_VERTICES = 60_000_000
# This far east or west of its centre, the study's flat map stretches lengths by 0.5%, and by 5%.
_STRETCHED_M, _TORN_M = 640_000, 2_000_000
_TOLD_SINGLY = 3
_SWAPPED_KM = 50  # nearer than this, a place may well be just off the map
_WAYS_TOLD = 50
_SPLIT_THE_STUDY = "Split the study into regions, or give fewer candidate sites."


def check_points(points: pd.DataFrame, settings: RoadSettings) -> None:
    count = points["kind"].value_counts()
    pairs = sum(int(count.get(start, 0)) * int(count.get(to, 0)) for start, to in LEGS.values())
    if pairs > MAX_PAIRS:
        message = f"The hospitals and sites make {pairs:,} pairs to route, and the limit is {MAX_PAIRS:,}."
        raise InputError(Problem(settings.path, message, _SPLIT_THE_STUDY))
    placed = (points["lon"].astype(float).abs() <= 180) & (points["lat"].astype(float).abs() <= 90)
    if not placed.all():
        raise InputError(
            _about(point, settings, "has no valid longitude and latitude.", "Routing on roads needs both.")
            for point in points[~placed].itertuples()
        )


def check_access(points: pd.DataFrame, snapped: Snapped, settings: RoadSettings) -> list[Problem]:
    """Refuses access legs past the limit; warns of long ones, and of those that enter an area to avoid."""
    points = points.assign(access_km=snapped.distance_m / 1000)
    too_far = points[snapped.distance_m > settings.max_access_m]
    if len(too_far):
        tables = too_far.groupby(too_far["kind"] == "generators", sort=False)
        raise InputError(
            problem
            for _, table in tables
            for problem in _swapped(table, snapped, settings) or _too_far(table, settings)
        )

    warnings = []
    network = snapped.network
    for point, node in zip(points.itertuples(), snapped.node, strict=True):
        if point.access_km > settings.warn_access_m / 1000:
            remedy = "Its routes cover that in a straight line. Check its place."
            warnings.append(_about(point, settings, _lies_far(point, settings), remedy, "Far from a road"))
        if network.avoided is not None:
            leg = shapely.linestrings([[point.lon, point.lat], [network.lon[node], network.lat[node]]])
            if network.avoided.intersects(leg):
                message = f"joins the roads by a straight line that enters an area of {settings.avoid}."
                remedy, gist = "Redraw the area to leave it a road.", "Joined through an area to avoid"
                warnings.append(_about(point, settings, message, remedy, gist))
    return warnings


def _swapped(table: pd.DataFrame, snapped: Snapped, settings: RoadSettings) -> list[Problem]:
    """An error if most of these places lie far off the map, and would lie on it with their coordinates exchanged."""
    lon, lat = snapped.network.lon, snapped.network.lat
    on_map = table["lat"].between(lon.min() - 0.1, lon.max() + 0.1) & table["lon"].between(
        lat.min() - 0.1, lat.max() + 0.1
    )
    points = list(table[on_map & (table["access_km"] > _SWAPPED_KM)].itertuples())
    if 2 * len(points) <= len(table):
        return []
    labels = examples(map(_label, points))
    message = f"The columns of longitude and latitude look swapped: only then would {labels} lie among the roads."
    remedy = 'Exchange them in the file, or with `columns = { lon = "HEADER", lat = "HEADER" }` in its settings.'
    return [Problem(getattr(points[0], "source", settings.path), message, remedy)]


def _too_far(table: pd.DataFrame, settings: RoadSettings) -> list[Problem]:
    """For hospitals or for sites: an error each, or one for all if they are many."""
    points = list(table.itertuples())
    if points[0].kind == "generators":
        noun, leave_out = "hospital", "If the table covers more than the study, set [area] bbox."
    else:
        noun, leave_out = "site", "To drop a site, delete its row or use `where`: an excluded one is still routed."
    remedy = (
        f"{leave_out} Otherwise check the coordinates, and that the road file covers them. If both are right, raise "
        f"[roads] max_access_m (now {settings.max_access_m:g}) or, for a small island, lower min_piece_share."
    )
    if len(points) <= _TOLD_SINGLY:
        return [_about(point, settings, _lies_far(point, settings), remedy) for point in points]
    nearest = (f"{_label(point)} ({point.access_km:,.1f} km)" for point in table.sort_values("access_km").itertuples())
    message = (
        f"{counted(len(points), noun)} lie more than {settings.max_access_m / 1000:g} km from any road in "
        f"{settings.path} that a truck can use: {examples(nearest, 10)}."
    )
    return [Problem(getattr(points[0], "source", settings.path), message, remedy)]


def _lies_far(point: Any, settings: RoadSettings) -> str:
    return f"lies {point.access_km:,.2f} km from the nearest road in {settings.path} that a truck can use."


def check_forest_size(vertex_count: int, settings: RoadSettings) -> None:
    if vertex_count > MAX_FOREST_VERTICES:
        message = f"The routes pass the limit of {MAX_FOREST_VERTICES:,} stored vertices."
        raise InputError(Problem(settings.path, message, _SPLIT_THE_STUDY))


def cut_off_by_ferry(points: pd.DataFrame, snapped: Snapped, settings: RoadSettings) -> list[Problem | None]:
    """For each point that a ferry parts from the main network, what to tell if that leaves it unserved."""
    if settings.ferries:
        remedy = "[roads] ferries is true, so check the ferry's tags, the roads to its landings, and what is avoided."
    else:
        remedy = "If the truck may take it, set [roads] ferries = true."
    notes: list[Problem | None] = []
    for point, ways in zip(points.itertuples(), ferries.cutting_off(snapped.network, snapped.node), strict=True):
        predicate = (
            f"is cut off from the main road network by a ferry that the truck cannot take (way {examples(ways)})."
        )
        notes.append(
            _about(point, settings, predicate, remedy, "Cut off by a ferry that the truck cannot take")
            if ways
            else None
        )
    return notes


def unapplied_on_plan(ways: pd.DataFrame, places: Iterable[Place], settings: RoadSettings) -> list[Problem]:
    """Warns of the ways (way_id, restrictions) that the recommended plan uses, on its routes to these places."""
    if ways.empty:
        return []
    ids = ways["way_id"].unique()
    listed = examples((f"way {way.way_id} ({way.restrictions})" for way in ways.itertuples()), _WAYS_TOLD)
    message = (
        f"The recommended plan's routes use {counted(len(ids), 'way')} with a restriction that could not be applied, "
        f"being unreadable or in force only at times: {listed}."
    )
    remedy = "If the truck cannot keep to one, list its way in [roads] avoid_ways."
    gist = "On a road with a restriction that could not be applied"
    return [Problem(settings.path, message, remedy, places=tuple(places), gist=gist)]


def check_routes(
    points: pd.DataFrame,
    table: pd.DataFrame,
    cut_off: list[Problem | None],
    forest: RouteForest,
    settings: RoadSettings,
) -> list[Problem]:
    """Warns of sites that no waste can reach, of places beyond a ferry, and of a study too wide for one flat map."""
    is_hospital, senders = points["kind"] == "generators", table["origin_id"][table["leg"].isin(["gt", "gr"])]
    is_routed = np.where(is_hospital, points["id"].isin(senders), points["id"].isin(table["destination_id"]))
    # A hospital with a site on its own island has routes, but the plan must then open that site.
    warnings = [note for note, is_told in zip(cut_off, is_hospital | ~is_routed, strict=True) if note and is_told]
    remedy = "It can take no waste. Check its place, and the [roads] settings for ferries, tunnels and areas to avoid."
    sites = points[~is_hospital & ~is_routed]
    warnings += [_about(site, settings, "has no road route leading to it.", remedy) for site in sites.itertuples()]

    reach_m = np.nan_to_num(np.abs(forest.x_m), nan=np.inf).max(initial=0)  # NaN is off the map altogether
    if reach_m > _STRETCHED_M:
        message = "The study is so wide from east to west that its flat map stretches the corridors at its edges."
        problem = Problem(settings.path, message, "Split it into regions less than 1,200 km wide.")
        if reach_m > _TORN_M:
            raise InputError(problem)
        warnings.append(problem)
    return warnings


def _label(point: Any) -> str:
    return named(point.id, getattr(point, "name", None))


def _about(point: Any, settings: RoadSettings, predicate: str, remedy: str, gist: str = "") -> Problem:
    place = Place("hospital" if point.kind == "generators" else "site", point.id)
    message = f"{place.kind.capitalize()} {_label(point)} {predicate}"
    return Problem(getattr(point, "source", settings.path), message, remedy, places=(place,), gist=gist)
