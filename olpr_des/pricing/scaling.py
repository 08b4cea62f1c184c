"""Orders in units of their own typical size, so that solver tolerances mean the same anywhere."""

from typing import NamedTuple, TypeAlias

import numpy as np
from numpy.typing import NDArray

from olpr_des.utils.arrays import Floats, Ints, Sparse

_Bits: TypeAlias = NDArray[np.uint64]


class Scaled(NamedTuple):
    """Rewards divided by `money`, and each resource's needs divided by its entry in `units`."""

    rewards: Floats
    needs: Sparse
    money: float
    units: Floats


def scale(rewards: Floats, needs: Sparse) -> Scaled:
    """Scale by geometric means, which one huge order cannot dominate."""
    sizes = np.abs(rewards[rewards != 0])
    money = float(np.exp(np.log(sizes).mean())) if len(sizes) else 1.0
    money = max(money, float(sizes.max(initial=0)) * 1e-9)
    units, scaled = _units(needs), needs.copy()
    scaled.data /= units[needs.indices]
    return Scaled(rewards / money, scaled, money, units)


def _units(needs: Sparse) -> Floats:
    width, quantities = needs.shape[1], np.abs(needs.data)
    counts = np.maximum(np.bincount(needs.indices, minlength=width), 1)
    means = np.bincount(needs.indices, quantities, width) / counts
    logs = np.log(quantities, out=quantities)
    return np.maximum(np.exp(np.bincount(needs.indices, logs, width) / counts), means * 1e-6)


def identical_orders(rewards: Floats, needs: Sparse) -> tuple[Ints, Ints]:
    """Return the first order of each distinct type, and each order's index among those."""
    # Hashing the bits tells apart orders that differ in their last digit.
    keys = _hashed_rows(needs) + _mixed((rewards + 0.0).view(np.uint64))
    _, firsts, types = np.unique(keys, return_index=True, return_inverse=True)
    by_arrival = np.argsort(firsts)
    return firsts[by_arrival], np.argsort(by_arrival)[types]


def _hashed_rows(needs: Sparse) -> _Bits:
    lines = _mixed(needs.data.view(np.uint64).copy())
    lines += needs.indices.astype(np.uint64)
    sums = np.zeros(len(lines) + 1, np.uint64)
    np.cumsum(_mixed(lines), out=sums[1:])
    keys: _Bits = np.diff(sums[needs.indptr])
    return keys


def _mixed(bits: _Bits) -> _Bits:
    """Hash each value in place, which saves memory when there are millions."""
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # SplitMix64's constants
        bits ^= bits >> np.uint64(30)
        bits *= np.uint64(multiplier)
    bits ^= bits >> np.uint64(31)
    return bits
