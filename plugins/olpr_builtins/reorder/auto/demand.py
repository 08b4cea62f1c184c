"""Orders as a flat table of lines."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from olpr_des import Orders, Terms

Table: TypeAlias = NDArray[np.void]

# `kind` is a code from `Kinds`, and `is_first` marks the first line of each order.
DEMAND = np.dtype(
    [("time", "f8"), ("resource", "i4"), ("quantity", "f8"), ("value", "f8"), ("kind", "i4"),
     ("is_first", "?")], align=True,
)  # fmt: skip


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
