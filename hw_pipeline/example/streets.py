"""The invented city's roads: lines are drawn, joined where they cross, and rubbed out where no road would be."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.typing import NDArray
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import Delaunay, KDTree

from hw_pipeline.example.city import City
from hw_pipeline.geo.arrays import Floats, Indices

_RINGS = ((4.2, "primary"), (8.5, "trunk"), (14.0, "trunk"), (24.5, "motorway"))  # radius in sketch km, class
_RADIAL_BEARINGS = (8, 42, 80, 112, 146, 181, 204, 243, 266, 297, 331)
_GRID_BEARING = 28
_STEP_M = 500  # between the points that shape a curve
_TOWN_EDGE_PER_KM2 = 1_300
_LONGEST_WAY = 40  # in segments; OpenStreetMap allows a way 2,000 nodes


@dataclass(frozen=True)
class Streets:
    places: Floats  # of the nodes
    ways: list[tuple[Indices, dict[str, str]]]  # rows of `places`, and OpenStreetMap tags


@dataclass(frozen=True)
class _Line:
    points: Floats
    tags: dict[str, str]
    bridges: bool = False  # otherwise it stops at the water
    per_km2: tuple[float, float] = (0, np.inf)  # it exists only where the urban density is in this range
    gaps: float = 0.0  # share of its segments that are missing


def lay_streets(city: City, gates: Floats | None = None) -> Streets:
    """A connected network. Each of `gates` gets a service road from the nearest node."""
    lines = [*_rings(city), *_radials(city), *_embankments(city), *_grid(city), *_country_roads(city)]
    places, segments, line_of = _join_at_crossings(lines)
    is_bridge = city.is_water(places[segments]).any(axis=1) | city.is_water(places[segments].mean(axis=1))
    kept = _is_built(city, lines, places[segments].mean(axis=1), line_of, is_bridge)
    kept[kept] = _in_largest_piece(segments[kept], len(places))
    used, renumbered = np.unique(segments[kept], return_inverse=True)
    places = places[used]
    ways = list(_chain(renumbered.reshape(-1, 2), line_of[kept], is_bridge[kept], lines))
    if gates is not None:
        _, nearest = KDTree(places).query(gates)
        ways += [(np.array([node, len(places) + gate]), {"highway": "service"}) for gate, node in enumerate(nearest)]
        places = np.vstack([places, gates])
    return Streets(places, ways)


def _heading(degrees: Floats | float) -> Floats:
    return np.stack([np.sin(np.radians(degrees)), np.cos(np.radians(degrees))], axis=-1)


def _straight(start: Floats, end: Floats) -> Floats:
    return np.linspace(start, end, int(np.hypot(*(end - start)) / _STEP_M) + 2)


def _rings(city: City) -> Iterator[_Line]:
    for number, (radius_km, highway) in enumerate(_RINGS, start=1):
        radius_m = radius_km * city.sketch_km
        circle = radius_m * _heading(np.linspace(0, 360, int(2 * np.pi * radius_m / _STEP_M), endpoint=False))
        ring = city.bend(circle * (1.12, 0.95), 0.06 * radius_m, 2.6 * radius_m)
        tags = {"highway": highway, "name": f"Ring Road {number}", "oneway": "no"}
        yield _Line(np.vstack([ring, ring[:1]]), tags, bridges=True)


def _radials(city: City) -> Iterator[_Line]:
    for number, bearing in enumerate(_RADIAL_BEARINGS, start=1):
        direction = _heading(bearing) * city.sketch_km
        points = city.bend(_straight(3.2 * direction, 55 * direction), 0.6 * city.sketch_km, 22 * city.sketch_km)
        # A radial may cross the tributary or a lake, but one that follows a river would be all bridge.
        bridges = city.is_water(points).mean() < 0.04
        yield _Line(points, {"highway": "primary", "name": f"Radial Road {number}"}, bridges=bool(bridges))


def _embankments(city: City) -> Iterator[_Line]:
    banks = shapely.get_rings(shapely.get_parts(city.water.buffer(200).simplify(30)))
    for bank in shapely.segmentize(banks, _STEP_M):
        yield _Line(shapely.get_coordinates(bank), {"highway": "secondary"}, per_km2=(_TOWN_EDGE_PER_KM2 / 2, np.inf))


def _grid(city: City) -> Iterator[_Line]:
    """Every fourth street is an avenue. Of those between, two are one-way in opposite directions."""
    reach_m = 40 * city.sketch_km
    count = int(reach_m / city.block_m)
    for bearing in (_GRID_BEARING, _GRID_BEARING + 90):
        along, across = _heading(bearing), _heading(bearing + 90)
        for number in range(-count, count + 1):
            middle = number * city.block_m * across
            points = _straight(middle - reach_m * along, middle + reach_m * along)
            points = city.bend(points, 0.9 * city.sketch_km, 26 * city.sketch_km)
            if number % 4 == 0:
                yield _Line(points, {"highway": "secondary"}, per_km2=(_TOWN_EDGE_PER_KM2 * 0.7, np.inf))
            elif number % 2 == 0:
                yield _Line(points, {"highway": "tertiary"}, per_km2=(_TOWN_EDGE_PER_KM2, np.inf), gaps=0.05)
            elif number == 5 and bearing != _GRID_BEARING:  # a promenade with a footbridge, which no truck may take
                yield _Line(points, {"highway": "footway"}, bridges=True, per_km2=(8_000, np.inf))
            else:
                tags = {"highway": "residential"} | {1: {"oneway": "yes"}, 3: {"oneway": "-1"}}.get(number % 8, {})
                yield _Line(points, tags, per_km2=(2 * _TOWN_EDGE_PER_KM2, np.inf), gaps=0.08)


def _country_roads(city: City) -> Iterator[_Line]:
    """Roads between neighbouring villages, unless the way through a third is nearly as short."""
    triangles = Delaunay(city.villages).simplices
    pairs = np.unique(np.sort(triangles[:, [0, 1, 1, 2, 2, 0]].reshape(-1, 2), axis=1), axis=0)
    ends = city.villages[pairs]
    _, nearest = KDTree(city.villages).query(ends.mean(axis=1), k=3)
    ways_m = np.linalg.norm(city.villages[nearest][:, :, None] - ends[:, None], axis=-1).sum(axis=-1)
    direct_m, _, through_third_m = np.sort(ways_m).T
    for start, end in ends[through_third_m > 1.55 * direct_m]:
        points = _straight(start, end)
        slack = np.sin(np.linspace(0, np.pi, len(points)))[:, None]  # none at the ends, where roads must meet
        points += slack * (city.bend(points, 200, 4_000) - points)
        yield _Line(points, {"highway": "unclassified"}, per_km2=(0, 2 * _TOWN_EDGE_PER_KM2))


def _join_at_crossings(lines: list[_Line]) -> tuple[Floats, Indices, Indices]:
    """Nodes, the segments between them in the order of each line, and each segment's line."""
    strokes = np.concatenate([np.stack([line.points[:-1], line.points[1:]], axis=1) for line in lines])
    line_of = np.repeat(np.arange(len(lines)), [len(line.points) - 1 for line in lines])
    shapes = shapely.linestrings(strokes)
    first, second = shapely.STRtree(shapes).query(shapes)
    first, second = (side[line_of[first] < line_of[second]] for side in (first, second))

    start, span = strokes[:, 0], strokes[:, 1] - strokes[:, 0]
    apart = start[second] - start[first]
    with np.errstate(divide="ignore", invalid="ignore"):  # parallel strokes never cross
        shares = np.array([_cross(apart, span[second]), _cross(apart, span[first])]) / _cross(span[first], span[second])
    cross = ((shares > 0) & (shares < 1)).all(axis=0)
    first, second, shares = first[cross], second[cross], shares[:, cross]
    crossings = start[first] + shares[0, :, None] * span[first]

    every = np.arange(len(strokes))
    stroke = np.concatenate([every, first, second, every])
    order = np.lexsort((np.concatenate([np.zeros(len(every)), *shares, np.ones(len(every))]), stroke))
    stops = np.concatenate([start, crossings, crossings, strokes[:, 1]])[order].round()
    unique, node = np.unique(stops[:, 0] + 1j * stops[:, 1], return_inverse=True)
    line = line_of[stroke[order]]
    is_segment = (line[:-1] == line[1:]) & (node[:-1] != node[1:])
    segments = np.column_stack([node[:-1], node[1:]])[is_segment]
    return np.column_stack([unique.real, unique.imag]), segments, line[:-1][is_segment]


