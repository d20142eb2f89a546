import math

import pandas as pd
import pytest

from hw_pipeline.ingest.densities import population_from_density
from hw_pipeline.ingest.distances import read_distances
from hw_pipeline.ingest.tour_distances import read_tour_distances
from hw_pipeline.study.settings.tables import TableSource
from tests.pipeline.ingest.tables.builders import NO_MAP, refusal, settings_for, told, write
from tests.pipeline.ingest.tables.test_cases import CASES

POINTS = [("generators", "A"), ("generators", "B"), ("treatment", "T"), ("disposal", "D")]
ROUTES = [["gt", "A", "T", 12.5], ["gt", "B", "T", 3], ["td", "T", "D", 20]]
PAIRS = "from,to,km\nA,T,12.5\nB,T,3\nT,D,20\n"


def distances(folder, text, points=POINTS, **source):
    write(folder / "km.csv", text)
    settings = settings_for(**NO_MAP | {"distances": {"path": "km.csv", **source}})
    frame, warnings = read_distances(settings, folder, pd.DataFrame(points, columns=["kind", "id"]))
    return frame.dropna(axis="columns").to_numpy().tolist(), told(warnings)


@pytest.mark.parametrize(
    "text",
    [
        PAIRS,
        "Origin;Destination;Distance (km)\nT;D;20\nA;T;12,5\nB;T;3\nA;D;99\nT;A;14\n",
        ",T,D\nA,12.5,\nB,3,\nT,-,20\n",
        "Road distances\nkm;T;D\nA;12,5;9\nB;3;9\nT;0;20\n",
        "from,A,B,T,D\nA,0,1,12.5,9\nB,1,0,3,9\nT,13,4,0,20\nD,9,9,21,0\n",
    ],
)
def test_pairs_and_matrices(tmp_path, text):
    assert distances(tmp_path, text) == (ROUTES, "")


def test_the_way_back_stands_in_and_is_told(tmp_path):
    routes, warnings = distances(tmp_path, ",A,B,D\nT,12.5,3,20\n")
    assert routes == ROUTES and "way back" in warnings


@pytest.mark.parametrize(
    "text", ["from,to,Distance (m)\nA,T,12500\nB,T,3000\nT,D,20000\n", "metres,T,D\nA,12500,\nB,3000,\nT,,20000\n"]
)
def test_metres_need_a_factor(tmp_path, text):
    assert "scale = { distance_km" in refusal(distances, tmp_path, text)
    assert distances(tmp_path, text, scale={"distance_km": 0.001})[0] == ROUTES


def test_a_missing_pair_is_no_route_and_not_zero(tmp_path):
    routes, warnings = distances(tmp_path, PAIRS + "Z,T,5\n", [*POINTS, ("disposal", "E")])
    assert routes == ROUTES
    assert "no route: T to E" in warnings and 'no such hospital or site: "Z"' in warnings


def test_a_hospital_and_a_site_may_share_an_id(tmp_path):
    points = [("generators", "1"), ("treatment", "1"), ("disposal", "2")]
    expected = [["gt", "1", "1", 4], ["td", "1", "2", 9]]
    assert distances(tmp_path, "from,to,km\n1,1,4\n1,2,9\n", points)[0] == expected
    assert distances(tmp_path, ",1,2\n1,4,9\n", points)[0] == expected

    points[2] = ("recycling", "2")
    assert "column `leg`" in refusal(distances, tmp_path, "from,to,km\n1,1,4\n1,2,9\n", points)
    routes, _ = distances(tmp_path, "leg,from,to,km\n,1,1,4\ngr,1,2,9\nTR,1,2,7\n", points)
    assert routes == [["gt", "1", "1", 4], ["gr", "1", "2", 9], ["tr", "1", "2", 7]]


def test_a_matrix_whose_ids_are_numbers(tmp_path):
    points = [*(("generators", n) for n in "1234"), ("treatment", "1"), ("treatment", "2")]
    routes, _ = distances(tmp_path, ",1,2\n1,3,4\n2,9,9\n3,1,2\n4,9,9\n", points)
    assert [route[3] for route in routes] == [3, 4, 9, 9, 1, 2, 9, 9]
    assert "no distance to any" in refusal(distances, tmp_path, ",1,2,3,4\n1,3,9,1,9\n2,4,9,2,9\n", points)


def test_a_hospitals_distance_to_a_landfill_is_not_taken_for_its_namesakes(tmp_path):
    points = [("generators", "1"), ("generators", "B"), ("treatment", "1"), ("disposal", "D")]
    assert "column `leg`" in refusal(distances, tmp_path, ",1,D\n1,4,9\nB,5,7\n", points)


def test_the_diagonal_of_a_matrix_is_not_the_way_from_a_hospital_to_its_namesake(tmp_path):
    points = [("generators", "1"), ("treatment", "1"), ("disposal", "2")]
    assert "repeated" in refusal(distances, tmp_path, ",1,2\n1,4,8\n1,0,9\n", points)
    assert "0 km" in distances(tmp_path, ",1,2\n1,0,9\n", points)[1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        (PAIRS.replace("B,T,3", "B,T,"), "no distance to any treatment site: B"),
        (PAIRS + "A,T,13\n", "row 5: The pair is repeated"),
        (PAIRS.replace("20", "9999"), "row 4"),
        (PAIRS.replace("20", "-3"), "row 4"),
        (PAIRS.replace("km", "minutes"), "no column for distance_km"),
        ("leg,from,to,km\ntd,A,T,1\n", "does not fit"),
    ],
)
def test_faults_are_named(tmp_path, text, expected):
    assert expected in refusal(distances, tmp_path, text)


