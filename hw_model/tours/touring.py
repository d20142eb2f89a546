"""Real tours for one siting, and what the whole network then costs."""

from dataclasses import dataclass, replace

import numpy as np

from hw_model.instance import Instance, Objective, Siting
from hw_model.solving.assignment import Assignment
from hw_model.solving.model import Model
from hw_model.tours.haulage import Haulage
from hw_model.tours.moves import move_hospitals
from hw_model.tours.tour_recheck import recheck_tours
from hw_model.tours.tours import Collection, Tour, fleets_of, tours_of
from hw_model.tours.vehicle_routing import better_tours, first_tours

FIRST_GAP = 0.02  # the moves redo the first assignment anyway
# Iterations of the moves for each parcel, and at most.
TRIAL_EFFORT, FULL_EFFORT = (120, 60_000), (1000, 200_000)


@dataclass(frozen=True, eq=False)
class Toured:
    siting: Siting
    collection: Collection
    tours: list[Tour]
    assignment: Assignment  # with the tours' cost as its haulage

    def score(self, objective: Objective) -> tuple[float, float]:
        """Cost breaks a tie."""
        cost, risk = self.assignment.cost, self.assignment.risk
        return objective.per_cost * cost + objective.per_risk * risk, cost


def toured(
    model: Model,
    year: Instance,
    haulage: Haulage,
    siting: Siting,
    objective: Objective,
    seed: int,
    trial: Toured | None = None,
) -> Toured:
    """Quick tours, for comparing sitings; or, from such a `trial`, the best that hw makes."""
    assigner = model.assigner(year, siting, objective)

    def measured(collection: Collection, flows: Assignment) -> Toured:
        tours = tours_of(haulage, collection)
        recheck_tours(haulage, flows.waste_t, tours)
        cost = sum(each.cost for each in fleets_of(haulage.fleet, tours))
        assignment = replace(flows, cost=flows.cost - flows.haulage_cost + cost, haulage_cost=cost)
        return Toured(siting, collection, tours, assignment)

    if (best := trial) is None:
        flows = assigner.single(FIRST_GAP)
        best = measured(first_tours(haulage, flows.waste_t, seed), flows)
    for_a_parcel, most = FULL_EFFORT if trial else TRIAL_EFFORT
    iterations = min(for_a_parcel * int(np.count_nonzero(best.collection.waste_t)), most)
    limits_t, money = assigner.intake_limits_t()[:, : haulage.plants], assigner.money_but_haulage()
    moved = move_hospitals(haulage, best.collection, money, limits_t, iterations, (seed, iterations))
    if (onward := assigner.given(moved.waste_t)) is None:
        # The moves see neither a full landfill nor an added rule on several flows.
        # With each hospital kept at its plant, they still better the tours.
        money = np.where(best.collection.waste_t > 0, money, np.inf)
        moved = move_hospitals(haulage, best.collection, money, limits_t, iterations, (seed, iterations))
        onward = assigner.given(moved.waste_t)
    found = [best] if onward is None else [best, measured(moved, onward)]
    if trial:
        found.append(measured(better_tours(haulage, found[-1].collection, seed), found[-1].assignment))
    return min(found, key=lambda each: (each.assignment.splits, each.score(objective)))
