"""What a siting does in any year, including one that it cannot serve in full."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from hw_model.errors import SolverError
from hw_model.instance import LEGS, Flags, Floats, Network, Objective, Outlet, Siting
from hw_model.instance.arrays import network_arrays
from hw_model.instance.changes import select, total_t, without_minimums
from hw_model.instance.results import Evaluation
from hw_model.solving.ladder import ladder
from hw_model.solving.model import Model
from hw_model.uncertainty.outlets import Outlets
from hw_model.uncertainty.required import WasteRange
from hw_model.uncertainty.scenarios import ScenarioDistribution, Scenarios


@dataclass(frozen=True, eq=False)
class YearPrices:
    """One siting in each year. Cost and risk include those of backups and unserved waste."""

    cost: Floats
    risk: Floats
    unserved_t: Floats
    discount: Floats  # [year, cost or risk]: how far unserved waste is charged below its rates as a last resort

    def scores(self, objective: Objective) -> Floats:
        return objective.per_cost * self.cost + objective.per_risk * self.risk


@dataclass(frozen=True, eq=False)
class YearFlows(YearPrices):
    """With the parts of cost and risk, and the flows behind them."""

    waste_t: Floats
    transport_cost: Floats
    route_risk: Floats
    backup_t: Floats  # [year, backup]
    intake_t: Floats  # [year, open site]
    processing_cost: Floats  # [year, open site]
    site_risk: Floats  # [year, open site]
    flows: dict[str, Floats]  # leg: the mean [tonnes, cost or risk; open origin; open destination; type]


@dataclass(frozen=True, eq=False)
class Recourse:
    model: Model
    distribution: ScenarioDistribution
    outlets: Outlets
    required_range_t: WasteRange

    def open_backups(self, scenarios: Scenarios) -> Flags:
        is_wanted = total_t(scenarios.generation_t) <= self.required_range_t.most_wanted_t
        return self.outlets.open_in(scenarios.kind, self.distribution.is_required[scenarios.kind] & is_wanted)

    def may_waive_rules(self, scenarios: Scenarios) -> Flags:
        """The scenarios that are unlike any which a siting must serve."""
        waste_t, served = total_t(scenarios.generation_t), self.required_range_t
        is_alike = (served.least_served_t <= waste_t) & (waste_t <= served.most_served_t)
        if self.outlets.backups:  # which may have been open in the required years alone
            is_alike &= self.distribution.is_required[scenarios.kind]
        return ~is_alike

    def price(self, scenarios: Scenarios, siting: Siting, objective: Objective) -> YearPrices:
        instance = self.outlets.add_to(self.distribution.instance(scenarios, siting), self.open_backups(scenarios))
        prices = self.model.price(instance, siting | self.outlets.backup_ids, objective)
        if not prices.serves_all:
            figures = np.zeros((2, len(prices.cost)))
            figures[:, prices.feasible] = prices.cost[prices.feasible], prices.risk[prices.feasible]
            unserved_t = np.zeros(len(prices.cost))
            for rows, network, result in self._attempts(
                scenarios, siting, objective, ~prices.feasible, skip_first=True
            ):
                figures[:, rows] = result.cost[result.feasible], result.risk[result.feasible]
                unserved_t[rows] = result.intake_t[result.feasible] @ self._is_unserved(network)
            return self._by_year(scenarios, figures[0], figures[1], unserved_t)
        return self._by_year(scenarios, prices.cost, prices.risk, np.zeros(len(prices.cost)))

    def evaluate(self, scenarios: Scenarios, siting: Siting, objective: Objective) -> YearFlows:
        """Every scenario's flows are rechecked against its inputs."""
        count, probability = len(scenarios.year), scenarios.probability
        parts: dict[str, Floats] = {}
        flows: dict[str, Floats] = {}
        for rows, network, result in self._attempts(scenarios, siting, objective, np.ones(count, bool)):
            for name in ("cost", "risk", "transport_cost", "route_risk", "intake_t", "processing_cost", "site_risk"):
                values = getattr(result, name)[result.feasible]
                parts.setdefault(name, np.zeros((count, *values.shape[1:])))[rows] = values
            for leg, (start, end) in LEGS.items():
                means = np.stack([result.flows[leg].tonnes, result.flows[leg].cost, result.flows[leg].risk])
                own = means[:, : _own(network, start), : _own(network, end)]
                flows[leg] = flows.get(leg, 0.0) + probability[rows].sum() * own
        is_unserved, is_backup = self._is_unserved(network), network_arrays(network).mask(self.outlets.backup_ids)
        prices = self._by_year(scenarios, parts["cost"], parts["risk"], parts["intake_t"] @ is_unserved)
        years = {name: scenarios.by_year(rates) for name, rates in parts.items()}
        return YearFlows(
            **vars(prices),
            waste_t=scenarios.by_year(total_t(scenarios.generation_t)),
            transport_cost=years["transport_cost"],
            route_risk=years["route_risk"],
            backup_t=years["intake_t"][:, is_backup],
            **{
                name: years[name][:, ~is_unserved & ~is_backup] for name in ("intake_t", "processing_cost", "site_risk")
            },
            flows=flows,
        )

    def _attempts(
        self, scenarios: Scenarios, siting: Siting, objective: Objective, left: Flags, *, skip_first: bool = False
    ) -> Iterator[tuple[Flags, Network, Evaluation]]:
        """The scenarios that each rung of the ladder serves."""
        own = self.distribution.instance(scenarios, siting)
        instance = self.outlets.add_to(own, self.open_backups(scenarios), may_leave=np.ones(len(left), bool))
        rungs = ladder(bool(network_arrays(own.network).minimum_t.any()), self.model.added_rules)
        for rung in rungs[1:] if skip_first else rungs:
            rest = select(instance, np.flatnonzero(left), scenarios.probability[left])
            if rung.waives_minimums:
                rest = without_minimums(rest)
            outlets = self.outlets.ids if rung.leaves_waste else self.outlets.backup_ids
            result = self.model.waiving(rung.waived_rules).flows(rest, siting | outlets, objective)
            served = left.copy()
            served[left] = result.feasible
            yield served, rest.network, result
            left = left & ~served
            if not left.any():
                return
        raise SolverError("No flows were found for a year in which all waste may be left unserved.")

    def _is_unserved(self, network: Network) -> Flags:
        return network_arrays(network).mask(self.outlets.ids - self.outlets.backup_ids)

    def _by_year(self, scenarios: Scenarios, cost: Floats, risk: Floats, unserved_t: Floats) -> YearPrices:
        """Flows were chosen with unserved waste as the last resort. It is charged at its stated rates."""
        raised_by = self.outlets.last_resort_rates(self.open_backups(scenarios)) - self.outlets.unserved_rates
        discount = unserved_t[:, None] * raised_by
        return YearPrices(*map(scenarios.by_year, (cost - discount[:, 0], risk - discount[:, 1], unserved_t, discount)))


def _own(network: Network, end: str) -> int:
    return sum(not isinstance(place, Outlet) for place in getattr(network, end))
