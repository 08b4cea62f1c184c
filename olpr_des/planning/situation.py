"""Where the business stands today: a scenario and the exports, joined on one calendar."""

import datetime as dt
import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from olpr_des.ingest.detect import Detected
from olpr_des.ingest.log import DAY
from olpr_des.interface.arrays import Deliveries, Orders
from olpr_des.planning.checks import warnings_on
from olpr_des.planning.exports import merged_products, product_descriptions
from olpr_des.planning.order_book import OrderBook
from olpr_des.planning.sources import (
    Source,
    Sources,
    as_of_today,
    entries,
    find_sources,
    in_model_time,
    overdue_orders,
)
from olpr_des.registry.registry import Registry
from olpr_des.sampling.calendar import Calendar
from olpr_des.sampling.model import Model
from olpr_des.sampling.random_streams import RandomStreams
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.sampling.terms import check_min_life
from olpr_des.scenario.loading import Inputs, RawScenario, read_inputs
from olpr_des.scenario.schema import ForecastKeys, resource_table
from olpr_des.scenario.values import seconds_in
from olpr_des.utils.errors import InputError, located
from olpr_des.utils.names import listed, name_key

_FEWEST_DAYS, _MOST_DAYS = 7, 28  # for which stock keeps its worth after its last known event


class Situation(NamedTuple):
    """The open orders and the sure stock, and a model that holds what else is known.

    `demand_ends` says, by resource, until when future orders count. `day` is the length of a day,
    or 1. `warnings` are signs that the files are wrong, and `notes` say what was assumed.
    `overdue` holds when orders were first due, and `descriptions` what product codes stand for.
    """

    book: OrderBook
    model: Model
    calendar: Calendar
    day: float
    has_stated_horizon: bool
    demand_ends: list[float]
    columns: dict[str, dict[str, str]]
    warnings: list[str]
    notes: list[str]
    overdue: dict[str, float]
    descriptions: dict[str, str]


def situation_of(
    raw: RawScenario,
    overrides: Mapping[str, Any],
    exports: Mapping[str, Detected],
    registry: Registry,
) -> Situation:
    """Join a scenario and some exports."""
    declared = list(raw.validate().resources)
    inputs = read_inputs(_with_products(raw, exports).changed(overrides))
    scenario = inputs.scenario
    sources = find_sources(inputs, {name: export.log for name, export in exports.items()})
    if not (sources.open or sources.stock or sources.inbound or declared):
        raise InputError("there is nothing to plan; give --stock and --open, or try --example")

    has_dates = any(log.dated and len(log.times) for log in sources.logs())
    today = scenario.today or (dt.date.today() if has_dates else None)
    calendar = Calendar(sources._replace(stock=[]).logs(), scenario.time_unit, today)
    sources, day = in_model_time(sources, calendar), _length_of_day(calendar.time_unit)
    warnings = merged_products(exports) + warnings_on(sources, inputs, declared, calendar, day)
    overdue = {k: time for log in sources.logs("open") for k, time in overdue_orders(log).items()}
    sources = as_of_today(sources)

    goes_on = sources.history or sources.expected_orders or not all(s.log for s in sources.inbound)
    margin = _MOST_DAYS * day if goes_on else 0.0
    last = max((log.times.max(initial=0) for log in sources.logs("inbound", "open")), default=0)
    horizon = max(scenario.horizon or last + margin, last) or 1.0
    model = Model(_inputs_of(sources, inputs, today, horizon), registry, checks_lives=False)
    book = OrderBook(_path(model, sources, inherits_terms="open" in exports))
    ends = [scenario.horizon or min(end, horizon) for end in _demand_ends(book, day, margin)]

    notes = [f"{each.log.label}: {note}" for each in exports.values() for note in each.notes]
    notes += [note for log in sources.logs() for note in log.notes()] + calendar.notes
    notes += _assumptions(book, sources, inputs, exports)
    columns = {name: export.keys["columns"] for name, export in exports.items()}
    is_stated = scenario.horizon is not None
    described = product_descriptions(exports, [each.name for each in book.resources])
    return Situation(
        book, model, calendar, day, is_stated, ends, columns, warnings, notes, overdue, described
    )


def _with_products(raw: RawScenario, exports: Mapping[str, Detected]) -> RawScenario:
    """Declare the products of the exports, so that an override can name one."""
    resources = dict(resource_table(raw.data.get("resources", {})))
    names = [name for export in exports.values() for name in export.log.names_in_use()]
    spellings = {name_key(name): name for name in reversed(names)}
    for key in sorted(spellings.keys() - map(name_key, resources)):
        resources[spellings[key]] = {}
    return raw.changed({"resources": resources})


