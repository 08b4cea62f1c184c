"""The past of a run as arrays: the paper's (r, a, b) for each period."""

import struct
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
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
    starts, lines = running_total(np.fromiter(map(len, orders), int)), _flattened(orders, 2)
    parts = (lines[:, 1].copy(), lines[:, 0].astype(np.int32), starts.astype(np.int32))
    return sparse.csr_array(parts, shape=(len(orders), width))


class OrderLines(NamedTuple):
    """The parts of a CSR array of orders × resources. For a short batch, the array is too slow."""

    indptr: Ints
    indices: Ints
    data: Floats

    def costs(self, prices: Floats) -> Floats:
        """Return what each order's lines cost at `prices`."""
        count = len(self.indptr) - 1
        orders = np.arange(count).repeat(self.indptr[1:] - self.indptr[:-1])
        return np.asarray(np.bincount(orders, self.data * prices[self.indices], count), float)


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
        used = self.needs.copy()
        used.data *= self.wanted_at(prices).repeat(np.diff(used.indptr))
        return self.delivered - used


TIE = 1e-10


def pays(reward: Floats, cost: Floats) -> Flags:
    """Tell whether reward > cost by more than rounding error."""
    return reward - cost > TIE * np.abs(reward)


class _Column:
    """An array that grows at its end."""

    def __init__(self, *first: int, dtype: type = float) -> None:
        self._buffer: NDArray[Any] = np.array(first, dtype)
        self.values = self._buffer

    def extend(self, values: NDArray[Any]) -> None:
        start, stop = len(self.values), len(self.values) + len(values)
        if stop > len(self._buffer):
            self._buffer = np.empty(stop + stop // 2, self._buffer.dtype)
            self._buffer[:start] = self.values
        self._buffer[start:stop] = values
        self.values = self._buffer[:stop]


class History:
    """Records orders and deliveries. A period's b is all that came since the order before."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.periods = 0
        self.has_deliveries = False
        self._pending_orders: list[Order] = []
        self._pending_deliveries: list[tuple[int, Delivery]] = []
        self._times, self._rewards, self._quantities = _Column(), _Column(), _Column()
        self._resources, self._starts = _Column(dtype=np.int32), _Column(0, dtype=np.int32)
        self._lot_blocks: list[Sequence[NDArray[Any]]] = [tuple(np.empty((5, 0)))]

    def add_order(self, order: Order) -> None:
        """Record an order, which ends a period."""
        self.periods += 1
        self._pending_orders.append(order)
        if len(self._pending_orders) >= _PENDING_EVENTS:
            self._pack()

    def add_delivery(self, delivery: Delivery) -> None:
        """Record a delivery."""
        self.has_deliveries = True
        self._pending_deliveries.append((self.periods, delivery))
        if len(self._pending_deliveries) >= _PENDING_EVENTS:
            self._pack()

    def add_orders(self, times: Floats, rewards: Floats, needs: OrderLines) -> None:
        """Record many orders."""
        self._pack()
        self.periods += len(times)
        self._extend(times, rewards, needs)

    def add_lots(self, *columns: NDArray[Any]) -> None:
        """Record many lots, given as the columns of `lots`."""
        self._pack()
        self.has_deliveries = True
        self._lot_blocks.append(columns)

    def lots(self) -> Floats:
        """Return a row for each lot: orders before it, time, resource, quantity, expiry time."""
        return np.column_stack(self._lot_columns())

    def orders(self) -> tuple[Floats, Floats, Sparse]:
        """Return the times, the rewards and the needs of all the orders. They are not copies."""
        self._pack()
        parts = (self._quantities.values, self._resources.values, self._starts.values)
        needs = sparse.csr_array(parts, shape=(self.periods, self.width))
        return self._times.values, self._rewards.values, needs

    def sample(self, start: int = 0, stop: int | None = None) -> Sample:
        """Return the finished periods from `start` to just before `stop`, counting from 0."""
        times, rewards, needs = self.orders()
        periods, _, resources, quantities, _ = self._lot_columns()
        stop = self.periods if stop is None else min(stop, self.periods)
        starts = np.searchsorted(periods, np.arange(start, stop + 1)).astype(np.int32)
        lots = slice(starts[0], starts[-1])
        parts = (quantities[lots].copy(), resources[lots].astype(np.int32), starts - starts[0])
        delivered = sparse.csr_array(parts, shape=(stop - start, self.width))
        delivered.sum_duplicates()
        return Sample(times[start:stop], rewards[start:stop].copy(), needs[start:stop], delivered)

    def _lot_columns(self) -> Sequence[Floats]:
        self._pack()
        if len(self._lot_blocks) > 1:
            self._lot_blocks = [list(map(np.concatenate, zip(*self._lot_blocks, strict=True)))]
        return self._lot_blocks[0]

    def _pack(self) -> None:
        if self._pending_orders:
            _, times, rewards, lines, _, _ = zip(*self._pending_orders, strict=True)
            self._extend(np.array(times), np.array(rewards), lines_matrix(lines, self.width))
            self._pending_orders = []
        if self._pending_deliveries:
            periods, deliveries = zip(*self._pending_deliveries, strict=True)
            times, lots = zip(*deliveries, strict=True)
            marks = np.repeat([periods, times], list(map(len, lots)), axis=1)
            self._lot_blocks.append((*marks, *_flattened(lots, 3).T))
            self._pending_deliveries = []

    def _extend(self, times: Floats, rewards: Floats, needs: OrderLines) -> None:
        self._times.extend(times)
        self._rewards.extend(rewards)
        self._starts.extend(needs.indptr[1:] + len(self._quantities.values))
        self._resources.extend(needs.indices)
        self._quantities.extend(needs.data)
