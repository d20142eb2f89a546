"""Judges every siting that has been found on one common sample."""

import math
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from hw_model.errors import SolverError
from hw_model.flows.pricing import TIE
from hw_model.instance import Flags, Floats, Instance, Siting
from hw_model.instance.arrays import network_arrays
from hw_model.parallel.workers import Workers
from hw_model.saa.evaluation import price_on
from hw_model.saa.feasibility import require_some_served, served_by, total_t
from hw_model.saa.goals import LEAST_COST, LEAST_RISK, Goals
from hw_model.saa.samples import Sample
from hw_model.saa.scenarios import join_waste, select
from hw_model.saa.statistics import estimate_batched

WIDEST_TIE = 1e-4  # risks this close are equal too, if sampling noise explains the difference
NOISE_IN_STANDARD_ERRORS = 3
ROUNDING = 1e-10


def in_order(sitings: Iterable[Siting]) -> list[Siting]:
    """Sets of text have another order in every process; this one is the same in all."""
    return sorted(set(sitings), key=lambda siting: (len(siting), sorted(siting)))


class Reference:
    """A siting is a candidate only if it serves every year of the checklist: the required years, then the sample.

    If `most_serving` is given, the years that it cannot serve are taken to be beyond any siting, and count for none.
    """

    def __init__(self, sample: Sample, required: Instance, most_serving: Siting | None, workers: Workers) -> None:
        self.sample, self.goals = sample, Goals()
        self.candidates: list[Siting] = []
        self._required, self._workers = required, workers
        self._checklist = join_waste([required, sample.waste])
        self._total_t = total_t(self._checklist)
        self._counts = (
            np.ones(len(self._total_t), bool) if most_serving is None else served_by(most_serving, self._checklist)
        )
        self._sample_counts = self._counts[len(required.generation_t) :]
        if most_serving is not None:
            require_some_served(most_serving, sample.waste, self._sample_counts)
        self._missed: dict[Siting, Flags] = {}
        self._means: dict[Siting, dict[float, tuple[float, float]]] = {}
        self._risk: dict[Siting, Floats] = {}  # the least in each year of the sample

        by_tonnes = [int(year) for year in np.argsort(self._total_t, kind="stable") if self._counts[year]]
        has_minimum = network_arrays(required.network).minimum_t.any()
        self._guards = {by_tonnes[-1], by_tonnes[0]} if has_minimum else {by_tonnes[-1]}

    @property
    def required_scenarios(self) -> Instance:
        """The few years of the checklist that solves are told to serve, in place of them all."""
        return select(self._checklist, sorted(self._guards))

    def serves_all(self, siting: Siting) -> bool:
        return not self._missed[siting].any()

    def means(self, siting: Siting, weight: float) -> tuple[float, float]:
        """Expected cost and risk of a siting that `rank` has returned for this weight."""
        return self._means[siting][weight]

    def score(self, siting: Siting, weight: float) -> float:
        return self.goals.score(weight, *self.means(siting, weight))

    def admit(self, sitings: Iterable[Siting]) -> None:
        new = in_order(siting for siting in sitings if siting not in self._missed)
        self._price([(siting, LEAST_COST) for siting in new])
        feasible = [siting for siting in new if self.serves_all(siting)]
        self._price([(siting, LEAST_RISK) for siting in feasible])
        self.candidates = in_order(self.candidates + feasible)

    def guard_against(self, sitings: Iterable[Siting]) -> None:
        """Adds the most extreme year that each of these rejected sitings misses."""
        old = sorted(self._guards)
        extremity = np.abs(self._total_t - np.median(self._total_t))
        for siting in in_order(sitings):
            if self._missed[siting][old].any():
                raise SolverError(f"The solver chose {', '.join(sorted(siting))} for a year that they cannot serve.")
            self._guards.add(int(np.argmax(np.where(self._missed[siting], extremity, -1))))

    def rank(self, among: Mapping[float, Sequence[Siting]], count: int) -> dict[float, list[Siting]]:
        """For each weight, the best `count` of its candidates, best first.

        A candidate is priced at a weight only while a bound from other weights leaves it among the best.
        """
        while True:
            best = {w: self._best(sitings, w, count) for w, sitings in among.items() if w != LEAST_RISK}
            if LEAST_RISK in among:
                others = [self._means[siting].get(w) for w, sitings in best.items() for siting in sitings[:1]]
                ceiling = min((self.goals.score(LEAST_RISK, *means) for means in others if means), default=math.inf)
                best[LEAST_RISK] = self._best(among[LEAST_RISK], LEAST_RISK, count, ceiling)
            unpriced = [
                (siting, w) for w, sitings in best.items() for siting in sitings if w not in self._means[siting]
            ]
            if not unpriced:
                return best
            self._price(unpriced)

    def _best(self, sitings: Sequence[Siting], weight: float, count: int, ceiling: float = math.inf) -> list[Siting]:
        """No score above `ceiling` ties for first place: least risk is never riskier than another weight's plan."""
        bounds = {siting: self._bound(siting, weight) for siting in sitings}
        best: list[Siting] = []
        while bounds and len(best) < count:
            limit = self._tie_limit(bounds, weight, math.inf if best else ceiling)
            tied = [siting for siting, bound in bounds.items() if bound <= limit]
            other = dict.fromkeys(tied, 0.0)
            if weight in (LEAST_COST, LEAST_RISK):
                other = {siting: self.means(siting, weight)[weight == LEAST_COST] for siting in tied}
            best.append(next(siting for siting in tied if other[siting] <= min(other.values()) * (1 + ROUNDING)))
            for siting in tied:
                if siting >= best[-1]:  # the same with an idle site added is no runner-up
                    del bounds[siting]
        return best

    def _tie_limit(self, scores: dict[Siting, float], weight: float, ceiling: float) -> float:
        """The largest score that counts as equal to the least."""
        leader = min(scores, key=scores.__getitem__)
        least = scores[leader]
        if weight != LEAST_RISK:
            return least * (1 + (TIE if weight == LEAST_COST else ROUNDING))
        # Risk alone would open a whole plant for a gain in one sampled year, and another plant with the next seed.
        within_noise = [least * (1 + TIE)]
        for siting, score in scores.items():
            if score <= min(least * (1 + WIDEST_TIE), ceiling * (1 + TIE)):
                extra = estimate_batched(
                    self._risk[siting] - self._risk[leader], self.sample.probability, self.sample.batch
                )
                if extra.mean <= NOISE_IN_STANDARD_ERRORS * extra.standard_error:
                    within_noise.append(score)
        return max(within_noise)

    def _bound(self, siting: Siting, weight: float) -> float:
        """A siting's best score is concave in the weight, so it lies on or above the line between two known ones."""
        known = sorted(self._means[siting])
        return float(np.interp(weight, known, [self.score(siting, w) for w in known]))

    def _price(self, pairs: list[tuple[Siting, float]]) -> None:
        results = price_on(self.sample, [(siting, self.goals.objective(w)) for siting, w in pairs], self._workers)
        counts = self._sample_counts
        share = self.sample.probability[counts] / self.sample.probability[counts].sum()
        for (siting, weight), prices in zip(pairs, results, strict=True):
            if siting not in self._missed:
                self._missed[siting] = self._counts & ~np.r_[served_by(siting, self._required), prices.feasible]
            if self.serves_all(siting):
                cost, risk = float(share @ prices.cost[counts]), float(share @ prices.risk[counts])
                if math.isnan(cost):
                    raise SolverError(f"Whether {', '.join(sorted(siting))} serve a year changed with the weight.")
                self._means.setdefault(siting, {})[weight] = cost, risk
                if weight == LEAST_RISK:
                    self._risk[siting] = np.where(counts, prices.risk, np.nan)
