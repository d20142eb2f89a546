"""What the procedure says while it works."""

import time
from typing import Self

from hw_model.instance import Progress

QUIET_S = 1.0


class Status(str):
    """A line of text that a progress bar can also read."""

    share_done: float
    seconds_left: float | None

    def __new__(cls, text: str, share_done: float = 0.0, seconds_left: float | None = None) -> Self:
        status = super().__new__(cls, text)
        status.share_done, status.seconds_left = share_done, seconds_left
        return status


class Meter:
    """Counts the solves of an iteration. Pricing is taken to keep pace with them."""

    def __init__(self, progress: Progress | None) -> None:
        self._progress = progress or (lambda _: None)
        self.standing = ""  # the current plan and gap
        self.begin(1)

    def begin(self, solves: int) -> None:
        self._planned, self._done, self._started, self._spoke_at = solves, 0, time.monotonic(), 0.0

    @property
    def solves_left(self) -> int:
        return max(self._planned - self._done, 1)

    def count(self, solves: int = 1) -> None:
        self._done += solves
        if time.monotonic() - self._spoke_at > QUIET_S:
            self.say(f"{min(self._done, self._planned)} of {self._planned} solves")

    def say(self, text: str) -> None:
        self._spoke_at, share = time.monotonic(), min(self._done / self._planned, 0.95)
        seconds_left = (self._spoke_at - self._started) * (1 / share - 1) if share > 0.1 else None
        self._progress(Status("; ".join(filter(None, (text, self.standing))), share, seconds_left))
