"""The orders and deliveries that are still to come, sampled and split by resource."""

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from olpr_des.interface.arrays import Deliveries, Orders
from olpr_des.planning.situation import Situation
from olpr_des.planning.valuation import Demand, Futures, Supply, on_few_levels
from olpr_des.pricing.value_tables.resampling import resample_orders
from olpr_des.sampling.model import Model, PolicyNotes
from olpr_des.utils.arrays import Floats
from olpr_des.utils.names import name_key

_CONFIDENCE = 0.95  # what an expected sale is worth, beside the same sale in hand
_MOST_FUTURES, _FEWEST_FUTURES = 32, 4
_MOST_LINES = 2_000_000
_MOST_LOTS = 60  # demand after this many further deliveries has no bearing on today
_LIKE_PRICE = 1.5


class _OpenLine(NamedTuple):
    due: float
    quantity: float
    price: float
    kind: int


class _ExpectedLines(NamedTuple):
    """Lines of the futures. A line can wait until `latest`, and an unnamed kind has the code 0."""

    futures: Floats
    times: Floats
    latest: Floats
    until: Floats
    quantities: Floats
    prices: Floats
    kinds: Floats
    shortage_costs: Floats
    is_partial: Floats


def futures_by_resource(situation: Situation) -> dict[int, Futures]:
    """Return the futures of each resource that has stock or orders, and is expected to sell."""
    book, model = situation.book, situation.model
    if not (sampled := _sample(model)):
        return {}
    codes, open_lines = {"": 0}, defaultdict(list)
    for due, kind, lines in zip(book.due, _coded(book.kinds, codes), book.lines, strict=True):
        for resource, quantity, price in lines.values():
            open_lines[resource].append(_OpenLine(due, quantity, price, kind))
    line_tables = [_line_table(k, orders, model, codes) for k, (orders, _) in enumerate(sampled)]
    lot_tables = [_lot_table(k, lots) for k, (_, lots) in enumerate(sampled)]
    tables = (_split(each, len(book.resources)) for each in (line_tables, lot_tables))
    futures = {}
    for resource, (table, lots) in enumerate(zip(*tables, strict=True)):
        if table.size and (book.lots[resource] or open_lines[resource]):
            demand, supply = _ahead(situation, resource, open_lines[resource], table, lots)
            if len(demand.times):
                futures[resource] = Futures(len(sampled), demand, supply)
    return futures


def _ahead(
    situation: Situation, resource: int, open_lines: list[_OpenLine], table: Floats, lots: Floats
) -> tuple[Demand, Supply]:
    """Return the lines and lots of one resource that bear on the worth of its stock."""
    sure, rules = situation.book.lots[resource], situation.book.resources[resource]
    # Purchase orders that have been placed are the forecast's deliveries, up to the last of them.
    lots = lots[:, lots[1] > max((lot.time for lot in sure if lot.time), default=-math.inf)]
    arrivals = np.sort(np.append(lots[1, lots[0] == 0], [lot.time for lot in sure]))
    arrivals = arrivals[arrivals >= max((line.due for line in open_lines), default=0)]
    end = min([situation.demand_ends[resource], *arrivals[_MOST_LOTS:][:1]])
    supply, lines = Supply(*lots[:, lots[1] <= end]), _ExpectedLines(*table[:, table[1] <= end])

    most = min(sum(lot.quantity for lot in sure) + supply.quantities.sum(), rules.capacity)
    quantities = _net_of(open_lines, lines)
    cost = _replacement_costs(situation.model, resource, lines.latest)
    worth = _CONFIDENCE * np.minimum(lines.prices + lines.shortage_costs, cost)
    kept = ((lines.is_partial > 0) | (lines.quantities <= most)) & (quantities > 0) & (worth > 0)
    futures, latest, until = lines.futures[kept], lines.latest[kept], lines.until[kept]
    prices = on_few_levels(worth[kept], quantities[kept])
    return Demand(futures, latest, until, quantities[kept], prices), supply


