"""The data that the page's scripts read: flows for the table, and everything on the map."""

import math
from dataclasses import astuple
from typing import Any

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.report.page.basemap import Backdrop, MapExtent, burden_layer, population_layer, road_layers, unwrap
from hw_pipeline.report.page.landmarks import landmark_layers
from hw_pipeline.report.page.stretches import UNITS_PER_DEGREE, encode_lines, split_into_stretches
from hw_pipeline.report.reported_run import HOSPITAL_LEGS, ROUTE_KEY, ReportedRun, Row, coordinates, rows
from hw_pipeline.report.rounds import tour_lines

METRES_PER_DEGREE = 111_320
MERCATOR_LIMIT_DEGREES = 85


def script_data(run: ReportedRun, backdrop: Backdrop) -> dict[str, Any]:
    """Hospitals, sites, routes and waste types are lists, and refer to each other by position."""
    routes = run.routes
    from_hospital = routes.leg.isin(HOSPITAL_LEGS)
    site_number = pd.Index(run.sites.site_id).get_indexer
    origin = np.where(
        from_hospital, pd.Index(run.hospitals.hospital_id).get_indexer(routes.origin_id), site_number(routes.origin_id)
    )
    flows = run.allocations.merge(routes[ROUTE_KEY].assign(route=routes.index), on=ROUTE_KEY, how="left")
    flows["waste"], waste_types = pd.factorize(flows.waste_type)
    return {
        "recommended": run.recommended.plan_id,
        "hospitals": run.hospitals[["hospital_id", "label", "waste_t"]].to_numpy().tolist(),
        "sites": _as_rows(
            *map(
                run.sites.get,
                ["site_id", "label", "kind", "capacity_t", "population_within_radius", "extra_km", "is_proposed"],
            )
        ),
        "wasteTypes": list(waste_types),
        "routes": _as_rows(
            from_hospital.astype(int),
            origin,
            site_number(routes.destination_id),
            routes.distance_km.round(3),
            routes.population_within_corridor.round(1),
            routes.added_km.round(3),
            routes.people_spared.round(1),
        ),
        "plans": {plan_id: _plan(run, flows, plan_id) for plan_id in run.plans.plan_id},
        "map": _map(run, backdrop),
    }


def _as_rows(*columns: Any) -> list[tuple[Any, ...]]:
    lists = [[None if pd.isna(value) else value for value in column.tolist()] for column in columns]
    return list(zip(*lists, strict=True))


def _plan(run: ReportedRun, flows: pd.DataFrame, plan_id: str) -> dict[str, Any]:
    flows = flows[flows.plan_id == plan_id]
    opened = run.locations[(run.locations.plan_id == plan_id) & run.locations.is_open]
    return {
        "intake": _as_rows(pd.Index(run.sites.site_id).get_indexer(opened.site_id), opened.expected_intake_t),
        "flows": _as_rows(flows.route, flows.waste, flows.expected_t.round(6)),
    }


def _map(run: ReportedRun, backdrop: Backdrop) -> dict[str, Any] | None:
    places = np.concatenate([coordinates(run.hospitals), coordinates(run.sites)])
    located = np.isfinite(places).all(axis=1)
    if not located.any():
        return None
    near_lon = places[located][0, 0]
    places = unwrap(places, near_lon)
    lines = shapely.transform(run.routes.geometry.to_numpy(), lambda lonlat: unwrap(lonlat, near_lon))
    shared = split_into_stretches(lines)
    toured = shapely.transform(tour_lines(run), lambda lonlat: unwrap(lonlat, near_lon))
    everything = np.concatenate([places[located], *map(shapely.get_coordinates, (shared.stretches, toured))])
    view = _extent_around(everything, margin_m=run.info.radius_m)
    size_m = METRES_PER_DEGREE * max(view.east - view.west, view.north - view.south)
    extent = _extent_around(everything, margin_m=run.info.radius_m + 0.4 * size_m)
    positions = [
        [round(lat, 6), round(lon, 6)] if is_located else None
        for (lon, lat), is_located in zip(places.tolist(), located, strict=True)
    ]
    roads, population, landmarks = backdrop.roads, backdrop.population, backdrop.landmarks
    layers, sea = (None, None) if landmarks is None or landmarks.empty else landmark_layers(landmarks, extent, view)
    reached = _extent_around(everything, margin_m=1.1 * max(run.info.radius_m, run.info.corridor_m))
    return {
        "view": astuple(view),
        "frame": astuple(extent),
        "unitsPerDegree": UNITS_PER_DEGREE,
        "omitsRecycling": run.omits_recycling,
        "corridorM": run.info.corridor_m,
        "radiusM": run.info.radius_m,
        "hospitals": positions[: len(run.hospitals)],
        "sites": positions[len(run.hospitals) :],
        "stretches": encode_lines(shared.stretches),
        "linkStretch": shared.link_stretch,
        "linkNext": shared.link_next,
        "firstLink": shared.first_link,
        "tours": _tours(run, toured),
        "straight": bool(run.routes.is_straight_line.any()),
        "land": [_piece(plot, near_lon) for plot in rows(run.tables["plots"])],
        "roads": None if roads is None else road_layers(roads, extent),
        "population": None if population is None else population_layer(population, extent, sea and sea.likely),
        "burden": backdrop.burden and population and burden_layer(backdrop.burden, population, reached),
        "landmarks": layers,
    }


def _tours(run: ReportedRun, lines: np.ndarray) -> dict[str, Any]:
    tours, stops, shared = run.tables["tours"], run.tables["tour_stops"], split_into_stretches(lines)
    hospital = pd.Series(pd.Index(run.hospitals.hospital_id).get_indexer(stops.hospital_id))
    calls = {tour_id: own.tolist() for tour_id, own in hospital.groupby(stops.tour_id.to_numpy())}
    plants = pd.Index(run.sites.site_id).get_indexer(tours.site_id)
    return {
        "calls": [(tour_id, plant, calls[tour_id]) for tour_id, plant in _as_rows(tours.tour_id, plants)],
        "stretches": encode_lines(shared.stretches),
        "linkStretch": shared.link_stretch,
        "linkNext": shared.link_next,
        "firstLink": shared.first_link,
    }


def _piece(plot: Row, near_lon: float) -> dict[str, Any]:
    outline = shapely.transform(shapely.from_wkb(plot.geometry), lambda lonlat: unwrap(lonlat, near_lon))
    ((lon, lat),) = unwrap(np.array([[plot.lon, plot.lat]]), near_lon).tolist()
    return {
        "name": plot.name,
        "hectares": round(plot.area_ha, 2),
        "people": round(plot.population_within_radius),
        "position": [lat, lon] if plot.is_offered else None,
        "rings": encode_lines(shapely.get_rings(outline)),
    }


def _extent_around(lonlat: np.ndarray, margin_m: float) -> MapExtent:
    (west, south), (east, north) = lonlat.min(axis=0).tolist(), lonlat.max(axis=0).tolist()
    margin_lat = margin_m / METRES_PER_DEGREE
    margin_lon = min(margin_lat / math.cos(math.radians((south + north) / 2)), (359 - (east - west)) / 2)
    return MapExtent(
        west - margin_lon,
        max(south - margin_lat, -MERCATOR_LIMIT_DEGREES),
        east + margin_lon,
        min(north + margin_lat, MERCATOR_LIMIT_DEGREES),
    )
