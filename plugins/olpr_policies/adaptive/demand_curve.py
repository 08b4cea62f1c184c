"""One resource's price as a function of its use per order, with the other prices held still."""

import math
from bisect import bisect_right
from typing import NamedTuple

import numpy as np

from olpr_policies.buffers import Vector

_SURE = 2.0  # standard errors
_DRAIN_SHARE = 0.1
_LATENESS = 1.5


class LinearDemand(NamedTuple):
    """A straight line through `price` at `use`, for orders that vary continuously."""

    price: float
    use: float
    slope: float

    def price_at(self, use: float) -> float:
        """Return the price at which the orders would use this much."""
        price = self.price + self.slope * (self.use - use)
        return price if price > 0 else 0.0


class StepDemand:
    """A staircase with sloping steps, for orders of a few types.

    `needs` are the resource's lines in a sample of `orders` orders. `margins` are those of the
    lines' orders at the sample's prices, where this resource costs `price` and is used at `use`.
    """

    def __init__(self, needs: Vector, margins: Vector, price: float, use: float, orders: int):
        # An order changes sides when the price passes its break-even, and takes its need along.
        break_evens = price + margins / needs
        order = np.argsort(break_evens)
        break_evens, masses = break_evens[order], np.abs(needs[order]) / orders
        worthless = np.searchsorted(break_evens, 1e-9 * np.abs(break_evens).mean(), "right")
        most = float(np.maximum(needs, 0).sum() / orders - masses[:worthless].sum())
        break_evens, masses = break_evens[worthless:], masses[worthless:]
        distinct = np.diff(break_evens, prepend=-np.inf) > 1e-7 * break_evens
        prices = break_evens[distinct]
        masses = np.bincount(np.cumsum(distinct) - 1, masses).astype(float)
        # If the best orders are all alike, no better one will come, so they are never refused.
        is_top_tied = len(distinct) > 1 and not distinct[-1]
        self._highest = float(prices[-1]) * (1 - 1e-6) if is_top_tied else math.inf
        noise = float(np.sqrt(needs @ needs)) / orders
        # The last knot is a hair short, so that rounding leaves no trace of a price beyond it.
        uses = [most - 1e-9 * masses.sum(), *_switching_points(prices, masses, most, use, noise)]
        self._uses: list[float] = np.flip([*uses, uses[-1] - 0.01 * masses.sum()]).tolist()
        self._prices: list[float] = np.flip([0, *prices, 1.05 * prices.max(initial=0)]).tolist()

    def price_at(self, use: float) -> float:
        """Return the price at which the orders would use this much."""
        uses, prices = self._uses, self._prices
        right = bisect_right(uses, use)
        if right == len(uses):
            return 0.0
        share = (use - uses[right - 1]) / (uses[right] - uses[right - 1]) if right else 1.0
        return min(prices[right - 1] + share * (prices[right] - prices[right - 1]), self._highest)


def _switching_points(
    prices: Vector, masses: Vector, most: float, use: float, noise: float
) -> Vector:
    """Return the use below which each group of tied orders is refused: as a rule, its middle.

    The group at the margin is special. If accepting all of it would drain the stock, it switches
    just below the planned use, which keeps a buffer. If not, a buffer would be wasted, so it
    switches late: the later, the less the better orders pay beyond this group's price.
    """
    ends = most - np.cumsum(masses)
    points = ends + masses / 2
    marginal = int(np.searchsorted(-ends, 1e-9 * masses.sum() - use, side="right"))
    if marginal < len(ends):
        fits = min(use - ends[marginal], masses[marginal])
        drain = masses[marginal] - fits
        if drain > _SURE * noise:
            points[marginal] = use - min(drain * _DRAIN_SHARE, fits / 2)
        else:
            stake = 1 - prices[marginal] / np.average(prices[marginal:], weights=masses[marginal:])
            points[marginal] = ends[marginal] + fits * max(stake, 0.1) ** _LATENESS
    return points
