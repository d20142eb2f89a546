"""Counts and lists, as messages and reports word them."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def examples(cases: Iterable[object], most: int = 5) -> str:
    """A, B, C; past `most` cases the rest are counted."""
    words = list(map(str, cases))
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def named(place_id: str, name: object) -> str:
    """A hospital or site by its id and, if it has another, its name."""
    return f"{place_id} ({name})" if isinstance(name, str) and name not in ("", place_id) else str(place_id)
