import json

import numpy as np
import pytest
import shapely
from pyproj import Geod

from hw_pipeline.geo import route_checks
from hw_pipeline.geo.network import RoadNetwork
from hw_pipeline.geo.routes import Routes, find_routes
from hw_pipeline.geo.travel import travel_between
from hw_pipeline.problems import InputError
from hw_pipeline.study.settings.roads import RoadSettings
from tests.pipeline.geo.maps import box, degrees, lengths, points

SQUARE = (0, 0), (1000, 0), (1000, 1000), (0, 1000), (0, 0)
FOR_ACCESS = "access=destination"


def test_a_route_includes_both_access_legs(town):
    routes = town.road(*SQUARE).routes({"h": (300, -40), "t": (1070, 600)})
    assert lengths(routes.table) == {("h", "t"): 40 + 700 + 600 + 70}
    assert routes.snaps["snap_distance_m"].tolist() == pytest.approx([40, 70], abs=0.02)
    expected = [degrees(*place) for place in [(300, -40), (300, 0), (1000, 0), (1000, 600), (1070, 600)]]
    assert shapely.get_coordinates(routes.geometry([0])) == pytest.approx(np.array(expected), abs=2e-7)


def test_snaps_to_a_long_edge_although_another_road_has_nearer_nodes(town):
    town.road((0, 0), (8000, 0), (8000, 150), (4010, 150), (3990, 150))
    assert town.metres((4000, 70), (0, 0)) == 70 + 4000


def test_points_on_one_edge(town):
    places = {"h1": (200, -10), "h2": (900, -10), "h3": (600, 30), "t": (600, -20)}
    assert lengths(town.road(*SQUARE).routes(places).table) == {("h1", "t"): 430, ("h2", "t"): 330, ("h3", "t"): 50}


@pytest.mark.parametrize(("oneway", "expected"), [("yes", (400, 3700)), ("-1", (3600, 300))])
def test_points_on_one_one_way_edge(town, oneway, expected):
    routes = town.road(*SQUARE, extra=f"oneway={oneway}").routes({"h1": (200, 0), "h2": (900, 0), "t": (600, 0)})
    assert tuple(lengths(routes.table).values()) == expected


def test_a_plant_at_the_hospital_has_a_route_of_no_length(town):
    routes = town.road(*SQUARE).routes({"h": (0, 0), "t": (0, 0)})
    assert lengths(routes.table) == {("h", "t"): 0}
    assert routes.geometry([0])[0].length < 1e-9


@pytest.mark.parametrize("oneway", ["yes", "-1"])
def test_a_point_beside_a_one_way_dead_end_snaps_to_a_road_that_it_can_use(town, oneway):
    town.road(*SQUARE).road((1000, 0), (1300, 0), extra=f"oneway={oneway}")
    assert town.metres((1300, 10), (1000, 500)) == 300 + 490


def test_a_stray_fragment_is_ignored_unless_the_setting_keeps_it(town):
    town.road(*SQUARE).road((490, 200), (510, 200))  # 20 m of 4,000
    assert town.metres((500, 190), (0, 0)) == 190 + 500
    assert town.metres((500, 190), (0, 0), min_piece_share=0.004) is None


def test_islands_have_routes_of_their_own(town):
    town.road(*SQUARE).road((20_000, 0), (20_500, 0))
    routes = town.routes({"h1": (0, 0), "t1": (800, 0), "h2": (20_000, 0), "t2": (20_300, 0)})
    assert lengths(routes.table) == {("h1", "t1"): 800, ("h2", "t2"): 300}
    assert town.warnings == ""


def test_a_site_that_nothing_reaches_is_named(town):
    town.road(*SQUARE).road((20_000, 0), (20_500, 0))
    routes = town.routes({"h": (0, 0), "t": (20_300, 0)})
    assert routes.table.empty
    assert len(routes.geometry([])) == 0
    assert "places.csv: Site t has no road route" in town.warnings