def _cross(a: Floats, b: Floats) -> Floats:
    return a[:, 0] * b[:, 1] - a[:, 1] * b[:, 0]


def _is_built(
    city: City, lines: list[_Line], middles: Floats, line_of: Indices, over_water: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    least, most = np.array([line.per_km2 for line in lines])[line_of].T
    density = city.urban_per_km2(middles)
    return np.asarray(
        ((middles > city.bounds_m[:2]) & (middles < city.bounds_m[2:])).all(axis=1)
        & (density >= least)
        & (density < most)
        & (~over_water | np.array([line.bridges for line in lines])[line_of])
        & (city.random("gaps").random(len(middles)) >= np.array([line.gaps for line in lines])[line_of])
    )


def _in_largest_piece(segments: Indices, node_count: int) -> NDArray[np.bool_]:
    graph = coo_array((np.ones(len(segments)), tuple(segments.T)), shape=(node_count, node_count))
    _, piece = connected_components(graph, directed=False)
    return np.asarray(piece[segments[:, 0]] == np.bincount(piece).argmax())


def _chain(
    segments: Indices, line_of: Indices, is_bridge: NDArray[np.bool_], lines: list[_Line]
) -> Iterator[tuple[Indices, dict[str, str]]]:
    """Segments that follow one another and share their tags, as ways."""
    starts_way = np.arange(len(segments)) % _LONGEST_WAY == 0
    starts_way[1:] |= (segments[1:, 0] != segments[:-1, 1]) | (np.diff(line_of) != 0) | np.diff(is_bridge)
    starts = np.flatnonzero(starts_way)
    for start, way in zip(starts, np.split(segments, starts[1:]), strict=True):
        tags = lines[line_of[start]].tags
        yield np.append(way[:, 0], way[-1, 1]), tags | {"bridge": "yes"} if is_bridge[start] else tags
