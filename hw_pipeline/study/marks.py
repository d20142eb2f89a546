"""The marks that `hw init` leaves in study.toml, where only the user can give the figure."""

import tomllib
from collections.abc import Iterator
from itertools import takewhile
from typing import Any

from hw_pipeline.problems import Problem

MARK = "FILL IN"


def unfilled(text: str, source: str) -> list[Problem]:
    """A problem for each mark in valid TOML, with the comment above it as the remedy."""
    lines = text.split("\n")
    # The parser keeps no line numbers, so each mark carries its own through it.
    numbered = "\n".join(line.replace(f'"{MARK}"', f'"{MARK}#{row}"') for row, line in enumerate(lines, 1))
    problems = []
    for key, row in _marked(tomllib.loads(numbered), ()):
        above = list(takewhile(lambda line: line.startswith("#"), reversed(lines[: row - 1])))
        advice = " ".join(line.lstrip("# ") for line in reversed(above))
        problems.append(Problem(source, f"`{key}` is still to fill in.", advice, row))
    return sorted(problems, key=lambda problem: problem.row or 0)


def _marked(value: Any, path: tuple[str, ...]) -> Iterator[tuple[str, int]]:
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _marked(inner, (*path, name))
    elif isinstance(value, str) and value.startswith(f"{MARK}#"):
        row = value.removeprefix(f"{MARK}#")
        if row.isdecimal():
            yield ".".join(path), int(row)
