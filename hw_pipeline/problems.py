"""How a fault in a user's files or settings is told."""

from collections.abc import Iterable
from dataclasses import dataclass


@dataclass(frozen=True)
class Problem:
    """One fault or warning: where it is, what it is, and what to do about it."""

    source: str  # the file, as the settings name it
    message: str
    remedy: str = ""
    row: int | None = None  # as an editor or a spreadsheet numbers it

    def __str__(self) -> str:
        place = self.source if self.row is None else f"{self.source}, row {self.row}"
        return f"{place}: {self.message} {self.remedy}".rstrip()


class InputError(Exception):
    """Input that cannot be used, with every problem that was found in it."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = [problems] if isinstance(problems, Problem) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RunError(Exception):
    """A run failed for a reason other than its input, such as a full disk."""
