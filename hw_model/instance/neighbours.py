"""The sitings that are one step from another: they open a site, close one, or swap two of the same tier."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from hw_model.instance import Flags, Indices
from hw_model.instance.arrays import NetworkArrays

NOBODY = -1


@dataclass(frozen=True, eq=False)
class Steps:
    """In each step one site leaves and one joins. Either may be NOBODY."""

    siting: Flags
    leaving: Indices
    joining: Indices

    @classmethod
    def from_siting(cls, siting: Flags, net: NetworkArrays, may_join: Flags | bool = True) -> Self:
        """Only candidates move, and a site joins a group only if that leaves it the group's one open site."""
        is_candidate = ~net.existing & ~net.excluded
        leaving = np.append(np.flatnonzero(siting & is_candidate), NOBODY)[:, None]
        joining = np.append(np.flatnonzero(~siting & is_candidate & may_join), NOBODY)
        tier, group = np.append(net.tier_of, NOBODY), np.append(net.group_of, NOBODY)
        is_step = (tier[leaving] == tier[joining]) ^ ((leaving == NOBODY) | (joining == NOBODY))
        is_step &= (group[leaving] == group[joining]) | ~np.isin(group[joining], net.group_of[siting])
        rows, columns = np.nonzero(is_step)
        leaving, joining = leaving[rows, 0], joining[columns]
        # Tier by tier: closing, then opening, then swapping. Where sitings tie, callers keep the simpler step.
        order = np.lexsort((leaving != NOBODY, joining != NOBODY, np.maximum(tier[leaving], tier[joining])))
        return cls(siting, leaving[order], joining[order])

    def sitings(self, chosen: Indices | Flags | slice = slice(None)) -> Flags:
        """Where the chosen steps lead, as [step, site]."""
        leaving, joining = self.leaving[chosen], self.joining[chosen]
        sitings = np.tile(np.append(self.siting, False), (len(leaving), 1))
        sitings[np.arange(len(leaving)), leaving] = False
        sitings[np.arange(len(joining)), joining] = True
        return np.ascontiguousarray(sitings[:, :NOBODY])
