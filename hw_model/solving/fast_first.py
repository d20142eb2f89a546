"""The best siting by the fast search where that can prove it, and otherwise by the MILP.

An added rule only takes sitings and flows away. So the search's bound without the rule still holds, and a siting that
keeps the rule and comes close enough to that bound is the answer.
"""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Literal

import numpy as np

from hw_model.errors import SolverError
from hw_model.fast.search.tree import BranchAndBound
from hw_model.formulation.added import limits_of_any_siting
from hw_model.instance import Facility, Instance, Objective
from hw_model.instance.arrays import Arrays
from hw_model.instance.changes import select, with_each_site, with_only_counted
from hw_model.instance.loads import LIMIT_TOLERANCE
from hw_model.instance.results import TIE, Outcome
from hw_model.solving.extensive import Effort, fits_in_a_milp, solve_extensive, start_values
from hw_model.solving.solvers import Solvers

SMALL_MILP_FLOWS = 20_000
FIRST_BRANCHES, FLOWS_PER_BRANCH = 300, 10
SHARE_OF_GAP = 0.5  # for a search within bounds; the rest allows for what the bounds leave out
SHARE_OF_TIME = 0.3  # for each search that cannot see all the rules


def solve_fast_first(solvers: Solvers, years: Instance, objective: Objective, effort: Effort) -> Outcome:
    if solvers.formulation.added_names:
        return _with_added_rules(solvers, years, objective, effort)
    found, is_final = _search(years, objective, effort)
    if is_final:
        return found
    starts = effort.starts if found.siting is None else (found.siting,)
    return solve_extensive(solvers, years, objective, replace(effort, starts=starts), found.bound)


def _search(years: Instance, objective: Objective, effort: Effort) -> tuple[Outcome, bool]:
    """What the search finds by the rules that it knows, and whether the MILP could do no better.

    A small instance that still needs many branches is left to the MILP, whose cuts and presolve then do better.
    So is one on which the search loses precision.
    """
    arrays = Arrays(years)
    is_small = arrays.flow_count <= SMALL_MILP_FLOWS
    patience = FIRST_BRANCHES + arrays.flow_count / FLOWS_PER_BRANCH if is_small else math.inf
    tree = BranchAndBound(arrays, objective, effort.gap, effort.clock, effort.progress)
    with suppress(SolverError):
        found = tree.solve(effort.starts, min(patience, effort.most_branches))
        return found, found.status != "time_limit" or not effort.clock.left_s or effort.most_branches <= patience
    return Outcome("time_limit", tree.siting, math.inf, arrays.floor(objective)), False


def _with_added_rules(solvers: Solvers, years: Instance, objective: Objective, effort: Effort) -> Outcome:
    known, bound = start_values(solvers, years, objective, effort.starts), -math.inf
    for search in (_ignoring_rules, _within_bounds):
        starts = tuple(sorted(known, key=known.__getitem__)) or effort.starts
        found = search(
            solvers, years, objective, replace(effort, starts=starts, clock=effort.clock.part(SHARE_OF_TIME))
        )
        if found.status == "infeasible" and not known:
            return found
        bound = max(bound, found.bound)
        if found.siting is not None and found.siting not in known:
            known |= start_values(solvers, years, objective, (found.siting,))
        if known:
            best = min(known, key=known.__getitem__)
            if known[best] - bound <= (effort.gap + TIE) * abs(known[best]):
                return Outcome("optimal", best, known[best], min(bound, known[best]))
    if known and not fits_in_a_milp(years):
        return Outcome("time_limit", best, known[best], bound)  # the gap says what is left unproven
    return solve_extensive(solvers, years, objective, replace(effort, starts=tuple(known)), bound)


def _ignoring_rules(_: Solvers, years: Instance, objective: Objective, effort: Effort) -> Outcome:
    return _search(years, objective, effort)[0]


def _within_bounds(solvers: Solvers, years: Instance, objective: Objective, effort: Effort) -> Outcome:
    """The search, with each site held to the bounds that the added rules set it in every year.

    Years without the rules would lift every bound. They are left out, and count by their cheapest paths.
    """
    arrays = Arrays(years)
    net, is_ruled = arrays.net, ~np.isin(np.arange(arrays.scenarios), list(solvers.formulation.waived_years))
    nothing_new = Outcome("time_limit", None, math.inf, -math.inf)
    rules = solvers.formulation.added_for(arrays, np.ones(len(net.ids), bool))
    if rules is None or not arrays.probability[is_ruled].any():
        return nothing_new
    by_year = zip(*(limits_of_any_siting(rules, year) for year in np.flatnonzero(is_ruled).tolist()), strict=True)
    least_t, most_t, may_open, may_close = map(np.array, by_year)
    minimum_t, capacity_t = np.maximum(net.minimum_t, least_t.min(0)), np.minimum(net.capacity_t, most_t.max(0))
    slack_t = LIMIT_TOLERANCE * arrays.generation_t.sum((1, 2)).max()
    is_excluded = net.excluded | ~may_open.all(0) | (minimum_t > capacity_t + slack_t)
    is_existing = net.existing | ~may_close.all(0)
    if (is_excluded & is_existing).any():
        return Outcome("infeasible", None, math.inf, math.inf)

    def bounded(site: Facility) -> Facility:
        f = net.ids.index(site.id)
        if is_excluded[f]:
            return replace(site, status="excluded")
        room_t = float(max(capacity_t[f], minimum_t[f]))
        status: Literal["existing", "candidate"] = "existing" if is_existing[f] else "candidate"
        if room_t == site.capacity_t and minimum_t[f] == net.minimum_t[f]:
            return replace(site, status=status)
        return replace(site, status=status, capacity_t=room_t, min_utilisation=float(minimum_t[f]) / (room_t or 1.0))

    within = with_each_site(years, bounded)
    if within.network == years.network:
        return nothing_new
    found = _search(with_only_counted(within, is_ruled), objective, replace(effort, gap=SHARE_OF_GAP * effort.gap))[0]
    share = arrays.probability[~is_ruled]
    if not share.any():
        return found
    left_out = select(years, np.flatnonzero(~is_ruled), share)
    return replace(found, bound=found.bound + float(share.sum()) * solvers.lower_bound(left_out, objective))
