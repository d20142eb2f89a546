"""plan.gpkg: the recommended plan as layers for a GIS. Columns are named as in the database."""

import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pyogrio
import shapely
from geopandas import GeoDataFrame

from hw_pipeline.report.exports.columns import (
    LOCATION_COLUMNS,
)
from hw_pipeline.report.reported_run import ReportedRun, coordinates
from hw_pipeline.report.rounds import named_stops, named_tours, tour_lines


def write_geopackage(run: ReportedRun, path: Path) -> None:
    hospitals = run.tables["hospitals"]
    sites = run.of(run.locations)[LOCATION_COLUMNS]
    routes = run.of(run.traffic).drop(columns=["origin_label", "destination_label"])
    path.unlink(missing_ok=True)
    for layer, table, geometry, shape in (
        ("hospitals", hospitals, _points(hospitals), "Point"),
        ("sites", sites, _points(sites), "Point"),
        ("routes", routes.drop(columns="geometry"), routes.geometry.to_numpy(), "LineString"),
        *_rounds(run),
        *_plots(run.tables["plots"]),
    ):
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Mean of empty slice|All-NaN")  # a study with no map has no extent
            pyogrio.write_dataframe(
                GeoDataFrame(table.assign(notice=run.info.notice), geometry=geometry, crs="EPSG:4326"),
                path,
                layer=layer,
                driver="GPKG",
                geometry_type=shape,
                dataset_options={"VERSION": "1.2"},  # older QGIS warns about anything newer
                layer_options={"DESCRIPTION": run.description},
            )


def _rounds(run: ReportedRun) -> list[tuple[str, pd.DataFrame, np.ndarray, str]]:
    if run.tables["tours"].empty:
        return []
    tours = named_tours(run).assign(is_straight_line=run.tables["tours"].geometry.isna())
    stops = named_stops(run)
    return [("tours", tours, tour_lines(run), "LineString"), ("tour_stops", stops, _points(stops), "Point")]


def _plots(plots: pd.DataFrame) -> list[tuple[str, pd.DataFrame, np.ndarray, str]]:
    """With the column `id`, so that an edited copy keeps its ids when it is given as `proposals.land`."""
    if plots.empty:
        return []
    table = plots.drop(columns="geometry").assign(id=plots.plot_id.str.removeprefix("plot-"))
    return [("plots", table, shapely.from_wkb(plots.geometry.to_numpy()), "Polygon")]


def _points(places: pd.DataFrame) -> np.ndarray:
    lonlat = coordinates(places)
    return np.where(np.isfinite(lonlat).all(axis=1), shapely.points(lonlat), np.array(None))
