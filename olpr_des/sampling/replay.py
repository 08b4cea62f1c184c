"""Replaying logs as sources of orders and deliveries."""

import math

import numpy as np

from olpr_des.ingest.log import Log
from olpr_des.interface.sources import DrawnLines
from olpr_des.sampling.amounts import Context
from olpr_des.sampling.calendar import Calendar
from olpr_des.sampling.process import DeliveryProcess, OrderProcess
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.sample_path import Deliveries, Orders, needs_matrix
from olpr_des.utils.arrays import Floats, Ints


def _on_the_clock(log: Log, context: Context, calendar: Calendar) -> tuple[Log, Floats, Ints]:
    """Return the lines within the horizon, with their model times and resource indices."""
    times = context.clock.snap_all(calendar.model_times(log, log.times))
    within = times <= context.clock.horizon
    indices = np.zeros(len(log.resource_names), np.int32)
    used = np.unique(log.resources)
    indices[used] = [context.catalogue.index(log.resource_names[code]) for code in used]
    log = log.select(within, "after the horizon")
    return log, times[within], indices[log.resources]


class ReplayedOrderProcess(OrderProcess):
    """The same orders in every replication."""

    is_random = False

    def __init__(self, log: Log, expected: float | None, context: Context, calendar: Calendar):
        self.log, times, resources = _on_the_clock(log, context, calendar)
        _, first_lines, members = np.unique(self.log.orders, return_index=True, return_inverse=True)
        count = len(first_lines)
        lines = DrawnLines(members, resources, self.log.quantities)
        self._orders = Orders(
            times[first_lines],
            np.bincount(members, self.log.rewards, count).astype(float),
            needs_matrix(lines, count, context.width),
            self.log.kinds[first_lines],
            tuple(log.kind_names),
        ).select(np.argsort(first_lines))
        self._expected = expected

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
        self.log, times, resources = _on_the_clock(log, context, calendar)
        expires = calendar.model_times(log, self.log.expires)
        self._lots = Deliveries(times, resources, self.log.quantities, expires)
        self._width = context.width
        self.expected_events = len(times)

    def draw(self, streams: RandomStreams) -> Deliveries:
        return self._lots

    def expected_supply(self) -> Floats:
        return self._lots.totals(self._width)
