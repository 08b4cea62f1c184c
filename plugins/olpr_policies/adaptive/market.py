"""From the rate at which each resource should be used, to the prices that bring that about."""

import math
from operator import mul
from typing import Any

import numpy as np

from olpr_des import solve_prices
from olpr_policies.adaptive.curve import Curve
from olpr_policies.buffers import Vector

MOST_COUPLED = 32  # resources; a wider market prices each by itself

_SWEEPS = 3
_TRUST = 0.97  # shrinks the coupling toward none, which keeps it well conditioned
_EVIDENCE_FOR_COUPLING = 8.0  # orders near the margin, at which it counts for half
_EVIDENCE_FOR_SLOPE = 2.0
_LONG_ORDER = 10.0  # lines
_EVIDENCE_FOR_STEP = 200.0
_FEW_ORDERS = 8.0
_BEND = 3.0  # in σ
_SMOOTH, _LUMPY = 3.0, 5.0  # for the rewards' mean square over their squared mean, and burstiness
_SMOOTH_BANDWIDTH, _LUMPY_BANDWIDTH = 2.0, 4.0
_SMOOTHNESS = 0.75
_FEW_TYPES = 8.0  # with no more distinct orders than this near the margin, a slope means nothing


class PriceModel:
    """A sample of orders, solved at one budget and approximated around the answer.

    A price blends two answers: the resource's own curve, which is exact for the sample, and a
    smooth slope, which is less noisy. `lumpiness`, from 0 to 1, is 1 where orders come in bursts
    and a few large ones carry much of the reward. Only the slope is then worth following.
    """

    def __init__(
        self,
        rewards: Vector,
        needs: Any,
        budget: Vector,
        last: "PriceModel | None",
        burstiness: float,
    ) -> None:
        orders, columns, squares = len(rewards), needs.tocsc(), needs.power(2)
        self.budget = budget
        self.lp_prices, accepted = _solve(rewards, needs, budget, last)
        margins = rewards - needs @ self.lp_prices
        self.uses: list[float] = (accepted @ needs / orders).tolist()
        self.mean_squares: list[float] = (accepted @ squares / orders).tolist()
        self.offered_squares: list[float] = (squares.sum(axis=0) / orders).tolist()
        self.curves: dict[int, Curve] = {}
        for j in np.flatnonzero(np.diff(columns.indptr)).tolist():
            own = slice(columns.indptr[j], columns.indptr[j + 1])
            lines = columns.data[own], margins[columns.indices[own]]
            self.curves[j] = Curve(*lines, self.lp_prices[j], self.uses[j], orders)
        self.priced: list[int] = list(self.curves)
        self.is_coupled = 1 < len(self.priced) <= MOST_COUPLED

        money = float(np.abs(rewards).mean()) or 1.0
        spread = min(float(np.square(rewards / money).mean()), burstiness)
        self.lumpiness: float = min(max((spread - _SMOOTH) / (_LUMPY - _SMOOTH), 0.0), 1.0)
        bandwidth = float(margins.std()) * orders**-0.2 + 1e-7 * money
        self._fit_slopes(squares, margins, bandwidth)
        self._weight = _confidence(needs, len(self.priced))
        self._evidence = 0.0
        if self.is_coupled:
            dense = (columns[:, self.priced] if len(self.priced) < len(budget) else needs).toarray()
            self._fit_coupling(dense, margins, bandwidth)

    def newton_step(self, budget: Vector) -> Vector | None:
        """Return this market's prices for another budget, if they are as good as a new solve's."""
        if self._evidence <= _EVIDENCE_FOR_STEP or self.lumpiness:
            return None
        prices = np.zeros(len(budget))
        self.reprice(self.priced, budget[self.priced].tolist(), math.inf, prices)
        return prices / self._weight

    def reprice(
        self,
        resources: list[int],
        targets: list[float],
        headroom: float,
        prices: list[float] | Vector,
    ) -> None:
        """Set the prices that meet the targets. If coupled, `resources` must be all of `priced`."""
        if self.is_coupled:
            targets = self._decoupled(targets, headroom)
        for resource, target in zip(resources, targets, strict=True):
            curve = self.curves[resource]
            price = curve.price_at(target)
            if self._smoothness:
                intercept, slope = self._lines[resource]
                price += self._smoothness * (max(intercept - slope * target, 0.0) - price)
            highest = curve.highest_price
            prices[resource] = (price if price < highest else highest) * self._weight

    def _decoupled(self, targets: list[float], headroom: float) -> list[float]:
        """Raising one price also cuts the use of what is ordered with it, so net that off.

        Near a barrier the prices move too far for the effect to stay linear, and it counts less.
        """
        shifts, trust = self._shifts, 1 - _BEND / (headroom + _BEND)
        for _ in range(_SWEEPS):
            for position, (row, use, lowest, highest) in enumerate(self._rows):
                shift = targets[position] - use - trust * sum(map(mul, row, shifts))
                shifts[position] = (
                    highest if shift > highest else shift if shift > lowest else lowest
                )
        return [row[1] + shift for row, shift in zip(self._rows, shifts, strict=True)]

    def _fit_slopes(self, squares: Any, margins: Vector, bandwidth: float) -> None:
        widening = _SMOOTH_BANDWIDTH + self.lumpiness * (_LUMPY_BANDWIDTH - _SMOOTH_BANDWIDTH)
        density, evidence = _kernel(margins, widening * bandwidth)
        slopes = 1 / np.maximum(density @ squares, 1e-200)
        self._lines = np.column_stack([self.lp_prices + slopes * self.uses, slopes]).tolist()
        self._smoothness = max(
            _SMOOTHNESS * (evidence - _FEW_TYPES) / (evidence + _FEW_TYPES),
            self.lumpiness * evidence / (evidence + _EVIDENCE_FOR_SLOPE),
        )

    def _fit_coupling(self, needs: Vector, margins: Vector, bandwidth: float) -> None:
        """Find how each use follows each other: E[a aᵀ k(r − a·p)], over its diagonal."""
        density, self._evidence = _kernel(margins, bandwidth)
        curvature = (needs * density[:, None]).T @ needs
        trust = _TRUST * self._evidence / (self._evidence + _EVIDENCE_FOR_COUPLING)
        coupling = trust * curvature / np.maximum(curvature.diagonal(), 1e-300)
        np.fill_diagonal(coupling, 0)
        self._shifts = [0.0] * len(self.priced)
        self._rows: list[tuple[list[float], float, float, float]] = [
            (row, self.uses[j], curve.least - self.uses[j], curve.most - self.uses[j])
            for row, (j, curve) in zip(coupling.tolist(), self.curves.items(), strict=True)
        ]


