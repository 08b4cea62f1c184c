"""One product from one supplier: the demand that it must cover, and the rules that are tried."""

import math
from fractions import Fraction
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from olpr_builtins.reorder.auto.demand import Table
from olpr_builtins.reorder.auto.kernel import CAP, CEILING, LEVEL, POINT
from olpr_builtins.reorder.auto.sample import Sample
from olpr_builtins.reorder.auto.seasons import Floats, expected_by_period, repeating
from olpr_des import Supplier, compiled


class Choice(NamedTuple):
    """A min-max rule, stated relative to the expected demand so that it can follow the seasons.

    `safety` and `lot` are for one review period of average demand, and grow with its square root.
    """

    safety: float = 0.0  # the reorder point, less the demand until the next purchase can arrive
    lot: float = 0.0  # the level, less the reorder point
    cap: float = math.inf
    spare: float = 1.0  # the ceiling, less the demand until the horizon, in standard deviations
    idle: int = 0  # the last reviews, at which nothing is bought
    every: int = 1
    top_up: bool = False
    is_seasonal: bool = False
    reserve: float = 0.0  # the stock that the policy is expected to keep from cheap orders


class Source:
    """A product and a supplier that sells it. Its rates are by review period.

    `unit` is the grid on which quantities lie, and `spread` the standard deviation of the demand
    over a lead time and a review period.
    """

    def __init__(self, sample: Sample, supplier: Supplier, resource: int) -> None:
        self.supplier, self.resource = supplier, resource
        self.is_perishable = supplier.shelf_life[resource] < math.inf
        self.storage = sample.setting.resources[resource]
        rows, times = sample.rows_of(resource), sample.reviews[0][supplier.index].times
        self.reviews, self._lead = len(times), supplier.lead_time / supplier.every
        self.too_late = int(np.sum(times + supplier.lead_time > sample.setting.horizon))
        day = sample.setting.day and sample.setting.day / supplier.every
        futures, extra = len(sample.reviews), len(times) + int(self._lead) + 2
        lines, lots = rows[rows["quantity"] > 0], rows[rows["quantity"] < 0]
        demand = _by_period(lines, times, futures, "right")
        supply = -_by_period(lots, times, futures, "left")
        if sample.past_cycle is None:
            self._demand = expected_by_period(demand, day, extra)
        else:
            length = Fraction(sample.past_cycle / supplier.every).limit_denominator(100).numerator
            self._demand = repeating(demand, max(length, 1), extra)
        self._supply = 0 * self._demand
        if supply[:, 1:].any():
            self._supply = expected_by_period(supply, day, extra)
        self._last = demand[:, -1].mean()
        self.rate = float(demand.mean())
        self._dispersion = np.square(demand - self._demand[: len(times)]).mean() / self.rate
        self.cover = self.rate * (self._lead + 1)
        self.spread = math.sqrt(self._dispersion * self.cover)

        sizes = lines["quantity"]
        self.cheap_share = float(sizes @ lines["is_cheap"] / sizes.sum())
        self.largest_line = float(sizes.max())
        self.unit = 10.0 ** math.floor(math.log10(max(self.rate, sizes.mean()) / 30))
        if self.largest_line < 2**53 and np.all(sizes == sizes.round()):
            self.unit = float(np.gcd.reduce(sizes.astype(np.int64)))
        self._windows: dict[tuple[int, bool], Floats] = {}

    @property
    def has_seasons(self) -> bool:
        """Whether the time of a review could matter. It does more for what does not keep."""
        if self.is_perishable and np.ptp(self._demand):
            return True
        return bool(np.ptp(self._window(1, True)[:, 0]) > self.spread / 2 + self.rate * 1e-6)

    def write(self, choice: Choice, rule: Floats) -> None:
        """Fill `rule`, review × (POINT, LEVEL, CAP, CEILING), with what `choice` comes to."""
        key = (choice.every, choice.is_seasonal)
        if key not in self._windows:
            self._windows[key] = self._window(*key)
        _write(rule, self._windows[key], self._remaining, self.unit, *map(float, choice[:5]))

    def _window(self, every: int, is_seasonal: bool) -> Floats:
        """Return by review: net demand to cover, the scale of `safety`, and the scale of `cap`."""
        lead, window = self._lead, np.empty((self.reviews, 3))
        demand = self._total(self._demand, 0, lead + every)
        window[:, 0] = demand - self._total(self._supply, 0, lead + every - 1)
        window[:, 1] = np.sqrt(demand / self.cover)
        window[:, 2] = self._total(self._demand, lead, lead + every) / self.rate
        if not is_seasonal:
            window[:] = window.mean(0)
        return window

    @cached_property
    def _remaining(self) -> Floats:
        """By review, the mean and standard deviation of the net demand until the horizon."""
        demand = np.cumsum([self._last, *self._demand[: self.reviews - 1][::-1]])[::-1]
        supply = self._total(self._supply, 0, self._lead)
        return np.stack([demand - supply, np.sqrt(self._dispersion * demand)], axis=1)

    def _total(self, rates: Floats, start: float, end: float) -> Floats:
        """Return the sum of `rates` from `start` to `end` periods after each review."""
        sums, now = np.append(0, np.cumsum(rates)), np.arange(self.reviews)
        periods = np.arange(len(sums))
        total: Floats = np.interp(now + end, periods, sums) - np.interp(now + start, periods, sums)
        return total.clip(0)


def _by_period(
    rows: Table, reviews: Floats, futures: int, side: Literal["left", "right"]
) -> Floats:
    """Sum quantities as futures × periods. What precedes the first review counts with it."""
    periods = (np.searchsorted(reviews, rows["time"], side) - 1).clip(0)
    cells = rows["future"] * len(reviews) + periods
    totals = np.bincount(cells, rows["quantity"], futures * len(reviews))
    return totals.astype(float).reshape(futures, -1)


@compiled
def _write(
    rule: Floats,
    window: Floats,
    remaining: Floats,
    unit: float,
    safety: float,
    lot: float,
    cap: float,
    spare: float,
    idle: float,
) -> None:
    def on_grid(quantity: float) -> float:
        return float(np.floor(quantity / unit + 0.501) * unit)

    for review in range(len(rule)):
        point = on_grid(window[review, 0] + safety * window[review, 1])
        rule[review, LEVEL] = level = max(point + on_grid(lot * window[review, 1]), 0.0)
        rule[review, POINT] = point if lot else level
        rule[review, CAP] = on_grid(cap * window[review, 2]) if cap < math.inf else cap
        ceiling = max(on_grid(remaining[review, 0] + spare * remaining[review, 1]), unit)
        rule[review, CEILING] = ceiling if review < len(rule) - idle else 0.0
