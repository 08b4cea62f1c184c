"""The price problem of the paper: min over p ≥ 0 of f(p; B, S) = p·B + mean [r − a·p]⁺."""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from scipy import sparse

from olpr_des.pricing.program import Program
from olpr_des.pricing.scaling import identical_orders, scale
from olpr_des.utils.arrays import Flags, Floats, Ints, Sparse
from olpr_des.utils.errors import InputError, SolverError

_DENSE_WIDTH = 32  # resources; the compiled solver uses dense matrices
_UNSCREENED_ORDERS = 1_000
_UNSCREENED_CELLS = 30_000  # orders × resources, for the compiled solver
_ORDERS_PER_RESOURCE = 100  # with fewer, too many orders are at the margin for screening to pay
_THINNING = 6
_NEWTON_STEPS = 6
_TOLERANCE = 1e-9

# The prices and each order's accepted weight, or None if the limits cannot be met.
_Optimum: TypeAlias = tuple[Floats, Floats] | None


class PriceSolution(NamedTuple):
    """Minimising prices, the minimum, and the share of each order that the primal LP accepts.

    If no choice of orders can meet the budget, `feasible` is False, and the rest is for the
    budget with its negative entries raised to zero. `tied_share` is how much it accepts of the
    orders that pay exactly what their needs cost, weighted by reward.
    """

    prices: Floats
    value: float
    accepted: Floats
    feasible: bool
    tied_share: float


class _Orders(NamedTuple):
    rewards: Floats
    needs: Sparse
    weights: Floats

    def select(self, chosen: Ints | slice) -> "_Orders":
        return _Orders(self.rewards[chosen], self.needs[chosen], self.weights[chosen])


class PriceSolver:
    """Solves the price problem for one sample of orders, at as many budgets as needed.

    `needs` is orders × resources, dense or sparse. `weights` are the orders' relative
    frequencies. Each solve starts from the one before. Without `copy`, `needs` must not change.
    """

    def __init__(self, rewards: Any, needs: Any, weights: Any = None, *, copy: bool = True) -> None:
        is_ready = not copy and isinstance(needs, sparse.csr_array) and needs.dtype == float
        gains = np.array(rewards, float)
        matrix = needs if is_ready else sparse.csr_array(needs, dtype=float, copy=copy)
        counts = np.ones(len(gains)) if weights is None else np.array(weights, float)
        if matrix.ndim != 2 or not gains.shape == counts.shape == matrix.shape[:1]:
            raise InputError("rewards, needs and weights must have one entry or row for each order")
        if not all(np.isfinite(each).all() for each in (gains, matrix.data, counts)):
            raise InputError("rewards, needs and weights must be finite")
        if (counts < 0).any():
            raise InputError("weights must be 0 or more")
        self._total = max(len(gains), 1)
        self._orders = _Orders(gains, matrix, counts * (self._total / (counts.sum() or 1)))
        self._last: Floats | None = None

    def solve(self, budget: Sequence[float] | Floats, start: Floats | None = None) -> PriceSolution:
        """Solve for a budget per order. `start` is a guess at the prices, which saves time."""
        orders, limits = self._orders, np.asarray(budget, float) * self._total
        count, width = orders.needs.shape
        if limits.shape != (width,) or np.isnan(limits).any():
            raise InputError(f"the budget must hold {width} numbers, one a resource")
        guess = self._last if start is None else np.maximum(np.asarray(start, float), 0)
        solution = None
        if count and 0 < width <= _DENSE_WIDTH and np.isfinite(limits).all():
            from olpr_des.pricing.simplex import TiedError

            with suppress(TiedError):
                if found := _screened(_by_simplex, orders, limits, guess):
                    solution = _solution(orders, limits, *found, self._total, feasible=True)
        solution = solution or self._types.solve(limits, guess)
        self._last = solution.prices.copy()
        return solution

    @cached_property
    def _types(self) -> "_Types":
        return _Types(self._orders)


class _Types:
    """Solves by HiGHS, which copes with ties. Identical orders are merged into one type."""

    def __init__(self, orders: _Orders) -> None:
        rewards, needs, weights = orders
        needs = needs.copy()
        needs.eliminate_zeros()
        firsts, self._type_of = identical_orders(rewards, needs)
        gains, needs, self._money, self._units = scale(rewards[firsts], needs[firsts])
        needs.data = _rounded(needs.data)
        counts = np.bincount(self._type_of, weights).astype(float)
        self._orders = _Orders(_rounded(gains), needs, counts)

    def solve(self, limits: Floats, guess: Floats | None) -> PriceSolution:
        money, units = self._money, self._units
        limits = _rounded(np.clip(limits / units, -1e18, 1e18))
        guess = None if guess is None else guess * units / money
        found = _screened(_by_highs, self._orders, limits, guess)
        feasible = found is not None
        if found is None:
            limits = np.maximum(limits, 0)
            found = _screened(_by_highs, self._orders, limits, guess)
        if found is None:
            raise SolverError("HiGHS found no solution, though rejecting every order is one")
        prices, taken = found
        prices[prices < 1e-13] = 0
        total = max(len(self._type_of), 1)
        scaled = _solution(self._orders, limits, prices, taken, total, feasible)
        return scaled._replace(
            prices=prices * money / units,
            value=scaled.value * money,
            accepted=scaled.accepted[self._type_of],
        )


