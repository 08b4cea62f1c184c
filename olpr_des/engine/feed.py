"""A sample path's arrays as plain Python events, converted a chunk at a time.

Converting in bulk keeps NumPy out of the per-order path; chunks keep the memory small.
"""

from collections.abc import Iterator
from functools import partial
from itertools import chain, count, repeat
from typing import Any

import numpy as np
from numpy.typing import NDArray

from olpr_des.basics.arrays import Ints
from olpr_des.interface.events import LotLines, Order
from olpr_des.paths.sample_path import SamplePath

_CHUNK_LINES = 512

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
    starts = range(0, len(values), _CHUNK_LINES)
    return chain.from_iterable(values[start : start + _CHUNK_LINES].tolist() for start in starts)


def _grouped(starts: Ints, *columns: NDArray[Any]) -> Iterator[Any]:
    """Return, for each event, the tuple of its rows of `columns`."""
    size = max(1, int(_CHUNK_LINES / max(1.0, float(starts[-1]) / len(starts))))

    def chunk(first: int) -> Iterator[Any]:
        bounds = starts[first : first + size + 1]
        rows = tuple(zip(*(c[bounds[0] : bounds[-1]].tolist() for c in columns), strict=True))
        edges = np.subtract(bounds, bounds[0]).tolist()
        return map(rows.__getitem__, map(slice, edges, edges[1:]))

    return chain.from_iterable(map(chunk, range(0, len(starts) - 1, size)))
