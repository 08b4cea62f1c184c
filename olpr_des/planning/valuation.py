"""What the stock of one resource is expected to earn from orders that have not come yet.

In each sampled future the stock serves the promised quantities, and then the best-paying lines
that it can. Issuing the first lot to expire serves the most units of any set of lines. So the
best earnings are a sum over price levels: the step up to each level, times the units served when
every line that pays at least that much is taken. The mean over the futures is concave in the
promised quantities, and one backward pass gives its slope in each of them. Under a capacity the
sum can be a little high, since each level may throw out different lots.
"""

import math
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from olpr_des.planning.order_book import Receipt, Window
from olpr_des.utils.arrays import Floats, Ints
from olpr_des.utils.compiled import compiled

_PRICE_LEVELS = 24
_SURPLUS = 1e-12  # added to each lot, so that an exact fit counts as served despite rounding
_SKIPPED, _UNMET = -1.0, math.inf  # in place of the lot that completed an event
_OVERFLOW = -1.0  # in place of a quantity: whatever is above the capacity


class Demand(NamedTuple):
    """Order lines of one resource, at a few prices. `times` and `until` are as in a Window."""

    futures: Floats
    times: Floats
    until: Floats
    quantities: Floats
    prices: Floats


class Supply(NamedTuple):
    """Lots of one resource."""

    futures: Floats
    times: Floats
    quantities: Floats
    expires: Floats


class Futures(NamedTuple):
    """The lines and the lots of one resource that `size` sampled futures hold."""

    size: int
    demand: Demand
    supply: Supply


class StockValue:
    """The expected earnings of some sure lots, as a function of what is promised in `windows`."""

    def __init__(
        self, futures: Futures, lots: Sequence[Receipt], capacity: float, windows: Sequence[Window]
    ) -> None:
        self.windows = list(windows)
        self._count, self._capacity = futures.size, capacity
        demand = futures.demand
        last = max([demand.times.max(initial=0.0), *(each.time for each in windows)])
        sure = in_every_future([lot for lot in lots if lot.time <= last], 3, futures.size)
        supply = joined(sure, futures.supply)
        self._lots, self._first_lots, self._sure_lots = self._sorted(supply, [supply[3]], sure)

        self._levels = np.unique(demand.prices)
        self._steps = np.diff(self._levels, prepend=0.0)
        promises = in_every_future([(*each, 0, math.inf) for each in windows], 4, futures.size)
        events = joined(promises, demand)
        if capacity < math.inf:
            marks = np.full(len(supply[0]), _OVERFLOW), np.full(len(supply[0]), math.inf)
            events = joined(events, [*supply[:2], np.nextafter(supply[1], math.inf), *marks])
        keys = [events[3] != _OVERFLOW, events[1]]  # at one time, overflow comes first
        self._events, self._first_events, self._promises = self._sorted(events, keys, promises)

    def resize(self, quantities: Sequence[float]) -> None:
        """Change the quantities of the first few sure lots."""
        self._lots[self._sure_lots[:, : len(quantities)], 1] = quantities

    def evaluate(self, promised: Mapping[Window, float]) -> tuple[float, Floats]:
        """Return the earnings, and what one more promised unit costs in each window."""
        quantities = [promised.get(window, 0.0) for window in self.windows]
        self._events[self._promises, 2] = quantities
        tables = (self._lots, self._first_lots, self._events, self._first_events)
        served, costs = _play_futures(*tables, self._levels, self._steps, self._capacity)
        earned = self._steps @ (served / self._count - sum(quantities))
        return float(earned), costs[self._promises].sum(axis=0) / self._count

    def _sorted(
        self, columns: list[Floats], keys: list[Any], leading: list[Floats]
    ) -> tuple[Floats, Ints, Ints]:
        """Return rows by future and `keys`, where each future begins, and where `leading` went."""
        order = np.lexsort((*keys, columns[0]))
        firsts = np.searchsorted(columns[0][order], np.arange(self._count + 1))
        places = np.empty_like(order)
        places[order] = np.arange(len(order))
        moved = places[: len(leading[0])].reshape(self._count, -1)
        return np.column_stack(columns[1:])[order], firsts, moved


def in_every_future(rows: Sequence[Sequence[float]], width: int, count: int) -> list[Floats]:
    """Repeat some rows for each future. Return the future of each, and then their columns."""
    table = np.tile(np.array(rows, float).reshape(-1, width), (count, 1))
    return [np.repeat(np.arange(count, dtype=float), len(rows)), *table.T]


