"""The routes on the roads: how they are chosen and read back, and who lives along them."""

from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd

from hw_model.instance import LEGS, Flags, Floats
from hw_pipeline.engine.given import Given
from hw_pipeline.geo import exposure
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.router import DEFAULT_KMH
from hw_pipeline.geo.routes import Routes, find_routes
from hw_pipeline.ingest.population import read_population
from hw_pipeline.ingest.population.window import bounds_around, population_window, study_crs
from hw_pipeline.problems import Problem, route_id
from hw_pipeline.study.settings import Settings
from hw_pipeline.wording import named


def load_routes(given: Given) -> Routes | None:
    """The routes with their lines. None where distances come from a table."""
    return given.load("routes", _read_routes)


def ferry_notes(given: Given) -> list[str]:
    """On the places that a closed ferry cuts off, to go with a finding that waste has no route."""
    routes = load_routes(given)
    return [note for note in routes.snaps.cut_off if note] if routes else []


def _read_routes(folder: Path) -> Routes | None:
    return Routes.load(folder / "on_roads") if (folder / "on_roads").is_dir() else None


def default_kmh(settings: Settings) -> float:
    """The speed where the roads give none."""
    return settings.fleet.speed_kmh if settings.fleet else DEFAULT_KMH


def choose_routes(
    settings: Settings, folder: Path, network: RoadNetwork, points: pd.DataFrame
) -> tuple[Routes, list[Problem]]:
    assert settings.roads
    find = partial(find_routes, network, points, settings.roads, default_kmh=default_kmh(settings))
    if settings.roads.route_by != "exposure":
        return find()
    routes, warnings = find(people_near=partial(_people_near, settings, folder))
    # The search minimises a proxy that adds up along a road, so a detour can turn out to spare nobody.
    table, _ = people_along_routes(settings, population_window(settings, folder, points, routes)[0], points, routes)
    return routes.without_detours((table.people_spared <= 0).to_numpy()), warnings


def _people_near(settings: Settings, folder: Path, x_m: Floats, y_m: Floats, crs_wkt: str) -> Floats:
    corridor_m = settings.exposure.corridor_m
    grid, _ = read_population(settings.population, folder, bounds_around(x_m, y_m, corridor_m), crs_wkt)
    return exposure.people_near(grid, x_m, y_m, crs_wkt, corridor_m)


def people_around_sites(
    settings: Settings, grid: PopulationGrid, points: pd.DataFrame, routes: Routes | None, wanted: Flags
) -> tuple[Floats, list[Problem]]:
    sites = points[points.kind != "generators"][wanted]
    return exposure.site_population(grid, sites, study_crs(points, routes), settings.exposure.radius_m)


def people_along_routes(
    settings: Settings, grid: PopulationGrid, points: pd.DataFrame, routes: Routes
) -> tuple[pd.DataFrame, list[Problem]]:
    """The routes' table with the people in each corridor, and what a detour for low exposure bought."""
    names = {(kind, id_): named(id_, name) for kind, id_, name in points[["kind", "id", "name"]].to_numpy()}
    pairs = routes.table[["leg", "origin_id", "destination_id"]].to_numpy().tolist()
    labels = [f"{names[LEGS[leg][0], start]} to {names[LEGS[leg][1], end]}" for leg, start, end in pairs]
    ids = [route_id(*pair) for pair in pairs]

    def people(found: Routes) -> tuple[Floats, list[Problem]]:
        vertices = found.table.vertex.to_numpy()
        return exposure.route_population(grid, found.forest, vertices, settings.exposure.corridor_m, labels, ids)

    chosen, warnings = people(routes)
    table = routes.distances.assign(population_within_corridor=chosen)
    if routes.shortest:
        table["added_km"] = routes.table.distance_km - routes.shortest.table.distance_km
        is_detour = routes.table.vertex != routes.shortest.table.vertex
        table["people_spared"] = np.where(is_detour, people(routes.shortest)[0] - chosen, 0.0)
    return table, warnings
