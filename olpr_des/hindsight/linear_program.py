"""A sparse linear program, the bound that any row prices prove on it, and a builder for it."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from olpr_des.hindsight.cuts import Cuts
from olpr_des.hindsight.problem import Problem
from olpr_des.utils.arrays import Floats, Ints, Sparse


@dataclass(frozen=True)
class LinearProgram:
    """Maximise gains·z subject to matrix·z ≤ limits and 0 ≤ z ≤ upper.

    The first `orders` columns are the accepted shares of the orders. `supplied` and `resources`
    go by row and then by column: the part of a limit or of an upper bound that is deliveries, and
    the resource that they bring. Shadow prices are worked out from these.
    """

    gains: Floats
    upper: Floats
    matrix: Sparse
    limits: Floats
    supplied: Floats
    resources: Ints
    orders: int
    positions: Ints  # sorting the rows by these puts them in time order

    def accepted(self, values: Floats) -> Floats:
        """Return the orders' shares from the values of all columns."""
        return np.clip(values[: self.orders], 0, 1)

    def violation(self, values: Floats) -> float:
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

    def with_cuts(self, problem: Problem, cuts: Cuts) -> "LinearProgram":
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


class Builder:
    """Collects an LP's rows, columns and coefficients. It starts with a column for each order."""

    def __init__(self, rewards: Floats) -> None:
        self.resource = 0  # whose deliveries the next rows and columns count
        self._rewards = rewards
        self._height = self._width = 0
        self._rows: list[tuple[Floats, Floats, Ints, Ints]] = []
        self._columns: list[tuple[Floats, Floats, Ints]] = []
        self._entries: list[tuple[Ints, Ints, Floats]] = []
        self.add_columns(np.ones(len(rewards)), np.zeros(len(rewards)))

    def add_rows(self, limits: Floats, supplied: Floats, positions: Ints) -> Ints:
        """Add constraints, and return their numbers."""
        self._rows.append((limits, supplied, np.full(len(limits), self.resource), positions))
        self._height += len(limits)
        return np.arange(self._height - len(limits), self._height)

    def add_columns(self, upper: Floats, supplied: Floats) -> Ints:
        """Add variables, and return their numbers."""
        self._columns.append((upper, supplied, np.full(len(upper), self.resource)))
        self._width += len(upper)
        return np.arange(self._width - len(upper), self._width)

    def add_entries(self, rows: Ints, columns: Ints, values: Floats | float) -> None:
        """Add a coefficient for each pair of a row and a column."""
        self._entries.append((rows, columns, np.broadcast_to(values, len(rows)).astype(float)))

    def build(self) -> LinearProgram:
        """Return the LP."""
        (limits, *of_rows, positions), (upper, *of_columns), (rows, columns, values) = (
            [np.concatenate(field) for field in zip(*pieces, strict=True)]
            for pieces in (self._rows, self._columns, self._entries)
        )
        supplied, resources = map(np.append, of_rows, of_columns)
        gains = np.append(self._rewards, np.zeros(self._width - len(self._rewards)))
        matrix = sparse.csr_array((values, (rows, columns)), (self._height, self._width))
        return LinearProgram(
            gains, upper, matrix, limits, supplied, resources, len(self._rewards), positions
        )
