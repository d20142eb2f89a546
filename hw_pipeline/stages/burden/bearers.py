"""Lays each siting's flows on the population, and sets apart the risk that has no place."""

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.engine.given import Given
from hw_pipeline.geo.arrays import Floats, Shapes
from hw_pipeline.geo.burden import BurdenMap, Footprints, people_by_district
from hw_pipeline.geo.grid import PopulationGrid, apply
from hw_pipeline.geo.projection import LONLAT, outline, reproject, reproject_shapes
from hw_pipeline.ingest.population import read_population
from hw_pipeline.ingest.population.window import study_crs
from hw_pipeline.problems import InputError, Problem
from hw_pipeline.stages.burden.siting_flows import PAIR, SitingLoads, frontier_loads
from hw_pipeline.stages.parameters.instance import load_sites, risky_legs, risky_tiers
from hw_pipeline.stages.routes.on_roads import load_routes
from hw_pipeline.stages.sites.points import load_points

TENTH = 0.1
DISTRICT_MARGIN = 0.5  # of the study's width: districts further from it, as in a national file, are not listed


def who_bears_it(given: Given) -> tuple[dict[str, pd.DataFrame], BurdenMap, list[Problem]]:
    grid, frontier = given.load("population", PopulationGrid.load), given.table("plans.frontier")
    assert grid
    sources, sitings = RiskSources(given), list(frontier_loads(given))
    placed = [loads and sources.place(loads) for loads in sitings]
    used = np.flatnonzero(np.any([each[0] > 0 for each in placed if each], axis=0))
    window = _window_m(grid, sources.crs_wkt)
    names, districts = _districts_near(given.table("landmarks.districts"), window, sources.crs_wkt)
    footprints = Footprints(grid, sources.crs_wkt, sources.shapes_m(used), sources.reach_m[used], districts)

    def figures(tonnes: Floats, unplaced: dict[str, float]) -> dict[str, float]:
        of_tenth, of_all = footprints.risk_of_most_exposed(tonnes[used], TENTH)
        return {
            "most_exposed_tenth_share": of_tenth / of_all if of_all else np.nan,
            "most_exposed_tenth_burden_t": of_tenth / (TENTH * footprints.people) if footprints.people else np.nan,
            "placed_risk": of_all,
            "unplaced_risk": sum(unplaced.values()),
        }

    by_siting = pd.DataFrame([figures(*each) if each else {} for each in placed])
    recommended = placed[int(frontier.is_recommended.argmax())]
    assert recommended
    tonnes, unplaced = recommended[0][used], recommended[1]
    by_district = pd.DataFrame({"district": pd.Series(dtype="str"), "people": 0.0, "risk": 0.0})
    warnings: list[Problem] = []
    if names:
        people, warnings = _district_people(given, grid, window, districts, sources.crs_wkt)
        risk = footprints.risk_by_district(tonnes)
        by_district = pd.DataFrame({"district": [*names, None], "people": people, "risk": risk})
    elif len(given.table("landmarks.districts")):
        warnings = [Problem("study.toml", "No district of [districts] lies near the study.", "Check their place.")]
    tables = {
        "siting_burden": frontier[["open_sites", "is_recommended"]].assign(people=footprints.people).join(by_siting),
        "district_burden": by_district.sort_values("risk", ascending=False, kind="stable"),
        "unplaced_risk": pd.DataFrame(unplaced.items(), columns=["cause", "risk"]).query("risk > 0"),
    }
    return tables, footprints.map(tonnes), warnings


