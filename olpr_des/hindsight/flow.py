"""The prefix LP with a variable for the stock at checkpoints, so that each line appears once."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from olpr_des.hindsight.block import Block, BlockBuilder, Entries
from olpr_des.hindsight.cuts import Cuts
from olpr_des.hindsight.pools import pooled_block, pooled_size
from olpr_des.hindsight.problem import Problem, Timeline
from olpr_des.utils.arrays import Floats, Ints, Sparse, running_total

_MOST_POOLED = 3_000_000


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
    first_orders: Ints  # where in time each row belongs

    def accepted(self, values: Floats) -> Floats:
        """Return the orders' shares from the values of all columns."""
        return np.clip(values[: self.orders], 0, 1)

    def overdraft(self, values: Floats) -> float:
        """Return by how much the columns' values break the rows, in all."""
        return float(np.maximum(self.matrix @ values - self.limits, 0).sum())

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


def checkpoints(timeline: Timeline) -> Ints:
    """Return the lines before which the stock can rise or expire. No other line needs a row."""
    restock = timeline.needs < 0
    on_hand = timeline.on_hand_at_most(np.ones(len(restock)))
    moves = (np.diff(timeline.arrived) != 0) | (np.diff(on_hand) != 0)
    return np.flatnonzero(np.append(True, moves | restock[1:] | restock[:-1]))


def can_pool(problem: Problem) -> bool:
    """Tell whether the exact rows for nested lots would fit in memory."""
    nested = (each for each in problem.timelines if each.nested)
    return sum(pooled_size(each, checkpoints(each)) for each in nested) <= _MOST_POOLED


def build_flow(problem: Problem, pooled: bool = True) -> Flow:
    """Build the LP. It may lack rows for restocks that expire, which a search adds as cuts.

    Without `pooled`, it overstates what nested lots can serve.
    """
    blocks = [
        (pooled_block if pooled and each.nested else _plain_block)(each, checkpoints(each))
        for each in problem.timelines
    ]

    def joined(field: str) -> Floats:
        return np.concatenate([getattr(each, field) for each in blocks])

    orders = len(problem.rewards)
    heights, widths = [len(b.limits) for b in blocks], [len(b.upper) for b in blocks]
    entries, row, column = [], 0, orders
    for block in blocks:
        entries.append(block.of_orders._replace(rows=block.of_orders.rows + row))
        stock = block.of_stock
        entries.append(Entries(stock.rows + row, stock.columns + column, stock.values))
        row, column = row + len(block.limits), column + len(block.upper)
    rows, columns, values = (np.concatenate(field) for field in zip(*entries, strict=True))
    owners, nothing = [each.resource for each in problem.timelines], np.zeros(orders, int)
    return Flow(
        gains=np.append(problem.rewards, np.zeros(column - orders)),
        upper=np.append(np.ones(orders), joined("upper")),
        matrix=sparse.csr_array((values, (rows, columns)), (row, column)),
        limits=joined("limits"),
        supplied=np.concatenate([joined("limits_supplied"), nothing, joined("upper_supplied")]),
        resources=np.concatenate([np.repeat(owners, heights), nothing, np.repeat(owners, widths)]),
        orders=orders,
        first_orders=np.concatenate([each.first_orders for each in blocks]),
    )


def _plain_block(timeline: Timeline, first: Ints) -> Block:
    """Return a row for each segment: what it uses + hands on − was handed ≤ arrivals.

    Discarding ahead of a delivery is as good as discarding after it. So a segment may hand on
    only the room that the next one's opening deliveries leave, and the last hands on nothing.
    """
    lines = len(timeline.needs)
    most = timeline.on_hand_at_most(np.ones(lines))[first]
    if not timeline.perishes:
        most = most + running_total(np.maximum(-timeline.needs, 0))[first]
    ceiling = np.minimum(most, timeline.capacity)
    ceiling_supplied = timeline.alive[first] * (most < timeline.capacity)
    before = np.diff(timeline.arrived[first], prepend=0)
    kept = np.minimum(before, ceiling)
    kept_supplied = np.where(before < ceiling, before, ceiling_supplied)

    block = BlockBuilder()
    rows = block.rows(kept, kept_supplied, timeline.orders[first])
    handed = block.columns((ceiling - kept)[1:], (ceiling_supplied - kept_supplied)[1:])
    block.order_entries(
        np.repeat(rows, np.diff(first, append=lines)), timeline.orders, timeline.needs
    )
    block.stock_entries(rows[:-1], handed, 1)
    block.stock_entries(rows[1:], handed, -1)
    return block.build()
