"""Which ways a truck takes. The shortcut is 2,000 m and the way round 3,000 m."""

import math

import pytest

from hw_pipeline.geo.network import Access
from hw_pipeline.ingest.roads.measures import metres, tonnes
from hw_pipeline.ingest.roads.tags import TagRules
from hw_pipeline.study.settings.roads import RoadSettings
from tests.pipeline.geo import maps

OPEN, CLOSED, EAST_ONLY, WEST_ONLY = (2000, 2000), (3000, 3000), (2000, 3000), (3000, 2000)
ROAD = "highway=primary|"


@pytest.mark.parametrize(
    "tags",
    [
        *(f"highway={kind}" for kind in ["footway", "cycleway", "steps", "busway", "construction", "track"]),
        "highway=pedestrian|hgv=yes",
        "waterway=river",
        "route=ferry|motor_vehicle=yes",
        "highway=service|service=emergency_access",
        "highway=service|service=parking_aisle",
        *(
            ROAD + tags
            for tags in [
                "access=private",
                "access=no",
                "access=No ",
                "access=no|motorcar=yes",
                "access=yes|hgv=no",
                "vehicle=no",
                "motor_vehicle=agricultural",
                "motorcar=no",
                "hgv=no",
                "hgv=destination",
                "hgv=designated|hazmat=no",
                "hazmat=destination",
                "hazmat:water=no",
                "hazmat:B=no",
                "hazmat:adr_tunnel_cat=E",
                "maxweight=7.5",
                "maxweight=7,5 t",
                "maxweightrating:hgv=7500 kg",
                "maxaxleload=6",
                "maxheight=3",
                "maxheight:physical=10'6\"",
                "maxwidth=2.2",
                "maxlength=6",
                "hgv:conditional=no @ (weight>7.5)",
                "hgv:conditional=no @ weight>=12",
                "area=yes",
                "disused=yes",
                "oneway=reversible",
            ]
        ),
    ],
)
def test_goes_round(town, tags):
    assert town.shortcut(tags).there_and_back() == CLOSED


@pytest.mark.parametrize(
    "tags",
    [
        "highway=service",
        "highway=living_street",
        "highway=motorway_link",
        "highway=motorway|oneway=no",
        "highway=track|motor_vehicle=yes",
        *(
            ROAD + tags
            for tags in [
                "access=no|hgv=yes",
                "access=private|motor_vehicle=permissive",
                "motor_vehicle=agricultural;yes",
                "motorcar=no|hgv=designated",
                "hazmat=designated",
                "hazmat:adr_tunnel_cat=A",
                "maxweight=12",
                "maxweight=14 st",
                "maxheight=default",
                "maxheight=12'",
                "hgv:conditional=no @ (weight>12)",
                "tunnel=yes",
                "oneway=alternating",
                "oneway=yes|oneway:hgv=no",
            ]
        ),
    ],
)
def test_takes_the_shortcut(town, tags):
    assert town.shortcut(tags).there_and_back() == OPEN
    assert town.warnings == ""


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        (ROAD + "oneway=yes", EAST_ONLY),
        (ROAD + "oneway=-1", WEST_ONLY),
        ("highway=motorway", EAST_ONLY),
        (ROAD + "junction=roundabout", EAST_ONLY),
        (ROAD + "junction=circular", EAST_ONLY),
        (ROAD + "junction=roundabout|oneway=no", OPEN),
        (ROAD + "hgv:forward=no", WEST_ONLY),
        (ROAD + "maxweight:backward=3.5", EAST_ONLY),
        (ROAD + "hazmat:E:forward=no", WEST_ONLY),
        (ROAD + "hgv:lanes:backward=no¦no", EAST_ONLY),
        (ROAD + "hgv=no|hgv:forward=yes", EAST_ONLY),
        (ROAD + "oneway:conditional=-1 @ (weight>7.5)", WEST_ONLY),
    ],
)
def test_direction(town, tags, expected):
    assert town.shortcut(tags).there_and_back() == expected


