"""From a Pyomo model to a matrix, and from a matrix to HiGHS."""

from collections.abc import Iterable
from typing import Any

import highspy
import numpy as np
from scipy import sparse

from hw_model.clock import OutOfTimeError
from hw_model.errors import SolverError
from hw_model.instance import Floats, Indices

# HiGHS's tolerances are absolute, so every problem is scaled to these sizes, whatever units the user chose.
SCALED_TONNES = 1e3  # all the waste of one scenario
SCALED_OBJECTIVE = 1e6
MAX_COEFFICIENT = 1e14  # HiGHS refuses 1e15 in a row

_INFEASIBLE = (highspy.HighsModelStatus.kInfeasible, highspy.HighsModelStatus.kUnboundedOrInfeasible)


class Matrix:
    """row_lower ≤ coefficients · x ≤ row_upper, with a column for every variable of the model."""

    def __init__(self, model: Any) -> None:
        from hw_model.formulation.pyomo_parts import LinearStandardFormCompiler, StandardFormFormat, Var

        form = LinearStandardFormCompiler().write(model, format=StandardFormFormat.MIXED_STANDARD_FORM)
        used = {id(variable) for variable in form.columns}
        variables = form.columns + [v for v in model.component_data_objects(Var) if id(v) not in used]
        self._column = {id(variable): n for n, variable in enumerate(variables)}
        self._variables = variables  # keeps the ids above alive
        self.coefficients, self.objectives = sparse.csc_array(form.A), sparse.csc_array(form.c)
        for part in (self.coefficients, self.objectives):
            part.resize((part.shape[0], len(variables)))

        sense, limit = np.array([row.bound_type for row in form.rows]), np.array(form.rhs, float)
        self.row_lower, self.row_upper = np.where(sense <= 0, limit, -np.inf), np.where(sense >= 0, limit, np.inf)
        self.row_names = np.array([row.constraint.parent_component().local_name for row in form.rows])

    def columns(self, variables: Iterable[Any]) -> Indices:
        return np.array([self._column[id(variable)] for variable in variables], np.intp)

    def column_bounds(self) -> tuple[Floats, Floats]:
        lower, upper = np.array([variable.bounds for variable in self._variables], float).T
        return np.where(np.isnan(lower), -np.inf, lower), np.where(np.isnan(upper), np.inf, upper)


def bounded(coefficients: Floats) -> Floats:
    return np.clip(coefficients, -MAX_COEFFICIENT, MAX_COEFFICIENT)


def load(
    coefficients: sparse.csc_array,
    rows: tuple[Floats, Floats],
    columns: tuple[Floats, Floats],
    cost: Floats,
    **options: float | str | bool,
) -> highspy.Highs:
    """A quiet HiGHS on one thread, holding this LP. `rows` and `columns` are lower and upper bounds."""
    highs = highspy.Highs()  # type: ignore[no-untyped-call]
    set_options(highs, output_flag=False, threads=1, **options)
    height, width = coefficients.shape
    colwise, minimise = int(highspy.MatrixFormat.kColwise), int(highspy.ObjSense.kMinimize)
    pattern = coefficients.indptr.astype(np.int32), coefficients.indices.astype(np.int32)
    continuous = np.zeros(width, np.int32)
    shape = width, height, coefficients.nnz
    accepted(
        highs.passModel(*shape, colwise, minimise, 0.0, cost, *columns, *rows, *pattern, coefficients.data, continuous)
    )
    return highs


def set_options(highs: highspy.Highs, **options: float | str | bool) -> None:
    for name, value in options.items():
        accepted(highs.setOptionValue(name, value))


def accepted(status: highspy.HighsStatus) -> None:
    """HiGHS reports a refused change only by its status, and would go on to solve the wrong problem."""
    if status == highspy.HighsStatus.kError:
        raise SolverError("HiGHS refused the problem. Look for values of very different sizes in the inputs.")


def run(highs: highspy.Highs) -> highspy.HighsModelStatus:
    if highs.run() == highspy.HighsStatus.kError and highs.getModelStatus() == highspy.HighsModelStatus.kNotset:
        # Other code in this process has started HiGHS with more threads, and it then refuses to run with one.
        highspy.Highs.resetGlobalScheduler(True)
        highs.run()
    status = highs.getModelStatus()
    return highspy.HighsModelStatus.kInfeasible if status in _INFEASIBLE else status


def solve_lp(highs: highspy.Highs) -> Floats | None:
    """The optimal columns of a bounded LP, or None if it is infeasible."""
    for _ in range(2):
        status = run(highs)
        if status == highspy.HighsModelStatus.kOptimal:
            return np.array(highs.getSolution().col_value)
        if status == highspy.HighsModelStatus.kInfeasible:
            return None
        if status == highspy.HighsModelStatus.kTimeLimit:
            raise OutOfTimeError
        highs.clearSolver()  # a warm start can stall where a cold one does not
    raise SolverError(f"HiGHS could not solve an LP: {highs.modelStatusToString(status)}.")
