"""Sitings one step from a plan. The repetitions often all agree, and would then leave it with no runner-up."""

import math
from dataclasses import dataclass

from hw_model.instance import Instance, Objective, Siting
from hw_model.instance.neighbours import Steps
from hw_model.instance.results import TIE
from hw_model.saa.tasks import RequiredScenarios, with_required
from hw_model.uncertainty.recourse import Recourse


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Find the `count` best sitings that open, close or swap one site, judged on one year."""

    recourse: Recourse
    year: Instance
    required: RequiredScenarios
    siting: Siting
    objective: Objective
    count: int


def best_neighbours(task: Neighbours) -> list[Siting]:
    model, backups = task.recourse.model, task.recourse.outlets.backup_ids
    valuer = model.valuer(with_required(task.recourse, task.year, task.required), task.objective)
    centre = valuer.net.mask(task.siting | backups)
    like = valuer.value(centre)
    own = float(valuer.fixed_score @ centre) + like.cost

    near = Steps.from_siting(centre, valuer.net).sitings()
    best: list[tuple[float, int, list[str]]] = []
    for is_open in near[model.allows(valuer.net, near)]:
        ceiling, fixed = best[-1][0] if len(best) == task.count else math.inf, float(valuer.fixed_score @ is_open)
        flows = valuer.value(is_open, ceiling - fixed, like if like.complete else None)
        adds_an_idle_site = (is_open >= centre).all() and math.isclose(fixed + flows.cost, own, rel_tol=TIE)
        if flows.complete and not adds_an_idle_site:
            siting = valuer.net.siting(is_open) - backups
            best = sorted([*best, (fixed + flows.cost, len(siting), sorted(siting))])[: task.count]
    return [frozenset(ids) for _, _, ids in best]
