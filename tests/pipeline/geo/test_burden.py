"""Burden on invented ground, against arithmetic and against Shapely's own areas."""

import numpy as np
import pytest
import shapely
from affine import Affine

from hw_pipeline.geo.burden import Footprints, people_by_district
from hw_pipeline.geo.grid import PopulationGrid
from hw_pipeline.geo.projection import local_crs

CRS = local_crs([10], [50]).to_wkt()
NO_DISTRICTS = np.empty(0, dtype=object)


def grid_of(people):
    """Cells of 1 km, with the origin at the north-west corner."""
    return PopulationGrid(np.asarray(people, dtype=np.float32), Affine(1000, 0, 0, 0, -1000, 0), CRS)


def test_the_most_exposed_tenth():
    """Of 40,000 people, a site reaches 314 with 50 t, and another 7,854 with 2 t, those included."""
    sites = shapely.points([(10_000, -10_000)] * 2)
    footprints = Footprints(grid_of(np.full((20, 20), 100)), CRS, sites, np.array([1000.0, 5000.0]), NO_DISTRICTS)
    near, far = 100 * np.pi, 2500 * np.pi
    assert footprints.risk_of_most_exposed(np.array([50.0, 2.0]), 0.1) == pytest.approx(
        (50 * near + 2 * 4000, 50 * near + 2 * far), rel=0.003
    )
    assert footprints.risk_of_most_exposed(np.array([50.0, 0.0]), 0.1) == pytest.approx((50 * near,) * 2, rel=0.003)
    assert footprints.risk_of_most_exposed(np.zeros(2), 0.1) == (0, 0)


@pytest.mark.parametrize("seed", range(3))
def test_cells_and_districts_match_the_areas_of_overlap(seed):
    """Routes that cross themselves and leave the grid; a district with a hole, and one inside another."""
    random = np.random.default_rng(seed)
    grid = grid_of(random.uniform(0, 1000, (8, 9)))
    routes, tonnes = shapely.linestrings(random.uniform(0, 9000, (4, 6, 2)) * [1, -1]), random.uniform(1, 9, 4)
    inner, outer = shapely.box(1200, -3100, 2500, -900), shapely.Polygon([(-500, 0), (6100, 0), (300, -7700)])
    ring = shapely.Point(7000, -5000).buffer(1900).difference(shapely.Point(7000, -5000).buffer(700))
    districts = np.array([inner, ring, outer])
    footprints = Footprints(grid, CRS, routes, np.full(4, 500.0), districts)

    row, column = 1000 * np.indices(grid.people.shape)
    cells = shapely.box(column, -row - 1000, column + 1000, -row)

    def covered(area):
        return shapely.area(shapely.intersection(cells, area)) / 1e6

    def burden_t(within):
        return sum(t * covered(route.buffer(500, 32) & within) for route, t in zip(routes, tonnes, strict=True))

    everywhere = shapely.box(0, -8000, 9000, 0)
    parts = [inner, ring, outer - inner - ring, everywhere - outer - ring]
    assert footprints.map(tonnes).by_population_cell() == pytest.approx(burden_t(everywhere), abs=0.05)
    assert footprints.risk_by_district(tonnes) == pytest.approx(
        [(burden_t(part) * grid.people).sum() for part in parts], rel=0.005
    )
    assert people_by_district(grid, CRS, districts) == pytest.approx(
        [(covered(part) * grid.people).sum() for part in parts], rel=0.002
    )


def test_no_source_at_all():
    footprints = Footprints(grid_of(np.ones((2, 2))), CRS, NO_DISTRICTS, np.zeros(0), NO_DISTRICTS)
    assert footprints.risk_of_most_exposed(np.zeros(0), 0.1) == (0, 0)
    assert not footprints.map(np.zeros(0)).burden_t.any()
