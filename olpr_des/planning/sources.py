"""The part that each export, and each entry of a scenario, plays in a plan."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from itertools import compress
from typing import Any, NamedTuple

import numpy as np

from olpr_des.ingest.log import Log
from olpr_des.sampling.calendar import Calendar
from olpr_des.scenario.loading import Inputs
from olpr_des.scenario.sources import GeneratedDeliveries, LoggedDeliveries, LoggedOrders
from olpr_des.utils.names import counted, listed


class Source(NamedTuple):
    """A scenario entry's keys, with its log if it has one."""

    keys: Any
    log: Log | None


class Sources(NamedTuple):
    """What is known for sure, what is past, and what is only expected."""

    stock: list[Source]
    inbound: list[Source]
    open: list[Source]
    history: list[Source]
    expected_orders: list[Source]
    expected_lots: list[Source]

    def logs(self, *parts: str) -> list[Log]:
        """Return the logs of some parts, or of all."""
        return [s.log for part in parts or self._fields for s in getattr(self, part) if s.log]

    def changed(self, **changes: Callable[[Log], Log]) -> "Sources":
        """Apply a function to the logs of each part that is named."""
        parts = {
            part: [Source(keys, log and change(log)) for keys, log in getattr(self, part)]
            for part, change in changes.items()
        }
        return self._replace(**parts)


def entries(inputs: Inputs, role: str, keys: Sequence[Any] | None) -> list[Source]:
    """Return a scenario's entries under `role`, such as "forecast.orders"."""
    return [Source(each, inputs.by_role[role].get(n)) for n, each in enumerate(keys or [])]


def find_sources(inputs: Inputs, exports: Mapping[str, Log]) -> Sources:
    """Sort the sources. An export takes the place of the scenario's own logs."""
    scenario, forecast = inputs.scenario, inputs.scenario.forecast

    def export(name: str, keys: Any) -> list[Source]:
        return [Source(keys(file=name), exports[name])] if name in exports else []

    orders = entries(inputs, "orders", scenario.orders)
    expected_orders = [each for each in orders if not each.log]
    if forecast.orders is not None:
        expected_orders = entries(inputs, "forecast.orders", forecast.orders)
    lots = entries(inputs, "deliveries", scenario.deliveries)
    if forecast.deliveries is not None:
        lots = entries(inputs, "forecast.deliveries", forecast.deliveries)
    is_told_nothing = forecast.deliveries is None and "inbound" not in exports
    is_sure = [bool(log) or (is_told_nothing and _is_standing_order(keys)) for keys, log in lots]
    return Sources(
        stock=export("stock", LoggedDeliveries),
        inbound=export("inbound", LoggedDeliveries) or list(compress(lots, is_sure)),
        open=export("open", LoggedOrders) or [each for each in orders if each.log],
        history=export("history", LoggedOrders) or entries(inputs, "history", scenario.history),
        expected_orders=expected_orders,
        expected_lots=[each for each, sure in zip(lots, is_sure, strict=True) if not sure],
    )


def in_model_time(sources: Sources, calendar: Calendar) -> Sources:
    """Turn every date into model time."""

    def convert(log: Log) -> Log:
        times, expires = (calendar.model_times(log, each) for each in (log.times, log.expires))
        return replace(log, dated=False, offsets=None, times=times, expires=expires)

    return sources.changed(**dict.fromkeys(Sources._fields, convert))


def as_of_today(sources: Sources) -> Sources:
    """Make overdue orders due now, and leave out expired stock and overdue deliveries."""
    return sources.changed(
        stock=_on_hand,
        inbound=lambda log: log.select(log.times >= 0),
        open=_due,
        history=lambda log: log.select(log.times < 0, "not before today"),
    )


def _is_standing_order(keys: Any) -> bool:
    """Tell whether a source of deliveries leaves nothing to chance."""
    if not isinstance(keys, GeneratedDeliveries) or keys.quantity is None:
        return False
    amounts = [keys.quantity, keys.delay, keys.fill, keys.shelf_life]
    values = [v for each in amounts for v in (each.values() if isinstance(each, dict) else [each])]
    return bool(keys.every) and not keys.breakdowns and not any(isinstance(v, str) for v in values)


def _on_hand(log: Log) -> Log:
    log = replace(log, times=np.zeros(len(log.times)))
    log = log.select(~(log.expires <= 0), "lots that have expired")
    # The lot that lasts longest is taken to be the newest, which matters to the order of issue.
    order = np.argsort(log.expires, kind="stable")
    columns = (log.resources[order], log.quantities[order], log.expires[order])
    return replace(log, resources=columns[0], quantities=columns[1], expires=columns[2])


def overdue_orders(log: Log) -> dict[str, float]:
    """Return when each order was due, if that was before time 0."""
    names, late = _order_names(log), (log.times < 0) & (log.quantities > 0)
    return {
        names[i]: float(time) for i, time in zip(log.orders[late], log.times[late], strict=True)
    }


def _order_names(log: Log) -> Sequence[str]:
    return log.order_names or [f"#{n + 1}" for n in range(log.orders.max(initial=0) + 1)]


def _due(log: Log) -> Log:
    has_goods = np.isin(log.orders, log.orders[log.quantities > 0])
    log = log.select(has_goods & (log.quantities >= 0), "returns, and orders for nothing")
    notes = log.reading_notes
    if overdue := overdue_orders(log):
        count = counted(len(overdue), "order")
        notes = [*notes, f"{log.label}: {count} overdue, and so due now: {listed(overdue)}"]
    names = _order_names(log)
    return replace(log, times=np.maximum(log.times, 0), order_names=names, reading_notes=notes)