def test_a_ferry_joins_islands_but_nobody_boards_at_sea(town):
    town.road((0, 0), (1000, 0)).road((301_000, 0), (302_000, 0)).way("route=ferry", (1000, 0), (301_000, 0))
    assert town.metres((0, 0), (302_000, 0)) is None
    assert town.metres((0, 0), (302_000, 0), ferries=True) == 302_000
    assert town.routes({"h": (1400, 0), "t": (0, 0)}, ferries=True).snaps["snap_distance_m"][0] == pytest.approx(
        400, abs=0.1
    )


def test_every_leg_runs_in_its_own_direction(town):
    places = {"h": (100, 0), "t": (300, 0), "r": (200, 0), "d": (700, 0)}
    table = town.road(*SQUARE, extra="oneway=yes").routes(places).table
    assert table["leg"].tolist() == ["gt", "gr", "tr", "td", "rd"]
    assert lengths(table) == {("h", "t"): 200, ("h", "r"): 100, ("t", "r"): 3900, ("t", "d"): 400, ("r", "d"): 500}


def test_a_hospital_and_a_site_may_share_an_id(town):
    town.road(*SQUARE).metres((0, 0), (0, 0))
    shared = points(h=(100, 0), t=(300, 0), d=(900, 0)).assign(id=["007", "007", "8"])
    table = find_routes(town.network, shared, RoadSettings(path="roads.osm"))[0].table
    assert lengths(table) == {("007", "007"): 200, ("007", "8"): 600}


class TestRoadsForAccess:
    @pytest.mark.parametrize(
        "tags", [FOR_ACCESS, "hazmat=delivery", "maxweight=3.5|maxweight:conditional=none @ destination"]
    )
    def test_serve_the_ends_of_a_trip_and_not_its_middle(self, town, tags):
        town.shortcut(f"highway=residential|{tags}")
        routes = town.routes({"h1": (0, 0), "h2": (900, 0), "t1": (2000, 0), "t2": (1200, 0)})
        assert lengths(routes.table) == {("h1", "t1"): 3000, ("h1", "t2"): 1200, ("h2", "t1"): 1100, ("h2", "t2"): 300}

    def test_are_no_shortcut_for_a_trip_that_starts_at_their_mouth(self, town):
        assert town.shortcut(f"highway=residential|{FOR_ACCESS}").metres((500, 0), (1500, 0)) == 2000

    def test_an_origin_on_one_does_not_open_another(self, town):
        town.shortcut(f"highway=residential|{FOR_ACCESS}").road((0, 0), (-300, 0), extra=FOR_ACCESS)
        assert town.metres((-300, 0), (2000, 0)) == 300 + 3000

    def test_lead_to_an_untagged_yard_behind_them(self, town):
        town.road(*SQUARE).road((1000, 0), (1500, 0), extra=FOR_ACCESS).road((1500, 0), (1700, 0))
        assert town.metres((0, 0), (1700, 0)) == town.metres((1700, 0), (0, 0)) == 1700

    def test_do_not_join_two_towns(self, town):
        town.road(*SQUARE).road((1000, 0), (1500, 0), extra=FOR_ACCESS).road((1500, 0), (5000, 0))
        assert town.metres((0, 0), (5000, 0)) is None

    def test_may_be_all_there_is(self, town):
        assert town.road(*SQUARE, extra=FOR_ACCESS).metres((0, 0), (1000, 300)) == 1300


class TestPrivateRoads:
    @pytest.fixture
    def estate(self, town):
        """A drive leads from the square to (2000, 0), and so does a street for access, round by the south."""
        town.road(*SQUARE).road((1000, 0), (1500, 0), (2000, 0), extra="access=private")
        return town.road((1000, 0), (1000, -300), (2000, -300), (2000, 0), extra=FOR_ACCESS)

    def test_serve_the_place_that_they_lead_to(self, estate):
        assert estate.metres((0, 0), (1500, 10)) == estate.metres((1500, 10), (0, 0)) == 1510

    def test_are_no_shortcut_for_a_place_that_has_another_way(self, estate):
        assert estate.metres((0, 0), (2000, -100)) == estate.metres((2000, -100), (0, 0)) == 1000 + 300 + 1000 + 200


