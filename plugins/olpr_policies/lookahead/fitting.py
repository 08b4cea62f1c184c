"""Choosing the futures to fit the value tables to, and when to fit them again.

While both sides of the forecast hold, one fit covers the whole run, and every replication shares
it. Otherwise the tables cover a window ahead, the past stands in for what is not known, and they
are fitted again as the past grows.
"""

import math

import numpy as np

from olpr_des import (
    Deliveries,
    Delivery,
    Order,
    Orders,
    Setting,
    State,
    ValueTables,
    resample_deliveries,
    resample_orders,
)
from olpr_policies.lookahead.declared import FEWEST_FUTURES, SHARED_RECORDS, Declared
from olpr_policies.lookahead.forecast_check import ForecastCheck
from olpr_policies.lookahead.past import Past, best_half_life, usual_gap
from olpr_policies.lookahead.price_trend import falling_rate, marked_down

_WINDOW_RECORDS = 30_000  # lines and lots in all the futures of a window, if that gives enough
_WINDOW_FUTURES = 32
_WINDOW_ROUNDS = 4
_FEWEST_ORDERS = 16  # to learn anything from
# A cycle is the time between deliveries, but holds this many orders and this share of the past.
_CYCLE_ORDERS, _CYCLE_SHARE = 64, 1 / 30
_WINDOW_CYCLES = 8
_REPLAY_SKIPPED = 0.9  # a dock that replays its journal needs only the last fits
_DISCOUNT_CYCLES = 80  # the past is a poorer guide to the far future, which so counts for less


