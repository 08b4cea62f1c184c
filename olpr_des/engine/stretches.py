"""Settling many orders in one event, where the policy's answers do not depend on the stock.

This is a shortcut for the Dispatcher, and gives the same record. It covers orders without terms,
on stock that has no limit and does not expire.
"""

import math
import sys
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.engine.record import OUTCOMES, Issues, Origin, Receipts, Record
from olpr_des.interface.events import Outcome
from olpr_des.interface.policy import Policy
from olpr_des.interface.setting import Resource
from olpr_des.pricing.batch_policy import BatchPolicy
from olpr_des.pricing.history import OrderLines
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Flags, Floats
from olpr_des.utils.errors import plugin_failure

# Loading numba takes as long as dispatching the second of these. A batch policy is likely to
# load it anyway, to solve for its prices.
_FEWEST_ORDERS, _ORDERS_TO_LOAD_NUMBA = 500, 100_000
_EVENT_METHODS = ("on_delivery", "decide", "choose_prices", "current_prices", "on_outcome")
_ACCEPTED, _REJECTED, _STOCKOUT = map(OUTCOMES.index, Outcome)


def can_settle_in_stretches(path: SamplePath, policy: Policy, dispatcher: Dispatcher) -> bool:
    """Tell whether the shortcut applies to a run, and would save time."""
    offered, stock, is_batched = type(policy), dispatcher.stock, isinstance(policy, BatchPolicy)
    if is_batched:
        fits = all(getattr(offered, name) is getattr(BatchPolicy, name) for name in _EVENT_METHODS)
    else:
        fits = vars(offered).get("accepts_every_order", False)
    return fits and not dispatcher.buyer and _is_suitable(path, stock.resources, is_batched)


def accepted_orders(path: SamplePath, wanted: Flags, least_stock: Floats) -> Flags | None:
    """Return which of the wanted orders the engine would serve, or None if it takes a simulation.

    An order is also passed over if any of its lines finds less than its entry in `least_stock`.
    """
    if not _is_suitable(path, path.resources, loads_numba=False):
        return None
    flow = _Flow(path, wanted, least_stock)
    flow.move(len(wanted), len(path.deliveries.times), np.tile(path.initial_stock, (3, 1)))
    return flow.accepted


def _is_suitable(path: SamplePath, resources: Sequence[Resource], loads_numba: bool) -> bool:
    is_loaded = loads_numba or "numba" in sys.modules
    limits = (min(each.capacity, each.cap, each.shelf_life, each.max_age) for each in resources)
    return (
        len(path.orders) >= (_FEWEST_ORDERS if is_loaded else _ORDERS_TO_LOAD_NUMBA)
        and not (path.orders.has_terms or path.suppliers or path.burn_in or path.dated_resources)
        and min(limits) == math.inf
        and all(each.issue != "lifo" for each in resources)
    )


class _Flow:
    """A position in a sample path, and what has become of the orders before it."""

    def __init__(self, path: SamplePath, wanted: Flags, least_stock: Floats) -> None:
        self._needs, self._lots, self._least_stock = path.orders.needs, path.deliveries, least_stock
        self.wanted, self.accepted = wanted, np.zeros(len(wanted), bool)
        starts = self._lots.instant_starts
        self._instants = np.searchsorted(self._lots.times[starts[:-1]], path.orders.times, "right")
        self.lots_before = starts[self._instants]
        self.next_order = self.next_lot = 0

    def move(self, order_stop: int, lot_stop: int, gauges: Floats) -> None:
        """Apply the orders and the lots before these positions to levels, peaks and shortages."""
        from olpr_des.engine.stretch_kernel import move_stock

        move_stock(
            (self.next_order, order_stop, self.next_lot, lot_stop),
            (self._needs.indptr, self._needs.indices, self._needs.data, self._least_stock),
            (self._lots.resources, self._lots.quantities),
            (self.lots_before, self._instants),
            self.wanted,
            self.accepted,
            gauges,
        )
        self.next_order, self.next_lot = order_stop, lot_stop


