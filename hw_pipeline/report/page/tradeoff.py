"""The cost and risk chart, laid out in percent of its frame so that it fits any screen or page."""

import math
from dataclasses import dataclass

from hw_pipeline.report.formats import SCALES, plain
from hw_pipeline.report.reported_run import Row

Z_95 = 1.96
# Dots nearer than this, in percent of the frame, would cover each other on a phone.
DOT_WIDTH, DOT_HEIGHT = 7.0, 6.5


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
    """The plans that fall on one spot. It is drawn where the first of them lies."""

    plans: list[Row]
    x: float
    y: float

    @property
    def letters(self) -> str:
        letters = list(dict.fromkeys(plan.siting for plan in sorted(self.plans, key=lambda plan: -plan.cost_weight)))
        return " ".join(letters) if len(letters) <= 2 else f"{letters[0]}…{letters[-1]}"


@dataclass(frozen=True)
class Chart:
    cost: Axis
    risk: Axis
    dots: list[Dot]


def lay_out_chart(plans: list[Row]) -> Chart:
    cost = _axis([value for plan in plans for value in _extent(plan, "cost")])
    risk = _axis([value for plan in plans for value in _extent(plan, "risk")])
    dots: list[Dot] = []
    for plan in sorted(plans, key=lambda plan: not plan.is_recommended):
        x, y = cost.place(plan.expected_cost), risk.place(plan.expected_risk)
        under = next((dot for dot in dots if abs(dot.x - x) < DOT_WIDTH and abs(dot.y - y) < DOT_HEIGHT), None)
        if under:
            under.plans.append(plan)
        else:
            dots.append(Dot([plan], x, y))
    return Chart(cost, risk, sorted(dots, key=lambda dot: dot.x))


def _extent(plan: Row, figure: str) -> list[float]:
    values = vars(plan)
    mean, margin = values[f"expected_{figure}"], Z_95 * values[f"{figure}_standard_error"]
    return [values[f"{figure}_p05"], values[f"{figure}_p95"], mean - margin, mean + margin]


def _axis(values: list[float]) -> Axis:
    low, high = min(values), max(values)
    span = max(high - low, 0.02 * high) or 1.0
    low, high = low - 0.08 * span, max(high, low + span / 2) + 0.08 * span
    magnitude = 10 ** math.floor(math.log10((high - low) / 6))
    step = next(magnitude * factor for factor in (1, 2, 5, 10) if magnitude * factor >= (high - low) / 6)
    scale, word = next(((scale, word) for scale, word in (*SCALES, (1e3, "thousand")) if high >= 2 * scale), (1, ""))
    ticks = [step * number for number in range(max(0, math.ceil(low / step)), math.floor(high / step) + 1)]
    decimals = len(plain(step / scale).partition(".")[2])
    return Axis(low, high, [(tick, f"{tick / scale:,.{decimals}f}") for tick in ticks], word)
