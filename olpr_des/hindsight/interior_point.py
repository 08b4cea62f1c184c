"""An interior-point method for LPs whose rows, in time order, each touch only a few others.

Where many rows bind, a simplex method crawls. But the normal equations of such an LP have a
narrow envelope, so a step of Mehrotra's predictor and corrector takes linear time.
"""

import time

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from olpr_des.hindsight.linear_program import Rows
from olpr_des.utils.arrays import Floats, Ints, Sparse

_MOST_STEPS = 400
_MOST_ENTRIES = 40_000_000
_MOST_WORK = 4e9  # multiplications in one step
_MOST_WORK_PER_ROW = 6e4  # past this, HiGHS is the quicker
_GAP = 1e-12


class InteriorPoint:
    """Solves max gains·z with matrix·z + slack = limits and z + headroom = upper.

    It `applies` if a step would be quick enough.
    """

    def __init__(self, rows: Rows, gains: Floats, upper: Floats) -> None:
        self._width, self._columns = len(gains), np.flatnonzero(upper > 1e-12)
        matrix = rows.matrix[:, self._columns]
        self._rows = np.lexsort((rows.positions, _components(matrix)))
        self._matrix = matrix[self._rows].tocsc()
        self._gains, self._upper = gains[self._columns], upper[self._columns]
        self._limits = rows.limits[self._rows]

        starts, indices = self._matrix.indptr, self._matrix.indices
        sizes, numbers = np.diff(starts), np.arange(len(self._rows))
        self._firsts = numbers.astype(indices.dtype)
        np.minimum.at(self._firsts, indices, indices[np.repeat(starts[:-1], sizes)])
        self._lengths = numbers - self._firsts + 1
        # The rows whose envelope reaches each column of the factor.
        heights = np.cumsum(np.bincount(self._firsts, minlength=len(numbers))) - numbers
        factor_work = np.square(heights * 1.0).sum() / 2
        self.applies = (
            self._lengths.sum() <= _MOST_ENTRIES
            and factor_work <= _MOST_WORK_PER_ROW * len(numbers)
            and factor_work + np.square(sizes * 1.0).sum() / 2 <= _MOST_WORK
        )

    def solve(self, seconds: float) -> tuple[Floats, Floats]:
        """Return the columns' values and the rows' prices, at the optimum or when time is up."""
        found, prices = self._iterate(time.monotonic() + seconds)
        values, duals = np.zeros(self._width), np.empty(len(self._rows))
        values[self._columns], duals[self._rows] = found, prices
        return values, duals

    def _iterate(self, deadline: float) -> tuple[Floats, Floats]:
        from olpr_des.hindsight.newton_step import newton_step

        matrix, gains, upper, limits = self._matrix, self._gains, self._upper, self._limits
        rows, columns = matrix.shape
        entries = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data
        offsets = np.cumsum(self._lengths) - 1 - np.arange(rows)
        envelope = self._firsts.astype(np.uint64), offsets.astype(np.uint64)
        factor = np.empty(self._lengths.sum())
        # Each of z, headroom and slack is paired with its price; the slack's is the row's dual.
        start = np.minimum(upper / 2, 1)
        primal = np.concatenate([start, upper - start, np.maximum(abs(limits - matrix @ start), 1)])
        dual = 2 / (1 + primal)
        for _ in range(_MOST_STEPS):
            if not newton_step(entries, gains, limits, envelope, factor, primal, dual):
                break
            is_optimal = primal @ dual <= _GAP * max(abs(gains @ primal[:columns]), 1)
            if is_optimal or time.monotonic() > deadline:
                break
        return primal[:columns], dual[2 * columns :]


def _components(matrix: Sparse) -> Ints:
    """Label the rows so that those with different labels are separate LPs."""
    height, width = matrix.shape
    starts = np.append(matrix.indptr, np.full(width, matrix.nnz))
    graph = sparse.csr_array((matrix.data, matrix.indices + height, starts), (height + width,) * 2)
    labels: Ints = connected_components(graph, directed=False)[1]
    return labels[:height]
