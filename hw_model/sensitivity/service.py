"""Whether a siting would serve the required years if all waste were some factor of its estimate."""

from copy import copy
from dataclasses import replace
from typing import Literal

import numpy as np

from hw_model.instance import ANY_OBJECTIVE, Flags, Floats, Indices, Instance
from hw_model.instance.arrays import Arrays
from hw_model.instance.changes import select
from hw_model.sensitivity.mean_year import MeanYear
from hw_model.solving.ladder import Rung
from hw_model.solving.valuing import LpValuer
from hw_model.uncertainty.waste_sample import WasteSample


class Service:
    """`seems_served` tries only the hardest of the years. `is_served` tries them all, and learns of harder ones."""

    _hardest: LpValuer
    _factor: float  # of `_scaled`, the hardest years as last asked for

    def __init__(self, sample: WasteSample, years: Flags, year: MeanYear) -> None:
        self._sample, self._years, self._year = sample, years, year
        self._has_minimums = bool(year.net.minimum_t[~year.net.excluded].any())
        self._rules = frozenset(sample.model.added_rules)
        self._light_years_matter = self._has_minimums or bool(self._rules)
        rows, waste = np.flatnonzero(years[sample.year]), Arrays(sample.pooled)
        by_kind = [rows[sample.kind[rows] == kind] for kind in np.unique(sample.kind[rows])]
        recycled_t = waste.generation_t.sum(1) * waste.recyclable_fraction
        treated_t = waste.generation_t.sum(1) - recycled_t
        loads_t = np.column_stack([sample.total_t, treated_t, recycled_t, treated_t.sum(1), recycled_t.sum(1)])
        if self._light_years_matter:
            loads_t = np.hstack([loads_t, -loads_t])
        self._rows: set[int] = set()
        self._learn(np.concatenate([own[loads_t[own][:, loads_t.any(0)].argmax(0)] for own in by_kind] + [rows[-1:]]))
        # Without minimums and added rules, a siting that takes the most of every stream at once serves every year.
        self._beyond_all = self._valuer(
            replace(
                sample.pooled,
                generation_t=np.repeat([waste.generation_t[own].max(0) for own in by_kind], 2, 0),
                recyclable_fraction=np.array(
                    [end(waste.recyclable_fraction[own], 0) for own in by_kind for end in (np.min, np.max)]
                ),
            ),
            np.repeat([own[0] for own in by_kind], 2),
        )
        self._most_treated_t = float(treated_t[rows].sum(1).max())

    def most_waste(self, sitings: Flags) -> Floats:
        """For each siting, a factor beyond which its plants and backups are too small."""
        plants = self._year.net.tier["treatment"]
        room_t = sitings[:, plants] @ self._year.net.capacity_t[plants]
        return (1 + 1e-9) * room_t / self._most_treated_t if self._most_treated_t else np.full(len(sitings), np.inf)

    def seems_served(self, siting: Flags, factor: float) -> bool:
        return self._at(factor).serves(siting)

    def why_not(self, siting: Flags, factor: float) -> Literal["too_much", "too_little", "a_rule"]:
        """Of a siting that fails: whether it lacks room, lacks waste for its minimums, or breaks an added rule."""
        if not self._light_years_matter or not self._at(factor).serves(siting, Rung(True, self._rules)):
            return "too_much"
        if self._rules and (not self._has_minimums or self._at(factor).serves(siting, Rung(False, self._rules))):
            return "a_rule"
        return "too_little"

    def is_served(self, siting: Flags, factor: float) -> bool:
        if not self.seems_served(siting, factor):
            return False
        net, sample = self._year.net, copy(self._sample)
        if not self._light_years_matter and self._beyond_all.with_waste(factor).serves(siting):
            return True
        sample.pooled = replace(sample.pooled, generation_t=sample.pooled.generation_t * factor)
        if (missed := sample.missed(net.siting(siting & self._year.is_own), self._years, first_only=True)).size:
            self._learn(missed[:3])
        return not missed.size

    def _at(self, factor: float) -> LpValuer:
        if factor != self._factor:
            self._factor, self._scaled = factor, self._hardest.with_waste(factor)
        return self._scaled

    def _learn(self, new: Indices) -> None:
        self._rows.update(new.tolist())
        rows = np.array(sorted(self._rows))
        self._hardest = self._scaled = self._valuer(select(self._sample.pooled, rows), rows)
        self._factor = 1.0

    def _valuer(self, years: Instance, rows: Indices) -> LpValuer:
        outlets = self._sample.outlets
        instance = outlets.add_to(years, outlets.open_in(self._sample.kind[rows]), np.ones(len(rows), bool))
        return self._sample.model.valuer(instance, ANY_OBJECTIVE)


class ServiceRecord:
    """Remembers the answers for a list of sitings. The factors at which one serves form a range, so few are needed."""

    def __init__(self, service: Service, sitings: Flags) -> None:
        self.service, self._sitings = service, sitings
        self._too_much, self._too_little = service.most_waste(sitings), np.full(len(sitings), -np.inf)
        self._served: dict[int, tuple[float, float]] = {}
        self._broke_a_rule: set[tuple[int, float]] = set()
        self._as_estimated: dict[int, bool] = {}

    def may_serve(self, factor: float) -> Flags:
        return (self._too_little < factor) & (factor < self._too_much)

    def seems_served(self, index: int, factor: float) -> bool:
        least, most = self._served.get(index, (np.inf, -np.inf))
        if not self._too_little[index] < factor < self._too_much[index] or (index, factor) in self._broke_a_rule:
            return False
        if least <= factor <= most:
            return True
        if self.service.seems_served(self._sitings[index], factor):
            self._served[index] = min(least, factor), max(most, factor)
            return True
        self._fails(index, factor)
        return False

    def is_served(self, index: int, factor: float) -> bool:
        """Whether the siting serves the required years with this factor on the waste.

        Only a factor of 1 tries every year. At other factors, an overlooked year moves the limit only a little.
        """
        if factor != 1:
            return self.seems_served(index, factor)
        if index not in self._as_estimated:
            self._as_estimated[index] = self.service.is_served(self._sitings[index], 1.0)
            if not self._as_estimated[index]:
                self._served.pop(index, None)
                self._fails(index, 1.0)
        return self._as_estimated[index]

    def _fails(self, index: int, factor: float) -> None:
        reason = self.service.why_not(self._sitings[index], factor)
        if reason == "a_rule":  # which may fail on either side, or on both
            self._broke_a_rule.add((index, factor))
        elif reason == "too_much":
            self._too_much[index] = factor
        else:
            self._too_little[index] = factor
