"""All the rules that hold in one study."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, Self

import numpy as np

from hw_model.formulation import rules
from hw_model.formulation.added import AddedRules, SitingRules
from hw_model.instance import Flags, Instance
from hw_model.instance.arrays import Arrays, NetworkArrays
from hw_model.instance.user_rules import UserRule, by_name

Rule = Callable[..., rules.Rows]


@dataclass(frozen=True, eq=False)
class Formulation:
    """The two stages hold the rules that the fast solver knows. All others are `added`, and can be waived."""

    first_stage: tuple[Rule, ...]
    second_stage: tuple[Rule, ...]
    added: AddedRules | None = None
    waived: frozenset[str] = frozenset()  # names of added rules
    waived_years: frozenset[int] = frozenset()  # scenarios in which no added rule holds

    @classmethod
    def of(cls, study: Instance, known: Collection[str], user_rules: Mapping[str, UserRule]) -> Self:
        added: dict[str, Any] = {}
        stages = []
        for stage, call in ((rules.FIRST_STAGE, _on_sites), (rules.SECOND_STAGE, _on_scenario)):
            stages.append(tuple(rule for rule in stage if rule.__name__ in known))
            added |= by_name(added, {r.__name__: partial(call, r) for r in stage if r.__name__ not in known})
        added |= by_name(added, {name: partial(_on_year, rule) for name, rule in user_rules.items()})
        read = AddedRules(study, added) if added else None
        return cls(stages[0], stages[1], read if read and read.names else None)

    @property
    def stated_names(self) -> frozenset[str]:
        return frozenset(rule.__name__ for rule in (*self.first_stage, *self.second_stage))

    def waiving(self, names: frozenset[str], years: frozenset[int] = frozenset()) -> Self:
        return replace(self, waived=self.waived | names, waived_years=self.waived_years | years)

    def without_added(self) -> Self:
        return replace(self, added=None)

    @property
    def added_names(self) -> tuple[str, ...]:
        """Those that are not waived."""
        return tuple(name for name in self.added.names if name not in self.waived) if self.added else ()

    def added_for(self, arrays: Arrays, is_open: Flags) -> SitingRules | None:
        if self.added is None or not self.added_names:
            return None
        return SitingRules(self.added, arrays, is_open, self.waived, self.waived_years)

    def allows(self, net: NetworkArrays, sitings: Flags) -> Flags:
        """Which sitings, given as [siting, site], keep the first stage. Its relations are worked out on numbers."""
        allowed = np.ones(len(sitings), bool)
        is_open = sitings.T.astype(np.intp)
        for rule in self.first_stage:
            for _, holds in rule(is_open, net):
                allowed &= holds
        return allowed


def _on_sites(rule: Rule, scenario: Any, _year: Any) -> list[Any]:
    return [relation for _, relation in rule(scenario.open, scenario.net)]


def _on_scenario(rule: Rule, scenario: Any, _year: Any) -> list[Any]:
    return [relation for _, relation in rule(scenario)]


def _on_year(rule: UserRule, _scenario: Any, year: Any) -> Any:
    return rule(year)
