"""An interior-point method for LPs whose rows, in time order, form a narrow band.

Under a tight capacity or shelf life, many rows bind and a simplex method crawls. But with the
rows in time order, each touches only its neighbours, so the normal equations are a narrow band
and a step takes linear time. This is Mehrotra's predictor and corrector. Its answer is trusted
no more than any other: the caller checks the plan, and derives the bound from the prices.
"""

from collections.abc import Iterator

import numpy as np
from scipy import linalg, sparse

from olpr_des.hindsight.linear_program import LinearProgram
from olpr_des.utils.arrays import Floats, expand_ranges

_MOST_STEPS = 120
_MOST_BAND_ENTRIES = 40_000_000
_MOST_WORK = 4e9  # rows × bandwidth²
_GAP = 1e-11
_TO_BOUNDARY = 0.995


class BandedSolver:
    """Solves max gains·z with matrix·z + slack = limits and z + headroom = upper."""

    def __init__(self, lp: LinearProgram) -> None:
        self._lp = lp
        self._rows = np.argsort(lp.positions, kind="stable")
        self._columns = np.flatnonzero(lp.upper > 1e-12)
        self._matrix = matrix = lp.matrix[self._rows][:, self._columns].tocsc()
        matrix.sort_indices()
        starts, stops = matrix.indptr[:-1], matrix.indptr[1:]
        used = stops > starts
        spans = matrix.indices[stops[used] - 1] - matrix.indices[starts[used]]
        self._width = int(spans.max(initial=0)) + 1
        entries = max(
            len(self._rows) * self._width, float(np.square(stops - starts * 1.0).sum()) / 2
        )
        self.applies = entries <= _MOST_BAND_ENTRIES and entries * self._width <= _MOST_WORK

    def iterates(self) -> Iterator[tuple[Floats, Floats]]:
        """Yield the LP's column values and row prices after each step, while steps gain."""
        lp, matrix, band_map = self._lp, self._matrix, self._band_map()
        gains, upper = lp.gains[self._columns], lp.upper[self._columns]
        limits, (rows, columns) = lp.limits[self._rows], matrix.shape
        inner, outer, slack = slice(columns), slice(columns, 2 * columns), slice(2 * columns, None)
        # Each of z, headroom and slack is paired with its price; the slack's is the row's dual.
        primal = np.concatenate([upper / 2, upper / 2, np.ones(rows)])
        dual = np.concatenate([1 / (1 + upper), 1 / (1 + upper), np.ones(rows)])
        for _ in range(_MOST_STEPS):
            ratio = dual / primal
            weights = 1 / (ratio[inner] + ratio[outer])
            band = (band_map @ weights).reshape(rows, self._width).T
            band[0] = band[0] * (1 + 1e-14) + 1 / ratio[slack]
            try:
                factor = linalg.cholesky_banded(band, True, lower=True, check_finite=False)
            except linalg.LinAlgError:
                return
            short = limits - matrix @ primal[inner] - primal[slack]
            unpriced = gains - dual[slack] @ matrix + dual[inner] - dual[outer]

            target, lengths = -dual, (1.0, 1.0)
            for is_predictor in (True, False):
                pull = weights * (unpriced + target[inner] - target[outer])
                known = matrix @ pull + target[slack] / ratio[slack] - short
                prices = linalg.cho_solve_banded((factor, True), known, check_finite=False)
                values = pull - weights * (prices @ matrix)
                step = np.concatenate([values, -values, (target[slack] - prices) / ratio[slack]])
                dual_step = target - ratio * step
                lengths = _longest(primal, step), _longest(dual, dual_step)
                if is_predictor:
                    gap = primal @ dual
                    reached = (primal + lengths[0] * step) @ (dual + lengths[1] * dual_step)
                    centre = (reached / gap) ** 3 * gap / len(primal)
                    target = (centre - step * dual_step) / primal - dual
            primal = primal + _TO_BOUNDARY * lengths[0] * step
            dual = dual + _TO_BOUNDARY * lengths[1] * dual_step
            if not (primal.min() > 1e-60 and 1e-60 < dual.min() <= dual.max() < 1e60):
                return
            all_values, all_prices = np.zeros(len(lp.gains)), np.empty(rows)
            all_values[self._columns], all_prices[self._rows] = primal[inner], dual[slack]
            yield all_values, all_prices
            if primal @ dual <= _GAP * max(abs(gains @ primal[inner]), 1):
                return

    def _band_map(self) -> sparse.csc_array:
        """Return the matrix that takes column weights w to the band of matrix·diag(w)·matrixᵀ."""
        matrix = self._matrix
        sizes = np.diff(matrix.indptr).astype(np.int64)
        entries, ends = np.arange(matrix.nnz), np.repeat(matrix.indptr[1:], sizes)
        left, right = np.repeat(entries, ends - entries), expand_ranges(entries, ends)
        places = matrix.indices[left] * np.int64(self._width - 1) + matrix.indices[right]
        starts = np.append(0, np.cumsum(sizes * (sizes + 1) // 2))
        shape = (matrix.shape[0] * self._width, matrix.shape[1])
        return sparse.csc_array((matrix.data[left] * matrix.data[right], places, starts), shape)


def _longest(values: Floats, step: Floats) -> float:
    """Return the longest share of `step`, up to all of it, that keeps `values` positive."""
    return 1 / max(1.0, float(-(step / values).min()))
