"""What gives way, and in which order, in a year that a siting cannot serve."""

from collections.abc import Sequence
from dataclasses import dataclass


@dataclass(frozen=True)
class Rung:
    waives_minimums: bool = False
    waived_rules: frozenset[str] = frozenset()  # names of added rules
    leaves_waste: bool = False


KEEP_ALL = Rung()


def ladder(has_minimums: bool, rules: Sequence[str]) -> list[Rung]:
    """The rungs to try in turn. The minimums or one rule are waived, and then all of them, before waste is left."""
    waivers: list[tuple[bool, frozenset[str]]] = [(False, frozenset()), (has_minimums, frozenset())]
    waivers += [(False, frozenset([name])) for name in rules]
    waivers.append((has_minimums, frozenset(rules)))
    return [Rung(*waiver, leaves_waste) for leaves_waste in (False, True) for waiver in dict.fromkeys(waivers)]
