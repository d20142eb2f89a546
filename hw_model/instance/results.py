"""What solving and pricing return."""

import math
from dataclasses import dataclass
from typing import Literal

from hw_model.instance import Flags, Floats, Objective, Siting

TIE = 1e-6  # share of an objective within which two answers are equally good

Status = Literal["optimal", "time_limit", "infeasible"]


@dataclass(frozen=True)
class Solution:
    """The answer for one instance. With no plan, `open` is empty and the figures are None."""

    status: Status
    open: tuple[str, ...]
    expected_cost: float | None
    expected_risk: float | None
    gap: float | None
    seconds: float
    reason: str | None = None  # why there is no plan


@dataclass(frozen=True)
class Outcome:
    """The best siting found for one objective, and a proven bound on every siting."""

    status: Status
    siting: Siting | None  # None if there is none, or none was found in time
    value: float  # infinite without a siting
    bound: float

    @property
    def gap(self) -> float:
        if self.siting is None:
            return math.inf
        return max(0.0, (self.value - self.bound) / abs(self.value)) if self.value else 0.0


@dataclass(frozen=True, eq=False)
class Prices:
    """One siting in every scenario. Figures are NaN in a scenario that it cannot serve."""

    feasible: Flags
    cost: Floats  # fixed cost included
    risk: Floats
    probability: Floats

    @property
    def serves_all(self) -> bool:
        return bool(self.feasible.all())

    @property
    def served_probability(self) -> float:
        return float(self.probability[self.feasible].sum() / (self.probability.sum() or 1.0))  # exactly 1 if all are

    @property
    def expected_cost(self) -> float:
        return self._mean_where_served(self.cost)

    @property
    def expected_risk(self) -> float:
        return self._mean_where_served(self.risk)

    def value(self, objective: Objective) -> float:
        """The objective's value; infinite unless every scenario is served."""
        if not self.serves_all:
            return math.inf
        return objective.per_cost * self.expected_cost + objective.per_risk * self.expected_risk

    def _mean_where_served(self, figures: Floats) -> float:
        served = self.served_probability
        return float(self.probability[self.feasible] @ figures[self.feasible]) / served if served else math.nan


@dataclass(frozen=True, eq=False)
class LegFlows:
    """Means over the served scenarios, as [from, to, waste type]. Residue is one type."""

    tonnes: Floats
    cost: Floats
    risk: Floats


@dataclass(frozen=True, eq=False)
class Evaluation(Prices):
    """Prices with their parts, and the flows behind them."""

    fixed_cost: float
    transport_cost: Floats  # [scenario]
    route_risk: Floats  # [scenario]
    intake_t: Floats  # [scenario, facility]
    processing_cost: Floats  # [scenario, facility]
    site_risk: Floats  # [scenario, facility]
    flows: dict[str, LegFlows]  # by leg
