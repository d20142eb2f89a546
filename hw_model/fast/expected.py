"""The exact value of a siting, over all scenarios."""

import math
from dataclasses import dataclass

import numpy as np
from numba import njit

from hw_model.errors import SolverError
from hw_model.fast.simplex import ScenarioSolutions, solve_scenarios
from hw_model.fast.weighted import WeightedInstance
from hw_model.instance import Flags, Floats, Indices
from hw_model.instance.loads import LIMIT_TOLERANCE

# Copied from weighted.py, since Numba's cache would miss a change in another file. A test keeps them equal.
TO_RECYCLING, TO_DISPOSAL = 0, 1

PROBES = 1, 4  # after this many scenarios, their prices give new floors for the rest


@dataclass(frozen=True, eq=False)
class Flows:
    cost: float  # expected, without fixed costs; infinite if some scenario cannot be served
    complete: bool  # if not, `cost` is only a lower bound or infinite, and the arrays mean nothing
    intake_t: Floats  # [scenario, site]
    source_price: Floats  # [scenario, source]: the cost of one more tonne there
    site_price: Floats  # [scenario, site]: what one more tonne of room is worth; negative at the minimum


def cheapest_flows(
    weighted: WeightedInstance,
    available: Flags,
    held_to_minimum: Flags,
    ceiling: float = math.inf,
    like: Flows | None = None,
) -> Flows:
    """Send every scenario's waste through the available sites, giving up once the cost is sure to reach `ceiling`.

    Scenarios are alike, so the prices of room in the first few bound the rest closely, and poor sitings end early.
    The complete flows of a siting `like` this one give a first guess at those prices.
    """
    sites, minimum_t, scenarios = np.flatnonzero(available), weighted.minimum_t * held_to_minimum, len(weighted.tonnes)
    out, cost, first = blank_solutions(weighted, with_flows=False), np.zeros(scenarios), 0
    guess = np.zeros_like(out.site_price) if like is None else like.site_price * available
    duals = out.site_price
    duals += guess
    if ceiling < math.inf:
        cost -= math.inf  # zero is no floor where sites pay for waste
    for last in (*(probe for probe in PROBES if probe < scenarios), scenarios):
        if ceiling < math.inf and (first == 0 or duals.any()):
            _raise_floors(weighted, first, sites, minimum_t, duals, cost)
        room = ceiling - _mean(weighted, cost)
        complete = room > 0 and solve_scenarios(weighted, np.arange(first, last), sites, minimum_t, room, cost, out)
        if not complete:
            break
        first, duals[last:] = last, guess[last:] + (duals[:last] - guess[:last]).sum(0) / last
    return Flows(_mean(weighted, cost), complete, out.intake_t, out.source_price, out.site_price)


def _mean(weighted: WeightedInstance, cost: Floats) -> float:
    worst = cost.max()
    if math.isnan(worst):
        raise SolverError("The search lost too much precision in a scenario's flows.")
    return math.inf if worst == math.inf else float(weighted.probability @ cost)


@njit(cache=True)
def _raise_floors(
    weighted: WeightedInstance, first: int, sites: Indices, minimum_t: Floats, prices: Floats, cost: Floats
) -> None:
    """Bound the scenarios from `first` on by their cheapest paths, with the sites' limits priced at their duals."""
    generators = weighted.generators
    cheapest, beyond, haul = np.empty(weighted.tonnes.shape[1]), np.zeros(len(minimum_t)), np.empty(2)
    for s in range(first, len(cost)):
        duals, refund = prices[s], 0.0
        for site in sites:
            refund += duals[site] * (weighted.capacity_t[site] if duals[site] > 0 else minimum_t[site])
        for i in range(len(cheapest)):
            cheapest[i] = np.inf
        for entry in sites[::-1]:  # recycling first, since plants send residue there
            if entry >= weighted.entries:
                continue
            haul[TO_RECYCLING], haul[TO_DISPOSAL] = np.inf, np.inf
            for outlet in sites:
                if outlet >= weighted.plants:
                    kind = TO_DISPOSAL if outlet >= weighted.entries else TO_RECYCLING
                    per_tonne = (
                        weighted.onward_cost[s, entry, outlet - weighted.plants] + duals[outlet] + beyond[outlet]
                    )
                    haul[kind] = min(haul[kind], per_tonne)
            for k in range(weighted.accepts.shape[1]):
                beyond[entry] = 0.0  # the same for every stream at a recycling site, where it is read again
                for kind in range(2):
                    ratio = weighted.residue[entry, k, kind]
                    if ratio:
                        beyond[entry] += ratio * haul[kind]
                extra = duals[entry] + beyond[entry]
                for g in range(generators):
                    source = np.uintp(k * generators + g)
                    cheapest[source] = min(cheapest[source], weighted.entry_cost[s, entry, source] + extra)
        floor = -refund - 1e-13 * abs(refund)  # vast duals leave rounding errors
        for i in range(len(cheapest)):
            floor += weighted.tonnes[s, i] * cheapest[i] if weighted.tonnes[s, i] else 0.0
        cost[s] = max(cost[s], floor)


