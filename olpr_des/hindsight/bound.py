"""The hindsight bound of one sample path, by the method that suits its shape."""

from dataclasses import dataclass
from typing import Literal

import numpy as np

from olpr_des.hindsight.first_order import solve_roughly
from olpr_des.hindsight.flow import Flow, build_flow, can_pool, checkpoints
from olpr_des.hindsight.flow_methods import solve_banded, solve_directly, solve_whole_orders
from olpr_des.hindsight.problem import Problem
from olpr_des.hindsight.row_generation import RowGeneration
from olpr_des.hindsight.search import Search
from olpr_des.pricing.scaling import identical_orders
from olpr_des.pricing.solver import PriceSolver
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Floats

DEFAULT_SECONDS = 60.0

_WIDE = 60  # resources
_FEW_CHECKPOINTS = 1_000
_ORDERS_PER_TYPE = 20
_FIRST_FREE = 4.0  # orders in doubt at first, over √(orders × resources)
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
    search = Search(problem, seconds)
    if kind == "terminal" or not problem.timelines:
        _solve_terminal(search)
        search.tight = True
    else:
        _solve_prefix(search)
        if kind == "integer":
            solve_whole_orders(search)
    supply = np.where(path.supply > 0, path.supply, np.nan)
    shadow_prices = search.supply_values * problem.money / supply
    return Bound(
        search.bound * problem.money, search.tight, shadow_prices, search.accepted, problem
    )


def _solve_terminal(search: Search) -> Floats:
    problem = search.problem
    count = max(len(problem.rewards), 1)
    solution = PriceSolver(problem.rewards, problem.needs).solve(problem.supply / count)
    if search.bound == np.inf:
        search.accepted = solution.accepted
    search.offer(solution.value * count, solution.prices * problem.supply)
    return solution.prices


def _solve_prefix(search: Search) -> None:
    problem = search.problem
    count, width = len(problem.rewards), len(problem.timelines)
    if any(each.nested for each in problem.timelines):
        _solve_nested(search)
        return
    rows = sum(len(checkpoints(each)) for each in problem.timelines)
    if width > _WIDE or max(rows, problem.needs.nnz / 20) < _FEW_CHECKPOINTS:
        _solve_whole(search, build_flow(problem))
        return
    margins = problem.rewards - problem.needs @ _solve_terminal(search)
    size = int(_FIRST_FREE * np.sqrt(count * width))
    limited = any(each.perishes or each.capacity < np.inf for each in problem.timelines)
    if limited:
        size = max(size, int(count * _FIRST_SHARE_WITH_LIMITS))
    if limited or _has_many_ties(problem, margins):
        found = solve_banded(search, build_flow(problem))
        margins = margins if found is None else found
    if not search.tight and search.seconds_left() > 0:
        RowGeneration(search, margins, size + 1, settling=not limited).run()


def _solve_nested(search: Search) -> None:
    """Start with the smaller LP that overlooks nesting, so that a time limit leaves a bound."""
    problem = search.problem
    _solve_terminal(search)
    _approach(search, build_flow(problem, pooled=False))
    search.tight = False  # its plan may lean on a lot that has expired
    if search.seconds_left() > 0 and can_pool(problem):
        _solve_whole(search, build_flow(problem))


def _approach(search: Search, flow: Flow) -> None:
    if len(flow.limits) >= _FEW_CHECKPOINTS and solve_banded(search, flow) is None:
        solve_roughly(search, flow)


def _solve_whole(search: Search, flow: Flow) -> None:
    _approach(search, flow)
    if not search.tight:
        solve_directly(search, flow)
    if not search.tight:
        _solve_terminal(search)


def _has_many_ties(problem: Problem, margins: Floats) -> bool:
    """Among equal optima, row generation would wander from one violation to the next."""
    firsts, _ = identical_orders(problem.rewards, problem.needs)
    tied = int((np.abs(margins) < 1e-9).sum()) - len(problem.timelines)
    return len(firsts) * _ORDERS_PER_TYPE <= len(margins) or tied > len(margins) / 100
