"""Small random instances, each held to the enumeration of all its sitings."""

import math
from itertools import product

import numpy as np
import pytest

from hw_model import InstanceError, solve
from hw_model.explain.shortfalls import obvious_shortfalls
from hw_model.instance import LEAST_COST, LEAST_RISK
from hw_model.instance.arrays import Arrays
from hw_model.solving.recheck import broken_rules
from tests.model.asking import evaluate, explain_infeasibility, price, stranded_t
from tests.model.fast.random_instances import random_case

SEEDS = [*range(8), *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(8, 40))]


def all_sitings(instance):
    net = Arrays(instance).net
    return [net.siting(np.array(mask)) for mask in product([True, False], repeat=len(net.ids))]


@pytest.mark.parametrize("seed", SEEDS)
def test_prices_and_reasons_agree_with_the_plain_lp(seed):
    instance, objective = random_case(seed, most_sites=(2, 2, 1))
    for siting in all_sitings(instance):
        weights, plain = (
            np.array([objective.per_cost, objective.per_risk]),
            price(instance, siting, objective, "extensive"),
        )
        for result in price(instance, siting, objective), evaluate(instance, siting, objective):
            scores = weights @ [result.cost, result.risk]
            assert scores == pytest.approx(weights @ [plain.cost, plain.risk], rel=2e-6, abs=1e-6, nan_ok=True)
        assert result.serves_all == ("can serve" in explain_infeasibility(instance, siting))
        assert not (result.serves_all and stranded_t(instance, siting))


@pytest.mark.parametrize("seed", SEEDS)
def test_weights_zero_and_one_find_the_best_of_all_tied_sitings(seed):
    instance, _ = random_case(seed, most_sites=(3, 2, 2))
    first, second = (LEAST_COST, LEAST_RISK) if seed % 3 == 0 else (LEAST_RISK, LEAST_COST)
    allowed = [siting for siting in all_sitings(instance) if not broken_rules(instance.network, siting)]
    priced = [price(instance, siting, first) for siting in allowed]
    least = min((prices.value(first) for prices in priced), default=math.inf)
    if any(price(instance, siting, LEAST_COST).value(LEAST_COST) < 0 for siting in allowed):
        with pytest.raises(InstanceError, match="least cost is below zero"):
            solve(instance, cost_weight=first.per_cost)
        return
    solution = solve(instance, cost_weight=first.per_cost, solver=["auto", "extensive"][seed % 2], gap=1e-8)
    if least == math.inf:
        assert solution.status == "infeasible"
        assert "serves every" not in solution.reason
        return
    assert obvious_shortfalls(instance) == []
    best = min((p for p in priced if p.value(first) <= least * (1 + 1e-6)), key=lambda p: p.value(second))
    assert (solution.expected_cost, solution.expected_risk) == pytest.approx(
        (best.expected_cost, best.expected_risk), rel=1e-5, abs=1e-6
    )
