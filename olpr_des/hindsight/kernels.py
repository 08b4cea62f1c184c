"""The bound's compiled loops. Importing this module loads numba, so it is imported late."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.compiled import compiled, compiled_in_any_order

# Unsigned, which spares each look-up a check for a negative index.
Indices: TypeAlias = NDArray[np.unsignedinteger[Any]]
# Each line's order, need, arrivals and room, as in Problem.
Lines: TypeAlias = tuple[Ints, Floats, Floats, Floats]


@compiled_in_any_order
def factorise(
    columns: tuple[Indices, Indices, Floats],
    weights: Floats,
    diagonal: Floats,
    envelope: tuple[Indices, Indices],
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
def substitute(factor: Floats, envelope: tuple[Indices, Indices], known: Floats) -> None:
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


@compiled
def shortfall(lines: Lines, accepted: Floats) -> float:
    """Return by how much the stock falls short in all, given each order's accepted share."""
    orders, needs, arrivals, room = lines
    stock = short = 0.0
    for line in range(len(needs)):
        stock = min(stock, room[line]) + (arrivals[line] - needs[line] * accepted[orders[line]])
        if stock < 0:
            short -= stock
            stock = 0.0
    return short


@compiled
def split_segments(
    lines: Lines, accepted: Floats, starts: Ints, carried: Floats, parts: int
) -> Flags:
    """Return the lines at which to split the segments that are short of stock inside.

    Segment k has the lines from starts[k] to starts[k + 1], and carries carried[k] in and
    carried[k + 1] out. Each of its `parts` is split where its stock is lowest and where it is
    highest, if that is as near to the limit as the segment's worst line is beyond it.
    """
    orders, needs, arrivals, room = lines
    splits = np.zeros(len(needs) + 1, np.bool_)
    for k in range(len(starts) - 1):
        first, stop = starts[k], starts[k + 1]
        stock, worst = carried[k], 0.0
        for line in range(first, stop):
            stock = min(stock, room[line]) + (arrivals[line] - needs[line] * accepted[orders[line]])
            worst = max(worst, -stock)
        worst = max(worst, carried[k + 1] - stock)
        if worst < 1e-7:
            continue
        stock, length = carried[k], (stop - first) // parts + 1
        for begin in range(first, stop, length):
            lowest = least_spare = worst
            low = high = first
            for line in range(begin, min(begin + length, stop)):
                if room[line] - stock < least_spare:
                    least_spare, high = room[line] - stock, line
                stock += arrivals[line] - needs[line] * accepted[orders[line]]
                if stock < lowest:
                    lowest, low = stock, line + 1
            splits[low] = splits[high] = True
    return splits[:-1]