def _solve(
    rewards: Vector, needs: Any, budget: Vector, last: PriceModel | None
) -> tuple[Vector, Vector]:
    """Return the prices at a budget, and the share of each order that is accepted."""
    if last is not None and (prices := last.newton_step(budget)) is not None:
        return prices, (rewards > needs @ prices) * 1.0
    solution = solve_prices(rewards, needs, budget, None if last is None else last.lp_prices)
    return solution.prices, solution.accepted


def _confidence(needs: Any, priced: int) -> float:
    """Return the share of each price to charge. With few orders, scarcity may be only chance."""
    weight: float = 1 / (1 + (_FEW_ORDERS / needs.shape[0]) ** 2)
    if priced > MOST_COUPLED:
        # Priced one by one, each line of a long order would try to ration it all by itself.
        lines = np.diff(needs.indptr)
        weight /= 1 + float(lines @ lines / lines.sum() / _LONG_ORDER) ** 2
    return weight


def _kernel(margins: Vector, bandwidth: float) -> tuple[Vector, float]:
    """Return each order's share of the density at the margin, and how many orders are near it."""
    weights = np.exp(-0.5 * np.minimum(np.abs(margins) / bandwidth, 15) ** 2)
    # Identical orders are one piece of evidence, however many there are.
    near = np.sort(margins[np.abs(margins) < 4 * bandwidth]) / bandwidth
    evidence = np.exp(-0.5 * near[np.diff(near, prepend=-np.inf) > 1e-6] ** 2).sum()
    return weights / (bandwidth * math.sqrt(2 * math.pi) * len(margins)), float(evidence)