def _solution(
    orders: _Orders, limits: Floats, prices: Floats, taken: Floats, total: int, feasible: bool
) -> PriceSolution:
    rewards, needs, weights = orders
    margins, sizes = rewards - needs @ prices, np.abs(rewards)
    value = float(prices @ limits + np.maximum(margins, 0) @ weights) / total
    tied = sizes * (np.abs(margins) <= _TOLERANCE * sizes)
    shares = np.divide(taken, weights, out=np.zeros(len(taken)), where=weights > 0)
    tied_share = min(max(float(tied @ taken / (tied @ weights or 1)), 0.0), 1.0)
    return PriceSolution(prices, value, np.clip(shares, 0, 1), feasible, tied_share)


def _screened(
    solve: Callable[[_Orders, Floats, Floats], _Optimum],
    orders: _Orders,
    limits: Floats,
    guess: Floats | None,
) -> _Optimum:
    """Solve for the orders near the margin, with the rest fixed, until none is fixed wrongly."""
    rewards, needs, weights = orders
    count, width = needs.shape
    is_small = solve is _by_simplex and count * width <= _UNSCREENED_CELLS
    if is_small or count <= max(_UNSCREENED_ORDERS, _ORDERS_PER_RESOURCE * width):
        return solve(orders, limits, np.zeros(width) if guess is None else guess)
    if guess is None:
        rough = _screened(solve, orders.select(np.s_[::_THINNING]), limits / _THINNING, None)
        guess = rough[0] if rough else np.zeros(width)
    size = int(2.5 * math.sqrt(count * width))
    guess, margins = _newton_steps(orders, limits, guess, size)
    free: Flags = np.zeros(count, bool)
    while 2 * size < count:
        free |= _nearest(margins, size)[0]
        taken, chosen = weights * ((margins > 0) & ~free), np.flatnonzero(free)
        if found := solve(orders.select(chosen), limits - taken @ needs, guess):
            prices, taken[chosen] = found
            moved = rewards - needs @ prices
            wrong = ~free & (np.where(margins > 0, -moved, moved) > _TOLERANCE * np.abs(rewards))
            if not wrong.any():
                return prices, taken
            if wrong.sum() <= size:
                free |= wrong
                continue
        size *= 3
    return solve(orders, limits, guess)


def _newton_steps(
    orders: _Orders, limits: Floats, prices: Floats, size: int
) -> tuple[Floats, Floats]:
    """Improve a guess until it moves fewer than about `size` orders. Return it, and its margins.

    The curvature is estimated from the orders near the margin.
    """
    rewards, needs, weights = orders
    margins = rewards - needs @ prices
    for _ in range(_NEWTON_STEPS if len(prices) <= _DENSE_WIDTH else 0):
        near, reach = _nearest(margins, size)
        if not reach:
            break
        excess = (weights * (margins > 0)) @ needs - limits
        moving, chosen = (prices > 0) | (excess > 0), np.flatnonzero(near)
        rows = needs[chosen].toarray()[:, moving]
        curvature = (rows.T * (weights[chosen] / (2 * reach))) @ rows
        step = np.zeros(len(prices))
        step[moving] = np.linalg.lstsq(curvature, excess[moving], rcond=1e-9)[0]
        trial = np.maximum(prices + step, 0)
        moved = rewards - needs @ trial
        saved = (np.maximum(margins, 0) - np.maximum(moved, 0)) @ weights
        if not saved > (trial - prices) @ limits:
            break
        shift = np.abs(moved - margins)[chosen].mean()
        prices, margins = trial, moved
        if shift < reach:
            break
    return prices, margins


def _nearest(margins: Floats, count: int) -> tuple[Flags, float]:
    """Mark about `count` orders that are nearest to the margin, and return how far they reach."""
    distances, step = np.abs(margins), max(count // 200, 1)
    reach = float(np.partition(distances[::step], count // step)[count // step])
    return distances <= reach, reach


def _by_simplex(orders: _Orders, limits: Floats, guess: Floats) -> _Optimum:
    from olpr_des.pricing.simplex import unique_optimum

    arrays = orders.rewards, orders.needs.toarray().T, orders.weights
    rewards, columns, weights = map(np.ascontiguousarray, arrays)
    return unique_optimum(rewards, columns, weights, limits, guess)


def _by_highs(orders: _Orders, limits: Floats, guess: Floats) -> _Optimum:
    rewards, needs, weights = orders
    if not (len(rewards) and len(limits)):
        return (np.zeros(len(limits)), weights * (rewards > 0)) if all(limits >= 0) else None
    status, values, duals = Program(rewards, weights, needs.T, limits).solve()
    if status != "optimal" or values is None or duals is None:
        return None
    return duals, values


def margin_scale(gains: Floats, needs: Sparse) -> Floats:
    """Return how far each scaled order's margin moves when the prices are a little off."""
    sizes: Floats = np.sqrt(needs.power(2).sum(axis=1)) + 1e-12 * (1 + np.abs(gains))
    return sizes


def _rounded(values: Floats) -> Floats:
    """Round to 40 bits, so that a change of units cannot change how ties are broken."""
    mantissas, exponents = np.frexp(values)
    mantissas *= 2.0**40
    exponents -= 40
    rounded: Floats = np.ldexp(np.rint(mantissas, out=mantissas), exponents, out=mantissas)
    return rounded


def solve_prices(
    rewards: Any, needs: Any, budget: Sequence[float] | Floats, start: Floats | None = None
) -> PriceSolution:
    """Solve the price problem once. See PriceSolver."""
    return PriceSolver(rewards, needs, copy=False).solve(budget, start)
