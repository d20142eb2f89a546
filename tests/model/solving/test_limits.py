"""The most plants and the longest haul."""

from dataclasses import replace

import numpy as np
import pytest

from hw_model import InstanceError, SolverError, read_instance, solve, validate, write_instance
from hw_model.explain.shortfalls import with_limits
from hw_model.instance import Outlet
from hw_model.solving.recheck import broken_rules, recheck
from tests.model.asking import explain_infeasibility
from tests.model.builders import ids, plant, tiny

both_solvers = pytest.mark.parametrize("solver", ["auto", "extensive"])


def road(max_plants=None, max_haul_km=None, *more, capacity_t=1000, **status):
    """Three hospitals of 10 t at km 0, 100 and 200, with a plant at each. A tonne-kilometre costs 1."""
    km = abs(np.subtract.outer([0, 100, 200], [0, 100, 200]))
    plants = [
        plant(name, capacity_t, fixed_cost, haul_km=km[:, n], status=status.get(name, "candidate"))
        for n, (name, fixed_cost) in enumerate({"west": 100, "mid": 1500, "east": 200}.items())
    ]
    rates = np.hstack([km, np.full((3, len(more)), 500)])
    limits = {"max_plants": max_plants, "max_haul_km": max_haul_km}
    return tiny([10, 10, 10], [*plants, *more], limits=limits, transport_cost={"gt": rates})


AWAY = Outlet("away", 1000, 0, "vanish", status="existing")


@both_solvers
@pytest.mark.parametrize(
    ("instance", "sites", "cost"),
    [
        (road(), "west east", 300 + 1000),
        (road(1), "west", 100 + 1000 + 2000),
        (road(1, east="existing"), "east", 200 + 1000 + 2000),
        (road(None, 99), "west mid east", 1800),
        (road(1, 100), "mid", 1500 + 2000),
        (road(1, 99, AWAY), "west away", 100 + 20 * 500),
    ],
)
def test_the_limits_change_the_plan(instance, sites, cost, solver):
    solution = solve(instance, cost_weight=1, solver=solver)
    assert (set(solution.open), solution.expected_cost) == (ids(sites), pytest.approx(cost))


@pytest.mark.parametrize(
    ("instance", "reason"),
    [
        (
            road(3, 99, mid="excluded"),
            "The longest haul, max_haul_km = 99, leaves no plan. No route of at most 99 km leads from hospital g2 to",
        ),
        (
            road(1, 200, capacity_t=20),
            "The most plants, max_plants = 1, leaves no plan. The treatment tier must take 30 t a year, but",
        ),
        (
            road(1, west="existing", east="existing"),
            "The most plants, max_plants = 1, leaves no plan. The existing plants are 2: west, east.",
        ),
        (
            road(1, 99),
            "The most plants, max_plants = 1, leaves no plan together with the longest haul, max_haul_km = 99. "
            "It takes 3 plants.",
        ),
        (
            replace(road(3, 99, capacity_t=20), generation_t=np.array([[[25], [1], [1]]])),
            "The longest haul, max_haul_km = 99, leaves no plan. Opening every site is not enough.",
        ),
        (road(1, 99, capacity_t=5), "The treatment tier must take 30 t a year, but the available capacity is 15 t"),
    ],
)
def test_a_limit_is_named_only_if_it_is_the_reason(instance, reason):
    solution = solve(instance, cost_weight=1)
    assert solution.status == "infeasible"
    assert solution.reason.startswith(reason)


def test_a_named_siting_is_held_to_the_limits():
    assert "max_haul_km = 100, rules this siting out" in explain_infeasibility(road(None, 100), ids("west"))
    assert broken_rules(road(1).network, ids("west east")) == ["2 plants are open, and max_plants is 1"]
    assert not broken_rules(road(1, None, AWAY).network, ids("west away"))


def test_the_recheck_finds_a_haul_that_is_too_long():
    shapes = {"gr": (3, 0), "tr": (1, 0), "td": (1, 0), "rd": (0, 0)}
    flows = {"gt": np.full((1, 3, 1, 1), 10.0)} | {leg: np.zeros((1, *shape, 1)) for leg, shape in shapes.items()}
    claim = ids("west"), np.arange(1), flows, np.array([[30.0, 0, 0]]), np.array([3100.0]), np.zeros(1)
    recheck(road(None, 200), *claim)
    with pytest.raises(SolverError, match="longest_haul is off by 10"):
        recheck(road(None, 199), *claim)


def test_the_file_keeps_the_limits(tmp_path):
    instance = tiny([1, 1], [plant("a", haul_km=np.array([7.5, np.nan]))], limits={"max_plants": 2, "max_haul_km": 75})
    write_instance(instance, tmp_path / "limits.json")
    assert read_instance(tmp_path / "limits.json").network == instance.network
    write_instance(tiny([1], [plant("a")]), tmp_path / "plain.json")
    assert "max_" not in (tmp_path / "plain.json").read_text()


@pytest.mark.parametrize(
    ("instance", "problem"),
    [
        (road(1.5), "max_plants must be a whole number"),
        (road("2"), "max_plants must be a number"),
        (road(None, -1), "max_haul_km must be a number"),
        (with_limits(tiny([1], [plant("a")]), None, 75), "'a': max_haul_km needs its haul_km"),
        (tiny([1], [plant("a", haul_km=[1, 2])]), "haul_km must be a list of 1 distances"),
        (tiny([1], [plant("a", haul_km=["far"])]), r"haul_km\[0\] is 'far'"),
    ],
)
def test_bad_limits_are_refused(instance, problem):
    with pytest.raises(InstanceError, match=problem):
        validate(instance)