class RiskSources:
    """Every route of the study, and then every site."""

    def __init__(self, given: Given) -> None:
        settings = given.settings
        self._on_roads, self._sites = load_routes(given), load_sites(given)
        routes, sites = given.table("exposure.routes"), self._sites
        self.crs_wkt = study_crs(load_points(given), self._on_roads)
        self._pairs = pd.MultiIndex.from_frame(routes[PAIR])
        self._multipliers = {name: waste.risk_multiplier for name, waste in settings.waste_types.items()}
        self._is_site = np.repeat([False, True], [len(routes), len(sites)])
        self.reach_m = np.where(self._is_site, settings.exposure.radius_m, settings.exposure.corridor_m).astype(float)
        self._people = np.append(routes.population_within_corridor, sites.population_within_radius)
        self._counts = np.append(routes.leg.isin(risky_legs(settings)), sites.kind.isin(risky_tiers(settings)))
        on_roads = np.arange(len(routes)) < (len(self._on_roads.table) if self._on_roads else 0)
        self._has_place = np.append(on_roads, sites.people_nearby.isna() & sites.lon.notna())

    def place(self, loads: SitingLoads) -> tuple[Floats, dict[str, float]]:
        """The tonnes of each source that has a place, times their multiplier; and the other risk, by its cause."""
        routes, sites = loads.routes, loads.sites
        site = pd.Index(self._sites.site_id).get_indexer(sites.site_id)
        source = np.append(self._pairs.get_indexer(pd.MultiIndex.from_frame(routes[PAIR])), len(self._pairs) + site)
        multiplied_t = np.append(
            routes.expected_t * routes.waste_type.map(self._multipliers).astype(float).fillna(1),
            sites.expected_intake_t * self._sites.risk_multiplier.to_numpy()[site],
        )
        tonnes, risk = (
            np.bincount(source, figure, minlength=len(self._people))
            for figure in (multiplied_t, np.append(routes.expected_risk, sites.expected_risk))
        )
        # A year's tonnes count by that year's population, as they do in the plan's risk.
        np.divide(risk, self._people, out=tonnes, where=self._people > 0)
        return np.where(self._has_place & self._counts, tonnes, 0.0), {
            "backups": loads.backup_risk,
            "unserved_waste": loads.unserved_risk,
            "sites_beyond_map": risk[~self._has_place & self._is_site].sum(),
            "routes_without_roads": risk[~self._has_place & ~self._is_site].sum(),
        }

    def shapes_m(self, sources: np.ndarray) -> Shapes:
        """Of sources in rising order."""
        is_site = self._is_site[sources]
        points = shapely.points(self._sites[["lon", "lat"]].to_numpy()[sources[is_site] - len(self._pairs)])
        lines = self._on_roads.geometry(sources[~is_site]) if self._on_roads else np.empty(0, dtype=object)
        return reproject_shapes(np.append(lines, points), LONLAT, self.crs_wkt)


def _window_m(grid: PopulationGrid, crs_wkt: str) -> shapely.Polygon:
    height, width = grid.people.shape
    corners = np.column_stack(reproject(*apply(grid.transform, *outline((0, 0, width, height))), grid.crs_wkt, crs_wkt))
    return shapely.Polygon(corners[np.isfinite(corners).all(axis=1)])


def _districts_near(table: pd.DataFrame, window: shapely.Polygon, crs_wkt: str) -> tuple[list[str], Shapes]:
    """The smallest first, so that one inside another keeps its people."""
    shapes = reproject_shapes(shapely.from_wkb(table.geometry.to_numpy(dtype=object)), LONLAT, crs_wkt)
    west, south, east, north = window.bounds
    around = window.envelope.buffer(DISTRICT_MARGIN * max(east - west, north - south), join_style="mitre")
    area_m2 = shapely.area(shapes)
    near = np.flatnonzero(area_m2 > 0)  # not NaN, as on the far side of the Earth
    near = near[shapely.intersects(shapes[near], around)]
    near = near[np.argsort(area_m2[near], kind="stable")]
    return table["name"].iloc[near].tolist(), shapes[near]


def _district_people(
    given: Given, grid: PopulationGrid, window: shapely.Polygon, districts: Shapes, crs_wkt: str
) -> tuple[Floats, list[Problem]]:
    """A district has all its people, even where the study's window ends inside it."""
    warnings = []
    if not shapely.covers(window, districts).all():
        bounds_m = tuple(shapely.total_bounds(np.append(districts, np.array([window]))))
        try:
            grid, _ = read_population(given.settings.population, given.folder, bounds_m, crs_wkt)
        except InputError as error:
            message = f"Only the districts' people near the study are counted. {error.problems[0].message}"
            warnings.append(Problem(grid.source, message, "Their risk is whole. Use smaller districts."))
    return people_by_district(grid, crs_wkt, districts), warnings
