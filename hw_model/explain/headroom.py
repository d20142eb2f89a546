"""How much more waste a siting could take, and how much it would leave behind. Minimums are left aside."""

from dataclasses import replace

import numpy as np

from hw_model.instance import Instance, Siting
from hw_model.instance.arrays import network_arrays
from hw_model.instance.changes import without_minimums
from hw_model.solving.model import Model

_STEPS = 100  # factors that are tried at once
_PRECISION = 1e-8


def growth_headroom(model: Model, year: Instance, siting: Siting) -> float:
    """The share by which all waste can grow before the open sites overflow, or an added rule can no longer be kept.

    It is negative if the waste is already too much, and infinite with no waste.
    """
    factor = model.obstacles(year).most_waste_factor(network_arrays(year.network).mask(siting))
    if model.added_rules and 0 < factor < np.inf:
        factor = _most_within_rules(model, without_minimums(year), siting, factor)
    return factor - 1


def stranded_t(model: Model, year: Instance, siting: Siting) -> float:
    """Expected tonnes of hospital waste that the open sites cannot take. Rules are waived before any is left."""
    return model.obstacles(year).uncollected_t(network_arrays(year.network).mask(siting))


def _most_within_rules(model: Model, year: Instance, siting: Siting, most: float) -> float:
    """Where the first stretch of factors that keep the rules ends, going up from today's waste, or else below it."""

    def missed(factors: np.ndarray) -> np.ndarray:
        return model.missed(replace(year, generation_t=year.generation_t * factors[:, None, None]), siting)

    low, high = 1.0, most
    if most < 1 or missed(np.ones(1))[0]:
        factors = np.linspace(0, min(most, 1.0), _STEPS + 1)[1:]
        served = factors[~missed(factors)]
        if not len(served):
            return most  # less waste does not help, so the rule is waived as a minimum is
        low, high = float(served[-1]), min(most, 1.0)
    while high - low > _PRECISION * high:
        factors = np.linspace(low, high, _STEPS + 1)
        if not (is_missed := missed(factors[1:])).any():
            return high
        first = int(is_missed.argmax())
        low, high = factors[first : first + 2].tolist()
    return low
