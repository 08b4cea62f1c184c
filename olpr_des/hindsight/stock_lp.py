"""The prefix LP for orders without terms, and lots that expire in their order of arrival.

Each resource's lines are split into *segments*. There is a row for each segment, and a variable
for the stock carried into it. docs/bounds.md gives the equations.
"""

import numpy as np
from scipy import sparse

from olpr_des.hindsight.linear_program import LinearProgram, Rows
from olpr_des.hindsight.problem import Problem
from olpr_des.utils.arrays import Flags, Ints, expand_ranges, running_total


def stock_lp(problem: Problem, starts: Ints) -> LinearProgram:
    """Build the LP whose segments begin at the lines `starts`, each resource's first among them.

    It is exact if they include every line that `needs_row`, and otherwise a relaxation.
    """
    count, resources = len(problem.rewards), problem.resources_of(starts)
    rows = _stock_balance(problem, starts)
    if len(problem.restock_expiry.lines):
        rows = Rows.stack([rows, _restock_expiry(problem, starts)])
    return LinearProgram(
        rows,
        gains=np.append(problem.rewards, np.zeros(len(starts))),
        upper=np.append(np.ones(count), problem.room[starts]),
        priced=np.append(np.zeros(count), problem.priced_room[starts]),
        resources=np.append(np.zeros(count, int), resources),
        whole=np.arange(count + len(starts)) < count,
        money=problem.money,
        constant=problem.constant,
    )


def needs_row(problem: Problem) -> Flags:
    """Mark the lines before which the stock can rise or expire. No others need a row."""
    restock = problem.line_needs < 0
    begins: Flags = (problem.arrivals > 0) | restock
    begins[1:] |= restock[:-1] | (problem.room[1:] != problem.room[:-1] + problem.arrivals[:-1])
    begins[problem.first_lines[problem.resources]] = True
    return begins


def _stock_balance(problem: Problem, starts: Ints) -> Rows:
    """For each segment: used + carried out − carried in ≤ arrivals.

    A resource's first segment has no room to carry anything in, so nothing passes between
    resources.
    """
    edges = np.append(starts, len(problem.line_needs)).astype(problem.line_orders.dtype)
    used = sparse.csr_array(
        (problem.line_needs, problem.line_orders, edges), (len(starts), len(problem.rewards))
    )
    carried = sparse.eye_array(len(starts), k=1) - sparse.eye_array(len(starts))
    return Rows(
        sparse.hstack([used, carried.tocsr()], "csr"),
        limits=np.add.reduceat(problem.arrivals, starts),
        priced=np.add.reduceat(problem.priced_arrivals, starts, dtype=float),
        resources=problem.resources_of(starts),
        positions=problem.line_orders[edges[1:] - 1],
    )


def _restock_expiry(problem: Problem, starts: Ints) -> Rows:
    """For each segment: carried in ≤ unexpired deliveries + unexpired accepted restocks."""
    expiry = problem.restock_expiry
    lines, segments, at = np.intersect1d(starts, expiry.lines, True, return_indices=True)
    restocks = expiry.restocks[expand_ranges(expiry.starts[at], expiry.stops[at])]
    edges = running_total(expiry.stops[at] - expiry.starts[at])
    restocked = sparse.csr_array(
        (problem.line_needs[restocks], problem.line_orders[restocks], edges),
        (len(lines), len(problem.rewards)),
    )
    carried = sparse.eye_array(len(starts), format="csr")[segments]
    return Rows(
        sparse.hstack([restocked, carried], "csr"),
        limits=expiry.delivered[at],
        priced=expiry.priced[at],
        resources=problem.resources_of(lines),
        positions=problem.line_orders[lines],
    )
