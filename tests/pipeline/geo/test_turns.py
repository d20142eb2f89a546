"""Turn restrictions. Each expected length is read off the drawing."""

import pytest

from hw_pipeline.geo.network import RoadNetwork

WEST, MIDDLE, EAST, NORTH = (0, 0), (1000, 0), (2000, 0), (1000, 1000)
FROM, TO = (900, 0), (1000, 100)
LEFT, ROUND_THE_BLOCK = 200, 100 + 1000 + 1000 + 1000 + 900


@pytest.fixture
def block(town):
    """Way 1 comes from the west. Way 2 runs north from the junction, and way 3 east, then round the block to it."""
    return town.road(WEST, MIDDLE).road(MIDDLE, NORTH).road(MIDDLE, (1010, 0), EAST, (2000, 1000), NORTH)


@pytest.mark.parametrize(
    ("tags", "expected"),
    [
        ("restriction=no_left_turn", ROUND_THE_BLOCK),
        ("restriction:hgv=no_left_turn", ROUND_THE_BLOCK),
        ("type=restriction:hgv|restriction=no_left_turn", ROUND_THE_BLOCK),
        ("restriction:hazmat=no_left_turn", ROUND_THE_BLOCK),
        ("restriction:motorcar=no_left_turn", ROUND_THE_BLOCK),
        ("restriction=no_left_turn|except=psv;motorcar", ROUND_THE_BLOCK),
        ("restriction:conditional=no_left_turn @ (length > 7)", ROUND_THE_BLOCK),
        ("restriction=no_left_turn|restriction:conditional=none @ (22:00-06:00)", ROUND_THE_BLOCK),
        ("restriction=no_left_turn|except=bicycle; hgv", LEFT),
        ("restriction=no_left_turn|restriction:hgv=none", LEFT),
        ("restriction:bus=no_left_turn", LEFT),
        ("type=restriction:bicycle|restriction=no_left_turn", LEFT),
        ("restriction:conditional=no_left_turn @ (length > 10)", LEFT),
        ("restriction=no_left_turn_on_red", LEFT),
        ("restriction=only_left_turn", LEFT),
    ],
)
def test_who_is_bound(block, tags, expected):
    """To turn round 10 m past the junction would be far shorter than the block."""
    assert block.restriction(tags, 1, MIDDLE, 2).metres(FROM, TO) == expected
    assert block.warnings == ""


def test_a_ban_binds_one_direction_and_can_be_switched_off(block):
    block.restriction("restriction=no_left_turn", 1, MIDDLE, 2)
    assert block.metres(TO, FROM) == block.metres(FROM, TO, turn_restrictions=False) == LEFT
    assert block.metres(FROM, TO, path=block.converted("roads.pbf")) == ROUND_THE_BLOCK
    block.network.save(block.folder / "saved")
    assert RoadNetwork.load(block.folder / "saved").turn_bans.runs() == block.network.turn_bans.runs() != []


def test_only_one_way_on(block):
    assert block.restriction("restriction=only_straight_on", 1, MIDDLE, 3).metres(FROM, TO) == ROUND_THE_BLOCK


def test_only_a_way_that_the_truck_may_not_take(block):
    block.road(MIDDLE, (1000, -500), extra="hgv=no").restriction("restriction=only_right_turn", 1, MIDDLE, 4)
    assert block.metres(FROM, TO) is None


def test_no_entry_from_several_ways(block):
    block.restriction("restriction=no_entry", [1, 3], MIDDLE, 2)
    assert (block.metres(FROM, TO), block.metres((1100, 0), TO)) == (ROUND_THE_BLOCK, 900 + 1000 + 1000 + 900)


def test_a_truck_may_turn_round_at_a_dead_end(block):
    block.road(MIDDLE, (1000, -300)).restriction("restriction=no_left_turn", 1, MIDDLE, 2)
    assert block.metres(FROM, TO) == 100 + 300 + 300 + 100


def test_a_place_at_the_junction_is_not_bound(block):
    block.restriction("restriction=no_left_turn", 1, MIDDLE, 2)
    assert block.metres(MIDDLE, TO) == block.metres(FROM, MIDDLE) == 100


def test_a_way_that_runs_through_the_junction_is_bound_in_the_direction_of_the_named_turn(town):
    town.road(WEST, MIDDLE, EAST).road(MIDDLE, NORTH).road(EAST, (2000, 1000), NORTH)
    town.restriction("restriction=no_left_turn", 1, MIDDLE, 2)
    assert (town.metres(FROM, TO), town.metres((1100, 0), TO)) == (ROUND_THE_BLOCK, 200)


@pytest.mark.parametrize(
    ("tags", "via", "words"),
    [
        ("restriction:conditional=no_left_turn @ (07:00-09:00)", MIDDLE, "@ (07:00-09:00)"),
        ("restriction=no_left_turn|day_on=Monday|day_off=Friday", MIDDLE, "day_on=Monday"),
        ("restriction=no_left_turn|restriction:conditional=none @ (06:00-22:00)", MIDDLE, "none @ (06:00-22:00)"),
        ("restriction=no_left_turn", EAST, "do not meet"),
    ],
)
def test_one_that_cannot_be_applied_is_told_with_its_way(block, tags, via, words):
    routes = block.restriction(tags, 1, via, 2).routes({"h": FROM, "t": TO})
    [(way, restriction)] = routes.unapplied_on([0]).to_numpy()
    assert way == 1 and restriction.startswith("turn restriction 1: ") and words in restriction
    assert words in block.warnings


def test_a_broken_ban_on_turning_round_needs_no_warning(block):
    block.road((-500, 0), WEST).restriction("restriction=no_u_turn", 1, MIDDLE, 4)
    assert block.metres(FROM, TO) == LEFT
    assert block.warnings == ""


class TestByWay:
    """A dual carriageway, east along y = 0 and back along y = 20. Ways 5 and 6 cross its middle; 7 is a side road."""

    @pytest.fixture
    def avenue(self, town):
        for start, end in [(WEST, MIDDLE), (MIDDLE, EAST), ((2000, 20), (1000, 20)), ((1000, 20), (0, 20))]:
            town.road(start, end, extra="oneway=yes")
        town.road(MIDDLE, (1000, 5), (1000, 10)).road((1000, 20), (1000, 10))
        town.road((0, -500), (1000, -500), MIDDLE, extra="oneway=yes").road((0, 20), WEST, (0, -500))
        return town.road(EAST, (2000, 20))

    @pytest.mark.parametrize("via", [[5, 6], [6, 5]])
    def test_binds_only_a_truck_that_drives_all_of_it(self, avenue, via):
        avenue.restriction("restriction=no_u_turn", 1, via, 4)
        routes = avenue.routes({"h1": FROM, "h2": (1000, -100), "h3": (1000, 7), "t1": (900, 20), "t2": (1000, 15)})
        metres = (routes.table["distance_km"] * 1000).round().tolist()
        assert metres == [1100 + 20 + 1100, 115, 220, 115, 113, 8]

    def test_only_holds_to_its_end(self, avenue):
        avenue.restriction("restriction=only_u_turn", 1, [5, 6], 4)
        assert avenue.metres(FROM, (900, 20)) == 220
        assert avenue.metres(FROM, (1100, 0)) == 100 + 20 + 1000 + 20 + 500 + 1000 + 500 + 100
