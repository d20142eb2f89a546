"""The invented city in the formats that real data come in."""

from pathlib import Path

import numpy as np
import osmium
import rasterio
import shapely
from osmium.osm.mutable import Node, Way
from rasterio.transform import Affine

from hw_pipeline.example.city import City
from hw_pipeline.example.land_use import land_use
from hw_pipeline.example.streets import Streets
from hw_pipeline.geo.projection import WGS84

_BEYOND_ROADS_M = 2_000  # so that the raster covers the corridor of every road


def write_roads(path: Path, city: City, streets: Streets) -> None:
    """An OpenStreetMap file, in the format that the suffix names, of the roads, the rivers and the land use."""
    places, ways = streets.places, list(streets.ways)
    for course in city.river_courses:
        ways.append((len(places) + np.arange(len(course)), {"waterway": "river"}))
        places = np.vstack([places, course])
    node_tags, corners, count = {}, [places], len(places)
    for shape, tags in land_use(city, streets):
        if shape.geom_type == "Point":
            corners.append(shapely.get_coordinates(shape))
            node_tags[count + 1] = tags
        else:
            corners.append(shapely.get_coordinates(shape)[:-1])
            ways.append((count + np.r_[np.arange(len(corners[-1])), 0], tags))
        count += len(corners[-1])
    places = np.vstack(corners)

    header = osmium.io.Header()
    header.set("generator", "hw example: synthetic, not OpenStreetMap data")
    with osmium.SimpleWriter(path, header=header) as writer:
        for node_id, (lon, lat) in enumerate(city.to_lonlat(places).round(6).tolist(), start=1):
            writer.add_node(Node(id=node_id, location=(lon, lat), tags=node_tags.get(node_id, {})))
        for way_id, (nodes, tags) in enumerate(ways, start=1):
            writer.add_way(Way(id=way_id, nodes=(nodes + 1).tolist(), tags=tags))


def write_population(path: Path, city: City, *, cell_arcsec: float = 6) -> None:
    """A GeoTIFF of people in each cell, on a grid of longitude and latitude."""
    cell = cell_arcsec / 3600
    bounds_m = city.bounds_m + np.array([-1, -1, 1, 1]) * _BEYOND_ROADS_M
    corners = city.to_lonlat(bounds_m[[[0, 1], [0, 3], [2, 1], [2, 3]]])
    (west, south), (east, north) = np.floor(corners.min(axis=0) / cell), np.ceil(corners.max(axis=0) / cell)
    lon, lat = (np.arange(west, east) + 0.5) * cell, (np.arange(north, south, -1) - 0.5) * cell

    zero = np.zeros_like(lat)
    width_m = WGS84.inv(zero, lat, zero + cell, lat)[2]
    height_m = WGS84.inv(zero, lat - cell / 2, zero, lat + cell / 2)[2]
    density = city.people_per_km2(city.from_lonlat(np.stack(np.meshgrid(lon, lat), axis=-1)))
    people = (density * (width_m * height_m / 1e6)[:, None]).round().astype(np.int32)

    grid = {"crs": "EPSG:4326", "transform": Affine(cell, 0, west * cell, 0, -cell, north * cell)}
    shape = {"width": len(lon), "height": len(lat), "count": 1, "dtype": people.dtype}
    with rasterio.open(path, "w", driver="GTiff", compress="deflate", predictor=2, tiled=True, **grid, **shape) as file:
        file.write(people, 1)
        file.update_tags(TIFFTAG_IMAGEDESCRIPTION="Synthetic people per cell, made by hw for its example")
