"""The years that a siting must serve, by the service level."""

from collections.abc import Collection
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from hw_model.clock import Clock
from hw_model.errors import InfeasibleError, SolverError
from hw_model.explain.diagnosis import explain_infeasibility
from hw_model.instance import ANY_OBJECTIVE, Flags, Indices, Siting
from hw_model.instance.arrays import network_arrays
from hw_model.instance.changes import select
from hw_model.solving.model import ANY_GAP
from hw_model.uncertainty.scenarios import Stratum
from hw_model.uncertainty.waste_sample import WasteSample

LEAST_TIME_S = 2.0  # without any siting there is nothing to report, so these solves always get a moment
RARE = 5e-4, 0.25  # the years beyond the level are a stratum if their share of their kind lies between these


class WasteRange(NamedTuple):
    """Over the scenarios that sitings serve, and over those that the study asks them to."""

    least_served_t: float
    most_served_t: float
    most_wanted_t: float


class RequiredYears:
    """`years` flags those of the sample. Solves are given only the few `scenarios` that have proved to be hardest.

    `lifted` names requirements to do without: events, or None for the service level.
    Raises InfeasibleError if no siting can serve the ordinary year.
    """

    def __init__(self, sample: WasteSample, clock: Clock, lifted: Collection[str | None] = ()) -> None:
        self.sample, self._clock = sample, clock
        net = network_arrays(sample.pooled.network)
        self.has_minimums = bool(net.minimum_t[~net.excluded].any())
        self._light_years_matter = self.has_minimums or bool(sample.model.added_rules)
        is_best = not self._light_years_matter and sample.model.allows(net, ~net.excluded[None])[0]
        self._roomiest = net.siting(~net.excluded) if is_best else None  # it serves every year that any siting does
        kinds = sample.distribution.kinds
        counts = np.array([kind.required and (kind.event is None or kind.event not in lifted) for kind in kinds])
        self.probability = sample.year_probability * counts[sample.year_kind]  # by year, of the required kinds
        self.probability /= self.probability.sum() or 1.0
        self.wanted = counts[sample.year_kind] & (sample.year_probability == 0)
        self.wanted[sample.mean_year] = True
        if None not in lifted:
            self.wanted |= self._within(sample.distribution.uncertainty.service_level)
        self._most_wanted_t = sample.total_t[self.wanted[sample.year]].max() * (1 + 1e-9)
        self.sample = sample.required_up_to(self._most_wanted_t)
        self._hardest: set[int] = set()
        self._ran_out_of_time = False  # in the last solve
        self._serves: dict[Siting, bool] = {}
        self.years, self.siting = self._as_many_as_possible()  # a siting that serves them
        self._hardest = {*self._extremes(self.years), *(row for row in self._hardest if self.years[sample.year[row]])}

    @property
    def is_whole(self) -> bool:
        return bool((self.years == self.wanted).all())

    @property
    def scenarios(self) -> Indices:
        return np.array(sorted(self._hardest), np.intp)

    @property
    def range_t(self) -> WasteRange:
        served_t = self.sample.total_t[self.years[self.sample.year]]
        return WasteRange(served_t.min() * (1 - 1e-9), served_t.max() * (1 + 1e-9), self._most_wanted_t)

    def served_by(self, siting: Siting) -> bool:
        if siting not in self._serves:
            self._serves[siting] = not self.sample.missed(siting, self.years, first_only=True).size
        return self._serves[siting]

    def learn_from(self, siting: Siting) -> bool:
        """Adds the hardest scenario that a siting misses. False if solves already knew of it."""
        return self._learn(self.sample.missed(siting, self.years, first_only=True))

    def level_reached(self, siting: Siting) -> float:
        return max(0.0, 1 - float(self.probability[self.sample.missed_years(siting)].sum()))

    def strata(self) -> tuple[Stratum, ...]:
        """Splits off the rare years beyond the level. They can be costly, and a small sample would not see them."""
        sample, strata = self.sample, []
        for whole in sample.distribution.strata:
            factor = sample.distribution.kinds[whole.kind].generation
            years = np.flatnonzero(sample.year_kind[: sample.mean_year] == whole.kind)
            tonnes, kept = sample.total_t[years] / (factor or 1.0), self.years[years]
            for side in (1, -1) if self.has_minimums else (1,):
                edge_t = (side * tonnes[kept]).max(initial=-np.inf)
                beyond = side * tonnes > edge_t + 1e-6 * tonnes.max()
                share = float(beyond.mean())
                if RARE[0] <= share <= RARE[1]:
                    cut_t = side * float((side * tonnes[beyond]).min() + (side * tonnes[~beyond]).max()) / 2
                    outer, inner = ("above_t", "up_to_t")[::side]
                    chance = share * sample.distribution.kinds[whole.kind].probability
                    strata.append(replace(Stratum(whole.kind, chance), **{outer: cut_t}))  # type: ignore[arg-type]
                    whole = replace(whole, probability=whole.probability - chance, **{inner: cut_t})  # type: ignore[arg-type]
            strata.append(whole)
        return tuple(strata)

    def _within(self, level: float) -> Flags:
        order = np.argsort(self.sample.year_total_t, kind="stable")
        up_to = np.cumsum(self.probability[order])
        light = (1 - level) / 2 if self.has_minimums else 0.0
        within = np.zeros(len(order), bool)
        within[order] = (up_to > light + 1e-12) & (up_to - self.probability[order] < light + level - 1e-12)
        is_within: Flags = within & (self.probability > 0)
        return is_within

    def _as_many_as_possible(self) -> tuple[Flags, Siting]:
        """Heavy years come first: waste that is left is worse than a site under its minimum."""
        sample = self.sample
        if (siting := self._siting_for(self.wanted)) is not None:
            return self.wanted, siting
        years = np.arange(len(self.wanted)) == sample.mean_year
        if (siting := self._siting_for(years)) is None:
            if self._ran_out_of_time:
                raise SolverError("No siting for the ordinary year was found in time. Raise time_budget_s.")
            rows = np.array([sample.mean_scenario])
            year = sample.with_backups(sample.unpooled(rows), rows)
            raise InfeasibleError(explain_infeasibility(sample.model, year))
        above_t = sample.year_total_t - sample.year_total_t[sample.mean_year]
        is_lull = np.array([kind.generation < 1 for kind in sample.distribution.kinds])[sample.kind]
        above_t[sample.year[is_lull]] = sample.total_t[is_lull] - sample.year_total_t[sample.mean_year]
        for side in (above_t >= 0, above_t < 0):
            order = np.flatnonzero(self.wanted & side)
            order = order[np.argsort(np.abs(above_t[order]), kind="stable")]
            served, most = 0, len(order)
            while served < most:
                trial, count = years.copy(), (served + most + 1) // 2
                trial[order[:count]] = True
                if (found := self._siting_for(trial, siting)) is None:
                    most = count - 1
                else:
                    served, siting, years = count, found, trial
        return years, siting

    def _siting_for(self, years: Flags, guess: Siting | None = None) -> Siting | None:
        sample = self.sample
        if self._roomiest is not None:
            return None if sample.missed(self._roomiest, years, first_only=True).size else self._roomiest
        siting = guess
        while siting is None or (missed := sample.missed(siting, years, first_only=True)).size:
            if siting is not None and not self._learn(missed) and siting is not guess:
                return None
            rows = np.array(sorted({*self._extremes(years), *(r for r in self._hardest if years[sample.year[r]])}))
            instance = sample.with_backups(select(sample.pooled, rows), rows)
            limit_s = max(self._clock.left_s / 30, LEAST_TIME_S)
            outcome = sample.model.minimise(instance, ANY_OBJECTIVE, gap=ANY_GAP, time_limit_s=limit_s)
            self._ran_out_of_time = outcome.status == "time_limit"
            if (found := outcome.siting) is None:
                return None
            siting = frozenset(found - sample.outlets.ids)
        return siting

    def _extremes(self, years: Flags) -> list[int]:
        rows = np.flatnonzero(years[self.sample.year])
        tonnes = self.sample.total_t[rows]
        heaviest, lightest = int(rows[tonnes.argmax()]), int(rows[tonnes.argmin()])
        return [heaviest, lightest] if self._light_years_matter else [heaviest]

    def _learn(self, missed: Indices) -> bool:
        new = [row for row in missed.tolist() if row not in self._hardest]
        usual_t = self.sample.total_t[self.sample.mean_scenario]
        self._hardest.update(sorted(new, key=lambda row: abs(self.sample.total_t[row] - usual_t))[-1:])
        return bool(new)
