"""The one statement of the model, in Pyomo. docs/analyst/model.md gives each constraint under its name here."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from pyomo.core import Binary, Block, ConcreteModel, Constraint, NonNegativeReals, Objective, Var

from hw_model.clock import Clock
from hw_model.instance import LEGS, WASTE_LEGS, Flags, Floats, Indices
from hw_model.instance.arrays import Arrays, NetworkArrays

Rows = Iterator[tuple[Any, Any]]  # an index, and the relation that holds there


class Scenario:
    """The second stage of one scenario: flows, intakes and the constraints on them.

    The waste enters through the variables `generation` and `recyclable`, whose bounds pin them to the data.
    Every scenario therefore has the same matrix, and pricing compiles it only once.
    """

    def __init__(
        self, block: Block, is_open: Var, net: NetworkArrays, arcs: dict[str, Indices], minimum: Floats, maximum: Floats
    ) -> None:
        self.net, self.arcs, self.open = net, arcs, is_open
        self.minimum, self.capacity = minimum.tolist(), maximum.tolist()
        self.types = range(len(net.waste_multiplier))
        self.sources = [(g, h) for g in range(net.size["generators"]) for h in self.types]
        self.generation = block.generation = Var(self.sources)
        self.recyclable = block.recyclable = Var(self.sources)
        self.q = block.q = Var(range(len(net.ids)), domain=NonNegativeReals)
        self.q_type = block.q_type = Var(list(map(tuple, np.argwhere(net.treats).tolist())), domain=NonNegativeReals)

        self.x: dict[str, list[Any]] = {}  # by leg, in the order of `arcs`
        self.sent: dict[tuple[str, int, int], list[Any]] = defaultdict(list)  # by leg, origin and type
        self.received: dict[tuple[str, int, int], list[Any]] = defaultdict(list)  # by leg, destination and type
        for leg in LEGS:
            flows = Var(range(len(arcs[leg])), domain=NonNegativeReals)
            block.add_component(f"x_{leg}", flows)
            self.x[leg] = list(flows.values())
            for x, (start, end, h) in zip(self.x[leg], arcs[leg].tolist(), strict=True):
                self.sent[leg, start, h].append(x)
                self.received[leg, end, h].append(x)

    def outflow(self, leg: str, start: int, h: int = 0) -> Any:
        return sum(self.sent[leg, start, h])

    def inflow(self, leg: str, end: int, h: int = 0) -> Any:
        return sum(self.received[leg, end, h])

    def tier(self, name: str) -> Iterator[tuple[int, int]]:
        """Each facility's place in its tier, and among all facilities."""
        return enumerate(range(len(self.net.ids))[self.net.tier[name]])

    def residue(self, t: int, per_tonne: Floats) -> Any:
        return sum(float(per_tonne[t, h]) * self.q_type[t, h] for h in self.types if self.net.treats[t, h])


def collect_all_waste(s: Scenario) -> Rows:
    for g, h in s.sources:
        yield (g, h), s.outflow("gt", g, h) + s.outflow("gr", g, h) - s.generation[g, h] == 0


def recycle_fraction(s: Scenario) -> Rows:
    for g, h in s.sources:
        yield (g, h), s.outflow("gr", g, h) - s.recyclable[g, h] == 0


def treatment_intake(s: Scenario) -> Rows:
    for t, f in s.tier("treatment"):
        treated = [h for h in s.types if s.net.treats[t, h]]
        for h in treated:
            yield (t, h), s.q_type[t, h] == s.inflow("gt", t, h)
        yield (t, "all"), s.q[f] == sum(s.q_type[t, h] for h in treated)


def treatment_to_recycling(s: Scenario) -> Rows:
    for t, _ in s.tier("treatment"):
        yield t, s.outflow("tr", t) - s.residue(t, s.net.to_recycling) == 0


def treatment_to_disposal(s: Scenario) -> Rows:
    for t, _ in s.tier("treatment"):
        yield t, s.outflow("td", t) - s.residue(t, s.net.to_disposal) == 0


def recycling_intake(s: Scenario) -> Rows:
    for r, f in s.tier("recycling"):
        yield r, s.q[f] == sum(s.inflow("gr", r, h) for h in s.types) + s.inflow("tr", r)


def recycling_to_disposal(s: Scenario) -> Rows:
    for r, f in s.tier("recycling"):
        yield r, s.outflow("rd", r) - float(s.net.recycling_residue[r]) * s.q[f] == 0


def disposal_intake(s: Scenario) -> Rows:
    for d, f in s.tier("disposal"):
        yield d, s.q[f] == s.inflow("td", d) + s.inflow("rd", d)


def capacity(s: Scenario) -> Rows:
    for f in s.q:
        yield f, s.q[f] - s.capacity[f] * s.open[f] <= 0


def minimum_utilisation(s: Scenario) -> Rows:
    for f in np.flatnonzero(s.net.minimum_t).tolist():
        yield f, s.q[f] - s.minimum[f] * s.open[f] >= 0


def compatibility(net: NetworkArrays, leg: str) -> Flags:
    """Which flows may have a variable, as [1, to, type]: a plant gets none for waste that it cannot treat."""
    if leg == "gt":
        return net.treats[None]
    return np.ones((1, net.size[LEGS[leg][1]], len(net.route_multiplier(leg))), bool)


