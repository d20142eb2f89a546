"""Routes cut into the stretches of road that they share.

The map adds up the tonnes on each stretch, and the page stores it once however many routes run over it.
"""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd
import shapely

UNITS_PER_DEGREE = 100_000  # about a metre
TOLERANCE_DEGREES = 3e-5
END = -1


@dataclass(frozen=True)
class SharedStretches:
    """A route is a linked list: from `first_link[route]`, follow `link_next` until END, collecting `link_stretch`.

    Routes that end alike share their links, so the lists grow with the road network and not with the routes' length.
    """

    stretches: np.ndarray  # lines
    link_stretch: list[int]
    link_next: list[int]
    first_link: list[int]


def split_into_stretches(routes: np.ndarray) -> SharedStretches:
    lonlat, route = shapely.get_coordinates(routes, return_index=True)
    units = np.rint(lonlat * UNITS_PER_DEGREE).astype(np.int64)
    vertex, vertices = pd.factorize(units[:, 0] * 2**32 + units[:, 1])
    moved = (np.diff(vertex, prepend=-1) != 0) | (np.diff(route, prepend=-1) != 0)
    lonlat, route, vertex = lonlat[moved], route[moved], vertex[moved]

    # A step leads from one position in these arrays to the next.
    steps = np.flatnonzero(route[:-1] == route[1:])
    first_link = [END] * len(routes)
    if not len(steps):
        return SharedStretches(np.array([], dtype=object), [], [], first_link)
    tail, head = vertex[steps], vertex[steps + 1]
    edge, edges = pd.factorize(np.minimum(tail, head) * len(vertices) + np.maximum(tail, head))

    is_junction = np.bincount(np.concatenate(np.divmod(edges, len(vertices))), minlength=len(vertices)) != 2
    is_junction[vertex[np.diff(route, prepend=-1) != 0]] = True
    is_junction[vertex[np.diff(route, append=-1) != 0]] = True
    is_junction[head[:-1][edge[:-1] == edge[1:]]] = True  # a route turns back here

    # A piece is one route's passage from a junction to the next. Pieces with an edge in common are the same stretch.
    starts = np.flatnonzero(is_junction[tail])
    stops = np.append(starts[1:], len(steps))
    stretch, _ = pd.factorize(np.minimum.reduceat(edge, starts))
    _, examples = np.unique(stretch, return_index=True)
    stretches = [shapely.linestrings(lonlat[steps[starts[i]] : steps[stops[i] - 1] + 2]) for i in examples]

    links: dict[tuple[int, int], int] = {}
    for owner, number in zip(route[steps[starts]][::-1].tolist(), stretch[::-1].tolist(), strict=True):
        first_link[owner] = links.setdefault((number, first_link[owner]), len(links))
    return SharedStretches(np.array(stretches), [link[0] for link in links], [link[1] for link in links], first_link)


def encode_lines(lines: np.ndarray) -> list[list[int]]:
    """Each line as its first longitude and latitude and then the steps between vertices, in small whole numbers."""
    simple = shapely.simplify(lines, TOLERANCE_DEGREES, preserve_topology=False)
    lonlat, line = shapely.get_coordinates(simple, return_index=True)
    units = np.rint(lonlat * UNITS_PER_DEGREE).astype(np.int64)
    is_first = np.diff(line, prepend=-1) != 0
    numbers = np.where(is_first[:, None], units, np.diff(units, axis=0, prepend=0)).ravel().tolist()
    bounds = (2 * np.searchsorted(line, np.arange(len(lines) + 1))).tolist()
    return [numbers[start:stop] for start, stop in pairwise(bounds)]
