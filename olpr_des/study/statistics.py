"""Means with 95% intervals."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit


class Estimate(NamedTuple):
    """A mean, and the half-width of its 95% Student interval. One value gives no interval."""

    mean: float
    error: float | None

    @property
    def is_clear(self) -> bool:
        """Whether the interval leaves out zero."""
        return self.error is not None and abs(self.mean) > self.error


def estimate(values: Sequence[float]) -> Estimate:
    """Estimate the mean of independent values."""
    count, mean = len(values), math.fsum(values) / len(values)
    if count < 2:
        return Estimate(mean, None)
    variance = math.fsum((value - mean) ** 2 for value in values) / (count - 1)
    return Estimate(mean, float(stdtrit(count - 1, 0.975)) * math.sqrt(variance / count))


def paired(first: Sequence[float], second: Sequence[float]) -> Estimate:
    """Estimate the mean difference on common sample paths."""
    return estimate([a - b for a, b in zip(first, second, strict=True)])


def growth_exponent(
    horizons: Sequence[float], values: Sequence[Sequence[float]]
) -> Estimate | None:
    """Fit mean = c × horizon^k to each horizon's replications, and return k.

    The interval is by the delta method over replications, which the horizons have in common.
    """
    if len(set(horizons)) < 2 or any(sum(each) <= 0 for each in values):
        return None
    count = min(map(len, values))
    table = np.array([each[:count] for each in values], float)
    means, centred = table.mean(axis=1), np.log(horizons) - np.log(horizons).mean()
    if means.min() <= 0:
        return None
    weights = centred / (centred @ centred)
    influence = (weights / means) @ table
    return Estimate(float(weights @ np.log(means)), estimate(influence.tolist()).error)