@pytest.mark.parametrize(
    ("tags", "settings", "expected"),
    [
        ("route=ferry", {"ferries": True}, OPEN),
        ("route=ferry|foot=yes|motorcar=yes", {"ferries": True}, OPEN),
        ("route=ferry|foot=yes", {"ferries": True}, CLOSED),
        ("route=ferry|ferry=cycleway", {"ferries": True}, CLOSED),
        ("route=ferry|ferry=footway|hgv=yes", {"ferries": True}, OPEN),
        ("route=ferry|ferry=secondary", {"ferries": True}, OPEN),
        ("route=ferry|hazmat=no", {"ferries": True}, CLOSED),
        (ROAD + "tunnel=yes", {"tunnels": False}, CLOSED),
        (ROAD + "hazmat:tunnel_cat=C", {"tunnel_code": "C"}, CLOSED),
        (ROAD + "hazmat:tunnel_cat=C", {"tunnel_code": "D"}, OPEN),
        (ROAD + "hazmat:B=no|hazmat:C=no|hazmat:D=no", {"tunnel_code": "D"}, CLOSED),
        (ROAD + "hazmat:B=no|hazmat:C=no|hazmat:D=no", {"tunnel_code": "E"}, OPEN),
        (ROAD + "hazmat:E=no", {"tunnel_code": "none"}, OPEN),
        (ROAD + "hazmat:water=no", {"water_polluting": False}, OPEN),
        (ROAD + "maxweight=7.5", {"vehicle": {"weight_t": 7.5}}, OPEN),
        (ROAD + "maxweight=20", {"vehicle": {"weight_t": 26}}, CLOSED),
        (ROAD + "maxheight=3.8", {"vehicle": {"height_m": 4}}, CLOSED),
        (ROAD + "maxweightrating=16", {}, OPEN),
        (ROAD + "maxweightrating=16", {"vehicle": {"rated_weight_t": 18}}, CLOSED),
        (ROAD + "maxweight=16", {"vehicle": {"rated_weight_t": 18}}, OPEN),
        (ROAD + "hazmat:tunnel_cat=D", {"tunnel_code": "(D/E)"}, CLOSED),
        (ROAD + "hazmat:tunnel_cat=C", {"tunnel_code": "D/E"}, OPEN),
        (ROAD + "hazmat:tunnel_cat=E", {"tunnel_code": "(-)"}, OPEN),
        (ROAD, {"avoid_ways": [4]}, CLOSED),
    ],
)
def test_settings(town, tags, settings, expected):
    assert town.shortcut(tags).there_and_back(**settings) == expected


@pytest.mark.parametrize(
    ("highway", "tags", "expected"),
    [
        ("primary", "barrier=bollard", CLOSED),
        ("primary", "barrier=block|access=yes", CLOSED),
        ("primary", "barrier=bollard|motor_vehicle=yes", OPEN),
        ("primary", "barrier=toll_booth", OPEN),
        ("primary", "barrier=lift_gate", OPEN),
        ("primary", "barrier=gate|access=private", CLOSED),
        ("primary", "barrier=gate|access=destination", CLOSED),
        ("primary", "barrier=gate|locked=yes", CLOSED),
        ("primary", "barrier=height_restrictor|maxheight=2.2", CLOSED),
        ("primary", "barrier=height_restrictor|maxheight=4.2", OPEN),
        ("primary", "access=no", CLOSED),
        ("primary", "maxheight=1.9", CLOSED),
        ("primary", "hazmat:E=no", CLOSED),
        ("primary", "highway=crossing|access=no", OPEN),
        ("primary", "barrier=kerb|kerb=raised|crossing=zebra|access=no", OPEN),
        ("primary", "barrier=bollard|highway=crossing", CLOSED),
        ("service", "barrier=kerb|kerb=raised", CLOSED),
        ("primary", "barrier=checkpoint", OPEN),
        ("primary", "barrier=yes", OPEN),
        ("primary", "barrier=chain", CLOSED),
        ("primary", "barrier=bollard|bollard=rising", CLOSED),
        ("service", "barrier=yes", CLOSED),
        ("service", "barrier=gate", CLOSED),
        ("service", "barrier=gate|access=yes", OPEN),
    ],
)
def test_barriers(town, highway, tags, expected):
    town.shortcut(f"highway={highway}").node_tags[1000, 0] = tags
    assert town.there_and_back() == expected


def test_drives_up_to_a_bollard_from_either_side(town):
    town.shortcut(ROAD).node_tags[1000, 0] = "barrier=bollard"
    assert town.metres((900, 0), (1100, 0)) == 400 + 2000 + 400


@pytest.mark.parametrize(
    "gate",
    [
        "barrier=gate",
        "barrier=gate|access=private",
        "barrier=gate|access=permit",
        "barrier=yes",
        "barrier=bollard|bollard=rising|access=delivery",
        "barrier=chain|access=private",
    ],
)
def test_enters_a_gate_at_the_end_of_the_trip(town, gate):
    town.road((0, 0), (2000, 0)).way("highway=service", (2000, 0), (2000, 100), (2000, 200), (2000, 300))
    town.node_tags[2000, 100] = gate
    assert town.routes({"h": (0, 0), "t": (2000, 300)}).snaps["snap_distance_m"].max() < 0.1
    assert town.metres((0, 0), (2000, 300)) == 2300