class TestGates:
    @pytest.mark.parametrize("tags", ["tunnel=yes", "bridge=viaduct", "motorroad=yes", "highway=motorway_link"])
    def test_none_opens_on_a_tunnel_bridge_or_motorway_while_another_road_is_in_reach(self, town, tags):
        town.road((0, 0), (2000, 0)).road((0, 0), (0, 100), (2000, 100), (2000, 0), extra=tags)
        assert town.metres((1000, 90), (0, 0)) == 90 + 1000
        assert town.metres((1000, 90), (0, 0), max_access_m=50) == 10 + 1000 + 100


class TestFerries:
    @pytest.fixture
    def isle(self, town):
        """20 m of road, 2 km south of the square."""
        return town.road(*SQUARE).road((0, -2000), (20, -2000))

    @pytest.mark.parametrize("pier_m", [0, 150])
    @pytest.mark.parametrize(
        ("tags", "settings", "remedy"),
        [
            ("", {}, "set [roads] ferries = true"),
            ("hazmat=no", {"ferries": True}, "check the ferry's tags"),
            ("", {"ferries": True, "avoid_ways": [3]}, "what is avoided"),
        ],
    )
    def test_a_place_beyond_a_closed_one_is_not_joined_across_the_water(self, isle, pier_m, tags, settings, remedy):
        isle.way(f"route=ferry|{tags}", (0, 0), (0, pier_m - 2000))
        assert isle.metres((20, -2000), (500, 0), **settings) is None
        assert "Hospital h is cut off from the main road network by a ferry" in isle.warnings
        assert "(way 3)" in isle.warnings and remedy in isle.warnings

    def test_a_hospital_beyond_a_closed_one_is_told_even_if_a_plant_could_be_built_there(self, isle):
        isle.way("route=ferry", (0, 0), (0, -2000))
        isle.routes({"h1": (0, -2000), "t1": (0, -2000), "h2": (500, 0), "t2": (1000, 0)})
        assert isle.warnings.count("is cut off") == 1 and "Hospital h1 is cut off" in isle.warnings

    def test_a_fragment_in_the_harbour_is_no_island(self, town):
        town.road(*SQUARE).road((0, -90), (20, -90)).way("route=ferry", (0, -100), (0, -9000))
        assert town.metres((0, -80), (500, 0)) == 80 + 500

    @pytest.mark.parametrize("ramp", ["service=driveway", "access=customers", "access=private"])
    def test_the_ramps_may_be_for_access_only(self, town, ramp):
        town.road(*SQUARE).road((0, -2200), (3000, -2200)).way("route=ferry", (0, -100), (0, -2100))
        town.road((0, 0), (0, -100), extra=ramp).road((0, -2100), (0, -2200), extra=ramp)
        there, back = (500, 0), (3000, -2200)
        assert town.metres(there, back, ferries=True) == town.metres(back, there, ferries=True) == 500 + 2200 + 3000

    @pytest.mark.parametrize(("duration", "minutes"), [("", 6), ("25", 25), ("1:10", 70), ("PT1H5M", 65)])
    def test_take_their_stated_time_and_a_quarter_of_an_hour_to_board(self, isle, duration, minutes):
        isle.way(f"route=ferry|duration={duration}", (0, 0), (0, -700), (0, -2000))
        table = isle.routes({"h": (0, -2000), "t": (1000, 0)}, ferries=True).table
        assert table["minutes"].item() == pytest.approx(15 + minutes + 3, abs=0.001)


