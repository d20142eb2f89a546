"""One run's tables, joined with the names and route figures that every output shows."""

import json
from collections.abc import Mapping
from types import SimpleNamespace
from typing import Any

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.report.formats import plain
from hw_pipeline.report.site_names import SiteNames
from hw_pipeline.study.settings.proposals import is_outside
from hw_pipeline.warehouse.schema import RELATIONS

Row = SimpleNamespace

ROUTE_KEY = ["leg", "origin_id", "destination_id"]
FLOW_FIGURES = ["expected_t", "expected_cost", "expected_risk"]
HOSPITAL_LEGS = ("gt", "gr")
KINDS = {"treatment": "treatment plant", "recycling": "recycling centre", "disposal": "disposal site"}
LEG_NAMES = {
    "gt": "hospital to treatment",
    "gr": "hospital to recycling",
    "tr": "treatment to recycling",
    "td": "treatment to disposal",
    "rd": "recycling to disposal",
}
UNPLACED = {
    "backups": "backups",
    "unserved_waste": "unserved waste",
    "sites_beyond_map": "sites whose neighbours are not on the map",
    "routes_without_roads": "routes whose roads are not known",
}
OUTSIDE_DISTRICTS = "Outside every district"
# These say how the service is run, and may name private machines: they stay out of a page that is passed around.
OPERATING_SETTINGS = ("ui.", "compute.", "fetch.", "schedule.")
OSM_CREDIT = "© OpenStreetMap contributors, ODbL"
OSM_SUFFIXES = (".osm", ".pbf", ".osm.gz", ".osm.bz2", ".xml")


def rows(table: pd.DataFrame) -> list[Row]:
    """A table's rows, with None for every kind of missing value."""
    columns = list(table)
    values = table.to_numpy(dtype=object)
    return [Row(**dict(zip(columns, row, strict=True))) for row in np.where(pd.isna(values), np.array(None), values)]


class ReportedRun:
    """`plans`, `locations`, `allocations` and `traffic` cover every plan; `of` picks out one.

    `traffic` is the allocations of each route added up over the waste types, with the route's line.
    """

    def __init__(self, tables: Mapping[str, pd.DataFrame]) -> None:
        self.tables = tables = {name: _with_floats(name, table) for name, table in tables.items()}
        (self.info,) = rows(tables["runs"])
        (self.sample,) = rows(tables["sample_summary"])
        self.settings: dict[str, Any] = {row.key: json.loads(row.value) for row in rows(tables["run_settings"])}
        self.hospitals = _with_labels(tables["hospitals"], "hospital_id")
        self.sites = labelled_sites(tables["sites"]).assign(is_outside=is_outside)
        self.site_labels: dict[str, str] = dict(zip(self.sites.site_id, self.sites.label, strict=True))
        self.site_names = SiteNames(self.sites, self.site_labels)
        self.omits_recycling = "recycling" in set(self.sites.kind) and not self.settings.get("exposure.count_recycling")
        self.locations = self._join_locations()
        opened = self.locations[self.locations.is_open]
        self.sitings = {key: list(opened.site_id[opened.plan_id == key]) for key in tables["plans"].plan_id}
        burden = tables["siting_burden"].drop(columns="is_recommended")
        self.frontier = tables["frontier"].merge(burden, on="open_sites", how="left")
        sitings = map(frozenset, [*map(json.loads, self.frontier.open_sites), *self.sitings.values()])
        self.letters = {siting: _letter(number) for number, siting in enumerate(dict.fromkeys(sitings))}
        self.plans = self._join_plans()
        (self.recommended,) = rows(self.plans[self.plans.is_recommended])
        self.routes = self._used_routes()
        self.allocations = (
            tables["allocations"]
            .merge(self.routes.drop(columns="geometry"), on=ROUTE_KEY, how="left", validate="many_to_one")
            .sort_values("expected_t", ascending=False, kind="stable")
        )
        self.traffic = (
            self.allocations.groupby(["plan_id", *ROUTE_KEY], as_index=False)[FLOW_FIGURES]
            .sum()
            .merge(self.routes, on=ROUTE_KEY)
        )
        self.sources = _credited(tables["run_inputs"])

    def of(self, table: pd.DataFrame, plan: Row | None = None) -> pd.DataFrame:
        """The rows of `table` that belong to a plan, by default the recommended one."""
        return table[table.plan_id == (plan or self.recommended).plan_id]

    def labels(self, site_ids_json: str | None) -> list[str]:
        return [self.site_labels[site_id] for site_id in json.loads(site_ids_json or "[]")]

    @property
    def doubts(self) -> list[str]:
        """The warnings that touch the recommended plan, a line for each kind."""
        return list(self.tables["warnings"].headline.dropna().unique())

    @property
    def launchpad_note(self) -> str:
        values = ", ".join(f"{key} = {value}" for key, value in json.loads(self.info.launchpad_values or "{}").items())
        return values and f"Published with values from the launchpad, not the study’s own settings: {values}."

    @property
    def credits(self) -> list[str]:
        """The licence lines of the map's roads, population and districts."""
        mapped = self.sources[self.sources.role.isin(["roads", "population", "districts"])]
        return list(mapped.licence.dropna().unique())

    @property
    def description(self) -> str:
        """For the metadata of a GIS file."""
        parts = [
            self.info.notice,
            self.launchpad_note,
            f"{self.info.study_name}, run {self.info.run_id}",
            *self.credits,
        ]
        return " | ".join(filter(None, parts))

    def _join_locations(self) -> pd.DataFrame:
        locations = (
            self.tables["locations"]
            .merge(self.sites, on="site_id")
            .merge(self.tables["site_stability"], on=["plan_id", "site_id"], how="left")
        )
        return (
            locations.assign(tier=locations.kind.map(list(KINDS).index))
            .sort_values(["is_open", "tier", "expected_intake_t"], ascending=[False, True, False], kind="stable")
            .drop(columns="tier")
        )

    def _join_plans(self) -> pd.DataFrame:
        """Plans from the cheapest down. Those that open the same sites share a letter, their `siting`."""
        plans = (
            self.tables["plans"]
            .merge(self.tables["saa_estimates"], on="plan_id")
            .merge(self.tables["uncertainty_value"], on="plan_id", how="left")
            .sort_values("cost_weight", ascending=False, ignore_index=True)
        )
        letters = [self.letters[frozenset(self.sitings[plan_id])] for plan_id in plans.plan_id]
        return plans.assign(siting=letters, priority=plans.cost_weight.map(describe_weight))

    def _used_routes(self) -> pd.DataFrame:
        """The routes of any plan. One with no road geometry gets a straight line, if its ends have coordinates."""
        used = self.tables["allocations"][ROUTE_KEY].drop_duplicates()
        routes = used.merge(self.tables["routes"], on=ROUTE_KEY, how="left")
        # A hospital and a site may share an id, so the leg says which is meant.
        places = pd.concat({True: self.hospitals.set_index("hospital_id"), False: self.sites.set_index("site_id")})
        origins = places.reindex(pd.MultiIndex.from_arrays([routes.leg.isin(HOSPITAL_LEGS), routes.origin_id]))
        destinations = self.sites.set_index("site_id").reindex(routes.destination_id)
        lines = shapely.from_wkb(np.array([None if pd.isna(wkb) else wkb for wkb in routes.geometry], dtype=object))
        ends = np.stack([coordinates(origins), coordinates(destinations)], axis=1)
        is_straight = shapely.is_missing(lines) & np.isfinite(ends).all(axis=(1, 2))
        lines[is_straight] = shapely.linestrings(ends[is_straight])
        return routes.assign(
            origin_name=origins["name"].to_numpy(),
            origin_label=origins.label.to_numpy(),
            destination_name=destinations["name"].to_numpy(),
            destination_label=destinations.label.to_numpy(),
            is_straight_line=is_straight,
            geometry=lines,
        )


