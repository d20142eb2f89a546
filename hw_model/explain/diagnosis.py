"""Why an instance, or one siting, is infeasible, in tonnes and site names."""

import math
from contextlib import suppress

import numpy as np
from scipy import sparse

from hw_model.clock import Clock, OutOfTimeError
from hw_model.errors import SolverError
from hw_model.explain.shortfalls import in_scenario, listed, may_open, obvious_shortfalls, tonnes, with_limits
from hw_model.fast.expected import cheapest_flows
from hw_model.fast.search.requirements import Requirements
from hw_model.fast.search.tree import BranchAndBound
from hw_model.fast.weighted import weigh
from hw_model.formulation.flow_lp import FlowLP
from hw_model.formulation.matrix import load, solve_lp
from hw_model.instance import TIERS, Flags, Instance, Objective, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.loads import ROUNDING

_LONGEST_S = 20.0
_NEAREST_SITING_FLOWS = 200_000
_ANY, _ANY_GAP = Objective(1.0, 1.0), 1e9  # where only feasibility matters


def explain_infeasibility(
    instance: Instance, siting: Siting | None = None, *, time_limit_s: float | None = None
) -> str:
    """Why no siting, or the one given, can serve every scenario. With little time, the reason has less detail."""
    clock = Clock(_LONGEST_S if time_limit_s is None else min(time_limit_s, _LONGEST_S))
    if shortfalls := obvious_shortfalls(instance, siting):
        return " ".join(shortfalls)
    arrays = Arrays(instance)
    if siting is None:
        with suppress(OutOfTimeError):
            return _limits_at_fault(instance, clock) or _sites_at_fault(instance, clock)
        return f"No siting can serve every scenario with {' and '.join(_rules(arrays))}."
    with suppress(OutOfTimeError):
        is_open = arrays.net.mask(siting)
        return _strain(arrays, is_open, is_open, clock) or "This siting can serve every scenario."
    return "The time limit passed before the sites that are over- or underloaded were found."


def _rules(arrays: Arrays) -> list[str]:
    network, net = arrays.network, arrays.net
    rules = ["these capacities and routes"]
    rules += ["each open site at its minimum utilisation"] * bool(net.minimum_t.any())
    rules += [f"one site of each group ({listed(list(net.groups))})"] * bool(net.groups)
    rules += [f"max_plants = {net.max_plants}"] * (net.max_plants is not None)
    return rules if network.max_haul_km is None else [*rules, f"max_haul_km = {network.max_haul_km:g}"]


def _limits_at_fault(instance: Instance, clock: Clock) -> str | None:
    """Names the most plants, the longest haul or both, if there is a plan without them."""
    plants, haul_km = Arrays(instance).net.max_plants, instance.network.max_haul_km
    if plants is None and haul_km is None:
        return None
    if not _has_plan(unlimited := with_limits(instance, None, None), clock):
        return _sites_at_fault(unlimited, clock)
    only_haul = with_limits(instance, None, haul_km)
    if haul_km is not None and (plants is None or not _has_plan(only_haul, clock)):
        reason = f"The longest haul, max_haul_km = {haul_km:g}, leaves no plan."
        with suppress(OutOfTimeError):
            reason += f" {_sites_at_fault(only_haul, clock)}"
        return reason
    assert plants is not None
    reason = f"The most plants, max_plants = {plants}, leaves no plan"
    with suppress(OutOfTimeError):
        if haul_km is not None and _has_plan(with_limits(instance, plants, None), clock):
            reason += f" together with the longest haul, max_haul_km = {haul_km:g}"
        fewest = plants + 1
        while not _has_plan(with_limits(instance, fewest, haul_km), clock):
            fewest += 1
        reason += f". It takes {fewest} plants"
    return f"{reason}."


def _has_plan(instance: Instance, clock: Clock) -> bool:
    clock.check()
    outcome = BranchAndBound(Arrays(instance), _ANY, _ANY_GAP, clock).solve()
    if outcome.siting is None and outcome.status != "infeasible":
        raise OutOfTimeError
    return outcome.siting is not None


