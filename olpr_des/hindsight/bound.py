"""The hindsight bounds of one sample path, each by the method that suits its shape."""

import math
from dataclasses import dataclass, replace

import numpy as np

from olpr_des.hindsight.aggregation import solve_aggregated
from olpr_des.hindsight.general_lp import GeneralLP
from olpr_des.hindsight.lower_bound import ExecutedPlan, execute_acceptances, execute_shipments
from olpr_des.hindsight.problem import Problem
from olpr_des.hindsight.progress import Progress
from olpr_des.hindsight.solvers import is_large, solve_lp, solve_whole_orders
from olpr_des.hindsight.stock_lp import needs_row, stock_lp
from olpr_des.interface.results import BoundKind
from olpr_des.interface.setting import Setting
from olpr_des.pricing.solver import PriceSolver
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Flags, Floats

DEFAULT_SECONDS = 60.0

_WIDE = 60  # resources
_AGGREGATED_SHARE = 0.1  # of the whole LP's size, past which the whole is the quicker
_LARGEST_WHOLE = 2_000_000
_QUICK_LOTS, _QUICK_LINES = 2_000, 20_000
_ROUNDING = 1e-12
_NO_WORTH = 1e-10


@dataclass(frozen=True)
class Bound:
    """An upper bound on any policy's reward or profit, which is the exact optimum if `tight`.

    `shadow_prices` holds what one more unit of each resource would earn, if it came spread over
    the deliveries, or in the opening stock where there are none. It is NaN where there is neither.
    `values` holds the plan, as the columns of the LP of `model`.
    """

    value: float
    tight: bool
    shadow_prices: Floats
    values: Floats
    model: Problem | GeneralLP


@dataclass(frozen=True)
class Hindsight:
    """The bounds on reward and on profit, and the reward of a plan that the engine executed.

    `served` marks the orders that got anything under that plan. With suppliers, where more
    reward can simply be bought, the plan and the shadow prices are those of the most profit.
    """

    value: float
    tight: bool
    profit: float
    profit_tight: bool
    lower: float
    shadow_prices: dict[str, float]
    served: Flags


def solve_hindsight(
    path: SamplePath, setting: Setting, kind: BoundKind, seconds: float
) -> Hindsight:
    """Return all that hindsight has to say of a path. Each LP may take `seconds`."""
    reward = solve_bound(path, kind, seconds)
    profit = solve_profit_bound(path, kind, seconds) if _needs_profit_lp(path, kind) else None
    planned = profit if profit and path.suppliers else reward
    executed = _execute(path, setting, planned)
    is_rounding = math.isclose(executed.reward, reward.value, rel_tol=1e-10)
    value = executed.reward if is_rounding else reward.value
    costs = path.deliveries.costs
    before_other_costs = value - (0.0 if costs is None else float(costs.sum()))
    prices = zip(setting.catalogue.names, planned.shadow_prices.tolist(), strict=True)
    return Hindsight(
        value=value,
        tight=bool(reward.tight),
        profit=min(profit.value, before_other_costs) if profit else before_other_costs,
        profit_tight=profit.tight
        if profit
        else reward.tight and not _has_storage_costs(path, kind),
        lower=executed.reward,
        shadow_prices={name: price for name, price in prices if math.isfinite(price)},
        served=executed.served,
    )


def solve_bound(
    path: SamplePath, kind: BoundKind = "prefix", seconds: float = DEFAULT_SECONDS
) -> Bound:
    """Return the bound on reward, or raise SolverError. The terminal LP is never cut short."""
    progress = Progress(len(path.resources), seconds)
    if path.suppliers or _has_freedoms(path):
        return _solve_general(progress, path, kind, counts_costs=False)
    problem = Problem(path)
    if kind == "terminal" or not len(problem.resources):
        _solve_terminal(progress, problem)
        progress.tight = True
    elif problem.out_of_order or not _solve_in_order(progress, problem, kind):
        return _solve_general(progress, path, kind, counts_costs=False)
    elif not progress.tight:
        _solve_terminal(progress, problem)
    return _bound(progress, problem)


def solve_profit_bound(
    path: SamplePath, kind: BoundKind = "prefix", seconds: float = DEFAULT_SECONDS
) -> Bound:
    """Return the bound on profit, with every cost counted but the suppliers' fixed ones."""
    found = _solve_general(Progress(len(path.resources), seconds), path, kind, counts_costs=True)
    # Profit is a difference of large sums, whose rounding must not put a policy above its bound.
    return replace(
        found,
        value=found.value + _ROUNDING * (abs(found.value) + np.abs(path.orders.rewards).sum()),
    )


