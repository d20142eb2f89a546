"""How a fault in a user's files or settings is told."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple

MOST_ALIKE = 3
# A note's remedy begins so. That tells it from a warning wherever it is stored or shown.
NO_ACTION = "No input needs to change."


class Place(NamedTuple):
    """A hospital, site or route that a warning is about, as in Place("site", "north", "North (29%)")."""

    kind: Literal["hospital", "site", "route"]
    id: str  # for a route, see `route_id`
    label: str = ""  # how a list shows it, with its own figure; by default its name


def route_id(leg: str, origin_id: str, destination_id: str) -> str:
    """One text for a route. No place's id can hold a line break, so no two routes share it."""
    return f"{leg}\n{origin_id}\n{destination_id}"


@dataclass(frozen=True)
class Problem:
    """One fault or warning: where it is, what it is, and what to do about it."""

    source: str  # the file, as the settings name it
    message: str
    remedy: str = ""
    row: int | None = None  # as an editor or a spreadsheet numbers it
    # A warning comes first, and on the report's first screen, if the recommended plan uses one of its places.
    places: tuple[Place, ...] = ()  # all of them, even those that the message only counts
    left_out: bool = False  # it tells of waste, sites or people left out or miscounted, which touches every plan
    # A few words for the first screen, in place of the message. The plan's places are listed after them, and
    # warnings with the same words share one line: "Far from a road".
    gist: str = ""

    @classmethod
    def note(
        cls, source: str, message: str, remark: str = "", *, places: tuple[Place, ...] = (), gist: str = ""
    ) -> "Problem":
        """What is worth knowing, but is true of sound input too. It fails no check."""
        return cls(source, message, f"{NO_ACTION} {remark}".rstrip(), places=places, gist=gist)

    @property
    def is_note(self) -> bool:
        return self.remedy.startswith(NO_ACTION)

    @property
    def line(self) -> str:
        """A warning or a note, as the terminal shows it."""
        return f"{'Note' if self.is_note else 'Warning'}: {self}"

    def __str__(self) -> str:
        place = self.source if self.row is None else f"{self.source}, row {self.row}"
        return f"{place}: {self.message} {self.remedy}".rstrip()


def in_brief(warnings: Iterable[Problem]) -> Iterator[Problem]:
    """Of many with one file and one remedy, the first few stand for the rest."""
    kinds: dict[tuple[str, str], list[Problem]] = {}
    for warning in warnings:
        kinds.setdefault((warning.source, warning.remedy or warning.message), []).append(warning)
    for (source, _), alike in kinds.items():
        told = alike if len(alike) <= MOST_ALIKE + 1 else alike[:MOST_ALIKE]
        yield from told
        if rest := len(alike) - len(told):
            message = f"{rest:,} more like those. The report lists them all."
            yield Problem.note(source, message) if told[0].is_note else Problem(source, message)


@dataclass(frozen=True)
class ValueTotal:
    """The hospitals that have one value in a column."""

    value: str  # "" for an empty cell
    hospitals: int
    beds: float
    waste_t: float  # as measured


@dataclass(frozen=True)
class UnreadColumn:
    """A column that the plan takes no account of."""

    source: str
    header: str
    values: tuple[ValueTotal, ...]  # the largest first; none if it has more than a few


class InputError(Exception):
    """Input that cannot be used, with every problem that was found in it."""

    def __init__(self, problems: Problem | Iterable[Problem]) -> None:
        self.problems = [problems] if isinstance(problems, Problem) else list(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


class RunError(Exception):
    """A run failed for a reason other than its input, such as a full disk."""
