"""The methods that solve a flow LP: as a band, as a whole, and with whole orders."""

import numpy as np

from olpr_des.hindsight.banded import BandedSolver
from olpr_des.hindsight.flow import Flow, build_flow, can_pool
from olpr_des.hindsight.search import Search
from olpr_des.pricing.program import Program
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import SolverError

_INTEGER_GAP = 1e-7


def solve_banded(search: Search, flow: Flow) -> Floats | None:
    """Try the banded method. Return each order's margin at its last prices, if it had any."""
    solver, last = BandedSolver(flow), None
    for last in solver.iterates() if solver.applies else ():
        search.offer(*flow.bound(last[1], len(search.problem.units)))
        if search.seconds_left() <= 0:
            break
    if last is None:
        return None
    values, duals = last
    search.accepted = flow.accepted(values)
    if search.is_nearly_feasible(flow.overdraft(values), float(duals.max())):
        search.conclude()
    return flow.reduced_gains(duals)[: flow.orders]


def solve_directly(search: Search, flow: Flow) -> None:
    """Solve the whole flow LP, and again with any rows that it turns out to lack."""
    while search.seconds_left() > 0 and _solve(search, flow):
        cuts = search.violations()
        if not cuts.size:
            search.conclude()
            return
        flow = flow.with_cuts(search.problem, cuts)


def solve_whole_orders(search: Search) -> None:
    """Tighten a prefix bound by branch and bound."""
    problem, search.tight = search.problem, False
    if not can_pool(problem):
        return
    flow = build_flow(problem)
    while search.seconds_left() > 0:
        program = Program(flow.gains, flow.upper, flow.matrix, flow.limits)
        program.require_whole(len(problem.rewards))
        status, values, _ = program.solve(search.seconds_left())
        if status == "infeasible":
            raise SolverError("HiGHS found no plan, though rejecting every order is one")
        if values is None:
            return
        search.accepted = np.rint(flow.accepted(values))
        reward = float(problem.rewards @ search.accepted)
        proven = program.integer_bound()
        if status == "optimal" or proven > reward:  # before its first LP, HiGHS has proved nothing
            search.bound = min(search.bound, proven)
        cuts = search.violations()
        if not cuts.size:
            search.tight = search.bound - reward <= _INTEGER_GAP * max(abs(reward), 1)
            return
        flow = flow.with_cuts(problem, cuts)


def _solve(search: Search, flow: Flow) -> bool:
    """Offer whatever the solver proves, and return whether it finished."""
    program = Program(flow.gains, flow.upper, flow.matrix, flow.limits)
    status, values, duals = program.solve(search.seconds_left())
    if duals is not None:
        search.offer(*flow.bound(duals, len(search.problem.units)))
    if status != "optimal" or values is None:
        return False
    search.accepted = flow.accepted(values)
    return True
