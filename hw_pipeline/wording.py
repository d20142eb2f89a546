"""Counts and lists, as messages and reports word them."""

from collections.abc import Iterable


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def examples(cases: Iterable[object], most: int = 5) -> str:
    """A, B, C; past `most` cases the rest are counted."""
    words = list(map(str, cases))
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")
