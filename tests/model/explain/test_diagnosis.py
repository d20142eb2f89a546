import pytest

from hw_model import solve
from hw_model.explain.shortfalls import obvious_shortfalls
from tests.model.asking import explain_infeasibility
from tests.model.builders import NO_ROUTE, chain, ids, plant, site, tiny

BURNER, STEAMER = plant("t", technology="burn"), plant("s", technology="steam")
ISLANDS = {"transport_cost": {"gt": [[1, NO_ROUTE], [NO_ROUTE, 1]]}}
OBVIOUS = {
    "The treatment tier must take 1,200 t a year in scenario 2 of 2, but the available capacity is 1,000 t (a).": tiny(
        [[10], [1200]], [plant("a"), plant("b", status="excluded")]
    ),
    "must take 100.001 t a year, but the available capacity is 100 t": tiny([100.001], [plant("a", 100)]),
    "The disposal tier must take 20 t a year, but the available capacity is 15 t (d).": tiny(
        [100], [BURNER], disposal=[site("d", 15)]
    ),
    "The recycling tier must take 60 t": tiny(  # 50 t at once, and a fifth of the other 50 as residue
        [100], [STEAMER], [site("r", 55, mass_reduction=1)], [site("d")], fraction=[0.5]
    ),
    "The plants that treat chemical waste must take 30 t a year, but the available capacity is 25 t (a).": tiny(
        [[[10, 30]]], [plant("a", 25), STEAMER], [site("r")], [site("d")]
    ),
    "No available plant treats the 30 t a year of chemical waste.": tiny([[[0, 30]]], [STEAMER]),
    "No route leads from hospital g2 to an available plant that treats clinical waste.": tiny(
        [1, 1, 0], [plant("a")], transport_cost={"gt": [[1], [NO_ROUTE], [NO_ROUTE]]}
    ),
    "No route leads from hospital g2 to an available plant that treats chemical waste.": tiny(
        [[[0, 1], [0, 1]]], [plant("a"), STEAMER], **ISLANDS
    ),
    "at t leaves residue for disposal, but there is no available disposal site": tiny([1], [BURNER]),
    "at s leaves residue for recycling, but there is no available recycling site": tiny(
        [1], [STEAMER], (), [site("d")]
    ),
    "at t leaves residue for disposal, but no route leads on": tiny(
        [1], [BURNER], disposal=[site("d")], transport_cost={"td": [[NO_ROUTE]]}
    ),
    "30 t a year must be recycled, but there is no available recycling site.": tiny(
        [100], [plant("a")], fraction=[0.3]
    ),
    "No route leads from hospital g1 to an available recycling site.": tiny(
        [1], [plant("a")], [site("r", mass_reduction=1)], fraction=[0.3], transport_cost={"gr": [[NO_ROUTE]]}
    ),
    "Recycling at r leaves residue, but there is no available disposal site.": tiny(
        [1], [plant("a")], [site("r", mass_reduction=0.5)], fraction=[0.3]
    ),
    "The minimum utilisation of a needs 500 t a year, but at most 100 t reach the treatment tier in scenario 1": tiny(
        [[100], [600]], [plant("a", min_utilisation=0.5, status="existing")]
    ),
    "leaves out a, whose minimum utilisation is more than the 100 t": tiny([100], [plant("a", min_utilisation=0.5)]),
    "capacity is 70 t (a, b). Only one site of group x may open.": tiny(
        [100], [plant("a", 60, group="x"), plant("b", 70, group="x")]
    ),
    "Sites a, b are all existing, but only one site of group x may be open.": tiny(
        [1], [plant(name, group="x", status="existing") for name in "ab"]
    ),
}
HIDDEN = {
    "a gets 15 t more than its capacity of 25 t": tiny([40, 10], [plant("a", 25), plant("b")], **ISLANDS),
    "The nearest opens a, b. With the best use of the routes, b gets 20 t less than its minimum utilisation of 30 t.": (
        tiny([40, 10], [plant("a"), plant("b", 100, min_utilisation=0.3)], **ISLANDS)
    ),
    "only one site of each group (x) may open": tiny(
        [1], [plant("t", technology="burn", group="x")], (), [site("d", group="x")]
    ),
}


@pytest.mark.parametrize("reason", OBVIOUS)
def test_arithmetic_finds_the_one_reason(reason):
    [found] = obvious_shortfalls(OBVIOUS[reason])
    assert reason in found
    solution = solve(OBVIOUS[reason])
    assert (solution.status, solution.open, solution.reason) == ("infeasible", (), found)


@pytest.mark.parametrize("solver", ["auto", "extensive"])
@pytest.mark.parametrize("reason", HIDDEN)
def test_an_elastic_model_finds_the_rest(reason, solver):
    assert obvious_shortfalls(HIDDEN[reason]) == []
    solution = solve(HIDDEN[reason], solver=solver)
    assert solution.status == "infeasible"
    assert reason in solution.reason


def test_a_named_siting_is_explained_as_it_is():
    instance = tiny(
        [40, 10], [plant("a", 25), plant("b"), plant("c")], transport_cost={"gt": [[1, NO_ROUTE, 1], [1, 1, 1]]}
    )
    assert "the open capacity is 25 t (a)" in explain_infeasibility(instance, ids("a"))
    assert "a gets 15 t more than its capacity" in explain_infeasibility(instance, ids("a b"))
    assert explain_infeasibility(instance, ids("c")) == "This siting can serve every scenario."


def test_a_feasible_instance_has_no_shortfall():
    assert obvious_shortfalls(chain()) == []
    assert obvious_shortfalls(tiny([0.1, 0.2], [plant("a", 0.3, min_utilisation=1, status="existing")])) == []