def _length_of_day(time_unit: str) -> float:
    try:
        return DAY / seconds_in(time_unit, "a plan")
    except InputError:  # no calendar knows this unit
        return 1.0


def _inputs_of(sources: Sources, inputs: Inputs, today: dt.date | None, horizon: float) -> Inputs:
    """Return a scenario whose orders end with the open ones, and whose deliveries are sure."""
    # The scenario's own sources stay, with no rows, since they give the terms of their kinds.
    described = [
        Source(keys, log and log.select(np.zeros(len(log.times), bool)))
        for keys, log in entries(inputs, "orders", inputs.scenario.orders)
    ]
    roles = {
        "orders": described + sources.open,
        "deliveries": sources.stock + sources.inbound,
        "history": sources.history,
        "forecast.orders": sources.expected_orders,
        "forecast.deliveries": sources.expected_lots,
    }
    keys = {role: [each.keys for each in own] for role, own in roles.items()}
    forecast = ForecastKeys.model_construct(
        orders=keys.pop("forecast.orders") or None, deliveries=keys.pop("forecast.deliveries")
    )
    changes = {"forecast": forecast, "horizon": horizon, "today": today, "burn_in": 0.0}
    logs = {role: {n: s.log for n, s in enumerate(own) if s.log} for role, own in roles.items()}
    return Inputs(inputs.scenario.model_copy(update=keys | changes), inputs.label, logs)


def _path(model: Model, sources: Sources, inherits_terms: bool) -> SamplePath:
    """Return the open orders and the sure lots, with the opening stock as lots at time 0."""
    streams, width = RandomStreams(0, 0), len(model.resources)
    parts = list(model.orders.draw_each(streams))
    orders = Orders.merge(parts[len(parts) - len(sources.open) :], width)
    if inherits_terms:
        orders = replace(orders, terms=tuple(map(model.terms_of, orders.kind_names)))
    lots = model.deliveries.draw(streams)
    initial, lives = np.array([(each.initial, each.shelf_life) for each in model.resources]).T
    if not sources.stock:
        opening = Deliveries(np.zeros(width), np.arange(width), initial, lives.copy())
        lots = Deliveries.merge([opening, lots])
    np.maximum.at(lives, lots.resources, lots.expires - lots.times)
    with located(model.inputs.label):
        check_min_life(orders, lives, model.catalogue.names)
    resources = tuple(replace(each, initial=0.0) for each in model.resources)
    return SamplePath(resources, model.clock, orders, lots)


def _demand_ends(book: OrderBook, day: float, margin: float) -> list[float]:
    """Return when each resource is taken to be restocked, some time after its last known event.

    Deliveries that are close together show that it is bought often, and shorten the `margin`.
    """
    last = [lots[-1].time if lots else 0.0 for lots in book.lots]
    for due, lines in zip(book.due, book.lines, strict=True):
        for resource in lines:
            last[resource] = max(last[resource], due)
    gaps = (np.diff([0.0, *(lot.time for lot in lots)]).max(initial=0) for lots in book.lots)
    margins = (min(max(gap, _FEWEST_DAYS * day), margin) if gap else margin for gap in gaps)
    return [float(time + own) for time, own in zip(last, margins, strict=True)]


def _assumptions(
    book: OrderBook, sources: Sources, inputs: Inputs, exports: Mapping[str, Detected]
) -> Iterator[str]:
    if "open" in exports and inputs.logs_of("orders"):
        yield "The scenario's own order log is not used; give past orders as --history."
    if "inbound" in exports and inputs.logs_of("deliveries", "forecast.deliveries"):
        yield "The inbound file takes the place of the scenario's own delivery log."
    for log in sources.logs("stock"):
        undated = set(map(name_key, log.select(np.isnan(log.expires)).names_in_use()))
        perishable = (each.name for each in book.resources if each.shelf_life < math.inf)
        if fresh := [name for name in perishable if name_key(name) in undated]:
            yield f"Stock with no expiry date is taken to be fresh today: {listed(fresh)}."
    if above := [r.name for j, r in enumerate(book.resources) if book.on_hand(j) > r.capacity]:
        yield f"Stock above the capacity is taken to be lost: {listed(above)}."
