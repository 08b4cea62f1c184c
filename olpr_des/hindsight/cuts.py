"""Constraints of the form: what these lines need is at most what could reach them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy import sparse

from olpr_des.hindsight.problem import Problem
from olpr_des.utils.arrays import Flags, Floats, Ints, Sparse, expand_ranges

VIOLATION = 1e-8  # in units of a typical need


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