class Stretches:
    """Moves a dispatcher's stock through a sample path, a stretch of orders at a time."""

    def __init__(self, path: SamplePath, policy: Policy, label: str, dispatcher: Dispatcher):
        self._orders, self._lots = path.orders, path.deliveries
        self._policy = policy if isinstance(policy, BatchPolicy) else None
        self._label, self._state, self._stock = label, dispatcher.state, dispatcher.stock
        self._flow = _Flow(path, np.ones(len(path.orders), bool), np.empty(0))
        counts = np.diff(self._flow.lots_before, prepend=0, append=len(self._lots.times))
        self._lot_periods = np.repeat(np.arange(len(counts)), counts)

    def settle_until(self, time: float) -> None:
        """Apply every delivery and order up to and including `time`."""
        end = int(np.searchsorted(self._orders.times, time, "right"))
        while self._policy and self._flow.next_order < end:
            self._settle_batch(self._policy, self._flow.next_order, end)
        self._settle(end, int(np.searchsorted(self._lots.times, time, "right")))

    def completed(self, record: Record) -> Record:
        """Return the ledger's record, with the decisions, issues and restocks that it lacks."""
        orders, accepted = self._orders, self._flow.accepted
        outcomes = np.where(accepted, _ACCEPTED, np.where(self._flow.wanted, _STOCKOUT, _REJECTED))
        decisions = record.decisions._replace(
            times=orders.times,
            orders=np.arange(len(orders), dtype=np.int32),
            outcomes=outcomes.astype(np.int8),
            earned=np.where(accepted, orders.rewards, 0.0),
        )
        served = np.flatnonzero(accepted).astype(np.int32)
        lines = orders.needs[served]
        owners = np.repeat(served, np.diff(lines.indptr))
        issued, restocked = np.flatnonzero(lines.data >= 0), np.flatnonzero(lines.data < 0)
        resources, issuers = lines.indices[issued].astype(np.int32), owners[issued]
        issues = Issues(orders.times[issuers], resources, lines.data[issued], issuers, resources)
        restocks = Receipts(
            orders.times[owners[restocked]],
            lines.indices[restocked].astype(np.int32),
            -lines.data[restocked],
            np.full(len(restocked), np.inf),
            np.full(len(restocked), Origin.RESTOCK, np.int8),
        )
        receipts = record.receipts
        if len(restocked):  # a copy of the receipts is large
            receipts = Receipts._make(map(np.append, receipts, restocks))
        return replace(record, receipts=receipts, issues=issues, decisions=decisions)

    def _settle_batch(self, policy: BatchPolicy, first: int, end: int) -> None:
        """Show the policy the stock that order `first` finds, and settle what it then prices."""
        orders, stock, flow = self._orders, self._stock, self._flow
        self._settle(first, int(flow.lots_before[first]))
        stock.now, stock.orders_seen = float(orders.times[first]), first + 1
        try:
            stop = min(first + policy.orders_left_in_batch(self._state), end)
        except (Exception, SystemExit) as error:
            event = f"order {first + 1} (time {stock.now:g}, reward {orders.rewards[first]:g})"
            raise plugin_failure(f"policy '{self._label}'", event, error) from None
        starts, rewards = orders.needs.indptr[first : stop + 1], orders.rewards[first:stop]
        own = slice(starts[0], starts[-1])
        needs = OrderLines(starts - starts[0], orders.needs.indices[own], orders.needs.data[own])
        flow.wanted[first:stop] = policy.decide_all(rewards, needs)
        self._settle(stop, int(flow.lots_before[stop - 1]))
        policy.history.add_orders(orders.times[first:stop], rewards, needs)

    def _settle(self, order_stop: int, lot_stop: int) -> None:
        stock, lots, arrived = self._stock, self._lots, slice(self._flow.next_lot, lot_stop)
        gauges = np.array([stock.levels, stock.peaks, stock.shortages], float)
        self._flow.move(order_stop, lot_stop, gauges)
        stock.levels[:], stock.peaks[:], stock.shortages[:] = gauges.tolist()
        if self._policy and lot_stop > arrived.start:
            columns = (self._lot_periods, lots.times, lots.resources, lots.quantities, lots.expires)
            self._policy.history.add_lots(*(column[arrived] for column in columns))
