"""Comparing what has happened with what the forecast expected, to know how far to trust it."""

import math
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import xlogy

from olpr_des import Deliveries, Delivery, Future, Order, Orders

Vector = NDArray[np.float64]

_CHECKS = 48
_DEVIANCE = 8.0  # of the count of orders from a Poisson count, which chance passes 1 time in 200
_DEVIATIONS = 4.0  # standard deviations, for one resource's totals
_TOLERANCE = 0.15  # a smaller error is not worth acting on, however sure
_LARGEST_FACTOR = 6.0
_FACTOR_STEP = 2 ** (1 / 5)  # few factors, so that replications share their fits
_WRONG_SHARE = 0.25  # of the lines or lots, that makes a whole side wrong


class Expected(NamedTuple):
    """A forecast's mean totals up to each of the `times`. A side that is not known is None."""

    times: Vector
    counts: Vector | None
    demand: Vector | None  # time × (units, value, and their squares) × resource
    supply: Vector | None  # time × (units, chance deviation from them) × resource


def expected_totals(futures: Sequence[Future], width: int, horizon: float) -> Expected:
    """Return the totals at times that are close together at first, when most is learned."""
    times = horizon * (np.arange(1, _CHECKS) / _CHECKS) ** 2

    def running(at: Vector, resources: NDArray[Any], amounts: Vector) -> Vector:
        cells = np.searchsorted(times, at) * width + resources
        return np.bincount(cells, amounts, _CHECKS * width).reshape(-1, width)[:-1].cumsum(0)

    def demand_of(orders: Orders) -> Vector:
        at, units, values = orders.times[orders.line_orders], orders.needs.data, orders.values
        amounts = (units, values, units**2, values**2)
        return np.stack([running(at, orders.needs.indices, each) for each in amounts], 1)

    def supply_of(lots: Deliveries) -> Vector:
        return running(lots.times, lots.resources, lots.quantities)

    counts = demand = supply = None
    if known := [each.orders for each in futures if each.orders is not None]:
        counts = np.mean([np.searchsorted(each.times, times, "right") for each in known], 0)
        demand = np.asarray(sum(map(demand_of, known))) / len(known)
    if lots := [each.deliveries for each in futures if each.deliveries is not None]:
        totals, largest = np.array(list(map(supply_of, lots))), np.zeros(width)
        np.maximum.at(largest, lots[0].resources, lots[0].quantities)
        # One delivery may always be early or late.
        supply = np.stack([totals.mean(0), _DEVIATIONS * totals.std(0) + largest], 1)
    return Expected(times, counts, demand, supply)


class ForecastCheck:
    """Judges each side of a forecast by its totals so far. A verdict can be reversed.

    `factor` is how many orders really come for each that was forecast, or None if the orders
    differ in more than number. Resources in `bought` also get purchases, so they are not judged.
    """

    def __init__(self, expected: Expected, width: int, bought: set[int]) -> None:
        self.factor = None if expected.counts is None else 1.0
        self.trusts_deliveries = expected.supply is not None
        self._expected, self._bought = expected, list(bought)
        self._times = [*expected.times.tolist(), math.inf]
        self._next, self._count = 0, 0
        self._demand = [[0.0] * 5 for _ in range(width)]
        self._supply = [0.0] * width

    def add_order(self, order: Order) -> None:
        """Count a new order."""
        self._count += 1
        if self._expected.demand is not None:
            for (resource, units), value in zip(order.lines, order.values, strict=True):
                totals = self._demand[resource]
                totals[0] += units
                totals[1] += value
                totals[2] += units * units
                totals[3] += value * value
                totals[4] += 1

    def add_delivery(self, delivery: Delivery) -> None:
        """Count a delivery."""
        for resource, quantity, _ in delivery.lines:
            self._supply[resource] += quantity

    def advance(self, now: float) -> bool:
        """Judge the forecast if a check falls before `now`. Tell whether the verdict changed."""
        if now <= self._times[self._next]:
            return False
        while now > self._times[self._next]:
            self._next += 1
        before, index = (self.factor, self.trusts_deliveries), self._next - 1
        _, counts, demand, supply = self._expected
        if counts is not None and demand is not None:
            self.factor = self._judge_orders(float(counts[index]), demand[index])
        if supply is not None:
            (mean, allowed), seen = supply[index], np.array(self._supply)
            is_wrong = np.abs(seen - mean) > np.maximum(allowed, _TOLERANCE * mean) * (1 + 1e-9)
            is_judged = seen + mean > 0
            is_judged[self._bought] = False
            self.trusts_deliveries = is_wrong[is_judged].sum() <= _WRONG_SHARE * is_judged.sum()
        return before != (self.factor, self.trusts_deliveries)

    def _judge_orders(self, count: float, demand: Vector) -> float | None:
        ratio, seen = self._count / count if count else math.inf, np.array(self._demand).T
        if count:
            variances = np.maximum(seen[2:4], ratio * demand[2:])
            allowed = np.maximum(
                _DEVIATIONS * np.sqrt(variances), _TOLERANCE * ratio * np.abs(demand[:2])
            )
            is_wrong = (np.abs(seen[:2] - ratio * demand[:2]) > allowed * (1 + 1e-9)).any(0)
            if seen[4] @ is_wrong > _WRONG_SHARE * seen[4].sum():
                return None
        deviance = 2 * (xlogy(self._count, ratio) - self._count + count) if count else self._count
        if deviance <= _DEVIANCE or abs(ratio - 1) <= _TOLERANCE / 2:
            return 1.0
        if not 1 / _LARGEST_FACTOR < ratio < _LARGEST_FACTOR:
            return None
        # Rounded down, since expecting too many orders is the costlier mistake.
        doubt = 1 + 1 / math.sqrt(self._count)
        if self.factor and self.factor / doubt <= ratio <= self.factor * _FACTOR_STEP * doubt:
            return self.factor
        return float(_FACTOR_STEP ** math.floor(math.log(ratio, _FACTOR_STEP) + 1e-9))
