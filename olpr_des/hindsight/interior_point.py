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
_TO_BOUNDARY = 0.995
# Without these, the last steps lose their precision where rows are in effect equations.
_PRIMAL_DAMPING, _DUAL_DAMPING = 1e-8, 1e-10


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
        from olpr_des.hindsight.kernels import factorise, substitute

        matrix, gains, upper, limits = self._matrix, self._gains, self._upper, self._limits
        transposed, (rows, columns) = matrix.T, matrix.shape
        entries = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32), matrix.data
        offsets = np.cumsum(self._lengths) - 1 - np.arange(rows)
        envelope = self._firsts.astype(np.uint64), offsets.astype(np.uint64)
        factor = np.empty(self._lengths.sum())
        inner, outer, slack = slice(columns), slice(columns, 2 * columns), slice(2 * columns, None)
        # Each of z, headroom and slack is paired with its price; the slack's is the row's dual.
        start = np.minimum(upper / 2, 1)
        primal = np.concatenate([start, upper - start, np.maximum(abs(limits - matrix @ start), 1)])
        dual = 2 / (1 + primal)
        for _ in range(_MOST_STEPS):
            ratio = dual / primal
            weights = 1 / (ratio[inner] + ratio[outer] + _PRIMAL_DAMPING)
            factorise(entries, weights, 1 / ratio[slack] + _DUAL_DAMPING, envelope, factor)
            short = limits - matrix @ primal[inner] - primal[slack]
            unpriced = gains - transposed @ dual[slack] + dual[inner] - dual[outer]

            target, lengths = -dual, (1.0, 1.0)
            for is_predictor in (True, False):
                pull = weights * (unpriced + target[inner] - target[outer])
                prices = matrix @ pull + target[slack] / ratio[slack] - short
                substitute(factor, envelope, prices)
                values = pull - weights * (transposed @ prices)
                step = np.concatenate([values, -values, (target[slack] - prices) / ratio[slack]])
                dual_step = target - ratio * step
                lengths = _longest(primal, step), _longest(dual, dual_step)
                if is_predictor:
                    gap = primal @ dual
                    reached = (primal + lengths[0] * step) @ (dual + lengths[1] * dual_step)
                    centre = (reached / gap) ** 3 * gap / len(primal)
                    target = (centre - step * dual_step) / primal - dual
            moved = primal + _TO_BOUNDARY * lengths[0] * step
            dual_moved = dual + _TO_BOUNDARY * lengths[1] * dual_step
            if not (moved.min() > 1e-60 and 1e-60 < dual_moved.min() <= dual_moved.max() < 1e60):
                break
            primal, dual = moved, dual_moved
            is_optimal = primal @ dual <= _GAP * max(abs(gains @ primal[inner]), 1)
            if is_optimal or time.monotonic() > deadline:
                break
        return primal[inner], dual[slack]


def _components(matrix: Sparse) -> Ints:
    """Label the rows so that those with different labels are separate LPs."""
    height, width = matrix.shape
    starts = np.append(matrix.indptr, np.full(width, matrix.nnz))
    graph = sparse.csr_array((matrix.data, matrix.indices + height, starts), (height + width,) * 2)
    labels: Ints = connected_components(graph, directed=False)[1]
    return labels[:height]


def _longest(values: Floats, step: Floats) -> float:
    """Return the longest share of `step`, up to all of it, that keeps `values` positive."""
    return 1 / max(1.0, float(-(step / values).min()))