def _sites_at_fault(instance: Instance, clock: Clock) -> str:
    arrays = Arrays(instance)
    net, weighted, nowhere = arrays.net, weigh(arrays, _ANY), np.zeros_like(arrays.net.existing)
    has_room = False
    with suppress(SolverError):  # the LP decides then
        has_room = cheapest_flows(weighted, may_open(net), nowhere).complete
    if not has_room and (strain := _strain(arrays, may_open(net), nowhere, clock)):
        return f"Opening every site is not enough. {strain}"

    # There is room enough, so the rules on which sites may be open together are at fault.
    if reason := _minimums_of_a_tier(Requirements(weighted, net)):
        return reason
    groups = f"only one site of each group ({listed(list(net.groups))}) may open"
    if arrays.flow_count <= _NEAREST_SITING_FLOWS:
        clock.check()
        from hw_model.formulation.milp import Milp

        milp = Milp(instance, strengthened=True, clock=clock)
        milp.aim_at_least_breach("minimum_utilisation")
        status, nearest, _ = milp.solve(1e-2, Clock(clock.share_s(2)), None)
        if status == "infeasible" and net.groups:
            return f"All sites together could take the waste, but {groups}, and no such choice can."
        if nearest is not None:
            is_open = net.mask(nearest)
            if not (strain := _strain(arrays, is_open, is_open, clock)):
                return f"Opening {listed(sorted(nearest))} serves every scenario."
            return (
                "No siting with room for the waste also keeps every open site at its minimum utilisation. "
                f"The nearest opens {listed(sorted(nearest))}. {strain}"
            )
    rules = ["each open site must reach its minimum utilisation"] * bool(net.minimum_t.any())
    rules += [groups] * bool(net.groups)
    return f"All sites together could take the waste{', but ' if rules else ''}{' and '.join(rules)}."


def _minimums_of_a_tier(rules: Requirements) -> str | None:
    if (choices := rules.narrow(rules.at_first)) is None:
        return None
    heaviest_t = rules.missing_t(np.zeros_like(choices.opened), choices.allowed)
    figures = zip(TIERS, heaviest_t, rules.least_minimums_t(choices), rules.lightest_t(choices.allowed), strict=True)
    for tier, load_t, least_t, lightest_t in figures:
        if lightest_t * (1 + 1e-9) < least_t < math.inf:
            return (
                f"The {tier} tier must take {tonnes(load_t)} in its heaviest year. Any sites with room for that need "
                f"at least {tonnes(least_t, lightest_t)} a year for their minimum utilisation, but at most "
                f"{tonnes(lightest_t, least_t)} reach the tier in its lightest year."
            )
    return None


def _strain(arrays: Arrays, is_open: Flags, held_to_minimum: Flags, clock: Clock) -> str | None:
    """The limits that the best flows break in their worst scenario, from an LP that may break them at a price."""
    clock.check()
    net, lp = arrays.net, FlowLP(arrays, is_open)
    sites = np.flatnonzero(is_open)
    over, under = (np.flatnonzero(lp.row_names == name) for name in ("capacity", "minimum_utilisation"))
    rows = np.concatenate([over, under])
    site_of_row = sites[lp.coefficients[rows][:, lp.q].argmax(1)] if len(rows) else rows
    is_over = np.arange(len(rows)) < len(over)
    penalty = np.where(is_over, 2.0, held_to_minimum[site_of_row])  # so that a site is blamed as idle before as full
    height, width = lp.coefficients.shape
    give = sparse.csc_array((np.where(is_over, -1.0, 1.0), (rows, np.arange(len(rows)))), shape=(height, len(rows)))
    matrix, score = sparse.hstack([lp.coefficients, give], format="csc"), np.concatenate([np.zeros(width), penalty])

    worst, worst_t = None, np.zeros(len(rows))
    for s in range(arrays.scenarios):
        upper = np.concatenate([lp.rates(s)[2], np.full(len(rows), np.inf)])
        if worst is not None and not clock.left_s:
            break  # a scenario that fails will do, if not the worst
        clock.check()
        columns = np.zeros(len(upper)), upper
        solution = solve_lp(load(matrix, lp.row_bounds(s), columns, score, time_limit=clock.left_s))
        if solution is None:
            return f"Some waste has no path to its end{in_scenario(arrays, s)}."
        breach_t = solution[width:] * lp.unit_t(s) * (penalty > 0)
        breach_t[breach_t <= ROUNDING * arrays.generation_t[s].sum()] = 0.0
        if breach_t.sum() > worst_t.sum():
            worst, worst_t = s, breach_t
    if worst is None:
        return None

    findings = []
    for f, too_full, breach in zip(site_of_row, is_over, worst_t, strict=True):
        if breach and too_full:
            findings.append(f"{net.ids[f]} gets {tonnes(breach)} more than its capacity of {tonnes(net.capacity_t[f])}")
        elif breach:
            minimum = tonnes(net.minimum_t[f])
            findings.append(f"{net.ids[f]} gets {tonnes(breach)} less than its minimum utilisation of {minimum}")
    return f"With the best use of the routes{in_scenario(arrays, worst)}, {listed(findings)}."