def _solve_terminal(progress: Progress, problem: Problem) -> Floats:
    count, supply = max(len(problem.rewards), 1), problem.supply
    solution = PriceSolver(problem.rewards, problem.needs).solve(supply.totals / count)
    if not len(progress.values):
        progress.values = solution.accepted
    bound = problem.constant + solution.value * count * problem.money
    progress.record_bound(bound, solution.prices * supply.priced * problem.money)
    return solution.prices


def _solve_in_order(progress: Progress, problem: Problem, kind: BoundKind) -> bool:
    """Solve the stock LP. Return False if restocks that expire leave the rest to the general LP."""
    problem.rule_out_unservable()
    rows, expiry = needs_row(problem).sum(), problem.restock_expiry
    if is_large(rows, len(problem.rewards)) and len(problem.resources) <= _WIDE:
        size = rows + len(problem.rewards) + (expiry.stops - expiry.starts).sum()
        most_rows = size * _AGGREGATED_SHARE if size < _LARGEST_WHOLE else math.inf
        solve_aggregated(progress, problem, _solve_terminal(progress, problem), most_rows)
    if progress.seconds_left() <= 0 or (progress.tight and kind == "prefix"):
        progress.tight &= kind == "prefix"
        return True
    if len(expiry.lines):
        return False
    lp = stock_lp(problem, np.flatnonzero(needs_row(problem)))
    if not progress.tight:
        solve_lp(progress, lp)
    if kind == "integer":
        solve_whole_orders(progress, lp)
    return True


def _solve_general(
    progress: Progress, path: SamplePath, kind: BoundKind, counts_costs: bool
) -> Bound:
    if kind == "terminal":
        progress.lift_time_limit()
    model = GeneralLP(path, kind, counts_costs)
    progress.values = np.zeros(len(model.lp.gains))
    solve_lp(progress, model.lp)
    if kind == "integer":
        solve_whole_orders(progress, model.lp)
    progress.tight &= model.is_exact
    found = _bound(progress, model)
    if progress.tight or kind == "terminal":
        return found
    terminal = (solve_profit_bound if counts_costs else solve_bound)(path, "terminal")
    if terminal.value < found.value:
        return replace(found, value=terminal.value, shadow_prices=terminal.shadow_prices)
    return found


def _bound(progress: Progress, model: Problem | GeneralLP) -> Bound:
    # The general LP charges for all supply as waste, and its prices include earning that back.
    charged = model.waste_costs if isinstance(model, GeneralLP) else 0
    priced = model.supply.priced
    worth = progress.worth - charged * priced
    worth[np.abs(worth) < _NO_WORTH * abs(progress.bound)] = 0  # an interior point is never at 0
    prices = worth / np.where(priced > 0, priced * model.units, np.nan)
    return Bound(progress.bound, progress.tight, prices, progress.values, model)


def _execute(path: SamplePath, setting: Setting, bound: Bound) -> ExecutedPlan:
    model = bound.model
    if isinstance(model, GeneralLP) and (path.suppliers or _has_freedoms(path)):
        return execute_shipments(setting, model, bound.values, bound.value)
    problem = model if isinstance(model, Problem) else Problem(path)
    accepted = bound.values[: len(path.orders)]
    return execute_acceptances(path, setting, problem, accepted, bound.value)


def _has_freedoms(path: SamplePath) -> bool:
    """Tell whether any terms give a choice in how orders are served."""
    return any(
        terms.partial or terms.patience or any(terms.min_life) or terms.substitutes
        for terms in set(path.orders.terms)
        if terms
    )


def _has_storage_costs(path: SamplePath, kind: BoundKind) -> bool:
    return kind != "terminal" and any(
        each.holding_cost or each.waste_cost for each in path.resources
    )


def _needs_profit_lp(path: SamplePath, kind: BoundKind) -> bool:
    """Tell whether the profit LP can differ from the reward LP, and is worth its time."""
    every = [terms for terms in set(path.orders.terms) if terms]
    for terms in every:
        substitution = (cost for costs in terms.substitutes.values() for cost in costs.values())
        if any(terms.shortage_cost) or any(terms.backorder_cost) or any(substitution):
            return True
    needs = path.orders.needs.data
    is_quick = (
        len(path.deliveries.times) + (needs < 0).sum() <= _QUICK_LOTS and len(needs) <= _QUICK_LINES
    )
    return bool(path.suppliers) or (
        _has_storage_costs(path, kind) and (is_quick or _has_freedoms(path))
    )
