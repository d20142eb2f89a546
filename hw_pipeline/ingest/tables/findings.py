"""Collects what is wrong with a table, so that each kind of fault is told once, with its rows."""

from dataclasses import dataclass, field
from typing import NoReturn

from hw_pipeline.problems import InputError, Problem
from hw_pipeline.wording import examples

EXAMPLES = 30


@dataclass
class Findings:
    source: str  # the file, as the user named it
    section: str  # its place in study.toml, such as hospitals.locations
    from_command_line: bool = False
    _kinds: dict[tuple[bool, str, str], list[tuple[int | None, str]]] = field(default_factory=dict)

    def error(self, message: str, remedy: str, row: int | None = None, example: str = "") -> None:
        self.add(message, remedy, row, example, is_error=True)

    def warn(self, message: str, remedy: str = "", row: int | None = None, example: str = "") -> None:
        self.add(message, remedy, row, example, is_error=False)

    def add(self, message: str, remedy: str, row: int | None, example: str, *, is_error: bool) -> None:
        """Record one case. The message has no full stop, since the cases follow it."""
        self._kinds.setdefault((is_error, message, remedy), []).append((row, example))

    def stop(self, message: str, remedy: str, row: int | None = None, example: str = "") -> NoReturn:
        """Record a fault that leaves nothing more to read, and raise it with those found before."""
        self.error(message, remedy, row, example)
        raise InputError(self.errors)

    def setting(self, key: str, value: str) -> str:
        """How to give a setting for this table."""
        written = f"`{key} = {value}` under [{self.section}]"
        flag = {"columns": "column", "skip_rows": "skip-row"}.get(key, key.replace("_", "-"))
        return f"{written} (here: --{flag})" if self.from_command_line else written

    @property
    def errors(self) -> list[Problem]:
        return self._problems(errors=True)

    @property
    def warnings(self) -> list[Problem]:
        return self._problems(errors=False)

    def _problems(self, *, errors: bool) -> list[Problem]:
        return [
            Problem(self.source, f"{message}{_list_cases(cases)}.", remedy, cases[0][0])
            for (is_error, message, remedy), cases in self._kinds.items()
            if is_error == errors
        ]


def quoted(value: object) -> str:
    text = str(value)
    return f'"{text}"' if len(text) <= 60 else f'"{text[:57]}..."'


def _list_cases(cases: list[tuple[int | None, str]]) -> str:
    if len(cases) == 1:
        return f": {cases[0][1]}" if cases[0][1] else ""
    shown = [
        example if row is None else f"{example} (row {row})" if example else f"row {row}" for row, example in cases
    ]
    return f", {len(cases):,} in all: {examples(shown, EXAMPLES)}"
