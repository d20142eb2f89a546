"""The tonnes that reach each tier, by arithmetic alone."""

from collections.abc import Mapping

import numpy as np

from hw_model.instance import LEGS, TIERS, Flags, Floats
from hw_model.instance.arrays import Arrays

LIMIT_TOLERANCE = 1e-10  # share of a scenario's waste by which a limit may be passed


def tier_loads(arrays: Arrays, usable: Flags) -> dict[str, tuple[Floats, Floats]]:
    """The least and the most tonnes that each tier can receive in each scenario, if only these sites are used."""
    net = arrays.net
    by_type_t = arrays.generation_t.sum(1)
    direct_t = (by_type_t * arrays.recyclable_fraction).sum(1)
    treated_t = by_type_t * (1 - arrays.recyclable_fraction)
    able = net.treats & usable[net.tier["treatment"], None]
    left = net.recycling_residue[usable[net.tier["recycling"]]]
    least_left, most_left = (left.min(), left.max()) if len(left) else (0.0, 0.0)

    def least(per_tonne: Floats) -> Floats:
        least_t: Floats = treated_t @ np.where(able.any(0), per_tonne.min(0, where=able, initial=1.0), 0.0)
        return least_t

    def most(per_tonne: Floats) -> Floats:
        most_t: Floats = treated_t @ per_tonne.max(0, where=able, initial=0.0)
        return most_t

    return {
        "treatment": (treated_t.sum(1), treated_t.sum(1)),
        "recycling": (direct_t + least(net.to_recycling), direct_t + most(net.to_recycling)),
        "disposal": (
            direct_t * least_left + least(net.to_disposal + least_left * net.to_recycling),
            direct_t * most_left + most(net.to_disposal + most_left * net.to_recycling),
        ),
    }


def intakes_t(flows: Mapping[str, Floats]) -> Floats:
    """As [scenario, site], from flows by leg as [scenario, origin, destination, type]."""
    arriving = {leg: tonnes.sum((1, 3)) for leg, tonnes in flows.items()}
    return np.hstack([sum(arriving[leg] for leg, (_, end) in LEGS.items() if end == tier) for tier in TIERS])
