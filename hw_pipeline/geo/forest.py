"""Route geometry, stored as trees so that the road which routes share is kept and measured once."""

from dataclasses import dataclass

from hw_pipeline.geo.arrays import Floats, Indices


@dataclass(frozen=True, eq=False)
class RouteForest:
    """Vertices joined by straight segments. A route is the walk from one vertex up to its tree's root.

    A parent always stands before its children. A route may end at an inner vertex, and may have no length.
    """

    crs_wkt: str  # the study's local projection, in true metres
    x_m: Floats
    y_m: Floats
    parent: Indices  # -1 at a root
