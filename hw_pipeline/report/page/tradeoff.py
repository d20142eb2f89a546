"""The trade-off: a row for each siting, and a chart laid out in percent of its frame so that it fits any screen."""

import json
import math
from dataclasses import dataclass
from itertools import product

from hw_pipeline.report.formats import SCALES, plain
from hw_pipeline.report.page.details import describe_swap
from hw_pipeline.report.reported_run import ReportedRun, Row, rows

# Dots nearer than this, in percent of the frame, would cover each other on a phone.
DOT_WIDTH, DOT_HEIGHT = 8.0, 8.5
# Where a dot may move, in its own size, the nearest first. No siting lies above and right of another.
_SHIFTS = sorted(product(range(-6, 7), repeat=2), key=lambda shift: math.hypot(*shift) - 0.1 * sum(shift))


@dataclass(frozen=True)
class Axis:
    low: float
    high: float
    ticks: list[tuple[float, str]]  # value and label
    scale: str  # "million", or empty

    def place(self, value: float) -> float:
        return round(100 * (value - self.low) / (self.high - self.low), 2)


@dataclass(frozen=True)
class Dot:
    """A siting lies at x, y. Its letter stands there too, unless it would cover another."""

    siting: Row
    x: float
    y: float
    letter_x: float
    letter_y: float


@dataclass(frozen=True)
class Chart:
    cost: Axis
    risk: Axis
    dots: list[Dot]


def tradeoff_rows(run: ReportedRun) -> list[Row]:
    """The frontier from the cheapest down. `plan_ids` are the plans with its sites, the row's own first."""
    sitings = rows(run.frontier)
    for siting, cheaper in zip(sitings, [None, *sitings], strict=False):
        site_ids = json.loads(siting.open_sites)
        siting.letter = run.letters[frozenset(site_ids)]
        siting.swap = describe_swap(run, run.recommended, site_ids)
        plans = sorted(rows(run.plans[run.plans.siting == siting.letter]), key=lambda p: p.plan_id != siting.plan_id)
        siting.plan_ids = [plan.plan_id for plan in plans]
        siting.is_provisional = bool(plans) and not plans[0].converged
        siting.price_of_step = None
        if cheaper and cheaper.expected_risk > siting.expected_risk:
            extra_cost = siting.expected_cost - cheaper.expected_cost
            siting.price_of_step = extra_cost / (cheaper.expected_risk - siting.expected_risk)
    return sitings


def lay_out_chart(sitings: list[Row]) -> Chart | None:
    if len(sitings) < 2:
        return None
    cost, risk = _axis([row.expected_cost for row in sitings]), _axis([row.expected_risk for row in sitings])
    dots: dict[str, Dot] = {}
    for siting in sorted(sitings, key=lambda siting: not siting.is_recommended):
        x, y = cost.place(siting.expected_cost), risk.place(siting.expected_risk)
        places = ((x + across * DOT_WIDTH, y + up * DOT_HEIGHT) for across, up in _SHIFTS)
        free = (place for place in places if _is_free(*place, list(dots.values())))
        dots[siting.letter] = Dot(siting, x, y, *next(free, (x, y)))
    return Chart(cost, risk, [dots[siting.letter] for siting in sitings])


def _is_free(x: float, y: float, dots: list[Dot]) -> bool:
    covers = (abs(dot.letter_x - x) < 0.99 * DOT_WIDTH and abs(dot.letter_y - y) < 0.99 * DOT_HEIGHT for dot in dots)
    return 0 < x < 100 and 0 < y < 100 and not any(covers)


def _axis(values: list[float]) -> Axis:
    low, high = min(values), max(values)
    span = max(high - low, 0.02 * high) or 1.0
    low, high = low - 0.08 * span, max(high, low + span / 2) + 0.1 * span
    magnitude = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(magnitude * factor for factor in (1, 2, 5, 10) if magnitude * factor >= (high - low) / 6)
    scale, word = next(((scale, word) for scale, word in (*SCALES, (1e3, "thousand")) if high >= 2 * scale), (1, ""))
    ticks = [step * number for number in range(max(0, math.ceil(low / step)), math.floor(high / step) + 1)]
    decimals = len(plain(step / scale).partition(".")[2])
    return Axis(low, high, [(tick, f"{tick / scale:,.{decimals}f}") for tick in ticks], word)
