"""Orders in units of their own typical size, so that solver tolerances mean the same anywhere."""

from typing import NamedTuple

import numpy as np

from olpr_des.basics.arrays import Floats, Ints, Sparse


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
    width, quantities = needs.shape[1], np.abs(needs.data)
    counts = np.maximum(np.bincount(needs.indices, minlength=width), 1)
    units = np.exp(np.bincount(needs.indices, np.log(quantities), width) / counts)
    units = np.maximum(units, np.bincount(needs.indices, quantities, width) / counts * 1e-6)
    scaled = needs.copy()
    scaled.data /= units[needs.indices]
    return Scaled(rewards / money, scaled, money, units)


def identical_orders(rewards: Floats, needs: Sparse) -> tuple[Ints, Ints]:
    """Return the first order of each distinct type, and each order's index among those."""
    # Hashing the bits tells apart orders that differ in their last digit.
    lines = _mixed(_mixed(needs.data.view(np.uint64)) + needs.indices.astype(np.uint64))
    sums = np.concatenate((np.zeros(1, np.uint64), np.cumsum(lines)))
    keys = np.diff(sums[needs.indptr]) + _mixed((rewards + 0.0).view(np.uint64))
    _, firsts, types = np.unique(keys, return_index=True, return_inverse=True)
    by_arrival = np.argsort(firsts)
    return firsts[by_arrival], np.argsort(by_arrival)[types]


def _mixed(bits: np.typing.NDArray[np.uint64]) -> np.typing.NDArray[np.uint64]:
    for multiplier in (0xBF58476D1CE4E5B9, 0x94D049BB133111EB):  # SplitMix64's constants
        bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(multiplier)
    return bits ^ (bits >> np.uint64(31))
