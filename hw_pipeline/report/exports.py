"""The recommended plan as CSV files and as a GeoPackage. Columns are named as in the database."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from geopandas import GeoDataFrame

from hw_pipeline.report.run import Run, coordinates

LOCATION_COLUMNS = [
    *("plan_id", "site_id", "name", "kind", "technology", "status", "is_open"),
    *("expected_intake_t", "capacity_t", "utilisation", "utilisation_p05", "utilisation_p95"),
    *("population_within_radius", "expected_cost", "expected_risk", "stranded_if_lost_t", "share_of_replications"),
    *("lon", "lat"),
]
ALLOCATION_COLUMNS = [
    *("plan_id", "leg", "origin_id", "origin_name", "destination_id", "destination_name", "waste_type"),
    *("expected_t", "distance_km", "population_within_corridor", "expected_cost", "expected_risk"),
    *("added_km", "people_spared"),
]
FORMULA_START = r"^(?=\s*[=+\-@]|[\t\r])"


def write_csv_files(run: Run, folder: Path) -> None:
    for name, table in {
        "locations.csv": run.of(run.locations)[LOCATION_COLUMNS],
        "allocations.csv": run.of(run.allocations)[ALLOCATION_COLUMNS],
    }.items():
        # Without the byte order mark Excel reads the file in the computer's own code page.
        _as_text(table.assign(notice=run.info.notice)).to_csv(
            folder / name, index=False, encoding="utf-8-sig", lineterminator="\r\n", float_format="%.12g"
        )


def _as_text(table: pd.DataFrame) -> pd.DataFrame:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    texts = [column for column in table if pd.api.types.infer_dtype(table[column]) == "string"]
    return table.assign(
        **{column: table[column].astype(object).str.replace(FORMULA_START, "'", regex=True) for column in texts}
    )


def write_geopackage(run: Run, path: Path) -> None:
    hospitals = run.tables["hospitals"]
    sites = run.of(run.locations)[LOCATION_COLUMNS]
    routes = run.of(run.traffic).drop(columns=["origin_label", "destination_label"])
    path.unlink(missing_ok=True)
    for layer, table, geometry, shape in (
        ("hospitals", hospitals, _points(hospitals), "Point"),
        ("sites", sites, _points(sites), "Point"),
        ("routes", routes.drop(columns="geometry"), routes.geometry.to_numpy(), "LineString"),
    ):
        description = [run.info.notice, f"{run.info.study_name}, run {run.info.run_id}", *run.credits]
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mean of empty slice|All-NaN")  # a study with no map has no extent
            pyogrio.write_dataframe(
                GeoDataFrame(table.assign(notice=run.info.notice), geometry=geometry, crs="EPSG:4326"),
                path,
                layer=layer,
                driver="GPKG",
                geometry_type=shape,
                dataset_options={"VERSION": "1.2"},  # older QGIS warns about anything newer
                layer_options={"DESCRIPTION": " | ".join(filter(None, description))},
            )


def _points(places: pd.DataFrame) -> np.ndarray:
    lonlat = coordinates(places)
    return np.where(np.isfinite(lonlat).all(axis=1), shapely.points(lonlat), np.array(None))
