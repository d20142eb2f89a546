"""What there is to plan: a study's network, what is uncertain about it, and its rules."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Self

import numpy as np

from hw_model.errors import InstanceError
from hw_model.instance import Instance, Siting
from hw_model.instance.options import Backup, SolveOptions, Uncertainty
from hw_model.instance.user_rules import UserRules, by_name, installed_rules
from hw_model.instance.validation import validate
from hw_model.solving.model import Model
from hw_model.uncertainty.outlets import Outlets
from hw_model.uncertainty.samples import Design
from hw_model.uncertainty.scenarios import ScenarioDistribution


@dataclass(frozen=True, eq=False)
class Brief:
    model: Model
    mean: Instance
    uncertainty: Uncertainty
    options: SolveOptions
    backups: Mapping[str, Backup]
    what_if: Mapping[str, Siting]

    @classmethod
    def of(
        cls,
        mean: Instance,
        uncertainty: Uncertainty,
        options: SolveOptions,
        *,
        backups: Mapping[str, Backup] | None = None,
        what_if: Mapping[str, Sequence[str]] | None = None,
        rules: UserRules = (),
    ) -> Self:
        """`rules` bind beside those that the options name. Raises InstanceError, with all that is wrong."""
        validate(mean)
        if not isinstance(uncertainty, Uncertainty):
            raise InstanceError(f"uncertainty must be an Uncertainty, not a {type(uncertainty).__name__}.")
        if not isinstance(options, SolveOptions):
            raise InstanceError(f"options must be a SolveOptions, not a {type(options).__name__}.")
        distribution, what_if, backups = ScenarioDistribution(mean, uncertainty), what_if or {}, backups or {}
        problems = [*_route_problems(mean), *_what_if_problems(mean, what_if), *_backup_problems(distribution, backups)]
        problems += Design(distribution, options).too_large()
        if problems:
            raise InstanceError("\n".join(problems))
        model = Model.of(mean, options.solver, by_name(installed_rules(options.rules), rules))
        return cls(model, mean, uncertainty, options, backups, {name: frozenset(ids) for name, ids in what_if.items()})

    @cached_property
    def distribution(self) -> ScenarioDistribution:
        return ScenarioDistribution(self.mean, self.uncertainty)

    @cached_property
    def outlets(self) -> Outlets:
        return Outlets.of(self.distribution, self.backups)


def _route_problems(instance: Instance) -> list[str]:
    return [
        f"transport_cost.{leg} has a route in some scenarios and not in others; plans need the same routes in all."
        for leg, cost in instance.transport_cost.items()
        if (np.isnan(cost) != np.isnan(cost[0])).any()
    ]


def _backup_problems(distribution: ScenarioDistribution, backups: Mapping[str, Backup]) -> list[str]:
    known = {
        "waste_types": [waste.id for waste in distribution.base.network.waste_types],
        "events": list(distribution.uncertainty.events),
    }
    if wrong := [name for name, backup in backups.items() if not isinstance(backup, Backup)]:
        return [f"The backup {name!r} must be a Backup." for name in wrong]
    return [
        f"backup.{name}.{key} names {value!r}, but the study has {', '.join(map(repr, values)) or 'none'}."
        for name, backup in backups.items()
        for key, values in known.items()
        for value in getattr(backup, key) or ()
        if value not in values
    ]


def _what_if_problems(instance: Instance, what_if: Mapping[str, Sequence[str]]) -> Iterator[str]:
    ids = [site.id for site in instance.network.facilities]
    for name, sites in what_if.items():
        if isinstance(sites, str):
            yield f"what_if {name!r} must be a list of site ids, such as [{sites!r}]."
        elif unknown := [repr(site) for site in sites if site not in ids]:
            yield f"what_if {name!r} names {', '.join(unknown)}, but the sites are {', '.join(ids)}."
