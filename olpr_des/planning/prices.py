"""The least that a unit should fetch: what the plan loses if one more is sold today."""

import math
from collections.abc import Collection, Mapping, Sequence

import numpy as np

from olpr_des.planning.availability import Promises, shortfalls
from olpr_des.planning.objective import Objective
from olpr_des.planning.order_book import NEW_ORDER, Allocation, OrderBook, Receipt, Window
from olpr_des.planning.result import Price
from olpr_des.planning.valuation import Demand, Futures, StockValue, Supply

_NEGLIGIBLE = 0.01  # of the mean price that a resource is expected to sell at
_PROBE = 1e-9
_DAYS, _LEVELS = 4, 5
# The orders that are tried for giving way, and for taking up the stock that this frees.
_MANY_ORDERS, _TRIED, _TRIED_AMONG_MANY = 100, 20, 2


def least_prices(
    book: OrderBook,
    promises: Promises,
    lacking: Mapping[int, Collection[int]],
    futures: Mapping[int, Futures],
    required: Collection[int],
) -> list[Price]:
    """Price each scarce resource.

    `lacking` holds what each unserved order is short of, but for those that the user refused.
    `required` are the orders that the user insists on.
    """
    short = set().union(*lacking.values())
    resources = sorted(short | futures.keys() | {each.used for each in promises.all()})
    sales = NewSales(book, promises, futures, resources, lacking, required)
    prices = []
    for resource in resources:
        times = sorted({0.0, *(lot.time for lot in book.lots[resource])})
        free, future = sales.free(resource, 0.0), futures.get(resource)
        price, displaced = sales.cost(resource, free)
        levels, days, table = [], [], []
        mean = np.average(future.demand.prices, weights=future.demand.quantities) if future else 0
        if price <= _NEGLIGIBLE * mean and free and resource not in short:
            continue
        if future:
            levels, days = _levels(book, resource, future), _times(future.demand.times.max())
            promised = promises.of_resource[resource]
            table = [_prices_on(book, resource, future, promised, day, levels) for day in days]
        stock = min(book.on_hand(resource), book.resources[resource].capacity)
        if not stock and future:  # the worth of a first unit, were there one
            [price] = _prices_on(book, resource, future, promised, 0.0, [1.0])
        if not stock and price <= _NEGLIGIBLE * mean and resource not in short:
            continue
        prices.append(
            Price(
                resource=book.resources[resource].name,
                stock=stock,
                price=float(f"{price:.9g}"),
                free=free,
                free_from=next((time for time in times if sales.free(resource, time)), None),
                displaces=None if displaced is None else book.names[displaced],
                levels=levels,
                times=days,
                table=np.transpose(table).tolist(),
            )
        )
    return prices


