"""Figures and lists, as messages show them."""

from collections.abc import Sequence

NAMES_SHOWN = 8


def tonnes(value: float, apart_from: float = 0.0) -> str:
    """With as many decimals as it takes to tell it from the figure that it is compared with."""
    decimals = next((n for n in range(9) if abs(value - apart_from) >= 2 * 10.0**-n), 0)
    text = f"{value:,.{decimals}f}"
    return f"{text.rstrip('0').rstrip('.') if decimals else text} t"


def listed(names: Sequence[str]) -> str:
    more = len(names) - NAMES_SHOWN
    return ", ".join(names[:NAMES_SHOWN]) + (f" and {more:,} more" if more > 0 else "")
