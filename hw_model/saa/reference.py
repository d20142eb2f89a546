"""Ranks sitings on common years. They are priced sample by sample, and one that is clearly behind drops out."""

import math
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from hw_model.instance import Floats, Objective, Siting
from hw_model.instance.results import TIE
from hw_model.saa.evaluation import Pricer, joined
from hw_model.saa.solver import in_order
from hw_model.saa.statistics import lead_of_the_best, standard_error
from hw_model.uncertainty.recourse import YearPrices
from hw_model.uncertainty.samples import independent_groups

Key = TypeVar("Key", bound=Hashable)

# After the first sample, and after later ones: standard errors, plus a share of the leader's score.
CLEARLY_BEHIND_AT_FIRST = 4.0, 1e-3
CLEARLY_BEHIND_LATER = 3.0, 2e-4
WIDEST_TIE = 1e-4  # risks this close are equal too, if sampling noise explains the difference
NOISE_IN_STANDARD_ERRORS = 3
SCORE_ROUNDING = 1e-10  # scores that differ by less than this share count as equal


@dataclass(frozen=True)
class Race:
    objective: Objective
    sitings: Sequence[Siting]
    risk_ceiling: float = math.inf  # no more risk than this ties for the least


class Reference:
    def __init__(self, pricers: Sequence[Pricer]) -> None:
        self._pricers, self._sizes = pricers, [len(pricer.sample.probability) for pricer in pricers]
        self._rivals: dict[tuple[Siting, Objective], list[Siting]] = {}  # of each winner, in the last sample

    def means(self, siting: Siting, objective: Objective) -> tuple[float, float]:
        """Expected cost and risk on the whole sample."""
        prices, share = self._prices(siting, objective, len(self._pricers)), self._probability(len(self._pricers))
        return float(share @ prices.cost), float(share @ prices.risk)

    def lead_limits(self, winners: Sequence[tuple[Siting, Objective]], *further: Pricer) -> list[float]:
        """How far the best rival of each winner could truly be ahead, as a share of its score."""
        pricers = [*self._pricers, *further]
        for pricer in further:
            pricer.price([(rival, aim) for winner, aim in winners for rival in self._rivals[winner, aim]])
        weight = np.concatenate([len(pricer.sample.probability) * pricer.sample.probability for pricer in pricers])
        share, batch, limits = weight / weight.sum(), independent_groups([pricer.sample for pricer in pricers]), []
        for winner, aim in winners:
            own, *rivals = (
                np.concatenate([pricer.price([(siting, aim)])[0].scores(aim) for pricer in pricers])
                for siting in (winner, *self._rivals[winner, aim])
            )
            limits.append(lead_of_the_best(own, rivals, share, batch) / (abs(float(share @ own)) or 1.0))
        return limits

    def rank(self, races: Mapping[Key, Race]) -> dict[Key, list[Siting]]:
        """The winner of each race, then the others by how far they were behind when last compared."""
        running = {key: in_order(race.sitings) for key, race in races.items()}
        behind: dict[Key, dict[Siting, float]] = {key: {} for key in races}
        for sample_count, pricer in enumerate(self._pricers, 1):
            pricer.price([(siting, race.objective) for key, race in races.items() for siting in running[key]])
            share = self._probability(sample_count)
            for key, race in races.items():
                scores = {s: self._prices(s, race.objective, sample_count).scores(race.objective) for s in running[key]}
                leader = min(scores.values(), key=lambda values: float(share @ values))
                size = abs(float(share @ leader)) or 1.0
                behind[key] |= {siting: float(share @ (values - leader)) / size for siting, values in scores.items()}
                # The first few years can all be ones in which a siting that leans on a backup needs none.
                is_too_early = sample_count == 1 and bool(pricer.recourse.outlets.backups)
                if not is_too_early and sample_count < len(self._pricers):
                    errors, margin = CLEARLY_BEHIND_AT_FIRST if sample_count == 1 else CLEARLY_BEHIND_LATER
                    running[key] = [
                        siting
                        for siting, values in scores.items()
                        if behind[key][siting] <= margin + errors * standard_error(values - leader, share) / size
                    ]
        return {key: self._ranking(race, running[key], behind[key]) for key, race in races.items()}

    def _ranking(self, race: Race, finalists: list[Siting], behind: dict[Siting, float]) -> list[Siting]:
        objective = race.objective
        limit = SCORE_ROUNDING if objective.per_cost and objective.per_risk else TIE
        if not objective.per_cost:
            limit = max(limit, self._lost_in_the_noise(race, finalists, behind))
        tied = [siting for siting in finalists if behind[siting] <= limit]
        if not (objective.per_cost and objective.per_risk):
            other = {siting: self.means(siting, objective)[objective.per_risk == 0] for siting in tied}
            tied = [
                siting for siting in tied if other[siting] <= min(other.values()) + SCORE_ROUNDING * abs(other[siting])
            ]
        ranking = tied[:1]
        self._rivals[ranking[0], objective] = [siting for siting in finalists if siting != ranking[0]]
        for siting in sorted(behind, key=lambda siting: round(behind[siting], 9)):
            # The same with an idle site added is no runner-up.
            if not any(siting >= other and abs(behind[siting] - behind[other]) <= limit for other in ranking):
                ranking.append(siting)
        return ranking

    def _lost_in_the_noise(self, race: Race, finalists: list[Siting], behind: dict[Siting, float]) -> float:
        """How far behind a siting may be and still tie on risk, because sampling noise explains the difference.

        Otherwise a whole plant would open for a gain in one sampled year, and another plant with the next seed.
        """
        share = self._probability(len(self._pricers))
        risks = {siting: self._prices(siting, race.objective, len(self._pricers)).risk for siting in finalists}
        least = risks[min(finalists, key=behind.__getitem__)]
        return max(
            (
                behind[siting]
                for siting, risk in risks.items()
                if behind[siting] <= WIDEST_TIE
                and share @ risk <= race.risk_ceiling * (1 + TIE)
                and share @ (risk - least) <= NOISE_IN_STANDARD_ERRORS * standard_error(risk - least, share)
            ),
            default=0.0,
        )

    def _prices(self, siting: Siting, objective: Objective, sample_count: int) -> YearPrices:
        return joined(
            [pricer.price([(siting, objective)])[0] for pricer in self._pricers[:sample_count]],
            self._sizes[:sample_count],
        )

    def _probability(self, sample_count: int) -> Floats:
        weight = np.concatenate(
            [len(pricer.sample.probability) * pricer.sample.probability for pricer in self._pricers[:sample_count]]
        )
        shares: Floats = weight / weight.sum()
        return shares
