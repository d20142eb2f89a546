"""Time spent, time left, and when to report progress."""

import math
import time

_REPORT_EVERY_S = 2.0


class OutOfTimeError(Exception):
    """Ends a step that has nothing to show until it is done. Whoever set the limit catches it."""


class Clock:
    def __init__(self, limit_s: float | None) -> None:
        self._limit_s = math.inf if limit_s is None else limit_s
        self._started = self._reported = time.monotonic()

    @property
    def elapsed_s(self) -> float:
        return time.monotonic() - self._started

    @property
    def left_s(self) -> float:
        return max(0.0, self._limit_s - self.elapsed_s)

    def check(self) -> None:
        if not self.left_s:
            raise OutOfTimeError

    def share_s(self, steps: int = 1) -> float | None:
        """The time limit for the next of so many steps."""
        return self.left_s / steps if self._limit_s < math.inf else None

    def part(self, share: float) -> "Clock":
        """A clock that has this share of the time that is left."""
        return Clock(share * self.left_s)

    def due(self) -> bool:
        """True once every few seconds."""
        if time.monotonic() - self._reported < _REPORT_EVERY_S:
            return False
        self._reported = time.monotonic()
        return True
