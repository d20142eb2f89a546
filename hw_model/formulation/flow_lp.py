"""The second stage of one siting as an LP, cut from the formulation's matrix."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache

import highspy
import numpy as np
from scipy import sparse

from hw_model.formulation.matrix import SCALED_OBJECTIVE, SCALED_TONNES, Matrix, accepted, bounded, load, solve_lp
from hw_model.formulation.relations import OpenTerms
from hw_model.formulation.statement import Formulation, Rule
from hw_model.instance import LEGS, Flags, Floats, Indices, Network
from hw_model.instance.arrays import Arrays, network_arrays

MINIMUMS, CAPACITIES = "minimum_utilisation", "capacity"
_WELL_SCALED = 1e-2, 1e2  # the optimum, as a multiple of the size that it was expected to have


class _Template:
    """One scenario of the formulation among some sites, with the columns of each kind of variable."""

    def __init__(self, network: Network, second_stage: tuple[Rule, ...], among: bytes) -> None:
        from hw_model.formulation.pyomo_models import one_scenario  # Pyomo is slow to import

        model, scenario = one_scenario(network_arrays(network), second_stage, np.frombuffer(among, bool))
        flows = scenario.x
        matrix = Matrix(model)
        self.coefficients, self.row_names = matrix.coefficients, matrix.row_names
        self.row_lower, self.row_upper = matrix.row_lower, matrix.row_upper
        self.arcs = scenario.arcs
        self.x = {leg: matrix.columns(variables) for leg, variables in flows.items()}
        self.q, self.q_type = matrix.columns(scenario.q.values()), matrix.columns(scenario.q_type.values())
        self.open, self.generation, self.recyclable = (
            self.coefficients[:, matrix.columns(variable.values())]
            for variable in (model.open, scenario.generation, scenario.recyclable)
        )


_template = lru_cache(maxsize=64)(_Template)


@dataclass(frozen=True, eq=False)
class System:
    """In each of these years, lower_t ≤ coefficients · tonnes ≤ upper_t. The rows of added rules come last."""

    coefficients: sparse.csc_array
    names: np.typing.NDArray[np.str_]  # of each row's rule
    years: Indices  # places among the years that were asked for
    lower_t: Floats  # [year, row]
    upper_t: Floats  # [year, row]
    unit_t: Floats  # [year]: the tonnes that HiGHS should see as 1

    def scaled_bounds(self, year: int = 0) -> tuple[Floats, Floats]:
        return self.lower_t[year] / self.unit_t[year], self.upper_t[year] / self.unit_t[year]


class FlowLP:
    """Columns are the flows of each leg among open sites, then their intakes, then plants' intakes by type.

    With `one_of_many`, the formulation is compiled for the whole network, so that other sitings need not do it again.
    """

    def __init__(self, formulation: Formulation, arrays: Arrays, is_open: Flags, *, one_of_many: bool = False) -> None:
        self.arrays, self.is_open, net = arrays, is_open, arrays.net
        self.added = formulation.added_for(arrays, is_open)
        template = _template(arrays.network, formulation.second_stage, (is_open | one_of_many).tobytes())
        usable = {"generators": np.ones(net.size["generators"], bool)}
        usable |= {tier: is_open[part] for tier, part in net.tier.items()}
        self.arcs, self.x, columns, width = {}, {}, [], 0
        for leg, (start, end) in LEGS.items():
            arcs = template.arcs[leg]
            kept = usable[start][arcs[:, 0]] & usable[end][arcs[:, 1]]
            self.arcs[leg] = arcs[kept]
            self.x[leg] = slice(width, width + len(self.arcs[leg]))
            width = self.x[leg].stop
            columns.append(template.x[leg][kept])
        self.q = slice(width, width + int(is_open.sum()))
        columns += [template.q[is_open], template.q_type[is_open[np.nonzero(net.treats)[0]]]]

        coefficients = template.coefficients[:, np.concatenate(columns)]
        # Rows of closed sites are empty. Those of hospitals stay, since an empty one means that waste is stranded.
        parts = coefficients, template.generation, template.recyclable
        rows = np.unique(np.concatenate([part.indices for part in parts]))
        self.coefficients, self.row_names = coefficients[rows], template.row_names[rows]
        self.generation, self.recyclable = template.generation[rows], template.recyclable[rows]
        sites = (template.open @ is_open)[rows]
        self.row_lower_t, self.row_upper_t = template.row_lower[rows] - sites, template.row_upper[rows] - sites
        self._with_added: dict[OpenTerms, sparse.csc_array] = {}
        self._loaded: tuple[highspy.Highs, sparse.csc_array, Floats] | None = None  # with its matrix and upper bounds

    def waste_t(self, years: Indices) -> Floats:
        """What the waste adds to each of the network's rows, as [year, row]."""
        generation_t = self.arrays.generation_t[years]
        recyclable_t = generation_t * self.arrays.recyclable_fraction[years, None]
        generation_t, recyclable_t = (tonnes.reshape(len(years), -1).T for tonnes in (generation_t, recyclable_t))
        return np.asarray(self.generation @ generation_t + self.recyclable @ recyclable_t).T

    def systems(self, years: Indices, waste_factor: float = 1.0, waived: tuple[str, ...] = ()) -> Iterator[System]:
        """One for all the years, unless an added rule has other terms in some. `waived` names the network's rules."""
        waste_t = waste_factor * self.waste_t(years)
        lower_t, upper_t = self.row_lower_t - waste_t, self.row_upper_t - waste_t
        for name in waived:
            lower_t[:, self.row_names == name], upper_t[:, self.row_names == name] = -np.inf, np.inf
        unit_t = waste_factor * self.arrays.generation_t[years].sum((1, 2)) / SCALED_TONNES
        unit_t[unit_t == 0] = 1.0
        if self.added is None:
            yield System(self.coefficients, self.row_names, np.arange(len(years)), lower_t, upper_t, unit_t)
            return
        for rows in self.added.rows(years, waste_factor):
            yield System(
                self._coefficients_with(rows.terms),
                np.append(self.row_names, rows.terms.rules),
                rows.years,
                np.hstack([lower_t[rows.years], np.full_like(rows.limit_t, -np.inf)]),
                np.hstack([upper_t[rows.years], rows.limit_t]),
                unit_t[rows.years],
            )

    def system(self, year: int, waste_factor: float = 1.0, waived: tuple[str, ...] = ()) -> System:
        return next(self.systems(np.array([year]), waste_factor, waived))

    def rates(self, year: int) -> tuple[Floats, Floats, Floats]:
        """Each column's cost and risk for a tonne, and its upper bound, which is 0 where there is no route."""
        cost, risk = np.zeros((2, self.coefficients.shape[1]))
        for leg, arcs in self.arcs.items():
            if len(arcs):
                cost[self.x[leg]], risk[self.x[leg]] = self.arrays.route_rates(leg, year, arcs)
        cost[self.q], risk[self.q] = (rate[self.is_open] for rate in self.arrays.site_rates(year))
        no_route = np.isnan(cost)
        cost[no_route] = risk[no_route] = 0.0
        return cost, risk, np.where(no_route, 0.0, np.inf)

    def solve(self, system: System, score: Floats, upper: Floats) -> Floats | None:
        """The tonnes of least score in a system of one year, or None. It starts from where the last solve ended."""
        rates = abs(score[score != 0])
        size = SCALED_TONNES * float(np.median(rates)) if rates.size else 1.0
        solution = self._solve_scaled(system, score / size, upper)
        if solution is not None:
            found_size = float(abs(score) @ solution) or SCALED_TONNES * rates.min(initial=size)
            if not _WELL_SCALED[0] < found_size / size < _WELL_SCALED[1]:
                solution = self._solve_scaled(system, score / found_size, upper)
        if solution is None:
            return None
        return np.where(solution > 1e-11, solution * system.unit_t[0], 0.0)  # rounding dust is no flow

    def flows_of(self, tonnes: Floats) -> dict[str, Floats]:
        """From the columns, to tonnes by leg as [open origin, open destination, type]."""
        net, flows = self.arrays.net, {}
        members = net.members(self.is_open)
        for leg, (start, end) in LEGS.items():
            flows[leg] = np.zeros((len(members[start]), len(members[end]), len(net.route_multiplier(leg))))
            flows[leg][*self._open_arcs[leg].T] = tonnes[self.x[leg]]
        return flows

    def broken(self, years: Indices, flows: Mapping[str, Floats], intake_t: Floats, tolerance: float) -> str | None:
        """The name of a rule that these flows break by more than `tolerance` of their year's waste, if any.

        `flows` are by leg, as [year, open origin, open destination, type], and `intake_t` is [year, open site].
        """
        on_arcs = [flows[leg][:, *arcs.T] for leg, arcs in self._open_arcs.items()]
        tonnes = np.hstack([*on_arcs, intake_t, flows["gt"].sum(1)[:, self._open_treats]])
        slack_t = tolerance * self.arrays.generation_t[years].sum((1, 2))
        without_a_variable_t = sum(flows[leg].sum((1, 2, 3)) for leg in LEGS) - tonnes[:, : self.q.start].sum(1)
        if (without_a_variable_t > slack_t).any():
            return "compatibility or longest_haul"
        for system in self.systems(years):
            value_t = (system.coefficients @ tonnes[system.years].T).T
            excess_t = np.maximum(system.lower_t - value_t, value_t - system.upper_t)
            if len(rows := np.argwhere(~(excess_t <= slack_t[system.years, None]))):
                return str(system.names[rows[0, 1]])
        return None

    @cached_property
    def _open_arcs(self) -> dict[str, Indices]:
        """The arcs, with each end by its place among the open sites of its tier."""
        members, arcs = self.arrays.net.members(self.is_open), {}
        for leg, (start, end) in LEGS.items():
            origin, destination, waste = self.arcs[leg].T
            places = members[start].searchsorted(origin), members[end].searchsorted(destination), waste
            arcs[leg] = np.column_stack(places)
        return arcs

    @property
    def _open_treats(self) -> Flags:
        net = self.arrays.net
        return net.treats[self.is_open[net.tier["treatment"]]]

    def _coefficients_with(self, terms: OpenTerms) -> sparse.csc_array:
        if terms not in self._with_added:
            added = terms.on_columns(self._open_arcs, self._open_treats)
            self._with_added[terms] = sparse.csc_array(sparse.vstack([self.coefficients, added], format="csc"))
        return self._with_added[terms]

    def _solve_scaled(self, system: System, score: Floats, upper: Floats) -> Floats | None:
        matrix, rows, score = system.coefficients, system.scaled_bounds(), bounded(score * SCALED_OBJECTIVE)
        if not len(score):
            return score if (rows[0] <= 0).all() and (rows[1] >= 0).all() else None
        if self._loaded is None or self._loaded[1] is not matrix:
            highs = load(matrix, rows, (np.zeros(len(upper)), upper), score, presolve="off")
        else:
            highs, _, upper_before = self._loaded
            every_row, every_column = (np.arange(count, dtype=np.int32) for count in matrix.shape)
            accepted(highs.changeRowsBounds(len(every_row), every_row, *rows))  # type: ignore[attr-defined]
            accepted(highs.changeColsCost(len(score), every_column, score))
            if len(changed := every_column[upper != upper_before]):
                accepted(highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper[changed]))
        self._loaded = highs, matrix, upper
        return solve_lp(highs)
