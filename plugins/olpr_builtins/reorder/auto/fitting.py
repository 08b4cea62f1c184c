"""Fitting rules to the forecast, or to futures drawn from the past."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import count, cycle
from typing import Any, TypeAlias

import numpy as np

from olpr_builtins.reorder.auto.demand import Kinds, Past
from olpr_builtins.reorder.auto.sample import Draw, Sample
from olpr_builtins.reorder.auto.search import best_plan
from olpr_builtins.reorder.auto.tables import tables_by_supplier
from olpr_des import Deliveries, Forecast, Future, Reviews, Setting, Supplier

Rules: TypeAlias = dict[str, dict[str, Any]]  # a named rule's table, by supplier's name

_FORECAST_EVENTS = 150_000
_PAST_EVENTS = 30_000  # a past says less than a forecast, and is fitted many times
_SUPPLY_FUTURES = 8


def fit_to_forecast(setting: Setting, forecast: Forecast, with_caps: bool) -> Rules:
    """Return the rules for the whole run, from its opening stock."""
    kinds = Kinds()
    futures = map(forecast.future, count() if forecast.is_random else [0])
    draws = (
        Draw(kinds.table_of(f.orders), f.deliveries, f.reviews)
        for f in futures
        if f.orders is not None
    )
    sample = Sample(setting, kinds, draws, _FORECAST_EVENTS)
    return tables_by_supplier(best_plan(sample, with_caps), setting.suppliers)


def fit_to_past(
    setting: Setting, forecast: Forecast, past: Past, now: float, start: float
) -> Rules:
    """Return the rules from `start` to the setting's horizon, learned from orders before `now`.

    They begin with empty shelves, so that they suit any stock. They have no caps, which would
    starve a product whose demand has grown.
    """
    length = round(setting.horizon - start, 9)
    suppliers = tuple(replace(s, start=round(s.start - start, 9)) for s in setting.suppliers)
    resources = tuple(replace(each, initial=0.0) for each in setting.resources)
    moved = replace(setting, horizon=length, suppliers=suppliers, resources=resources)

    def supply() -> Iterator[tuple[Deliveries | None, list[Reviews]]]:
        for number in range(_SUPPLY_FUTURES if forecast.is_random else 1):
            yield _supply_from(forecast.future(number), start, length, suppliers)

    demand = past.futures(now, start, setting.horizon, lead_time(setting), np.random.default_rng(0))
    draws = (Draw(orders, *rest) for orders, rest in zip(demand, cycle(supply())))
    sample = Sample(moved, past.kinds, draws, _PAST_EVENTS)
    return tables_by_supplier(best_plan(sample, with_caps=False), suppliers)


def lead_time(setting: Setting) -> float:
    """Return the longest that a shortage can take to make good: a review period and a lead time."""
    return max(each.every + each.lead_time for each in setting.suppliers if each.unit_cost)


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
