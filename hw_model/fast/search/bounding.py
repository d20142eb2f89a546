"""The work on one branch: raising its bound, trying its best sitings, and deciding what sites the bound allows."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hw_model.clock import Clock
from hw_model.fast.expected import Flows, cheapest_flows
from hw_model.fast.search.ascent import Ascent, Point
from hw_model.fast.search.branch import Branch
from hw_model.fast.search.first_siting import find_first_siting
from hw_model.fast.search.incumbent import Incumbent
from hw_model.fast.search.requirements import Requirements
from hw_model.instance import Floats

# These tune the speed only: no value of theirs makes a bound wrong. "Gap" is the branch's, to the best siting.
STEPS, DECAY = 10, 0.97  # steps in a climb of the ascent, and the share of its reach that each keeps
FIRST_REACH = 0.1  # as a share of the objective
REACH, ROOT_REACH = 3.0, 10.0  # the most, as a multiple of the gap
STALL, ROOT_STALL = 0.1, 0.05  # the ascent ends when a climb closes less than this share of the gap
LEAST_CLIMBS, ROOT_CLIMBS, MOST_CLIMBS = 2, 5, 40
SETBACK = 0.25  # a climb or a proof that loses this share of the gap is undone
SLOWER, FASTER, LEAST_PACE = 0.3, 1.3, 0.01  # how the pace follows setbacks and gains
USUAL_GAP = 0.02  # as a share of the bound
BRISK = 1.0  # a climb that gains this many times its reach is followed by a longer one
WORTHWHILE = 0.75  # the share of the flows' gap that an ascent must close to pay
LOCAL_SEARCH = 3.0  # it may price this many sitings for each square root of the steps taken
LISTED_SITES, LISTED_SITINGS = 13, 100  # with no more undecided sites and hopeful sitings than this, price them all
NEGLIGIBLE_FIXED_COST = 0.01  # as a share of the objective


class Bounder:
    """Works on branches, and keeps the best siting and the least bound of all that it has ruled out."""

    def __init__(
        self,
        requirements: Requirements,
        floor: float,
        gap: float,
        clock: Clock,
        on_climb: Callable[[Branch], None],
    ) -> None:
        self.requirements, self.weighted = requirements, requirements.weighted
        self.floor, self.gap, self.clock, self.on_climb = floor, gap, clock, on_climb
        self.best = Incumbent(requirements)
        self.least_ruled_out = math.inf
        self.steps = 0

    @property
    def cutoff(self) -> float:
        """A branch whose bound reaches this has no siting that beats the best by more than the gap."""
        return self.weighted.ceiling if self.best.siting is None else self.best.value - self.gap * abs(self.best.value)

    def work_on(self, branch: Branch) -> bool:
        """Bound and narrow the branch. Returns whether that settles it."""
        at_root, by_flows, branch.breach = branch.start is None, None, None
        if not self._settled(branch) and self.requirements.minimums_too_high(branch.choices):
            branch.bound = math.inf
        if not self._settled(branch) and (at_root or self._flows_decide()):
            flows = self._bound_by_flows(branch)
            if flows.complete and self._flows_decide():
                branch.breach = self.requirements.breach(flows.intake_t, branch.choices)
                by_flows = flows.cost + float(self.weighted.fixed_cost @ branch.opened)
        if at_root and self.best.siting is None and not self._settled(branch):
            branch.bound = branch.bound if find_first_siting(self.best, branch.choices, self.clock) else math.inf
        if not self._settled(branch) and (branch.breach is None or branch.ascent_pays):
            self._ascend(branch, at_root)
            branch.ascent_pays = by_flows is None or branch.bound - by_flows > WORTHWHILE * (self.cutoff - by_flows)
        if settled := self._settled(branch):
            self._rule_out(branch.bound)
        return settled

    def _rule_out(self, bound: float) -> None:
        self.least_ruled_out = min(self.least_ruled_out, float(bound))

    def _settled(self, branch: Branch) -> bool:
        branch.narrow(self.requirements)
        if branch.bound < self.cutoff and not branch.undecided.any():
            self.best.offer(branch.opened)
            branch.bound = math.inf  # its one siting is now the best, or no better
        return branch.bound >= self.cutoff

    def _flows_decide(self) -> bool:
        """Whether fixed costs hardly matter: as for least risk, or while no siting is known to be feasible."""
        siting = self.best.siting
        return siting is None or bool(
            self.weighted.fixed_cost @ siting <= NEGLIGIBLE_FIXED_COST * (self.best.value - self.floor)
        )

    def _bound_by_flows(self, branch: Branch) -> Flows:
        """Bound by the flows through all allowed sites, as if the undecided ones were free and had no minimum."""
        flows = cheapest_flows(self.weighted, branch.allowed, branch.opened, like=self.best.flows)
        bound = flows.cost + float(self.weighted.fixed_cost @ branch.opened)
        branch.bound = max(branch.bound, bound)
        if flows.complete:
            if branch.start is None or bound > branch.start.bound:
                branch.start = Point.at_prices(self.weighted, branch.allowed, flows, bound)
            self.best.offer(flows.intake_t.any(0) | branch.opened)
        return flows

    def _ascend(self, branch: Branch, at_root: bool) -> None:
        """Raise the Lagrangian bound in climbs, until the branch is settled or the bound stalls."""
        if at_root:
            self._take_stock(branch, self._ascent_of(branch), last=False)
        ascent = None
        reach = first_reach = FIRST_REACH * (
            min(self.best.value, branch.bound + self.weighted.fixed_cost.max()) - self.floor or self.cutoff - self.floor
        )
        for climbs in range(1, MOST_CLIMBS + 1):
            if self._settled(branch):
                return
            self.on_climb(branch)
            ascent = ascent or self._ascent_of(branch)
            before = ascent.estimate
            gap = min(self.best.value, self.weighted.ceiling) - min(branch.bound, before)
            reach = min(reach, branch.pace * (ROOT_REACH if at_root else REACH) * gap)
            ascent.climb(reach * DECAY ** np.arange(STEPS))
            reach, self.steps = reach * DECAY**STEPS, self.steps + STEPS

            gain, left = ascent.estimate - before, self.cutoff - ascent.estimate
            # A poor first siting makes the gap vast, so setbacks and stalls are also measured against the bound.
            usual_gap = USUAL_GAP * (branch.bound - self.floor)
            # An estimate far above the proven bound came of sleeping sites, and is no ground to lose.
            loss = min(before, branch.bound + usual_gap) - ascent.estimate
            if loss > SETBACK * min(gap, usual_gap) and self.clock.left_s:
                branch.pace, reach, ascent = max(branch.pace * SLOWER, LEAST_PACE), reach * SLOWER, None
                continue
            if gain > 0:
                branch.pace = min(branch.pace * FASTER, 1.0)
            if gain > BRISK * reach:
                reach = min(reach / DECAY ** (2 * STEPS), first_reach)
            if at_root:
                stalled = climbs >= ROOT_CLIMBS and reach <= left / 2 and gain <= ROOT_STALL * min(left, usual_gap)
            else:
                stalled = climbs >= LEAST_CLIMBS and gain <= STALL * min(left, usual_gap)
            last = stalled or climbs == MOST_CLIMBS or not self.clock.left_s
            if last or at_root or left <= 0 or not ascent.asleep.any():  # otherwise a proof is not worth its price
                if not self._take_stock(branch, ascent, last=last):
                    ascent = None
                if last:
                    return

    def _ascent_of(self, branch: Branch) -> Ascent:
        assert branch.start is not None
        return Ascent(self.requirements, branch.choices, branch.start)

    def _take_stock(self, branch: Branch, ascent: Ascent, *, last: bool) -> bool:
        """Prove the bound and make use of it. Returns whether the ascent still fits the branch."""
        assert branch.start is not None
        old, (new, if_open, if_closed) = branch.start, ascent.prove()
        branch.bound, branch.start = max(branch.bound, new.bound), new
        if branch.bound >= self.cutoff:
            return False
        if ascent.asleep.any() and old.bound - new.bound > SETBACK * (self.cutoff - old.bound):
            # A sleeping site mattered after all: go back, and wake it.
            branch.start = replace(old, openness=new.openness, penalty=np.minimum(old.penalty, new.penalty))

        rounded, base = ascent.rounded(), new.bound - float(ascent.values[ascent.chosen].sum())
        self.best.offer(ascent.chosen)
        feasible = self.best.offer(rounded) < math.inf
        closing, opening = branch.undecided & (if_open >= self.cutoff), branch.undecided & (if_closed >= self.cutoff)
        self._rule_out(min(if_open[closing].min(initial=math.inf), if_closed[opening].min(initial=math.inf)))
        if (closing | opening).any():
            branch.choices = branch.choices.deciding(opening, closing)
        if self._settled(branch) or self._price_all(branch, base, ascent.values):
            return False
        if last and self.best.priced < LOCAL_SEARCH * math.sqrt(self.steps):
            self.best.descend_from(rounded, branch.allowed, base, ascent.values, self.clock)
        if last and not feasible and not self._flows_decide():
            self._bound_by_flows(branch)  # the whole branch may be infeasible, which the ascent is slow to show
        return (
            branch.start is new
            and branch.choices is ascent.choices
            and len(ascent.unmet) == len(self.requirements.needs)
        )

    def _price_all(self, branch: Branch, base: float, values: Floats) -> bool:
        """Settle the branch by pricing each siting that the ascent's last proof leaves hope for, if they are few."""
        sites = np.flatnonzero(branch.undecided)
        if len(sites) > LISTED_SITES:
            return False
        choices = (np.arange(2 ** len(sites))[:, None] >> np.arange(len(sites))) & 1
        bounds = base + values[branch.opened].sum() + choices @ values[sites]
        room_t = (self.requirements.tier[sites, None] == np.arange(3)) * self.weighted.capacity_t[sites, None]
        bounds[(choices @ room_t < self.requirements.missing_t(branch.opened, branch.allowed)).any(1)] = math.inf
        hopeful = np.flatnonzero(bounds < self.cutoff)
        sitings = np.tile(branch.opened, (len(hopeful), 1))
        sitings[:, sites] = choices[hopeful]
        kept = self.requirements.obeyed(sitings) & self.requirements.canonical(sitings, branch.choices)
        if kept.sum() > LISTED_SITINGS:
            return False
        bounds[hopeful[~kept]] = math.inf
        for n in np.argsort(bounds[hopeful], kind="stable")[: kept.sum()]:
            if not self.clock.left_s:
                return False
            if bounds[hopeful[n]] < self.cutoff:
                self.best.offer(sitings[n])
                bounds[hopeful[n]] = math.inf
        branch.bound = max(branch.bound, float(bounds.min()))
        return True
