"""What would change the decision: tipping points, chances and regret, and growth."""

from collections.abc import Hashable, Mapping
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from hw_model.clock import Clock
from hw_model.instance import Instance
from hw_model.instance.options import Backup, Doubt, SolveOptions, Uncertainty
from hw_model.results.sensitivity_tables import doubt_tables, found_sitings, plan_objective
from hw_model.sensitivity.chances import DRAWS, DRAWS_IF_LARGE, chances, draw_factors
from hw_model.sensitivity.contest import Contest
from hw_model.sensitivity.growth import best_addition, expansion, one_at_a_time
from hw_model.sensitivity.mean_year import Factors, MeanYear, YearScores
from hw_model.sensitivity.service import Service
from hw_model.sensitivity.shortlists import PLAN, EverySiting, FoundSitings, is_small, masks
from hw_model.sensitivity.tipping import tipping_points
from hw_model.solving.recheck import broken_rules
from hw_model.uncertainty.outlets import Outlets
from hw_model.uncertainty.required import RequiredYears
from hw_model.uncertainty.scenarios import ScenarioDistribution
from hw_model.uncertainty.waste_sample import WasteSample

MOST_WASTE = 2.0  # as a factor: no doubt, tipping point or growth goes further
REQUIRED_YEARS_S = 300.0


def weigh_doubts(
    mean: Instance,
    plans: Mapping[str, pd.DataFrame],
    uncertainty: Uncertainty = Uncertainty(),  # noqa: B008 (frozen)
    options: SolveOptions = SolveOptions(),  # noqa: B008
    doubt: Doubt = Doubt(),  # noqa: B008
    *,
    backups: Mapping[str, Backup] | None = None,
    alike: Mapping[str, Hashable] | None = None,
) -> dict[str, pd.DataFrame]:
    """Tables about the recommended plan. `plans` are those that `make_plans` gave for the same arguments.

    Sites with the same value in `alike` share their errors.
    """
    network, distribution = mean.network, ScenarioDistribution(mean, uncertainty)
    grown = ScenarioDistribution(replace(mean, generation_t=mean.generation_t * MOST_WASTE), uncertainty)
    outlets = Outlets.of(grown, backups or {})  # one without a limit must still take everything
    required = RequiredYears(WasteSample(distribution, outlets), options.solver, Clock(REQUIRED_YEARS_S))
    year = MeanYear(distribution, outlets)
    plan, *others = found_sitings(plans)
    wanted = Service(required.sample, required.wanted, year)
    # Time limits may have left planning with fewer years than were reached here.
    served = required.years & ~(np.False_ if required.served_by(plan) else required.sample.missed_years(plan))
    reached = wanted if (served == required.wanted).all() else Service(required.sample, served, year)

    if is_small(network, year):
        contest = Contest(year, EverySiting(network, year, plan), wanted, reached, options.cost_weight)
        siting, (prices, _) = contest.sitings[PLAN], contest.scores(Factors())
        steps = expansion(wanted, siting, prices.figures(siting)[0], partial(best_addition, contest, wanted))
    else:
        objective, (siting,) = plan_objective(plans), masks(year, [plan])
        cost, _ = YearScores(year, Factors(), objective).figures(siting)
        steps = expansion(wanted, siting, cost, partial(one_at_a_time, network, year, wanted, objective))
        larger = [year.net.siting(step.siting & year.is_own) for step in steps if step.siting is not None]
        found = [one for one in dict.fromkeys([plan, *others, *larger]) if not broken_rules(network, one)]
        shortlist = FoundSitings(network, year, wanted, found, objective)
        contest = Contest(year, shortlist, wanted, reached, options.cost_weight)

    points = list(tipping_points(contest, doubt, alike or ()))
    count = doubt.draws or (DRAWS if contest.shortlist.is_exhaustive else DRAWS_IF_LARGE)
    roomier = [int((contest.sitings == step.siting).all(1).argmax()) for step in steps[1:3] if step.siting is not None]
    odds = chances(contest, draw_factors(year, doubt, alike or {}, count, options.seed), roomier)
    return doubt_tables(network, contest, points, odds, steps)
