"""From the rate at which each resource should be used, to the prices that bring that about."""

from bisect import bisect_right
from collections.abc import Iterable
from operator import mul
from typing import Any

import numpy as np

from olpr_des import PriceSolver
from olpr_policies.buffers import Vector

_MOST_COUPLED = 32  # resources
_MOST_KNOTS = 40
_KNOT_OFFSETS = np.array([0.5, 1.1, 1.8, 2.6, 3.6, 5, 7, 10, 15, 22])  # in bandwidths
_HEAVY = 0.02  # a price that holds this share of the demand keeps its own knot
_SWEEPS = 4
_FULL_STAKE = 0.01
_LEAST_STAKE = 0.5
_TRUST = 0.97
_SHRINK_ORDERS = 10.0
_SURE = 2.0
_DRAIN_SHARE = 0.1
_LATE = 1.0
_BEND = 2.0


class _Curve:
    """One resource's price against its use per order, with the other prices held still."""

    def __init__(self, needs: Vector, margins: Vector, price: float, use: float, orders: int):
        # An order changes sides when the price passes its break-even, and takes its need along.
        break_evens = price + margins / needs
        order = np.argsort(break_evens)
        break_evens, masses = break_evens[order], np.abs(needs[order]) / orders
        worthless = break_evens <= 1e-9 * np.abs(break_evens).mean()
        self.most = float(np.maximum(needs, 0).sum() / orders - masses[worthless].sum())
        break_evens, masses = break_evens[~worthless], masses[~worthless]
        distinct = np.diff(break_evens, prepend=-np.inf) > 1e-7 * break_evens
        prices, masses = break_evens[distinct], np.bincount(np.cumsum(distinct) - 1, masses)
        ends = self.most - np.cumsum(masses)
        noise = float(np.sqrt(needs @ needs)) / orders
        uses = np.append(self.most, _switching_points(prices, ends, masses, use, noise))
        prices = np.append(0, prices)
        if len(uses) > _MOST_KNOTS:
            offsets = _KNOT_OFFSETS * masses.sum() * len(uses) ** -0.2 * 0.5
            heavy = np.flatnonzero(masses > _HEAVY * masses.sum())
            near = np.clip(np.concatenate([heavy, heavy + 1, heavy + 2]), 0, len(uses) - 1)
            tail = ends[-1] + masses.sum() * np.array([0.005, 0.02, 0.05, 0.1])
            knots = np.concatenate([[self.most, use], use - offsets, use + offsets, tail, uses[near]])
            knots = np.unique(np.clip(knots, tail[0], self.most))[::-1]
            uses, prices = knots, np.interp(knots, uses[::-1], prices[::-1])
        self.least = float(uses[-1] - 0.01 * masses.sum())
        self._uses: list[float] = [self.least, *uses[::-1].tolist()]
        self._prices: list[float] = [float(prices[-1]) * 1.05, *prices[::-1].tolist()]

    def price_at(self, use: float) -> float:
        uses, prices = self._uses, self._prices
        right = bisect_right(uses, use)
        if right == len(uses) or not right:
            return 0.0 if right else prices[0]
        share = (use - uses[right - 1]) / (uses[right] - uses[right - 1])
        return prices[right - 1] + share * (prices[right] - prices[right - 1])


def _switching_points(prices: Vector, ends: Vector, masses: Vector, use: float, noise: float) -> Vector:
    """Return the use below which each group of tied orders is refused: as a rule, its middle.

    The group at the margin is special. If wanting all of it would drain the stock, it switches
    just below the planned use, which keeps a buffer. If not, a buffer would be wasted.
    """
    points = ends + masses / 2
    marginal = int(np.searchsorted(-ends, 1e-9 * masses.sum() - use, side="right"))
    if marginal < len(ends):
        fits = min(use - ends[marginal], masses[marginal])
        drain = masses[marginal] - fits
        if drain > _SURE * noise:
            points[marginal] = use - min(drain * _DRAIN_SHARE, fits / 2)
        else:
            # The more a stockout would lose beyond this group's price, the earlier it switches.
            worth = np.average(prices[marginal:], weights=masses[marginal:])
            points[marginal] = ends[marginal] + fits * max(1 - prices[marginal] / worth, 0.1) ** _LATE
    return points


