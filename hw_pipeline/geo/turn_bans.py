"""Forbidden manoeuvres, kept true while the network's segments are dropped and cut."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from hw_pipeline.geo.arrays import Indices, Mask, spread


@dataclass(frozen=True, eq=False)
class TurnBans:
    """Runs of two or more arcs that no route may drive one after the other, laid end to end.

    An arc is a segment in one direction: twice the segment's number, plus one if it runs from head to tail.
    """

    arc: Indices
    ban: Indices  # the run that each arc belongs to, in rising order

    @classmethod
    def of(cls, runs: Collection[Sequence[int]]) -> Self:
        arcs = np.array([arc for run in runs for arc in run], dtype=np.int64)
        return cls(arcs, spread(np.array([len(run) for run in runs], dtype=np.int64))[0])

    @property
    def is_first(self) -> Mask:
        return np.asarray(np.diff(self.ban, prepend=-1) != 0)

    @property
    def is_last(self) -> Mask:
        return np.asarray(np.diff(self.ban, append=-1) != 0)

    def runs(self) -> list[tuple[int, ...]]:
        return [tuple(run.tolist()) for run in np.split(self.arc, np.flatnonzero(self.is_first))[1:]]

    def where(self, keep: Mask) -> "TurnBans":
        """On these segments alone. A ban that has lost a segment can no longer be broken."""
        whole = ~np.isin(self.ban, self.ban[~keep[self.arc // 2]])
        segment, backward = np.divmod(self.arc[whole], 2)
        return TurnBans(2 * (np.cumsum(keep) - 1)[segment] + backward, self.ban[whole])

    def cut(self, parts: Indices) -> "TurnBans":
        """With each segment in this many parts. A ban binds a truck that starts on its first segment too."""
        segment, backward = np.divmod(self.arc, 2)
        step, driven = spread(parts[segment])
        to_go = parts[segment][step] - 1 - driven
        part = (np.cumsum(parts) - parts)[segment][step] + np.where(backward[step], to_go, driven)
        needed = ~(self.is_first[step] & (to_go > 0)) & ~(self.is_last[step] & (driven > 0))
        return TurnBans((2 * part + backward[step])[needed], self.ban[step][needed])
