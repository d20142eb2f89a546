"""Numbers and lists as a reader wants them: no more digits than the inputs deserve."""

import math

NOTHING = "–"
SCALES = ((1e12, "trillion"), (1e9, "billion"), (1e6, "million"))


def rounded(value: float | None) -> str:
    """Three significant figures: 0.216, 12,300, 39.3 million."""
    if value is None:
        return NOTHING
    value = float(f"{value:.3g}")
    for scale, word in SCALES:
        if abs(value) >= scale:
            return f"{three_figures(value / scale)} {word}"
    return plain(value)


def three_figures(value: float) -> str:
    """With trailing zeros, for a column of numbers: 0.125, 4.00, 1,230."""
    value = float(f"{value:.3g}")
    return f"{value:,.{max(0, 2 - math.floor(math.log10(abs(value) or 100)))}f}"


def plain(value: float) -> str:
    """The number as it is, without an exponent or trailing zeros."""
    return f"{value + 0.0:,.9f}".rstrip("0").rstrip(".")


def people(number: float | None) -> str:
    return NOTHING if number is None else rounded(round(number))


def money(value: float | None, currency: str) -> str:
    return NOTHING if value is None else f"{currency} {rounded(value)}".strip()


def tonnes(value: float | None) -> str:
    """Whole tonnes from 100 up, and one decimal below. A small flow never reads as none."""
    if value is None:
        return NOTHING
    if abs(value) < 1e-6:
        return "0"
    if value < 0.05:
        return "<0.1"
    return f"{value:,.0f}" if value >= 99.95 else f"{value:.1f}"


def percent(share: float | None) -> str:
    """A share as a percentage that reads 0% or 100% only when it is."""
    if share is None:
        return NOTHING
    value = round(100 * share, 5)
    if 0 < abs(value) < 0.05:
        return "<0.1%" if value > 0 else "−<0.1%"
    if 99.95 <= value < 100:
        return ">99.9%"
    decimals = 1 if abs(value) < 10 or 99.5 <= value < 100 else 0
    return f"{plain(round(value, decimals))}%".replace("-", "−")


def percent_at_most(share: float) -> str:
    """Rounded up, so that a limit is never understated."""
    return f"{plain(max(1, math.ceil(round(1000 * share, 6))) / 10)}%"


def percent_at_least(share: float) -> str:
    """Rounded down, so that a margin is never overstated."""
    steps = 1000 if abs(share) < 0.1 else 100
    return percent(math.floor(round(steps * share, 6)) / steps)


def difference(value: float | None, base: float) -> str:
    """How far `value` lies from `base`: +4.2%, −13% or same."""
    if value is None or (base == 0 and value != 0):
        return NOTHING
    return change(100 * (value / base - 1) if base else 0.0)


def change(pct: float | None) -> str:
    """A change that is given in percent, as `difference` words it."""
    if pct is None:
        return NOTHING
    if abs(pct) < 0.05:
        return "same"
    return ("+" if pct > 0 else "−") + percent(abs(pct) / 100)


def distance(metres: float) -> str:
    return f"{plain(metres / 1000)} km" if metres >= 1000 else f"{plain(metres)} m"
