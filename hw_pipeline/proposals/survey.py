"""What a tonne would cost and risk through a plant on each piece of land, by road or in straight lines."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd
import shapely
from scipy.spatial.distance import cdist

from hw_model.instance import LEGS
from hw_model.tours.fleet import Fleet
from hw_pipeline.geo import exposure
from hw_pipeline.geo.arrays import Floats, Mask
from hw_pipeline.geo.corridors import Corridors
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.haulage import haulage_of, refuse_too_many
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.projection import in_space, local_crs
from hw_pipeline.geo.routes import find_routes
from hw_pipeline.geo.travel import travel_between
from hw_pipeline.ingest.population.window import population_window
from hw_pipeline.proposals.choice import PlotRates
from hw_pipeline.study.settings import Settings

_ROAD_KM_PER_KM = 1.3  # of straight line
_POINT = ["kind", "id", "name", "lon", "lat", "source"]
_LEGS = ("gt", "td")  # recycling takes little, and is left out
_PLANTS_AT_ONCE = 1000  # a fleet's tables hold every pair of places

Measure = Callable[[pd.DataFrame, Fleet], tuple[Floats, Floats]]  # kilometres and minutes between every two places


class PlotSurvey:
    def __init__(
        self, settings: Settings, hospitals: pd.DataFrame, hospital_waste: pd.DataFrame, listed: pd.DataFrame
    ) -> None:
        """`hospitals` are their points, with any `max_storage_days`."""
        self._settings, self._hospitals = settings, hospitals
        streams = hospital_waste[hospital_waste.waste_t > 0]
        to_treat = {name: 1 - waste.recyclable_fraction for name, waste in settings.waste_types.items()}
        self._streams = streams.assign(waste_t=streams.waste_t * streams.waste_type.map(to_treat))
        if settings.fleet:
            refuse_too_many(len(hospitals))
        listed = listed[listed.status != "excluded"].assign(
            id=lambda sites: sites.site_id, source=settings.sites_source
        )
        self._plants, self._landfills = (listed[listed.kind == kind] for kind in ("treatment", "disposal"))

    def by_road(self, pieces: pd.DataFrame, network: RoadNetwork, folder: Path) -> tuple[PlotRates, Mask, Mask]:
        """The rates; whether each piece is cut off from hospitals or landfills; whether its routes leave the raster."""
        settings, ends = self._settings, self._ends(pieces)
        roads = settings.roads
        assert roads
        points = pd.concat([table[_POINT] for table in ends.values()], ignore_index=True)
        route_by = "time" if roads.route_by == "time" else "distance"
        routes, _ = find_routes(network, points, roads.model_copy(update={"route_by": route_by}))
        grid, _ = population_window(settings, folder, points, routes)
        table, vertices = routes.table.copy(), routes.table.vertex.to_numpy(copy=True)
        table["people"] = table["leaves"] = 0.0
        if len(table):
            table["people"] = Corridors(grid, routes.forest, settings.exposure.corridor_m).rough_people(vertices)
            table["leaves"] = exposure.leaves_raster(grid, routes.forest)[vertices] * float(not grid.nobody_beyond)

        def matrix(leg: str, column: str) -> Floats:
            """[origin, destination], and NaN where there is no route."""
            origins, destinations = (pd.Index(np.flatnonzero(points.kind == kind)) for kind in LEGS[leg])
            rows = table[table.leg == leg]
            values = np.full((len(origins), len(destinations)), np.nan)
            values[origins.get_indexer(rows.origin), destinations.get_indexer(rows.destination)] = rows[column]
            return values

        def matrices(column: str) -> dict[str, Floats]:
            return {leg: matrix(leg, column) for leg in _LEGS}

        def on_roads(places: pd.DataFrame, fleet: Fleet) -> tuple[Floats, Floats]:
            travel = travel_between(network, places, roads, default_kmh=fleet.speed_kmh)
            return travel.km, travel.minutes

        km, leaves, own = matrices("distance_km"), matrices("leaves"), slice(len(pieces))
        has_no_landfill = np.isnan(km["td"]).all(axis=1) & bool(len(self._landfills))
        is_cut_off = np.asarray(np.isnan(km["gt"]).all(axis=0) | has_no_landfill)[own]
        leaves_raster = np.asarray((leaves["gt"] == 1).any(axis=0) | (leaves["td"] == 1).any(axis=1))[own]
        # If all do, the fault is a hospital's or a landfill's, which a later stage names.
        leaves_raster &= not leaves_raster[~is_cut_off].all()
        return self._rates(pieces, grid, km, matrices("people"), on_roads), is_cut_off, leaves_raster

    def as_the_crow_flies(self, pieces: pd.DataFrame, grid: PopulationGrid) -> PlotRates:
        """Every corridor is taken to be as crowded as the surroundings of the average piece."""
        places = {kind: in_space(table.lon, table.lat) / 1000 for kind, table in self._ends(pieces).items()}
        km = {
            leg: _ROAD_KM_PER_KM * np.linalg.norm(places[LEGS[leg][0]][:, None] - places[LEGS[leg][1]], axis=-1)
            for leg in _LEGS
        }
        reach = self._settings.exposure
        per_km = pieces.population_within_radius.mean() / (np.pi * reach.radius_m**2) * 2000 * reach.corridor_m
        return self._rates(pieces, grid, km, {leg: per_km * length for leg, length in km.items()}, _in_straight_lines)

    def _ends(self, pieces: pd.DataFrame) -> dict[str, pd.DataFrame]:
        """The places of each kind. The pieces come first among the plants, and may share an id with a listed one."""
        plots = pieces.assign(kind="treatment", id=pieces.plot_id, source="proposals")
        plants = pd.concat([plots, self._plants], ignore_index=True) if len(self._plants) else plots
        return {"generators": self._hospitals, "treatment": plants, "disposal": self._landfills}

    def _fleet_prices(self, fleet: Fleet, pieces: pd.DataFrame, measure: Measure) -> Floats:
        """Of a tonne, as [hospital, plant]: those that the plans start from. NaN where no shift is long enough."""
        hospitals, plants = self._hospitals, self._ends(pieces)["treatment"].reindex(columns=[*_POINT, "extra_km"])
        waste_t = self._streams.groupby("hospital_id").waste_t.sum().reindex(hospitals.id, fill_value=0.0)
        prices = []
        for first in range(0, len(plants), _PLANTS_AT_ONCE):
            some = plants.iloc[first : first + _PLANTS_AT_ONCE]
            km, minutes = measure(pd.concat([hospitals[_POINT], some[_POINT]], ignore_index=True), fleet)
            haulage = haulage_of(fleet, km, minutes, hospitals.max_storage_days, some.extra_km)
            prices.append(haulage.trip_prices(waste_t.to_numpy(float)))
        return np.hstack(prices)

    def _rates(
        self,
        pieces: pd.DataFrame,
        grid: PopulationGrid,
        km: dict[str, Floats],
        people: dict[str, Floats],
        measure: Measure,
    ) -> PlotRates:
        settings, streams, count = self._settings, self._streams, len(pieces)
        assert settings.proposals
        crs_wkt = local_crs(pieces.lon, pieces.lat).to_wkt()

        def around(sites: pd.DataFrame) -> Floats:
            counted = exposure.rough_people_around(grid, sites.lon, sites.lat, crs_wkt, settings.exposure.radius_m)
            return np.where(sites.people_nearby.isna(), counted, sites.people_nearby)

        # All as [pair, stream or 1, plant].
        hospital = pd.Index(self._hospitals.id).get_indexer(streams.hospital_id)
        hazard = np.array([settings.waste_types[name].risk_multiplier for name in streams.waste_type])
        haul_km = km["gt"][hospital] + np.r_[np.zeros(count), self._plants.extra_km.fillna(0)]
        haul_km[haul_km > (settings.limits.max_haul_km or np.inf)] = np.nan
        haul_cost = haul_km * settings.transport.cost_per_t_km
        if settings.fleet:
            haul_cost = np.where(
                np.isnan(haul_km), np.nan, self._fleet_prices(settings.fleet, pieces, measure)[hospital]
            )
        hauls = np.stack([haul_cost, people["gt"][hospital] * hazard[:, None]])
        onward = np.array([settings.proposals.residue_cost_per_t or 0.0, 0.0])[:, None] * np.ones(haul_km.shape[1])
        if len(landfills := self._landfills):
            cost = (
                km["td"] + landfills.extra_km.fillna(0).to_numpy()
            ) * settings.transport.cost_per_t_km + landfills.processing_cost.to_numpy(float)
            risk = people["td"] + around(landfills) * landfills.risk_multiplier.to_numpy(float)
            onward = np.fmin.reduce([cost, risk], axis=2)
        neighbours = np.r_[pieces.population_within_radius, around(self._plants)]

        def through(plants: slice, technology: str, processing_cost: float, risk_multiplier: float) -> Floats:
            residue = {
                name: (1 - process.mass_reduction) * (1 - process.recyclable_share)
                for name, process in settings.technologies[technology].treats.items()
            }
            residue_t = np.array([residue.get(name, np.nan) for name in streams.waste_type])[:, None]
            at_plant = np.stack(np.broadcast_arrays(processing_cost, risk_multiplier * neighbours[plants]))
            rates = hauls[..., plants] + at_plant[:, None] + residue_t * onward[:, None, plants]
            return np.where(np.isnan(rates).any(axis=0), np.inf, rates)

        built = {name: (tech, tech.build) for name, tech in settings.technologies.items() if tech.build}
        listed = [
            through(slice(index, index + 1), *plant)
            for index, plant in enumerate(
                self._plants[["technology", "processing_cost", "risk_multiplier"]].to_numpy(), count
            )
        ]
        plots = [
            through(slice(count), name, build.processing_cost, tech.risk_multiplier)
            for name, (tech, build) in built.items()
        ]
        builds = [build for _, build in built.values()]
        return PlotRates(
            tonnes=streams.waste_t.to_numpy(float),
            plots=np.stack(plots, axis=1),
            listed=np.concatenate([np.empty((2, len(streams), 0)), *listed], axis=2),
            least_fixed_cost=np.array([b.costs(b.offered_sizes_t[0], settings.finance).fixed_cost for b in builds]),
            largest_size_t=np.array([build.offered_sizes_t[-1] for build in builds]),
            places_m=shapely.get_coordinates(pieces.point.to_numpy()),
            weights=(settings.solve.cost_weight, *settings.solve.compare_weights),
            max_plants=settings.limits.max_plants,
        )


def _in_straight_lines(places: pd.DataFrame, fleet: Fleet) -> tuple[Floats, Floats]:
    points_km = in_space(places.lon, places.lat) / 1000
    km = _ROAD_KM_PER_KM * cdist(points_km, points_km)
    return km, 60 * km / fleet.speed_kmh
