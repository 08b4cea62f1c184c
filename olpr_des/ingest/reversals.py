"""Stock movements that undo others, as SAP's type 262 undoes a 261."""

from bisect import bisect
from collections import defaultdict
from collections.abc import Iterable

import numpy as np

from olpr_des.ingest.column import Column
from olpr_des.ingest.sheet import Sheet
from olpr_des.ingest.vocabulary import is_value, mentions
from olpr_des.utils.arrays import Flags, Floats
from olpr_des.utils.names import counted


def reversing_types(column: Column, types: Iterable[str]) -> dict[str, str]:
    """Return the types in a column that undo any of `types`, each with the type that it undoes."""
    if not mentions(column.header, "movement", "type"):
        return {}
    known = (t for t in types if t.isdecimal() and (is_value(t, "issue") or is_value(t, "receipt")))
    return {undoing: each for each in known if (undoing := str(int(each) + 1)) in column.values}


def reversed_rows(
    sheet: Sheet, types: Column, wanted: Flags, resource: Column | None, quantities: Floats
) -> Flags:
    """Mark the `wanted` rows that are undone by one that is not wanted.

    A reversal undoes the last movement above it with the same product and quantity, or else the
    first below it.
    """
    marks, sizes = np.zeros(len(sheet), bool), np.abs(quantities)
    products = resource.codes if resource else np.zeros(len(sheet), int)
    for undoing, undone in reversing_types(types, types.take(wanted).values).items():
        movements = defaultdict(list)
        for row in np.flatnonzero(types.where(types.values == undone)).tolist():
            movements[products[row], sizes[row]].append(row)
        unmatched = []
        for row in np.flatnonzero(types.where(types.values == undoing) & ~wanted).tolist():
            if alike := movements[products[row], sizes[row]]:
                marks[alike.pop(max(bisect(alike, row) - 1, 0))] = True
            else:
                unmatched.append(row)
        if unmatched:
            sheet.notes.append(
                f"{sheet.place(unmatched[0])}: this {undoing} is not taken off, since no {undone} "
                f"has its product and quantity ({counted(len(unmatched), 'such row')} in all)"
            )
    return marks
