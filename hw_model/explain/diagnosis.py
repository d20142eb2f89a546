"""Why an instance, or one siting, is infeasible, in tonnes and site names."""

import numpy as np
from scipy import sparse

from hw_model.clock import Clock
from hw_model.explain.shortfalls import in_scenario, listed, may_open, obvious_shortfalls, tonnes
from hw_model.flows.loads import ROUNDING
from hw_model.instance import Flags, Instance, Siting
from hw_model.instance.arrays import Arrays
from hw_model.lp.flow_lp import FlowLP
from hw_model.lp.matrix import load, solve_lp

_NEAREST_SITING_S = 20.0
_NEAREST_SITING_FLOWS = 200_000


def explain_infeasibility(instance: Instance, siting: Siting | None = None) -> str:
    """Why no siting, or the one given, can serve every scenario."""
    if shortfalls := obvious_shortfalls(instance, siting):
        return " ".join(shortfalls)
    arrays = Arrays(instance)
    net = arrays.net
    if siting is not None:
        is_open = net.mask(siting)
        return _strain(arrays, is_open, held_to_minimum=is_open) or "This siting can serve every scenario."
    if strain := _strain(arrays, may_open(net), held_to_minimum=np.zeros_like(net.existing)):
        return f"Opening every site is not enough. {strain}"

    # There is room enough, so the rules on which sites may be open together are at fault.
    groups = f"only one site of each group ({listed(list(net.groups))}) may open"
    if arrays.flow_count <= _NEAREST_SITING_FLOWS:
        from hw_model.lp.milp import Milp

        milp = Milp(instance, strengthened=True)
        milp.aim_at_least_breach("minimum_utilisation")
        status, nearest, _ = milp.solve(1e-2, Clock(_NEAREST_SITING_S), None)
        if status == "infeasible" and net.groups:
            return f"All sites together could take the waste, but {groups}, and no such choice can."
        if nearest is not None:
            is_open = net.mask(nearest)
            if not (strain := _strain(arrays, is_open, held_to_minimum=is_open)):
                return f"Opening {listed(sorted(nearest))} serves every scenario."
            return (
                "No siting with room for the waste also keeps every open site at its minimum utilisation. "
                f"The nearest opens {listed(sorted(nearest))}. {strain}"
            )
    rules = ["each open site must reach its minimum utilisation"] * bool(net.minimum_t.any())
    rules += [groups] * bool(net.groups)
    return f"All sites together could take the waste{', but ' if rules else ''}{' and '.join(rules)}."


def _strain(arrays: Arrays, is_open: Flags, *, held_to_minimum: Flags) -> str | None:
    """The limits that the best flows break in their worst scenario, from an LP that may break them at a price."""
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
        solution = solve_lp(load(matrix, lp.row_bounds(s), (np.zeros(len(upper)), upper), score))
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
