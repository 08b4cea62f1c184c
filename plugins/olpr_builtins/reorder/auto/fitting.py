"""When `auto` fits, and to which futures: the forecast's, or ones drawn from the past."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, cycle

import numpy as np

from olpr_builtins.reorder.auto.demand import Kinds
from olpr_builtins.reorder.auto.fit import Fit, Rules
from olpr_builtins.reorder.auto.past import Past, Resampler
from olpr_builtins.reorder.auto.sample import Draw, Sample
from olpr_builtins.reorder.auto.search import best_plan
from olpr_builtins.reorder.auto.tables import tables_by_supplier
from olpr_des import Deliveries, Future, Order, Reviews, Setting, State, Supplier

_FORECAST_EVENTS = 150_000
_PAST_EVENTS = 20_000  # a past says less than a forecast, and is fitted many times
_SUPPLY_FUTURES = 8
_LEAD_TIMES_AHEAD = 6  # demand is counted on for this long, or for as long again as it was seen
_REFITS = 16  # in a run, besides those while the past is short
_LONGEST_WAIT = 14  # days between fits


class ForecastFitter:
    """Fits once, for the whole run and from its opening stock. All replications share the fit."""

    def __init__(self, setting: Setting) -> None:
        self._setting, self._forecast = setting, setting.forecast()
        self._rules: Rules | None = None

    def add(self, order: Order) -> None:
        """Learn of a new order."""

    def new_fit(self, state: State) -> Fit | None:
        """Return the rules to follow from now on, if they change."""
        if self._rules is not None:
            return None
        setting, forecast, kinds = self._setting, self._forecast, Kinds()
        if (key := _key(setting)) not in forecast.cache:
            futures = map(forecast.future, count() if forecast.is_random else [0])
            draws = (
                Draw(kinds.table_of(orders), deliveries, reviews)
                for orders, deliveries, reviews in futures
                if orders is not None
            )
            # Each further supplier means several times as many trials.
            events = _FORECAST_EVENTS // len(setting.suppliers)
            plan = best_plan(Sample(setting, kinds, draws, events))
            forecast.cache[key] = tables_by_supplier(plan, setting.suppliers)
        self._rules = rules = forecast.cache[key]
        if not rules:
            setting.warn(
                "auto stocks nothing, since no purchase would pay for itself before the horizon. "
                "Check that the orders have a reward, a shortage_cost or a backorder_cost."
            )
        return Fit(rules, setting, range(len(setting.resources)))

    def rules_to_paste(self) -> Rules | None:
        """Return the rules to report, if any have been fitted."""
        return self._rules


class PastFitter(ForecastFitter):
    """Fits again and again to the orders so far. The forecast tells only of supply.

    Each fit begins with empty shelves, so that it suits any stock.
    """

    def __init__(self, setting: Setting) -> None:
        super().__init__(setting)
        self._past, self._now, self._next_fit = Past(setting), 0.0, 0.0
        self._lead_time = max(each.every + each.lead_time for each in setting.suppliers)

    def add(self, order: Order) -> None:
        self._past.add(order)
        self._now = order.time

    def new_fit(self, state: State) -> Fit | None:
        setting = self._setting
        self._now = now = state.time
        if now < self._next_fit:
            return None
        if not (span := self._past.span(now)):
            setting.warn(
                "auto has no forecast and no history, so until it has seen some orders it buys "
                "only for those that wait."
            )
            return None
        suppliers = tuple(replace(s, start=_next_review(s, now)) for s in setting.suppliers)
        end = max(min(setting.horizon, now + self._outlook()), now + 1e-6)
        ahead = replace(setting, horizon=end, suppliers=suppliers)
        rules = self._fit(ahead, now)
        wait = min(span / 3, setting.horizon / _REFITS, _LONGEST_WAIT * (setting.day or math.inf))
        # A new fit restarts the count of reviews, so it waits for a purchase that is due anyway.
        turn = max(s.every * rules.get(s.name, {}).get("every", 1) for s in suppliers)
        self._next_fit = now + (math.ceil(wait / turn) - 1e-6) * turn
        rules = rules if end >= setting.horizon else _without_endings(rules)
        return Fit(rules, ahead, self._past.resources())

    def rules_to_paste(self) -> Rules | None:
        """Return what all the past suggests for a business that goes on."""
        if not self._past.span(self._now):
            return None
        return _without_endings(self._fit(replace(self._setting, horizon=self._outlook()), 0.0))

    def _outlook(self) -> float:
        return max(self._past.span(self._now), _LEAD_TIMES_AHEAD * self._lead_time)

    def _fit(self, setting: Setting, start: float) -> Rules:
        """Return the rules from `start` to the setting's horizon."""
        forecast, past, now = self._forecast, self._past, self._now
        if (key := _key(setting, start, now, past.digest())) in forecast.cache:
            return dict(forecast.cache[key])
        length = round(setting.horizon - start, 9)
        suppliers = tuple(replace(s, start=round(s.start - start, 9)) for s in setting.suppliers)
        resources = tuple(replace(each, initial=0.0) for each in setting.resources)
        moved = replace(setting, horizon=length, suppliers=suppliers, resources=resources)

        def supply() -> Iterator[tuple[Deliveries | None, list[Reviews]]]:
            for number in range(_SUPPLY_FUTURES if forecast.is_random else 1):
                yield _supply_from(forecast.future(number), start, length, suppliers)

        demand = Resampler(past, now, setting.day, self._lead_time)
        draws = (Draw(demand.draw(start, setting.horizon), *rest) for rest in cycle(supply()))
        plan = best_plan(Sample(moved, past.kinds, draws, _PAST_EVENTS, demand.cycle))
        forecast.cache[key] = rules = tables_by_supplier(plan, suppliers)
        return rules


