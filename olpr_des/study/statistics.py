"""Means with 95% intervals."""

import math
from collections.abc import Iterable, Sequence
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


def estimate(values: Sequence[float], comparisons: int = 1) -> Estimate:
    """Estimate the mean of independent values.

    An estimate that was picked out of several `comparisons` gets Bonferroni's wider interval, so
    that all of them hold together 95% of the time.
    """
    count, mean = len(values), math.fsum(values) / len(values)
    if count < 2:
        return Estimate(mean, None)
    variance = math.fsum((value - mean) ** 2 for value in values) / (count - 1)
    quantile = float(stdtrit(count - 1, 1 - 0.025 / max(comparisons, 1)))
    return Estimate(mean, quantile * math.sqrt(variance / count))


def paired(first: Sequence[float], second: Sequence[float], comparisons: int = 1) -> Estimate:
    """Estimate the mean difference on common sample paths."""
    return estimate([a - b for a, b in zip(first, second, strict=True)], comparisons)


def count_distinct(samples: Iterable[Sequence[float]]) -> int:
    """Count samples, leaving out twins: a copy gives chance no further way to fake a lead."""
    return len(set(map(tuple, samples)))


def ratio_terms(parts: Sequence[float], wholes: Sequence[float]) -> list[float]:
    """Return values whose mean is Σ parts ÷ Σ wholes, and whose spread gives its interval.

    This is the delta method. The wholes must not all be zero.
    """
    ratio, whole = math.fsum(parts) / math.fsum(wholes), math.fsum(wholes) / len(wholes)
    return [ratio + (a - ratio * b) / whole for a, b in zip(parts, wholes, strict=True)]


def lead_error(samples: Sequence[Sequence[float]], tolerance: float) -> float:
    """Return the widest interval on the leader's margin over the rivals that matter.

    They are those within `tolerance` of it, and the first that is further behind. With no rival
    but its own twins, the interval is that on the leader's mean.
    """
    leader, *rivals = sorted(set(map(tuple, samples)), key=lambda each: (-sum(each), each))
    widest = 0.0 if rivals else estimate(leader).error or 0.0
    for rival in rivals:
        margin = paired(leader, rival, math.comb(len(rivals) + 1, 2))
        widest = max(widest, margin.error or 0.0)
        if margin.mean > tolerance:
            break
    return widest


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
