"""Orders as a flat table of lines, and futures drawn from the past ones."""

import hashlib
import math
from collections.abc import Iterator
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from olpr_builtins.reorder.auto.seasons import best_cycle
from olpr_des import Order, Orders, Setting, Terms

Table: TypeAlias = NDArray[np.void]

# `kind` is a code from `Kinds`, and `is_first` marks the first line of each order.
DEMAND = np.dtype(
    [("time", "f8"), ("resource", "i4"), ("quantity", "f8"), ("value", "f8"), ("kind", "i4"),
     ("is_first", "?")], align=True,
)  # fmt: skip

_MOST_LINES = 300_000
_MOST_PERIODS = 5_000
_HALF_LIVES = (math.inf, 16, 8, 4, 2)  # in lead times, the review period included


class Kinds(dict[Terms | None, int]):
    """A code for each set of terms, given on first use."""

    def __missing__(self, terms: Terms | None) -> int:
        self[terms] = code = len(self)
        return code

    def table_of(self, orders: Orders) -> Table:
        """Return the lines of `orders` as DEMAND."""
        owners, table = orders.line_orders, np.zeros(orders.needs.nnz, DEMAND)
        table["time"], table["value"] = orders.times[owners], orders.values
        table["resource"], table["quantity"] = orders.needs.indices, orders.needs.data
        table["kind"] = np.array([self[terms] for terms in orders.terms], int)[orders.kinds[owners]]
        table["is_first"] = np.diff(owners, prepend=-1) > 0
        return table


class Past:
    """The scenario's history and the run's own orders, in periods no longer than a day.

    Futures are made of whole periods, which keeps how much demand varies from one to the next.
    """

    def __init__(self, setting: Setting) -> None:
        self.kinds = Kinds()
        self._setting = setting
        self._new: list[tuple[float, int, float, float, int, bool]] = []
        self._period = min(setting.day or math.inf, *(each.every for each in setting.suppliers))
        self._lines = np.zeros(0, DEMAND)
        if setting.history:
            self._lines = self.kinds.table_of(setting.history)
            self._close_gap()
        self._since = self._lines["time"].min(initial=0.0)

    def add(self, order: Order) -> None:
        """Remember an order."""
        kind = self.kinds[order.terms]
        for number, (line, value) in enumerate(zip(order.lines, order.values, strict=True)):
            self._new.append((order.time, *line, value, kind, not number))
        if len(self._new) > _MOST_LINES:
            self._gather()

    def span(self, now: float) -> float:
        """Return for how long orders are known, or 0 if there have been none."""
        self._gather()
        return float(max(now - self._since, self._period)) if len(self._lines) else 0.0

    def digest(self) -> bytes:
        """Return a fingerprint of all that is remembered."""
        self._gather()
        columns = (self._lines[name].tobytes() for name in DEMAND.names or ())
        return hashlib.sha256(b"".join(columns)).digest()

    def futures(self, now: float, start: float, end: float, lead_time: float) -> Iterator[Table]:
        """Yield the demand from `start` to `end` again and again, counting time from `start`."""
        period, rng = self._period, np.random.default_rng(0)
        count = min(math.ceil(self.span(now) / period - 1e-6), _MOST_PERIODS)
        first = now - count * period
        lines = self._lines[self._lines["time"] >= first - 1e-6 * period]
        periods = np.minimum(((lines["time"] - first) / period + 1e-6).astype(int), count - 1)
        bounds = np.searchsorted(periods, np.arange(count + 1))
        needed = np.maximum(lines["quantity"], 0)
        shares = needed / np.bincount(lines["resource"], needed).clip(1e-300)[lines["resource"]]
        day = self._setting.day
        totals = np.bincount(periods, shares, count).astype(float)
        cycle = best_cycle(totals[None], day and day / period)
        steps = max(round(lead_time / period), 1)
        half_life = _best_half_life(periods, lines["resource"], shares, count, steps) * steps
        recency = 0.5 ** (np.arange(count)[::-1] / max(half_life, 2 * cycle))

        ahead = np.arange(math.floor((start - first) / period), (end - first) / period + 1e-6)
        while True:
            # Weights of its own make each future differ as much as a short past leaves open.
            weights, drawn = recency * rng.exponential(size=count), np.zeros(len(ahead), int)
            for phase in range(cycle):
                own, chances = ahead % cycle == phase, weights[phase::cycle]
                drawn[own] = phase + cycle * rng.choice(
                    len(chances), own.sum(), p=chances / chances.sum()
                )
            sizes = bounds[drawn + 1] - bounds[drawn]
            skips = np.repeat(bounds[drawn] - (np.cumsum(sizes) - sizes), sizes)
            future = lines[np.arange(sizes.sum()) + skips]
            future["time"] += np.repeat((ahead - drawn) * period - start, sizes)
            future["time"] = future["time"].round(9)
            yield future[(future["time"] >= 0) & (future["time"] <= end - start)]

    def _gather(self) -> None:
        lines = np.concatenate([self._lines, np.array(self._new, DEMAND)], dtype=DEMAND)
        self._new.clear()
        if len(lines) > _MOST_LINES:
            self._since = lines["time"][-_MOST_LINES]
            lines = lines[lines["time"] >= self._since]
        self._lines = lines

    def _close_gap(self) -> None:
        """Move an old history up to time 0 by whole weeks: its end is not the end of demand."""
        times, day = self._lines["time"], self._setting.day
        step = 7 * day if day else self._period
        if len(times) and -times[-1] > np.diff(times).max(initial=0):
            times += step * (math.ceil(-times[-1] / step) - 1)


def _best_half_life(
    periods: NDArray[np.int_],
    resources: NDArray[np.int32],
    shares: NDArray[np.float64],
    count: int,
    steps: int,
) -> float:
    """Return the half-life with which the past best predicted each next `steps` periods."""
    width, blocks = int(resources.max(initial=0)) + 1, count // steps
    places = (periods - count % steps) // steps * width + resources
    totals = np.bincount(places[places >= 0], shares[places >= 0], blocks * width)
    kept = 0.5 ** (1 / np.array(_HALF_LIVES))[:, None]
    sums, weights, errors = np.zeros((len(kept), width)), 0 * kept, np.zeros(len(kept))
    for seen, block in enumerate(totals.reshape(blocks, width)):
        if seen:
            errors += np.square(block - sums / weights).sum(1)
        sums, weights = sums * kept + block, weights * kept + 1
    return _HALF_LIVES[int(errors.argmin())]
