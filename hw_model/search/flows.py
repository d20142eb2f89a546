"""The exact value of a siting, over all scenarios."""

import math
from dataclasses import dataclass

import numpy as np

from hw_model.errors import SolverError
from hw_model.instance import Flags, Floats
from hw_model.search.problem import Problem
from hw_model.search.simplex import Routing, route, route_all


@dataclass(frozen=True, eq=False)
class Flows:
    cost: float  # expected, without fixed costs; infinite if some scenario cannot be served
    complete: bool  # if not, `cost` is only a lower bound or infinite, and the arrays mean nothing
    intake_t: Floats  # [scenario, site]
    source_price: Floats  # [scenario, source]: the cost of one more tonne there
    site_price: Floats  # [scenario, site]: what one more tonne of room is worth; negative at the minimum


def cheapest_flows(problem: Problem, available: Flags, held_to_minimum: Flags, ceiling: float = math.inf) -> Flows:
    """Route every scenario through the available sites, giving up once the cost is sure to reach `ceiling`."""
    out = _blank(problem, with_flows=False)
    cost, complete = route_all(problem, np.flatnonzero(available), problem.minimum_t * held_to_minimum, ceiling, out)
    if math.isnan(cost):
        raise SolverError("The search lost too much precision while routing a scenario.")
    return Flows(cost, complete, out.intake_t, out.source_price, out.site_price)


def scenario_flows(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """With every site open: each scenario's cost, tonnes by [source, entry], and tonnes by [entry, site].

    The cost is infinite where the scenario cannot be served, and NaN where rounding errors won.
    """
    out, sites = _blank(problem, with_flows=True), np.arange(len(problem.capacity_t))
    cost = [route(problem, s, sites, problem.minimum_t, math.inf, out)[0] for s in range(len(problem.tonnes))]
    return np.array(cost), out.entry_t, out.onward_t


def _blank(problem: Problem, *, with_flows: bool) -> Routing:
    (scenarios, sources), sites = problem.tonnes.shape, len(problem.capacity_t)
    return Routing(
        intake_t=np.zeros((scenarios, sites)),
        source_price=np.zeros((scenarios, sources)),
        site_price=np.zeros((scenarios, sites)),
        entry_t=np.zeros((scenarios * with_flows, sources, problem.entries)),
        onward_t=np.zeros((scenarios * with_flows, problem.entries, sites)),
    )
