"""The recommended plan's assignments and rounds, with the names that every output shows."""

import numpy as np
import pandas as pd
import shapely

from hw_pipeline.report.reported_run import ReportedRun, Row, coordinates, rows


def named_assignments(run: ReportedRun) -> pd.DataFrame:
    table = _with_names(run, run.tables["assignments"])
    return table[["hospital_id", "hospital_name", "waste_type", "site_id", "site_name", "backup", "waste_t"]]


def catchments(run: ReportedRun) -> list[Row]:
    """For each plant or backup, the largest first: label, waste_types, waste_t, and the labels of its hospitals."""
    table, has_types = named_assignments(run), run.tables["assignments"].waste_type.nunique() > 1
    found = []
    for _, own in table.groupby(["site_id", "backup"], dropna=False, sort=False):
        first, types = rows(own[:1])[0], list(own.waste_type.unique())
        taken: dict[str, list[str]] = {}
        for row in rows(own.sort_values("hospital_name", kind="stable")):
            taken.setdefault(row.hospital_name, []).append(row.waste_type)
        found.append(
            Row(
                label=first.site_name or f"Backup “{first.backup}”",
                waste_types=types if has_types else [],
                waste_t=own.waste_t.sum(),
                hospitals=[name + f" ({', '.join(of)})" * (len(of) < len(types)) for name, of in taken.items()],
            )
        )
    return sorted(found, key=lambda each: -each.waste_t)


def split_hospitals(run: ReportedRun) -> list[str]:
    table = named_assignments(run)
    return list(table.hospital_name[table.duplicated(["hospital_id", "waste_type"])].unique())


def named_fleet(run: ReportedRun) -> pd.DataFrame:
    return _with_names(run, run.tables["fleet"])[["site_id", "site_name", "trucks", "km", "hours", "cost", "risk"]]


def named_tours(run: ReportedRun) -> pd.DataFrame:
    """Without their lines."""
    figures = ["times_a_year", "distance_km", "hours", "load_t", "cost", "risk"]
    return _with_names(run, run.tables["tours"])[["tour_id", "site_id", "site_name", *figures]]


def named_stops(run: ReportedRun) -> pd.DataFrame:
    """All that a driver's sheet needs."""
    stops = run.tables["tour_stops"].merge(run.tables["tours"][["tour_id", "site_id", "times_a_year"]], on="tour_id")
    stops = _with_names(run, stops.merge(run.hospitals[["hospital_id", "lon", "lat"]], on="hospital_id"))
    of_tour = ["tour_id", "site_id", "site_name", "times_a_year"]
    return stops[[*of_tour, "stop_number", "hospital_id", "hospital_name", "load_t", "lon", "lat"]]


def tours_with_stops(run: ReportedRun) -> list[Row]:
    names = named_stops(run).groupby("tour_id").hospital_name.agg(list)
    return [Row(**vars(tour), stops=names[tour.tour_id]) for tour in rows(named_tours(run))]


def tour_lines(run: ReportedRun) -> np.ndarray:
    """A tour with no road geometry goes straight from stop to stop, if they have coordinates."""
    tours, stops, sites = run.tables["tours"], named_stops(run), run.sites.set_index("site_id")
    lines = shapely.from_wkb(np.array([None if pd.isna(wkb) else wkb for wkb in tours.geometry], dtype=object))
    for number in np.flatnonzero(shapely.is_missing(lines)):
        plant = coordinates(sites.loc[[tours.site_id.iat[number]]])
        lonlat = np.vstack([plant, coordinates(stops[stops.tour_id == tours.tour_id.iat[number]]), plant])
        lines[number] = shapely.linestrings(lonlat) if np.isfinite(lonlat).all() else None
    return np.asarray(lines)


def direct_risk(run: ReportedRun) -> float:
    """What the recommended plan's risk counts from hospital to plant."""
    flows = run.of(run.allocations)
    return float(flows.expected_risk[flows.leg == "gt"].sum())


def _with_names(run: ReportedRun, table: pd.DataFrame) -> pd.DataFrame:
    names = {}
    if "hospital_id" in table:
        names["hospital_name"] = table.hospital_id.map(run.hospitals.set_index("hospital_id").label.to_dict())
    return table.assign(site_name=table.site_id.map(run.site_labels), **names)
