"""The prefix LP of a long run with a few resources, solved as a series of small LPs.

The stock is empty or full at only a few lines, and only a few orders are near the margin. So each
small LP merges the lines into long segments, and fixes most orders as accepted or rejected. Its
answer shows which segments to split and which orders to free, until there are none.
"""

import numpy as np
from scipy import sparse

from olpr_des.hindsight.interior_point import InteriorPoint
from olpr_des.hindsight.linear_program import LinearProgram
from olpr_des.hindsight.problem import Problem
from olpr_des.hindsight.progress import Progress
from olpr_des.hindsight.stock_lp import stock_lp
from olpr_des.pricing.solver import margin_scale
from olpr_des.utils.arrays import Flags, Floats, Ints

_FIRST_FREE = 4.0  # orders, over √(orders × resources)
_PARTS = 8  # of a segment that is split
_SHORTAGE_PRICE = 1e3
_OVERDRAWN = 1e-7
_ROUNDING = 1e-9


def solve_aggregated(
    progress: Progress, problem: Problem, prices: Floats, most_rows: float
) -> None:
    """Improve the bound from a guess at the `prices`, for as long as `most_rows` are enough."""
    from olpr_des.hindsight.kernels import shortfall, split_segments

    margins = problem.rewards - problem.needs @ prices
    count, planned = len(margins), margins > 0
    # The true prices stray from constant ones like 1/√t, t orders from either end of the run.
    from_end = np.minimum(np.arange(count), np.arange(count)[::-1]) + 1
    distance = np.abs(margins) / margin_scale(problem.rewards, problem.needs) * np.sqrt(from_end)
    size = min(int(_FIRST_FREE * np.sqrt(count * len(problem.resources))), count - 1)
    free = distance <= np.partition(distance, size)[size] + _ROUNDING

    starts = problem.first_lines[problem.resources].astype(np.int64)
    values, has_freed = np.append(planned, np.zeros(len(starts))), True
    fixed = problem.line_orders, problem.line_needs, problem.arrivals
    lines = (*fixed, problem.room_under(values))
    while progress.seconds_left() > 0 and (has_freed or not progress.tight):
        edges, carried = np.append(starts, len(problem.room)), np.append(values[count:], 0)
        splits = split_segments(lines, values, edges, carried, _PARTS)
        splits[starts] = True
        before, starts = len(starts), np.flatnonzero(splits)
        if len(starts) > most_rows or not (has_freed or len(starts) > before):
            return
        lp = stock_lp(problem, starts)
        if (solution := _solve_restricted(progress, lp, planned, free)) is None:
            return
        values, duals = solution
        lines = (*fixed, problem.room_under(values))
        progress.record_solution(lp, values, duals, shortfall(lines, values) * duals.max(initial=1))
        wrong = _wrongly_fixed(lp, values, duals, planned, free)
        free[wrong[np.argsort(distance[wrong])[: free.sum() // 2 + 1]]] = True
        has_freed = len(wrong) > 0
        del lp  # two at once would set the peak memory of a long run


def _wrongly_fixed(
    lp: LinearProgram, values: Floats, duals: Floats, planned: Flags, free: Flags
) -> Ints:
    """Return the fixed orders that the prices say to change, or else those in overdrawn rows."""
    reduced = lp.reduced_gains(duals)[: len(free)]
    wrong = ~free & (np.where(planned, -reduced, reduced) > _ROUNDING)
    if not wrong.any():  # an order with a tiny need can pay even the shortage price
        overdrawn = lp.rows.matrix @ values > lp.rows.limits + _OVERDRAWN
        wrong = ~free & (overdrawn @ lp.rows.matrix != 0)[: len(free)]
    return np.flatnonzero(wrong)


def _solve_restricted(
    progress: Progress, lp: LinearProgram, planned: Flags, free: Flags
) -> tuple[Floats, Floats] | None:
    """Return the values and row prices with only the `free` orders open to change.

    Where the fixed orders overdraw a row, it may buy the stock at a high price.
    """
    values = np.zeros(len(lp.gains))
    values[: len(free)] = planned & ~free
    columns = np.append(np.flatnonzero(free), np.arange(len(free), len(values)))
    limits = lp.rows.limits - lp.rows.matrix @ values
    short = np.flatnonzero(limits < 0)
    bought = -sparse.eye_array(len(limits), format="csr")[:, short]
    matrix = sparse.hstack([lp.rows.matrix[:, columns], bought], "csr")
    solver = InteriorPoint(
        lp.rows._replace(matrix=matrix, limits=limits),
        gains=np.append(lp.gains[columns], np.full(len(short), -_SHORTAGE_PRICE)),
        upper=np.append(lp.upper[columns], 1 - limits[short]),
    )
    if not solver.applies:
        return None
    found, duals = solver.solve(progress.seconds_left())
    values[columns] = found[: len(columns)]
    return values, duals
