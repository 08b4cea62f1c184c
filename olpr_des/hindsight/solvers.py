"""The ways to solve a whole LP. Each records the bounds that it proves as it goes."""

import numpy as np

from olpr_des.hindsight.interior_point import InteriorPoint
from olpr_des.hindsight.linear_program import LinearProgram
from olpr_des.hindsight.movements import select
from olpr_des.hindsight.progress import Progress
from olpr_des.pricing.program import Program
from olpr_des.utils.errors import SolverError

_FEW_ROWS, _FEW_COLUMNS = 1_000, 20_000
_INTEGER_GAP = 1e-7
_LAZY_ROUNDS = 2
_ROUNDING = 1e-9
_STEPS_PER_RESTART = 250
_RESTARTS = 16
_SHARE_OF_TIME = 0.5


def is_large(rows: int, columns: int) -> bool:
    """Tell whether an LP is worth more than a plain call of HiGHS."""
    return rows >= _FEW_ROWS or columns >= _FEW_COLUMNS


def solve_lp(progress: Progress, lp: LinearProgram) -> None:
    """Solve an LP. A large one is first tried without its lazy rows, until the plan breaks some."""
    left_out = list(lp.lazy) if is_large(*lp.rows.matrix.shape) else []
    for _ in range(_LAZY_ROUNDS):
        if not left_out:
            break
        kept = np.delete(np.arange(len(lp.rows.limits)), np.concatenate(left_out))
        _solve_all_rows(progress, lp._replace(rows=select(lp.rows, kept)))
        broken = lp.rows.matrix @ progress.values > lp.rows.limits + _ROUNDING
        unbroken = [rows for rows in left_out if not broken[rows].any()]
        progress.tight &= len(unbroken) == len(left_out)
        if progress.is_over():
            return
        left_out = unbroken
    _solve_all_rows(progress, lp)


def _solve_all_rows(progress: Progress, lp: LinearProgram) -> None:
    """Use the methods that suit the LP's size and shape, until one proves a tight bound."""
    rows, columns = lp.rows.matrix.shape
    if not (rows and columns):
        progress.record_solution(lp, lp.upper * (lp.gains > 0), np.zeros(rows), 0)
    elif is_large(rows, columns):
        solver = InteriorPoint(lp.rows, lp.gains, lp.upper)
        if solver.applies:
            values, duals = solver.solve(progress.seconds_left())
            progress.record_solution(lp, values, duals, lp.violation_cost(values, duals))
        else:
            solve_first_order(progress, lp)
    if not progress.is_over():
        _solve_with_highs(progress, lp)


def solve_whole_orders(progress: Progress, lp: LinearProgram) -> None:
    """Tighten a bound by branch and bound."""
    if not (lp.whole & (lp.upper > 0)).any():
        return
    progress.tight = False
    if progress.is_over():
        return
    order = np.argsort(~lp.whole, kind="stable")
    program = Program(lp.gains[order], lp.upper[order], lp.rows.matrix[:, order], lp.rows.limits)
    program.require_whole(int(lp.whole.sum()))
    status, values, _ = program.solve(progress.seconds_left())
    if status == "infeasible":
        raise SolverError("HiGHS found no plan, though rejecting every order is one")
    if values is None:
        return
    progress.values = values[np.argsort(order)]
    earned, proven = float(lp.gains @ progress.values), program.integer_bound()
    if status == "optimal" or proven > earned:  # before its first LP, HiGHS has proved nothing
        progress.bound = min(progress.bound, lp.constant + lp.money * proven)
    gap = (progress.bound - lp.constant) / lp.money - earned
    progress.tight = gap <= _INTEGER_GAP * max(abs(earned), 1)


def solve_first_order(progress: Progress, lp: LinearProgram) -> None:
    """Solve roughly and quickly, because HiGHS leaves no prices when its time runs out.

    This is the primal-dual hybrid gradient method with diagonal steps (Pock and Chambolle, 2011),
    restarted from its averages.
    """
    matrix, limits, transposed = lp.rows.matrix, lp.rows.limits, lp.rows.matrix.T.tocsr()
    primal_steps = 1 / np.maximum(abs(matrix).sum(axis=0), 1e-9)
    dual_steps = 1 / np.maximum(abs(matrix).sum(axis=1), 1e-9)
    values, duals = np.zeros(len(lp.gains)), np.zeros(len(limits))
    reserved = progress.seconds_left() * _SHARE_OF_TIME
    weight = 1.0  # balances the primal against the dual step
    for _ in range(_RESTARTS):
        if progress.tight or progress.seconds_left() < max(reserved, 0) < np.inf:
            return
        first_values, first_duals = values, duals
        value_sum, dual_sum = np.zeros_like(values), np.zeros_like(duals)
        forward, backward = primal_steps / weight, dual_steps * weight
        for _ in range(_STEPS_PER_RESTART):
            moved = np.clip(values + forward * (lp.gains - transposed @ duals), 0, lp.upper)
            duals = np.maximum(duals + backward * (matrix @ (2 * moved - values) - limits), 0)
            values = moved
            value_sum += values
            dual_sum += duals
        values, duals = value_sum / _STEPS_PER_RESTART, dual_sum / _STEPS_PER_RESTART
        progress.record_solution(lp, values, duals, lp.violation_cost(values, duals))
        primal_move = np.linalg.norm((values - first_values) / np.sqrt(primal_steps))
        dual_move = np.linalg.norm((duals - first_duals) / np.sqrt(dual_steps))
        if primal_move and dual_move:
            weight = float(np.sqrt(weight * dual_move / primal_move))


def _solve_with_highs(progress: Progress, lp: LinearProgram) -> None:
    program = Program(lp.gains, lp.upper, lp.rows.matrix, lp.rows.limits)
    status, values, duals = program.solve(progress.seconds_left())
    if status == "infeasible":
        raise SolverError("HiGHS found no plan, though rejecting every order is one")
    if status == "optimal" and values is not None and duals is not None:
        progress.record_solution(lp, np.clip(values, 0, lp.upper), duals, 0)
    elif duals is not None:
        progress.record_bound(*lp.bound(duals, len(progress.worth)))
