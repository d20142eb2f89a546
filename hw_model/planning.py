"""Sample average approximation with goal programming (SAA-GP): plans, and how far to trust them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hw_model.errors import InstanceError
from hw_model.instance import Instance, Objective, Progress
from hw_model.instance.options import Backup, SolveOptions, Uncertainty
from hw_model.instance.validation import validate
from hw_model.parallel.workers import Workers
from hw_model.results.alternative_tables import alternative_tables
from hw_model.results.cautions import cautions
from hw_model.results.confidence_tables import confidence_tables
from hw_model.results.limit_tables import price_of_limits
from hw_model.results.plan_tables import plan_tables
from hw_model.saa.alternatives import mean_value_plans
from hw_model.saa.procedure import Procedure
from hw_model.saa.progress import Meter
from hw_model.uncertainty.samples import Design
from hw_model.uncertainty.scenarios import ScenarioDistribution

__all__ = ["Plans", "make_plans"]


@dataclass(frozen=True, eq=False)
class Plans:
    tables: dict[str, pd.DataFrame]  # named as in the database: plans, locations, allocations, saa_estimates, ...
    warnings: list[str]
    solver_status: str  # optimal, or time_limit if a repetition behind the plans stopped early
    objective: Objective = Objective(1.0, 0.0)  # noqa: RUF009 (frozen). What the recommended plan minimises


def make_plans(
    mean: Instance,
    uncertainty: Uncertainty = Uncertainty(),  # noqa: B008 (frozen)
    options: SolveOptions = SolveOptions(),  # noqa: B008
    *,
    what_if: Mapping[str, Sequence[str]] | None = None,
    backups: Mapping[str, Backup] | None = None,
    workers: int | None = None,
    dask_scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plans:
    """A plan for each weight of cost against risk, with bounds on how near it is to the best.

    `mean` holds one scenario of mean values, around which `uncertainty` varies. If it holds several, each year starts
    from one of them, drawn by its probability. `what_if` names further sitings to evaluate beside the plans.
    `backups` take waste at a price. By default, worker processes start only if the work is long enough.

    Raises InfeasibleError if no siting can serve the ordinary year.
    """
    validate(mean)
    if not isinstance(uncertainty, Uncertainty):
        raise InstanceError(f"uncertainty must be an Uncertainty, not a {type(uncertainty).__name__}.")
    if not isinstance(options, SolveOptions):
        raise InstanceError(f"options must be a SolveOptions, not a {type(options).__name__}.")
    distribution, what_if, backups = ScenarioDistribution(mean, uncertainty), what_if or {}, backups or {}
    problems = [*_route_problems(mean), *_what_if_problems(mean, what_if), *_backup_problems(distribution, backups)]
    if problems := problems + Design(distribution, options).too_large():
        raise InstanceError("\n".join(problems))
    sitings = {name: frozenset(sites) for name, sites in what_if.items()}
    with Workers(workers, dask_scheduler) as pool:
        procedure = Procedure(distribution, backups, options, pool, Meter(progress))
        procedure.run()
        tables = plan_tables(procedure) | confidence_tables(procedure)
        mean_value = mean_value_plans(procedure)
        tables |= alternative_tables(procedure, sitings, mean_value)
        tables["price_of_limits"] = price_of_limits(procedure)
    stopped = any(one.status == "time_limit" for result in procedure.results.values() for one in result.choices)
    status, objective = "time_limit" if stopped else "optimal", procedure.goals.aim(procedure.recommended)
    return Plans(tables, cautions(procedure, sitings, mean_value), status, objective)


def _route_problems(instance: Instance) -> list[str]:
    return [
        f"transport_cost.{leg} has a route in some scenarios and not in others; plans need the same routes in all."
        for leg, cost in instance.transport_cost.items()
        if (np.isnan(cost) != np.isnan(cost[0])).any()
    ]


def _backup_problems(distribution: ScenarioDistribution, backups: Mapping[str, Backup]) -> list[str]:
    known = {
        "waste_types": [waste.id for waste in distribution.base.network.waste_types],
        "events": list(distribution.uncertainty.events),
    }
    if wrong := [name for name, backup in backups.items() if not isinstance(backup, Backup)]:
        return [f"The backup {name!r} must be a Backup." for name in wrong]
    return [
        f"backup.{name}.{key} names {value!r}, but the study has {', '.join(map(repr, values)) or 'none'}."
        for name, backup in backups.items()
        for key, values in known.items()
        for value in getattr(backup, key) or ()
        if value not in values
    ]


def _what_if_problems(instance: Instance, what_if: Mapping[str, Sequence[str]]) -> list[str]:
    ids = [site.id for site in instance.network.facilities]
    problems = []
    for name, sites in what_if.items():
        if isinstance(sites, str):
            problems.append(f"what_if {name!r} must be a list of site ids, such as [{sites!r}].")
        elif unknown := [repr(site) for site in sites if site not in ids]:
            problems.append(f"what_if {name!r} names {', '.join(unknown)}, but the sites are {', '.join(ids)}.")
    return problems
