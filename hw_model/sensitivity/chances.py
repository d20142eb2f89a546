"""How the sitings fare when all estimates are wrong at once, by lasting errors."""

from collections import Counter
from collections.abc import Hashable, Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from hw_model.instance import Factors, Floats, Objective
from hw_model.instance.options import Doubt
from hw_model.sensitivity.contest import Contest, regret_pct
from hw_model.sensitivity.mean_year import MeanYear, YearScores
from hw_model.sensitivity.shortlists import PLAN

DRAWS, DRAWS_IF_LARGE = 500, 200
LEADERS, ALWAYS_A_LEADER = 8, 0.03  # so many sitings, and any other with this chance
SAFER_SHARE, SAFER_POINTS = 0.5, 1.0  # a safer siting has at most this share of the plan's regret, and this much less


@dataclass(frozen=True)
class SitingChance:
    siting: int
    chance_best: float
    chance_short: float
    regret_mean_pct: float
    regret_p90_pct: float
    regret_p90_cost: float


@dataclass(frozen=True, eq=False)
class Chances:
    draws: int
    leaders: list[SitingChance]  # the plan first
    safer: int | None
    chance_open: Floats  # [site]
    budget: tuple[float, float]  # of the plan: one draw in twenty costs less, and one more


def draw_factors(year: MeanYear, doubt: Doubt, alike: Mapping[str, Hashable], count: int, seed: int) -> list[Factors]:
    """A Latin hypercube, from the least waste to the most, since each draw's duals are the next one's guess."""
    rng, places = np.random.default_rng(seed), dict[Hashable, int]()
    place = [places.setdefault(("alike", alike[site]) if site in alike else site, len(places)) for site in year.net.ids]

    def errors(share: float, columns: int = 1) -> Floats:
        strata = rng.permuted(np.tile(np.arange(count)[:, None], columns), axis=0)
        factors: Floats = 1 + share * (2 * (strata + rng.random(strata.shape)) / count - 1)
        return factors

    by_site = [errors(share, len(places))[:, place] for share in (doubt.fixed_cost, doubt.processing_cost)]
    shared = [errors(share)[:, 0].tolist() for share in (doubt.transport_cost, doubt.waste, doubt.site_risk)]
    return sorted(map(Factors, *by_site, *shared), key=lambda factors: factors.waste)


def chances(contest: Contest, draws: list[Factors], also: Iterable[int]) -> Chances:
    """`also` are sitings to set beside those that win most often."""
    winners, least, objectives = list[int](), list[float](), list[Objective]()
    for factors in draws:
        prices, candidates = contest.scores(factors)
        winner, value = contest.best(prices, candidates)
        if not contest.shortlist.is_exhaustive and candidates.has(PLAN):  # which estimates may have passed over
            value, winner = min((value, winner or PLAN), (contest.value(prices, PLAN), PLAN))
        winners.append(winner or PLAN)
        least.append(value)
        objectives.append(prices.objective)

    wins = Counter(winners)
    often = (s for rank, (s, n) in enumerate(wins.most_common()) if rank < LEADERS or n >= ALWAYS_A_LEADER * len(draws))
    leaders = list(dict.fromkeys([PLAN, *often, *also]))
    regret, in_money, is_short = np.zeros((3, len(leaders), len(draws)))
    costs = []
    for draw, (factors, objective, best) in enumerate(zip(draws, objectives, least, strict=True)):
        prices = YearScores(contest.year, factors, objective)
        costs.append(prices.figures(contest.sitings[PLAN])[0])
        for row, siting in enumerate(leaders):
            is_short[row, draw] = not contest.wanted.is_served(siting, factors.waste)
            if siting != winners[draw]:
                regret[row, draw] = regret_pct(contest.value(prices, siting), best)
        in_money[:, draw] = regret[:, draw] / 100 * (abs(best) or 1.0) / objective.per_cost

    found = [
        SitingChance(
            siting,
            chance_best=wins[siting] / len(draws),
            chance_short=float(is_short[row].mean()),
            regret_mean_pct=float(regret[row].mean()),
            regret_p90_pct=float(np.quantile(regret[row], 0.9)),
            regret_p90_cost=float(np.quantile(in_money[row], 0.9)) if contest.weight else np.nan,
        )
        for row, siting in enumerate(leaders)
    ]
    low, high = np.quantile(costs, [0.05, 0.95]).tolist()
    return Chances(len(draws), found, _safer(contest, found), contest.sitings[winners].mean(0), (low, high))


def _safer(contest: Contest, leaders: list[SitingChance]) -> int | None:
    plan = leaders[0]
    safer = [
        other
        for other in leaders[1:]
        if other.regret_p90_pct <= min(SAFER_SHARE * plan.regret_p90_pct, plan.regret_p90_pct - SAFER_POINTS)
        and other.regret_mean_pct <= plan.regret_mean_pct
        and other.chance_short <= plan.chance_short
        and contest.today.has(other.siting)
    ]
    return min(safer, key=lambda other: other.regret_p90_pct).siting if safer else None
