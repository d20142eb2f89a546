"""Collects what is wrong with a table, so that each kind of fault is told once, with its rows."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple, NoReturn

from hw_pipeline.problems import InputError, Place, Problem
from hw_pipeline.wording import examples

EXAMPLES = 30
_FLAGS = {"columns": "column", "ignore_columns": "ignore-column", "skip_rows": "skip-row"}


class _Finding(NamedTuple):
    is_error: bool
    message: str
    remedy: str
    gist: str = ""
    left_out: bool = False


@dataclass
class Findings:
    source: str  # the file, as the user named it
    section: str  # its place in study.toml, such as hospitals.locations
    from_command_line: bool = False
    _kinds: dict[_Finding, list[tuple[int | None, str]]] = field(default_factory=dict)
    _places: dict[_Finding, list[Place]] = field(default_factory=dict)

    def error(self, message: str, remedy: str, row: int | None = None, example: str = "") -> None:
        self.add(message, remedy, row, example, is_error=True)

    def warn(
        self,
        message: str,
        remedy: str = "",
        row: int | None = None,
        example: str = "",
        *,
        gist: str = "",
        about: Iterable[Place] = (),
        left_out: bool = False,
    ) -> None:
        """The keywords are for a warning that may belong on the report's first screen: see `Problem`."""
        kind = _Finding(False, message, remedy, gist, left_out)
        self._kinds.setdefault(kind, []).append((row, example))
        self._places.setdefault(kind, []).extend(about)

    def add(self, message: str, remedy: str, row: int | None, example: str, *, is_error: bool) -> None:
        """Record one case. The message has no full stop, since the cases follow it."""
        self._kinds.setdefault(_Finding(is_error, message, remedy), []).append((row, example))

    def stop(self, message: str, remedy: str, row: int | None = None, example: str = "") -> NoReturn:
        """Record a fault that leaves nothing more to read, and raise it with those found before."""
        self.error(message, remedy, row, example)
        raise InputError(self.errors)

    def setting(self, key: str, value: str) -> str:
        """How to give a setting for this table."""
        written = f"`{key} = {value}` under [{self.section}]"
        flag = _FLAGS.get(key, key.replace("_", "-"))
        return f"{written} (here: --{flag})" if self.from_command_line else written

    @property
    def errors(self) -> list[Problem]:
        return self._problems(errors=True)

    @property
    def warnings(self) -> list[Problem]:
        return self._problems(errors=False)

    def _problems(self, *, errors: bool) -> list[Problem]:
        return [
            Problem(
                self.source,
                f"{kind.message}{_list_cases(cases)}.",
                kind.remedy,
                cases[0][0],
                places=tuple(self._places.get(kind, ())),
                left_out=kind.left_out,
                gist=kind.gist,
            )
            for kind, cases in self._kinds.items()
            if kind.is_error == errors
        ]


def quoted(value: object) -> str:
    text = str(value)
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def _list_cases(cases: list[tuple[int | None, str]]) -> str:
    if len(cases) == 1:
        return f": {cases[0][1]}" if cases[0][1] else ""
    return f", {len(cases):,} in all: {examples((_with_row(*case) for case in cases), EXAMPLES)}"


def _with_row(row: int | None, example: str) -> str:
    if row is None or not example:
        return example or f"row {row}"
    return f"{example[:-1]}, row {row})" if example.endswith(")") else f"{example} (row {row})"
