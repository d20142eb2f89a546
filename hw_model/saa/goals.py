"""The scale on which cost and risk are added."""

from dataclasses import dataclass

from hw_model.instance import Floats, Objective
from hw_model.instance.results import Prices
from hw_model.solving.goals import goal_objective

LEAST_COST, LEAST_RISK = 1.0, 0.0  # as cost weights; the best siting at these two does not depend on the goals


@dataclass(frozen=True)
class Goals:
    """Until the goals are known, both are 1: a score at weight 1 is then a cost, and at weight 0 a risk."""

    cost: float = 1.0
    risk: float = 1.0
    worst: tuple[float, float] = (1.0, 1.0)  # the least-risk plan's cost and the least-cost plan's risk

    def objective(self, weight: float) -> Objective:
        return goal_objective(weight, (self.cost, self.risk), self.worst)

    def scores(self, weight: float, prices: Prices) -> Floats:
        """In each scenario; NaN where it is not served."""
        objective = self.objective(weight)
        return objective.per_cost * prices.cost + objective.per_risk * prices.risk

    def score(self, weight: float, cost: float, risk: float) -> float:
        objective = self.objective(weight)
        return objective.per_cost * cost + objective.per_risk * risk