class TestTime:
    @pytest.fixture
    def bypass(self, town):
        """2 km of street at 20 km/h, or 3 km round by a main road at 55 km/h, which is 27 km/h on the way back."""
        main_road = "highway=primary|maxspeed:backward=30"
        return town.road((0, 0), (2000, 0)).way(main_road, (0, 0), (0, 500), (2000, 500), (2000, 0))

    @pytest.mark.parametrize(("route_by", "km", "minutes"), [("distance", 2, 6), ("time", 3, 180 / 55)])
    def test_prefers_main_roads(self, bypass, route_by, km, minutes):
        table = bypass.routes({"h": (-100, 0), "t": (2000, 0)}, route_by=route_by).table
        assert table[["distance_km", "minutes"]].to_numpy()[0] == pytest.approx([km + 0.1, minutes + 6 / 40], abs=1e-4)

    def test_between_all_places_in_both_directions(self, bypass):
        bypass.road((0, 9000), (2000, 9000)).metres((0, 0), (0, 0))
        places = points(h1=(-100, 0), h2=(2000, 0), h3=(0, 9000), t=(-100, 0))
        travel = travel_between(bypass.network, places, RoadSettings(path="", route_by="time"), default_kmh=6)
        no = np.inf
        expected_km = [[0, 3.1, no, 0], [2.1, 0, no, 2.1], [no, no, 0, no], [0, 3.1, no, 0]]
        assert travel.km == pytest.approx(np.array(expected_km), abs=1e-4)
        assert (travel.minutes[0, 1], travel.minutes[1, 0]) == pytest.approx((1 + 180 / 55, 6 + 1), abs=1e-3)
        lines = travel.routes([1, 0, 1], [0, 1, 3]).geometry([0, 1, 2])
        assert [round(Geod(ellps="WGS84").geometry_length(line)) for line in lines] == [2100, 3100, 2100]
        assert lines[1].coords[0] == pytest.approx(degrees(-100, 0))
        with pytest.raises(ValueError, match="no route"):
            travel.routes([0], [2])


def test_each_route_knows_the_restrictions_on_it_that_were_not_applied(town):
    town.road((0, 0), (1000, 0), extra="ford=yes").road((1000, 0), (2000, 0)).road(
        (2000, 0), (3000, 0), extra="width=2"
    )
    routes = town.routes({"h1": (0, 0), "h2": (1000, 0), "t": (2000, 0)})
    assert routes.meets_unapplied().tolist() == [True, False]
    assert routes.unapplied_on([0, 1]).to_numpy().tolist() == [[1, "ford=yes"]]
    assert routes.unapplied_on([1]).empty


class TestAccessLegs:
    def test_a_long_one_warns(self, town):
        assert town.road(*SQUARE).metres((500, -800), (0, 0)) == 1300
        assert "places.csv: Hospital h lies 0.80 km" in town.warnings
        town.metres((500, -800), (0, 0), warn_access_m=900)
        assert town.warnings == ""

    def test_all_past_the_limit_are_named(self, town):
        town.road(*SQUARE)
        with pytest.raises(InputError) as caught:  # the second is a quarter of the way round the equator
            town.routes({"h1": (500, -5100), "h2": (-10_018_754, 0), "t": (0, 0)})
        first, second = map(str, caught.value.problems)
        assert "h1 lies 5.10 km" in first
        assert "max_access_m" in first
        assert "h2 lies 10,018.75 km" in second
        assert town.metres((500, -5100), (0, 0), max_access_m=6000) == 5600

    def test_many_past_the_limit_are_one_error_that_suggests_a_bbox(self, town):
        places = {f"h{n}": (0, -6000 - 1000 * n) for n in range(40)}
        with pytest.raises(InputError) as caught:
            town.road(*SQUARE).routes(places | {"t": (0, -7000)})
        hospitals, site = map(str, caught.value.problems)
        assert "40 hospitals lie more than 5 km" in hospitals
        assert "h0 (6.0 km), h1 (7.0 km)" in hospitals and "and 30 more" in hospitals and "[area] bbox" in hospitals
        assert "Site t lies 7.00 km" in site and "`where`" in site and "bbox" not in site

    def test_a_point_with_no_place_is_named(self, town):
        with pytest.raises(InputError, match="Site t has no valid longitude"):
            town.road(*SQUARE).routes({"h": (0, 0), "t": (np.nan, 0)})


