"""Which of thousands of scenarios a siting can serve, from a few solves.

The shares in which one scenario's waste is sent are tried on all the others. Where they keep every limit, the scenario
is served. Only the rest are solved. With a single source of waste, those served are simply a range.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from hw_model.fast.limited import limited_flows
from hw_model.instance import Flags, Floats, Indices, Instance, Siting
from hw_model.instance.arrays import Arrays
from hw_model.instance.changes import select, total_t
from hw_model.instance.loads import LIMIT_TOLERANCE

_MARGINS = np.array([1.3, 1.12, 1.05, 1.02, 1.005, 1.0])  # shares with room to spare fit more scenarios


def unserved_scenarios(
    instance: Instance, siting: Siting, solve: Callable[[Instance], Flags], *, first_only: bool
) -> Flags:
    """The scenarios differ only in their waste, and `solve` says which of a few are served.

    With `first_only`, some of the most extreme are found, if any.
    """
    missed = np.zeros(len(instance.generation_t), bool)
    tonnes, served_t = total_t(instance.generation_t), np.empty(0)
    is_one_source = instance.generation_t[0].size == 1 and not Arrays(instance).recyclable_fraction.any()
    left, count = np.argsort(tonnes), 2
    while left.size:
        picks = np.unique(np.linspace(0, len(left) - 1, count).astype(np.intp))
        tried, left, count = left[picks], np.delete(left, picks), 3 * count
        served = solve(select(instance, tried))
        missed[tried[~served]] = True
        if first_only and not served.all():
            break
        if is_one_source and served.any():
            served_t = np.r_[served_t, tonnes[tried[served]]]
        if served_t.size:
            failed_t = tonnes[missed]
            below_t = failed_t[failed_t < served_t.min()].max(initial=-np.inf)
            above_t = failed_t[failed_t > served_t.max()].min(initial=np.inf)
            missed[left] = (tonnes[left] <= below_t) | (tonnes[left] >= above_t)
            left = left[~missed[left] & ((tonnes[left] < served_t.min()) | (tonnes[left] > served_t.max()))]
            continue
        for scenario, margins in _patterns(tried[served]):
            if left.size:
                left = left[~_fit(select(instance, left), siting, _roomy_flows(instance, siting, scenario, margins))]
    return missed


def _patterns(served: Indices) -> list[tuple[int, Floats]]:
    """The served years whose flows to copy, each with the factors on its waste to try.

    The heaviest and a middling year get more waste, and the lightest gets less.
    """
    if not served.size:
        return []
    return [(served[-1], _MARGINS), (served[len(served) // 2], _MARGINS), (served[0], 1 / _MARGINS)]


def _roomy_flows(instance: Instance, siting: Siting, scenario: int, margins: Floats) -> dict[str, Floats]:
    one = select(instance, [scenario])
    arrays = Arrays(replace(one, generation_t=one.generation_t * margins[:, None, None]))
    ones = np.ones(len(margins))
    solved = limited_flows(arrays, arrays.net.mask(siting), np.arange(len(margins)), ones, ones)
    widest = np.argmax(~np.isnan(solved.cost))
    return {leg: tonnes[widest] for leg, tonnes in solved.flows.items()}


def _fit(instance: Instance, siting: Siting, flows: dict[str, Floats]) -> Flags:
    arrays = Arrays(instance)
    net, is_open = arrays.net, arrays.net.mask(siting)
    members, lost_t = net.members(is_open), np.zeros(arrays.scenarios)

    def send(leg: str, tonnes: Floats) -> Floats:
        """From [scenario, origin, type] to [scenario, destination, type]. Waste with no share to follow is lost."""
        total = flows[leg].sum(1, keepdims=True)
        shares = np.divide(flows[leg], total, out=np.zeros_like(flows[leg]), where=total > 0)
        lost_t[:] += tonnes.reshape(len(tonnes), total.size) @ (total <= 0).ravel()
        load_t: Floats = (tonnes.transpose(2, 0, 1) @ shares.transpose(2, 0, 1)).transpose(1, 2, 0)
        return load_t

    recyclable_t = arrays.generation_t * arrays.recyclable_fraction[:, None]
    treated_t = send("gt", arrays.generation_t - recyclable_t)
    to_recycling_t, to_disposal_t = (
        np.einsum("sph,ph->sp", treated_t, residue[members["treatment"]])[..., None]
        for residue in (net.to_recycling, net.to_disposal)
    )
    recycled_t = send("gr", recyclable_t).sum(2, keepdims=True) + send("tr", to_recycling_t)
    buried_t = send("td", to_disposal_t) + send("rd", recycled_t * net.recycling_residue[members["recycling"], None])
    intake_t = np.hstack([np.einsum("sph->sp", tonnes) for tonnes in (treated_t, recycled_t, buried_t)])
    slack_t = LIMIT_TOLERANCE * total_t(arrays.generation_t)[:, None]
    within = (intake_t <= net.capacity_t[is_open] + slack_t) & (intake_t >= net.minimum_t[is_open] - slack_t)
    is_served: Flags = within.all(1) & (lost_t <= 0)
    return is_served
