"""Sitings one step from a plan. The repetitions often all agree, and would then leave it with no runner-up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from hw_model.fast.expected import cheapest_flows
from hw_model.fast.weighted import weigh
from hw_model.instance import TIERS, Instance, Network, Objective, Siting
from hw_model.instance.arrays import Arrays
from hw_model.saa.tasks import RequiredScenarios, with_required
from hw_model.solving.pricing import TIE
from hw_model.solving.recheck import broken_rules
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
    arrays = Arrays(with_required(task.recourse, task.year, task.required))
    weighted, network = weigh(arrays, task.objective), task.year.network

    centre = arrays.net.mask(task.siting | task.recourse.outlets.backup_ids)
    like = cheapest_flows(weighted, centre, centre)

    def value_of(siting: Siting, ceiling: float) -> float:
        is_open = arrays.net.mask(siting | task.recourse.outlets.backup_ids)
        fixed_cost = float(weighted.fixed_cost @ is_open)
        flows = cheapest_flows(weighted, is_open, is_open, ceiling - fixed_cost, like if like.complete else None)
        return fixed_cost + flows.cost if flows.complete else math.inf

    own = float(weighted.fixed_cost @ centre) + like.cost
    best: list[tuple[float, int, list[str]]] = []
    for siting in one_step_from(task.siting, network):
        value = value_of(siting, best[-1][0] if len(best) == task.count else math.inf)
        adds_an_idle_site = siting > task.siting and math.isclose(value, own, rel_tol=TIE)
        if value < math.inf and not adds_an_idle_site and not broken_rules(network, siting):
            best = sorted([*best, (value, len(siting), sorted(siting))])[: task.count]
    return [frozenset(ids) for _, _, ids in best]


def one_step_from(siting: Siting, network: Network) -> Iterator[Siting]:
    """Sites keep to their status, and to their group within a tier."""
    for tier in TIERS:
        free = [site for site in getattr(network, tier) if site.status == "candidate"]
        taken = {site.group for site in getattr(network, tier) if site.id in siting} - {None}
        opened, closed = ([site for site in free if (site.id in siting) == wanted] for wanted in (True, False))
        yield from (siting - {old.id} for old in opened)
        yield from (siting | {new.id} for new in closed if new.group not in taken)
        yield from (
            siting ^ {old.id, new.id} for old in opened for new in closed if new.group not in taken - {old.group}
        )