class NewSales:
    """What could be sold of some `resources` beside a plan's promises, and at what loss to it."""

    def __init__(
        self,
        book: OrderBook,
        promises: Promises,
        futures: Mapping[int, Futures],
        resources: Sequence[int],
        waiting: Collection[int],
        required: Collection[int],
    ) -> None:
        self._book, self._promises, self._required = book, promises, required
        today = [Allocation(0.0, NEW_ORDER, j, j, 1.0) for j in resources]
        self._objective = Objective(book, futures, today)
        ranking = sorted(waiting, key=lambda order: -book.path.orders.rewards[order])
        self._waiting = {order: book.resources_of(order) for order in ranking}
        self._tried = _TRIED_AMONG_MANY if len(book) > _MANY_ORDERS else _TRIED

    def free(self, resource: int, time: float) -> float:
        """Return how much a new order could have at `time` without breaking a promise."""
        there = sum(lot.quantity for lot in self._book.lots[resource] if lot.time <= time)
        wanted = Allocation(time, NEW_ORDER, resource, resource, there)
        return self._promises.free(wanted) if there else 0.0

    def cost(self, resource: int, free: float) -> tuple[float, int | None]:
        """Return the least loss for a unit sold today, and any order that gives way to it."""
        book, promised = self._book, self._promises.of_resource[resource]
        if not (unit := min(1.0, free or book.on_hand(resource))):
            return 0.0, None
        sale = Allocation(0.0, NEW_ORDER, resource, resource, unit)
        least, displaced = self._later_loss([sale]) if free else math.inf, None
        if free and (least <= 0 or len(book) > _MANY_ORDERS):
            return max(least, 0.0) / unit, None
        holders = sorted(
            {each.order for each in promised},
            key=lambda i: (i in self._required, book.gain(self._promises.of_order[i]), i),
        )
        tried = 0
        for order in holders:
            if tried == self._tried or (order in self._required and least < math.inf):
                break
            loss = self._loss_without(order, sale)
            tried += loss < math.inf
            if loss < least * (1 - _PROBE):
                least, displaced = loss, order
        return max(least, 0.0) / unit if least < math.inf else 0.0, displaced

    def _later_loss(self, added: list[Allocation]) -> float:
        return sum(self._objective.added_costs(self._promises.of_resource, added).values())

    def _loss_without(self, order: int, sale: Allocation) -> float:
        """Return the loss if an order gives way to a sale, and what is left is put to use."""
        book, promises = self._book, self._promises
        old, added, loss = list(promises.of_order[order]), [], math.inf
        promises.remove(old)
        if promises.free(sale) == sale.quantity:
            loss = book.gain(old) - self._later_loss(old) + self._later_loss([sale])
            added.append(sale)
            promises.add(added)
            freed = {each.used for each in old}
            others = [i for i, own in self._waiting.items() if i != order and own & freed]
            for other in [order, *others[: self._tried]]:
                offered = promises.best_offer(other)
                if (gain := book.gain(offered) - self._later_loss(offered)) > 0:
                    promises.add(offered)
                    added += offered
                    loss -= gain
        promises.remove(added)
        promises.add(old)
        return loss


def _prices_on(
    book: OrderBook,
    resource: int,
    futures: Futures,
    promised: Sequence[Allocation],
    time: float,
    levels: Sequence[float],
) -> list[float]:
    """Return what the last unit earns later, at each level of free stock at `time`."""
    rules, lots = book.resources[resource], book.lots[resource]
    held = [lot for lot in lots if lot.time <= time < lot.expires]
    held = held or [Receipt(time, 1.0, time + rules.shelf_life)]
    coming = [lot for lot in lots if lot.time > time]
    promised = [each for each in promised if each.time >= time]
    reserved = sum(shortfalls(book, resource, promised, coming).values())
    total, window = sum(lot.quantity for lot in held), Window(time, math.nextafter(time, math.inf))
    quantities = {window: 0.0} | book.by_window(promised)
    quantities[window] += (reserved + max(levels)) * _PROBE
    demand, supply = futures.demand, futures.supply
    ahead = Futures(
        futures.size,
        Demand(*(column[demand.times >= time] for column in demand)),
        Supply(*(column[supply.times > (time or -1)] for column in supply)),
    )
    now = [lot._replace(time=time) for lot in held]
    value = StockValue(ahead, now + coming, rules.capacity, list(quantities))
    prices = []
    for level in levels:
        value.resize([lot.quantity * (reserved + level) / total for lot in held])
        prices.append(float(f"{value.evaluate(quantities)[1][0]:.6g}"))
    return prices


def _times(end: float) -> list[float]:
    """Return a few evenly spaced times from 0, in whole weeks or whole units where they fit."""
    step = math.ceil(end / _DAYS) or 1
    step = 7 * round(step / 7) if step > 5 else step
    return [float(step * n) for n in range(_DAYS) if step * n <= end]


def _levels(book: OrderBook, resource: int, futures: Futures) -> list[float]:
    """Return round levels, such as 5, 10, 20, 50 and 100, up to the demand that is expected."""
    capacity = book.resources[resource].capacity
    most = min(futures.demand.quantities.sum() / futures.size, capacity)
    power = math.floor(math.log10(most)) if most else 0
    series = [float(f"{m}e{p}") for p in range(power - 2, power + 2) for m in (1, 2, 5)]
    last = next(index for index, level in enumerate(series) if level >= most)
    smallest = 1.0 if book.is_whole[resource] else 0.0
    return sorted({min(max(each, smallest), capacity) for each in series[: last + 1][-_LEVELS:]})
