"""From routes, sites and population to the people near each."""

from pathlib import Path

from hw_pipeline.engine.cache import write_tables
from hw_pipeline.engine.given import Given
from hw_pipeline.engine.stage import Reads, Stage, Summary
from hw_pipeline.problems import Problem


def build(given: Given, out: Path) -> list[Problem]:
    import numpy as np
    import pandas as pd

    from hw_pipeline.geo.grid import PopulationGrid
    from hw_pipeline.ingest.densities import population_from_density
    from hw_pipeline.stages.routes.on_roads import default_kmh, load_routes, people_along_routes, people_around_sites
    from hw_pipeline.stages.sites.beyond_map import with_extra_km
    from hw_pipeline.stages.sites.points import check_route_populations, load_points

    settings, routes, on_roads = given.settings, given.table("routes.distances"), load_routes(given)
    if on_roads is None:
        check_route_populations(settings, routes)
    points, stated = load_points(given), given.table("sites.surroundings")
    site_ids = points.id[points.kind != "generators"]
    around_sites = site_ids.map(stated.set_index("site_id").people_nearby).to_numpy(float, copy=True)
    unstated = pd.isna(around_sites)
    if grid := given.load("population", PopulationGrid.load):
        around_sites[unstated], warnings = people_around_sites(settings, grid, points, on_roads, unstated)
        if on_roads:
            routes, route_warnings = people_along_routes(settings, grid, points, on_roads)
            warnings += route_warnings
    else:
        hospitals = given.table("hospitals.densities").assign(name=given.table("hospitals.points")["name"])
        around, along = population_from_density(hospitals, given.table("sites.densities"), routes, settings)
        routes, warnings = routes.assign(population_within_corridor=along), []
        around_sites[unstated] = around.to_numpy()[unstated]
    routes = with_extra_km(routes, stated, default_kmh(settings))
    if len(routes_out := given.table("sites.routes_out")):  # their sites come last, and have nobody near
        routes = pd.concat([routes, routes_out], ignore_index=True)
        around_sites = np.r_[around_sites, np.zeros(routes_out.destination_id.nunique())]
    write_tables(
        out,
        routes=routes.reindex(columns=routes.columns.union(["minutes", "added_km", "people_spared"], sort=False)),
        site_population=pd.DataFrame({"population_within_radius": around_sites}),
    )
    return warnings


def summarise(study: Given) -> Summary:
    routes, sites = len(study.table("exposure.routes")), len(study.table("exposure.site_population"))
    return Summary(f"people near {routes:,} routes and {sites:,} sites", routes)


STAGE = Stage(
    name="exposure",
    description="The people within the corridor of each route, each counted once, and within the radius of each site.",
    group="geography",
    icon="parquet",
    reads=(
        Reads(
            settings=(
                "exposure.corridor_m",
                "exposure.radius_m",
                "population.path",
                "population.density_column",
                "hospitals.path",
                "distances.path",
                "fleet.speed_kmh",
            ),
            stages=(
                "hospitals.points",
                "hospitals.densities",
                "sites.points",
                "sites.densities",
                "sites.surroundings",
                "sites.routes_out",
                "routes",
                "population",
            ),
        ),
    ),
    build=build,
    stores=("routes",),
    summarise=summarise,
)
