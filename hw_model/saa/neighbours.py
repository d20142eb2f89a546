"""Sitings one step from a plan. The repetitions often all agree, and would then leave it with no runner-up."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

from hw_model.flows.pricing import TIE, price, price_bound
from hw_model.flows.recheck import broken_rules
from hw_model.instance import TIERS, Instance, Network, Objective, Siting
from hw_model.saa.scenarios import with_required


@dataclass(frozen=True, eq=False)
class Neighbours:
    """Find the `count` best sitings that open, close or swap one site, judged on one year."""

    year: Instance
    required_scenarios: Instance
    siting: Siting
    objective: Objective
    count: int


def best_neighbours(task: Neighbours) -> list[Siting]:
    instance, objective = with_required(task.year, task.required_scenarios), task.objective
    network = instance.network
    allowed = [siting for siting in _one_step_from(task.siting, network) if not broken_rules(network, siting)]
    bounds = {siting: price_bound(instance, siting, objective) for siting in allowed}
    own = price(instance, task.siting, objective).value(objective)
    best: list[tuple[float, int, list[str]]] = []
    for siting in sorted(allowed, key=bounds.__getitem__):
        if bounds[siting] == math.inf or (len(best) == task.count and bounds[siting] > best[-1][0]):
            break
        value = price(instance, siting, objective).value(objective)
        adds_an_idle_site = siting > task.siting and math.isclose(value, own, rel_tol=TIE)
        if value < math.inf and not adds_an_idle_site:
            best = sorted([*best, (value, len(siting), sorted(siting))])[: task.count]
    return [frozenset(ids) for _, _, ids in best]


def _one_step_from(siting: Siting, network: Network) -> Iterator[Siting]:
    for tier in TIERS:
        ids = [site.id for site in getattr(network, tier)]
        yield from (siting ^ {site} for site in ids)
        yield from (siting ^ {old, new} for old in ids if old in siting for new in ids if new not in siting)
