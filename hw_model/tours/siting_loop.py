"""The loop between siting and tours: price the trips, tour the leading sitings, correct the prices, and plan."""

import math
from dataclasses import dataclass, replace

import numpy as np

from hw_model.instance import LEAST_COST, LEAST_RISK, Floats, Network, Objective, Progress, Siting
from hw_model.solving.assignment import Assignment
from hw_model.solving.goals import goal_objective
from hw_model.tours.haulage import Haulage, to_treat_t
from hw_model.tours.leading_sitings import LeadingSitings
from hw_model.tours.touring import Toured, toured
from hw_model.tours.year import with_haulage
from hw_model.uncertainty.brief import Brief

PARCELS_TRIED = 2400  # over all trials, so a larger study tries fewer sitings
FEWEST_TRIALS, MOST_TRIALS = 3, 16
NEIGHBOURS = 6
DOUBT = 0.2  # how far the prices may misjudge one plant's, or one siting's, haulage
FINALISTS, FINALISTS_WITHIN = 3, 0.03  # the second is a share of the haulage
MARKUPS = (0.0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 1.0, 2.0)
REPLAN_BEYOND = 0.07  # share by which the priced haulage may miss the tours' cost


@dataclass(frozen=True, eq=False)
class Agreement:
    """The recommended siting's tours, and how well the prices that it was chosen at agree with them."""

    network: Network  # with the backups
    prices: Floats  # [hospital, plant]: of a tonne on leg gt, as the plans saw them
    toured: Toured
    split: Assignment  # its best split flows at those prices
    miss: float  # share by which their haulage differs from the tours' cost
    favourite: Siting  # the siting whose tours did best
    behind_pct: float  # the recommended siting's score with tours, against the favourite's


