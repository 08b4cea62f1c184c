"""The least that a unit should fetch: what the last unit in stock would otherwise earn."""

import math
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from olpr_des.planning.availability import Promises
from olpr_des.planning.order_book import Allocation, OrderBook, Receipt, Window
from olpr_des.planning.result import Price
from olpr_des.planning.valuation import (
    Demand,
    Futures,
    StockValue,
    Supply,
    in_every_future,
    joined,
    on_few_levels,
)

_NEGLIGIBLE = 0.01  # of the mean price that a resource sells at
_PROBE = 1e-9
_DAYS = 4
_LEVELS = (0.25, 0.5, 1.0, 1.5)
_NO_FUTURE = Futures(1, Demand(*np.empty((5, 0))), Supply(*np.empty((4, 0))))


def least_prices(
    book: OrderBook,
    promises: Promises,
    lacking: Mapping[int, Collection[int]],
    futures: Mapping[int, Futures],
) -> list[Price]:
    """Price each scarce resource. `lacking` holds what each order that is not refused on purpose
    is short of."""
    rivals = defaultdict(list, {j: list(own) for j, own in promises.of_resource.items()})
    for order, short in lacking.items():
        time = book.shipping_times(order, book.deadline(order))[-1]
        for asked, rest in promises.unserved(order).items():
            # More of one resource does nothing for an order that is short of another too.
            if book.terms[order].partial or set(short) <= {asked}:
                rivals[asked].append(Allocation(time, order, asked, asked, rest))
    short_resources = set().union(*lacking.values())
    prices = []
    for resource in sorted(rivals.keys() | futures.keys() | short_resources):
        demand = _with_open_lines(book, futures.get(resource, _NO_FUTURE), rivals[resource])
        stock = min(book.on_hand(resource), book.resources[resource].capacity)
        lines = demand.demand
        [price] = _prices_on(book, resource, demand, 0.0, [stock])
        mean = lines.prices @ lines.quantities / lines.quantities.sum() if len(lines.prices) else 0
        if price > _NEGLIGIBLE * mean or resource in short_resources:
            times = _times(float(lines.times.max(initial=0)))
            levels = _levels(book, resource, stock, sum(each.quantity for each in rivals[resource]))
            table = [_prices_on(book, resource, demand, time, levels) for time in times]
            name = book.resources[resource].name
            prices.append(
                Price(
                    resource=name,
                    stock=stock,
                    price=price,
                    levels=levels,
                    times=times,
                    table=np.transpose(table).tolist(),
                )
            )
    return prices


def _with_open_lines(book: OrderBook, futures: Futures, lines: Sequence[Allocation]) -> Futures:
    rows = [
        (*book.window(each), each.quantity, book.gain([each]) / each.quantity) for each in lines
    ]
    sure = in_every_future([row for row in rows if row[-1] > 0], 4, futures.size)
    demand = Demand(*joined(sure, futures.demand))
    return futures._replace(
        demand=demand._replace(prices=on_few_levels(demand.prices, demand.quantities))
    )


def _prices_on(
    book: OrderBook, resource: int, futures: Futures, time: float, levels: Sequence[float]
) -> list[float]:
    """Return the price at each level of stock, once the deliveries up to `time` are in."""
    rules, lots = book.resources[resource], book.lots[resource]
    held = [lot for lot in lots if lot.time <= time < lot.expires]
    held = held or [Receipt(time, 1.0, time + rules.shelf_life)]
    total, window = sum(lot.quantity for lot in held), Window(time, math.nextafter(time, math.inf))
    demand, supply = futures.demand, futures.supply
    ahead = Futures(
        futures.size,
        Demand(*(column[demand.times >= time] for column in demand)),
        Supply(*(column[supply.times > (time or -1)] for column in supply)),
    )
    now = [lot._replace(time=time) for lot in held]
    value = StockValue(
        ahead, now + [lot for lot in lots if lot.time > time], rules.capacity, [window]
    )
    prices = []
    for level in levels:
        level = level or _PROBE * 1e3  # with no stock, the price is that of the first unit
        value.resize([lot.quantity * level / total for lot in held])
        _, [cost] = value.evaluate({window: level * _PROBE})
        prices.append(float(f"{cost:.6g}"))
    return prices


def _times(end: float) -> list[float]:
    """Return a few evenly spaced times from 0, in whole weeks or whole units where they fit."""
    step = math.ceil(end / _DAYS) or 1
    step = 7 * round(step / 7) if step > 5 else step
    return [float(step * n) for n in range(_DAYS) if step * n <= end]


def _levels(book: OrderBook, resource: int, stock: float, wanted: float) -> list[float]:
    """Return today's stock, and some round levels around what is usual for the resource."""
    usual = max([stock, wanted, *(lot.quantity for lot in book.lots[resource])]) or 1.0
    levels = {float(f"{usual * share:.2g}") for share in _LEVELS if usual * share != stock}
    if book.is_whole[resource]:
        levels = {float(math.ceil(level)) for level in levels}
    return sorted({stock, *(min(level, book.resources[resource].capacity) for level in levels)})
