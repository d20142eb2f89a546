"""The scale on which cost and risk are added."""

from dataclasses import dataclass

from hw_model.instance import Objective
from hw_model.solving.goals import goal_objective

CHEAPEST, SAFEST = 1.0, 0.0  # as cost weights; the best siting at these two does not depend on the goals
ENDS = {"cost": CHEAPEST, "risk": SAFEST}


@dataclass(frozen=True)
class Goals:
    cost: float = 1.0
    risk: float = 1.0
    worst: tuple[float, float] = (1.0, 1.0)  # the least-risk plan's cost and the least-cost plan's risk

    def objective(self, weight: float) -> Objective:
        return goal_objective(weight, (self.cost, self.risk), self.worst)

    def aim(self, weight: float) -> Objective:
        """The objective at this weight.

        At the two ends it is plain cost or plain risk, so results found there stay valid when a goal changes.
        """
        return Objective(weight, 1 - weight) if weight in ENDS.values() else self.objective(weight)

    def score(self, weight: float, cost: float, risk: float) -> float:
        objective = self.objective(weight)
        return objective.per_cost * cost + objective.per_risk * risk

    def weight_and_scale(self, objective: Objective) -> tuple[float, float]:
        """Any objective is the score at some weight, times some scale."""
        cost, risk = (
            objective.per_cost / self.score(CHEAPEST, 1, 0),
            objective.per_risk / self.score(SAFEST, 0, 1),
        )
        return cost / (cost + risk), cost + risk
