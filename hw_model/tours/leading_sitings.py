"""The sitings that lead on the ordinary year at given haulage prices. All serve the required years, as a plan must."""

from collections.abc import Iterable

from hw_model.clock import Clock
from hw_model.instance import Floats, Objective, Siting
from hw_model.instance.results import Prices
from hw_model.saa.neighbours import Neighbours, best_neighbours
from hw_model.saa.solver import required_scenarios
from hw_model.saa.tasks import with_required
from hw_model.tours.year import with_haulage, year_with_backups
from hw_model.uncertainty.brief import Brief
from hw_model.uncertainty.recourse import Recourse
from hw_model.uncertainty.required import RequiredYears
from hw_model.uncertainty.waste_sample import WasteSample

EXACT_UP_TO_SITES, EXACT_GAP, ROUGH_GAP = 16, 1e-6, 0.01
MOST_BRANCHES = 300


class LeadingSitings:
    """Prices may change from call to call, but not which pairs have one."""

    def __init__(self, brief: Brief) -> None:
        self._model, distribution, outlets = brief.model, brief.distribution, brief.outlets
        sample = WasteSample(self._model, distribution, outlets)
        self.required = RequiredYears(sample, Clock(brief.options.time_budget_s))
        self._recourse = Recourse(self._model, distribution, outlets, self.required.range_t)
        self._backups, self._own_year = outlets.backup_ids, sample.mean
        self.year = year_with_backups(distribution, brief.backups)
        self.gap = EXACT_GAP if len(brief.mean.network.facilities) <= EXACT_UP_TO_SITES else ROUGH_GAP

    def best(self, prices: Floats, objective: Objective, starts: Iterable[Siting] = ()) -> Siting:
        known = [siting | self._backups for siting in (*starts, self.required.siting)]
        while True:
            year = with_required(
                self._recourse, with_haulage(self._own_year, prices), required_scenarios(self.required)
            )
            outcome = self._model.minimise(
                year,
                objective,
                gap=self.gap,
                starts=known,
                ties=False,
                most_branches=MOST_BRANCHES,
            )
            if outcome.siting is None:
                return known[0] - self._backups
            siting = outcome.siting - self._backups
            if self.required.served_by(siting):
                return siting
            if not self.required.learn_from(siting):
                return known[0] - self._backups

    def beside(self, siting: Siting, prices: Floats, objective: Objective, count: int) -> list[Siting]:
        """The best that open, close or swap one site."""
        year, required = with_haulage(self._own_year, prices), required_scenarios(self.required)
        found = best_neighbours(Neighbours(self._recourse, year, required, siting, objective, count))
        return list(filter(self.required.served_by, found))

    def priced(self, siting: Siting, prices: Floats, objective: Objective) -> Prices:
        return self._model.price(with_haulage(self.year, prices), siting | self._backups, objective)

    def haulage_cost(self, siting: Siting, prices: Floats, objective: Objective) -> float:
        flows = self._model.flows(with_haulage(self.year, prices), siting | self._backups, objective).flows
        return float(flows["gt"].cost.sum())
