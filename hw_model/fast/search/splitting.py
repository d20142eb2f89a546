"""Where to split a branch, by what earlier splits achieved.

A split takes a site together with the larger ones of its group: either one of those opens, or none does. Closing one
size alone would only move the fractional siting to the next.
"""

import math
from dataclasses import replace

import numpy as np

from hw_model.fast.search.branch import Branch, Origin
from hw_model.fast.search.requirements import DISPOSAL, RECYCLING, TREATMENT, Requirements
from hw_model.instance import Flags, Floats

PLANTS_FIRST = 3.0  # plants decide the landfills, so those must gain this many times as much to go before
TRIAL_SPLITS = 2  # a tier's mean gain counts after so many branches
PRIOR = 1.0  # the weight of all sites' mean gain in a site's own, as a number of splits


class Splitter:
    def __init__(self, requirements: Requirements) -> None:
        self.requirements = requirements
        group, count = requirements.group, len(requirements.group)
        place = np.argsort(requirements.by_group)
        together = (group[:, None] == group) & requirements.in_one_tier[group] & (place <= place[:, None])
        self._with_larger: Flags = together | np.eye(count, dtype=bool)  # [site, site]
        self._gain, self._change = np.zeros((2, 2, count))  # sums over splits, as [closing or opening, site]
        self._tier_gain, self._tier_splits = np.zeros((2, 3))
        self._dead_ends = np.zeros(count)

    def learn_from(self, branch: Branch, cutoff: float) -> None:
        if branch.origin is not None:
            site, opening, change, before = branch.origin
            self._dead_ends[site] += branch.bound == math.inf
            self._tier_gain[self.requirements.tier[site]] += max(min(branch.bound, cutoff) - before, 0.0)
            self._tier_splits[self.requirements.tier[site]] += 1
            if branch.bound < math.inf:
                self._gain[int(opening), site] += max(branch.bound - before, 0.0)
                self._change[int(opening), site] += change

    def split(self, branch: Branch, *, has_siting: bool) -> tuple[Branch, Branch]:
        """The branch in which one of the sites opens, and the one in which none does."""
        assert branch.start is not None
        choices, group = branch.choices, self.requirements.group
        openness = np.minimum(self._with_larger @ (branch.start.openness * branch.undecided), 1.0)
        # Where a group must open a site, its smallest with all the larger ones would split nothing off.
        useful = branch.undecided & ~(choices.required[group] & (self._with_larger[branch.undecided].sum(0) == 1))
        if branch.breach is not None and (breach := branch.breach * branch.undecided).any():
            site = self._worst_offender(breach, has_siting)
            sites = np.arange(len(group)) == site
        else:
            site = int(np.argmax(np.where(useful, self._expected_gain(openness), -1.0)))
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

    def _expected_gain(self, openness: Floats) -> Floats:
        """The product of the gains in bound that the two sides of each split can be expected to bring."""
        doubt = openness * (1 - openness)
        size = self.requirements.weighted.fixed_cost
        size = size / size.max() + 0.01 if size.any() else size + 1
        usual = self._gain.sum(1, keepdims=True) / ((self._change @ size)[:, None] + 1e-9)
        rates = (self._gain + PRIOR * usual * size) / (self._change + PRIOR) if usual.all() else np.sqrt([size, size])
        gain: Floats = (doubt + 1e-3 * openness) * rates.prod(0)
        return gain

    def _worst_offender(self, breach: Floats, has_siting: bool) -> int:
        # Sites that led to dead ends come first, or the same conflict is met again under each choice of the others.
        if not has_siting and (dead_ends := self._dead_ends * (breach > 0)).any():
            return int(dead_ends.argmax())
        # Then comes the tier whose splits have gained most. Recycling comes last, as it often carries no risk.
        tier = self.requirements.tier
        mean_gain = np.where(
            self._tier_splits < TRIAL_SPLITS, np.inf, self._tier_gain / np.maximum(self._tier_splits, 1)
        )
        offending = [n for n in (TREATMENT, DISPOSAL) if breach[tier == n].any()] or [RECYCLING]
        mean_gain[TREATMENT] *= PLANTS_FIRST
        return int(np.argmax(breach * (tier == max(offending, key=mean_gain.__getitem__))))