def labelled_sites(sites: pd.DataFrame) -> pd.DataFrame:
    return _with_labels(sites, "kind", "technology", "site_id")


def coordinates(places: pd.DataFrame) -> np.ndarray:
    """Longitude and latitude, NaN where a study has no map."""
    return np.asarray(places[["lon", "lat"]].to_numpy())


def is_operating_change(change: Row) -> bool:
    return bool(change.subject == "setting" and change.subject_id.startswith(OPERATING_SETTINGS))


def describe_weight(cost_weight: float) -> str:
    if cost_weight == 1:
        return "Lowest cost"
    if cost_weight == 0:
        return "Lowest risk"
    return f"Cost {plain(100 * cost_weight)}%, risk {plain(100 - 100 * cost_weight)}%"


def _with_floats(name: str, table: pd.DataFrame) -> pd.DataFrame:
    """A column of numbers stays one even if every value is missing."""
    return table.astype({column.name: float for column in RELATIONS[name].columns if column.type == "DOUBLE"})


def _letter(number: int) -> str:
    """A to Z, then AA."""
    return (_letter(number // 26 - 1) if number >= 26 else "") + chr(ord("A") + number % 26)


def _with_labels(places: pd.DataFrame, *qualifiers: str) -> pd.DataFrame:
    """Add `label`: the name and, where places share it, the first of the `qualifiers` that tells them apart."""
    names = places["name"]
    label = names.where(~names.duplicated(keep=False))
    for column in qualifiers:
        qualified = names + " (" + places[column].astype("str") + ")"
        label = label.fillna(qualified.where(~qualified.duplicated(keep=False) & places[column].notna()))
    return places.assign(label=label)


def _credited(inputs: pd.DataFrame) -> pd.DataFrame:
    """OpenStreetMap's licence asks for credit even when nobody recorded where the file came from."""
    licences = [
        row.licence or (OSM_CREDIT if row.role == "roads" and _is_openstreetmap(row) else None) for row in rows(inputs)
    ]
    return inputs.assign(licence=pd.array(licences, dtype="string"))


def _is_openstreetmap(source: Row) -> bool:
    return source.path.lower().endswith(OSM_SUFFIXES) or "openstreetmap" in (source.source or "").lower()
