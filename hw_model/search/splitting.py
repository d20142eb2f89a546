"""Where to split a branch, by what earlier splits achieved.

A split takes a site together with the larger ones of its group: either one of those opens, or none does. Closing one
size alone would only move the fractional siting to the next.
"""

import math
from dataclasses import replace

import numpy as np

from hw_model.instance import Flags, Floats
from hw_model.search.branch import Branch, Origin
from hw_model.search.requirements import DISPOSAL, RECYCLING, TREATMENT, Requirements

REAL_DOUBT = 0.1  # of openness · (1 − openness); less may be only the ascent's noise
MODE = 1
PRIOR = 1.0  # the weight of the tier's mean gain in a site's own, as a number of splits


class Splitter:
    def __init__(self, requirements: Requirements) -> None:
        self.requirements = requirements
        group, count = requirements.group, len(requirements.group)
        place = np.argsort(requirements.by_group)
        together = (group[:, None] == group) & requirements.in_one_tier[group] & (place <= place[:, None])
        self._with_larger: Flags = together | np.eye(count, dtype=bool)  # [site, site]
        self._gain, self._change = np.zeros((2, 2, count))  # sums over splits, as [closing or opening, site]
        self._dead_ends = np.zeros(count)

    def learn_from(self, branch: Branch, cutoff: float) -> None:
        if branch.origin is not None:
            site, opening, change, before = branch.origin
            self._dead_ends[site] += branch.bound == math.inf
            if branch.bound < math.inf:
                self._gain[int(opening), site] += max(branch.bound - before, 0.0)
                self._change[int(opening), site] += change

    def split(self, branch: Branch) -> tuple[Branch, Branch]:
        """The branch in which one of the sites opens, and the one in which none does."""
        assert branch.start is not None
        choices, group = branch.choices, self.requirements.group
        openness = np.minimum(self._with_larger @ (branch.start.openness * branch.undecided), 1.0)
        # Where a group must open a site, its smallest with all the larger ones would split nothing off.
        useful = branch.undecided & ~(choices.required[group] & (self._with_larger[branch.undecided].sum(0) == 1))
        if branch.breach is not None and (breach := branch.breach * branch.undecided).any():
            site = self._worst_offender(breach)
            sites = np.arange(len(group)) == site
        else:
            site = int(np.argmax(np.where(useful, self._promise(openness), -1.0)))
            sites = self._with_larger[site] & branch.undecided
        nothing = np.zeros_like(sites)
        if sites.sum() == 1:
            with_one = choices.deciding(sites, nothing)
        else:
            with_one = choices.deciding(nothing, (group == group[site]) & ~sites)
            with_one = replace(with_one, required=choices.required | (np.arange(len(group)) == group[site]))
        share = float(openness[site])
        return (
            replace(branch, choices=with_one, origin=Origin(site, True, 1 - share, branch.bound)),
            replace(branch, choices=choices.deciding(nothing, sites), origin=Origin(site, False, share, branch.bound)),
        )

    def _promise(self, openness: Floats) -> Floats:
        """The product of the gains in bound that the two sides of each split can be expected to bring."""
        doubt, tier = openness * (1 - openness), self.requirements.tier
        if MODE == 0:
            return doubt + 1e-3 * openness + ((tier == TREATMENT) & (doubt > REAL_DOUBT))
        size = self.requirements.weighted.fixed_cost
        size = size / size.max() + 0.01 if size.any() else size + 1
        if MODE == 2:
            return (doubt + 1e-3 * openness) * size
        usual = self._gain.sum(1, keepdims=True) / ((self._change @ size)[:, None] + 1e-9)
        rates = (self._gain + PRIOR * usual * size) / (self._change + PRIOR) if usual.all() else np.sqrt([size, size])
        return (doubt + 1e-3 * openness) * rates.prod(0)

    def _worst_offender(self, breach: Floats) -> int:
        """Sites that led to dead ends come first, or the same conflict is met again under each choice of the others."""
        if (dead_ends := self._dead_ends * (breach > 0)).any():
            return int(dead_ends.argmax())
        # Recycling comes last, as it often carries no risk.
        by_tier = (breach * (self.requirements.tier == tier) for tier in (TREATMENT, DISPOSAL, RECYCLING))
        return int(next(in_tier for in_tier in by_tier if in_tier.any()).argmax())
