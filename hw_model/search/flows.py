"""The exact value of a siting, over all scenarios."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from hw_model.errors import SolverError
from hw_model.instance import Flags, Floats, Indices
from hw_model.search.problem import TO_DISPOSAL, TO_RECYCLING, Problem
from hw_model.search.simplex import Routing, route_some

PROBES = 1, 4  # after this many scenarios, their prices give new floors for the rest


@dataclass(frozen=True, eq=False)
class Flows:
    cost: float  # expected, without fixed costs; infinite if some scenario cannot be served
    complete: bool  # if not, `cost` is only a lower bound or infinite, and the arrays mean nothing
    intake_t: Floats  # [scenario, site]
    source_price: Floats  # [scenario, source]: the cost of one more tonne there
    site_price: Floats  # [scenario, site]: what one more tonne of room is worth; negative at the minimum


def cheapest_flows(problem: Problem, available: Flags, held_to_minimum: Flags, ceiling: float = math.inf) -> Flows:
    """Route every scenario through the available sites, giving up once the cost is sure to reach `ceiling`.

    Scenarios are alike, so the prices of room in the first few bound the rest closely, and poor sitings end early.
    """
    sites, minimum_t, scenarios = np.flatnonzero(available), problem.minimum_t * held_to_minimum, len(problem.tonnes)
    out, cost, tolls = _blank(problem, with_flows=False), np.zeros(scenarios), np.zeros(len(available))
    first = 0
    for last in (*(probe for probe in PROBES if probe < scenarios), scenarios):
        if ceiling < math.inf and (first == 0 or tolls.any()):
            _raise_floors(problem, first, sites, minimum_t, tolls, cost)
        room = ceiling - _mean(problem, cost)
        if not (
            complete := room > 0 and route_some(problem, np.arange(first, last), sites, minimum_t, room, cost, out)
        ):
            break
        first, tolls = last, out.site_price[:last].sum(0) / last
    return Flows(_mean(problem, cost), complete, out.intake_t, out.source_price, out.site_price)


def _mean(problem: Problem, cost: Floats) -> float:
    if math.isnan(worst := cost.max()):
        raise SolverError("The search lost too much precision while routing a scenario.")
    return math.inf if worst == math.inf else float(problem.probability @ cost)


@njit(cache=True)
def _raise_floors(problem: Problem, first: int, sites: Indices, minimum_t: Floats, tolls: Floats, cost: Floats) -> None:
    """Bound the scenarios from `first` on by their cheapest paths, with the sites' limits replaced by tolls."""
    generators, refund = problem.generators, 0.0
    for site in sites:
        refund += tolls[site] * (problem.capacity_t[site] if tolls[site] > 0 else minimum_t[site])
    cheapest, beyond, haul = np.empty(problem.tonnes.shape[1]), np.zeros(len(tolls)), np.empty(2)
    for s in range(first, len(cost)):
        for i in range(len(cheapest)):
            cheapest[i] = np.inf
        for entry in sites[::-1]:  # recycling first, since plants send residue there
            if entry >= problem.entries:
                continue
            haul[TO_RECYCLING], haul[TO_DISPOSAL] = np.inf, np.inf
            for outlet in sites:
                if outlet >= problem.plants:
                    kind = TO_DISPOSAL if outlet >= problem.entries else TO_RECYCLING
                    per_tonne = problem.onward_cost[s, entry, outlet - problem.plants] + tolls[outlet] + beyond[outlet]
                    haul[kind] = min(haul[kind], per_tonne)
            for k in range(problem.accepts.shape[1]):
                beyond[entry] = 0.0  # the same for every stream at a recycling site, where it is read again
                for kind in range(2):
                    ratio = problem.residue[entry, k, kind]
                    if ratio:
                        beyond[entry] += ratio * haul[kind]
                extra = tolls[entry] + beyond[entry]
                for g in range(generators):
                    source = np.uintp(k * generators + g)
                    cheapest[source] = min(cheapest[source], problem.entry_cost[s, entry, source] + extra)
        floor = -refund
        for i in range(len(cheapest)):
            floor += problem.tonnes[s, i] * cheapest[i] if problem.tonnes[s, i] else 0.0
        cost[s] = max(cost[s], floor)


def scenario_flows(problem: Problem) -> tuple[Floats, Floats, Floats]:
    """With every site open: each scenario's cost, tonnes by [source, entry], and tonnes by [entry, site].

    The cost is infinite where the scenario cannot be served, and NaN where rounding errors won.
    """
    out, sites = _blank(problem, with_flows=True), np.arange(len(problem.capacity_t))
    cost, scenarios = np.zeros(len(problem.tonnes)), np.arange(len(problem.tonnes))
    while len(scenarios) and not route_some(problem, scenarios, sites, problem.minimum_t, math.inf, cost, out):
        scenarios = scenarios[np.isfinite(cost[scenarios]).argmin() + 1 :]  # go on after the one that failed
    return cost, out.entry_t, out.onward_t


def _blank(problem: Problem, *, with_flows: bool) -> Routing:
    (scenarios, sources), sites = problem.tonnes.shape, len(problem.capacity_t)
    return Routing(
        intake_t=np.zeros((scenarios, sites)),
        source_price=np.zeros((scenarios, sources)),
        site_price=np.zeros((scenarios, sites)),
        entry_t=np.zeros((scenarios * with_flows, sources, problem.entries)),
        onward_t=np.zeros((scenarios * with_flows, problem.entries, sites)),
    )
