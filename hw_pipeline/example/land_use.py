"""The invented city's land use, water, schools and place names, as OpenStreetMap would tag them."""

from collections.abc import Iterator

import numpy as np
import shapely

from hw_pipeline.example.city import City
from hw_pipeline.example.streets import Streets

Feature = tuple[shapely.Geometry, dict[str, str]]  # a point, or a polygon without holes, in metres

_BLOCK_M = 1_000
_HOMES_PER_KM2 = 1_500  # a block of the town with more is residential
_VILLAGE_RADIUS_M = 450
_SCHOOLS = 80
_WORKS = 60
_WORKS_APART_M = 3_000
_USES = ("industrial", "industrial", "quarry", "brownfield")
_TOWNS = "Northbank Southbank Westbank - Lakeside Eastworks Reedham Millford Southgate Westgate Eastgate Northgate"


def land_use(city: City, streets: Streets) -> Iterator[Feature]:
    for shape in shapely.get_parts(city.water.simplify(25)):
        yield shapely.Polygon(shape.exterior), {"natural": "water"}
    yield from ((shape, {"landuse": "residential"}) for shape in _homes(city))
    yield from ((shapely.Point(place), {"amenity": "school"}) for place in city.homes(_SCHOOLS))
    for number, shape in enumerate(_works(city, streets)):
        yield shape, {"landuse": _USES[number % len(_USES)]}
    for place, name in zip(city.centres, _TOWNS.split(), strict=False):
        if name != "-":  # the middle of the river
            yield shapely.Point(place), {"place": "town", "name": name}


def _homes(city: City) -> list[shapely.Geometry]:
    west, south, east, north = city.bounds_m
    x, y = np.meshgrid(np.arange(west, east, _BLOCK_M), np.arange(south, north, _BLOCK_M))
    middles = np.column_stack([x.ravel(), y.ravel()]) + _BLOCK_M / 2
    middles = middles[(city.urban_per_km2(middles) > _HOMES_PER_KM2) & ~city.is_water(middles)]
    blocks = shapely.box(*(middles - 0.45 * _BLOCK_M).T, *(middles + 0.45 * _BLOCK_M).T)
    return [*blocks, *shapely.buffer(shapely.points(city.villages), _VILLAGE_RADIUS_M, quad_segs=2)]


def _works(city: City, streets: Streets) -> list[shapely.Geometry]:
    """Rectangles of 4 to 36 ha beside the roads. Many lie too near homes, as real ones do."""
    random, corners = city.random("works"), list[np.ndarray]()
    outskirts = streets.places[city.urban_per_km2(streets.places) < 2 * _HOMES_PER_KM2]
    for place in random.permutation(outskirts):
        if len(corners) < _WORKS and all(np.hypot(*(place - other)) > _WORKS_APART_M for other in corners):
            corners.append(place)
    south_west = np.array(corners) + 30
    works = shapely.box(*south_west.T, *(south_west + random.uniform(200, 600, south_west.shape)).T)
    return list(works[~shapely.intersects(city.water, works)])
