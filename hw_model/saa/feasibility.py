"""Which years every plan must serve, and which years no plan can."""

from dataclasses import replace

import numpy as np

from hw_model.errors import InfeasibleError
from hw_model.explain.diagnosis import explain_infeasibility
from hw_model.flows.pricing import price
from hw_model.instance import Flags, Floats, Instance, Objective, Siting
from hw_model.instance.arrays import network_arrays
from hw_model.saa.scenarios import Kind, ScenarioDistribution, join_waste, select
from hw_model.solving.minimise import minimise

ANY = Objective(1.0, 1.0)  # where only feasibility matters; with no weight of 0, no time goes on breaking ties
FIRST_FOUND_GAP = 0.99


def total_t(years: Instance) -> Floats:
    return years.generation_t.sum(axis=(1, 2))


def served_by(siting: Siting, years: Instance) -> Flags:
    return price(years, siting, ANY).feasible


def central_years(years: ScenarioDistribution, solver: str) -> Instance:
    """Each of the instance's scenarios in each kind of year, before any spread. No plan may fail in one of these."""
    by_kind = {kind: years.central_waste(kind) for kind in years.kinds}
    central = join_waste(list(by_kind.values()))
    if _any_siting(central, solver) is None:
        raise InfeasibleError(_explain(by_kind, solver))
    return central


def require_some_served(siting: Siting, years: Instance, served: Flags) -> None:
    """Figures can leave out some years of a sample, but not all."""
    if not served.any():
        raise InfeasibleError(
            f"The best siting found serves none of {len(served)} sampled years, so it has no figures. "
            f"{explain_infeasibility(select(years, [0]), siting)} Ease that limit, or raise reference_size."
        )


def most_serving_siting(required: Instance, wanted: Instance, solver: str) -> Siting:
    """A siting that serves the required years, and as many of the wanted ones as it can: heavy years first."""
    siting = _any_siting(required, solver)
    assert siting is not None, "the required years were checked when they were added"
    if _more_is_never_worse(required):
        return siting
    excess_t = total_t(wanted) - np.median(np.concatenate([total_t(required), total_t(wanted)]))
    hoped_for, has_failed = np.ones(len(excess_t), bool), False
    while (missed := np.flatnonzero(hoped_for & ~served_by(siting, wanted))).size:
        side = 1 if excess_t[missed].max() >= 0 else -1
        mildest_first = sorted((y for y in missed if side * excess_t[y] >= 0), key=lambda y: side * excess_t[y])
        year = mildest_first[len(mildest_first) // 2 if has_failed else -1]  # the worst; failing that, bisection
        attempt = join_waste([required, select(wanted, [int(year)])])
        found = _any_siting(attempt, solver)
        hoped_for[year] = False
        if found is None:
            hoped_for &= side * excess_t < side * excess_t[year]
            has_failed = True
        else:
            required, siting = attempt, found
    return siting


def _more_is_never_worse(years: Instance) -> bool:
    net = network_arrays(years.network)
    return not net.groups and not net.minimum_t.any()


def _any_siting(years: Instance, solver: str) -> Siting | None:
    if _more_is_never_worse(years):
        net = network_arrays(years.network)
        everything = net.siting(~net.excluded)
        return everything if served_by(everything, years).all() else None
    return minimise(replace(years, probability=None), ANY, solver=solver, gap=FIRST_FOUND_GAP).siting


def _explain(by_kind: dict[Kind, Instance], solver: str) -> str:
    """Names the first kind of year that no siting serves, alone or together with those before it."""
    earlier: list[Instance] = []
    for kind, years in by_kind.items():
        event = f"a year with the event {kind.event!r} ({kind.generation:g} times the waste)"
        if _any_siting(years, solver) is None:
            reason = explain_infeasibility(years)
            return reason if kind.event is None else f"No siting can serve {event}. {reason}"
        earlier.append(years)
        if _any_siting(join_waste(earlier), solver) is None:
            break
    return (
        f"No one siting can serve both {event} and the other years: the sites that the heavier year needs "
        "would be below their minimum utilisation in the lighter one. Lower min_utilisation or change the event."
    )