class Fitter:
    """Keeps `tables` fitted to what is known. They are None while too little is.

    Where orders are learned from the past, `best_prices` is the most that each unit has fetched.
    """

    def __init__(self, setting: Setting) -> None:
        self._setting, self._width = setting, len(setting.resources)
        self.bought = {j for supplier in setting.suppliers for j in supplier.unit_cost}
        self.declared = Declared(setting)
        self.tables: ValueTables | None = None
        self.best_prices: list[float] = []
        self._past = Past(setting)
        self._check = ForecastCheck(self.declared.expected, self._width, self.bought)
        self._fitted_at, self._interval = -math.inf, 0.0
        opening = [
            (j, min(each.initial, each.capacity, each.cap), each.shelf_life)
            for j, each in enumerate(setting.resources)
        ]
        self._opening = _as_deliveries(opening, 0.0)
        self._fit(0.0, self._opening)

    def note_delivery(self, delivery: Delivery, state: State) -> None:
        """Learn of a delivery. It is the best moment to fit again, since no order is held up."""
        has_changed = self._check.advance(delivery.time)
        self._check.add_delivery(delivery)
        self._past.add_delivery(delivery)
        if has_changed or self._is_due(delivery.time, 0.75):
            self._fit(delivery.time, self._stock(state))

    def note_order(self, order: Order, state: State) -> None:
        """Learn of a new order, and fit again if that is overdue."""
        if self._check.advance(order.time) or self._is_due(order.time, 2.5):
            self._fit(order.time, self._stock(state))
        self._check.add_order(order)
        self._past.add_order(order)

    def _is_due(self, now: float, intervals: float) -> bool:
        is_informed = self._check.factor is not None or self._past.count >= _FEWEST_ORDERS
        return is_informed and now > self._fitted_at + intervals * self._interval

    def _fit(self, now: float, stock: Deliveries) -> None:
        setting, factor = self._setting, self._check.factor
        if 0 < now < _REPLAY_SKIPPED * setting.replayed_until:
            self._fitted_at = -math.inf
        elif factor is not None and self._knows_supply():
            self.tables, self.best_prices = self.declared.tables(factor, self._opening), []
            self._fitted_at = math.inf
        elif now < setting.horizon:
            self._fitted_at, self._interval, self.best_prices = now, 0.0, []
            self.tables = self._fit_window(now, stock)

    def _knows_supply(self) -> bool:
        is_all_bought = len(self.bought) == self._width
        return self._check.trusts_deliveries or is_all_bought or not self._setting.replenished

    def _fit_window(self, now: float, stock: Deliveries) -> ValueTables | None:
        setting, factor, first = self._setting, self._check.factor, self.declared.futures[0]
        orders, lots = self._past.orders(), self._past.deliveries()
        lots = lots.select(~np.isin(lots.resources, list(self.bought)))
        covered = span = now - self._past.since
        if factor is not None and first.orders is not None:
            orders, covered = first.orders, setting.horizon / factor
        elif len(orders) < _FEWEST_ORDERS or orders.times[0] >= now:
            return None
        supply, supplied = lots, now
        if self._check.trusts_deliveries and first.deliveries is not None:
            supply, supplied = first.deliveries, setting.horizon

        gap = usual_gap(supply) or min((each.every for each in setting.suppliers), default=0.0)
        filled = _CYCLE_ORDERS * covered / max(len(orders), 1)
        cycle = max(gap, filled, span * _CYCLE_SHARE)
        # Small, frequent deliveries give no rhythm to keep to, and fewer fits will do.
        interval = cycle if gap >= filled else max(cycle, span / 6)
        self._interval = min(interval, span or cycle / 4)
        rate = max(orders.needs.nnz, 1) / covered + len(supply.times) / max(supplied, cycle)
        length = max(_WINDOW_CYCLES * cycle, 4 * interval, _WINDOW_RECORDS / FEWEST_FUTURES / rate)
        end = min(now + length, setting.horizon)
        records = rate * (end - now)
        count = min(max(round(_WINDOW_RECORDS / records), FEWEST_FUTURES), _WINDOW_FUTURES)
        count = min(count, max(round(SHARED_RECORDS / 2 / records), 2))

        return ValueTables(
            setting.resources,
            self.declared.orders(factor, count, now, end)
            if factor is not None
            else self._learned_orders(orders, count, now, end, cycle),
            self.declared.deliveries(count, now, end)
            if self._check.trusts_deliveries
            else self._learned_deliveries(lots, count, now, end),
            stock,
            start=now,
            end=end,
            horizon=setting.horizon,
            discount=1 / (_DISCOUNT_CYCLES * cycle),
            suppliers=setting.suppliers,
            rounds=_WINDOW_ROUNDS,
        )

    def _learned_orders(
        self, past: Orders, count: int, now: float, end: float, cycle: float
    ) -> list[Orders]:
        observed, setting = (self._past.since, now), self._setting
        half_life = best_half_life(past, *observed, cycle)
        rate = falling_rate(past, now, half_life)
        past = marked_down(past, rate, now)
        prices = np.zeros(self._width)
        np.maximum.at(prices, past.needs.indices, past.values / np.abs(past.needs.data))
        self.best_prices = prices.tolist()
        futures = resample_orders(
            past, now, end, count, setting.rng,
            observed=observed, day=setting.day, half_life=half_life,
        )  # fmt: skip
        return [marked_down(each, rate, now) for each in futures]

    def _learned_deliveries(
        self, past: Deliveries, count: int, now: float, end: float
    ) -> list[Deliveries]:
        """Until a resource is first delivered, its opening stock stands for a usual delivery."""
        setting = self._setting
        unseen = ~np.isin(self._opening.resources, [*np.unique(past.resources), *self.bought])
        past = Deliveries.merge([self._opening.select(unseen & setting.replenished), past])
        return resample_deliveries(
            past, now, end, count, setting.rng, day=setting.day, first_gap=setting.horizon / 25
        )

    def _stock(self, state: State) -> Deliveries:
        lots = [(j, *lot) for j in range(self._width) for lot in lots_of(state, j)]
        return _as_deliveries(lots, state.time)


def lots_of(state: State, resource: int) -> list[tuple[float, float]]:
    """Return the quantity and expiry of each lot of a resource, the stock that keeps included."""
    lots = [(lot.quantity, lot.expires) for lot in state.lots(resource)]
    return [*lots, (max(state.level(resource) - sum(each for each, _ in lots), 0.0), math.inf)]


def _as_deliveries(lots: list[tuple[int, float, float]], now: float) -> Deliveries:
    resources, quantities, expires = np.array(lots, float).T
    return Deliveries(np.full(len(lots), now), resources.astype(int), quantities, expires)
