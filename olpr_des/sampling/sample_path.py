"""A sample path: one replication's orders and deliveries as arrays, and the clock they share."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np
from scipy import sparse

from olpr_des.interface.events import Lines
from olpr_des.interface.setting import Resource
from olpr_des.interface.sources import DrawnLines
from olpr_des.utils.arrays import Flags, Floats, Ints, Sparse

# Floats carry almost 16 digits, so sums of times stay well inside one tick.
_DIGITS = 13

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


def needs_matrix(lines: DrawnLines, orders: int, width: int) -> Sparse:
    """Return orders × resources, with an order's lines for one resource summed."""
    places = (lines.events.astype(np.int32), lines.resources.astype(np.int32))
    matrix = sparse.csr_array((lines.quantities, places), shape=(orders, width), dtype=float)
    matrix.eliminate_zeros()
    return matrix


@dataclass(frozen=True)
class Orders:
    """Orders. `needs` is sparse, orders × resources, and `kinds` indexes `kind_names`."""

    times: Floats
    rewards: Floats
    needs: Sparse
    kinds: Ints
    kind_names: tuple[str, ...]

    def __len__(self) -> int:
        return len(self.times)

    @cached_property
    def demand(self) -> Floats:
        """The total need for each resource, leaving out restocks."""
        needs = self.needs
        return np.bincount(needs.indices, np.maximum(needs.data, 0), needs.shape[1]).astype(float)

    def lines_of(self, order: int) -> Lines:
        """Return one order's (resource index, quantity) pairs."""
        own = slice(*self.needs.indptr[order : order + 2])
        return tuple(
            zip(self.needs.indices[own].tolist(), self.needs.data[own].tolist(), strict=True)
        )

    def select(self, chosen: Ints | Flags) -> Orders:
        """Return some of the orders."""
        picked = (self.times[chosen], self.rewards[chosen], self.needs[chosen], self.kinds[chosen])
        return Orders(*picked, self.kind_names)

    @staticmethod
    def merge(parts: Sequence[Orders], width: int) -> Orders:
        """Put orders in time order; those of one instant keep the order of `parts`."""
        names = list(dict.fromkeys(name for part in parts for name in part.kind_names))
        codes = {name: code for code, name in enumerate(names)}
        kinds = [np.array([codes[name] for name in p.kind_names], int)[p.kinds] for p in parts]
        merged = Orders(
            np.concatenate([np.empty(0), *(part.times for part in parts)]),
            np.concatenate([np.empty(0), *(part.rewards for part in parts)]),
            sparse.vstack([sparse.csr_array((0, width)), *(p.needs for p in parts)], format="csr"),
            np.concatenate([np.empty(0, int), *kinds]),
            tuple(names),
        )
        return merged.select(np.argsort(merged.times, kind="stable"))


@dataclass(frozen=True)
class Deliveries:
    """Lots. `expires` is NaN, until the path is assembled, where the shelf life decides."""

    times: Floats
    resources: Ints
    quantities: Floats
    expires: Floats

    @cached_property
    def instant_starts(self) -> Ints:
        """Where each instant's lots begin, followed by the number of lots."""
        return np.flatnonzero(np.diff(self.times, prepend=-np.inf, append=np.inf))

    def totals(self, width: int) -> Floats:
        """Return the total quantity of each resource."""
        return np.bincount(self.resources, self.quantities, width).astype(float)

    def select(self, chosen: Ints | Flags) -> Deliveries:
        """Return some of the lots."""
        return Deliveries(
            self.times[chosen],
            self.resources[chosen],
            self.quantities[chosen],
            self.expires[chosen],
        )

    @staticmethod
    def merge(parts: Sequence[Deliveries]) -> Deliveries:
        """Put lots in time order, leaving out empty ones."""
        merged = Deliveries(
            np.concatenate([np.empty(0), *(part.times for part in parts)]),
            np.concatenate([np.empty(0, np.int32), *(p.resources for p in parts)], dtype=np.int32),
            np.concatenate([np.empty(0), *(part.quantities for part in parts)]),
            np.concatenate([np.empty(0), *(part.expires for part in parts)]),
        )
        order = np.argsort(merged.times, kind="stable")
        return merged.select(order[merged.quantities[order] > 0])


@dataclass(frozen=True)
class SamplePath:
    """Everything that happens in one replication, whatever the policy."""

    resources: tuple[Resource, ...]
    clock: Clock
    orders: Orders
    deliveries: Deliveries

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
        """The resources of which some delivered lot expires."""
        lots = self.deliveries
        return set(np.unique(lots.resources[np.isfinite(lots.expires)]).tolist())

    def stretch(self, start: float, end: float) -> SamplePath:
        """Return the events from `start` to `end` as a path of their own, beginning at time 0.

        An event at `end` belongs to the next stretch, unless `end` is the horizon.
        """
        clock = Clock(end - start)
        stop = end if end < self.clock.horizon else np.inf
        orders = self.orders.select((self.orders.times >= start) & (self.orders.times < stop))
        lots = self.deliveries
        lots = lots.select((lots.times >= start) & (lots.times < stop))

        def shifted(times: Floats) -> Floats:
            return np.minimum(clock.snap_all(times - start), clock.horizon)

        expires = clock.snap_all(lots.expires - start)
        orders = replace(orders, times=shifted(orders.times))
        lots = replace(lots, times=shifted(lots.times), expires=expires)
        return SamplePath(self.resources, clock, orders, lots)
