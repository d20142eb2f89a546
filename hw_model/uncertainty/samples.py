"""The sizes of an iteration, and the seeds of its three independent kinds of sample."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hw_model.instance import Floats, Indices
from hw_model.instance.options import SolveOptions
from hw_model.uncertainty.scenarios import Batch, ScenarioDistribution

MAX_NUMBERS = 100_000_000  # in the arrays of one sample: 800 MB
BATCH_NUMBERS = 10_000_000  # in one batch of a large sample
PIECE_NUMBERS = 2_000_000  # smaller batches are drawn together
BATCHES = 10  # few enough for Latin hypercubes to work, enough for a standard error

FIRST_YEARS, FIRST_REPLICATIONS = 3, 4  # years beside one for each stratum
REFERENCE_YEARS = 60, 500  # the fewest and the most
REFERENCE_SOURCE_YEARS = 60_000  # hospitals times waste types times years
FEW_CANDIDATES, EXACT_GAP = 16, 1e-6
GAP_SHARE_OF_TARGET = 0.3
LARGE_FROM = 10_000  # numbers in a year; a solve then takes long enough for shortcuts and workers to pay

_REPETITION, _REFERENCE, _FRESH = range(3)


@dataclass(frozen=True, eq=False)
class Sample:
    """Independent batches of years, which need never be in memory together."""

    distribution: ScenarioDistribution
    batches: tuple[Batch, ...]

    @cached_property
    def probability(self) -> Floats:
        return self.distribution.year_probability(self.batches)

    @cached_property
    def pieces(self) -> list[tuple[Batch, ...]]:
        """The batches, in groups large enough that the overhead of drawing and pricing one is small."""
        step = max(1, PIECE_NUMBERS // (self.batches[0].size * self.distribution.numbers_in_a_year))
        return [self.batches[first : first + step] for first in range(0, len(self.batches), step)]

    @cached_property
    def batch(self) -> Indices:
        """The batch of each year."""
        return np.repeat(np.arange(len(self.batches)), [batch.size for batch in self.batches])


def independent_groups(samples: Sequence[Sample]) -> Indices:
    """A number for each year of these samples. Only the years of one Latin hypercube share one."""
    batches = (batch for sample in samples for batch in sample.batches)
    sizes = [size for batch in batches for size in ([batch.size] if batch.latin_hypercube else [1] * batch.size)]
    return np.repeat(np.arange(len(sizes)), sizes)


@dataclass(frozen=True, eq=False)
class Design:
    """The samples after some doublings. A size too small to hold every stratum is raised."""

    distribution: ScenarioDistribution
    options: SolveOptions
    doublings: int = 0

    @property
    def is_large(self) -> bool:
        return self.distribution.numbers_in_a_year >= LARGE_FROM

    @property
    def solves_everything(self) -> bool:
        """Otherwise a weight is solved on every repetition only if its neighbours' bounds do not suffice."""
        return not self.is_large or self.options.sample_size is not None or self.options.replications is not None

    @property
    def sample_size(self) -> int:
        if self.options.sample_size is None:  # it starts so small that it must grow faster
            return (FIRST_YEARS + self._strata) * int(4**self.doublings)
        return max(self.options.sample_size << self.doublings, self._strata)

    @property
    def replications(self) -> int:
        return (self.options.replications or FIRST_REPLICATIONS) << self.doublings

    @property
    def reference_size(self) -> int:
        affordable = REFERENCE_SOURCE_YEARS // self.distribution.base.generation_t[0].size
        size = self.options.reference_size or max(int(np.clip(affordable, *REFERENCE_YEARS)), 15 * self._strata)
        return max(size << self.doublings, 2 * self._strata)

    @property
    def solver_gap(self) -> float:
        if self.options.solver_gap is not None:
            return self.options.solver_gap
        if sum(site.status == "candidate" for site in self.distribution.base.network.facilities) <= FEW_CANDIDATES:
            return EXACT_GAP
        return max(min(GAP_SHARE_OF_TARGET * self.options.target_gap_pct, 1.0) / 100, EXACT_GAP)

    def repetitions(self) -> Sample:
        """One batch for each repetition."""
        return self._sample((_REPETITION,), [self.sample_size] * self.replications)

    def reference(self) -> list[Sample]:
        """Samples of growing size, after each of which the sitings that are clearly behind drop out."""
        left, sizes = self.reference_size, []
        for size in (max(FIRST_YEARS + self._strata, left // 50), left // 5):
            if left >= 3 * size and size >= FIRST_YEARS + self._strata:
                sizes.append(size)
                left -= size
        return [self._sample((_REFERENCE, n), self._split(size, 1)) for n, size in enumerate([*sizes, left])]

    def fresh(self) -> Sample:
        size = self.reference_size
        return self._sample((_FRESH,), self._split(size, BATCHES if size >= 10 * BATCHES else BATCHES // 2))

    def too_large(self) -> list[str]:
        """Why these samples would not fit in memory, if so."""
        base = self.distribution.base
        results = 3 * len(base.network.facilities) * (len(self.options.compare_weights) + 1)
        largest = {
            "sample_size": max(MAX_NUMBERS // self.distribution.numbers_in_a_year, FIRST_YEARS + self._strata),
            "reference_size": MAX_NUMBERS // (2 * base.generation_t[0].size + results),
        }
        return [
            f"{name} is {getattr(self, name):,}, but a study of this size has room for {limit:,}: lower it."
            for name, limit in largest.items()
            if getattr(self, name) > limit
        ]

    @property
    def _strata(self) -> int:
        return len(self.distribution.strata)

    def _split(self, size: int, batches: int) -> list[int]:
        for_memory = -(-size * self.distribution.numbers_in_a_year // BATCH_NUMBERS)
        count = min(max(batches, for_memory), size // self._strata)
        return [size // count + (index < size % count) for index in range(count)]

    def _sample(self, purpose: tuple[int, ...], sizes: list[int]) -> Sample:
        latin_hypercube = self.options.sampling == "latin_hypercube"
        seed = (self.options.seed, *purpose, self.doublings)
        return Sample(self.distribution, tuple(Batch((*seed, i), n, latin_hypercube) for i, n in enumerate(sizes)))
