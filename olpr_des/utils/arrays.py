"""Type aliases for arrays, and a few small functions for them."""

import ctypes
import sys
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.signedinteger[Any]]
Flags: TypeAlias = NDArray[np.bool_]
Sparse: TypeAlias = Any  # a scipy.sparse array, which has no type information of its own


def running_total(values: NDArray[Any]) -> NDArray[Any]:
    """Return the n + 1 sums of the first 0, 1, ..., n values."""
    return np.concatenate(([0], np.cumsum(values)))


def expand_ranges(starts: Ints, stops: Ints) -> Ints:
    """Return range(start, stop) for each pair, end to end."""
    offsets = running_total(stops - starts)
    positions: Ints = np.arange(offsets[-1]) + np.repeat(starts - offsets[:-1], stops - starts)
    return positions


def release_freed_memory() -> None:
    """Return freed memory to the system. glibc keeps it where large arrays cannot reuse it."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