@pytest.mark.parametrize("tag", ["maxweight=heavy", "hgv:conditional=no @ (22:00-06:00)", "maxweight=7500"])
def test_a_restriction_that_is_not_applied_is_named(town, tag):
    assert town.shortcut(ROAD + tag).there_and_back() == OPEN
    assert f"{tag} (1)" in town.warnings


def judged(tags, **vehicle):
    return TagRules(RoadSettings(path="roads.osm", vehicle=vehicle)).way(maps.tags(ROAD + tags).items())


ACCESS_FROM_TAGS = {
    Access.CLOSED: [
        "maxweightrating:goods=3.5",
        "maxgcweight=7.5",
        "hgv:lanes=no¦no",
        "maxheight:lanes=3¦3.2",
        "hgv:conditional=destination @ (weight>7.5); no @ (weight>7.5)",
        "hgv:conditional=no @ (weight>7.5 AND length>6)",
        "hazmat:conditional=no @ (weight>3.5)",
        "hazmat=private",
        "hazmat=permit",
        "hgv=no|hgv:conditional=yes @ (22:00-06:00)",
        "hgv=no|hgv:conditional=yes @ (Su 06:00-22:00)",
        "hgv=no|hgv:conditional=yes @ (weight<7.5 AND 06:00-22:00)",
        "hgv=no|hgv:conditional=yes @ permit_holder",
        "maxweight=7.5|maxweight:conditional=10 @ (06:00-22:00)",
        "hgv=no|hgv:conditional=delivery @ (06:00-11:00)",
        "hgv=no|motor_vehicle:conditional=yes @ (weight>7.5)",
        "maxweight=7.5|hgv:conditional=destination @ (weight>3.5)",
        "maxweight=7.5|maxweight:conditional=10 @ destination",
        "maxweight:conditional=7.5 @ hgv",
        "ice_road=yes",
        "winter_road=yes",
        "seasonal=winter",
        "smoothness=very_horrible",
        "4wd_only=yes",
        "status=impassable",
        "hov=designated|hov:lanes=designated",
        "highway=track|motor_vehicle=yes|tracktype=grade5",
        "highway=pedestrian|motor_vehicle=private",
    ],
    Access.PRIVATE: ["access=private", "motor_vehicle=private", "access=permit", "access=residents"],
    Access.ENDS_ONLY: [
        "hazmat:B=destination",
        "maxweight=7.5|vehicle:conditional=delivery @ (weight > 7.5)",
        "maxweight=7.5|maxweight:destination=none",
        "maxweight=7.5|maxweight:conditional=none @ (destination; delivery)",
        "hgv:conditional=no @ (weight>7.5); destination @ (weight>7.5)",
        "hgv=no|hgv:conditional=yes @ delivery",
        "hgv:lanes=no¦destination",
        "highway=pedestrian|motor_vehicle=delivery",
    ],
    Access.OPEN: [
        "hgv=yes|motor_vehicle:conditional=no @ (weight>7.5)",
        "hgv=no|hgv:conditional=yes @ (weight<=12)",
        "hgv:conditional=no @ (weight>18 AND 22:00-06:00)",
        "hgv:lanes=no¦yes",
        "hgv:lanes=no¦",
        "maxheight:lanes=3¦4",
        "maxweight:bus=7.5|oneway:bicycle=yes|maxweight:signed=no",
        "hov=designated|hov:lanes=designated¦",
        "highway=busway|hgv=yes",
        "trailer=no|width=6|ford=no",
    ],
}


@pytest.mark.parametrize(("tags", "access"), [(t, a) for a, each in ACCESS_FROM_TAGS.items() for t in each])
def test_access(tags, access):
    road = judged(tags)
    assert (road.forward, road.backward, road.unapplied) == (access, access, ())


@pytest.mark.parametrize(
    "tag",
    [
        "hazmat:E:conditional=no @ (06:00-22:00)",
        "hazmat:tunnel_cat:conditional=E @ (06:00-22:00)",
        "hazmat:explosive=no",
        "hgv:conditional=no @ (weight>7.5) AND (22:00-06:00)",
        "hgv:conditional=no @ Mo-Fr 07:00-09:00; Sa 08:00-12:00",
        "hgv:lanes:conditional=no¦no @ (06:00-22:00)",
        "oneway:conditional=-1 @ (Mo-Fr 06:00-20:00)",
        "oneway=perhaps",
        "maxweight:conditional=7.5 @ (Mar-Apr)",
        "maxheight=below_default",
        "maxbogieweight=10",
        "seasonal=dry_season",
        "ford=yes",
        "width=2",
        "hgv_articulated=no",
    ],
)
def test_what_cannot_be_applied_is_kept_as_written(tag):
    road = judged(tag, length_m=16)
    assert (road.forward, road.unapplied) == (Access.OPEN, (tag.replace("¦", "|"),))