class Market:
    """A sample of orders, solved at one budget and linearised around the answer."""

    def __init__(self, rewards: Vector, needs: Any, budget: Vector, start: Vector | None) -> None:
        orders, width = needs.shape
        self.budget = budget
        self.anchor, _, accepted, _ = PriceSolver(rewards, needs).solve(budget, start)
        margins = rewards - needs @ self.anchor
        uses = accepted @ needs / orders
        squares = needs.power(2)
        # An order at the margin can be turned away at no loss, so it is no risk to guard against.
        stakes = np.clip(margins / (_FULL_STAKE * np.abs(rewards) + 1e-300), _LEAST_STAKE * accepted, 1)
        self.uses: list[float] = uses.tolist()
        self.mean_squares: list[float] = (stakes @ squares / orders).tolist()
        columns = needs.tocsc()
        self._curves: dict[int, _Curve] = {}
        for j in np.flatnonzero(np.diff(columns.indptr)).tolist():
            own = slice(columns.indptr[j], columns.indptr[j + 1])
            lines = columns.data[own], margins[columns.indices[own]]
            self._curves[j] = _Curve(*lines, self.anchor[j], uses[j], orders)
        self.priced = list(self._curves)
        self.is_coupled = 1 < len(self.priced) <= _MOST_COUPLED
        self._shifts = [0.0] * len(self.priced)
        if self.is_coupled:
            self._coupling = _coupling(needs[:, self.priced], margins, rewards).tolist()

    def __contains__(self, resource: int) -> bool:
        return resource in self._curves

    def reprice(self, resources: Iterable[int], targets: list[float], leeway: float, prices: list[float]) -> None:
        """Set the prices that meet the targets. If coupled, `resources` must be all of `priced`."""
        curves, uses = self._curves, self.uses
        if self.is_coupled:
            # Raising one price also cuts the use of the resources that are ordered with it.
            # Near a barrier the prices move too far for that to stay linear, so it counts less.
            shifts, trust = self._shifts, 1 - _BEND / (leeway + _BEND)
            rows = [
                (target - uses[j], row, curves[j].least - uses[j], curves[j].most - uses[j])
                for j, target, row in zip(self.priced, targets, self._coupling, strict=True)
            ]
            for _ in range(_SWEEPS):
                for position, (wanted, row, lowest, highest) in enumerate(rows):
                    shift = wanted - trust * sum(map(mul, row, shifts))
                    shifts[position] = highest if shift > highest else shift if shift > lowest else lowest
            targets = [uses[j] + shift for j, shift in zip(self.priced, shifts, strict=True)]
        for resource, target in zip(resources, targets, strict=True):
            prices[resource] = curves[resource].price_at(target)


def _coupling(needs: Any, margins: Vector, rewards: Vector) -> Vector:
    """Return how far each resource's use follows a change in each other's.

    This is the curvature E[a aᵀ k(r − a·p)] with a Gaussian kernel, over its diagonal.
    """
    dense = needs.toarray()
    width = margins.std() * len(margins) ** -0.2 + 1e-7 * np.abs(rewards).mean()
    weights = np.exp(-0.5 * np.minimum(np.abs(margins) / (width or 1), 30) ** 2)
    curvature = (dense * weights[:, None]).T @ dense
    # Identical orders are one piece of evidence about the margin, however many there are.
    order = np.argsort(margins)
    evidence = weights[order][np.diff(margins[order], prepend=-np.inf) > 1e-6 * width].sum()
    trust = _TRUST * evidence / (evidence + _SHRINK_ORDERS)
    coupling: Vector = trust * curvature / np.maximum(curvature.diagonal(), 1e-300)
    np.fill_diagonal(coupling, 0)
    return coupling
