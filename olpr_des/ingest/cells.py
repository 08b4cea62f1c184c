"""Columns of raw cells. Logs repeat themselves, so each distinct value is parsed only once."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from olpr_des.utils.arrays import Flags, Floats, Ints
from olpr_des.utils.files import unguarded
from olpr_des.utils.names import name_key

_INVISIBLE = "\0\u200b\ufeff"  # padding that fixed-width exports and web pages leave


def header_key(header: str) -> str:
    """Return the form in which headers are compared: "Unit Price" is unit_price."""
    return name_key(header.replace("_", " "))


def cell_text(cell: Any) -> str:
    """Return a cell as trimmed text. A workbook's 332.0 is the code 332."""
    if isinstance(cell, str):
        return cell.strip().strip(_INVISIBLE).strip()
    if cell is None or cell != cell:
        return ""
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)


def cell_name(cell: Any) -> str:
    """Return a cell as the name of a resource, an order or a kind."""
    return unguarded(cell_text(cell))


class Column(NamedTuple):
    """The distinct `values` of a column, and for each row the index of its value."""

    header: str
    values: list[Any]
    codes: Ints

    def where(self, test: Callable[[Any], object]) -> Flags:
        """Mark the rows whose value passes `test`."""
        return np.array([bool(test(value)) for value in self.values], bool)[self.codes]

    def blank(self) -> Flags:
        """Mark the rows with nothing in this column."""
        return self.where(lambda value: not cell_text(value))

    def spread(self, parsed: list[float]) -> Floats:
        """Turn one number for each distinct value into one for each row."""
        return np.array(parsed, float)[self.codes]

    def select(self, rows: Flags) -> "Column":
        """Keep some rows, and only the values that they use."""
        codes = self.codes[rows]
        used = np.bincount(codes, minlength=len(self.values)) > 0
        values = [value for value, keep in zip(self.values, used.tolist(), strict=True) if keep]
        return Column(self.header, values, (np.cumsum(used, dtype=np.int32) - 1)[codes])

    def grouped(self, key: Callable[[str], str] = str) -> tuple[list[str], Ints]:
        """Return the first spelling of each name, and each row's index among them."""
        spellings: list[str] = []
        groups: dict[str, int] = {}
        indices = []
        for name in map(cell_name, self.values):
            index = groups.setdefault(key(name), len(groups))
            if index == len(spellings):
                spellings.append(name)
            indices.append(index)
        return spellings, np.array(indices, np.int32)[self.codes]