@njit(cache=True)
def siting_floors(weighted: WeightedInstance, sitings: Flags, duals: Floats) -> Floats:
    """A lower bound on each siting's value, minimums aside. Duals are [siting, scenario, site], none negative."""
    floors, cost = np.zeros(len(sitings)), np.empty(len(weighted.tonnes))
    for n in range(len(sitings)):
        sites = np.flatnonzero(sitings[n])
        for s in range(len(cost)):
            cost[s] = -np.inf
        _raise_floors(weighted, 0, sites, weighted.minimum_t, duals[n], cost)
        for s in range(len(cost)):
            floors[n] += weighted.probability[s] * cost[s]
        for site in sites:
            floors[n] += weighted.fixed_cost[site]
    return floors


def scenario_flows(
    weighted: WeightedInstance, limits_t: tuple[Floats, Floats] | None = None
) -> tuple[Floats, Floats, Floats]:
    """With every site open: each scenario's cost, tonnes by [source, entry], and tonnes by [entry, site].

    The cost is infinite where the scenario cannot be served, and NaN where rounding errors won. `limits_t` are the
    least and the most intake as [scenario, site], in place of the sites' own.
    """
    out, sites = blank_solutions(weighted, with_flows=True), np.arange(len(weighted.capacity_t))
    cost = np.zeros(len(weighted.tonnes))
    if limits_t is not None:
        for scenario, own_limits_t in enumerate(zip(*limits_t, strict=True)):
            out.site_price[scenario] = out.site_price[scenario - 1]  # a guess, which saves most pivots
            solve_within(weighted, scenario, sites, own_limits_t, cost, out)
        return cost, out.entry_t, out.onward_t
    for scenarios in np.split(np.arange(len(cost)), PROBES):
        if len(scenarios) and (solved := np.flatnonzero(np.isfinite(cost[: scenarios[0]]))).size:
            out.site_price[scenarios] = np.median(out.site_price[solved], 0)  # a guess, which saves most pivots
        while len(scenarios) and not solve_scenarios(
            weighted, scenarios, sites, weighted.minimum_t, math.inf, cost, out
        ):
            scenarios = scenarios[np.isfinite(cost[scenarios]).argmin() + 1 :]  # go on after the one that failed
    return cost, out.entry_t, out.onward_t


def solve_within(
    weighted: WeightedInstance,
    scenario: int,
    sites: Indices,
    limits_t: tuple[Floats, Floats],
    cost: Floats,
    out: ScenarioSolutions,
) -> None:
    """Solves one scenario with each site's least intake and most as given. No site passes its capacity."""
    least_t, most_t = limits_t[0], np.minimum(limits_t[1], weighted.capacity_t)
    if (least_t - most_t)[sites].max(initial=0.0) > LIMIT_TOLERANCE * weighted.tonnes[scenario].sum():
        cost[scenario] = math.inf
        return
    narrowed = weighted._replace(capacity_t=np.maximum(least_t, most_t))
    solve_scenarios(narrowed, np.array([scenario]), sites, np.ascontiguousarray(least_t), math.inf, cost, out)


def blank_solutions(weighted: WeightedInstance, *, with_flows: bool) -> ScenarioSolutions:
    (scenarios, sources), sites = weighted.tonnes.shape, len(weighted.capacity_t)
    return ScenarioSolutions(
        intake_t=np.zeros((scenarios, sites)),
        source_price=np.zeros((scenarios, sources)),
        site_price=np.zeros((scenarios, sites)),
        entry_t=np.zeros((scenarios * with_flows, sources, weighted.entries)),
        onward_t=np.zeros((scenarios * with_flows, weighted.entries, sites)),
    )
