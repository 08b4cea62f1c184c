"""Replaying logs as sources of orders and deliveries."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from olpr_des.ingest.log import Log, by_appearance
from olpr_des.ingest.options import OrderLog
from olpr_des.interface.arrays import Deliveries, Orders
from olpr_des.interface.sources import DrawnLines
from olpr_des.sampling.amounts import Context
from olpr_des.sampling.calendar import Calendar
from olpr_des.sampling.process import DeliveryProcess, OrderProcess
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.terms import build_terms
from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.names import name_key


class ReplayedOrderProcess(OrderProcess):
    """The same orders in every replication. With `past`, they are those before time 0."""

    is_random = False

    def __init__(
        self, log: Log, keys: OrderLog, context: Context, calendar: Calendar, past: bool
    ) -> None:
        self.log, times, resources = _usable_lines(log, context, calendar, past)
        log, self.kind_names = self.log, tuple(log.kind_names)
        returned = _returned(log) if keys.returns == "recorded" else np.zeros(len(times), bool)
        # An order's returns are a separate order, since the rest of it may be refused.
        firsts, members = by_appearance(log.orders * 2 + returned)
        rewards = np.bincount(members, log.rewards, len(firsts)).astype(float)
        lines = DrawnLines(members, resources, log.quantities)
        line_rewards = log.rewards if len(firsts) < len(members) else None
        orders = replace(
            Orders.from_lines(times[firsts], rewards, lines, context.width, line_rewards),
            kinds=log.kinds[firsts].astype(int),
            kind_names=self.kind_names,
            terms=(),
            ids=_ids(log.order_names, log.orders[firsts]),
        )
        if returned.any():  # each kind gets a second code, for its returns
            count, recorded = (
                len(self.kind_names),
                build_terms({"recorded": True}, context.catalogue),
            )
            orders = replace(
                orders,
                kinds=orders.kinds + count * returned[firsts],
                kind_names=self.kind_names * 2,
                terms=(None,) * count + (recorded,) * count,
            )
        self._orders = orders
        self._expected = keys.expected_orders

    def draw(self, streams: RandomStreams) -> Orders:
        return self._orders

    def expected_count(self, start: float = 0.0, end: float = math.inf) -> float:
        times = self._orders.times
        count = int(((times >= start) & (times < end)).sum())
        if self._expected is None:
            return count
        return self._expected * (count / len(times) if len(times) else 1)

    def expected_demand(self) -> Floats:
        return self._orders.demand


class ReplayedDeliveryProcess(DeliveryProcess):
    """The same lots in every replication."""

    is_random = False

    def __init__(self, log: Log, context: Context, calendar: Calendar) -> None:
        self.log, times, resources = _usable_lines(log, context, calendar, past=False)
        expires = calendar.model_times(log, self.log.expires)
        self._lots = Deliveries(times, resources, self.log.quantities, expires)
        self._width = context.width
        self.expected_events = len(times)

    def draw(self, streams: RandomStreams) -> Deliveries:
        return self._lots

    def expected_supply(self) -> Floats:
        return self._lots.totals(self._width)

    def longest_lives(self, shelf_lives: Floats) -> Floats:
        lots, longest = self._lots, np.zeros(len(shelf_lives))
        lives = np.where(
            np.isnan(lots.expires), shelf_lives[lots.resources], lots.expires - lots.times
        )
        np.maximum.at(longest, lots.resources, lives * (1 + 1e-12))
        return longest


def _usable_lines(
    log: Log, context: Context, calendar: Calendar, past: bool
) -> tuple[Log, Floats, Ints]:
    """Return the lines that fall in the run, or in its past, with their times and resources."""
    times = context.clock.snap_all(calendar.model_times(log, log.times))
    indices = {name_key(name): index for index, name in enumerate(context.catalogue.names)}
    codes = [indices.get(name_key(name), -1) for name in log.resource_names]
    resources = np.array(codes, np.int32)[log.resources]
    unusable = {
        "not before time 0" if past else "before time 0": (times < 0) != past,
        "after the horizon": times > context.clock.horizon,
        "for resources that the scenario does not have": resources < 0,
    }
    kept = np.ones(len(times), bool)
    for reason, marks in unusable.items():
        if (marks & kept).any():
            log = log.select(~marks[kept], reason)
            kept &= ~marks
    return log, times[kept], resources[kept]


def _ids(names: Sequence[str] | None, orders: Ints) -> Sequence[str] | None:
    if names is None or np.array_equal(orders, np.arange(len(names))):
        return names
    return [names[each] for each in orders.tolist()]


def _returned(log: Log) -> Flags:
    """Mark the returns, and the refunds that come without goods."""
    marks: Flags = (log.quantities < 0) | ((log.quantities == 0) & (log.rewards < 0))
    return marks
