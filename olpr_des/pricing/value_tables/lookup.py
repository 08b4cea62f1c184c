"""Looking up a solved table: one resource's curve at any moment."""

from __future__ import annotations

import math
from bisect import bisect_right
from functools import cached_property
from typing import NamedTuple

from olpr_des.pricing.value_tables.curve import cost_of, protection_level, worth_at
from olpr_des.pricing.value_tables.events import Records, Ticks
from olpr_des.pricing.value_tables.recursion import (
    ARRIVED,
    AWAITED,
)
from olpr_des.pricing.value_tables.steps import Rules
from olpr_des.utils.arrays import Floats


class ValueCurve(NamedTuple):
    """The worth of one resource's stock at one moment, by level.

    No more comes before `next_lot`. An empty shelf would reliably be refilled at `refill_time`,
    and a unit would then cost `refill_price`.
    """

    grid: Floats
    values: Floats
    rules: Rules
    next_lot: float
    refill_time: float
    refill_price: float

    @property
    def rounding(self) -> float:
        """The size against which a cost's rounding error should be measured."""
        return 1e-4 * abs(self.values.item(0))

    def worth(self, stock: float) -> float:
        """Return the profit to expect from here on, with this stock."""
        return worth_at(self.grid, self.values, stock)

    def cost(self, stock: float, quantity: float) -> float:
        """Return the worth that is lost by taking `quantity`. A negative one is a restock."""
        return cost_of(self.grid, self.values, stock, quantity, *self.rules[:2])

    def price(self, stock: float) -> float:
        """Return the worth of the last unit of `stock`, or of the first if there is none."""
        step = float(self.grid[1])
        return self.cost(max(stock, step), step) / step

    def worth_selling(self, stock: float, most: float, price: float) -> float:
        """Return the quantity, up to `most`, that it pays best to sell at `price` a unit."""
        kept = protection_level(self.grid, self.values, price, stock - most, stock)
        return most if kept == stock - most else stock - kept


class Table:
    """One resource's curves over time, up to the position `end`."""

    def __init__(
        self, grid: Floats, rows: Records, values: Floats, rules: Rules, ticks: Ticks, end: float
    ) -> None:
        self.grid, self.rows, self.values = grid, rows, values
        self._rules, self._ticks, self._end = rules, ticks, end

    def __call__(self, time: float, rank: int = 0, delivered: float = math.inf) -> ValueCurve:
        """Return the curve after the deliveries and the first `rank` orders of the instant `time`.

        `delivered` is the time of the latest delivery, which tells if a late one is still to come.
        """
        position, per_unit, rules = (
            self._ticks.position(time, rank),
            self._ticks.per_unit,
            self._rules,
        )
        index = self.row_at(position)
        _, window_start, _, next_lot, refill_time, price = self.rows[index].item()
        plane = AWAITED if delivered * per_unit + 0.5 < window_start else ARRIVED
        values = self.values[index, plane]
        if rules.holding_cost:  # a row's values are those at the end of its time
            values = values - rules.holding_cost * (self._starts[index + 1] - position) * self.grid
        next_lot, refill_time = (next_lot - 0.5) / per_unit, (refill_time - 0.5) / per_unit
        return ValueCurve(self.grid, values, rules, next_lot, refill_time, price)

    def row_at(self, position: float) -> int:
        """Return the index of the row that applies at a position."""
        return bisect_right(self._starts, position, hi=len(self.rows)) - 1

    @cached_property
    def _starts(self) -> list[float]:
        return [*self.rows["start"].tolist(), self._end]