def longest_haul(net: NetworkArrays, leg: str) -> Flags:
    """Which pairs may have a variable, as [from, to]: a hospital gets none for a plant beyond the limit."""
    start, end = LEGS[leg]
    return ~net.too_far if leg == "gt" else np.ones((net.size[start], net.size[end]), bool)


def status(is_open: Var, net: NetworkArrays) -> Rows:
    for f in np.flatnonzero(net.existing | net.excluded).tolist():
        yield f, is_open[f] == int(net.existing[f])


def one_per_group(is_open: Var, net: NetworkArrays) -> Rows:
    for n, members in enumerate(net.groups.values()):
        yield n, sum(is_open[f] for f in members) <= 1


def most_plants(is_open: Var, net: NetworkArrays) -> Rows:
    if net.max_plants is not None:
        yield 0, sum(is_open[f] for f in np.flatnonzero(net.is_plant).tolist()) <= net.max_plants


def flow_needs_open_site(s: Scenario) -> Rows:
    """Implied by `capacity` when `open` is whole, but it tightens the relaxation that the solver branches on."""
    for leg in WASTE_LEGS:
        first = s.net.tier[LEGS[leg][1]].start
        for x, (g, end, h) in zip(s.x[leg], s.arcs[leg].tolist(), strict=True):
            recyclable = s.recyclable[g, h].ub
            tonnes = recyclable if leg == "gr" else s.generation[g, h].ub - recyclable
            yield (leg, g, end, h), x - tonnes * s.open[first + end] <= 0


FIRST_STAGE = (status, one_per_group, most_plants)
SECOND_STAGE = (
    collect_all_waste,
    recycle_fraction,
    treatment_intake,
    treatment_to_recycling,
    treatment_to_disposal,
    recycling_intake,
    recycling_to_disposal,
    disposal_intake,
    capacity,
    minimum_utilisation,
)


def whole_model(arrays: Arrays, *, unit_t: float, strengthened: bool, clock: Clock | None = None) -> ConcreteModel:
    """Both stages over all scenarios, with flows in units of `unit_t` tonnes and the objectives `cost` and `risk`."""
    net = arrays.net
    model = _first_stage(net, arrays.scenarios)
    for rule in FIRST_STAGE:
        _add(model, rule, model.open, net)
    cost, risk = [_dot(net.fixed_cost, model.open.values())], []
    for n, block in model.scenario.items():
        if clock:
            clock.check()
        routes = {leg: ~np.isnan(arrays.transport_cost[leg][n]) for leg in LEGS}
        generation, recyclable = arrays.generation_t[n] / unit_t, arrays.recyclable_t(n) / unit_t
        # No site can take in more than all the waste. Cutting limits down to that keeps the matrix well scaled.
        total = generation.sum()
        limits = np.minimum(net.minimum_t / unit_t, 2 * total + 1), np.minimum(net.capacity_t / unit_t, total)
        s = _second_stage(block, model.open, net, routes, *limits)
        for source in s.sources:
            s.generation[source].bounds = (float(generation[source]),) * 2
            s.recyclable[source].bounds = (float(recyclable[source]),) * 2
        if strengthened:
            _add(block, flow_needs_open_site, s)
        rated = [(arrays.route_rates(leg, n, s.arcs[leg]), s.x[leg]) for leg in LEGS]
        for (per_cost, per_risk), tonnes in [*rated, (arrays.site_rates(n), list(s.q.values()))]:
            cost.append(_dot(arrays.probability[n] * unit_t * per_cost, tonnes))
            risk.append(_dot(arrays.probability[n] * unit_t * per_risk, tonnes))
    model.cost, model.risk = Objective(expr=sum(cost)), Objective(expr=sum(risk))
    return model


def one_scenario(net: NetworkArrays) -> tuple[ConcreteModel, Scenario]:
    """The second stage alone, in tonnes and with every route, for LPs that fill in a siting and a scenario."""
    model = _first_stage(net, 1)
    routes = {leg: np.ones((net.size[start], net.size[end]), bool) for leg, (start, end) in LEGS.items()}
    return model, _second_stage(model.scenario[0], model.open, net, routes, net.minimum_t, net.capacity_t)


def _first_stage(net: NetworkArrays, scenarios: int) -> ConcreteModel:
    model = ConcreteModel()
    model.open = Var(range(len(net.ids)), domain=Binary)
    model.scenario = Block(range(scenarios))
    return model


def _second_stage(
    block: Block, is_open: Var, net: NetworkArrays, routes: dict[str, Flags], minimum: Floats, maximum: Floats
) -> Scenario:
    arcs = {
        leg: np.argwhere((routes[leg] & longest_haul(net, leg))[..., None] & compatibility(net, leg)) for leg in LEGS
    }
    scenario = Scenario(block, is_open, net, arcs, minimum, maximum)
    for rule in SECOND_STAGE:
        _add(block, rule, scenario)
    return scenario


def _add(block: Block, rule: Callable[..., Rows], *arguments: Any) -> None:
    # A row with no variable, such as the residue of a plant that leaves none, reads 0 == 0.
    rows = {index: relation for index, relation in rule(*arguments) if relation is not True}
    block.add_component(rule.__name__, Constraint(list(rows), rule=rows))


def _dot(rates: Floats, variables: Iterable[Any]) -> Any:
    return sum(rate * variable for rate, variable in zip(rates.tolist(), variables, strict=True) if rate)
