"""One solve, as a worker does it alone. The task carries a seed, not a sample."""

import math
import time
from dataclasses import dataclass, replace

import numpy as np

from hw_model.instance import Flags, Floats, Indices, Instance, Objective, Siting
from hw_model.instance.arrays import Arrays, network_arrays
from hw_model.instance.changes import probabilities, select, total_t, with_only_counted, with_sites
from hw_model.solving.model import Model
from hw_model.uncertainty.recourse import Recourse
from hw_model.uncertainty.scenarios import ORDINARY, Batch

_A_MOMENT_S = 1e-3  # past the deadline, a solve still prices its starts and bounds its root


@dataclass(frozen=True, eq=False)
class RequiredScenarios:
    """Waste to serve without leaving any, which counts in no objective."""

    generation_t: Floats
    recyclable_fraction: Floats
    kind: Indices


@dataclass(frozen=True, eq=False)
class Solve:
    """Find the best siting on one batch, or with no batch on the expected year."""

    recourse: Recourse
    batch: Batch | None
    objective: Objective
    starts: tuple[Siting, ...] = ()
    keep_open: Siting = frozenset()
    builds_for_all: bool = False  # the required scenarios may use no backup
    required: RequiredScenarios | None = None
    excess_t: Floats | None = None  # by scenario of the batch: the most that can go unserved
    gap: float = 1e-4
    time_limit_s: float = math.inf
    deadline: float = math.inf  # by the wall clock, which all workers share


@dataclass(frozen=True)
class Solved:
    """The figures are on the task's own sample."""

    status: str
    objective: Objective
    siting: Siting
    bound: float
    expected_cost: float
    expected_risk: float


def solve_one(task: Solve) -> Solved | None:
    """None if no siting is feasible, or none was found in time."""
    ends_at = min(task.deadline, time.time() + task.time_limit_s)
    model, distribution, outlets = task.recourse.model, task.recourse.distribution, task.recourse.outlets
    if task.batch is None:
        year = with_required(task.recourse, distribution.expected, task.required)
        if (found := _minimise(task, model, year, ends_at)) is None:
            return None
        status, siting, bound = found
        prices = model.price(year, siting | outlets.backup_ids, task.objective)
        return Solved(status, task.objective, siting, bound, prices.expected_cost, prices.expected_risk)

    scenarios = distribution.draw(task.batch)
    sample, is_open = distribution.instance(scenarios), task.recourse.open_backups(scenarios)
    net = network_arrays(sample.network)
    is_light = total_t(sample.generation_t) < task.recourse.required_range_t.least_served_t
    # Minimums may be waived in a light year, which a solve cannot do. So such a year lends only its cheapest paths.
    # Should the other years' minimums or rules leave no siting, so do they all.
    asides = [is_light & net.minimum_t[~net.excluded].any()]
    if net.minimum_t.any() or model.added_rules:
        asides.append(np.ones_like(is_light))
    for aside in asides:
        instance = _search_instance(task, sample, is_open, aside)
        eased = model.waiving(years=np.flatnonzero(task.recourse.may_waive_rules(scenarios)[~aside]).tolist())
        if (found := _minimise(task, eased, instance, ends_at)) is not None:
            status, siting, bound = found
            figures = task.recourse.price(scenarios, siting, task.objective)
            cost, risk = (float(scenarios.year_probability @ values) for values in (figures.cost, figures.risk))
            return Solved(status, task.objective, siting, bound + _floor(task, sample, is_open, aside), cost, risk)
    return None


def with_required(recourse: Recourse, year: Instance, required: RequiredScenarios | None) -> Instance:
    """One ordinary year and the required scenarios, with the backups."""
    kind = np.array([ORDINARY])
    if required is not None:
        year, kind = _joined(year, required), np.r_[kind, required.kind]
    return recourse.outlets.add_to(year, recourse.outlets.open_in(kind))


def _joined(instance: Instance, required: RequiredScenarios) -> Instance:
    count, more = len(instance.generation_t), len(required.kind)
    scenarios = list(range(count)) + [0] * more  # the required years take the first one's prices
    priced = select(instance, scenarios) if count > 1 else instance
    return replace(
        priced,
        generation_t=np.concatenate([instance.generation_t, required.generation_t]),
        recyclable_fraction=np.concatenate([Arrays(instance).recyclable_fraction, required.recyclable_fraction]),
        probability=np.r_[probabilities(instance), np.zeros(more)],
    )


def _search_instance(task: Solve, sample: Instance, is_open: Flags, aside: Flags) -> Instance:
    required, outlets = task.required, task.recourse.outlets
    assert required is not None and task.excess_t is not None
    more = len(required.kind)
    is_open = np.concatenate([is_open, outlets.open_in(required.kind) & (not task.builds_for_all)])
    excess_t = np.r_[task.excess_t * ~aside, np.zeros(more)]
    may_leave = excess_t > 0 if excess_t.any() else None
    instance = outlets.add_to(_joined(sample, required), is_open, may_leave, excess_t.max() * (1 + 1e-9))
    return with_only_counted(instance, np.r_[~aside, np.ones(more, bool)])


def _floor(task: Solve, sample: Instance, is_open: Flags, aside: Flags) -> float:
    """What the years set aside add at least, whichever sites are open."""
    if not aside.any():
        return 0.0
    share, rows = probabilities(sample)[aside], np.flatnonzero(aside)
    years = task.recourse.outlets.add_to(select(sample, rows, share), is_open[rows], np.ones(len(rows), bool))
    return float(share.sum()) * task.recourse.model.lower_bound(years, task.objective)


def _minimise(task: Solve, model: Model, instance: Instance, ends_at: float) -> tuple[str, Siting, float] | None:
    if task.keep_open:
        kept = with_sites(
            instance.network,
            lambda sites: (replace(s, status="existing") if s.id in task.keep_open else s for s in sites),
        )
        instance = replace(instance, network=kept)
    outlets = task.recourse.outlets.ids.intersection(network_arrays(instance.network).ids)
    outcome = model.minimise(
        instance,
        task.objective,
        gap=task.gap,
        time_limit_s=max(ends_at - time.time(), _A_MOMENT_S) if ends_at < math.inf else None,
        starts=[start | outlets for start in task.starts],
    )
    if outcome.siting is None:
        return None
    return outcome.status, outcome.siting - outlets, max(outcome.bound, 0.0)  # one that stops early may have no bound
