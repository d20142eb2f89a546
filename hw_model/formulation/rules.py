"""The one statement of the model's rules. docs/analyst/model.md gives each under its name here.

A rule yields Pyomo relations, each with an index. To add one, write its function and list it at the end of this file.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from hw_model.instance import LEGS, WASTE_LEGS, Flags
from hw_model.instance.arrays import NetworkArrays

if TYPE_CHECKING:  # Pyomo is slow to import, and listing the rules does not need it
    from hw_model.formulation.variables import Scenario

Rows = Iterator[tuple[Any, Any]]  # an index, and the relation that holds there


def collect_all_waste(s: Scenario) -> Rows:
    for g, h in s.sources:
        yield (g, h), s.outflow("gt", g, h) + s.outflow("gr", g, h) - s.generation[g, h] == 0


def recycle_fraction(s: Scenario) -> Rows:
    for g, h in s.sources:
        yield (g, h), s.outflow("gr", g, h) - s.recyclable[g, h] == 0


def treatment_intake(s: Scenario) -> Rows:
    for t, f in s.tier("treatment"):
        treated = [h for h in s.types if s.net.treats[t, h]]
        for h in treated:
            yield (t, h), s.q_type[t, h] == s.inflow("gt", t, h)
        yield (t, "all"), s.q[f] == sum(s.q_type[t, h] for h in treated)


def treatment_to_recycling(s: Scenario) -> Rows:
    for t, _ in s.tier("treatment"):
        yield t, s.outflow("tr", t) - s.residue(t, s.net.to_recycling) == 0


def treatment_to_disposal(s: Scenario) -> Rows:
    for t, _ in s.tier("treatment"):
        yield t, s.outflow("td", t) - s.residue(t, s.net.to_disposal) == 0


def recycling_intake(s: Scenario) -> Rows:
    for r, f in s.tier("recycling"):
        yield r, s.q[f] == sum(s.inflow("gr", r, h) for h in s.types) + s.inflow("tr", r)


def recycling_to_disposal(s: Scenario) -> Rows:
    for r, f in s.tier("recycling"):
        yield r, s.outflow("rd", r) - float(s.net.recycling_residue[r]) * s.q[f] == 0


def disposal_intake(s: Scenario) -> Rows:
    for d, f in s.tier("disposal"):
        yield d, s.q[f] == s.inflow("td", d) + s.inflow("rd", d)


def capacity(s: Scenario) -> Rows:
    for f in s.q:
        yield f, s.q[f] - s.capacity[f] * s.open[f] <= 0


def minimum_utilisation(s: Scenario) -> Rows:
    for f in np.flatnonzero(s.net.minimum_t).tolist():
        yield f, s.q[f] - s.minimum[f] * s.open[f] >= 0


def compatibility(net: NetworkArrays, leg: str) -> Flags:
    """Which flows may have a variable, as [1, to, type]: a plant gets none for waste that it cannot treat."""
    if leg == "gt":
        return net.treats[None]
    return np.ones((1, net.size[LEGS[leg][1]], len(net.route_multiplier(leg))), bool)


def longest_haul(net: NetworkArrays, leg: str) -> Flags:
    """Which pairs may have a variable, as [from, to]: a hospital gets none for a plant beyond the limit."""
    start, end = LEGS[leg]
    return ~net.too_far if leg == "gt" else np.ones((net.size[start], net.size[end]), bool)


def status(is_open: Any, net: NetworkArrays) -> Rows:
    for f in np.flatnonzero(net.existing | net.excluded).tolist():
        yield f, is_open[f] == int(net.existing[f])


def one_per_group(is_open: Any, net: NetworkArrays) -> Rows:
    for n, members in enumerate(net.groups.values()):
        yield n, sum(is_open[f] for f in members) <= 1


def most_plants(is_open: Any, net: NetworkArrays) -> Rows:
    if net.max_plants is not None:
        yield 0, sum(is_open[f] for f in np.flatnonzero(net.is_plant).tolist()) <= net.max_plants


def flow_needs_open_site(s: Scenario) -> Rows:
    """Implied by `capacity` when `open` is whole, but it tightens the relaxation that the solver branches on."""
    for leg in WASTE_LEGS:
        first = s.net.tier[LEGS[leg][1]].start
        for x, (g, end, h) in zip(s.x[leg], s.arcs[leg].tolist(), strict=True):
            recyclable = s.recyclable[g, h].ub
            tonnes = recyclable if leg == "gr" else s.generation[g, h].ub - recyclable
            yield (leg, g, end, h), x - tonnes * s.open[first + end] <= 0


# Rules on the sites alone, and rules on each scenario.
FIRST_STAGE: tuple[Callable[[Any, NetworkArrays], Rows], ...] = (status, one_per_group, most_plants)
SECOND_STAGE: tuple[Callable[[Scenario], Rows], ...] = (
    collect_all_waste,
    recycle_fraction,
    treatment_intake,
    treatment_to_recycling,
    treatment_to_disposal,
    recycling_intake,
    recycling_to_disposal,
    disposal_intake,
    capacity,
    minimum_utilisation,
)
