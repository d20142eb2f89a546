"""The sizes of a round, and the seeds of its three independent kinds of sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from hw_model.instance import Floats, Indices, Instance
from hw_model.instance.options import SolveOptions
from hw_model.saa.scenarios import Batch, ScenarioDistribution

MAX_NUMBERS = 100_000_000  # in the arrays of one sample: 800 MB
BATCH_NUMBERS = 10_000_000  # in one batch of a large sample
PIECE_NUMBERS = 500_000  # smaller batches are drawn together
BATCHES = 10  # few enough for Latin hypercubes to work, enough for a standard error

_REPETITION, _REFERENCE, _FRESH = range(3)


@dataclass(frozen=True, eq=False)
class Sample:
    """A large sample, as independent batches that need never be in memory together."""

    years: ScenarioDistribution
    batches: tuple[Batch, ...]

    @cached_property
    def waste(self) -> Instance:
        return self.years.draw_waste(*self.batches)

    @property
    def probability(self) -> Floats:
        assert self.waste.probability is not None
        return self.waste.probability

    @cached_property
    def pieces(self) -> list[tuple[Batch, ...]]:
        """The batches, in groups large enough that the overhead of drawing and pricing one is small."""
        step = max(1, PIECE_NUMBERS // (self.batches[0].size * self.years.numbers_in_a_year))
        return [self.batches[first : first + step] for first in range(0, len(self.batches), step)]

    @cached_property
    def batch(self) -> Indices:
        """The batch of each scenario."""
        return np.repeat(np.arange(len(self.batches)), [batch.size for batch in self.batches])

    @cached_property
    def kind(self) -> Indices:
        """The index into `years.kinds` of each scenario."""
        return np.concatenate([self.years.kind_of(batch.size) for batch in self.batches])


@dataclass(frozen=True, eq=False)
class Design:
    """The samples after some doublings. A size too small to hold every kind of year is raised."""

    years: ScenarioDistribution
    options: SolveOptions
    doublings: int = 0

    @property
    def sample_size(self) -> int:
        return max(self.options.sample_size << self.doublings, len(self.years.kinds))

    @property
    def replications(self) -> int:
        return self.options.replications << self.doublings

    @property
    def reference_size(self) -> int:
        return max(self.options.reference_size << self.doublings, 2 * len(self.years.kinds))

    def repetitions(self) -> Sample:
        """One batch for each repetition."""
        return self._sample(_REPETITION, self.doublings, [self.sample_size] * self.replications)

    def reference(self) -> Sample:
        return self._sample(_REFERENCE, self.doublings, self._batch_sizes())

    def fresh(self, round_number: int) -> Sample:
        """New in every round, since a sample that has steered a repair is no longer independent of the plans."""
        return self._sample(_FRESH, round_number, self._batch_sizes())

    def too_large(self) -> list[str]:
        """Why these samples would not fit in memory, if so."""
        base = self.years.base
        waste = base.generation_t[0].size
        results = 3 * len(base.network.facilities) * (len(self.options.compare_weights) + 1)
        largest = {
            "sample_size": min(MAX_NUMBERS // self.years.numbers_in_a_year, MAX_NUMBERS // (waste * self.replications)),
            "reference_size": MAX_NUMBERS // (2 * waste + results),
        }
        return [
            f"{name} is {getattr(self, name):,}, but a study of this size has room for {limit:,}: lower it."
            for name, limit in largest.items()
            if getattr(self, name) > limit
        ]

    def _batch_sizes(self) -> list[int]:
        size = self.reference_size
        for_memory = -(-size * self.years.numbers_in_a_year // BATCH_NUMBERS)
        count = min(max(BATCHES, for_memory), size // len(self.years.kinds))
        return [size // count + (index < size % count) for index in range(count)]

    def _sample(self, purpose: int, number: int, sizes: list[int]) -> Sample:
        latin_hypercube = self.options.sampling == "latin_hypercube"
        seed = (self.options.seed, purpose, number)
        return Sample(self.years, tuple(Batch((*seed, i), size, latin_hypercube) for i, size in enumerate(sizes)))