class SitingLoop:
    """Plan at `next_prices`, and `compare` the recommended siting with real tours, until they agree."""

    def __init__(self, brief: Brief, haulage: Haulage, progress: Progress) -> None:
        mean = brief.mean
        self._model, self._haulage, self._options, self._say = brief.model, haulage, brief.options, progress
        self._prices = haulage.prices(brief.distribution.ordinary)
        self.leaders = LeadingSitings(replace(brief, mean=with_haulage(mean, self._prices)))
        parcels = max(1, int(np.count_nonzero(to_treat_t(mean))))
        self._most_trials = min(max(PARCELS_TRIED // parcels, FEWEST_TRIALS), MOST_TRIALS)
        self._ends: dict[Objective, Siting] = {}
        self.objective = self._objective_at(self._prices)
        self.trials: dict[Siting, Toured] = {}
        self._finished: dict[Siting, Toured] = {}
        self._favourite = self._anchor = self._explore()
        self._agreed_prices = self._prices

    def next_prices(self) -> Floats:
        self._agreed_prices = self._agreeing_prices(self._anchor)
        return self._agreed_prices

    def compare(self, siting: Siting, objective: Objective, *, is_last: bool) -> Agreement | None:
        """None if its tours have taught enough to be worth planning again."""
        self.objective = objective
        is_new, behind_pct = siting not in self.trials, self.behind_pct(siting, self._favourite)
        if is_new and behind_pct > self._options.target_gap_pct and not is_last:
            return None  # the prices flattered it, and can now be corrected from its tours too
        was_exact = siting == self._anchor and self.is_finished(siting)
        result, prices, year = self.finished(siting), self._agreed_prices, self.leaders.year
        split = self._model.assigner(with_haulage(year, prices), siting, objective).split
        miss = abs(split.haulage_cost / result.assignment.haulage_cost - 1) if result.assignment.haulage_cost else 0.0
        if miss > REPLAN_BEYOND and not was_exact and not is_last:
            self._anchor = siting
            return None
        return Agreement(year.network, prices, result, split, miss, self._favourite, behind_pct)

    def _explore(self) -> Siting:
        """Tours the sitings in the order of their priced score, and returns the one whose tours do best."""
        leaders, last = self.leaders, self.leaders.best(self._prices, self.objective, self._ends.values())
        self._prices = self._scaled(self._prices, self.trial(last))
        self.objective = objective = self._objective_at(self._prices)
        if not objective.per_cost:
            return last
        if self._most_trials > FEWEST_TRIALS and objective.per_risk:  # the new goals may move hospitals
            self.trials[last] = self._toured(last, None)
        found = [leaders.best(self._prices, objective, [last])]
        # Where capacity is tight, good sitings lie several swaps apart. Other guesses at each plant's prices find them.
        random = np.random.default_rng(self._options.seed)
        for _ in range(2 * (self._most_trials - FEWEST_TRIALS)):
            guess = self._prices * random.lognormal(0, DOUBT, self._haulage.plants)
            found.append(leaders.best(guess, objective, [last]))
        scores: dict[Siting, float] = {}
        while len(self.trials) < self._most_trials:
            found += [last, *leaders.beside(last, self._prices, objective, NEIGHBOURS)]
            scores |= {each: self._score(each, self._prices) for each in dict.fromkeys(found) if each not in scores}
            best = self._ranked()[0]
            limit = scores[best.siting] + DOUBT * objective.per_cost * best.assignment.haulage_cost
            if not (left := [each for each, score in scores.items() if each not in self.trials and score <= limit]):
                break
            last = min(left, key=scores.__getitem__)
            self.trial(last)
        best, *others = self._ranked()[: min(FINALISTS, self._most_trials // 5) or 1]
        limit = best.score(objective)[0] + FINALISTS_WITHIN * objective.per_cost * best.assignment.haulage_cost
        if not (close := [each.siting for each in others if each.score(objective)[0] <= limit]):
            return best.siting
        return min([best.siting, *close], key=lambda siting: self.finished(siting).score(objective))

    def _agreeing_prices(self, favourite: Siting) -> Floats:
        """Prices at which this siting's haulage costs what its tours do, and it wins as its tours do.

        Pairs that its tours do not use get the markup that best fits how far the other sitings' tours are behind.
        """
        # Few tours can change much in a longer search. Many do not, and that search may as well wait for the plans.
        is_small = self._most_trials > FEWEST_TRIALS
        own = self.finished(favourite) if is_small or self.is_finished(favourite) else self.trials[favourite]
        objective = self.objective
        is_unused = own.collection.waste_t[:, : self._haulage.plants].sum(2) == 0
        rivals = [siting for siting in self.trials if siting != favourite]
        behind = [self.trials[each].score(objective)[0] - self.trials[favourite].score(objective)[0] for each in rivals]
        choices = []
        for markup in MARKUPS if rivals else MARKUPS[:1]:
            prices = self._scaled(self._prices * (1 + markup * is_unused), own)
            gaps = np.array([self._score(each, prices) for each in rivals]) - self._score(favourite, prices)
            choices.append((bool((gaps <= 0).any()), float(abs(gaps - behind).sum()), markup, prices))
            if (gaps > np.maximum(behind, 0)).all():
                break
        return min(choices, key=lambda choice: choice[:3])[3]

    def behind_pct(self, siting: Siting, other: Siting) -> float:
        """How far its score with tours is above the other's, after the same effort."""
        own, others = (self.trial(each).score(self.objective)[0] for each in (siting, other))
        return 100 * (own / others - 1) if others > 0 else 0.0

    def is_finished(self, siting: Siting) -> bool:
        return siting in self._finished

    def finished(self, siting: Siting) -> Toured:
        if siting not in self._finished:
            trial = self.trial(siting)
            self._say("improving the tours")
            self._finished[siting] = self._toured(siting, trial)
        return self._finished[siting]

    def trial(self, siting: Siting) -> Toured:
        if siting not in self.trials:
            self._say(f"building tours for siting {len(self.trials) + 1}")
            self.trials[siting] = self._toured(siting, None)
        return self.trials[siting]

    def _toured(self, siting: Siting, trial: Toured | None) -> Toured:
        year = with_haulage(self.leaders.year, self._prices)
        return toured(self._model, year, self._haulage, siting, self.objective, self._options.seed, trial)

    def _ranked(self) -> list[Toured]:
        return sorted(self.trials.values(), key=lambda each: each.score(self.objective))

    def _score(self, siting: Siting, prices: Floats) -> float:
        return self.leaders.priced(siting, prices, self.objective).value(self.objective)

    def _scaled(self, prices: Floats, real: Toured) -> Floats:
        """By the one factor at which the siting's flows pay for its tours. The flows shift with it, so it is sought."""
        factor, misses = 1.0, dict[float, float]()
        for _ in range(5):
            priced = self.leaders.haulage_cost(real.siting, factor * prices, self.objective)
            if not (priced > 0 and real.assignment.haulage_cost > 0):
                break
            ratio = real.assignment.haulage_cost / priced
            misses[factor] = abs(math.log(ratio))
            if misses[factor] < 1e-3:
                break
            factor *= ratio
        return prices * min(misses, key=misses.__getitem__, default=1.0)

    def _objective_at(self, prices: Floats) -> Objective:
        """With goals from the ordinary year. The plans will find their own, which differ little."""
        weight = abs(self._options.cost_weight)
        if weight in (0, 1):
            return Objective(weight, 1 - weight)
        self._ends = self._ends or {end: self.leaders.best(prices, end) for end in (LEAST_COST, LEAST_RISK)}
        cheapest, safest = (self.leaders.priced(siting, prices, end) for end, siting in self._ends.items())
        goals = cheapest.expected_cost, safest.expected_risk
        return goal_objective(weight, goals, (safest.expected_cost, cheapest.expected_risk))
