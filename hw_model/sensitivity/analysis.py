"""The whole analysis of one plan: its growth, its tipping points and its chances."""

from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from hw_model.clock import Clock
from hw_model.instance import Factors, Objective, Siting
from hw_model.instance.options import Doubt
from hw_model.sensitivity.chances import DRAWS, DRAWS_IF_LARGE, Chances, chances, draw_factors
from hw_model.sensitivity.contest import Contest
from hw_model.sensitivity.growth import Step, best_addition, expansion, one_at_a_time
from hw_model.sensitivity.mean_year import MeanYear, YearScores
from hw_model.sensitivity.service import Service
from hw_model.sensitivity.shortlists import EverySiting, FoundSitings, is_small
from hw_model.sensitivity.tipping import TippingPoint, tipping_points
from hw_model.uncertainty.brief import Brief
from hw_model.uncertainty.required import RequiredYears
from hw_model.uncertainty.waste_sample import WasteSample

MOST_WASTE = 2.0  # as a factor: no doubt, tipping point or growth goes further
REQUIRED_YEARS_S = 300.0


@dataclass(frozen=True, eq=False)
class Sensitivity:
    contest: Contest
    points: list[TippingPoint]
    chances: Chances
    steps: list[Step]


def analyse(
    brief: Brief, found: Sequence[Siting], objective: Objective, doubt: Doubt, alike: Mapping[str, Hashable]
) -> Sensitivity:
    """`found` has the plan, and then the other sitings that planning met. `objective` is the plan's."""
    grown = replace(brief, mean=replace(brief.mean, generation_t=brief.mean.generation_t * MOST_WASTE))
    outlets = grown.outlets  # one without a limit must still take everything
    required = RequiredYears(WasteSample(brief.model, brief.distribution, outlets), Clock(REQUIRED_YEARS_S))
    year, weight = MeanYear(brief.model, brief.distribution, outlets), brief.options.cost_weight
    wanted = Service(required.sample, required.wanted, year)
    # Time limits may have left planning with fewer years than were reached here.
    served = (
        required.years if required.served_by(found[0]) else required.years & ~required.sample.missed_years(found[0])
    )
    reached = wanted if (served == required.wanted).all() else Service(required.sample, served, year)

    plan, *others = year.masks(found)
    if is_small(year):
        contest = Contest(year, EverySiting(year, plan), wanted, reached, weight)
        cost, _ = contest.scores(Factors())[0].figures(plan)
        steps = expansion(wanted, plan, cost, partial(best_addition, contest, wanted))
    else:
        cost, _ = YearScores(year, Factors(), objective).figures(plan)
        steps = expansion(wanted, plan, cost, partial(one_at_a_time, year, wanted, objective))
        larger = [step.siting for step in steps if step.siting is not None]
        shortlist = FoundSitings(year, wanted, np.array([plan, *others, *larger]), objective)
        contest = Contest(year, shortlist, wanted, reached, weight)

    points = list(tipping_points(contest, doubt, alike))
    count = doubt.draws or (DRAWS if contest.shortlist.is_exhaustive else DRAWS_IF_LARGE)
    roomier = [int((contest.sitings == step.siting).all(1).argmax()) for step in steps[1:3] if step.siting is not None]
    draws = draw_factors(year, doubt, alike, count, brief.options.seed)
    return Sensitivity(contest, points, chances(contest, draws, roomier), steps)
