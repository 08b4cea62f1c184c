"""The constants C0 to C4, and the unit that the last three are in."""

import math
from typing import NamedTuple

import numpy as np

from olpr_des import Sample
from olpr_policies.buffers import Vector
from olpr_policies.theory import Bounds


class Constants(NamedTuple):
    """If `relative`, c2 to c4 are multiples of each resource's σ; if not, units of stock."""

    c0: float
    c1: float
    c2: float
    c3: float
    c4: float
    relative: bool

    def unit(self, sample: Sample, prices: Vector) -> Vector:
        """Return what c2 to c4 multiply. σ is the deviation of a period's net flow at `prices`."""
        if not self.relative:
            return np.ones(len(prices))
        flow = sample.net_flow(prices)
        periods = max(flow.shape[0], 1)
        variance = flow.power(2).sum(axis=0) / periods - (flow.sum(axis=0) / periods) ** 2
        deviation: Vector = np.sqrt(np.maximum(variance, 0))
        return deviation


def proven_constants(
    bounds: Bounds, m: int, stage: int, lambda_min: float, lam: float, mu: float, delta: float
) -> Constants:
    """Return the constants of the paper's appendix, for a first stage of `stage` periods."""
    r, a, b, b_low = bounds
    curvature = lam * lambda_min
    q = 1 / (1 + min(1, (curvature / (8 * mu * a**2)) ** (1 / 3)) / math.sqrt(m))
    epsilon = 1 / stage  # the paper leaves ε in N open; it enters only through ln ln
    n = max(math.floor(math.log(b_low * epsilon**2 / (a * r * math.sqrt(m)), q)) + 1, 1)
    c5 = max(
        (2 * a + 1 + math.sqrt((2 * a + 1) ** 2 + curvature / 8))
        / (curvature / 16)
        * math.sqrt(2 * m * math.log(2 * n) + 10 + 10 * m * a),
        math.sqrt(5 * m) * b / curvature,
    )
    c2 = max(32 * (b + 2 * a), 4 * c5 * mu * a**2 + 12 * b)
    c3 = max(2 * math.sqrt(3) * c5 * mu * a**2, 3 * (b + 2 * a))
    # The appendix prints C2 here, where the proof that uses C9 needs C5.
    c9 = max(16 * math.sqrt(2) * b + 8 * math.sqrt(2) * c5 * a**2 * mu, 9 * b + 18 * a)
    c4 = max(3 * c9, 16 * c5 * mu * a**2)
    c1 = 4 * c2**2 / delta**2
    c7 = 2 * (b + 2 * a)
    c0 = max(
        10 * b**2 / delta**2,
        20 * a / lambda_min + 10,
        2 * c1,
        math.sqrt(c1) * c7 / b_low,
        10 * b**2 / b_low**2,
    )
    return Constants(c0, c1, c2, c3, c4, relative=False)
