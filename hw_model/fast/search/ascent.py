"""Raise the Lagrangian bound of one branch, by a primal-dual method.

The relaxation opens whole sites, so its subgradient jumps whenever two sites trade places, and methods that follow it
crawl. Here sites open by degrees instead: `openness` leans towards the sites of least value, and the multipliers
follow the flows of that fractional siting. Bounds are taken at the multipliers' running mean.

Steps look only at the sites that are *awake*: partly open, or nearly worth opening. Their bound is an `estimate`.
`prove` brings the sleeping sites back in, for a bound that holds.
"""

import math
from dataclasses import dataclass, field
from typing import Self

import numpy as np

from hw_model.fast.expected import Flows
from hw_model.fast.search import cover, relaxation
from hw_model.fast.search.requirements import RECYCLING, TREATMENT, Choices, Requirements
from hw_model.fast.weighted import WeightedInstance
from hw_model.instance import Flags, Floats, Indices

MEMORY = 0.15  # the least share of the newest multipliers in their mean
STIFFNESS = 5.0  # how strongly openness resists change, against the size of the multipliers' steps
LIMIT_PACE = 3.0  # how fast the charges for capacity and minimum move, against the others
LEAN_STEPS, FIT_STEPS = 6, 20  # Frank-Wolfe steps: with each step of the multipliers, and after sites are decided
ROUGHNESS = 0.02  # the share by which a knapsack may miss its limit during the steps
AWAKE_OPENNESS, AWAKE_REACH = 0.01, 0.025  # a site is awake if this open, or if its penalty is this share of the reach
NEED_PACE = 4.0  # how fast the rewards for meeting needs move
HASTE, MOST_HASTE = 1.25, 20.0  # the factor on that pace for each step in the same direction, and in all
REPAIRS = 12  # attempts to make a rounded siting meet every need
FEWEST_FOR_SLEEP = 16  # with fewer sites, sleep saves less than it costs


@dataclass(frozen=True, eq=False)
class Point:
    """Where an ascent stands, and so where those of its sub-branches start. The arrays are never changed."""

    outlets: Flags  # [site - plants]: those that have a row of multipliers
    multipliers: Floats
    bound: float
    openness: Floats  # [site]
    penalty: Floats  # [site]: by how much forcing it open would raise the bound
    rewards: Floats = field(default_factory=lambda: np.zeros(0))  # the multipliers of the whole needs known at the time

    @classmethod
    def at_prices(cls, weighted: WeightedInstance, allowed: Flags, flows: Flows, bound: float) -> Self:
        """Start from the dual solution of the flows through all allowed sites. Scenarios of no weight take no part."""
        outlets, scenarios = allowed[weighted.plants :], np.count_nonzero(weighted.probability)
        multipliers = np.zeros((scenarios, 1 + outlets.sum(), weighted.tonnes.shape[1] + 2))
        multipliers[:, 0, :-2] = flows.source_price[:scenarios]
        prices = flows.site_price[:scenarios, weighted.plants :][:, outlets]
        multipliers[:, 1:, relaxation.CAPACITY] = np.maximum(prices, 0)
        multipliers[:, 1:, relaxation.MINIMUM] = np.maximum(-prices, 0)
        return cls(outlets, multipliers, bound, flows.intake_t.any(0).astype(float), np.zeros(len(allowed)))


