"""The ways to solve a stock LP. Each records the bounds that it proves as it goes."""

import numpy as np

from olpr_des.hindsight.interior_point import BandedSolver
from olpr_des.hindsight.linear_program import LinearProgram
from olpr_des.hindsight.progress import Progress
from olpr_des.hindsight.stock_lp import fits_in_memory, stock_lp
from olpr_des.pricing.program import Program
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import SolverError

_INTEGER_GAP = 1e-7
_STEPS_PER_RESTART = 250
_RESTARTS = 16
_SHARE_OF_TIME = 0.5


def solve_banded(progress: Progress, lp: LinearProgram) -> Floats | None:
    """Try the banded method. Return each order's margin at its last prices, if it had any."""
    solver, last = BandedSolver(lp), None
    for last in solver.iterates() if solver.applies else ():
        progress.record_bound(*lp.bound(last[1], len(progress.problem.units)))
        if progress.seconds_left() <= 0:
            break
    if last is None:
        return None
    values, duals = last
    progress.accepted = lp.accepted(values)
    if progress.is_nearly_feasible(lp.violation(values), float(duals.max())):
        progress.check_gap()
    return lp.reduced_gains(duals)[: lp.orders]


def solve_with_highs(progress: Progress, lp: LinearProgram) -> None:
    """Solve the whole LP, and again with any rows that it turns out to lack."""
    while progress.seconds_left() > 0 and _solve(progress, lp):
        cuts = progress.violations()
        if not cuts.size:
            progress.check_gap()
            return
        lp = lp.with_cuts(progress.problem, cuts)


def solve_whole_orders(progress: Progress) -> None:
    """Tighten a prefix bound by branch and bound."""
    problem, progress.tight = progress.problem, False
    if not fits_in_memory(problem):
        return
    lp = stock_lp(problem)
    while progress.seconds_left() > 0:
        program = Program(lp.gains, lp.upper, lp.matrix, lp.limits)
        program.require_whole(len(problem.rewards))
        status, values, _ = program.solve(progress.seconds_left())
        if status == "infeasible":
            raise SolverError("HiGHS found no plan, though rejecting every order is one")
        if values is None:
            return
        progress.accepted = np.rint(lp.accepted(values))
        reward = float(problem.rewards @ progress.accepted)
        proven = program.integer_bound()
        if status == "optimal" or proven > reward:  # before its first LP, HiGHS has proved nothing
            progress.bound = min(progress.bound, proven)
        cuts = progress.violations()
        if not cuts.size:
            progress.tight = progress.bound - reward <= _INTEGER_GAP * max(abs(reward), 1)
            return
        lp = lp.with_cuts(problem, cuts)


def _solve(progress: Progress, lp: LinearProgram) -> bool:
    """Record whatever the solver proves, and return whether it finished."""
    program = Program(lp.gains, lp.upper, lp.matrix, lp.limits)
    status, values, duals = program.solve(progress.seconds_left())
    if duals is not None:
        progress.record_bound(*lp.bound(duals, len(progress.problem.units)))
    if status != "optimal" or values is None:
        return False
    progress.accepted = lp.accepted(values)
    return True


def solve_first_order(progress: Progress, lp: LinearProgram) -> None:
    """Solve roughly and quickly, because HiGHS leaves no prices when its time runs out.

    This is the primal-dual hybrid gradient method with diagonal steps (Pock and Chambolle, 2011),
    restarted from its averages.
    """
    matrix, transposed = lp.matrix, lp.matrix.T.tocsr()
    primal_steps = 1 / np.maximum(abs(matrix).sum(axis=0), 1e-9)
    dual_steps = 1 / np.maximum(abs(matrix).sum(axis=1), 1e-9)
    values, duals = np.zeros(len(lp.gains)), np.zeros(len(lp.limits))
    reserved = progress.seconds_left() * _SHARE_OF_TIME
    weight = 1.0  # balances the primal against the dual step
    for _ in range(_RESTARTS):
        if progress.seconds_left() < max(reserved, 0) < np.inf:
            return
        first_values, first_duals = values, duals
        value_sum, dual_sum = np.zeros_like(values), np.zeros_like(duals)
        forward, backward = primal_steps / weight, dual_steps * weight
        for _ in range(_STEPS_PER_RESTART):
            moved = np.clip(values + forward * (lp.gains - transposed @ duals), 0, lp.upper)
            duals = np.maximum(duals + backward * (matrix @ (2 * moved - values) - lp.limits), 0)
            values = moved
            value_sum += values
            dual_sum += duals
        values, duals = value_sum / _STEPS_PER_RESTART, dual_sum / _STEPS_PER_RESTART
        progress.record_bound(*lp.bound(duals, len(progress.problem.units)))
        progress.accepted = lp.accepted(values)
        primal_move = np.linalg.norm((values - first_values) / np.sqrt(primal_steps))
        dual_move = np.linalg.norm((duals - first_duals) / np.sqrt(dual_steps))
        if primal_move and dual_move:
            weight = float(np.sqrt(weight * dual_move / primal_move))
