"""The recent orders and deliveries that the policy has seen, kept within a fixed size."""

from collections import deque
from dataclasses import replace

import numpy as np
from scipy import sparse

from olpr_des import Deliveries, Delivery, Order, Orders, Setting

_MOST_ORDERS = 20_000
_MOST_LINES = 250_000
_HALF_LIVES = (2.0, 5.0, 20.0)  # in cycles


class Past:
    """The scenario's history, and then the run's own events. Orders are known from `since` on."""

    def __init__(self, setting: Setting) -> None:
        self._width = len(setting.resources)
        self._new: deque[Order] = deque(maxlen=_MOST_ORDERS)
        self._lots: deque[tuple[float, int, float, float]] = deque(maxlen=_MOST_LINES // 4)
        self._orders, self.since = Orders.merge([], self._width), 0.0
        if history := setting.history:
            # Whole weeks between an old history and time 0 were not weeks without demand.
            week = 7 * (setting.day or 1.0)
            moved = history.times + week * max(np.ceil(-history.times[-1] / week) - 1, 0)
            self._orders, self.since = replace(history, times=moved, ids=None), float(moved[0])
        self.count = len(self._orders)

    def add_order(self, order: Order) -> None:
        """Remember a new order."""
        self._new.append(order)
        self.count += 1

    def add_delivery(self, delivery: Delivery) -> None:
        """Remember a delivery."""
        self._lots.extend([(delivery.time, *line) for line in delivery.lines if line[1] > 0])

    def orders(self) -> Orders:
        """Return the orders that are remembered."""
        orders = Orders.merge([self._orders, self._as_arrays(list(self._new))], self._width)
        self._new.clear()
        starts = orders.needs.indptr
        excess = max(len(orders) - _MOST_ORDERS, np.searchsorted(starts, starts[-1] - _MOST_LINES))
        self._orders = orders = orders.select(np.arange(excess, len(orders)))
        if len(orders) and len(orders) < self.count:
            self.since = float(orders.times[0])
        return orders

    def deliveries(self) -> Deliveries:
        """Return the lots that are remembered."""
        times, resources, quantities, expires = np.array(self._lots, float).reshape(-1, 4).T
        return Deliveries(times, resources.astype(int), quantities, expires)

    def _as_arrays(self, orders: list[Order]) -> Orders:
        lines = np.array([line for order in orders for line in order.lines], float).reshape(-1, 2)
        starts = np.cumsum([0, *(len(order.lines) for order in orders)])
        codes = {terms: code for code, terms in enumerate(dict.fromkeys(o.terms for o in orders))}
        values = np.array([value for order in orders for value in order.values], float)
        return Orders(
            np.array([order.time for order in orders], float),
            np.array([order.reward for order in orders], float),
            sparse.csr_array(
                (lines[:, 1], lines[:, 0].astype(int), starts), shape=(len(orders), self._width)
            ),
            np.array([codes[order.terms] for order in orders], int),
            ("",) * len(codes),
            tuple(codes),
            values,
        )


def usual_gap(lots: Deliveries) -> float:
    """Return the mean time between deliveries of the median resource, or 0 if none came twice."""
    order = np.lexsort((lots.times, lots.resources))
    resources, gaps = lots.resources[order], np.diff(lots.times[order])
    is_gap = (np.diff(resources) == 0) & (gaps > 0)
    counts = np.bincount(resources[1:][is_gap])
    totals = np.bincount(resources[1:][is_gap], gaps[is_gap])
    return float(np.median(totals[counts > 0] / counts[counts > 0])) if is_gap.any() else 0.0


def best_half_life(orders: Orders, since: float, now: float, cycle: float) -> float:
    """Return the half-life with which each past cycle's lines were best foretold by those before.

    Demand that drifts is best foretold by a short memory, and steady demand by a long one.
    """
    cycles, width = int((now - since) / cycle + 1e-9), orders.needs.shape[1]
    behind = np.floor((now - orders.times[orders.line_orders]) / cycle - 1e-9).astype(int)
    cells = (behind * width + orders.needs.indices)[(behind >= 0) & (behind < cycles)]
    counts = np.bincount(cells, minlength=cycles * width).reshape(cycles, width)
    ages = np.arange(cycles) - np.arange(cycles - 1)[:, None]

    def error(half_life: float) -> float:
        weights = np.where(ages > 0, 0.5 ** (ages / half_life), 0)
        foretold = weights @ counts / weights.sum(1, keepdims=True)
        return float(((counts[:-1] - foretold) ** 2 / (counts.mean(0) + 1)).sum())

    return cycle * (min(_HALF_LIVES, key=error) if cycles > 2 else _HALF_LIVES[0])
