"""A sample path's arrays as plain Python events, each made only when it is due."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import count, islice, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from olpr_des.interface.arrays import Orders
from olpr_des.interface.events import LotLines, Order, detailed_order
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Ints

_as_order = partial(tuple.__new__, Order)  # skips the named tuple's slow __new__


class _ValuedOrder(Order):
    """An order whose lines have values of their own. Few policies ask, so they are found late."""

    terms = None
    _values_of: Callable[[int], tuple[float, ...]] | None = None

    @property
    def values(self) -> tuple[float, ...]:
        return self._values_of(self.number - 1) if self._values_of else super().values


def orders_of(path: SamplePath) -> Iterator[Order]:
    """Return the orders in sequence."""
    orders = path.orders
    needs = orders.needs
    fields = zip(
        count(1),
        plain(orders.times),
        plain(orders.rewards),
        _grouped(needs.indptr, zip(plain(needs.indices), plain(needs.data), strict=True)),
        map(orders.kind_names.__getitem__, plain(orders.kinds)),
        repeat(tuple(resource.name for resource in path.resources)),
    )
    if not orders.has_terms:
        return map(_as_order, fields) if orders.line_rewards is None else _valued(fields, orders)
    patience = np.array([terms.patience if terms else 0.0 for terms in orders.terms])
    return map(
        detailed_order,
        fields,
        _grouped(needs.indptr, plain(orders.values)),
        map(orders.terms.__getitem__, plain(orders.kinds)),
        plain(orders.times),
        plain(path.clock.snap_all(orders.times + patience[orders.kinds])),
    )


def _valued(fields: Iterator[Any], orders: Orders) -> Iterator[Order]:
    values_of = orders.values_of
    for order in map(partial(tuple.__new__, _ValuedOrder), fields):
        order._values_of = values_of
        yield order


def deliveries_of(path: SamplePath) -> Iterator[tuple[float, LotLines]]:
    """Return the time and the lines of each instant at which something is delivered."""
    lots = path.deliveries
    starts = lots.instant_starts
    rows = zip(*map(plain, (lots.resources, lots.quantities, lots.expires)), strict=True)
    return zip(plain(lots.times[starts[:-1]]), _grouped(starts, rows), strict=True)


def plain(values: NDArray[Any]) -> Iterator[Any]:
    """Return an array's values as Python numbers, without making a list of them."""
    # An array that came over a network may be unaligned, which a memoryview cannot read.
    return iter(np.require(values, requirements="A").data)


def _grouped(starts: Ints, rows: Iterator[Any]) -> Iterator[Any]:
    """Return, for each event, the tuple of its `rows`."""
    counts = np.diff(starts)
    if counts.any() and not np.ptp(counts):  # events of one size can be grouped faster
        return zip(*[rows] * int(counts[0]), strict=True)
    return map(tuple, map(islice, repeat(rows), plain(counts)))
