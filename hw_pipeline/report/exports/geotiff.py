"""burden.tif: the recommended plan's burden, cell for cell beside the people who bear it."""

from pathlib import Path

from rasterio.io import MemoryFile

from hw_pipeline.geo.burden import BurdenMap
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.report.reported_run import ReportedRun


def write_geotiff(run: ReportedRun, burden: BurdenMap, grid: PopulationGrid, path: Path) -> None:
    height, width = grid.people.shape
    profile = {"driver": "GTiff", "count": 2, "dtype": "float32", "interleave": "band", "tiled": True}
    # Built in memory, since GDAL can pass over a full disk in silence.
    with MemoryFile() as file:
        with file.open(
            width=width,
            height=height,
            crs=grid.crs_wkt,
            transform=grid.transform,
            compress="deflate",
            zlevel=1,
            **profile,
        ) as raster:
            raster.write(burden.by_population_cell(), 1)
            raster.write(grid.people, 2)
            raster.descriptions = "burden", "people"
            raster.units = "tonnes a year within reach, times their risk multiplier", "people"
            raster.update_tags(
                TIFFTAG_IMAGEDESCRIPTION=run.description,
                unplaced_risk=f"{run.tables['unplaced_risk'].risk.sum():.12g}",
            )
        path.write_bytes(file.read())