class TestAreasToAvoid:
    def test_close_a_road_that_crosses_them_between_its_nodes(self, town):
        assert town.shortcut("highway=primary").there_and_back(avoid=town.areas(box(700, -20, 720, 20))) == (3000, 3000)
        assert town.warnings == ""

    def test_may_declare_a_projection(self, town):
        x = 30 * 111_319.491  # on the equator, Web Mercator's metres are true
        document = shapely.geometry.mapping(shapely.box(x + 700, -20, x + 720, 20))
        document["crs"] = {"type": "name", "properties": {"name": "urn:ogc:def:crs:EPSG::3857"}}
        (town.folder / "a.json").write_text(json.dumps(document))
        assert town.shortcut("highway=primary").there_and_back(avoid="a.json") == (3000, 3000)

    def test_one_that_touches_no_road_warns(self, town):
        assert town.shortcut("highway=primary").there_and_back(avoid=town.areas(box(0, 900, 9, 909))) == (2000, 2000)
        assert "touch no road, such as feature 1" in town.warnings

    def test_a_point_inside_one_warns(self, town):
        town.road(*SQUARE).metres((500, -100), (0, 0), avoid=town.areas(box(400, -200, 600, -50)))
        assert "Hospital h joins the roads by a straight line that enters an area" in town.warnings

    def test_every_feature_that_is_no_area_is_named(self, town):
        point = {"type": "Feature", "geometry": {"type": "Point", "coordinates": [30, 0]}}
        avoid = town.areas(point, box(0, 0, 1, 1), {"type": "Feature", "geometry": None}, box(0, 0, 9e7, 9e7))
        with pytest.raises(InputError) as caught:
            town.road(*SQUARE).metres((0, 0), (0, 0), avoid=avoid)
        assert [problem.message[:9] for problem in caught.value.problems] == ["Feature 1", "Feature 3", "Feature 4"]


