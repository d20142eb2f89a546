"""Sites beyond the map. Each stands where its road leaves the map, with `extra_km` still to go."""

import pandas as pd

from hw_pipeline.geo.router import DEFAULT_KMH
from hw_pipeline.problems import Place, Problem
from hw_pipeline.wording import named

_COLUMNS = ["site_id", "name", "lon", "lat", "extra_km", "people_nearby"]


def stated_surroundings(sites: pd.DataFrame) -> pd.DataFrame:
    """The sites whose people the table gives, which include all beyond the map."""
    return sites.loc[sites.people_nearby.notna(), _COLUMNS].reset_index(drop=True)


def with_extra_km(routes: pd.DataFrame, sites: pd.DataFrame, kmh: float = DEFAULT_KMH) -> pd.DataFrame:
    """The routes with the stretch off the map at each end. Two sites that leave it at one point lie on one road."""
    beyond = sites[sites.extra_km > 0].set_index("site_id")
    if beyond.empty:
        return routes
    # A hospital and a site may share an id, so the leg says which is meant.
    start, end = (
        beyond.reindex(ids).set_axis(routes.index)
        for ids in (routes.origin_id.mask(routes.leg.str.startswith("g")), routes.destination_id)
    )
    on_one_road = (start.lon == end.lon) & (start.lat == end.lat)
    extra_km = (start.extra_km.fillna(0) + end.extra_km.fillna(0)).mask(on_one_road, abs(start.extra_km - end.extra_km))
    longer = routes.assign(distance_km=routes.distance_km + extra_km)
    return longer.assign(minutes=routes.minutes + 60 * extra_km / kmh) if "minutes" in routes else longer


def uncounted_stretches(sites: pd.DataFrame, source: str) -> list[Problem]:
    warnings = []
    for site in sites[sites.extra_km > 0].to_dict("records"):
        label, km = named(site["site_id"], site["name"]), f"{site['extra_km']:g} km"
        warnings.append(
            Problem(
                source,
                f"Site {label} lies {km} beyond the map. The people along that stretch are not known, and count in no "
                "risk, so this site looks safer than it is.",
                "If that could decide the plan, use road and population files that reach the site.",
                places=(Place("site", site["site_id"], f"{label} ({km})"),),
                gist="Risk is understated, since nobody is counted along the road beyond the map to",
            )
        )
    return warnings


def people_beyond(sites: pd.DataFrame) -> float:
    """Around those of the sites that lie beyond the map. Sites at one place share their people."""
    places = sites[sites.extra_km > 0].groupby(["lon", "lat", "extra_km"], dropna=False)
    return float(places.people_nearby.max().sum())