def test_population_from_density():
    hospitals = pd.DataFrame({"hospital_id": ["1", "2"], "density_per_km2": [1000, math.nan]})
    sites = pd.DataFrame({"site_id": ["1", "D"], "density_per_km2": [5898, 102]})
    routes = pd.DataFrame(
        [["gt", "1", "1", 10, math.nan], ["gt", "2", "1", 5, 777], ["td", "1", "D", 0, math.nan]],
        columns=["leg", "origin_id", "destination_id", "distance_km", "population_within_corridor"],
    )
    at_sites, on_routes = population_from_density(hospitals, sites, routes, settings_for(**NO_MAP))
    assert list(at_sites) == pytest.approx([28.27433 * 5898, 28.27433 * 102])  # a disc of 3 km
    assert list(on_routes) == pytest.approx([18.01062 * 3449, 777, 2.01062 * 3000])  # 1.6 km wide, with round ends

    unstated = routes.drop(columns="population_within_corridor")
    assert "unknown: 2" in refusal(population_from_density, hospitals, sites, unstated, settings_for(**NO_MAP))


def placed(folder, text, swapped=False, **source):
    """At 50° north, the plant is 2.868 km from A and 28.68 km from B, and the tip 0.717 km beyond it."""
    write(folder / "km.csv", f"from,to,distance\n{text}")
    points = pd.DataFrame(POINTS, columns=["kind", "id"]).assign(
        name=["Ash", "Elm", "T", "D"], lon=[10, 9.64, 10.04, 10.05], lat=50.0
    )
    if swapped:
        points.loc[:1, ["lon", "lat"]] = points.loc[:1, ["lat", "lon"]].to_numpy()
    settings = settings_for(**NO_MAP | {"distances": {"path": "km.csv", **source}})
    frame, warnings = read_distances(settings, folder, points)
    return list(frame.distance_km), told(warnings)


@pytest.mark.parametrize("to_b", [28_680, 8_999])
def test_distances_in_metres_with_no_unit(tmp_path, to_b):
    text = f"A,T,2867.83\nB,T,{to_b}\nT,D,716.96\n"
    assert "look like metres: set `scale = { distance_km = 0.001 }`" in refusal(placed, tmp_path, text)
    assert placed(tmp_path, text, scale={"distance_km": 0.001})[0] == pytest.approx([2.86783, to_b / 1000, 0.71696])


def test_distances_in_miles(tmp_path):
    text = "A,T,2\nB,T,21\nT,D,0.5\n"
    assert "look like miles" in refusal(placed, tmp_path, text)
    assert "times the straight lines" in placed(tmp_path, text, scale={"distance_km": 1})[1]


def test_single_distances_against_their_coordinates(tmp_path):
    assert placed(tmp_path, "A,T,7.3\nB,T,29\nT,D,1\n")[1] == ""
    assert "row 3: Used, though the distance is shorter than" in placed(tmp_path, "A,T,3\nB,T,3.5\nT,D,1\n")[1]
    assert "A (Ash) to T 350 km against 2.9" in placed(tmp_path, "A,T,350\nB,T,35\nT,D,1\n")[1]


def test_distances_show_swapped_columns(tmp_path):
    assert "longitude and latitude are swapped" in refusal(placed, tmp_path, "A,T,3\nB,T,35\nT,D,1\n", swapped=True)


def test_a_zero_between_places_that_lie_apart_is_refused(tmp_path):
    assert "cannot be 0 km apart: B" in refusal(placed, tmp_path, "A,T,3\nB,T,0\nT,D,1\n")
    assert "The route is 0 km long" in placed(tmp_path, "A,T,3\nB,T,30\nT,D,0\n")[1]


def tour_distances(folder, name, to_plant_km, **coordinates):
    points = pd.DataFrame({"id": [*"ABC", "plant"], "kind": ["generators"] * 3 + ["treatment"], **coordinates})
    routes = pd.DataFrame({"leg": "gt", "origin_id": [*"ABC"], "destination_id": "plant", "distance_km": to_plant_km})
    return read_tour_distances(TableSource(path=name), folder, points, routes)


def test_a_matrix_filled_with_zeros_is_refused():
    message = refusal(tour_distances, CASES, "matrix-filled-with-zeros.csv", [10, 40, 70])
    assert "cannot be 0 km apart, 6 in all" in message and "A to C, at least 60 km" in message


@pytest.mark.parametrize(
    ("pairs", "coordinates", "expected"),
    [
        ("A,B,9\nB,A,0\n", {}, "B to A, at least 9 km"),
        ("plant,A,0\n", {}, "plant to A, at least 10 km"),
        ("A,B,0\n", {"lon": [0, 0.1, 0, 0], "lat": 0}, "A to B, at least 11.1 km"),
    ],
)
def test_a_zero_is_held_against_the_way_back_and_the_coordinates(tmp_path, pairs, coordinates, expected):
    write(tmp_path / "km.csv", f"from,to,km\n{pairs}")
    assert expected in refusal(tour_distances, tmp_path, "km.csv", [10, 10, 10], **coordinates)


def test_two_hospitals_may_share_a_campus(tmp_path):
    write(tmp_path / "km.csv", "from,to,km\nA,B,0\nA,C,4\nB,C,4\n")
    km, _, [warning] = tour_distances(tmp_path, "km.csv", [10, 10.2, 12])
    assert km[0, 1] == 0 and "0 km between the two places: A to B" in warning.message
