"""A study's whole planning, from top to bottom."""

import time
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING

import pandas as pd

from hw_model.errors import InfeasibleError
from hw_model.instance import Instance, Objective, Progress, Siting
from hw_model.instance.changes import without_sites
from hw_model.instance.options import Backup, Doubt, SolveOptions, Uncertainty
from hw_model.instance.user_rules import UserRules
from hw_model.parallel.workers import Workers
from hw_model.results.alternative_tables import alternative_tables
from hw_model.results.cautions import cautions, cautions_on_tours
from hw_model.results.confidence_tables import confidence_tables
from hw_model.results.limit_tables import price_of_limits, without_each_limit
from hw_model.results.plan_tables import plan_tables, recommended_siting
from hw_model.results.sensitivity_tables import doubt_tables, found_sitings, plan_objective
from hw_model.results.tour_tables import assignment_tables
from hw_model.saa.alternatives import frontier, mean_value_plans
from hw_model.saa.procedure import Procedure
from hw_model.saa.progress import Meter
from hw_model.sensitivity.analysis import analyse
from hw_model.tours.year import at_haulage_prices, year_with_backups
from hw_model.uncertainty.brief import Brief

if TYPE_CHECKING:
    from hw_model.tours.haulage import Haulage
    from hw_model.tours.siting_loop import Agreement

MOST_PLANS = 3  # with a fleet, the prices of haulage are corrected from tours between one plan and the next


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
    rules: UserRules = (),
    workers: int | None = None,
    dask_scheduler: str | None = None,
    progress: Progress | None = None,
) -> Plans:
    """A plan for each weight of cost against risk, with bounds on how near it is to the best.

    `mean` holds one scenario of mean values, around which `uncertainty` varies. If it holds several, each year starts
    from one of them, drawn by its probability. `what_if` names further sitings to evaluate beside the plans.
    `backups` take waste at a price. `rules` are functions of a year that yield Pyomo relations. By default, worker
    processes start only if the work is long enough.

    Raises InfeasibleError if no siting can serve the ordinary year.
    """
    brief = Brief.of(mean, uncertainty, options, backups=backups, what_if=what_if, rules=rules)
    with Workers(workers, dask_scheduler) as pool:
        return Planner(pool, progress).plans(brief)


@dataclass(eq=False)
class Planner:
    workers: Workers
    progress: Progress | None = None
    proposed: Siting = frozenset()  # the plants that hw proposed itself, and the user did not list
    seconds: list[float] = field(default_factory=list)  # that each call of `plans` took

    def plans(self, brief: Brief, unlimited: Mapping[str, Brief] | None = None) -> Plans:
        """`unlimited` is the study without each of its limits, if more differs than the limit itself."""
        started = time.perf_counter()
        listed_alone = self._without_proposed_sites(brief)
        procedure = self._procedure(brief)
        tables = plan_tables(procedure) | confidence_tables(procedure)
        mean_value = mean_value_plans(procedure)
        tables |= alternative_tables(procedure, brief.what_if, listed_alone, mean_value)
        tables["price_of_limits"] = price_of_limits(procedure, unlimited or without_each_limit(brief))
        stopped = any(one.status == "time_limit" for result in procedure.results.values() for one in result.choices)
        warnings, objective = cautions(procedure, brief.what_if, mean_value), procedure.goals.aim(procedure.recommended)
        self.seconds.append(time.perf_counter() - started)
        return Plans(tables, warnings, "time_limit" if stopped else "optimal", objective)

    def with_assignments(self, brief: Brief) -> Plans:
        """For a study with no fleet: the plans, and one plant for each hospital in the recommended one."""
        plans, year = self.plans(brief), year_with_backups(brief.distribution, brief.backups)
        assigner = brief.model.assigner(year, recommended_siting(plans.tables), plans.objective)
        assigned = assignment_tables(year.network, list(brief.backups), assigner.single(), assigner.split)
        return replace(plans, tables=plans.tables | assigned)

    def with_tours(self, brief: Brief, haulage: "Haulage") -> tuple[Plans, "Agreement"]:
        """The plans at haulage prices that agree with real tours. The brief's leg gt only says which routes exist."""
        from hw_model.tours.siting_loop import SitingLoop  # PyVRP and its search are needed only here

        say = self.progress or (lambda _: None)
        loop = SitingLoop(brief, haulage, say)
        unlimited = {  # other sites and routes make other tours, and so other prices
            name: at_haulage_prices(lifted, SitingLoop(lifted, haulage, say).next_prices())
            for name, lifted in without_each_limit(brief).items()
        }
        for attempt in range(1, MOST_PLANS + 1):
            plans = self.plans(at_haulage_prices(brief, loop.next_prices()), unlimited)
            agreement = loop.compare(recommended_siting(plans.tables), plans.objective, is_last=attempt == MOST_PLANS)
            if agreement is not None:
                break
        assert agreement is not None
        assigned = assignment_tables(
            agreement.network, list(brief.backups), agreement.toured.assignment, agreement.split
        )
        warnings = plans.warnings + cautions_on_tours(agreement, brief.options)
        return replace(plans, tables=plans.tables | assigned, warnings=warnings), agreement

    def _procedure(self, brief: Brief) -> Procedure:
        procedure = Procedure(brief, self.workers, Meter(self.progress))
        procedure.run()
        return procedure

    def _without_proposed_sites(self, brief: Brief) -> list[Siting]:
        """Each siting of listed sites that wins at some weight. One of them is the best under any goals."""
        listed = [plant for plant in brief.mean.network.treatment if plant.id not in self.proposed]
        if not self.proposed or all(plant.status == "excluded" for plant in listed):
            return []
        one_weight = brief.options.model_copy(update={"compare_weights": ()})
        try:
            procedure = self._procedure(
                replace(brief, mean=without_sites(brief.mean, self.proposed), options=one_weight)
            )
        except InfeasibleError:
            return []
        winners = frontier(procedure)
        return list(dict.fromkeys(winners[weight] for weight in sorted(winners, reverse=True)))


def weigh_doubts(
    brief: Brief, plans: Mapping[str, pd.DataFrame], doubt: Doubt, alike: Mapping[str, Hashable] | None = None
) -> dict[str, pd.DataFrame]:
    """What would change the recommended plan, from the brief's own `plans`. Sites that are `alike` share errors."""
    findings = analyse(brief, found_sitings(plans), plan_objective(plans), doubt, alike or {})
    return doubt_tables(brief.mean.network, findings)
