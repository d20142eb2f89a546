"""Solves a flow LP with many hospitals through a much smaller one, exactly.

A stream is one hospital's waste of one type on one leg. Once each site carries a price for its scarce room, nearly
every stream has one clear best site. Those streams are fixed, and only the close calls go to HiGHS. Its duals are the
next prices, and the answer is optimal when they tempt no stream to a site that was left out.
"""

import numpy as np
from scipy import sparse

from hw_model.instance import Flags, Floats, Indices
from hw_model.matrix import load, solve_lp

_CLOSE_CALLS = 0.1  # alternatives given to HiGHS at first, for each stream
_TOLERANCE = 1e-7  # HiGHS's own, on scaled rows and reduced costs


class Sifter:
    def __init__(self, coefficients: sparse.csc_array, stream: Indices, site_rows: Flags) -> None:
        """The first columns are the hospitals' flows, and `stream` numbers the stream of each."""
        self._coefficients, self._site_rows = coefficients, site_rows
        self._order = np.argsort(stream, kind="stable")
        self._streams, self._firsts, self._stream = np.unique(
            stream[self._order], return_index=True, return_inverse=True
        )
        self._hospital_columns = coefficients[:, self._order].T
        self._site_columns = np.arange(len(stream), coefficients.shape[1])
        self._duals = np.zeros(len(site_rows))  # carried from one scenario to the next

    def solve(self, score: Floats, upper: Floats, rows: tuple[Floats, Floats], stream_size: Floats) -> Floats | None:
        """The optimal columns, or None if there are none."""
        size = stream_size[self._streams][self._stream]
        usable = (upper[self._order] > 0) & (size > 0)
        direct = np.where(usable, score[self._order], np.finfo(float).max)
        chosen, alternatives = np.zeros(len(usable), bool), int(len(self._streams) * _CLOSE_CALLS)
        while True:
            priced = direct - self._hospital_columns @ self._duals
            margin = np.where(usable, priced - self._least(priced), np.inf)
            last = min(int((margin == 0).sum()) + alternatives, len(margin) - 1)
            chosen |= usable & (margin <= np.partition(margin, last)[last])
            solution = self._solve_chosen(chosen, size, score, upper, rows)
            if solution is None:
                if (chosen == usable).all():
                    return None
                alternatives = 4 * alternatives + 1
                continue
            priced = direct - self._hospital_columns @ self._duals
            if not (usable & (priced < self._least(np.where(chosen, priced, np.inf)) - _TOLERANCE)).any():
                return solution

    def _least(self, values: Floats) -> Floats:
        """For each column, the least value in its stream."""
        return np.minimum.reduceat(values, self._firsts)[self._stream]

    def _solve_chosen(
        self, chosen: Flags, size: Floats, score: Floats, upper: Floats, rows: tuple[Floats, Floats]
    ) -> Floats | None:
        fixed = chosen & (np.bincount(self._stream[chosen], minlength=len(self._streams)) == 1)[self._stream]
        solution = np.zeros(len(score))
        solution[self._order[fixed]] = size[fixed]
        used = self._coefficients @ solution
        row_lower, row_upper = rows[0] - used, rows[1] - used

        free = np.concatenate([self._order[chosen & ~fixed], self._site_columns])
        matrix = self._coefficients[:, free]
        kept = (row_lower > _TOLERANCE) | (row_upper < -_TOLERANCE)
        kept[matrix.indices] = True
        matrix = sparse.csc_array(
            (matrix.data, (kept.cumsum() - 1)[matrix.indices], matrix.indptr), (kept.sum(), len(free))
        )
        bounds = (row_lower[kept], row_upper[kept]), (np.zeros(len(free)), upper[free])
        highs = load(matrix, *bounds, score[free], presolve="off")
        if (values := solve_lp(highs)) is None:
            return None
        solution[free] = values
        self._duals[:] = 0.0
        self._duals[kept] = highs.getSolution().row_dual
        self._duals *= self._site_rows
        return solution
