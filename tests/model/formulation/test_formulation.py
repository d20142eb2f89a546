"""Each constraint has a case whose least cost, known by arithmetic, is missed once the constraint is taken out."""

import re
from pathlib import Path

import numpy as np
import pytest

from benchmarks.instances import city
from hw_model.clock import Clock
from hw_model.fast import KNOWN_RULES
from hw_model.formulation import milp as milp_module
from hw_model.formulation import rules as formulation
from hw_model.formulation.statement import Formulation
from hw_model.instance import LEAST_COST
from hw_model.solving.extensive import build_milp
from hw_model.solving.solvers import Solvers
from tests.model.asking import solve_extensive
from tests.model.builders import CHAIN_COST, chain, plant, site, tiny

NEAR_AND_FAR = {"transport_cost": {"gt": [[1, 5]]}}
CASES = {
    "collect_all_waste": (chain(), CHAIN_COST),
    "recycle_fraction": (
        tiny([100], [plant("t")], [site("r", mass_reduction=1)], fraction=[0.3], transport_cost={"gr": [[2]]}),
        30 * 2,
    ),
    "treatment_intake": (chain(), CHAIN_COST),
    "treatment_to_recycling": (chain(), CHAIN_COST),
    "treatment_to_disposal": (chain(), CHAIN_COST),
    "recycling_intake": (chain(), CHAIN_COST),
    "recycling_to_disposal": (chain(), CHAIN_COST),
    "disposal_intake": (chain(), CHAIN_COST),
    "capacity": (tiny([100], [plant("near", 60), plant("far")], **NEAR_AND_FAR), 60 * 1 + 40 * 5),
    "minimum_utilisation": (
        tiny([100], [plant("near", 60), plant("far", 100, min_utilisation=0.7)], **NEAR_AND_FAR),
        30 * 1 + 70 * 5,
    ),
    "status": (
        tiny(
            [100],
            [plant("near", status="excluded"), plant("far")],
            [site("r", 1, 7, status="existing")],
            **NEAR_AND_FAR,
        ),
        100 * 5 + 7,
    ),
    "one_per_group": (tiny([100], [plant("near", 60, group="a"), plant("far", group="a")], **NEAR_AND_FAR), 100 * 5),
    "most_plants": (tiny([100], [plant("near", 60), plant("far")], limits={"max_plants": 1}, **NEAR_AND_FAR), 100 * 5),
}


RULES = [rule.__name__ for rule in (*formulation.FIRST_STAGE, *formulation.SECOND_STAGE)]


def least_cost_milp(instance, strengthened):
    solvers = Solvers(Formulation.of(instance, KNOWN_RULES, {}), uses_fast=False)
    milp = build_milp(solvers, instance, strengthened=strengthened)
    milp.aim_at(LEAST_COST, milp.least_size(LEAST_COST))
    return milp


def least_cost(instance, strengthened=False):
    """HiGHS's own optimum, before any pricing or recheck could mend or refuse it."""
    return least_cost_milp(instance, strengthened).solve(0.0, Clock(None), None)[2]


def test_every_constraint_has_a_case():
    assert set(RULES) == set(CASES)


@pytest.mark.parametrize("strengthened", [False, True])
@pytest.mark.parametrize("name", CASES)
def test_case_holds(name, strengthened):
    instance, expected = CASES[name]
    assert least_cost(instance, strengthened) == pytest.approx(expected)


@pytest.mark.parametrize("name", CASES)
def test_case_fails_without_its_constraint(name, monkeypatch):
    for stage in ("FIRST_STAGE", "SECOND_STAGE"):
        monkeypatch.setattr(formulation, stage, [rule for rule in getattr(formulation, stage) if rule.__name__ != name])
    instance, expected = CASES[name]
    assert least_cost(instance) < expected - 1


def test_compatibility_keeps_waste_from_a_plant_that_cannot_treat_it(monkeypatch):
    instance = tiny([[[0, 10]]], [plant("near", technology="steam"), plant("far")], **NEAR_AND_FAR)
    assert least_cost(instance) == pytest.approx(10 * 5)
    monkeypatch.setattr(formulation, "compatibility", lambda net, leg: np.ones(len(net.route_multiplier(leg)), bool))
    assert least_cost(instance) == pytest.approx(10 * 1)


def test_flow_needs_open_site_tightens_the_relaxation():
    # 100 t fill a tenth of the plant, so the plain relaxation pays a tenth of the fixed cost.
    instance = tiny([100, 900], [plant("a", fixed_cost=50), plant("b")], transport_cost={"gt": [[0, 9], [9, 0]]})
    for strengthened, expected in (False, 5), (True, 50):
        milp = least_cost_milp(instance, strengthened)
        milp.highs.setOptionValue("solve_relaxation", True)
        milp.highs.run()
        assert milp.highs.getObjectiveValue() / milp._scale == pytest.approx(expected)


def test_the_docs_give_every_constraint_under_its_name():
    page = (Path(__file__).parents[3] / "docs" / "analyst" / "model.md").read_text(encoding="utf-8")
    assert set(re.findall(r"^\| `(\w+)` \|.*\|.*\|$", page.split("## Constraints")[1].split("\n## ")[0], re.M)) == {
        *RULES,
        "flow_needs_open_site",
        "compatibility",
        "longest_haul",
    }


def test_a_model_too_large_for_memory_is_refused_before_it_is_built(monkeypatch):
    monkeypatch.setattr(milp_module, "MAX_FLOWS", 100)
    with pytest.raises(ValueError, match="has 360 flows, and the limit is 100"):
        solve_extensive(city(4, 3, 2), LEAST_COST)
