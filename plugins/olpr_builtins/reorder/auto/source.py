"""One product from one supplier: the demand that it must cover, and the rules that are tried."""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np

from olpr_builtins.reorder.auto.kernel import CAP, CEILING, LEVEL, POINT
from olpr_builtins.reorder.auto.sample import Sample
from olpr_builtins.reorder.auto.seasons import Floats, expected_by_period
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


class Source:
    """A product and a supplier that sells it. Its rates are by review period.

    `unit` is the grid on which quantities lie, and `spread` the standard deviation of the demand
    over a lead time and a review period.
    """

    def __init__(self, sample: Sample, supplier: Supplier, resource: int) -> None:
        self.supplier, self.resource = supplier, resource
        self.storage = sample.setting.resources[resource]
        rows, times = sample.rows_of(resource), sample.reviews[0][supplier.index].times
        self.reviews, self._lead = len(times), supplier.lead_time / supplier.every
        self.too_late = int(np.sum(times + supplier.lead_time > sample.setting.horizon))
        day = sample.setting.day and sample.setting.day / supplier.every

        def by_period(is_lot: bool) -> Floats:
            own = rows[(rows["quantity"] < 0) == is_lot]
            # What comes before the first review counts with it, since it may still be there.
            periods = (np.searchsorted(times, own["time"], "left" if is_lot else "right") - 1).clip(
                0
            )
            shape = (len(sample.reviews), len(times))
            cells = own["future"] * len(times) + periods
            totals = np.bincount(cells, np.abs(own["quantity"]), math.prod(shape))
            return totals.astype(float).reshape(shape)

        demand, supply, extra = by_period(False), by_period(True), len(times) + int(self._lead) + 2
        self._demand, self._supply = (
            expected_by_period(demand, day, extra),
            np.zeros(len(times) + extra),
        )
        if supply[:, 1:].any():
            self._supply = expected_by_period(supply, day, extra)
        self._last = demand[:, -1].mean()
        self.has_seasons = bool(np.ptp(self._demand) or np.ptp(self._supply))
        self.rate = float(demand.mean())
        self.dispersion = float(np.square(demand - self._demand[: len(times)]).mean() / self.rate)
        self.cover = self.rate * (self._lead + 1)
        self.spread = math.sqrt(self.dispersion * self.cover)
        sizes = rows["quantity"][rows["quantity"] > 0]
        self.largest_line = float(sizes.max())
        self.unit = 10.0 ** math.floor(math.log10(max(self.rate, sizes.mean()) / 30))
        if self.largest_line < 2**53 and np.all(sizes == sizes.round()):
            self.unit = float(np.gcd.reduce(sizes.astype(np.int64)))
        self._windows: dict[tuple[int, bool], Floats] = {}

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
        return np.stack([demand - supply, np.sqrt(self.dispersion * demand)], axis=1)

    def _total(self, rates: Floats, start: float, end: float) -> Floats:
        """Return the sum of `rates` from `start` to `end` periods after each review."""
        sums, now = np.append(0, np.cumsum(rates)), np.arange(self.reviews)
        periods = np.arange(len(sums))
        total: Floats = np.interp(now + end, periods, sums) - np.interp(now + start, periods, sums)
        return total.clip(0)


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
