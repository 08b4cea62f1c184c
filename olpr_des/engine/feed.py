"""A sample path's arrays as plain Python events, each made only when it is due.

Reading the arrays' buffers keeps NumPy out of the per-order path, and the memory small.
"""

from collections.abc import Iterator
from functools import partial
from itertools import count, islice, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from olpr_des.basics.arrays import Ints
from olpr_des.interface.events import LotLines, Order
from olpr_des.paths.sample_path import SamplePath

# Skips the Python-level __new__ of a named tuple.
_as_order = partial(tuple.__new__, Order)


def orders_of(path: SamplePath) -> Iterator[Order]:
    """Return the orders in sequence."""
    orders = path.orders
    needs = orders.needs
    fields = zip(
        count(1),
        plain(orders.times),
        plain(orders.rewards),
        _grouped(needs.indptr, needs.indices, needs.data),
        map(orders.kind_names.__getitem__, plain(orders.kinds)),
        repeat(tuple(resource.name for resource in path.resources)),
    )
    return map(_as_order, fields)


def deliveries_of(path: SamplePath) -> Iterator[tuple[float, LotLines]]:
    """Return the time and the lines of each instant at which something is delivered."""
    lots = path.deliveries
    starts = lots.instant_starts
    lines = _grouped(starts, lots.resources, lots.quantities, lots.expires)
    return zip(plain(lots.times[starts[:-1]]), lines, strict=True)


def plain(values: NDArray[Any]) -> Iterator[Any]:
    """Return an array's values as Python numbers."""
    # An array that came over a network may be unaligned, which a memoryview cannot read.
    return iter(np.require(values, requirements="A").data)


def _grouped(starts: Ints, *columns: NDArray[Any]) -> Iterator[Any]:
    """Return, for each event, the tuple of its rows of `columns`."""
    rows, counts = zip(*map(plain, columns), strict=True), np.diff(starts)
    if counts.any() and not np.ptp(counts):  # events of one size can be dealt out faster
        return zip(*[rows] * int(counts[0]), strict=True)
    return map(tuple, map(islice, repeat(rows), plain(counts)))
