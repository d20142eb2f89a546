"""A set of sitings, with what is known of it."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hw_model.fast.search.ascent import Point
from hw_model.fast.search.requirements import Choices, Requirements
from hw_model.instance import Flags, Floats


class Origin(NamedTuple):
    """The split that made a branch."""

    site: int
    opening: bool
    change: float  # how far it moved the fractional siting
    bound: float  # before the split


@dataclass(eq=False)
class Branch:
    """None of its sitings that matters is better than `bound`."""

    choices: Choices
    bound: float
    start: Point | None = None  # where its ascent starts; None until the root has its flows
    pace: float = 1.0  # the share of the usual reach that suits these costs
    ascent_pays: bool = True  # whether the last ascent added much to the flows' bound
    breach: Floats | None = None  # [site]: how far its flows through all allowed sites break that site's rules
    origin: Origin | None = None

    @property
    def opened(self) -> Flags:
        return self.choices.opened

    @property
    def allowed(self) -> Flags:
        return self.choices.allowed

    @property
    def undecided(self) -> Flags:
        return self.allowed & ~self.opened

    def narrow(self, requirements: Requirements) -> None:
        """Decide what follows from its choices. A branch that contradicts itself gets an infinite bound."""
        if self.choices.narrowed or self.bound == math.inf:
            return
        if (narrowed := requirements.narrow(self.choices)) is None:
            self.bound = math.inf
        else:
            self.choices = narrowed
