"""Tours as driven: their lines, the people whom each load passes, and the restrictions on their roads."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

from hw_model.instance import Floats
from hw_model.tours.tours import Tour
from hw_pipeline.engine.given import Given
from hw_pipeline.geo.exposure import UNCOUNTED, route_population
from hw_pipeline.geo.forest import RouteForest
from hw_pipeline.geo.projection import LONLAT, reproject
from hw_pipeline.geo.route_checks import unapplied_on_plan
from hw_pipeline.ingest.population.window import population_window
from hw_pipeline.ingest.tables.columns import DENSITY
from hw_pipeline.problems import InputError, Place, Problem
from hw_pipeline.stages.plans.drives import Drives

UNKNOWN_RISK = "The risk along those tours is left empty."


class DrivenTours:
    """`people` has one number for each stop of each tour: those along the rest of the tour."""

    def __init__(self, given: Given, drives: Drives, tours: Sequence[Tour]) -> None:
        self._given, self._drives, self._tours = given, drives, tours
        count = drives.haulage.hospitals
        self._legs = [list(pairwise((count + tour.plant, *tour.hospitals, count + tour.plant))) for tour in tours]
        self.lines = np.full(len(tours), None, object)
        self.warnings: list[Problem] = []
        if not tours:
            self.people = np.zeros(0)
        elif drives.on_roads:
            self.people = self._on_roads()
        else:
            self.people = self._leg_by_leg()

    def _on_roads(self) -> Floats:
        settings, travel, places = self._given.settings, self._drives.on_roads, self._drives.places
        assert travel and settings.roads
        pairs = sorted({leg for legs in self._legs for leg in legs})
        routes, rows = travel.routes(*np.transpose(pairs)), np.arange(len(pairs))
        lonlat = places[["lon", "lat"]].to_numpy(float)
        # Two places at one point need no drive out to the road and back.
        line = {
            pair: shapely.get_coordinates(drawn) if travel.km[pair] else lonlat[list(pair)]
            for pair, drawn in zip(pairs, routes.geometry(rows), strict=True)
        }
        self.lines[:] = [shapely.linestrings(np.vstack([line[leg] for leg in legs])) for legs in self._legs]
        self.lines = shapely.remove_repeated_points(self.lines)
        ends = np.unique(np.array(pairs)[routes.meets_unapplied()])
        touched = (Place("hospital", places.id[end]) for end in ends[ends < self._drives.haulage.hospitals])
        self.warnings += unapplied_on_plan(routes.unapplied_on(rows), touched, settings.roads)
        if settings.population.path is None:
            return self._leg_by_leg()

        # Each tour's laden part is one chain, rooted at its plant, so that a load meets each person once.
        chains, stops, roots = list[Floats](), list[int](), [0]
        for legs in self._legs:
            laden = [line[leg][::-1] for leg in legs[:0:-1]]
            stops += (roots[-1] + np.cumsum(list(map(len, laden))) - 1)[::-1].tolist()
            roots.append(roots[-1] + sum(map(len, laden)))
            chains += laden
        parent, crs_wkt = np.arange(roots[-1]) - 1, routes.forest.crs_wkt
        parent[roots[:-1]] = -1
        lon, lat = np.vstack(chains).T
        forest = RouteForest(crs_wkt, *reproject(lon, lat, LONLAT, crs_wkt), parent)
        labels = [f"tour {n} from {places.id[g]}" for n, tour in enumerate(self._tours, 1) for g in tour.hospitals]
        try:
            grid, _ = population_window(settings, self._given.folder, places, routes)
            people, warnings = route_population(grid, forest, stops, settings.exposure.corridor_m, labels)
        except InputError as error:  # a tour may leave a raster that holds every direct route
            self.warnings += [Problem(p.source, f"{p.message} {UNKNOWN_RISK}", p.remedy) for p in error.problems]
            return np.full(len(stops), np.nan)
        self.warnings += [warning for warning in warnings if warning.gist == UNCOUNTED]
        return people

    def _leg_by_leg(self) -> Floats:
        """The last leg's people are as in `routes`. Others have those stated, or a strip at their ends' density."""
        given, drives, ids = self._given, self._drives, self._drives.places.id
        routes = given.table("exposure.routes").query("leg == 'gt'")
        last = routes.set_index(["origin_id", "destination_id"]).population_within_corridor.to_dict()
        density = given.table("hospitals.densities").reindex(columns=[DENSITY.name]).to_numpy(float)[:, 0]
        width_km, people = 2 * given.settings.exposure.corridor_m / 1000, []
        for _, *between, (start, plant) in self._legs:
            stated = [np.nan if drives.stated_people is None else drives.stated_people[leg] for leg in between]
            strips = [width_km * drives.haulage.km[leg] * density[list(leg)].mean() for leg in between]
            each = np.r_[np.where(pd.isna(stated), strips, stated), last[ids[start], ids[plant]]]
            people.append(np.cumsum(each[::-1])[::-1])
        if any(np.isnan(each).any() for each in people):
            source = given.settings.distances.path if given.settings.distances else given.settings.hospitals.path
            message = f"The people between some hospitals on a tour are not known. {UNKNOWN_RISK}"
            self.warnings.append(Problem(source, message, "Give each pair's `population`, or each hospital's density."))
        return np.concatenate(people)
