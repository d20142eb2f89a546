"""How much more waste a siting could take, and how much it would leave behind."""

import math
from dataclasses import replace

import numpy as np
from scipy import sparse

from hw_model.errors import SolverError
from hw_model.formulation.flow_lp import FlowLP
from hw_model.formulation.matrix import SCALED_TONNES, load, solve_lp
from hw_model.instance import Floats, Instance, Objective, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.loads import ROUNDING, tier_loads
from hw_model.solving.pricing import price


def growth_headroom(instance: Instance, siting: Siting) -> float:
    """The share by which all waste can grow before the open sites overflow, in the tightest scenario.

    It is negative if they already do, and infinite with no waste. Minimum utilisation is left aside.
    """
    if (factor := _plain_factor(instance, siting)) is not None:
        return factor - 1
    lp = _flow_lp(instance, siting)
    factor = math.inf
    for s in np.flatnonzero(lp.arrays.generation_t.any((1, 2))).tolist():
        # One more column carries all the scenario's waste, times the factor.
        waste = sparse.csc_array(lp.waste_t(s)[:, None] / lp.arrays.generation_t[s].sum())
        factor = min(factor, _most_collected(lp, s, waste, np.array([np.inf])) / SCALED_TONNES)
    return factor - 1


def stranded_t(instance: Instance, siting: Siting) -> float:
    """Expected tonnes of hospital waste that the open sites cannot take. Minimum utilisation is left aside."""
    if (factor := _plain_factor(instance, siting)) is not None:
        if factor >= 1 - ROUNDING:
            return 0.0
        if instance.generation_t.size == 1 and not Arrays(instance).recyclable_fraction.any():
            return (1 - factor) * float(instance.generation_t.sum())
    lp = _flow_lp(instance, siting)
    arrays, expected_t = lp.arrays, 0.0
    # One more column for each stream: the tonnes of it that are collected.
    waste = sparse.hstack([lp.generation, lp.generation + lp.recyclable], format="csc")
    for s in np.flatnonzero(arrays.probability).tolist():
        offered_t = lp.streams_t(s)
        left_t = offered_t.sum() - _most_collected(lp, s, waste, offered_t / lp.unit_t(s)) * lp.unit_t(s)
        if left_t > ROUNDING * offered_t.sum():
            expected_t += arrays.probability[s] * left_t
    return float(expected_t)


def _plain_factor(instance: Instance, siting: Siting) -> float | None:
    """The factor on all waste that fills a whole tier, if the flows can reach it. That spares an LP, and Pyomo."""
    arrays = Arrays(instance)
    net, is_open = arrays.net, arrays.net.mask(siting)
    factors = [
        float(net.capacity_t[net.tier[tier]] @ is_open[net.tier[tier]]) / float(least_t.max())
        for tier, (least_t, _) in tier_loads(arrays, is_open).items()
        if least_t.any()
    ]
    if not factors:
        return None
    grown = replace(instance, generation_t=instance.generation_t * min(factors))
    return min(factors) if price(grown, siting, Objective(1.0, 1.0)).serves_all else None


def _flow_lp(instance: Instance, siting: Siting) -> FlowLP:
    arrays = Arrays(instance)
    return FlowLP(arrays, arrays.net.mask(siting))


def _most_collected(lp: FlowLP, scenario: int, waste: sparse.csc_array, offered: Floats) -> float:
    """The largest sum of the `waste` columns, in the LP's units."""
    unit_t, width = lp.unit_t(scenario), lp.coefficients.shape[1]
    lower = np.where(lp.row_names == "minimum_utilisation", -np.inf, lp.row_lower_t)
    upper = np.concatenate([lp.rates(scenario)[2], offered])
    score = np.concatenate([np.zeros(width), -np.ones(len(offered))])
    matrix = sparse.hstack([lp.coefficients, waste], format="csc")
    solution = solve_lp(load(matrix, (lower / unit_t, lp.row_upper_t / unit_t), (np.zeros(len(upper)), upper), score))
    if solution is None:
        raise SolverError("HiGHS found no solution to an LP that collecting nothing would satisfy.")
    return float(solution[width:].sum())
