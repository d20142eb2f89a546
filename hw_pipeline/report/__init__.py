"""What people read: the report page and the exports of one run.

A column of a stored table reaches every output through `ReportedRun`. To show it, name it in its section of
page/templates/ for the page, and in exports/columns.py for the workbook, the CSV files and the GeoPackage.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import pandas as pd

if TYPE_CHECKING:
    from hw_pipeline.geo.burden import BurdenMap
    from hw_pipeline.geo.grid import PopulationGrid
    from hw_pipeline.geo.network import RoadNetwork

__all__ = ["write_reports"]


def write_reports(
    out_dir: Path,
    tables: Mapping[str, pd.DataFrame],
    *,
    roads: "RoadNetwork | None" = None,
    population: "PopulationGrid | None" = None,
    landmarks: pd.DataFrame | None = None,
    burden: "BurdenMap | None" = None,
) -> None:
    """Write report.html, plan.xlsx, locations.csv, allocations.csv, plan.gpkg and, with a `burden`, burden.tif.

    `tables` holds every table of sql/tables for one run, with routes.geometry as WKB.
    `roads`, `population` and `landmarks` are only the background of the map.
    """
    # The terminal shares this room's words, and must not wait for the libraries of its files.
    from hw_pipeline.report.exports.csv_files import write_csv_files
    from hw_pipeline.report.exports.geopackage import write_geopackage
    from hw_pipeline.report.exports.geotiff import write_geotiff
    from hw_pipeline.report.exports.workbook import write_workbook
    from hw_pipeline.report.page.basemap import Backdrop
    from hw_pipeline.report.page.render import render_page
    from hw_pipeline.report.reported_run import ReportedRun

    out_dir.mkdir(parents=True, exist_ok=True)
    run = ReportedRun(tables)
    backdrop = Backdrop(roads=roads, population=population, landmarks=landmarks, burden=burden)
    (out_dir / "report.html").write_text(render_page(run, backdrop), encoding="utf-8")
    write_workbook(run, out_dir / "plan.xlsx")
    write_csv_files(run, out_dir)
    write_geopackage(run, out_dir / "plan.gpkg")
    if burden and population:
        write_geotiff(run, burden, population, out_dir / "burden.tif")
