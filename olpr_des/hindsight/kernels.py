"""Compiled passes over the lines of a run. This module loads numba, so it is imported late."""

from typing import TypeAlias

import numpy as np

from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.compiled import compiled

# Each line's order, need, arrivals and room, as in Problem.
Lines: TypeAlias = tuple[Ints, Floats, Floats, Floats]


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
