"""Amounts of a resource that enter or leave the stock in the general LP, and when they do.

A *moment* is a time and a step within that instant. It is held as the complex number
time + step·i, since NumPy sorts those by their real part first. New orders take the steps
0, 1, 2 and so on, by their number, and all else that happens at an instant comes before them.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

from olpr_des.utils.arrays import Flags, Floats, Ints

Moments: TypeAlias = NDArray[np.inexact[Any]]
_Arrays = TypeVar("_Arrays", bound=NamedTuple)

FIXED = -1  # the column of an amount that hindsight does not choose

DELIVERY_STEP = -3j
REVIEW_STEP = -2j  # each supplier takes a fraction of it, in turn
DEADLINE_STEP = -1j
AFTER = 0.5j  # what an order restocks is there after it, and before the next order


class Receipts(NamedTuple):
    """Lots. Each is its quantity times the variable in its column, and never more than `most`.

    `priced` is the part of a fixed lot over which the shadow price is spread.
    """

    moments: Moments
    columns: Ints
    quantities: Floats
    most: Floats
    expires: Floats
    priced: Floats


class Uses(NamedTuple):
    """Amounts that are taken, as in Receipts, and the least life that their lots must have."""

    moments: Moments
    columns: Ints
    quantities: Floats
    most: Floats
    min_lives: Floats


def select(arrays: _Arrays, chosen: Ints | Flags) -> _Arrays:
    """Return some entries of each array in a named tuple."""
    return arrays._make(field[chosen] for field in arrays)


def joined(parts: Sequence[_Arrays]) -> _Arrays:
    """Return named tuples of arrays, end to end."""
    return parts[0]._make(np.concatenate(field) for field in zip(*parts, strict=True))


def groups(keys: NDArray[Any]) -> dict[int, Ints]:
    """Return the positions of each distinct whole number in `keys`, in order."""
    order = np.argsort(keys, kind="stable")
    distinct, firsts = np.unique(keys[order], return_index=True)
    return dict(zip(distinct.tolist(), np.split(order, firsts[1:]), strict=False))
