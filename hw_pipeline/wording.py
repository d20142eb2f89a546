"""Counts and lists, as messages and reports word them."""

import logging
from collections.abc import Iterable

# What each rule for proposed sites takes away, in the order in which they apply.
LAND_RULES = {
    "protected": "in protected areas",
    "avoid": "in areas to avoid",
    "homes": "too near homes",
    "schools": "too near schools",
    "water": "too near water",
    "too_small": "in pieces too small or too narrow",
    "unreachable": "out of the truck's reach",
    "data_edge": "where the map or the population file ends",
}


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def examples(cases: Iterable[object], most: int = 5) -> str:
    """A, B, C; past `most` cases the rest are counted."""
    words = list(map(str, cases))
    return ", ".join(words[:most]) + (f" and {len(words) - most:,} more" if len(words) > most else "")


def listed(items: Iterable[str], most: int = 8) -> str:
    """A, B and C; past `most` items the rest are counted."""
    words = list(items)
    if len(words) > most:
        words = [*words[: most - 1], f"{len(words) - most + 1} more"]
    return f"{', '.join(words[:-1])} and {words[-1]}" if len(words) > 1 else "".join(words)


def plant_size(capacity_t: float) -> str:
    """As it stands in a proposed site's name."""
    return f"{capacity_t:,.12g} t"


def named(place_id: str, name: object) -> str:
    """A hospital or site by its id and, if it has another, its name."""
    return f"{place_id} ({name})" if isinstance(name, str) and name not in ("", place_id) else str(place_id)


def one_line(text: str) -> str:
    """A line break in a user's name would pass for a new line of hw's own, or end a block of Markdown."""
    return " ".join(filter(None, text.splitlines()))


def how_far(share_done: float, seconds_left: float | None) -> str:
    if seconds_left is None:
        return f"{share_done:.0%} done"
    left = f"{max(seconds_left, 1):.0f} s" if seconds_left < 100 else f"{seconds_left / 60:,.0f} min"
    return f"{share_done:.0%} done, about {left} left"


def progress_line(record: logging.LogRecord) -> str:
    """The message, with how far the work is if the message knows."""
    if (share_done := getattr(record.msg, "share_done", None)) is None:
        return record.getMessage()
    return f"{record.getMessage()} ({how_far(share_done, getattr(record.msg, 'seconds_left', None))})"


def files_in_brief(names: Iterable[str]) -> str:
    """The source of a problem that several files share."""
    first, *others = dict.fromkeys(names)
    return f"{first} and {counted(len(others), 'other file')}" if others else first


def own_rules_kept(names: list[str]) -> str:
    """A sentence on the user's rules that bind a plan. It is empty if there are none."""
    if not names:
        return ""
    return f"The plan keeps your own {'rule' if len(names) == 1 else 'rules'}: {listed(names)}."
