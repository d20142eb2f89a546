"""Users' own rules: Python functions, given directly or installed as entry points."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from importlib.metadata import entry_points
from typing import Any

from hw_model.errors import InstanceError

ENTRY_POINT_GROUP = "hw.rules"

# It is given a year, and yields Pyomo relations in tonnes a year.
UserRule = Callable[[Any], Iterable[Any]]
UserRules = Iterable[UserRule] | Mapping[str, UserRule]


def installed_rules(names: Iterable[str]) -> dict[str, UserRule]:
    """The functions behind these entry points. Raises InstanceError if one is missing or cannot be loaded."""
    rules = {}
    for name in names:
        installed = entry_points(group=ENTRY_POINT_GROUP)
        points = {point.value: point for point in installed.select(name=name)}
        if not points:
            known = ", ".join(sorted(installed.names)) or "none"
            raise InstanceError(
                f"No rule named {name!r} is installed (installed rules: {known}). Install a package that has it as an "
                f"entry point in the group {ENTRY_POINT_GROUP}, or take it out of solve.rules."
            )
        if len(points) > 1:
            raise InstanceError(f"Two rules are named {name!r}: {' and '.join(sorted(points))}. Uninstall one.")
        [point] = points.values()
        try:
            rules[name] = point.load()
        except Exception as error:  # importing another package can raise anything
            raise InstanceError(f"The rule {name!r} could not be loaded from {point.value}: {error!r}.") from error
    return rules


def by_name(*collections: UserRules) -> dict[str, UserRule]:
    """All the rules, each under its key or its function's name. A name that is taken gets a number."""
    named: dict[str, UserRule] = {}
    for rules in collections:
        if isinstance(rules, str) or not isinstance(rules, Iterable):
            raise InstanceError(f"rules must be a list of functions, such as [permit], not {rules!r}.")
        pairs = rules.items() if isinstance(rules, Mapping) else [(_name_of(rule), rule) for rule in rules]
        for name, rule in pairs:
            if not callable(rule):
                raise InstanceError(f"A rule must be a function of a year, not {rule!r}.")
            free_name, number = name, 1
            while free_name in named:
                number += 1
                free_name = f"{name} {number}"
            named[free_name] = rule
    return named


def _name_of(rule: object) -> str:
    if isinstance(rule, partial):
        return _name_of(rule.func)
    return getattr(rule, "__name__", type(rule).__name__)
