"""From a study's files to the model's parameters. Each stage is computed when first asked for, or read from staged/."""

from collections.abc import Callable, Iterable
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from hw_model.instance import Instance
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.routes import Routes
from hw_pipeline.ingest.densities import population_from_density
from hw_pipeline.ingest.distances import read_distances
from hw_pipeline.ingest.hospitals import read_hospitals, split_waste
from hw_pipeline.ingest.roads import read_roads
from hw_pipeline.ingest.sites import read_sites
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.stages import geography
from hw_pipeline.stages.cache import Staged, key_of, stage, write_tables
from hw_pipeline.stages.instance import mean_instance
from hw_pipeline.stages.points import check_route_populations, points_of
from hw_pipeline.study.inputs import InputFile, describe_inputs, stamp, stamps
from hw_pipeline.study.layout import Layout
from hw_pipeline.study.settings import Settings


class Parameters:
    """One look at a study's inputs. A stage that the study does not use, such as roads beside [distances], is None."""

    def __init__(self, layout: Layout, settings: Settings) -> None:
        self.layout, self.settings = layout, settings
        self.stamps = stamps(settings, layout.root)
        self.inputs: list[InputFile] = describe_inputs(settings, layout.root)

    @cached_property
    def hospitals(self) -> Staged:
        def build(folder: Path) -> list[Problem]:
            table, warnings = read_hospitals(self.settings, self.layout.root)
            write_tables(folder, hospitals=table, hospital_waste=split_waste(table, self.settings))
            return warnings

        s = self.settings
        key = key_of(self._files("hospitals", "locations"), s.hospitals, s.waste, s.waste_types, self._table_needs())
        return self._stage("hospitals", key, build)

    @cached_property
    def sites(self) -> Staged:
        def build(folder: Path) -> list[Problem]:
            table, warnings = read_sites(self.settings, self.layout.root)
            write_tables(folder, sites=table)
            return warnings

        s = self.settings
        return self._stage("sites", key_of(self._files("sites"), s.sites, s.technologies, self._table_needs()), build)

    @cached_property
    def roads(self) -> Staged | None:
        if (settings := self.settings.roads) is None:
            return None

        def build(folder: Path) -> list[Problem]:
            network, warnings = read_roads(settings, self.layout.root)
            network.save(folder)
            return warnings

        filters = settings.model_dump(mode="json", exclude={"route_by", "max_detour", "warn_access_m", "max_access_m"})
        return self._stage("roads", key_of(self._files("roads", "avoid"), filters), build)

    @cached_property
    def routes(self) -> Staged:
        def from_table(folder: Path) -> list[Problem]:
            table, warnings = read_distances(self.settings, self.layout.root, self.points)
            write_tables(folder, distances=table)
            return warnings

        def from_roads(folder: Path) -> list[Problem]:
            assert self.network
            routes, warnings = geography.route(self.settings, self.layout.root, self.network, self.points)
            routes.save(folder)
            return warnings

        s = self.settings
        if s.roads is None or self.roads is None:
            return self._stage("routes", key_of(self._files("distances"), s.distances, self.points), from_table)
        people = [self._raster(), s.exposure.corridor_m] if s.roads.route_by == "exposure" else None
        return self._stage("routes", key_of(self.roads.key, s.roads, self.points, people), from_roads)

    @cached_property
    def population(self) -> Staged | None:
        if self.settings.population.path is None:
            return None

        def build(folder: Path) -> list[Problem]:
            grid, warnings = geography.population_window(self.settings, self.layout.root, self.points, self.paths)
            grid.save(folder)
            return warnings

        return self._stage("population", key_of(self._raster(), self.routes.key, self._reach()), build)

    @cached_property
    def exposure(self) -> Staged:
        def build(folder: Path) -> list[Problem]:
            if self.paths is None:
                check_route_populations(self.settings, self.distances)
            routes, around_sites, warnings = self._count_people()
            routes = routes.reindex(columns=routes.columns.union(["added_km", "people_spared"], sort=False))
            write_tables(folder, routes=routes, sites=pd.DataFrame({"population_within_radius": around_sites}))
            return warnings

        people = self.population.key if self.population else self._densities()
        return self._stage("exposure", key_of(self.routes.key, people, self._reach()), build)

    @cached_property
    def points(self) -> pd.DataFrame:
        return points_of(self.settings, self.hospitals.table("hospitals"), self.sites.table("sites"))

    @cached_property
    def network(self) -> RoadNetwork | None:
        return RoadNetwork.load(self.roads.folder) if self.roads else None

    @cached_property
    def paths(self) -> Routes | None:
        return Routes.load(self.routes.folder) if self.roads else None

    @cached_property
    def distances(self) -> pd.DataFrame:
        return self.paths.table.drop(columns="vertex") if self.paths else self.routes.table("distances")

    @cached_property
    def grid(self) -> PopulationGrid | None:
        return PopulationGrid.load(self.population.folder) if self.population else None

    @cached_property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The parameters as the database holds them, but for the routes' geometry."""
        snap_m = np.full(len(self.points), np.nan)
        if self.paths:
            snap_m = self.points.merge(self.paths.snaps, on=["kind", "id"], how="left").snap_distance_m.to_numpy()
        is_hospital = (self.points.kind == "generators").to_numpy()
        sites = self.sites.table("sites").assign(snap_distance_m=snap_m[~is_hospital])
        return {
            "hospitals": self.hospitals.table("hospitals").assign(snap_distance_m=snap_m[is_hospital]),
            "hospital_waste": self.hospitals.table("hospital_waste"),
            "sites": sites.join(self.exposure.table("sites")),
            "routes": self.exposure.table("routes"),
        }

    @cached_property
    def instance(self) -> Instance:
        return mean_instance(self.settings, self.tables["hospital_waste"], self.tables["sites"], self.tables["routes"])

    @property
    def warnings(self) -> list[Problem]:
        stages = (self.hospitals, self.sites, self.roads, self.routes, self.population, self.exposure)
        return [warning for staged in stages if staged for warning in staged.warnings]

    def _stage(self, name: str, key: str, build: Callable[[Path], Iterable[Problem]]) -> Staged:
        def build_from_settled_files(folder: Path) -> Iterable[Problem]:
            warnings = build(folder)
            # Or the output of one file would be kept under the checksum of another.
            for file in self.inputs:
                if stamp(self.layout.root / file.path) != self.stamps[file.path]:
                    raise InputError(Problem(file.path, "It changed during the run.", "Run again."))
            return warnings

        return stage(self.layout.staged, name, key, build_from_settled_files)

    def _count_people(self) -> tuple[pd.DataFrame, np.ndarray, list[Problem]]:
        routes = self.distances
        if self.grid is None:
            hospitals, sites = self.hospitals.table("hospitals"), self.sites.table("sites")
            around, along = population_from_density(hospitals, sites, routes, self.settings)
            return routes.assign(population_within_corridor=along), around.to_numpy(), []
        around_sites, warnings = geography.people_around_sites(self.settings, self.grid, self.points, self.paths)
        if self.paths:
            routes, more = geography.people_along_routes(self.settings, self.grid, self.paths)
            warnings += more
        return routes, around_sites, warnings

    def _files(self, *roles: str) -> list[str]:
        return [file.sha256 for file in self.inputs if file.role in roles]

    def _raster(self) -> object:
        return self._files("population", "land_area"), self.settings.population

    def _reach(self) -> tuple[float, float]:
        return self.settings.exposure.corridor_m, self.settings.exposure.radius_m

    def _densities(self) -> object:
        return self.hospitals.table("hospitals")[["density_per_km2"]], self.sites.table("sites")[["density_per_km2"]]

    def _table_needs(self) -> object:
        """The settings elsewhere that decide which rows and columns a table of places must have."""
        s = self.settings
        return s.area, s.population.density_column, s.population.path is None, s.roads is None
