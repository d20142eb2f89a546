"""Which solver does the work: the fast one with the formulation behind it, or the formulation alone."""

from dataclasses import dataclass

import numpy as np

from hw_model.fast.served import unserved_scenarios
from hw_model.formulation.bunching import missed_years
from hw_model.formulation.flow_lp import FlowLP
from hw_model.formulation.statement import Formulation
from hw_model.instance import ANY_OBJECTIVE, Flags, Instance, Objective, Siting
from hw_model.instance.arrays import Arrays
from hw_model.solving.pricing import FastPricing, LpPricing
from hw_model.solving.valuing import FastValuer, LpValuer


@dataclass(frozen=True, eq=False)
class Solvers:
    formulation: Formulation
    uses_fast: bool

    def pricing(self, years: Instance, siting: Siting, objective: Objective) -> LpPricing:
        return (FastPricing if self.uses_fast else LpPricing)(self.formulation, years, siting, objective)

    def valuer(self, years: Instance, objective: Objective) -> LpValuer:
        return (FastValuer if self.uses_fast else LpValuer)(self.formulation, years, objective)

    def value(self, years: Instance, siting: Siting, objective: Objective) -> float:
        """Infinite unless the siting serves every year."""
        return self.pricing(years, siting, objective).prices().value(objective)

    def missed(self, years: Instance, siting: Siting, *, first_only: bool) -> Flags:
        def served(few: Instance) -> Flags:
            return self.pricing(few, siting, ANY_OBJECTIVE).prices().feasible

        if self.uses_fast and not self.formulation.added_names:
            return unserved_scenarios(years, siting, served, first_only=first_only)
        arrays = Arrays(years)
        lp = FlowLP(self.formulation, arrays, arrays.net.mask(siting), one_of_many=True)
        return missed_years(lp, first_only=first_only)

    def lower_bound(self, years: Instance, objective: Objective) -> float:
        """Every tonne on its cheapest path, with every site open for nothing. A year with no path counts as 0."""
        arrays = Arrays(years)
        scores = self.pricing(years, arrays.net.siting(~arrays.net.excluded), objective).least_scores()
        return float(arrays.probability @ np.nan_to_num(scores))