def _sample(model: Model) -> list[tuple[Orders, Deliveries | None]]:
    """Draw futures from the forecast, or where it has no orders, from the history."""
    forecast, horizon, history = model.forecast(), model.clock.horizon, model.history

    def affordable(lines: float) -> int:
        return int(np.clip(_MOST_LINES // max(lines, 1), _FEWEST_FUTURES, _MOST_FUTURES))

    if (first := forecast.future(0).orders) is not None:
        drawn = map(
            forecast.future, range(affordable(first.needs.nnz) if forecast.is_random else 1)
        )
        return [(each.orders, each.deliveries) for each in drawn if each.orders is not None]
    if history is None:
        return []
    count = affordable(history.needs.nnz * horizon / max(np.ptp(history.times), 1))
    setting = model.setting(1, PolicyNotes())
    orders = resample_orders(history, 0.0, horizon, count, setting.rng, day=setting.day)
    return [(each, forecast.future(k).deliveries) for k, each in enumerate(orders)]


def _line_table(number: int, orders: Orders, model: Model, codes: dict[str, int]) -> Floats:
    """Return the resource of each line that asks for stock, above its _ExpectedLines."""
    resources, quantities = orders.needs.indices, orders.needs.data
    times, kinds = orders.times[orders.line_orders], orders.kinds[orders.line_orders]
    patience, life, shortage_costs, is_partial = np.zeros((4, len(times)))
    for kind, terms in enumerate(orders.terms):
        if terms:
            own = kinds == kind
            patience[own], is_partial[own] = terms.patience, terms.partial
            life[own] = np.take(terms.min_life, resources[own])
            shortage_costs[own] = np.take(terms.shortage_cost, resources[own])
    lines = _ExpectedLines(
        futures=np.full(len(times), float(number)),
        times=times,
        latest=np.minimum(times + patience, model.clock.horizon),
        until=np.maximum(model.clock.snap_all(times + life), np.nextafter(times, math.inf)),
        quantities=quantities,
        prices=orders.values / quantities,
        kinds=np.array(_coded(orders.kind_names, codes), float)[kinds],
        shortage_costs=shortage_costs,
        is_partial=is_partial,
    )
    return np.array([resources, *lines])[:, quantities > 0]


def _lot_table(number: int, lots: Deliveries | None) -> Floats:
    """Return the resource of each lot, above its Supply."""
    if lots is None:
        return np.empty((5, 0))
    numbers = np.full(len(lots.times), number)
    return np.array([lots.resources, numbers, lots.times, lots.quantities, lots.expires])


def _coded(kinds: Sequence[str], codes: dict[str, int]) -> list[int]:
    return [codes.setdefault(name_key(kind), len(codes)) for kind in kinds]


def _split(tables: Sequence[Floats], width: int) -> list[Floats]:
    """Join tables, and split their columns by the resource in the first row, which is dropped."""
    table = np.hstack(tables)
    table = table[:, np.argsort(table[0], kind="stable")]
    return np.split(table[1:], np.searchsorted(table[0], np.arange(1, width)), axis=1)


def _net_of(open_lines: Sequence[_OpenLine], lines: _ExpectedLines) -> Floats:
    """Return the expected quantities less the open ones, which are part of them.

    In every future, each open line takes the place of the lines that are nearest to it in time,
    first among those at a like price. It never takes that of a line of another named kind.
    """
    left, prices, kinds = lines.quantities.copy(), lines.prices, lines.kinds
    span = 1 + max([lines.times.max(initial=0), *(line.due for line in open_lines)])
    firsts = np.searchsorted(lines.futures, lines.futures)  # where each line's future begins
    for due, quantity, price, kind in open_lines:
        is_unlike = (prices > price * _LIKE_PRICE) | (prices * _LIKE_PRICE < price)
        order = np.argsort(2 * lines.futures + is_unlike + np.abs(lines.times - due) / span)
        matching = (left * ((kinds == kind) | (kinds == 0)) if kind else left)[order]
        ahead = np.cumsum(matching) - matching
        left[order] -= np.clip(quantity - (ahead - ahead[firsts]), 0, matching)
    return np.where(left > 1e-9 * lines.quantities, left, 0.0)


def _replacement_costs(model: Model, resource: int, times: Floats) -> Floats:
    """Return the least that a unit costs if it is bought in time, which caps its worth."""
    costs = np.full(len(times), math.inf)
    for supplier in model.suppliers:
        if resource in supplier.unit_cost and supplier.max_quantity[resource] == math.inf:
            in_time = times >= supplier.start + supplier.lead_time
            costs[in_time] = np.minimum(costs[in_time], supplier.unit_cost[resource])
    return costs
