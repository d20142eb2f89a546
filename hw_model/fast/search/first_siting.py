"""A first siting where few plants must meet many needs. That is a covering problem, on which HiGHS beats branching."""

import numpy as np

from hw_model.clock import Clock
from hw_model.fast.search.incumbent import Incumbent
from hw_model.fast.search.requirements import Choices

ATTEMPTS = 30


def find_first_siting(best: Incumbent, choices: Choices, clock: Clock) -> bool:
    """Offer sitings that meet every need, while each failure shows a new one. False if it is proven that none does."""
    rules, count = best.requirements, len(choices.opened)
    if not len(rules.needs) or rules.max_plants >= count:
        return True
    from hw_model.formulation.covering import roomiest_choice  # HiGHS is slow to import

    capacity_t, free = rules.weighted.capacity_t, choices.allowed & ~choices.opened
    missing_t, in_tier = rules.missing_t(choices.opened, choices.allowed), rules.tier == np.arange(3)[:, None]
    room = np.minimum((in_tier * capacity_t * free)[missing_t > 0] / missing_t[missing_t > 0, None], 1.0)
    limited = np.vstack([rules.is_plant, rules.group == np.unique(rules.group)[:, None]])
    limits = np.append(rules.max_plants, np.ones(len(limited) - 1))
    for _ in range(ATTEMPTS):
        known = len(rules.needs)
        shares = np.vstack([room, rules.needs.shares])
        possible, siting = roomiest_choice(shares, limited, limits, choices.opened, choices.allowed, clock)
        if siting is None:
            return possible
        best.offer(siting)
        if best.siting is not None or len(rules.needs) == known:
            break
    return True
