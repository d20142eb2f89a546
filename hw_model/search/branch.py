"""A set of sitings, and where to split it."""

import math
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hw_model.instance import Flags, Floats, Indices
from hw_model.search.ascent import Point
from hw_model.search.cover import DISPOSAL, RECYCLING, TREATMENT, Requirements

REAL_DOUBT = 0.1  # of openness · (1 − openness); less may be only the ascent's noise


@dataclass(eq=False)
class Branch:
    """The sitings that have all `opened` sites and only `allowed` ones. None that matters is better than `bound`."""

    opened: Flags
    allowed: Flags
    bound: float
    start: Point | None = None  # where its ascent starts; None until the root has its flows
    pace: float = 1.0  # the share of the usual reach that suits these costs
    ascent_pays: bool = True  # whether the last ascent added much to the bound

    @property
    def undecided(self) -> Flags:
        return self.allowed & ~self.opened

    def close_rivals(self, group: Indices) -> None:
        """Close what shares a group with an open site. A branch that contradicts itself gets an infinite bound."""
        taken = np.bincount(group[self.opened], minlength=len(group))[group]
        if (self.opened & ((taken > 1) | ~self.allowed)).any():
            self.bound = math.inf
        self.allowed = self.allowed & (self.opened | (taken == 0))

    def split(self, site: int) -> tuple[Self, Self]:
        """The branch with this site open, and the one without it."""
        alone = np.arange(len(self.opened)) == site
        return replace(self, opened=self.opened | alone), replace(self, allowed=self.allowed & ~alone)

    def most_in_doubt(self, requirements: Requirements) -> int:
        """The undecided site that is nearest to half open. Plants come first, since they decide the landfills."""
        assert self.start is not None
        openness = self.start.openness
        doubt = openness * (1 - openness)
        urgency = doubt + 1e-3 * openness + ((requirements.tier == TREATMENT) & (doubt > REAL_DOUBT))
        return int(np.argmax(np.where(self.undecided, urgency, -1.0)))

    def worst_offender(self, requirements: Requirements, intake_t: Floats) -> int | None:
        """The undecided site whose use, as [scenario, site], is most at odds with its minimum or its group."""
        group, mean_t = requirements.group, intake_t.mean(0)
        short_t = np.maximum(requirements.weighted.minimum_t - intake_t, 0).mean(0)
        rivals_t = np.bincount(group, mean_t)[group] - mean_t
        breach = mean_t * (short_t + rivals_t) * self.undecided
        for tier in (TREATMENT, DISPOSAL, RECYCLING):  # recycling last, as it often carries no risk
            if (in_tier := breach * (requirements.tier == tier)).any():
                return int(in_tier.argmax())
        return None
