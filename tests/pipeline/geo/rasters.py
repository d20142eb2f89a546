"""Invented rasters and routes for the population tests, and exactextract as their independent reference."""

from dataclasses import replace

import numpy as np
import pandas as pd
import rasterio
import shapely
from affine import Affine
from pyproj import CRS, Transformer

from benchmarks.routes import moved, sum_under
from hw_pipeline.geo.forest import RouteForest
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.projection import local_crs

LON, LAT = 114.3, 30.6
LOCAL = local_crs([LON], [LAT]).to_wkt()


def centred(crs, cell, size, lon=LON, lat=LAT):
    """The transform of a square raster with the place at its middle."""
    x, y = Transformer.from_crs("OGC:CRS84", crs, always_xy=True).transform(lon, lat)
    return Affine(cell, 0, x - cell * size / 2, 0, -cell, y + cell * size / 2)


def grid_of(people, cell=100, crs=LOCAL, gaps=None):
    people = np.asarray(people, dtype=np.float32)
    return PopulationGrid(people, centred(crs, cell, len(people)), CRS(crs).to_wkt(), gaps, "people.tif")


def write_tif(path, values, transform, crs=LOCAL, **profile):
    bands = np.asarray(values).reshape(-1, *np.shape(values)[-2:])
    count, height, width = bands.shape
    with rasterio.open(
        path, "w", "GTiff", width, height, count, crs=crs, transform=transform, dtype=bands.dtype, **profile
    ) as raster:
        raster.write(bands)
    return path


def write_vrt(path, transform, first_columns, crs=LOCAL, source_shape=(10, 10), side=None):
    """A mosaic of sources in one row, each from its first column on; `side` stretches them to squares of that size."""
    height, width = (side, side) if side else source_shape
    sources = "".join(
        f'<SimpleSource><SourceFilename relativeToVRT="1">{name}</SourceFilename>'
        f'<SrcRect xOff="0" yOff="0" xSize="{source_shape[1]}" ySize="{source_shape[0]}"/>'
        f'<DstRect xOff="{column}" yOff="0" xSize="{width}" ySize="{height}"/></SimpleSource>'
        for name, column in first_columns.items()
    )
    path.write_text(
        f'<VRTDataset rasterXSize="{max(first_columns.values()) + width}" rasterYSize="{height}"><SRS>{crs}</SRS>'
        f"<GeoTransform>{', '.join(map(str, transform.to_gdal()))}</GeoTransform>"
        f'<VRTRasterBand dataType="Float32" band="1">{sources}</VRTRasterBand></VRTDataset>'
    )


def forest_of(*lines):
    """A forest with a tree for each list of (x, y), and the vertex at the end of each."""
    xy = np.concatenate(lines).astype(float)
    ends = np.cumsum([len(line) for line in lines]) - 1
    parent = np.arange(len(xy)) - 1
    parent[ends[:-1] + 1] = -1
    return RouteForest(LOCAL, xy[:, 0], xy[:, 1], parent), ends


def path_to_root(forest, vertex):
    path = [vertex]
    while forest.parent[path[-1]] >= 0:
        path.append(forest.parent[path[-1]])
    return shapely.LineString(np.column_stack([forest.x_m, forest.y_m])[[*path, path[-1]]])


def points_at(*xy_m, crs=LOCAL):
    lon, lat = shapely.get_coordinates(moved(shapely.points(xy_m), crs, "OGC:CRS84")).T
    return pd.DataFrame({"id": [f"S{i + 1}" for i in range(len(lon))], "lon": lon, "lat": lat, "source": "sites.csv"})


def buffered(line, radius_m):
    """A buffer made segment by segment, since GEOS first simplifies a whole line by up to 1% of the radius."""
    xy = shapely.get_coordinates(line)
    segments = shapely.linestrings(np.stack([xy[:-1], xy[1:]], axis=1))
    return shapely.union_all(shapely.buffer(segments, radius_m, quad_segs=128))


def exact_people(grid, polygons, crs=LOCAL):
    in_float64 = replace(grid, people=grid.people.astype(float))
    return sum_under(in_float64, shapely.segmentize(polygons, 200), crs)
