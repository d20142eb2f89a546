"""Branch and bound over which sites open."""

import heapq
import itertools
import math
from collections.abc import Sequence

from hw_model.clock import Clock
from hw_model.fast.search.bounding import Bounder
from hw_model.fast.search.branch import Branch
from hw_model.fast.search.requirements import Requirements
from hw_model.fast.search.splitting import Splitter
from hw_model.fast.search.twins import merge_generators
from hw_model.fast.weighted import weigh
from hw_model.instance import Objective, Progress, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.results import Outcome, Status

CYCLE, DIVING = 100, 15  # of so many branches, so many dive for better sitings; the rest raise the least bound
LEAST_GAP = 1e-10  # below this, bounds differ by rounding alone
WAITING_BYTES = 500e6  # with more multipliers than this waiting, go depth first


class BranchAndBound:
    """Takes the waiting branch of least bound, and at times dives from it by opening one site after another."""

    def __init__(
        self, arrays: Arrays, objective: Objective, gap: float, clock: Clock, progress: Progress | None = None
    ) -> None:
        self.net, self.clock, self.progress = arrays.net, clock, progress
        self.weighted = merge_generators(weigh(arrays, objective))
        requirements = Requirements(self.weighted, self.net)
        self.splitter = Splitter(requirements)
        floor = arrays.floor(objective)
        self.bounder = Bounder(requirements, floor, max(gap, LEAST_GAP), clock, self._report)
        bound = floor + float(self.weighted.fixed_cost @ self.net.existing)
        self.diving = [Branch(requirements.at_first, bound)]  # a stack, emptied first
        self.waiting: list[tuple[float, int, Branch]] = []  # a heap
        self.waiting_bytes = self.explored = 0
        self._tickets = itertools.count()  # of equal bounds, the newest comes first

    def solve(self, starts: Sequence[Siting] = (), most_branches: float = math.inf) -> Outcome:
        """Search until the gap is met, or else to a limit. The root is always begun, so that there is a bound."""
        best = self.bounder.best
        for start in starts:
            best.offer(self.net.mask(start) & ~self.net.excluded | self.net.existing)
        while (self.diving or self.waiting) and self.explored < most_branches:
            self._explore()
            if not self.clock.left_s:
                break
        bound = self._bound()
        status: Status = "infeasible" if best.siting is None else "optimal"
        return Outcome("time_limit" if bound < self.bounder.cutoff else status, self.siting, best.value, bound)

    @property
    def siting(self) -> Siting | None:
        """The best so far."""
        return None if self.bounder.best.siting is None else self.net.siting(self.bounder.best.siting)

    def _explore(self) -> None:
        if self.diving:
            branch = self.diving.pop()
        else:
            branch = heapq.heappop(self.waiting)[2]
            self.waiting_bytes -= _bytes(branch)
        self.explored += 1
        self._report(branch)
        settled = self.bounder.work_on(branch)
        self.splitter.learn_from(branch, self.bounder.cutoff)
        if settled:
            return
        with_site, without = self.splitter.split(branch, has_siting=self.bounder.best.siting is not None)
        if self.bounder.best.siting is None or self.waiting_bytes > WAITING_BYTES:
            self.diving += without, with_site
            return
        self._put_off(without)
        if self.explored % CYCLE < DIVING:
            self.diving.append(with_site)
        else:
            self._put_off(with_site)

    def _put_off(self, branch: Branch) -> None:
        heapq.heappush(self.waiting, (branch.bound, -next(self._tickets), branch))
        self.waiting_bytes += _bytes(branch)

    def _bound(self, *in_hand: Branch) -> float:
        """The least that any siting can be worth; infinite if none is feasible."""
        branches = [*in_hand, *self.diving, *(entry[2] for entry in self.waiting[:1])]
        bound = min(self.bounder.best.value, self.bounder.least_ruled_out, *(branch.bound for branch in branches))
        return bound if bound < self.weighted.ceiling else math.inf

    def _report(self, in_hand: Branch) -> None:
        if self.progress and self.clock.due():
            value = self.bounder.best.value
            gap = (value - self._bound(in_hand)) / abs(value) if value else 0.0
            standing = f"gap {gap:.3%}" if value < math.inf else "no siting yet"
            self.progress(f"{self.clock.elapsed_s:.0f} s, {self.explored:,} nodes, {standing}")


def _bytes(branch: Branch) -> int:
    return branch.start.multipliers.nbytes if branch.start else 0
