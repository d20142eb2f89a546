"""The one interface to the model. Behind it are the formulation on HiGHS, and the fast solver."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from hw_model.clock import Clock
from hw_model.fast import KNOWN_RULES
from hw_model.formulation.statement import Formulation
from hw_model.instance import Flags, Floats, Indices, Instance, Objective, Progress, Siting
from hw_model.instance.arrays import NetworkArrays
from hw_model.instance.results import Evaluation, Outcome, Prices
from hw_model.instance.user_rules import UserRules, by_name
from hw_model.solving.assignment import Assigner
from hw_model.solving.extensive import Effort
from hw_model.solving.minimise import minimise
from hw_model.solving.obstacles import Obstacles
from hw_model.solving.solvers import Solvers
from hw_model.solving.valuing import LpValuer

ANY_GAP = 0.99  # where any siting will do


@dataclass(frozen=True, eq=False)
class Model:
    """The rules of one study, and who solves them. Every answer keeps every rule that is not waived.

    `years` is any instance that was made from the study's: with other scenarios, fewer sites, or outlets. A siting
    that is given is taken as it is, whatever its sites' status and groups.
    """

    _solvers: Solvers

    @classmethod
    def of(cls, study: Instance, solver: str = "auto", rules: UserRules = ()) -> Self:
        """The solver "extensive" does without the fast one. Raises InstanceError if a rule cannot be used."""
        formulation = Formulation.of(study, KNOWN_RULES, by_name(rules))
        # The fast solver would also go on keeping a rule that the formulation no longer has.
        may_be_fast = solver == "auto" and formulation.stated_names == KNOWN_RULES
        return cls(Solvers(formulation, may_be_fast))

    @property
    def added_rules(self) -> tuple[str, ...]:
        """The names of the user's rules, and of any in the formulation that the fast solver does not know."""
        return self._solvers.formulation.added_names

    def waiving(self, rules: Iterable[str] = (), years: Iterable[int] = ()) -> Self:
        """Without these added rules, and with none at all in the scenarios of these numbers."""
        formulation = self._solvers.formulation.waiving(frozenset(rules), frozenset(years))
        return type(self)(replace(self._solvers, formulation=formulation))

    def minimise(
        self,
        years: Instance,
        objective: Objective,
        *,
        gap: float = 1e-4,
        time_limit_s: float | None = None,
        starts: Sequence[Siting] = (),
        progress: Progress | None = None,
        ties: bool = True,
        exact_ties: bool = False,
        most_branches: float = math.inf,
    ) -> Outcome:
        """The best siting for one objective, with a proven bound. `starts` are sitings worth trying first.

        With `ties`, an objective that weighs only cost or only risk is followed by the other one. That takes a second
        MILP with `exact_ties`, and is otherwise a local search. `most_branches` stops the
        fast search like a time limit, but at the same point on any machine.

        Raises InstanceError if the best value is below zero.
        """
        effort = Effort(gap, Clock(time_limit_s), tuple(starts), progress, most_branches)
        return minimise(self._solvers, years, objective, effort, ties=ties, exact_ties=exact_ties)

    def price(self, years: Instance, siting: Siting, objective: Objective) -> Prices:
        """Cost and risk by scenario, quickly, for comparing sitings."""
        return self._solvers.pricing(years, siting, objective).prices()

    def flows(self, years: Instance, siting: Siting, objective: Objective, *, confirmed: bool = False) -> Evaluation:
        """The prices with their parts and flows, rechecked. If `confirmed`, the formulation's rows check them too."""
        return self._solvers.pricing(years, siting, objective).evaluation(confirmed=confirmed)

    def lower_bound(self, years: Instance, objective: Objective) -> float:
        """What the flows add to the objective at least, whichever sites are open and whatever is waived."""
        return self._solvers.lower_bound(years, objective)

    def missed(self, years: Instance, siting: Siting, *, first_only: bool = False) -> Flags:
        """Which of many scenarios, that differ only in their waste, the siting cannot serve.

        With `first_only`, just some of the most extreme, if there are any.
        """
        return self._solvers.missed(years, siting, first_only=first_only)

    def valuer(self, years: Instance, objective: Objective) -> LpValuer:
        """For valuing thousands of sitings on a few years."""
        return self._solvers.valuer(years, objective)

    def assigner(self, year: Instance, siting: Siting, objective: Objective) -> Assigner:
        """For giving each hospital one plant."""
        return Assigner(self._solvers.formulation, year, siting, objective)

    def obstacles(self, years: Instance) -> Obstacles:
        """For explaining what a siting cannot do."""
        return Obstacles(self._solvers, years)

    def allows(self, net: NetworkArrays, sitings: Flags) -> Flags:
        """Which sitings, as [siting, site], keep the rules on sites alone. Added rules show when a year is tried."""
        return self._solvers.formulation.allows(net, sitings)

    def kinds_of_generator(self, study: Instance, waste_t: Floats) -> Indices:
        """Generators with the same number are alike to the added rules, in years of about these tonnes."""
        added = self._solvers.formulation.added
        return added.kinds_of_generator(waste_t) if added else np.zeros(len(study.network.generators), np.intp)
