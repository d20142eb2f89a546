"""The array types of the geography, and two ways to index them."""

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Indices = NDArray[np.int64]
Unsigned = NDArray[np.uint32]  # indices that compiled code need not check for a minus sign
Mask = NDArray[np.bool_]
Codes = NDArray[np.int8]  # values of an IntEnum
Shapes = NDArray[np.object_]  # Shapely geometries


def spread(counts: Indices) -> tuple[Indices, Indices]:
    """For groups of these sizes laid end to end: each member's group, and its position in the group."""
    group = np.repeat(np.arange(len(counts)), counts)
    return group, np.arange(len(group)) - (np.cumsum(counts) - counts)[group]


def equal_pairs(left: Indices, right: Indices) -> tuple[Indices, Indices]:
    """All positions (i, j) with left[i] == right[j], in the order of i."""
    order = np.argsort(right, kind="stable")
    first, last = (np.searchsorted(right[order], left, side) for side in ("left", "right"))
    i, offset = spread(last - first)
    return i, order[first[i] + offset]
