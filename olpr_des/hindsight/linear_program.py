"""A sparse linear program, the bound that any row prices prove on it, and a builder for it."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from olpr_des.utils.arrays import Flags, Floats, Ints, Sparse

Values: TypeAlias = NDArray[np.number[Any]] | float


class Rows(NamedTuple):
    """The constraints matrix·z ≤ limits.

    `priced` is the part of each limit over which the shadow price of its `resources` entry is
    spread. Sorting the rows by `positions` puts them in time order.
    """

    matrix: Sparse
    limits: Floats
    priced: Floats
    resources: Ints
    positions: Ints | Floats

    @staticmethod
    def stack(parts: Sequence[Rows]) -> Rows:
        """Join groups of rows."""
        parts = [part for part in parts if len(part.limits)]
        if len(parts) == 1:
            return parts[0]
        matrices, *fields = zip(*parts, strict=True)
        return Rows(sparse.vstack(matrices, "csr"), *map(np.concatenate, fields))


class LinearProgram(NamedTuple):
    """Maximise constant + money × gains·z subject to the rows and to 0 ≤ z ≤ upper.

    `priced` and `resources` are as in Rows, for the upper bounds. The first columns are the
    shares of the orders that are served as they arrive. `whole` marks those of whole orders.
    `lazy` lists groups of rows that are costly to solve with, and often not needed.
    """

    rows: Rows
    gains: Floats
    upper: Floats
    priced: Floats
    resources: Ints
    whole: Flags
    money: float
    constant: float = 0.0
    lazy: Sequence[Ints] = ()

    def violation_cost(self, values: Floats, duals: Floats) -> float:
        """Return about what it would cost to mend the rows that the columns' values break."""
        excess = np.maximum(self.rows.matrix @ values - self.rows.limits, 0)
        return float(excess @ np.maximum(duals, 1))

    def reduced_gains(self, duals: Floats) -> Floats:
        """Return what each column earns beyond its cost at the rows' prices."""
        reduced: Floats = self.gains - duals @ self.rows.matrix
        return reduced

    def bound(self, duals: Floats, width: int) -> tuple[float, Floats]:
        """Return the bound that row prices prove, and what each resource's priced supply earns."""
        rows, surplus = self.rows, np.maximum(self.reduced_gains(duals), 0)
        worth = np.bincount(rows.resources, duals * rows.priced, width)
        worth = worth + np.bincount(self.resources, surplus * self.priced, width)
        bound = float(duals @ rows.limits + surplus @ self.upper)
        return self.constant + self.money * bound, self.money * worth.astype(float)


class Builder:
    """Collects an LP's rows, columns, coefficients and gains. Gains are in real money."""

    def __init__(self) -> None:
        none, empty = np.empty(0, int), np.empty(0)
        self.resource = 0  # whose supply is priced in the next rows and columns
        self.constant = 0.0
        self.is_exact = True  # False once any constraint has been left out
        self.lazy: list[Ints] = []
        self.height = self.width = 0
        self._rows: list[tuple[Values, ...]] = [(empty, empty, none, empty, empty)]
        self._columns = [(empty, empty, none, np.empty(0, bool))]
        self._entries = [(none, none, empty)]
        self._gains = [(none, empty)]

    def add_rows(
        self, times: Floats, limits: Values = 0, priced: Values = 0, slack_cost: float = 0
    ) -> Ints:
        """Add a constraint for each of `times`, and return their numbers.

        A `slack_cost` above what a unit of slack could gain makes them equations.
        """
        count = len(times)
        limits, priced, costs = (np.broadcast_to(x, count) for x in (limits, priced, slack_cost))
        self._rows.append((limits, priced, np.full(count, self.resource), times, costs))
        self.height += count
        return np.arange(self.height - count, self.height)

    def add_columns(self, upper: Floats, priced: Values = 0, whole: bool = False) -> Ints:
        """Add variables, and return their numbers."""
        count = len(upper)
        resources, flags = np.full(count, self.resource), np.full(count, whole)
        self._columns.append((upper, np.broadcast_to(priced, count), resources, flags))
        self.width += count
        return np.arange(self.width - count, self.width)

    def add_entries(self, rows: Ints, columns: Ints, values: Values) -> None:
        """Add to the coefficient of each pair of a row and a column."""
        self._entries.append((rows, columns, np.broadcast_to(values, len(rows))))

    def add_gains(self, columns: Ints, values: Values) -> None:
        """Add to what each unit of some variables earns."""
        self._gains.append((columns, np.broadcast_to(values, len(columns))))

    def build(self, money: float) -> LinearProgram:
        """Return the LP, with its gains in units of `money`."""
        *of_rows, slack_costs = _joined(self._rows)
        upper, priced, resources, whole = _joined(self._columns)
        rows, columns, values = _joined(self._entries)
        matrix = sparse.csr_array((values, (rows, columns)), (self.height, self.width))
        gaining, amounts = _joined(self._gains)
        gains = np.bincount(gaining, amounts, self.width) + slack_costs @ matrix
        constant = self.constant - float(slack_costs @ of_rows[0])
        return LinearProgram(
            Rows(matrix, *of_rows),
            gains / money,
            upper,
            priced,
            resources,
            whole,
            money,
            constant,
            self.lazy,
        )


def _joined(pieces: Sequence[tuple[Any, ...]]) -> list[Any]:
    return [np.concatenate(field) for field in zip(*pieces, strict=True)]
