"""Sample average approximation with goal programming (SAA-GP): plans, and how far to trust them."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from hw_model.errors import InstanceError
from hw_model.instance import Instance, Progress
from hw_model.instance.options import SolveOptions, Uncertainty
from hw_model.instance.validation import validate
from hw_model.parallel.workers import Workers
from hw_model.saa.cautions import cautions, stopped_early
from hw_model.saa.confidence_tables import confidence_tables
from hw_model.saa.plan_tables import plan_tables
from hw_model.saa.procedure import Procedure
from hw_model.saa.samples import Design
from hw_model.saa.scenarios import ScenarioDistribution

__all__ = ["Plans", "make_plans"]


@dataclass(frozen=True, eq=False)
class Plans:
    tables: dict[str, pd.DataFrame]  # named as in the database: plans, locations, allocations, saa_estimates, ...
    warnings: list[str]
    solver_status: str  # optimal, or time_limit if a repetition behind the plans stopped early


def make_plans(
    mean: Instance,
    uncertainty: Uncertainty = Uncertainty(),  # noqa: B008 (frozen)
    options: SolveOptions = SolveOptions(),  # noqa: B008
    *,
    what_if: Mapping[str, Sequence[str]] | None = None,
    workers: int | None = None,
    dask_scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plans:
    """A plan for each weight of cost against risk, with bounds on how near it is to the best.

    `mean` holds one scenario of mean values, around which `uncertainty` varies. If it holds several, each year starts
    from one of them, drawn by its probability. `what_if` names further sitings to evaluate beside the plans.
    By default, worker processes start only if the work is long enough to gain from them.

    Raises InfeasibleError if no siting can serve the mean year, or a named event.
    """
    validate(mean)
    if not isinstance(uncertainty, Uncertainty):
        raise InstanceError(f"uncertainty must be an Uncertainty, not a {type(uncertainty).__name__}.")
    if not isinstance(options, SolveOptions):
        raise InstanceError(f"options must be a SolveOptions, not a {type(options).__name__}.")
    years, what_if = ScenarioDistribution(mean, uncertainty), what_if or {}
    if problems := [*_route_problems(mean), *_what_if_problems(mean, what_if), *Design(years, options).too_large()]:
        raise InstanceError("\n".join(problems))
    sitings = {name: frozenset(sites) for name, sites in what_if.items()}
    with Workers(workers, dask_scheduler) as pool:
        procedure = Procedure(years, options, pool, progress or (lambda _: None))
        procedure.run()
        tables = plan_tables(procedure.iterations[-1], sitings) | confidence_tables(procedure)
    status = "time_limit" if stopped_early(procedure.iterations[-1]) else "optimal"
    return Plans(tables, cautions(procedure, sitings), status)


def _route_problems(instance: Instance) -> list[str]:
    return [
        f"transport_cost.{leg} has a route in some scenarios and not in others; plans need the same routes in all."
        for leg, cost in instance.transport_cost.items()
        if (np.isnan(cost) != np.isnan(cost[0])).any()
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
