"""The hindsight bound of one sample path, by the method that suits its shape."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from olpr_des.hindsight.linear_program import LinearProgram
from olpr_des.hindsight.problem import Problem
from olpr_des.hindsight.progress import Progress
from olpr_des.hindsight.row_generation import RowGeneration
from olpr_des.hindsight.solvers import (
    solve_banded,
    solve_first_order,
    solve_whole_orders,
    solve_with_highs,
)
from olpr_des.hindsight.stock_lp import fits_in_memory, segment_starts, stock_lp
from olpr_des.pricing.scaling import identical_orders
from olpr_des.pricing.solver import PriceSolver
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Floats

DEFAULT_SECONDS = 60.0

_WIDE = 60  # resources
_FEW_ROWS = 1_000
_ORDERS_PER_TYPE = 20
_FIRST_FREE = 4.0  # orders left free at first, over √(orders × resources)
_FIRST_SHARE_WITH_LIMITS = 0.15


@dataclass(frozen=True)
class Bound:
    """An upper bound on any policy's reward, which is the exact optimum if `tight`.

    `shadow_prices` holds what one more unit of each resource would earn, if it came spread over
    the deliveries as they were. It is NaN for a resource with no supply.
    """

    value: float
    tight: bool
    shadow_prices: Floats
    accepted: Floats
    problem: Problem


def solve_bound(
    path: SamplePath,
    kind: Literal["prefix", "terminal", "integer"] = "prefix",
    seconds: float = DEFAULT_SECONDS,
) -> Bound:
    """Return the bound, or raise SolverError. The terminal LP is never cut short."""
    problem = Problem(path)
    progress = Progress(problem, seconds)
    if kind == "terminal" or not problem.resources:
        _solve_terminal(progress)
        progress.tight = True
    else:
        _solve_prefix(progress)
        if kind == "integer":
            solve_whole_orders(progress)
    supply = np.where(path.supply > 0, path.supply, np.nan)
    shadow_prices = progress.supply_values * problem.money / supply
    return Bound(
        progress.bound * problem.money, progress.tight, shadow_prices, progress.accepted, problem
    )


def _solve_terminal(progress: Progress) -> Floats:
    problem = progress.problem
    count = max(len(problem.rewards), 1)
    solution = PriceSolver(problem.rewards, problem.needs).solve(problem.supply / count)
    if progress.bound == np.inf:
        progress.accepted = solution.accepted
    progress.record_bound(solution.value * count, solution.prices * problem.supply)
    return solution.prices


def _solve_prefix(progress: Progress) -> None:
    problem = progress.problem
    count, width = len(problem.rewards), len(problem.resources)
    if any(each.out_of_order for each in problem.resources):
        _solve_out_of_order(progress)
        return
    rows = sum(len(segment_starts(each)) for each in problem.resources)
    if width > _WIDE or max(rows, problem.needs.nnz / 20) < _FEW_ROWS:
        _solve_whole(progress, stock_lp(problem))
        return
    margins = problem.rewards - problem.needs @ _solve_terminal(progress)
    size = int(_FIRST_FREE * np.sqrt(count * width))
    limited = any(each.perishes or each.capacity < np.inf for each in problem.resources)
    if limited:
        size = max(size, int(count * _FIRST_SHARE_WITH_LIMITS))
    if limited or _has_many_ties(problem, margins):
        found = solve_banded(progress, stock_lp(problem))
        margins = margins if found is None else found
    if not progress.tight and progress.seconds_left() > 0:
        RowGeneration(progress, margins, size + 1, prices_settle=not limited).run()


def _solve_out_of_order(progress: Progress) -> None:
    """Solve a smaller relaxation before the exact LP, so that a time limit leaves a bound."""
    problem = progress.problem
    _solve_terminal(progress)
    _solve_if_large(progress, stock_lp(problem, exact=False))
    progress.tight = False  # its plan may lean on a lot that has expired
    if progress.seconds_left() > 0 and fits_in_memory(problem):
        _solve_whole(progress, stock_lp(problem))


def _solve_if_large(progress: Progress, lp: LinearProgram) -> None:
    if len(lp.limits) >= _FEW_ROWS and solve_banded(progress, lp) is None:
        solve_first_order(progress, lp)


def _solve_whole(progress: Progress, lp: LinearProgram) -> None:
    _solve_if_large(progress, lp)
    if not progress.tight:
        solve_with_highs(progress, lp)
    if not progress.tight:
        _solve_terminal(progress)


def _has_many_ties(problem: Problem, margins: Floats) -> bool:
    """Among equal optima, row generation would wander from one violation to the next."""
    firsts, _ = identical_orders(problem.rewards, problem.needs)
    tied = int((np.abs(margins) < 1e-9).sum()) - len(problem.resources)
    return len(firsts) * _ORDERS_PER_TYPE <= len(margins) or tied > len(margins) / 100
