"""Reads every input as a run would, but goes on after a fault and writes nothing."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

import pandas as pd

from hw_model.instance import LEGS, Instance
from hw_pipeline.fetch.targets import choose_targets
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.ingest.densities import population_from_density
from hw_pipeline.ingest.distances import read_distances
from hw_pipeline.ingest.hospitals import read_hospitals, split_waste
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.proposals.sites import check_residue
from hw_pipeline.stages.parameters.instance import check_what_ifs, mean_instance, shortfalls_by_event
from hw_pipeline.stages.sites.beyond_map import stated_surroundings, uncounted_stretches, with_extra_km
from hw_pipeline.stages.sites.points import check_route_populations, hospital_points, site_points
from hw_pipeline.stages.sites.tables import listed_sites, routes_out
from hw_pipeline.study.inputs import missing_files
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.loading import FILE, salvage_settings
from hw_pipeline.study.settings import Settings
from hw_pipeline.study.settings.proposals import is_outside
from hw_pipeline.wording import counted


class Review:
    def __init__(self, folder: Path, say: Callable[[str], None]) -> None:
        Layout(folder).stored_format()
        settings, self.problems = salvage_settings(folder)
        if settings is None:
            unchecked = Problem(FILE, "The input files were not checked.", "Mend the settings, and check again.")
            raise InputError([*self.problems, unchecked])
        self.warnings: list[Problem] = []
        self.shortfalls: list[Problem] = []
        self._folder, self._settings, self._say = folder, settings, say
        self._network: RoadNetwork | None = None

    def look_at_everything(self) -> None:
        settings, folder = self._settings, self._folder
        missing = missing_files(settings, folder)
        self.problems += missing.values()
        if settings.fetch.on_schedule:
            with self._noting_problems():
                choose_targets(settings, folder, None)
        hospitals = sites = points = None
        with self._noting_problems():
            hospitals, warnings = read_hospitals(settings, folder)
            self._passed("hospitals", _describe_waste(hospitals, settings), warnings)
        with self._noting_problems():
            sites, warnings = listed_sites(settings, folder)
            self._passed("sites", f"{len(sites):,} sites", warnings + uncounted_stretches(sites, settings.sites_source))
        network = self._network = self._roads()
        if settings.proposals:
            sites = self._with_proposed(sites, hospitals, network)
        if sites is not None:
            with self._noting_problems():
                check_what_ifs(settings, sites)
        if hospitals is not None and sites is not None:
            placed = site_points(sites[~is_outside(sites)], settings)
            points = pd.concat([hospital_points(hospitals, settings), placed], ignore_index=True)
        routes = self._routes(points, network)
        self._population(points, [] if sites is None else list(stated_surroundings(sites).site_id))
        if hospitals is not None and sites is not None and points is not None:
            instance = self._supply(
                hospitals, sites, _all_pairs(points) if routes is None else routes, routes is not None
            )
            if settings.fleet and routes is not None:
                self._reach(instance, hospitals, sites, points, routes)
        self._districts()
        # A reader's own word on a file that is not there would only repeat the first.
        self.problems = [p for p in dict.fromkeys(self.problems) if missing.get(p.source, p) is p]

    def _roads(self) -> RoadNetwork | None:
        with self._noting_problems():
            if self._settings.roads:
                from hw_pipeline.ingest.roads import read_roads

                network, warnings = read_roads(self._settings.roads, self._folder)
                self._passed("roads", f"{network.node_count:,} nodes, {network.edge_count:,} edges", warnings)
                return network
        return None

    def _with_proposed(
        self, listed: pd.DataFrame | None, hospitals: pd.DataFrame | None, network: RoadNetwork | None
    ) -> pd.DataFrame | None:
        """None if the plots could not be found: the listed sites alone would be blamed for what they cannot take."""
        from hw_pipeline.proposals import propose
        from hw_pipeline.proposals.listing import plots_in_brief

        settings = self._settings
        with self._noting_problems():
            if listed is not None:
                check_residue(settings, listed)
            if listed is not None and hospitals is not None and network is not None:
                points, waste = hospital_points(hospitals, settings), split_waste(hospitals, settings)
                proposals = propose(settings, self._folder, network, points, waste, listed)
                self._passed("proposals", plots_in_brief(proposals.plots), proposals.warnings)
                return proposals.sites
        return None

    def _routes(self, points: pd.DataFrame | None, network: RoadNetwork | None) -> pd.DataFrame | None:
        settings = self._settings
        if points is None or (settings.roads and network is None):
            return None
        with self._noting_problems():
            if settings.roads and network:
                from hw_pipeline.geo.routes import find_routes

                # Detours are slow to find, and never make a route where there was none.
                route_by = "distance" if settings.roads.route_by == "exposure" else settings.roads.route_by
                routes, warnings = find_routes(
                    network, points, settings.roads.model_copy(update={"route_by": route_by})
                )
                table = routes.table
            else:
                table, warnings = read_distances(settings, self._folder, points)
                check_route_populations(settings, table)
            self._passed("routes", f"{len(table):,} routes", warnings)
            return table
        return None

    def _population(self, points: pd.DataFrame | None, stated_ids: list[str]) -> None:
        if self._settings.population.path is None:
            return
        from hw_pipeline.ingest.population import check_population

        known = pd.DataFrame(columns=["kind", "id", "lon", "lat", "source"]) if points is None else points
        with self._noting_problems():
            needed = known if self._settings.roads else known[(known.kind != "generators") & ~known.id.isin(stated_ids)]
            warnings = check_population(self._settings.population, self._folder, needed)
            self._passed(
                "population", "the file can be read" if points is None else "the file reaches the study", warnings
            )

    def _districts(self) -> None:
        if self._settings.districts is None:
            return
        from hw_pipeline.ingest.landmarks import read_landmarks

        with self._noting_problems():
            _, districts, warnings = read_landmarks(self._settings, self._folder)
            self._passed("districts", counted(len(districts), "district"), warnings)

    def _supply(self, hospitals: pd.DataFrame, sites: pd.DataFrame, routes: pd.DataFrame, are_routed: bool) -> Instance:
        settings = self._settings
        if settings.population.density_column and are_routed:
            with self._noting_problems():
                population_from_density(hospitals, sites, routes, settings)
        if len(leaving := routes_out(sites, list(hospitals.hospital_id))):
            routes = pd.concat([routes, leaving], ignore_index=True)
        # Who lives where has no bearing on whether the waste can be taken.
        sites, routes = sites.assign(population_within_radius=0.0), routes.assign(population_within_corridor=0.0)
        instance = mean_instance(settings, split_waste(hospitals, settings), sites, with_extra_km(routes, sites))
        reasons = shortfalls_by_event(settings, instance)
        self.shortfalls = [Problem(settings.sites_source, reason) for reason in reasons.pop(None)]
        remedy = "The plan will leave that waste unserved. Add sites or a [backup], or set `required = false`."
        self.warnings += [
            Problem(settings.sites_source, f"In a year of {event}: {reason}", remedy)
            for event, of_event in reasons.items()
            for reason in of_event
            if not self.shortfalls
        ]
        return instance

    def _reach(
        self,
        instance: Instance,
        hospitals: pd.DataFrame,
        sites: pd.DataFrame,
        points: pd.DataFrame,
        routes: pd.DataFrame,
    ) -> None:
        from hw_pipeline.stages.plans.drives import find_drives, out_of_reach

        settings, days = self._settings, hospitals.max_storage_days
        with self._noting_problems():
            drives = find_drives(
                settings, self._folder, self._network, points, storage_days=days, sites=sites, routes=routes
            )
            self._passed("fleet", f"{drives.haulage.visits.sum():,.0f} collections a year", drives.warnings)
            self.shortfalls += [Problem(FILE, reason) for reason in out_of_reach(settings, instance, drives)]

    def _passed(self, name: str, summary: str, warnings: list[Problem]) -> None:
        self._say(f"{name:<11} {summary}")
        self.warnings += warnings

    @contextmanager
    def _noting_problems(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            self.problems += error.problems


def _describe_waste(hospitals: pd.DataFrame, settings: Settings) -> str:
    by_type = split_waste(hospitals, settings).groupby("waste_type", sort=False).waste_t.sum()
    parts = ", ".join(f"{waste_t:,.0f} {name}" for name, waste_t in by_type.items())
    total = f"{counted(len(hospitals), 'hospital')}, {by_type.sum():,.0f} t a year"
    return f"{total} ({parts})" if any(kind.column for kind in settings.waste_types.values()) else total


def _all_pairs(points: pd.DataFrame) -> pd.DataFrame:
    """Stands in for routes that could not be found, so that capacity can still be checked."""
    ids = {kind: points.id[points.kind == kind] for ends in LEGS.values() for kind in ends}
    pairs = [(leg, origin, end, 0.0) for leg, (a, b) in LEGS.items() for origin in ids[a] for end in ids[b]]
    return pd.DataFrame(pairs, columns=["leg", "origin_id", "destination_id", "distance_km"])
