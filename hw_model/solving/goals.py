"""Goal programming: the scale on which cost and risk are added."""

from hw_model.instance import Objective


def goal_objective(cost_weight: float, goals: tuple[float, float], worst: tuple[float, float]) -> Objective:
    """Weigh cost and risk, each as a share of its goal.

    A goal of zero gives way to `worst`: the cost of the least-risk plan, or the risk of the least-cost plan.
    If that is zero too, one plan meets both goals and any scale will do.
    """
    cost, risk = (other if gives_way(goal, other) else goal or 1.0 for goal, other in zip(goals, worst, strict=True))
    return Objective(cost_weight / cost, (1 - cost_weight) / risk)


def gives_way(goal: float, worst: float) -> bool:
    """Whether a goal is zero, or rounding dust, beside the other plan's figure."""
    return worst > 0 and goal <= 1e-9 * worst
