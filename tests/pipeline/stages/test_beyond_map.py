"""A site beyond the map, in the town on the equator."""

import math

import pandas as pd
import pytest

from hw_pipeline.stages.sites.beyond_map import people_beyond, with_extra_km
from tests.pipeline.ingest.tables.builders import refusal, sites
from tests.pipeline.ingest.test_sites import with_cells
from tests.pipeline.studies import KM_PER_DEGREE, add_site_columns, query, run_pipeline

BEYOND = pd.DataFrame(
    [("P", 1, 1, 30, 500), ("same road", 1, 1, 34, 70), ("same plot", 1, 1, 30, 500), ("A", 2, 1, 74, 9)],
    columns=["site_id", "lon", "lat", "extra_km", "people_nearby"],
)


@pytest.mark.parametrize(
    ("leg", "origin", "destination", "extra_km"),
    [
        ("gt", "A", "P", 30),  # the hospital A is not the landfill A
        ("gt", "A", "in town", 0),
        ("td", "P", "in town", 30),
        ("td", "P", "A", 104),
        ("td", "P", "same road", 4),
        ("td", "P", "same plot", 0),
    ],
)
def test_the_stretch_off_the_map_counts_at_each_end(leg, origin, destination, extra_km):
    route = {"leg": leg, "origin_id": origin, "destination_id": destination, "distance_km": 5.0, "minutes": 7.0}
    (found,) = with_extra_km(pd.DataFrame([route]), BEYOND).itertuples()
    assert (found.distance_km, found.minutes) == (5 + extra_km, 7 + 1.5 * extra_km)


def test_sites_on_one_plot_share_their_people():
    assert people_beyond(BEYOND) == 500 + 70 + 9


def test_the_people_at_the_edge_of_the_map_never_stand_in(tmp_path):
    assert "no people_nearby" in refusal(sites, tmp_path, with_cells("extra_km", "", 74))


@pytest.mark.slow
def test_a_landfill_74_km_further_on(tiny):
    add_site_columns(tiny, "extra_km,people_nearby", ",", ",", "74,1200")
    run_pipeline(tiny)
    km = 0.04 * KM_PER_DEGREE
    [route] = query(tiny, "SELECT distance_km, population_within_corridor FROM routes WHERE origin_id = 'far'")
    assert route == pytest.approx((km + 74, 100 * (1.6 * km + math.pi * 0.8**2)), rel=2e-3)
    assert query(tiny, "SELECT population_within_radius, extra_km FROM sites WHERE site_id = 'A'") == [(1200, 74)]

    # The corridor from the first hospital to the far plant, and that plant's circle; none around the map's edge.
    half_chord_km = math.sqrt(3**2 - 0.8**2)
    overlap_km2 = 0.8 * half_chord_km + 3**2 * math.asin(0.8 / 3)
    area_km2 = 1.6 * 0.1 * KM_PER_DEGREE + math.pi * 0.8**2 / 2 + math.pi * 3**2 - overlap_km2
    [(people,)] = query(tiny, "SELECT people_exposed FROM plans WHERE is_recommended")
    assert people == pytest.approx(100 * area_km2 + 1200, rel=2e-3)
    [(headline,)] = query(tiny, "SELECT headline FROM warnings WHERE source = 'raw/sites.csv'")
    assert headline.endswith("beyond the map to: Landfill (74 km).")
