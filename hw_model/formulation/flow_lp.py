"""The second stage of one siting as an LP, cut from the formulation's matrix."""

from functools import cached_property, lru_cache

import highspy
import numpy as np

from hw_model.formulation.matrix import SCALED_OBJECTIVE, SCALED_TONNES, Matrix, accepted, bounded, load, solve_lp
from hw_model.formulation.sifting import Sifter
from hw_model.instance import LEGS, WASTE_LEGS, Flags, Floats, Network
from hw_model.instance.arrays import Arrays, network_arrays


class _Template:
    """One scenario of the formulation, with the columns of each kind of variable."""

    def __init__(self, network: Network) -> None:
        from hw_model.formulation.rules import one_scenario  # Pyomo is slow to import, and many studies need no LP

        model, scenario = one_scenario(network_arrays(network))
        matrix = Matrix(model)
        self.coefficients, self.row_names = matrix.coefficients, matrix.row_names
        self.row_lower, self.row_upper = matrix.row_lower, matrix.row_upper
        self.arcs = scenario.arcs
        self.x = {leg: matrix.columns(flows) for leg, flows in scenario.x.items()}
        self.q, self.q_type = matrix.columns(scenario.q.values()), matrix.columns(scenario.q_type.values())
        self.open, self.generation, self.recyclable = (
            self.coefficients[:, matrix.columns(variable.values())]
            for variable in (model.open, scenario.generation, scenario.recyclable)
        )


_template = lru_cache(maxsize=4)(_Template)


class FlowLP:
    """Columns are the flows of each leg among open sites, then their intakes, then plants' intakes by type."""

    def __init__(self, arrays: Arrays, is_open: Flags) -> None:
        self.arrays, self.is_open = arrays, is_open
        template, net = _template(arrays.network), arrays.net
        usable = {"generators": np.ones(net.size["generators"], bool)}
        usable |= {tier: is_open[part] for tier, part in net.tier.items()}
        self.arcs, self.x, columns, width = {}, {}, [], 0
        for leg, (start, end) in LEGS.items():
            arcs = template.arcs[leg]
            kept = usable[start][arcs[:, 0]] & usable[end][arcs[:, 1]]
            self.arcs[leg] = arcs[kept]
            self.x[leg] = slice(width, width := width + len(self.arcs[leg]))
            columns.append(template.x[leg][kept])
        self.q = slice(width, width + int(is_open.sum()))
        columns += [template.q[is_open], template.q_type[is_open[np.nonzero(net.treats)[0]]]]

        coefficients = template.coefficients[:, np.concatenate(columns)]
        # Rows of closed sites are empty. Those of hospitals stay, since an empty one means that waste is stranded.
        rows = np.unique(
            np.concatenate([part.indices for part in (coefficients, template.generation, template.recyclable)])
        )
        self.coefficients, self.row_names = coefficients[rows], template.row_names[rows]
        self.generation, self.recyclable = template.generation[rows], template.recyclable[rows]
        sites = (template.open @ is_open)[rows]
        self.row_lower_t, self.row_upper_t = template.row_lower[rows] - sites, template.row_upper[rows] - sites
        self._highs: highspy.Highs | None = None
        self._upper = np.empty(0)

    def unit_t(self, scenario: int) -> float:
        return float(self.arrays.generation_t[scenario].sum() / SCALED_TONNES) or 1.0

    def streams_t(self, scenario: int) -> Floats:
        """Each hospital's waste of each type that is to be treated, and then that which is to be recycled."""
        recyclable = self.arrays.recyclable_t(scenario).ravel()
        return np.concatenate([self.arrays.generation_t[scenario].ravel() - recyclable, recyclable])

    def waste_t(self, scenario: int) -> Floats:
        """What a scenario's waste adds to each row."""
        arrays = self.arrays
        generation, recyclable = arrays.generation_t[scenario].ravel(), arrays.recyclable_t(scenario).ravel()
        return self.generation @ generation + self.recyclable @ recyclable

    def row_bounds(self, scenario: int) -> tuple[Floats, Floats]:
        unit_t, waste_t = self.unit_t(scenario), self.waste_t(scenario)
        return (self.row_lower_t - waste_t) / unit_t, (self.row_upper_t - waste_t) / unit_t

    def rates(self, scenario: int) -> tuple[Floats, Floats, Floats]:
        """Each column's cost and risk for a tonne, and its upper bound, which is 0 where there is no route."""
        cost, risk = np.zeros((2, self.coefficients.shape[1]))
        for leg, arcs in self.arcs.items():
            if len(arcs):
                cost[self.x[leg]], risk[self.x[leg]] = self.arrays.route_rates(leg, scenario, arcs)
        cost[self.q], risk[self.q] = (rate[self.is_open] for rate in self.arrays.site_rates(scenario))
        no_route = np.isnan(cost)
        cost[no_route] = risk[no_route] = 0.0
        return cost, risk, np.where(no_route, 0.0, np.inf)

    def solve(
        self, scenario: int, per_cost: float, per_risk: float, guess: Flags | None = None
    ) -> tuple[Floats, float, float] | None:
        """The best tonnes for each column with their cost and risk, or None if the siting cannot serve the scenario.

        The weights must make the optimum about 1. A guess at which of the hospitals' columns carry waste speeds up
        a large LP. Without one, the solve starts from where the one before ended.
        """
        unit_t, rows = self.unit_t(scenario), self.row_bounds(scenario)
        cost, risk, upper = self.rates(scenario)
        score = bounded((per_cost * cost + per_risk * risk) * (SCALED_OBJECTIVE * unit_t))
        if guess is None:
            solution = self._solve_whole(score, upper, rows)
        else:
            solution = self._sifter.solve(score, upper, rows, self.streams_t(scenario) / unit_t, guess)
        if solution is None:
            return None
        tonnes = np.where(solution > 1e-11, solution * unit_t, 0.0)  # rounding dust is no flow
        return tonnes, float(cost @ tonnes), float(risk @ tonnes)

    def _solve_whole(self, score: Floats, upper: Floats, rows: tuple[Floats, Floats]) -> Floats | None:
        if self._highs is None:
            self._highs = load(self.coefficients, rows, (np.zeros(len(upper)), upper), score, presolve="off")
        else:
            every_row, every_column = (np.arange(count, dtype=np.int32) for count in self.coefficients.shape)
            accepted(self._highs.changeRowsBounds(len(every_row), every_row, *rows))  # type: ignore[attr-defined]
            accepted(self._highs.changeColsCost(len(score), every_column, score))
            if len(changed := every_column[upper != self._upper]):
                accepted(self._highs.changeColsBounds(len(changed), changed, np.zeros(len(changed)), upper[changed]))
        self._upper = upper
        return solve_lp(self._highs)

    @cached_property
    def _sifter(self) -> Sifter:
        shape = len(WASTE_LEGS), *self.arrays.generation_t.shape[1:]
        streams = [np.ravel_multi_index((n, *self.arcs[leg].T[::2]), shape) for n, leg in enumerate(WASTE_LEGS)]
        hospital_rows = (self.generation + self.recyclable).count_nonzero(1) > 0
        return Sifter(self.coefficients, np.concatenate(streams), ~hospital_rows)