class Ascent:
    """Its bounds hold for every siting that the choices leave."""

    def __init__(self, requirements: Requirements, choices: Choices, start: Point) -> None:
        self.weighted, self.tier = requirements.weighted, requirements.tier
        opened, allowed = choices.opened, choices.allowed
        self.choices, self.opened, self.allowed, self.covers = choices, opened, allowed, requirements.covers(choices)
        self.unmet, self.left, self.shares = requirements.needs.left_by(opened, allowed)
        self.rewards = np.append(start.rewards, np.zeros(len(self.unmet) - len(start.rewards)))[self.unmet] * self.left
        self._haste, self._missed = np.ones_like(self.left), np.zeros_like(self.left)
        self.outlets = allowed[self.weighted.plants :]
        self.multipliers = start.multipliers.take(_rows(self.outlets, start.outlets), 1)
        self.estimate, self.penalty = start.bound, start.penalty
        self.values, self.chosen = np.zeros(len(allowed)), opened.copy()  # of the latest estimate or proof
        self.openness = np.where(opened, 1.0, start.openness * allowed)
        if (
            not requirements.fits(self.openness, choices)
            or np.abs(self.openness - start.openness).max(initial=0.0) > AWAKE_OPENNESS
        ):
            # Take the nearest mix of the choices that are left; among unopened sites, those of least penalty.
            wish = self.openness - 1e-3 * np.argsort(np.argsort(self.penalty, kind="stable")) / len(allowed)
            self.openness = self._nearest(wish).astype(float)
            for tier in self.covers:
                cover.lean(tier, np.zeros_like(wish), np.ones_like(wish), wish, self.openness, FIT_STEPS)
        self.asleep = np.zeros_like(allowed)
        self._awake: tuple[relaxation.Workspace, Floats] | None = None

    def climb(self, reaches: Floats) -> None:
        """Take one step for each reach, which is the step per tonne times all tonnes, and then estimate the bound."""
        weighted, openness, values = self.weighted, self.openness.copy(), self.values
        if self.allowed.sum() >= FEWEST_FOR_SLEEP:
            awake = (openness >= AWAKE_OPENNESS) | (self.penalty <= AWAKE_REACH * reaches[0]) | self.rounded()
            self.asleep = self.allowed & ~awake & (self.tier != RECYCLING)
            openness[self.asleep] = 0.0
        awake = self.allowed & ~self.asleep
        work = relaxation.workspace(weighted, awake, len(self.multipliers))
        rows = _rows(awake[weighted.plants :], self.outlets)
        mean = self.multipliers.take(rows, 1)
        latest, usage = mean.copy(), np.zeros_like(mean)
        total_t = float(weighted.probability @ weighted.tonnes.sum(1)) or 1.0
        stiffness_t = STIFFNESS * np.where(self.tier == TREATMENT, np.minimum(weighted.capacity_t, total_t), total_t)
        rewards, give = self.rewards.copy(), awake / np.maximum(stiffness_t, 1e-9 * total_t)
        for n, step in enumerate((reaches / total_t).tolist()):
            relaxation.value_sites(weighted, work, latest, ROUGHNESS, values)
            values[self.asleep] = math.inf
            if len(rewards):
                values -= rewards @ self.shares
            stiffness, anchor = step * stiffness_t, openness.copy()
            for tier in self.covers:
                cover.lean(tier, values, stiffness, anchor, openness, LEAN_STEPS)
            relaxation.trace_flows(weighted, work, latest, openness, usage)
            limit_step, memory = step * LIMIT_PACE / total_t, max(MEMORY, 2 / (2 + n))
            relaxation.advance(weighted, work.outlets, openness, usage, step, limit_step, latest, mean, memory)
            if len(rewards):
                self._follow_needs(2 * openness - anchor, give, step * NEED_PACE / STIFFNESS, rewards)
                self.rewards += memory * (rewards - self.rewards)
        self.multipliers[:, rows], self.openness = mean, openness
        self.estimate, self._awake = self._relax(work, mean, self.asleep), (work, mean)

    def prove(self) -> tuple[Point, Floats, Floats]:
        """The point reached with its bound; and for each undecided site, bounds with it open and with it closed."""
        weighted, bound, used = self.weighted, self.estimate, np.zeros_like(self.allowed)
        if self._awake and (sleeping := self.asleep[weighted.plants :]).any():
            landfills, rows = weighted.plants + np.flatnonzero(sleeping), _rows(sleeping, self.outlets)[1:]
            relaxation.deter(weighted, *self._awake, landfills, rows, self.multipliers)
        if not self._awake or self.asleep.any():
            work = relaxation.workspace(weighted, self.allowed, len(self.multipliers))
            bound = self._relax(work, self.multipliers, ~self.allowed)
            used[work.outlets[work.landfill]] = True  # no charge deters what is left after recycling residue
        if_open, if_closed = np.zeros((2, len(self.allowed)))
        if bound < math.inf:
            for tier in self.covers:
                cover.find_penalties(tier, self.values, if_open, if_closed)
        self.penalty = np.where(used, 0.0, if_open)
        rewards = np.zeros(len(self.unmet))
        rewards[self.unmet] = self.rewards / self.left
        point = Point(self.outlets, self.multipliers.copy(), bound, self.openness, self.penalty, rewards)
        return point, bound + if_open, bound + if_closed

    def rounded(self) -> Flags:
        """The siting with enough room that is nearest to the fractional one, leaning to any need that it misses."""
        wish = self.openness
        for attempt in range(1, REPAIRS + 1):
            chosen = self._nearest(wish)
            if not (missed := self.shares @ chosen < 1).any():
                break
            worth = self.shares[missed].sum(0) * ~chosen * (self.openness + 0.05)
            wish = wish + 0.15 * attempt * (worth / (worth.max() or 1.0)) ** 4
        return chosen

    def _follow_needs(self, openness: Floats, give: Floats, step: float, rewards: Floats) -> None:
        """Move each reward by how far its need is missed; the less, the more its sites give way to all the rewards.

        Needs overlap, which makes that too cautious. So a reward speeds up while it keeps its direction.
        """
        missed = 1 - self.shares @ openness
        active = (missed > 0) | (rewards > 0)
        response = self.shares @ (give * (active @ self.shares))
        haste = np.where(active & (missed * self._missed > 0), HASTE * self._haste, self._haste / 2)
        self._haste, self._missed = np.clip(haste, 1.0, MOST_HASTE), missed
        np.maximum(rewards + step * self._haste * missed / np.where(response > 0, response, np.inf), 0, out=rewards)

    def _nearest(self, openness: Floats) -> Flags:
        chosen = self.opened.copy()
        for tier in self.covers:
            cover.choose(tier, 0.5 - openness, chosen)
        return chosen

    def _relax(self, work: relaxation.Workspace, multipliers: Floats, absent: Flags) -> float:
        bound = relaxation.value_sites(self.weighted, work, multipliers, 0.0, self.values)
        self.values[absent] = math.inf
        if len(self.rewards):
            self.values -= self.rewards @ self.shares
            bound += self.rewards.sum()
        bound += sum(cover.choose(tier, self.values, self.chosen) for tier in self.covers)
        return float(bound + self.values[self.opened].sum())


def _rows(wanted: Flags, present: Flags) -> Indices:
    """The first row of the multipliers, and those of the wanted outlets."""
    return np.flatnonzero(np.append(True, wanted[present]))