class TestLowExposure:
    """The road along y = 0 is 4 km and crowded. Round by y = 400 is 4.8 km and quieter, by y = 1000 6 km and empty."""

    @pytest.fixture
    def find(self, town):
        town.road((0, 0), (4000, 0))
        for y in (400, 1000):
            town.road((0, 0), (0, y), (4000, y), (4000, 0))

        def people_near(x_m, y_m, crs_wkt):  # the study's map is centred on (2000, 0), give or take its rounding
            return np.select([np.abs(y_m) < 1, np.abs(y_m - 400) < 1], [9000.0, 2000.0], 0.0)

        def find(places=None, people_near=people_near, **options):
            places = places or {"h": (0, 0), "t": (4000, 0)}
            return town.routes(places, route_by="exposure", people_near=people_near, **options)

        return find

    @pytest.mark.parametrize(("cap", "expected"), [(0, 4000), (0.19, 4000), (0.21, 4800), (0.49, 4800), (0.51, 6000)])
    def test_takes_the_emptiest_road_within_the_cap(self, find, cap, expected):
        routes = find(max_detour=cap)
        assert lengths(routes.table) == {("h", "t"): expected}
        assert lengths(routes.shortest.table) == {("h", "t"): 4000}
        assert Geod(ellps="WGS84").geometry_length(routes.geometry([0])[0]) == pytest.approx(expected, abs=0.1)

    def test_each_route_to_one_plant_has_its_own_cap(self, find):
        routes = find({"h1": (0, 0), "h2": (300, 0), "t": (4000, 0)}, max_detour=0.25)
        assert lengths(routes.table) == {("h1", "t"): 4800, ("h2", "t"): 3700}  # h2 would need 5,100 m, or 38%

    @pytest.mark.parametrize("density", [0.0, 500.0, np.nan])
    def test_makes_no_detour_that_spares_nobody(self, find, density):
        routes = find(people_near=lambda x_m, y_m, crs_wkt: np.full(len(x_m), density), max_detour=1)
        assert lengths(routes.table) == {("h", "t"): 4000}

    def test_asks_for_people_only_where_a_route_could_go(self, find, town):
        def people_near(x_m, y_m, crs_wkt):
            asked.extend(np.hypot(x_m, y_m))
            return np.where(np.abs(y_m) < 1, 9000.0, 0.0)

        asked = []
        town.road((4000, 1000), (4000, 900_000), (900_000, 900_000))  # the rest of the country
        assert lengths(find(people_near=people_near, max_detour=0.25).table) == {("h", "t"): 4800}
        assert max(asked) < 2500  # no route of 5 km gets further from the middle

    def test_roads_far_beyond_the_raster_change_no_route(self, find, town):
        def people_near(x_m, y_m, crs_wkt):
            return np.select([np.abs(y_m) < 1, y_m < 2000], [9000.0, 2000.0], np.nan)

        near_only = lengths(find(people_near=people_near).table)
        town.road((4000, 1000), (4000, 900_000))
        assert lengths(find(people_near=people_near).table) == near_only == {("h", "t"): 4800}

    def test_with_no_route_at_all_asks_for_nobody(self, find, town):
        town.road((0, 5000), (4000, 5000))
        routes = find({"h": (0, 0), "t": (0, 5000)}, people_near=lambda *_: pytest.fail("asked"))
        assert routes.table.empty and routes.shortest.table.empty

    def test_a_detour_can_be_taken_back(self, find):
        assert lengths(find().without_detours([True]).table) == {("h", "t"): 4000}
        assert lengths(find().without_detours([False]).table) == {("h", "t"): 4800}

    def test_survives_saving(self, find, tmp_path):
        routes = find()
        routes.save(tmp_path / "saved")
        loaded = Routes.load(tmp_path / "saved")
        assert loaded.table.equals(routes.table)
        assert loaded.snaps.equals(routes.snaps)
        assert loaded.shortest.geometry([True])[0].equals(routes.shortest.geometry([0])[0])


def test_a_network_survives_saving_and_draws_each_road_once(town):
    town.way("highway=primary", (0, 0), (500, 0), (1000, 0)).road((1000, 0), (1000, 700), (9000, 700), (9900, 700))
    town.metres((0, 0), (0, 0), avoid=town.areas(box(9500, 0, 9600, 900)))
    town.network.save(town.folder / "saved")
    network = RoadNetwork.load(town.folder / "saved")
    assert (network.node_count, network.edge_count) == (5, 4)
    assert network.avoided.equals(town.network.avoided)
    lines, road_classes = network.lines((*degrees(-10, -10), *degrees(2000, 100)))
    assert [round(Geod(ellps="WGS84").geometry_length(line)) for line in lines] == [1000, 700]
    assert road_classes.tolist() == [2, 5]
    assert len(network.lines((0, 0, 1, 1))[0]) == 0


@pytest.mark.parametrize("limit", ["MAX_PAIRS", "MAX_FOREST_VERTICES"])
def test_limits(town, monkeypatch, limit):
    monkeypatch.setattr(route_checks, limit, 2)
    with pytest.raises(InputError, match=r"limit .*\b2\b"):
        town.road(*SQUARE).routes({"h1": (0, 0), "h2": (5, 0), "t": (900, 0), "d": (0, 900)})


def test_a_study_too_wide_for_one_map(town):
    town.road((0, 0), (1_500_000, 0), (5_000_000, 0))
    assert town.metres((0, 0), (1_500_000, 0)) == 1_500_000
    assert "so wide" in town.warnings
    with pytest.raises(InputError, match="so wide"):
        town.metres((0, 0), (5_000_000, 0))
