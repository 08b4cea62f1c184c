"""One compiled step of the interior-point method. This loads numba, so it is imported late."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from olpr_des.utils.arrays import Floats
from olpr_des.utils.compiled import compiled_in_any_order

# Unsigned, which spares each look-up a check for a negative index.
Indices: TypeAlias = NDArray[np.unsignedinteger[Any]]
Columns: TypeAlias = tuple[Indices, Indices, Floats]
Envelope: TypeAlias = tuple[Indices, Indices]

_TO_BOUNDARY = 0.995
# Without these, the last steps lose their precision where rows are in effect equations.
_PRIMAL_DAMPING, _DUAL_DAMPING = 1e-8, 1e-10


@compiled_in_any_order
def newton_step(
    columns: Columns,
    gains: Floats,
    limits: Floats,
    envelope: Envelope,
    factor: Floats,
    primal: Floats,
    dual: Floats,
) -> bool:
    """Move `primal` and `dual` by Mehrotra's predictor and corrector, unless precision is lost.

    Each holds z, headroom and slack end to end, or their prices. `factor` is scratch space.
    """
    width, slack, size = len(gains), 2 * len(gains), len(primal)
    ratio, target, step, dual_step = np.empty(size), np.empty(size), np.empty(size), np.empty(size)
    weights, unpriced, pull = np.empty(width), np.empty(width), np.empty(width)
    diagonal, prices, gap = np.empty(len(limits)), np.empty(len(limits)), 0.0
    for k in range(size):
        ratio[k], target[k], gap = dual[k] / primal[k], -dual[k], gap + primal[k] * dual[k]
    for i in range(len(limits)):
        diagonal[i] = 1 / ratio[slack + i] + _DUAL_DAMPING
    for j in range(width):
        weights[j] = 1 / (ratio[j] + ratio[width + j] + _PRIMAL_DAMPING)
        unpriced[j] = gains[j] + dual[j] - dual[width + j]
    _subtract_costs(columns, dual[slack:], unpriced)
    _factorise(columns, weights, diagonal, envelope, factor)

    forward = dual_forward = 1.0
    for is_predictor in (True, False):
        for i in range(len(limits)):
            prices[i] = target[slack + i] / ratio[slack + i] - (limits[i] - primal[slack + i])
        for j in range(width):
            pull[j] = unpriced[j] + target[j] - target[width + j]
            step[j] = primal[j] + weights[j] * pull[j]
        _add_use(columns, step, prices)
        _substitute(factor, envelope, prices)
        _subtract_costs(columns, prices, pull)
        for j in range(width):
            step[j], step[width + j] = weights[j] * pull[j], -weights[j] * pull[j]
        for i in range(len(limits)):
            step[slack + i] = (target[slack + i] - prices[i]) / ratio[slack + i]
        for k in range(size):
            dual_step[k] = target[k] - ratio[k] * step[k]
        forward, dual_forward = _longest(primal, step), _longest(dual, dual_step)
        if is_predictor:
            reached = 0.0
            for k in range(size):
                reached += (primal[k] + forward * step[k]) * (dual[k] + dual_forward * dual_step[k])
            centre = (reached / gap) ** 3 * gap / size
            for k in range(size):
                target[k] = (centre - step[k] * dual_step[k]) / primal[k] - dual[k]

    is_sound = True
    for k in range(size):
        step[k] = primal[k] + _TO_BOUNDARY * forward * step[k]
        dual_step[k] = dual[k] + _TO_BOUNDARY * dual_forward * dual_step[k]
        is_sound &= (step[k] > 1e-60) & (dual_step[k] > 1e-60) & (dual_step[k] < 1e60)
    for k in range(size if is_sound else 0):
        primal[k], dual[k] = step[k], dual_step[k]
    return is_sound


@compiled_in_any_order
def _longest(values: Floats, step: Floats) -> float:
    """Return the longest share of `step`, up to all of it, that keeps `values` positive."""
    share = 1.0
    for k in range(len(values)):
        if values[k] + share * step[k] < 0:
            share = -values[k] / step[k]
    return share


@compiled_in_any_order
def _add_use(columns: Columns, values: Floats, totals: Floats) -> None:
    """Add matrix·values to `totals`."""
    starts, rows, entries = columns
    for column in range(len(starts) - 1):
        for entry in range(starts[column], starts[column + 1]):
            totals[rows[entry]] += entries[entry] * values[column]


@compiled_in_any_order
def _subtract_costs(columns: Columns, prices: Floats, gains: Floats) -> None:
    """Subtract prices·matrix from `gains`."""
    starts, rows, entries = columns
    for column in range(len(gains)):
        for entry in range(starts[column], starts[column + 1]):
            gains[column] -= entries[entry] * prices[rows[entry]]


@compiled_in_any_order
def _factorise(
    columns: Columns,
    weights: Floats,
    diagonal: Floats,
    envelope: Envelope,
    factor: Floats,
) -> None:
    """Write the Cholesky factor of matrix·diag(weights)·matrixᵀ + diag(diagonal) to `factor`.

    `columns` holds the matrix as in CSC, with sorted rows. Row i of the factor has its entries j
    from firsts[i] to i at offsets[i] + j, where `envelope` is (firsts, offsets). The diagonal is
    stored inverted.
    """
    starts, rows, values = columns
    firsts, offsets = envelope
    factor[:] = 0
    for column in range(len(weights)):
        first = starts[column]
        for entry in range(first, starts[column + 1]):
            weighted, offset = weights[column] * values[entry], offsets[rows[entry]]
            for other in range(first, entry + np.uint64(1)):
                factor[offset + rows[other]] += weighted * values[other]
    for i in range(np.uint64(len(diagonal))):
        own = offsets[i]
        pivot = whole = factor[own + i] + diagonal[i]
        for j in range(firsts[i], i):
            total, other = factor[own + j], offsets[j]
            for k in range(max(firsts[i], firsts[j]), j):
                total -= factor[own + k] * factor[other + k]
            total *= factor[other + j]
            factor[own + j] = total
            pivot -= total * total
        # A pivot lost in rounding marks a row that others imply, whose price then stays as it is.
        factor[own + i] = 1 / np.sqrt(pivot) if pivot > 1e-15 * whole else 0.0


@compiled_in_any_order
def _substitute(factor: Floats, envelope: Envelope, known: Floats) -> None:
    """Solve factor·factorᵀ·x = known, in place."""
    firsts, offsets = envelope
    count = np.uint64(len(known))
    for i in range(count):
        total, own = known[i], offsets[i]
        for j in range(firsts[i], i):
            total -= factor[own + j] * known[j]
        known[i] = total * factor[own + i]
    for done in range(count):
        row = count - done - np.uint64(1)
        own = offsets[row]
        known[row] = value = known[row] * factor[own + row]
        for j in range(firsts[row], row):
            known[j] -= factor[own + j] * value
