"""One resource's price against its use per order, with the other prices held still."""

from bisect import bisect_right

import numpy as np

from olpr_policies.buffers import Vector

_MOST_KNOTS = 40
_KNOT_OFFSETS = np.array([0.25, 0.55, 0.9, 1.3, 1.8, 2.5, 3.5, 5, 7.5, 11])  # in bandwidths
_TAIL_KNOTS = np.array([0.005, 0.02, 0.05, 0.1])  # shares of the demand
_HEAVY = 0.02  # a price that holds this share of the demand keeps its own knot
_SURE = 2.0  # standard errors
_DRAIN_SHARE = 0.1
_LATENESS = 1.5


class Curve:
    """A piecewise linear demand curve, from one resource's lines in a sample of orders.

    `margins` are those of the lines' orders at the sample's prices, of which this resource's is
    `price`, and at which it is used at the rate `use`.
    """

    def __init__(self, needs: Vector, margins: Vector, price: float, use: float, orders: int):
        # An order changes sides when the price passes its break-even, and takes its need along.
        break_evens = price + margins / needs
        order = np.argsort(break_evens)
        break_evens, masses = break_evens[order], np.abs(needs[order]) / orders
        self.restocks = bool(needs.min() < 0)
        worthless = np.searchsorted(break_evens, 1e-9 * np.abs(break_evens).mean(), "right")
        self.most = float(np.maximum(needs, 0).sum() / orders - masses[:worthless].sum())
        break_evens, masses = break_evens[worthless:], masses[worthless:]
        distinct = np.diff(break_evens, prepend=-np.inf) > 1e-7 * break_evens
        prices, masses = (
            break_evens[distinct],
            np.bincount(np.cumsum(distinct) - 1, masses).astype(float),
        )
        # If the best orders are all alike, no better one will come, so they are never refused.
        is_top_tied = len(distinct) > 1 and not distinct[-1]
        self.highest_price = float(prices[-1]) * (1 - 1e-6) if is_top_tied else np.inf
        noise = float(np.sqrt(needs @ needs)) / orders
        uses = np.append(self.most, _switching_points(prices, masses, self.most, use, noise))
        prices = np.append(0, prices)
        if len(uses) > _MOST_KNOTS:
            knots = _smoothing_knots(uses, masses, use)
            uses, prices = knots, np.interp(knots, uses[::-1], prices[::-1])
        self.least = float(uses[-1] - 0.01 * masses.sum())
        self._uses: list[float] = [self.least, *uses[::-1].tolist()]
        self._uses[-1] -= 1e-9 * float(masses.sum())  # so that rounding leaves no trace of a price
        self._prices: list[float] = [float(prices[-1]) * 1.05, *prices[::-1].tolist()]

    def price_at(self, use: float) -> float:
        """Return the price at which the sample's orders would use this much."""
        uses, prices = self._uses, self._prices
        right = bisect_right(uses, use)
        if right == len(uses) or not right:
            return 0.0 if right else prices[0]
        share = (use - uses[right - 1]) / (uses[right] - uses[right - 1])
        return prices[right - 1] + share * (prices[right] - prices[right - 1])


def _switching_points(
    prices: Vector, masses: Vector, most: float, use: float, noise: float
) -> Vector:
    """Return the use below which each group of tied orders is refused: as a rule, its middle.

    The group at the margin is special. If wanting all of it would drain the stock, it switches
    just below the planned use, which keeps a buffer. If not, a buffer would be wasted, so it
    switches late; the more a stockout would lose beyond this group's price, the less late.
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


def _smoothing_knots(uses: Vector, masses: Vector, use: float) -> Vector:
    """Return falling uses that are close together near `use`, and keep every large step."""
    total, most = masses.sum(), uses[0]
    offsets = _KNOT_OFFSETS * total * len(uses) ** -0.2
    steps = np.flatnonzero(masses > _HEAVY * total)[:, None] + np.arange(3)
    tail = most - total * (1 - _TAIL_KNOTS)
    around_steps = uses[np.minimum(steps.ravel(), len(uses) - 1)]
    knots = np.concatenate([[most, use], use - offsets, use + offsets, tail, around_steps])
    return np.unique(np.clip(knots, tail[0], most))[::-1]
