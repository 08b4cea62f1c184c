"""The price problem of the paper: min over p ≥ 0 of f(p; B, S) = p·B + mean [r − a·p]⁺."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from olpr_des.pricing.program import Program
from olpr_des.pricing.scaling import identical_orders, scale
from olpr_des.utils.arrays import Flags, Floats, Sparse
from olpr_des.utils.errors import InputError, SolverError

_UNSCREENED_ORDERS = 1_000
_ORDERS_PER_RESOURCE = 100  # with fewer, too many orders are at the margin for screening to pay
_THINNING = 6
_NEWTON_STEPS = 4
_NEWTON_WIDTH = 64  # resources; the steps use dense matrices
_TOLERANCE = 1e-9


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


class PriceSolver:
    """Solves the price problem for one sample of orders, at as many budgets as needed.

    `needs` is orders × resources, dense or sparse. `weights` are the orders' relative
    frequencies. Each solve starts from the one before.
    """

    def __init__(self, rewards: Any, needs: Any, weights: Any = None) -> None:
        gains = np.asarray(rewards, float)
        matrix = sparse.csr_array(needs, dtype=float, copy=True)
        matrix.eliminate_zeros()
        counts = np.ones(len(gains)) if weights is None else np.asarray(weights, float)
        if matrix.ndim != 2 or not gains.shape == counts.shape == matrix.shape[:1]:
            raise InputError("rewards, needs and weights must have one entry or row for each order")
        if not all(np.isfinite(each).all() for each in (gains, matrix.data, counts)):
            raise InputError("rewards, needs and weights must be finite")
        if (counts < 0).any():
            raise InputError("weights must be 0 or more")
        firsts, self._types = identical_orders(gains, matrix)
        matrix = matrix[firsts]
        self._gains, self._needs, self._money, self._units = scale(gains[firsts], matrix)
        self._gains, self._needs.data = _rounded(self._gains), _rounded(self._needs.data)
        self._total = max(len(gains), 1)
        self._counts: Floats = np.bincount(self._types, counts).astype(float)
        self._counts *= self._total / (counts.sum() or 1)
        self._last: Floats | None = None
        self._whole: Program | None = None

    def solve(self, budget: Sequence[float] | Floats, start: Floats | None = None) -> PriceSolution:
        """Solve for a budget per order. `start` is a guess at the prices, which saves time."""
        limits = np.asarray(budget, float)
        if limits.shape != self._units.shape or np.isnan(limits).any():
            raise InputError(f"the budget must hold {len(self._units)} numbers, one a resource")
        limits = _rounded(np.clip(limits * self._total / self._units, -1e18, 1e18))
        if start is not None:
            self._last = np.asarray(start) * self._units / self._money
        found = self._solve(limits)
        feasible = found is not None
        if found is None:
            limits = np.maximum(limits, 0)
            found = self._solve(limits)
        if found is None:
            raise SolverError("HiGHS found no solution, though rejecting every order is one")
        self._last, taken = found
        self._last[self._last < 1e-13] = 0
        margins, sizes = self._gains - self._needs @ self._last, np.abs(self._gains)
        surplus = np.maximum(margins, 0) @ self._counts
        tied = sizes * (np.abs(margins) <= _TOLERANCE * sizes)
        shares = np.divide(taken, self._counts, out=np.zeros(len(taken)), where=self._counts > 0)
        return PriceSolution(
            self._last * self._money / self._units,
            float(self._last @ limits + surplus) * self._money / self._total,
            np.clip(shares, 0, 1)[self._types],
            feasible,
            float(tied @ taken / (tied @ self._counts or 1)),
        )

    def _solve(self, limits: Floats) -> tuple[Floats, Floats] | None:
        orders, width = self._needs.shape
        if not (orders and width):
            return (np.zeros(width), self._counts * (self._gains > 0)) if all(limits >= 0) else None
        if orders > max(_UNSCREENED_ORDERS, _ORDERS_PER_RESOURCE * width):
            return self._screened(limits)
        if self._whole is None:
            self._whole = Program(self._gains, self._counts, self._needs.T, limits)
        self._whole.set_limits(limits)
        return _optimum(self._whole)

    def _screened(self, limits: Floats) -> tuple[Floats, Floats] | None:
        """Fix the orders far from the margin, and free more until none is fixed wrongly."""
        gains, needs, counts = self._gains, self._needs, self._counts
        guess = self._rough_prices(limits) if self._last is None else self._last
        size, scales = int(2.5 * math.sqrt(len(gains) * len(limits))), margin_scale(gains, needs)
        margins = gains - needs @ self._newton_steps(guess, limits, scales, size)
        distances = np.abs(margins) / scales
        free: Flags = np.zeros(len(gains), bool)
        while True:
            free[np.argpartition(distances, min(size, len(gains) - 1))[: size + 1]] = True
            taken = counts * ((margins > 0) & ~free)
            program = Program(gains[free], counts[free], needs[free].T, limits - taken @ needs)
            found = _optimum(program)
            if found is None and free.all():
                return None
            if found is not None:
                prices, taken[free] = found
                reduced = gains - needs @ prices
                wrong = ~free & (np.where(margins > 0, -reduced, reduced) > _TOLERANCE)
                if not wrong.any():
                    return prices, taken
                if wrong.sum() <= size:
                    free |= wrong
                    continue
            size *= 3

    def _newton_steps(self, prices: Floats, limits: Floats, scales: Floats, size: int) -> Floats:
        """Improve a guess by Newton steps, with the slope taken from the orders near the margin."""
        gains, needs, counts = self._gains, self._needs, self._counts
        margins = gains - needs @ prices
        rank = min(2 * size, len(gains) - 1)
        for _ in range(_NEWTON_STEPS if len(prices) <= _NEWTON_WIDTH else 0):
            distances = np.abs(margins) / scales
            reach = np.partition(distances, rank)[rank]
            near = np.flatnonzero(distances < reach)
            excess = (counts * (margins > 0)) @ needs - limits
            moving = (prices > 0) | (excess > 0)
            rows = needs[near].toarray()[:, moving]
            slopes = (rows.T * (counts[near] / (2 * reach * scales[near]))) @ rows
            step = np.zeros(len(prices))
            step[moving] = np.linalg.lstsq(slopes, excess[moving], rcond=1e-9)[0]
            trial = np.maximum(prices + step, 0)
            moved = gains - needs @ trial
            saved = (np.maximum(margins, 0) - np.maximum(moved, 0)) @ counts
            if not saved > (trial - prices) @ limits:
                break
            prices, margins = trial, moved
            if np.linalg.norm(step) < reach:
                break
        return prices

    def _rough_prices(self, limits: Floats) -> Floats:
        some = slice(None, None, _THINNING)
        thinned = PriceSolver(self._gains[some], self._needs[some], self._counts[some])
        return thinned.solve(limits / self._total).prices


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


def _optimum(program: Program) -> tuple[Floats, Floats] | None:
    status, values, duals = program.solve()
    return (
        (duals, values)
        if status == "optimal" and values is not None and duals is not None
        else None
    )


def solve_prices(
    rewards: Any, needs: Any, budget: Sequence[float] | Floats, start: Floats | None = None
) -> PriceSolution:
    """Solve the price problem once. See PriceSolver."""
    return PriceSolver(rewards, needs).solve(budget, start)