@pytest.mark.parametrize(
    ("ban", "times", "access"),
    [
        ("motor_vehicle=no", "motor_vehicle:conditional=yes @ (Mo-Fr 07:00-12:00,13:00-19:00; Sa 07:00-13:00)", "OPEN"),
        ("hazmat=no", "hazmat:conditional=yes @ Mo-Sa", "OPEN"),
        ("hgv=no", "hgv:conditional=delivery @ (05:00-02:00)", "ENDS_ONLY"),
        ("hgv=no", "hgv:conditional=yes @ (destination AND 06:00-22:00)", "ENDS_ONLY"),
        ("maxweight=7.5", "maxweight:conditional=none @ (06:00-22:00)", "OPEN"),
        ("oneway=yes", "oneway:conditional=no @ (06:00-22:00)", "OPEN"),
        ("vehicle=no|hour_off=09:00", "hour_on=08:00", "OPEN"),
    ],
)
def test_a_ban_that_is_lifted_for_the_working_day_is_a_timed_ban(ban, times, access):
    road = judged(f"{ban}|{times}")
    assert (road.forward, road.backward, road.unapplied) == (Access[access], Access[access], (times,))


@pytest.mark.parametrize(
    ("tags", "named"),
    [
        ("barrier=height_restrictor|maxheight=below_default", "maxheight=below_default"),
        ("barrier=height_restrictor", "barrier=height_restrictor"),
        ("barrier=gate|opening_hours=08:00-17:00", "opening_hours=08:00-17:00"),
        ("barrier=portcullis", "barrier=portcullis"),
        ("traffic_sign=maxweight|maxweight=3.5", "traffic_sign=maxweight"),
    ],
)
def test_a_restriction_on_a_node_that_is_not_applied_is_named(town, tags, named):
    town.shortcut(ROAD).node_tags[1000, 0] = tags
    assert town.there_and_back() == OPEN
    assert f"{named} (1)" in town.warnings


@pytest.mark.parametrize(
    ("tags", "kmh"),
    [
        ("", (55, 55)),
        ("maxspeed=100", (55, 55)),
        ("maxspeed=ES:urban", (45, 45)),
        ("maxspeed=DE:zone30", (27, 27)),
        ("maxspeed=20 mph", (28.97, 28.97)),
        ("maxspeed=50|maxspeed:hgv:backward=30", (45, 27)),
        ("maxspeed=signals|surface=gravel", (30, 30)),
        ("highway=residential|maxspeed=50", (20, 20)),
    ],
)
def test_speed(tags, kmh):
    assert (judged(tags).forward_kmh, judged(tags).backward_kmh) == pytest.approx(kmh, abs=0.01)


def test_a_truck_cannot_weigh_more_than_it_is_rated_for():
    with pytest.raises(ValueError, match="at least weight_t, which is 12"):
        judged("", rated_weight_t=7.5)


def test_a_banned_way_that_is_not_in_the_file_is_named(town):
    assert town.shortcut(ROAD).there_and_back(avoid_ways=[77]) == OPEN
    assert "avoid_ways: 77" in town.warnings


def test_counts_what_it_found(town):
    town.shortcut(ROAD + "hazmat=no").road((0, 900), (10, 900)).there_and_back()
    expected = {"usable_km": 3, "disconnected_km": 0.01, "closed_ways": 1, "hazmat_tagged_ways": 1}
    expected |= {"banned_turns": 0, "unapplied_restrictions": 0}
    assert town.network.summary == pytest.approx(expected, abs=0.001)


@pytest.mark.parametrize(
    ("read", "text", "expected"),
    [
        (tonnes, "12t", 12),
        (tonnes, "0,6", 0.6),
        (tonnes, "3,500 kg", 3.5),
        (tonnes, "10 st", 9.0718474),
        (tonnes, "10,000 lbs", 4.5359237),
        (tonnes, "18;7.5", 7.5),
        (tonnes, "none", math.inf),
        (tonnes, "3 m", None),
        (tonnes, "-3", None),
        (tonnes, "", None),
        (metres, "3,5 m", 3.5),
        (metres, "350 cm", 3.5),
        (metres, "12'6\"", 3.81),
        (metres, "12' 6", 3.81),
        (metres, "12 ft 6 in", 3.81),
        (metres, "3.5.1", None),
    ],
)
def test_measures(read, text, expected):
    assert read(text) == pytest.approx(expected)
