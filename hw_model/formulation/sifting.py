"""Solves a flow LP with many hospitals through a much smaller one, exactly, from a good guess at the routes in use.

A stream is one hospital's waste of one type on one leg. A stream with one route in the guess is fixed to it, and
HiGHS solves for the rest. The answer is optimal when its duals tempt no stream to a route that was left out.
"""

import numpy as np
from scipy import sparse

from hw_model.formulation.matrix import load, solve_lp
from hw_model.instance import Flags, Floats, Indices

_TOLERANCE = 1e-7  # HiGHS's own, on scaled rows and reduced costs


class Sifter:
    def __init__(self, coefficients: sparse.csc_array, stream: Indices, site_rows: Flags) -> None:
        """The first columns are the hospitals' flows, and `stream` numbers the stream of each."""
        self._coefficients, self._stream, self._site_rows = coefficients, stream, site_rows
        self._hospital_columns = coefficients[:, : len(stream)].T

    def solve(
        self, score: Floats, upper: Floats, rows: tuple[Floats, Floats], stream_size: Floats, guess: Flags
    ) -> Floats | None:
        """The optimal columns, or None if there are none."""
        flows, size = len(self._stream), stream_size[self._stream]
        usable = (upper[:flows] > 0) & (size > 0)
        chosen = usable & guess
        while True:
            if (answer := self._solve_chosen(chosen, size, score, upper, rows)) is None:
                if (chosen == usable).all():
                    return None
                chosen = usable
                continue
            solution, duals = answer
            priced = score[:flows] - self._hospital_columns @ (duals * self._site_rows)
            paid = np.full(len(stream_size), np.inf)
            np.minimum.at(paid, self._stream[chosen], priced[chosen])
            if not (tempting := usable & (priced < paid[self._stream] - _TOLERANCE)).any():
                return solution
            chosen = chosen | tempting

    def _solve_chosen(
        self, chosen: Flags, size: Floats, score: Floats, upper: Floats, rows: tuple[Floats, Floats]
    ) -> tuple[Floats, Floats] | None:
        """The columns and the duals when hospitals may use only the chosen routes."""
        fixed = chosen & (np.bincount(self._stream, chosen)[self._stream] == 1)
        solution = np.zeros(len(score))
        solution[: len(fixed)] = size * fixed
        used = self._coefficients @ solution
        row_lower, row_upper = rows[0] - used, rows[1] - used

        free = np.concatenate([np.flatnonzero(chosen & ~fixed), np.arange(len(chosen), len(score))])
        matrix = self._coefficients[:, free]
        kept = (row_lower > _TOLERANCE) | (row_upper < -_TOLERANCE)
        kept[matrix.indices] = True
        bounds = (row_lower[kept], row_upper[kept]), (np.zeros(len(free)), upper[free])
        highs = load(matrix[np.flatnonzero(kept)], *bounds, score[free], presolve="off")
        if (values := solve_lp(highs)) is None:
            return None
        duals = np.zeros(len(kept))
        solution[free], duals[kept] = values, highs.getSolution().row_dual
        return solution, duals
