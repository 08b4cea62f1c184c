"""The futures of a scenario's forecast, and the tables that every replication shares."""

import math
from collections.abc import Callable
from typing import TypeVar

import numpy as np

from olpr_des import Deliveries, Future, Orders, Setting, ValueTables
from olpr_policies.lookahead.forecast_check import expected_totals

SHARED_RECORDS = 700_000  # lines and lots in all the futures, if that gives enough futures
FEWEST_FUTURES = 6
_MOST_FUTURES = 200
_MOST_RECORDS = 4_000_000
_FEW_FUTURES = 32  # enough to check a forecast by, and for stock that expires

Cached = TypeVar("Cached")


class Declared:
    """The sampled `futures`, and the totals that are `expected` of them."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._width = setting, len(setting.resources)
        self._forecast = setting.forecast()
        self.futures, self._room = self._cached("futures", self._draw)
        if self._room < 2:
            setting.warn("the forecast is too large to fit, so it learns from the run instead")
        self.expected = self._cached(
            "expected",
            lambda: expected_totals(self.futures[:_FEW_FUTURES], self._width, setting.horizon),
        )

    def tables(self, factor: float, opening: Deliveries) -> ValueTables:
        """Return tables for the whole run, with `factor` times as many orders as were forecast."""
        setting, count = self._setting, len(self.futures)
        if factor != 1:
            count = min(count, max(self._room // 6, FEWEST_FUTURES))
        return self._cached(
            ("tables", factor, setting.resources),
            lambda: ValueTables(
                setting.resources,
                self.orders(factor, count, 0.0, setting.horizon),
                self.deliveries(count, -math.inf, setting.horizon),
                opening,
                end=setting.horizon,
                suppliers=setting.suppliers,
            ),
        )

    def orders(self, factor: float, count: int, start: float, end: float) -> list[Orders]:
        """Return futures with `factor` times the forecast's orders, by merging and thinning."""
        known = [each.orders for each in self.futures if each.orders is not None]
        copies, rng = math.ceil(factor), np.random.default_rng(0)
        futures = []
        for first in range(0, count * copies, copies):
            parts = []
            for orders in (known[(first + copy) % len(known)] for copy in range(copies)):
                stop = np.searchsorted(orders.times, end, "right")
                kept = np.arange(np.searchsorted(orders.times, start), stop)
                kept = kept[rng.random(len(kept)) < factor / copies]
                parts.append(orders if len(kept) == len(orders) else orders.select(kept))
            futures.append(Orders.merge(parts, self._width) if copies > 1 else parts[0])
        return futures

    def deliveries(self, count: int, after: float, end: float) -> list[Deliveries]:
        """Return each future's deliveries in a stretch of time, or none where none are known."""
        futures = (self.futures[index % len(self.futures)].deliveries for index in range(count))
        return [
            Deliveries.merge([])
            if lots is None
            else lots.select(np.arange(*np.searchsorted(lots.times, (after, end), "right")))
            for lots in futures
        ]

    def _draw(self) -> tuple[list[Future], int]:
        """Return the futures, and the number that a fit has room for."""
        first = self._forecast.future(0)
        orders, lots, _ = first
        records = 1 + (0 if lots is None else len(lots.times))
        if orders is not None:
            substitutes = [
                len(each) for terms in orders.terms if terms for each in terms.substitutes.values()
            ]
            records += orders.needs.nnz * (1 + sum(substitutes) // max(len(substitutes), 1))
        room = max(SHARED_RECORDS // records, FEWEST_FUTURES)
        count = room = min(room, _MOST_RECORDS // records, _MOST_FUTURES)
        if room < 2:
            return [Future(None, None, first.reviews)], room
        # Stock that expires is valued by solving its near future again, on only a few futures.
        is_dated = lots is not None and len(lots.times) and np.isfinite(lots.expires).all()
        if orders is None or is_dated:
            count = min(count, _FEW_FUTURES)
        others = range(1, count if self._forecast.is_random else 1)
        return [first, *map(self._forecast.future, others)], room

    def _cached(self, key: object, make: Callable[[], Cached]) -> Cached:
        cache = self._forecast.cache
        if (__name__, key) not in cache:
            cache[__name__, key] = make()
        found: Cached = cache[__name__, key]
        return found