def fitter_for(setting: Setting) -> ForecastFitter:
    """Return the fitter that suits what is known of the demand."""
    forecast, key = setting.forecast(), ("auto", "knows the demand")
    if key not in forecast.cache:
        forecast.cache[key] = forecast.future(0).orders is not None
    return ForecastFitter(setting) if forecast.cache[key] else PastFitter(setting)


def _key(setting: Setting, *more: object) -> tuple[object, ...]:
    """Return what a fit depends on, besides the forecast."""
    sold = tuple(tuple(each.unit_cost) for each in setting.suppliers)
    return ("auto", setting.horizon, setting.resources, setting.is_rationed, sold, *more)


def _without_endings(rules: Rules) -> Rules:
    return {name: {k: keys[k] for k in keys if k != "ending"} for name, keys in rules.items()}


def _next_review(supplier: Supplier, now: float) -> float:
    passed = max(math.ceil((now - supplier.start) / supplier.every - 1e-6), 0)
    return supplier.start + supplier.every * passed


def _supply_from(
    future: Future, start: float, length: float, suppliers: tuple[Supplier, ...]
) -> tuple[Deliveries | None, list[Reviews]]:
    """Return a future's supply, counting time from `start`. Past its end, its luck repeats."""
    if lots := future.deliveries:
        lots = lots.select((lots.times > start) & (lots.times <= start + length))
        lots = replace(lots, times=(lots.times - start).round(9), expires=lots.expires - start)
    reviews = []
    for supplier, drawn in zip(suppliers, future.reviews, strict=True):
        number = math.floor((length - supplier.start) / supplier.every + 1e-6) + 1
        steps = np.arange(max(number, 0) if len(drawn.times) else 0)
        times = (supplier.start + supplier.every * steps).round(9)
        luck = (np.searchsorted(drawn.times, start - 1e-9) + steps) % max(len(drawn.times), 1)
        arrivals = (times + (drawn.arrivals - drawn.times)[luck]).round(9)
        lives = {resource: each[luck] for resource, each in drawn.lives.items()}
        reviews.append(Reviews(times, arrivals, drawn.fills[luck], lives))
    return lots, reviews
