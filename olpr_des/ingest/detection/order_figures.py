"""Telling a figure that belongs to a whole order from one that belongs to a line."""

import numpy as np

from olpr_des.ingest.checks import repeats_order_totals
from olpr_des.ingest.column import Column
from olpr_des.ingest.detection.evidence import Evidence


def is_of_whole_order(found: Evidence, column: Column) -> bool:
    """Tell whether a figure stands once for each order, or the same on all of its lines."""
    if column.is_joined or not (order := found.column("order")):
        return column.is_joined
    rows, _ = found.neighbours(order)
    if not len(rows):
        return False
    if column.blank[rows].all() and not column.blank.all():
        return True
    return repeats_often(found, column) or repeats_order_totals(
        order.codes, found.numbers(column), found.quantities()
    )


def repeats_often(found: Evidence, column: Column) -> bool:
    """Tell whether a figure varies only between orders, and in too many for that to be chance."""
    if not (order := found.column("order")) or len(column.values) < 2:
        return False
    (rows, firsts), numbers = found.neighbours(order), np.nan_to_num(found.numbers(column))
    is_same = (numbers[rows] == numbers[firsts]).all()
    return bool(is_same) and len(np.unique(firsts[numbers[rows] != 0])) > 2
