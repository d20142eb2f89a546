"""Whether a siting would serve the required years if all waste were some factor of its estimate."""

from copy import copy
from dataclasses import replace

import numpy as np

from hw_model.fast.expected import blank_solutions
from hw_model.fast.served import ANY
from hw_model.fast.simplex import solve_scenarios
from hw_model.fast.weighted import WeightedInstance, weigh
from hw_model.instance import Flags, Floats, Indices, Instance
from hw_model.instance.arrays import Arrays
from hw_model.sensitivity.mean_year import MeanYear, with_waste
from hw_model.uncertainty.scenarios import select
from hw_model.uncertainty.waste_sample import WasteSample


class Service:
    """`seems_served` tries only the hardest of the years. `is_served` tries them all, and learns of harder ones."""

    _hardest: WeightedInstance
    _factor: float  # of `_scaled`, the hardest years as last asked for

    def __init__(self, sample: WasteSample, years: Flags, year: MeanYear) -> None:
        self._sample, self._years, self._year = sample, years, year
        self._has_minimums = bool(year.net.minimum_t[~year.net.excluded].any())
        rows, waste = np.flatnonzero(years[sample.year]), Arrays(sample.pooled)
        by_kind = [rows[sample.kind[rows] == kind] for kind in np.unique(sample.kind[rows])]
        recycled_t = waste.generation_t.sum(1) * waste.recyclable_fraction
        treated_t = waste.generation_t.sum(1) - recycled_t
        loads_t = np.column_stack([sample.total_t, treated_t, recycled_t, treated_t.sum(1), recycled_t.sum(1)])
        loads_t = np.hstack([loads_t, -loads_t][: 1 + self._has_minimums])
        self._rows: set[int] = set()
        self._learn(np.concatenate([own[loads_t[own][:, loads_t.any(0)].argmax(0)] for own in by_kind] + [rows[-1:]]))
        # Without minimums, a siting that takes the most of every stream at once serves every year.
        self._beyond_all = self._weigh(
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
        if factor != self._factor:
            self._factor, self._scaled = factor, with_waste(self._hardest, self._year.net, factor)
        return _fits(self._scaled, siting, self._scaled.minimum_t)

    def is_too_small(self, siting: Flags, factor: float) -> bool:
        """Of a siting that fails: whether it lacks room, and not waste for its minimums."""
        if not self._has_minimums:
            return True
        return not _fits(with_waste(self._hardest, self._year.net, factor), siting, 0 * self._hardest.minimum_t)

    def is_served(self, siting: Flags, factor: float) -> bool:
        if not self.seems_served(siting, factor):
            return False
        net, sample = self._year.net, copy(self._sample)
        if not self._has_minimums and _fits(with_waste(self._beyond_all, net, factor), siting, 0 * net.minimum_t):
            return True
        sample.pooled = replace(sample.pooled, generation_t=sample.pooled.generation_t * factor)
        if (missed := sample.missed(net.siting(siting & self._year.is_own), self._years, first_only=True)).size:
            self._learn(missed[:3])
        return not missed.size

    def _learn(self, new: Indices) -> None:
        self._rows.update(new.tolist())
        rows = np.array(sorted(self._rows))
        self._hardest = self._scaled = self._weigh(select(self._sample.pooled, rows), rows)
        self._factor = 1.0

    def _weigh(self, years: Instance, rows: Indices) -> WeightedInstance:
        outlets = self._sample.outlets
        instance = outlets.add_to(years, outlets.open_in(self._sample.kind[rows]), np.ones(len(rows), bool))
        return weigh(Arrays(instance), ANY)


class ServiceRecord:
    """Remembers the answers for a list of sitings. The factors at which one serves form a range, so few are needed."""

    def __init__(self, service: Service, sitings: Flags) -> None:
        self.service, self._sitings = service, sitings
        self._too_much, self._too_little = service.most_waste(sitings), np.full(len(sitings), -np.inf)
        self._served: dict[int, tuple[float, float]] = {}
        self._as_estimated: dict[int, bool] = {}

    def may_serve(self, factor: float) -> Flags:
        return (self._too_little < factor) & (factor < self._too_much)

    def seems_served(self, index: int, factor: float) -> bool:
        least, most = self._served.get(index, (np.inf, -np.inf))
        if not self._too_little[index] < factor < self._too_much[index]:
            return False
        if least <= factor <= most:
            return True
        if self.service.seems_served(self._sitings[index], factor):
            self._served[index] = min(least, factor), max(most, factor)
            return True
        self._fails(index, factor)
        return False

    def is_served(self, index: int, factor: float) -> bool:
        """Tries every year only at the estimate itself. Elsewhere, one overlooked moves the limit a little."""
        if factor != 1:
            return self.seems_served(index, factor)
        if index not in self._as_estimated:
            self._as_estimated[index] = self.service.is_served(self._sitings[index], 1.0)
            if not self._as_estimated[index]:
                self._served.pop(index, None)
                self._fails(index, 1.0)
        return self._as_estimated[index]

    def _fails(self, index: int, factor: float) -> None:
        (self._too_much if self.service.is_too_small(self._sitings[index], factor) else self._too_little)[index] = (
            factor
        )


def _fits(weighted: WeightedInstance, siting: Flags, minimum_t: Floats) -> bool:
    count, out = len(weighted.tonnes), blank_solutions(weighted, with_flows=False)
    return solve_scenarios(weighted, np.arange(count), siting.nonzero()[0], minimum_t, np.inf, np.zeros(count), out)
