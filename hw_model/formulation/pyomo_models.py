"""Pyomo models made from the rules: both stages over all scenarios, or one scenario alone."""

from collections.abc import Callable, Iterable
from typing import Any

import numpy as np

from hw_model.clock import Clock
from hw_model.formulation import rules
from hw_model.formulation.pyomo_parts import Binary, Block, ConcreteModel, Constraint, Objective, Var
from hw_model.formulation.variables import Scenario
from hw_model.instance import LEGS, Flags, Floats
from hw_model.instance.arrays import Arrays, NetworkArrays

Rules = Iterable[Callable[..., rules.Rows]]


def whole_model(
    arrays: Arrays, first_stage: Rules, second_stage: Rules, *, unit_t: float, clock: Clock | None = None
) -> tuple[ConcreteModel, list[Scenario]]:
    """With flows in units of `unit_t` tonnes, and the objectives `cost` and `risk`."""
    net = arrays.net
    model = _sites(net, arrays.scenarios)
    _add(model, first_stage, model.open, net)
    cost, risk, scenarios = [_dot(net.fixed_cost, model.open.values())], [], []
    for n, block in model.scenario.items():
        if clock:
            clock.check()
        routes = {leg: ~np.isnan(arrays.transport_cost[leg][n]) for leg in LEGS}
        generation, recyclable = arrays.generation_t[n] / unit_t, arrays.recyclable_t(n) / unit_t
        # No site can take in more than all the waste. Cutting limits down to that keeps the matrix well scaled.
        total = generation.sum()
        limits = np.minimum(net.minimum_t / unit_t, 2 * total + 1), np.minimum(net.capacity_t / unit_t, total)
        s = _scenario(block, model.open, net, routes, *limits)
        for source in s.sources:
            s.generation[source].bounds = (float(generation[source]),) * 2
            s.recyclable[source].bounds = (float(recyclable[source]),) * 2
        _add(block, second_stage, s)
        rated = [(arrays.route_rates(leg, n, s.arcs[leg]), s.x[leg]) for leg in LEGS]
        for (per_cost, per_risk), tonnes in [*rated, (arrays.site_rates(n), list(s.q.values()))]:
            cost.append(_dot(arrays.probability[n] * unit_t * per_cost, tonnes))
            risk.append(_dot(arrays.probability[n] * unit_t * per_risk, tonnes))
        scenarios.append(s)
    model.cost, model.risk = Objective(expr=sum(cost)), Objective(expr=sum(risk))
    return model, scenarios


def one_scenario(net: NetworkArrays, second_stage: Rules, among: Flags) -> tuple[ConcreteModel, Scenario]:
    """The second stage alone, in tonnes, with every route among these sites. A siting and waste are filled in later."""
    model = _sites(net, 1)
    usable = {tier: among[part] for tier, part in net.tier.items()}
    usable["generators"] = np.ones(net.size["generators"], bool)
    routes = {leg: usable[start][:, None] & usable[end] for leg, (start, end) in LEGS.items()}
    scenario = _scenario(model.scenario[0], model.open, net, routes, net.minimum_t, net.capacity_t)
    _add(scenario.block, second_stage, scenario)
    return model, scenario


def _sites(net: NetworkArrays, scenarios: int) -> ConcreteModel:
    model = ConcreteModel()
    model.open = Var(range(len(net.ids)), domain=Binary)
    model.scenario = Block(range(scenarios))
    return model


def _scenario(
    block: Block, is_open: Var, net: NetworkArrays, routes: dict[str, Flags], minimum: Floats, maximum: Floats
) -> Scenario:
    arcs = {}
    for leg in LEGS:
        pairs = routes[leg] & rules.longest_haul(net, leg)
        arcs[leg] = np.argwhere(pairs[..., None] & rules.compatibility(net, leg))
    return Scenario(block, is_open, net, arcs, minimum, maximum)


def _add(block: Block, functions: Rules, *arguments: Any) -> None:
    for rule in functions:
        # A row with no variable, such as the residue of a plant that leaves none, reads 0 == 0.
        rows = {index: relation for index, relation in rule(*arguments) if relation is not True}
        block.add_component(rule.__name__, Constraint(list(rows), rule=rows))


def _dot(rates: Floats, variables: Iterable[Any]) -> Any:
    return sum(rate * variable for rate, variable in zip(rates.tolist(), variables, strict=True) if rate)
