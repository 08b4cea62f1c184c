"""Interval constraints, and the search for those that a plan breaks.

From line u to line v, a resource can supply the most that could be on hand at u, plus what
arrives after. If its lots expire in their order of arrival, these constraints are all there is.
"""

from __future__ import annotations

from collections.abc import Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from scipy import sparse

from olpr_des.hindsight.problem import Problem, ResourceLines
from olpr_des.utils.arrays import Flags, Floats, Ints, Sparse, expand_ranges, running_total

VIOLATION = 1e-8  # in units of a typical need

_SHORTEST_WINDOW = 32
_WINDOW_GROWTH = 4
_STRETCH_GROWTH = 1.25


class Cuts(NamedTuple):
    """Rows, each a sum over some spans of a problem's entries, so that a long row stays small."""

    resources: Ints
    limits: Floats
    supplied: Floats  # the part of each limit that is deliveries, and not capacity
    span_rows: Ints
    span_starts: Ints
    span_stops: Ints

    @property
    def size(self) -> int:
        """The number of rows."""
        return len(self.limits)

    @staticmethod
    def join(parts: Sequence[Cuts]) -> Cuts:
        """Stack rows."""
        none = np.empty(0, int)
        shifted = [Cuts(none, np.empty(0), np.empty(0), none, none, none)]
        rows = 0
        for part in parts:
            shifted.append(part._replace(span_rows=part.span_rows + rows))
            rows += part.size
        return Cuts(*(np.concatenate(field) for field in zip(*shifted, strict=True)))

    def select(self, rows: Flags) -> Cuts:
        """Keep some rows."""
        spans = rows[self.span_rows]
        return Cuts(
            self.resources[rows],
            self.limits[rows],
            self.supplied[rows],
            (np.cumsum(rows) - 1)[self.span_rows[spans]],
            self.span_starts[spans],
            self.span_stops[spans],
        )

    def activity(self, problem: Problem, accepted: Floats) -> Floats:
        """Return each row's left-hand side."""
        # Extended precision, because a short span is a difference of two long sums.
        used = np.zeros(len(problem.entry_needs) + 1, np.longdouble)
        np.multiply(problem.entry_needs, accepted[problem.entry_orders], out=used[1:])
        np.cumsum(used, out=used)
        spans = (used[self.span_stops] - used[self.span_starts]).astype(float)
        return np.bincount(self.span_rows, spans, self.size).astype(float)

    def costs(self, problem: Problem, duals: Floats) -> Floats:
        """Return what each order's needs cost at the rows' dual prices."""
        size, prices = len(problem.entry_needs) + 1, duals[self.span_rows]
        steps = np.bincount(self.span_starts, prices, size)
        steps = steps - np.bincount(self.span_stops, prices, size)
        lines = np.cumsum(steps[:-1]) * problem.entry_needs
        return np.bincount(problem.entry_orders, lines, len(problem.rewards)).astype(float)

    def matrix(self, problem: Problem, orders: Ints) -> Sparse:
        """Return the rows' coefficients, with a column for each of `orders`."""
        columns = np.full(len(problem.rewards), -1, np.int32)
        columns[orders] = np.arange(len(orders))
        entries = np.flatnonzero((columns >= 0)[problem.entry_orders])
        starts = np.searchsorted(entries, self.span_starts)
        stops = np.searchsorted(entries, self.span_stops)
        chosen = entries[expand_ranges(starts, stops)]
        places = np.repeat(self.span_rows, stops - starts), columns[problem.entry_orders[chosen]]
        return sparse.coo_array((problem.entry_needs[chosen], places), (self.size, len(orders)))


def interval_cuts(lines: ResourceLines, accepted: Floats, turn: int) -> Cuts:
    """Return the worst violated interval in each stretch. `turn` shifts the stretches."""
    shares = accepted[lines.orders]
    used = running_total(lines.needs * shares)
    on_hand = lines.on_hand_at_most(shares)
    # The interval from u to v is short by deficit[v] − slack[u].
    deficit = used[1:] - lines.arrived
    if lines.perishes or lines.capacity < np.inf:
        slack = used[:-1] - lines.arrived + np.minimum(on_hand, lines.capacity)
        if not lines.perishes:
            slack[1:] = used[1:-1] - lines.arrived[1:] + lines.capacity
        first, last = _worst_intervals(deficit, slack, turn)
    else:
        last = _worst_prefixes(deficit)
        first = np.zeros_like(last)

    full = on_hand[first] > lines.capacity
    if not lines.perishes:
        full |= first > 0
    supplied = lines.arrived[last] - lines.arrived[first] + lines.unexpired[first] * ~full
    rows = np.arange(len(first))
    spans = [(rows, first + lines.offset, last + 1 + lines.offset)]
    if len(lines.restocks):
        start, stop = (each[first[~full]] for each in lines.unexpired_restocks())
        spans.append((rows[~full], start + lines.restock_offset, stop + lines.restock_offset))
    return Cuts(
        np.full(len(rows), lines.index),
        supplied + np.where(full, lines.capacity, 0),
        supplied,
        *(np.concatenate(field) for field in zip(*spans, strict=True)),
    )


def _worst_prefixes(deficit: Floats) -> Ints:
    """Take the worst line in stretches that lengthen from the start, as binding rows thin out."""
    count = len(deficit)
    steps = np.arange(int(np.log(count) / np.log(_STRETCH_GROWTH)) + 1)
    edges = np.unique(np.append(_STRETCH_GROWTH**steps - 1, count).astype(int)).tolist()
    worst = np.array([a + deficit[a:b].argmax() for a, b in pairwise(edges)])
    # A deficit no worse than an earlier one is mostly cured along with it.
    earlier = np.maximum.accumulate(np.append(VIOLATION, deficit[worst]))[:-1]
    chosen: Ints = worst[deficit[worst] > earlier]
    return chosen


def _worst_intervals(deficit: Floats, slack: Floats, turn: int) -> tuple[Ints, Ints]:
    """Take the worst interval inside each window, for windows of growing length.

    A long window adds nothing if a shorter one inside it already explains most of its shortage.
    """
    count, window = len(deficit), _SHORTEST_WINDOW
    found = np.zeros(count)  # the shortage of the interval that ends at each line
    firsts, lasts = [], []
    while True:
        is_last = window >= count
        shift = 0 if is_last else int(window * (turn * 0.618 % 1))
        padding = (shift, -(count + shift) % window)
        slacks = np.pad(slack, padding, constant_values=np.inf).reshape(-1, window)
        shortage = np.pad(deficit, padding, constant_values=-np.inf).reshape(-1, window)
        shortage = shortage - np.minimum.accumulate(slacks, axis=1)
        explained = np.pad(found, padding).reshape(-1, window).max(axis=1)
        windows = np.flatnonzero(shortage.max(axis=1) > VIOLATION + 1.5 * explained)
        last = shortage[windows].argmax(axis=1)
        first = np.where(np.arange(window) <= last[:, None], slacks[windows], np.inf).argmin(axis=1)
        firsts.append(windows * window + first - shift)
        lasts.append(windows * window + last - shift)
        found[lasts[-1]] = shortage[windows, last]
        if is_last:
            return np.concatenate(firsts), np.concatenate(lasts)
        window *= _WINDOW_GROWTH
