"""The prefix LP with a variable for the stock at checkpoints, so that each line appears once."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from olpr_des.basics.arrays import Flags, Floats, Ints, Sparse, running_total
from olpr_des.hindsight.cuts import Cuts
from olpr_des.hindsight.problem import Problem, Timeline


@dataclass(frozen=True)
class Flow:
    """Maximise gains·z subject to matrix·z ≤ limits and 0 ≤ z ≤ upper.

    The first columns are the accepted shares of the orders, and the rest are the stock that
    each segment hands on. `supplied` and `resources` go by row and then by column: the part of
    a limit or of an upper bound that is deliveries, and whose.
    """

    gains: Floats
    upper: Floats
    matrix: Sparse
    limits: Floats
    supplied: Floats
    resources: Ints
    orders: int
    first_orders: Ints  # where each segment begins

    def accepted(self, values: Floats) -> Floats:
        """Return the orders' shares from the values of all columns."""
        return np.clip(values[: self.orders], 0, 1)

    def reduced_gains(self, duals: Floats) -> Floats:
        """Return what each column earns beyond its cost at the rows' prices."""
        reduced: Floats = self.gains - duals @ self.matrix
        return reduced

    def bound(self, duals: Floats, width: int) -> tuple[float, Floats]:
        """Return the bound that row prices prove, and each resource's price × supply."""
        surplus = np.maximum(self.reduced_gains(duals), 0)
        values = np.bincount(self.resources, np.append(duals, surplus) * self.supplied, width)
        return float(duals @ self.limits + surplus @ self.upper), values.astype(float)

    def with_cuts(self, problem: Problem, cuts: Cuts) -> "Flow":
        """Return the LP with further rows."""
        rows, added = len(self.limits), cuts.matrix(problem, np.arange(len(problem.rewards)))
        added.resize(cuts.size, len(self.gains))
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, added], "csr"),
            limits=np.append(self.limits, cuts.limits),
            supplied=np.insert(self.supplied, rows, cuts.supplied),
            resources=np.insert(self.resources, rows, cuts.resources),
        )


def needed_checkpoints(timeline: Timeline) -> Flags:
    """Mark the lines before which the stock can rise or expire. No other line needs a row."""
    restock = timeline.needs < 0
    on_hand = timeline.on_hand_at_most(np.ones(len(restock)))
    moves = (np.diff(timeline.arrived) != 0) | (np.diff(on_hand) != 0)
    return np.append(True, moves | restock[1:] | restock[:-1])


def build_flow(problem: Problem) -> Flow:
    """Build the LP. It is exact, but for restocks that expire and for lots that are nested."""
    segments = [_Segments(timeline) for timeline in problem.timelines]

    def joined(field: str) -> Floats:
        return np.concatenate([getattr(each, field) for each in segments])

    count, orders = len(joined("limits")), len(problem.rewards)
    begins = np.concatenate([each.checkpoints for each in segments])
    columns = problem.entry_orders[: len(begins)]
    entries = problem.entry_needs[: len(begins)], (np.cumsum(begins) - 1, columns)
    # A row for each segment: what it uses + what it hands on − what it was handed ≤ arrivals.
    handed = sparse.eye_array(count) - sparse.eye_array(count, k=-1)
    resources, nothing = joined("resource").astype(int), np.zeros(orders, int)
    return Flow(
        gains=np.append(problem.rewards, np.zeros(count)),
        upper=np.append(np.ones(orders), joined("room")),
        matrix=sparse.hstack([sparse.coo_array(entries, (count, orders)), handed], format="csr"),
        limits=joined("limits"),
        supplied=np.concatenate([joined("limits_supplied"), nothing, joined("room_supplied")]),
        resources=np.concatenate([resources, nothing, resources]),
        orders=orders,
        first_orders=columns[begins],
    )


class _Segments:
    """One timeline's stretches between checkpoints.

    Discarding ahead of a delivery is as good as discarding after it. So a segment may hand on
    only the `room` that the next one's opening deliveries leave, and the last hands on nothing.
    """

    def __init__(self, timeline: Timeline) -> None:
        self.checkpoints = checkpoints = needed_checkpoints(timeline)
        first = np.flatnonzero(checkpoints)
        most = timeline.on_hand_at_most(np.ones(len(checkpoints)))[first]
        if not timeline.perishes:
            most = most + running_total(np.maximum(-timeline.needs, 0))[first]
        ceiling = np.minimum(most, timeline.capacity)
        ceiling_supplied = timeline.alive[first] * (most <= timeline.capacity)
        before = np.diff(timeline.arrived[first], prepend=0)
        kept = np.minimum(before, ceiling)
        kept_supplied = np.where(before <= ceiling, before, ceiling_supplied)
        self.resource = np.full(len(first), timeline.resource)
        self.limits = kept
        self.limits_supplied = kept_supplied
        self.room = np.append((ceiling - kept)[1:], 0)
        self.room_supplied = np.append((ceiling_supplied - kept_supplied)[1:], 0)
