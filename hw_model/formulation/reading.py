"""Calls added rules on a Pyomo scenario, and reads their relations as rows of numbers."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from copy import copy
from typing import Any

import numpy as np

from hw_model.errors import InstanceError
from hw_model.formulation.pyomo_models import one_scenario
from hw_model.formulation.pyomo_parts import (
    EqualityExpression,
    InequalityExpression,
    RangedExpression,
    Var,
    generate_standard_repn,
)
from hw_model.formulation.relations import AXES, NO_SITE, Entries, Relations, Terms
from hw_model.formulation.user_year import Year
from hw_model.formulation.variables import Scenario
from hw_model.instance import Network
from hw_model.instance.arrays import network_arrays

AddedRule = Callable[[Scenario, Year], Iterable[Any]]
_Term = tuple[str, int, tuple[int, ...], float]  # variable, row, place, coefficient
_Rest = tuple[int, int, bool, float]  # row, site, whether it is for each tonne of waste, coefficient
_EXAMPLE = 'such as `yield year.intake["town"] <= 500`'


class RuleReader:
    def __init__(self, network: Network, rules: Mapping[str, AddedRule]) -> None:
        net = copy(network_arrays(network))
        net.too_far = np.zeros_like(net.too_far)  # the rows must also hold where that limit is lifted to price it
        self._rules = rules
        self._model, self._scenario = one_scenario(net, (), np.ones(len(net.ids), bool))
        self._model.waste_t = Var()
        self._year = Year(network, self._scenario)
        self._known_terms: dict[object, Terms] = {}  # years with the same terms share them, and so their LP

    def read(self, waste_t: float | None) -> Relations:
        """The relations of a year with this much waste, or with None those of every year at once.

        Raises InstanceError, with the rule's name, if a rule fails or is not linear.
        """
        self._scenario.waste_t = self._model.waste_t if waste_t is None else waste_t
        names: list[str] = []
        terms: list[_Term] = []
        rest: list[_Rest] = []
        for name, rule in self._rules.items():
            try:
                for relation in _relations(rule(self._scenario, self._year)):
                    for excess in _excesses(relation):
                        own_terms, own_rest = self._row(len(names), excess)
                        names.append(name)
                        terms += own_terms
                        rest += own_rest
            except InstanceError as error:
                raise InstanceError(f"The rule {name!r} cannot be used: {error}.") from None
            except Exception as error:  # a user's function can raise anything
                raise InstanceError(f"The rule {name!r} failed with {type(error).__name__}: {error}") from error
        key = tuple(names), tuple(terms)
        if key not in self._known_terms:
            self._known_terms[key] = _as_terms(*key)
        row, site, is_per_tonne, coefficient = np.array(rest, float).reshape(-1, 4).T
        return Relations(
            self._known_terms[key], row.astype(np.intp), site.astype(np.intp), is_per_tonne > 0, coefficient
        )

    def _row(self, row: int, excess: Any) -> tuple[list[_Term], list[_Rest]]:
        form = generate_standard_repn(excess, quadratic=True)
        terms, rest = [], [(row, NO_SITE, False, float(form.constant))]
        products = [[variable] for variable in form.linear_vars] + [list(pair) for pair in form.quadratic_vars]
        for product, value in zip(products, (*form.linear_coefs, *form.quadratic_coefs), strict=True):
            variables = [self._identify(each) for each in product if each is not self._model.waste_t]
            is_per_tonne = len(variables) < len(product)
            names = [name for name, _ in variables]
            if names == ["open"]:
                rest.append((row, variables[0][1][0], is_per_tonne, float(value)))
            elif not names and len(product) == 1:
                rest.append((row, NO_SITE, True, float(value)))
            elif len(product) == 1:
                terms.append((names[0], row, variables[0][1], float(value)))
            else:
                raise InstanceError("it multiplies two unknowns, and a rule must be linear")
        if form.nonlinear_expr is not None:
            raise InstanceError("it divides by an unknown or takes a function of one, and a rule must be linear")
        values = [entry[-1] for entry in (*terms, *rest)]
        if values[len(terms)] == -math.inf:  # a limit of infinity
            return [], []
        if not all(map(math.isfinite, values)):
            raise InstanceError("one of its numbers is NaN or infinite")
        size = max((abs(term[-1]) for term in terms), default=0.0) or max(map(abs, values)) or 1.0
        return [(*term[:3], term[3] / size) for term in terms], [(*entry[:3], entry[3] / size) for entry in rest]

    def _identify(self, variable: Any) -> tuple[str, tuple[int, ...]]:
        """The variable's name, and its place on each axis."""
        name, index = variable.parent_component().local_name.removeprefix("x_"), variable.index()
        if variable.model() is not self._model or name not in (*AXES, "open"):
            raise InstanceError(f"it uses a variable of its own, {variable.name}, and may use only the year's")
        if name in self._scenario.arcs:
            return name, tuple(self._scenario.arcs[name][index].tolist())
        return name, index if isinstance(index, tuple) else (index,)


def _relations(result: Any) -> Iterable[Any]:
    if result is None:
        raise InstanceError(f"it gives nothing, and must yield relations, {_EXAMPLE}")
    return result if isinstance(result, Iterable) else [result]


def _excesses(relation: Any) -> Iterator[Any]:
    """Expressions that are all at most 0 if the relation holds."""
    if isinstance(relation, bool | np.bool_):  # it had no unknown
        if not relation:
            yield 1
    elif isinstance(relation, EqualityExpression):
        left, right = relation.args
        yield from (left - right, right - left)
    elif isinstance(relation, InequalityExpression | RangedExpression):
        if np.any(relation.strict):
            raise InstanceError("it compares with < or >, and must use <=, >= or ==")
        yield from (less - more for less, more in zip(relation.args, relation.args[1:], strict=False))
    else:
        raise InstanceError(f"it yields a {type(relation).__name__}, and must yield relations, {_EXAMPLE}")


def _as_terms(names: tuple[str, ...], terms: tuple[_Term, ...]) -> Terms:
    by_variable = defaultdict(list)
    for variable, *entry in terms:
        by_variable[variable].append(entry)
    entries = {}
    for variable, own in by_variable.items():
        rows, places, coefficients = zip(*own, strict=True)
        entries[variable] = Entries(np.array(rows, np.intp), np.array(places, np.intp), np.array(coefficients))
    return Terms(names, entries)
