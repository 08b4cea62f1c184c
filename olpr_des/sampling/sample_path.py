"""A sample path: one replication's orders and deliveries as arrays, and the clock they share."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from olpr_des.interface.arrays import Deliveries, Orders, Reviews
from olpr_des.interface.forecast import Future
from olpr_des.interface.setting import Resource, Supplier
from olpr_des.utils.arrays import Flags, Floats, Ints

# Floats carry almost 16 digits, so sums of times stay well inside one tick.
_DIGITS = 13

Stretch = tuple[float, float]  # a start and an end
Times = TypeVar("Times", float, Floats)


class Clock:
    """Rounds times to a decimal grid of about 10^13 ticks over the horizon."""

    def __init__(self, horizon: float) -> None:
        self._ticks_per_unit: float = 10.0 ** (_DIGITS - math.ceil(math.log10(horizon)))
        self.tick = 1 / self._ticks_per_unit
        self.horizon = self.snap(horizon)

    def snap(self, time: float) -> float:
        """Return the nearest time on the grid. Infinity stays."""
        ticks = time * self._ticks_per_unit
        return round(ticks) / self._ticks_per_unit if ticks < math.inf else math.inf

    def snap_all(self, times: Floats) -> Floats:
        """Snap an array of times."""
        with np.errstate(over="ignore"):
            snapped: Floats = np.rint(times * self._ticks_per_unit) / self._ticks_per_unit
        return snapped

    def lives(self, durations: Floats) -> Floats:
        """Round shelf lives down to the grid, so that rounding never lengthens one."""
        nearest = self.snap_all(durations)
        is_over = nearest > durations + self.tick / 100
        return np.where(is_over, self.snap_all(nearest - self.tick), nearest)

    def expiry(
        self, received: Times, life: Times | float, stated: Times | float = math.nan
    ) -> Times:
        """Return when lots expire: at the `stated` time, or where that is NaN, after their life."""
        if isinstance(received, float):
            return self.snap(received + life if math.isnan(stated) else stated)
        return self.snap_all(np.where(np.isnan(stated), received + life, stated))

    def ticks(self, times: Floats) -> Ints:
        """Return times within the horizon as whole ticks."""
        ticks: Ints = np.rint(times * self._ticks_per_unit).astype(np.int64)
        return ticks


@dataclass(frozen=True)
class SamplePath:
    """Everything that happens in one replication, whatever the policy."""

    resources: tuple[Resource, ...]
    clock: Clock
    orders: Orders
    deliveries: Deliveries
    suppliers: tuple[Supplier, ...] = ()
    reviews: tuple[Reviews, ...] = ()  # one for each supplier
    burn_in: float = 0.0

    @cached_property
    def initial_stock(self) -> Floats:
        """The opening stock of each resource."""
        return np.array([resource.initial for resource in self.resources], float)

    @cached_property
    def supply(self) -> Floats:
        """The opening stock plus all deliveries, for each resource."""
        return self.initial_stock + self.deliveries.totals(len(self.resources))

    @cached_property
    def dated_resources(self) -> set[int]:
        """The resources of which some delivered or purchased lot expires."""
        lots = self.deliveries
        dated = set(np.unique(lots.resources[np.isfinite(lots.expires)]).tolist())
        return dated.union(*(reviews.lives for reviews in self.reviews))

    def stretch(self, start: float, end: float) -> SamplePath:
        """Return the events from `start` to `end` as a path of their own, beginning at time 0."""
        whole = Future(self.orders, self.deliveries, self.reviews)
        part = within_stretch(whole, (start, end), self.clock)
        burn_in = max(self.burn_in - start, 0.0) if self.burn_in < end else 0.0
        return replace(self, clock=Clock(end - start), burn_in=burn_in, **part._asdict())


def within_stretch(events: Future, stretch: Stretch, whole: Clock) -> Future:
    """Return the events of a stretch of time, moved so that it begins at time 0.

    An event at its end belongs to the next stretch, unless the end is the horizon.
    """
    start, end = stretch
    clock, stop = Clock(end - start), end if end < whole.horizon else np.inf

    def inside(times: Floats) -> Flags:
        return (times >= start) & (times < stop)

    def moved(times: Floats) -> Floats:
        return np.minimum(clock.snap_all(times - start), clock.horizon)

    def moved_reviews(reviews: Reviews) -> Reviews:
        kept = inside(reviews.times)
        arrivals = clock.snap_all(reviews.arrivals[kept] - start)
        lives = {resource: each[kept] for resource, each in reviews.lives.items()}
        return Reviews(moved(reviews.times[kept]), arrivals, reviews.fills[kept], lives)

    orders, lots, reviews = events
    if orders is not None:
        orders = orders.select(inside(orders.times))
        orders = replace(orders, times=moved(orders.times))
    if lots is not None:
        lots = lots.select(inside(lots.times))
        lots = replace(lots, times=moved(lots.times), expires=clock.snap_all(lots.expires - start))
    return Future(orders, lots, tuple(map(moved_reviews, reviews)))
