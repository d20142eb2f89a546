"""The small samples on which the model is solved, and the gap that they prove for a plan."""

from collections import defaultdict
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from hw_model.instance import Floats, Siting
from hw_model.parallel.workers import Workers
from hw_model.saa.evaluation import Pricer
from hw_model.saa.goals import Goals
from hw_model.saa.statistics import Estimate, estimate_independent
from hw_model.saa.tasks import Solved
from hw_model.uncertainty.recourse import Recourse
from hw_model.uncertainty.samples import Design


class Repetitions:
    """Figures are scores under the goals given."""

    def __init__(self, recourse: Recourse, design: Design, workers: Workers) -> None:
        self.design, self.sample = design, design.repetitions()
        self.solved: list[dict[float, Solved]] = [{} for _ in self.sample.batches]  # by repetition, then weight
        self.tried: dict[float, set[int]] = defaultdict(set)
        self.pricer = Pricer(recourse, self.sample, workers)

    def untried(self, weight: float) -> list[int]:
        return [index for index in range(len(self.solved)) if index not in self.tried[weight]]

    def bounds(self, weight: float, goals: Goals) -> list[float]:
        """Each repetition's lower bound on the best score at this weight.

        The best score is concave in the weight, so it lies on or above the line between any two proven bounds.
        """
        bounds = []
        for by_weight in self.solved:
            points = [(0.0, 0.0), (1.0, 0.0)]
            for solved in by_weight.values():
                at, scale = goals.weight_and_scale(solved.objective)
                points.append((weight if abs(at - weight) < 1e-12 else at, solved.bound / scale))
            lines = ((low, high) for low in points for high in points if low[0] <= weight <= high[0])
            bounds.append(max(float(np.interp(weight, [low[0], high[0]], [low[1], high[1]])) for low, high in lines))
        return bounds

    def gaps(self, plans: Mapping[float, Siting], goals: Goals) -> dict[float, Estimate]:
        """How far each plan is above the bound on the same years, where most of the noise cancels."""
        priced = self.pricer.price([(siting, goals.aim(weight)) for weight, siting in plans.items()])
        gaps = {}
        for weight, prices in zip(plans, priced, strict=True):
            objective = goals.objective(weight)
            scores = prices.scores(objective) + prices.discount @ [objective.per_cost, objective.per_risk]
            gaps[weight] = estimate_independent(np.maximum(self._means(scores) - self.bounds(weight, goals), 0.0))
        return gaps

    def choices(self, plans: Mapping[float, Siting], goals: Goals) -> dict[float, list[Solved]]:
        """Each repetition's siting at each weight.

        Where a repetition was not solved at a weight, it takes the best of the plan and its own two nearest sitings.
        """
        rivals = {
            (weight, index): [plan, *(by_weight[w].siting for w in _nearest(weight, by_weight))]
            for weight, plan in plans.items()
            for index, by_weight in enumerate(self.solved)
            if weight not in by_weight
        }
        self.pricer.price([(siting, goals.aim(w)) for (w, _), sitings in rivals.items() for siting in sitings])

        def choice(weight: float, index: int, bound: float) -> Solved:
            if (weight, index) not in rivals:
                return replace(self.solved[index][weight], bound=bound)
            options = []
            for siting in rivals[weight, index]:
                (prices,) = self.pricer.price([(siting, goals.aim(weight))])
                cost, risk = (float(self._means(values)[index]) for values in (prices.cost, prices.risk))
                options.append(Solved("bounded", goals.aim(weight), siting, bound, cost, risk))
            return min(options, key=lambda one: goals.score(weight, one.expected_cost, one.expected_risk))

        return {w: [choice(w, index, bound) for index, bound in enumerate(self.bounds(w, goals))] for w in plans}

    def _means(self, values: Floats) -> Floats:
        return np.bincount(self.sample.batch, self.sample.probability * values * len(self.solved)).astype(float)


def _nearest(weight: float, solved: Mapping[float, Solved]) -> list[float]:
    below, above = sorted(w for w in solved if w < weight), sorted(w for w in solved if w > weight)
    return below[-1:] + above[:1]
