"""The past of a run as arrays: the paper's (r, a, b) for each period."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from olpr_des.interface.events import Delivery, Lines, LotLines, Order
from olpr_des.utils.arrays import Flags, Floats, Ints, Sparse, running_total

_PENDING_EVENTS = 128  # tuples are turned into arrays this often, to keep the memory small


def _flattened(groups: Sequence[Lines] | Sequence[LotLines], fields: int) -> Floats:
    values: list[float] = []
    for lines in groups:
        for line in lines:
            values += line
    # Packing takes half the time of NumPy's own conversion, and every line of a run comes here.
    return np.frombuffer(struct.Struct(f"{len(values)}d").pack(*values)).reshape(-1, fields)


def lines_matrix(orders: Sequence[Lines], width: int) -> Sparse:
    """Return the lines of some orders as a sparse matrix, orders × resources."""
    return _matrix(np.fromiter(map(len, orders), int), _flattened(orders, 2), width)


def _matrix(sizes: Floats | Ints, lines: Floats, width: int) -> Sparse:
    starts = running_total(sizes).astype(np.int32)
    parts = (lines[:, 1].copy(), lines[:, 0].astype(np.int32), starts)
    return sparse.csr_array(parts, shape=(len(sizes), width))


class Sample(NamedTuple):
    """Some periods. `needs` and `delivered` are sparse, periods × resources."""

    times: Floats
    rewards: Floats
    needs: Sparse
    delivered: Sparse

    def mean_delivery(self) -> Floats:
        """Return the mean of b."""
        means: Floats = self.delivered.sum(axis=0) / max(len(self.rewards), 1)
        return means

    def wanted_at(self, prices: Floats) -> Flags:
        """Mark the orders that pay more than their needs cost at `prices`."""
        wanted: Flags = pays(self.rewards, self.needs @ prices)
        return wanted

    def net_flow(self, prices: Floats) -> Sparse:
        """Return b − a·x for each period, where x is 1 if the order is wanted at `prices`."""
        return self.delivered - self.needs.multiply(self.wanted_at(prices)[:, None])


TIE = 1e-10


def pays(reward: Floats, cost: Floats) -> Flags:
    """Tell whether reward > cost by more than rounding error."""
    return reward - cost > TIE * np.abs(reward)


class History:
    """Records orders and deliveries. A period's b is all that came since the order before."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.periods = self.deliveries = 0
        self._orders: list[Order] = []
        self._deliveries: list[Delivery] = []
        self._delivery_periods: list[int] = []
        self._order_blocks: list[tuple[Floats, ...]] = [(*np.empty((3, 0)), np.empty((0, 2)))]
        self._lot_blocks = [np.empty((0, 5))]

    def add_order(self, order: Order) -> None:
        """Record an order, which ends a period."""
        self.periods += 1
        self._orders.append(order)
        if len(self._orders) >= _PENDING_EVENTS:
            self._pack()

    def add_delivery(self, delivery: Delivery) -> None:
        """Record a delivery."""
        self.deliveries += 1
        self._deliveries.append(delivery)
        self._delivery_periods.append(self.periods)
        if len(self._deliveries) >= _PENDING_EVENTS:
            self._pack()

    def lots(self) -> Floats:
        """Return a row for each lot: orders before it, time, resource, quantity, expiry time."""
        self._pack()
        self._lot_blocks = [np.concatenate(self._lot_blocks)]
        return self._lot_blocks[0]

    def orders(self) -> tuple[Floats, Floats, Sparse]:
        """Return the times, the rewards and the needs of all the orders."""
        self._pack()
        merged = tuple(np.concatenate(each) for each in zip(*self._order_blocks, strict=True))
        self._order_blocks = [merged]
        times, rewards, sizes, lines = merged
        return times, rewards, _matrix(sizes, lines, self.width)

    def sample(self, start: int = 0, stop: int | None = None) -> Sample:
        """Return the finished periods from `start` to just before `stop`, counting from 0."""
        lots, (times, rewards, needs) = self.lots(), self.orders()
        stop = self.periods if stop is None else min(stop, self.periods)
        lots = lots[slice(*np.searchsorted(lots[:, 0], [start, stop]))]
        places = (lots[:, 0].astype(np.int32) - start, lots[:, 2].astype(np.int32))
        delivered = sparse.csr_array((lots[:, 3], places), shape=(stop - start, self.width))
        return Sample(times[start:stop], rewards[start:stop], needs[start:stop], delivered)

    def _pack(self) -> None:
        if self._orders:
            _, times, rewards, lines, _, _ = zip(*self._orders, strict=True)
            columns = (np.array(each, float) for each in (times, rewards, list(map(len, lines))))
            self._order_blocks.append((*columns, _flattened(lines, 2)))
            self._orders = []
        if self._deliveries:
            times, lots = zip(*self._deliveries, strict=True)
            marks = np.repeat([self._delivery_periods, times], list(map(len, lots)), axis=1)
            self._lot_blocks.append(np.hstack([marks.T, _flattened(lots, 3)]))
            self._deliveries, self._delivery_periods = [], []
