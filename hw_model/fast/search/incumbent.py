"""The best siting so far, and the local search for a better one."""

import math

import numpy as np

from hw_model.clock import Clock
from hw_model.fast.expected import Flows, cheapest_flows
from hw_model.fast.search.requirements import Requirements
from hw_model.instance import Flags, Floats
from hw_model.instance.neighbours import Steps

NEIGHBOURS = 150  # how many to try in vain before giving up


class Incumbent:
    def __init__(self, requirements: Requirements) -> None:
        self.requirements, self.weighted, self.existing = requirements, requirements.weighted, requirements.existing
        self.flows: Flows | None = None
        self.siting: Flags | None = None
        self.value = math.inf
        self.priced = 0
        self._known: dict[bytes, tuple[float, bool]] = {}  # a value, and whether it is exact or only a bound

    def offer(self, siting: Flags, ceiling: float = -math.inf) -> float:
        """Keep the siting if it is the best so far, and return its value: infinite if it is infeasible.

        For one that beats neither the best nor `ceiling`, any lower bound that shows this will do.
        """
        key, ceiling = siting.tobytes(), max(ceiling, self.value)
        value, exact = self._known.get(key, (-math.inf, False))
        if not exact and value < ceiling:
            value, exact = self._known[key] = self._price(siting, ceiling)
        return value

    def _price(self, siting: Flags, ceiling: float) -> tuple[float, bool]:
        if not self.requirements.obeyed(siting):
            return math.inf, True
        self.priced += 1
        fixed_cost = float(self.weighted.fixed_cost @ siting)
        flows = cheapest_flows(self.weighted, siting, siting, ceiling - fixed_cost, self.flows)
        if not flows.complete:
            if flows.cost == math.inf:
                self.requirements.needs.learn_from(siting)
            return max(fixed_cost + flows.cost, ceiling), False
        used = flows.intake_t.any(0) | self.existing
        if (value := flows.cost + float(self.weighted.fixed_cost @ used)) < self.value:
            self.siting, self.value, self.flows = used, value, flows
        return fixed_cost + flows.cost, True

    def descend_from(self, siting: Flags, allowed: Flags, base: float, values: Floats, clock: Clock) -> None:
        """Open, close or swap one site while that helps, trying first what the relaxation favours.

        That bounds any siting by `base` and the `values` of its sites.
        """
        value, improved = self.offer(siting, math.inf), True
        while improved:
            improved = False
            for neighbour in self._neighbours(siting, allowed, values):
                if not clock.left_s:
                    return
                if base + values[neighbour].sum() >= value:
                    break
                new_value = self.offer(neighbour, value)
                improved = new_value < value
                if improved:
                    siting, value = neighbour, new_value
                    break

    def _neighbours(self, siting: Flags, allowed: Flags, values: Floats) -> Flags:
        """The neighbours with the best estimated change in value, among those that leave each tier enough room."""
        net = self.requirements.net
        steps = Steps.from_siting(siting, net, allowed & (values < math.inf))
        spare_t = -self.requirements.missing_t(siting, allowed | siting)
        capacity_t, values = np.append(self.weighted.capacity_t, 0), np.append(values, 0)  # the last is NOBODY's
        lost_t = capacity_t[steps.leaving] - capacity_t[steps.joining]
        roomy = np.flatnonzero(lost_t <= spare_t[np.append(net.tier_of, 0)[steps.leaving]])
        change = values[steps.joining[roomy]] - values[steps.leaving[roomy]]
        return steps.sitings(roomy[np.argsort(change, kind="stable")[:NEIGHBOURS]])