def joined(first: Sequence[Floats], second: Sequence[Floats]) -> list[Floats]:
    """Put the rows of two tables end to end."""
    return [np.concatenate(pair) for pair in zip(first, second, strict=True)]


def on_few_levels(prices: Floats, quantities: Floats) -> Floats:
    """Replace many distinct prices by the means of bands that hold equal shares of the revenue."""
    distinct, codes = np.unique(prices, return_inverse=True)
    if len(distinct) <= _PRICE_LEVELS:
        return prices
    revenue = np.bincount(codes, prices * quantities)
    bands = ((np.cumsum(revenue) - revenue / 2) * _PRICE_LEVELS / revenue.sum()).astype(int)[codes]
    means: Floats = (
        np.bincount(bands, prices * quantities)[bands] / np.bincount(bands, quantities)[bands]
    )
    return means


@compiled
def _play_futures(
    lots: Floats,
    first_lots: Ints,
    events: Floats,
    first_events: Ints,
    levels: Floats,
    steps: Floats,
    capacity: float,
) -> tuple[Floats, Floats]:
    """Return the units served at each level, and the cost of a further unit for each promise.

    A row of `lots` is (time, quantity, expires), in order of expiry within a future. A row of
    `events` is (time, until, quantity, price), in time order. The price levels are the inner loop,
    which has no branches, so that the processor can do several at once.
    """
    width = len(levels)
    served, costs = np.zeros(width), np.zeros(len(events))
    for future in range(len(first_lots) - 1):
        own_lots = lots[first_lots[future] : first_lots[future + 1]]
        own_events = events[first_events[future] : first_events[future + 1]]
        last = np.empty((len(own_events), width))  # the lot that completed each event
        _serve(own_lots, own_events, levels, capacity, last, served)
        _price(own_lots, own_events, steps, last, costs[first_events[future] :])
    return served, costs


@compiled
def _serve(
    lots: Floats,
    events: Floats,
    levels: Floats,
    capacity: float,
    last: Floats,
    served: Floats,
) -> None:
    """At each price level, serve the events that pay that much, from the first lots to expire."""
    width = len(levels)
    needs, left = np.empty(width), np.empty((len(lots), width))
    for lot in range(len(lots)):
        left[lot] = lots[lot, 1] * (1 + _SURPLUS)
    for event in range(len(events)):
        time, until = events[event, 0], events[event, 1]
        quantity, price = events[event, 2], events[event, 3]
        if quantity == _OVERFLOW:
            for level in range(width):
                need = -capacity * (1 + _SURPLUS)
                for lot in range(len(lots)):
                    if lots[lot, 0] <= time and lots[lot, 2] >= until:
                        need += left[lot, level]
                needs[level], last[event, level] = max(need, 0.0), _UNMET if need > 0 else _SKIPPED
        else:
            for level in range(width):
                needs[level] = quantity if price >= levels[level] else 0.0
                last[event, level] = _UNMET if price >= levels[level] else _SKIPPED
        counts = 0.0 if quantity == _OVERFLOW else 1.0
        for lot in range(len(lots)):
            if lots[lot, 0] <= time and lots[lot, 2] >= until:
                for level in range(width):
                    taken = min(left[lot, level], needs[level])
                    left[lot, level] -= taken
                    needs[level] -= taken
                    served[level] += counts * taken
                    last[event, level] = min(
                        last[event, level], lot if left[lot, level] > 0 else _UNMET
                    )


@compiled
def _price(lots: Floats, events: Floats, steps: Floats, last: Floats, costs: Floats) -> None:
    """Go back through the events, tracking whether a further unit in each lot would be served."""
    width = len(steps)
    is_needed, needed = np.zeros((len(lots), width)), np.empty(width)
    for event in range(len(events) - 1, -1, -1):
        time, until = events[event, 0], events[event, 1]
        for level in range(width):
            needed[level] = last[event, level] == _UNMET
        for lot in range(len(lots) - 1, -1, -1):
            if lots[lot, 0] <= time and lots[lot, 2] >= until:
                for level in range(width):
                    needed[level] = (
                        is_needed[lot, level] if last[event, level] == lot else needed[level]
                    )
                    is_needed[lot, level] = (
                        needed[level] if lot <= last[event, level] else is_needed[lot, level]
                    )
        if events[event, 2] == _OVERFLOW:
            # A further unit is thrown out itself, or pushes out one from the last lot that is.
            for lot in range(len(lots)):
                if lots[lot, 0] <= time and lots[lot, 2] >= until:
                    for level in range(width):
                        is_needed[lot, level] -= needed[level]
        elif events[event, 3] == math.inf:
            for level in range(width):
                costs[event] += steps[level] * needed[level]
