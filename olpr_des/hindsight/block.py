"""One resource's share of a flow LP: its rows, and its own columns for stock."""

from typing import NamedTuple

import numpy as np

from olpr_des.utils.arrays import Floats, Ints


class Entries(NamedTuple):
    """Coefficients of a sparse matrix."""

    rows: Ints
    columns: Ints
    values: Floats


class Block(NamedTuple):
    """Rows and stock columns, numbered from 0. `supplied` is the part that is deliveries."""

    limits: Floats
    limits_supplied: Floats
    first_orders: Ints  # where in time each row belongs
    upper: Floats
    upper_supplied: Floats
    of_orders: Entries
    of_stock: Entries


class BlockBuilder:
    """Collects a block piece by piece."""

    def __init__(self) -> None:
        none, empty = np.empty(0, int), np.empty(0)
        self._rows: list[tuple[Floats, Floats, Ints]] = [(empty, empty, none)]
        self._columns: list[tuple[Floats, Floats]] = [(empty, empty)]
        self._of_orders = [Entries(none, none, empty)]
        self._of_stock = [Entries(none, none, empty)]

    def rows(self, limits: Floats, supplied: Floats, first_orders: Ints) -> Ints:
        """Add rows, and return their numbers."""
        before = sum(len(each[0]) for each in self._rows)
        self._rows.append((limits, supplied, first_orders))
        return np.arange(before, before + len(limits))

    def columns(self, upper: Floats, supplied: Floats) -> Ints:
        """Add stock columns, and return their numbers."""
        before = sum(len(each[0]) for each in self._columns)
        self._columns.append((upper, supplied))
        return np.arange(before, before + len(upper))

    def order_entries(self, rows: Ints, orders: Ints, values: Floats) -> None:
        """Add coefficients of the orders' accepted shares."""
        self._of_orders.append(Entries(rows, orders, values))

    def stock_entries(self, rows: Ints, columns: Ints, value: float) -> None:
        """Add one coefficient for several stock columns."""
        self._of_stock.append(Entries(rows, columns, np.full(len(rows), float(value))))

    def build(self) -> Block:
        """Return the block."""
        rows, columns, of_orders, of_stock = (
            [np.concatenate(field) for field in zip(*pieces, strict=True)]
            for pieces in (self._rows, self._columns, self._of_orders, self._of_stock)
        )
        return Block._make([*rows, *columns, Entries(*of_orders), Entries(*of_stock)])
