"""Telling the cycle and the trend in sampled demand from its noise.

Both are chosen by the Bayesian information criterion, so steady demand comes out as one number.
"""

import math
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

Floats: TypeAlias = NDArray[np.float64]

_LONGEST_CYCLE = 31  # besides a day and a week


def best_cycle(totals: Floats, day: float | None) -> int:
    """Return the length of the cycle in `totals`, futures × periods, or 1. `day` is in periods."""
    score, mean, places = _Criterion(totals), totals.mean(0), np.arange(totals.shape[1])
    # A day or a week must be seen twice, and any other cycle four times.
    usual = [round(days * (day or 1)) for days in (1, 7)]
    others = range(1, min(len(mean) // 4, _LONGEST_CYCLE) + 1)
    lengths = {1, *others, *(length for length in usual if 1 < length <= len(mean) / 2)}
    return min(
        sorted(lengths),
        key=lambda length: score(_means(mean, places % length)[places % length], length),
    )


def repeating(totals: Floats, length: int, extra: int) -> Floats:
    """Return the same as `expected_by_period`, where a cycle is known and there is no trend."""
    mean = totals.mean(0)
    whole = mean[: max(len(mean) - 1, 1)]  # the last period is often cut short
    return np.resize(_means(whole, np.arange(len(whole)) % length), len(mean) + extra)


def expected_by_period(totals: Floats, day: float | None, extra: int) -> Floats:
    """Return the expected total in each period, and in `extra` periods after the last."""
    count = totals.shape[1]
    # The first and the last period are often cut short, which is no season.
    skipped = 1 if count > 3 else 0
    inner = totals[:, skipped : count - skipped]
    score, mean, places = _Criterion(inner), inner.mean(0), np.arange(inner.shape[1])
    length = best_cycle(inner, day)
    cycle = _means(mean, places % length)
    shape = cycle[places % length]

    def trend(width: int) -> Floats:
        blocks = places * math.ceil(len(mean) / width) // len(mean)
        factors: Floats = _means(mean, blocks) / _means(shape, blocks).clip(1e-300)
        return factors[blocks]

    widths = [2**power for power in range(math.ceil(math.log2(len(mean))), -1, -1)]
    width = min(
        widths,
        key=lambda w: score(trend(w) * shape, length + math.ceil(len(mean) / w)),
    )
    every = np.arange(count + extra) - skipped
    expected: Floats = cycle[every % length] * trend(width)[every.clip(0, len(mean) - 1)]
    if width == 1:
        expected[:count] = totals.mean(0)
    return expected


def _means(values: Floats, groups: NDArray[np.int_]) -> Floats:
    return np.bincount(groups, values) / np.bincount(groups)


class _Criterion:
    def __init__(self, totals: Floats) -> None:
        self._mean, self._futures, self._size = totals.mean(0), len(totals), totals.size
        # The small addition keeps exact fits apart by their number of parameters alone.
        self._noise = totals.var(0).sum() * len(totals) + 1e-12 * np.square(totals).sum() + 1e-300

    def __call__(self, fitted: Floats, parameters: int) -> float:
        misses = self._mean - fitted
        squares = self._noise + self._futures * (misses @ misses)
        return self._size * math.log(squares) + parameters * math.log(self._size)
