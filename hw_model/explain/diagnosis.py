"""Why an instance, or one siting, is infeasible, in tonnes and site names."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

import numpy as np

from hw_model.clock import Clock, OutOfTimeError
from hw_model.explain.shortfalls import in_scenario, may_open, obvious_shortfalls, with_limits
from hw_model.instance import ANY_OBJECTIVE, Flags, Instance, Siting
from hw_model.instance.arrays import Arrays
from hw_model.solving.ladder import Rung
from hw_model.solving.model import ANY_GAP, Model
from hw_model.solving.obstacles import Breach
from hw_model.wording import listed, tonnes

_LONGEST_S = 20.0
_NEAREST_SITING_FLOWS = 200_000


def explain_infeasibility(
    model: Model, instance: Instance, siting: Siting | None = None, *, time_limit_s: float | None = None
) -> str:
    """Why no siting, or the one given, can serve every scenario. With little time, the reason has less detail."""
    clock = Clock(_LONGEST_S if time_limit_s is None else min(time_limit_s, _LONGEST_S))
    if shortfalls := obvious_shortfalls(instance, siting):
        return " ".join(shortfalls)
    instance = replace(instance, processing_cost={})  # or a site that pays for waste could make a value negative
    arrays, plain = Arrays(instance), model.waiving(model.added_rules)
    if siting is None:
        with suppress(OutOfTimeError):
            if at_fault := _rules_at_fault(model, lambda trial: _has_plan(trial, instance, clock)):
                return f"{_the_rules(at_fault)} {'leaves' if len(at_fault) == 1 else 'together leave'} no plan."
            return _limits_at_fault(plain, instance, clock) or _sites_at_fault(plain, instance, clock)
        return f"No siting can serve every scenario with {' and '.join(_all_rules(model, arrays))}."
    if at_fault := _rules_at_fault(model, lambda trial: trial.price(instance, siting, ANY_OBJECTIVE).serves_all):
        return f"{_the_rules(at_fault)} cannot be kept {'with' if len(at_fault) == 1 else 'together with'} these sites."
    with suppress(OutOfTimeError):
        is_open = arrays.net.mask(siting)
        return _strain(plain, instance, is_open, is_open, clock) or "This siting can serve every scenario."
    return "The time limit passed before the sites that are over- or underloaded were found."


def _the_rules(names: list[str]) -> str:
    return f"The rule{'' if len(names) == 1 else 's'} {' and '.join(map(repr, names))}"


def _rules_at_fault(model: Model, is_feasible: Callable[[Model], bool]) -> list[str]:
    """Added rules that cannot all be kept, with none to spare. Empty if the fault lies elsewhere."""
    names = list(model.added_rules)
    if not names or not is_feasible(model.waiving(names)) or is_feasible(model):
        return []
    for name in model.added_rules:
        if len(names) == 1:
            break
        without = model.waiving([name])
        if not is_feasible(without):
            model = without
            names.remove(name)
    return names


def _all_rules(model: Model, arrays: Arrays) -> list[str]:
    net, haul_km = arrays.net, arrays.network.max_haul_km
    rules = ["these capacities and routes"]
    if net.minimum_t.any():
        rules.append("each open site at its minimum utilisation")
    if net.groups:
        rules.append(f"one site of each group ({listed(list(net.groups))})")
    if net.max_plants is not None:
        rules.append(f"max_plants = {net.max_plants}")
    if haul_km is not None:
        rules.append(f"max_haul_km = {haul_km:g}")
    return rules + [f"the rule {name!r}" for name in model.added_rules]


def _limits_at_fault(model: Model, instance: Instance, clock: Clock) -> str | None:
    """Names the most plants, the longest haul or both, if there is a plan without them."""
    plants, haul_km = Arrays(instance).net.max_plants, instance.network.max_haul_km
    if plants is None and haul_km is None:
        return None
    unlimited = with_limits(instance, None, None)
    if not _has_plan(model, unlimited, clock):
        return _sites_at_fault(model, unlimited, clock)
    only_haul = with_limits(instance, None, haul_km)
    if haul_km is not None and (plants is None or not _has_plan(model, only_haul, clock)):
        reason = f"The longest haul, max_haul_km = {haul_km:g}, leaves no plan."
        with suppress(OutOfTimeError):
            reason += f" {_sites_at_fault(model, only_haul, clock)}"
        return reason
    assert plants is not None
    reason = f"The most plants, max_plants = {plants}, leaves no plan"
    with suppress(OutOfTimeError):
        if haul_km is not None and _has_plan(model, with_limits(instance, plants, None), clock):
            reason += f" together with the longest haul, max_haul_km = {haul_km:g}"
        fewest = plants + 1
        while not _has_plan(model, with_limits(instance, fewest, haul_km), clock):
            fewest += 1
        reason += f". It takes {fewest} plants"
    return f"{reason}."


def _has_plan(model: Model, instance: Instance, clock: Clock) -> bool:
    clock.check()
    outcome = model.minimise(instance, ANY_OBJECTIVE, gap=ANY_GAP, time_limit_s=clock.left_s)
    if outcome.siting is None and outcome.status != "infeasible":
        raise OutOfTimeError
    return outcome.siting is not None


def _sites_at_fault(model: Model, instance: Instance, clock: Clock) -> str:
    arrays, obstacles = Arrays(instance), model.obstacles(instance)
    net, nowhere = arrays.net, np.zeros_like(arrays.net.existing)
    has_room = model.valuer(instance, ANY_OBJECTIVE).serves(may_open(net), Rung(waives_minimums=True))
    if not has_room and (strain := _strain(model, instance, may_open(net), nowhere, clock)):
        return f"Opening every site is not enough. {strain}"

    # There is room enough, so the rules on which sites may be open together are at fault.
    if idle := obstacles.idle_tier():
        least_t, lightest_t = idle.least_minimums_t, idle.lightest_t
        return (
            f"The {idle.tier} tier must take {tonnes(idle.heaviest_t)} in its heaviest year. Any sites with room for "
            f"that need at least {tonnes(least_t, lightest_t)} a year for their minimum utilisation, but at most "
            f"{tonnes(lightest_t, least_t)} reach the tier in its lightest year."
        )
    groups = f"only one site of each group ({listed(list(net.groups))}) may open"
    if arrays.flow_count <= _NEAREST_SITING_FLOWS:
        clock.check()
        status, nearest = obstacles.nearest_siting(clock)
        if status == "infeasible" and net.groups:
            return f"All sites together could take the waste, but {groups}, and no such choice can."
        if nearest is not None:
            is_open = net.mask(nearest)
            if not (strain := _strain(model, instance, is_open, is_open, clock)):
                return f"Opening {listed(sorted(nearest))} serves every scenario."
            return (
                "No siting with room for the waste also keeps every open site at its minimum utilisation. "
                f"The nearest opens {listed(sorted(nearest))}. {strain}"
            )
    rules = ["each open site must reach its minimum utilisation"] if net.minimum_t.any() else []
    if net.groups:
        rules.append(groups)
    return f"All sites together could take the waste{', but ' if rules else ''}{' and '.join(rules)}."


def _strain(model: Model, instance: Instance, is_open: Flags, held_to_minimum: Flags, clock: Clock) -> str | None:
    """The limits that the best flows break in their worst scenario."""
    arrays, obstacles = Arrays(instance), model.obstacles(instance)
    net, worst, worst_t = arrays.net, 0, 0.0
    worst_breaches: list[Breach] = []
    for scenario in range(arrays.scenarios):
        if worst_breaches and not clock.left_s:
            break  # a scenario that fails will do, if not the worst
        clock.check()
        breaches = obstacles.breaches(is_open, scenario, held_to_minimum, clock)
        if breaches is None:
            return f"Some waste has no path to its end{in_scenario(arrays, scenario)}."
        if (breach_t := sum(breach.tonnes for breach in breaches)) > worst_t:
            worst, worst_t, worst_breaches = scenario, breach_t, breaches

    findings = []
    for breach in worst_breaches:
        site, gets = breach.site, f"{net.ids[breach.site]} gets {tonnes(breach.tonnes)}"
        if breach.is_too_full:
            findings.append(f"{gets} more than its capacity of {tonnes(net.capacity_t[site])}")
        else:
            findings.append(f"{gets} less than its minimum utilisation of {tonnes(net.minimum_t[site])}")
    return f"With the best use of the routes{in_scenario(arrays, worst)}, {listed(findings)}." if findings else None
