"""The open orders and the stock that is sure to be there, arranged for planning."""

import math
from collections import defaultdict
from collections.abc import Iterable
from typing import NamedTuple

from olpr_des.interface.events import Terms
from olpr_des.sampling.sample_path import SamplePath

NEW_ORDER = -1  # in place of an open order's index: one that has not come yet, with no terms


class Line(NamedTuple):
    """What an order asks of one resource, and pays for each unit."""

    resource: int
    quantity: float
    price: float


class Receipt(NamedTuple):
    """A lot that is on hand, at time 0, or is sure to arrive."""

    time: float
    quantity: float
    expires: float


class Allocation(NamedTuple):
    """A quantity of the resource `used`, shipped for an order's line of the resource `asked`.

    Allocations sort in the sequence in which the engine issues them.
    """

    time: float
    order: int
    asked: int
    used: int
    quantity: float


class Window(NamedTuple):
    """The lots that have arrived by `time`, and expire at `until` or later."""

    time: float
    until: float

    def admits(self, lot: Receipt) -> bool:
        """Tell whether the lot is there, and fresh enough."""
        return lot.time <= self.time and lot.expires >= self.until


class OrderBook:
    """A sample path whose orders are all in hand, and whose stock on hand is lots at time 0.

    `names`, `kinds`, `terms`, `due` and `lines` go by order, and `lots` and `is_whole` by resource.
    """

    def __init__(self, path: SamplePath) -> None:
        self.path = path
        self.resources = path.resources
        orders, lots, zeros = path.orders, path.deliveries, (0.0,) * len(path.resources)
        plain = Terms(False, 0.0, zeros, zeros, zeros, {})
        self.terms = [orders.terms[kind] or plain for kind in orders.kinds]
        ids = orders.ids or [None] * len(orders)
        self.names = [name or f"#{number}" for number, name in enumerate(ids, 1)]
        self.kinds = [orders.kind_names[kind] for kind in orders.kinds]
        self.due: list[float] = orders.times.tolist()
        self.lines: list[dict[int, Line]] = [{} for _ in self.due]
        self.lots: list[list[Receipt]] = [[] for _ in self.resources]
        # Goods that only ever come in whole units are not split into fractions.
        self.is_whole = [
            each.capacity == math.inf or each.capacity % 1 == 0 for each in self.resources
        ]
        columns = (orders.line_orders, orders.needs.indices, orders.needs.data, orders.values)
        for order, resource, quantity, value in zip(*(c.tolist() for c in columns), strict=True):
            self.lines[order][resource] = Line(resource, quantity, value / quantity)
            self.is_whole[resource] &= quantity % 1 == 0
        columns = (lots.resources, lots.times, lots.quantities, lots.expires)
        for resource, time, quantity, expires in zip(*(c.tolist() for c in columns), strict=True):
            self.lots[resource].append(Receipt(time, quantity, expires))
            self.is_whole[resource] &= quantity % 1 == 0

    def __len__(self) -> int:
        return len(self.due)

    def on_hand(self, resource: int) -> float:
        """Return the stock of a resource at time 0."""
        return sum(lot.quantity for lot in self.lots[resource] if not lot.time)

    def sources(self, order: int, asked: int) -> dict[int, float]:
        """Return what may serve a line, with its cost per unit: itself, then its substitutes."""
        return {asked: 0.0, **self.terms[order].substitutes.get(asked, {})}

    def resources_of(self, order: int) -> set[int]:
        """Return every resource that might serve an order."""
        return {used for asked in self.lines[order] for used in self.sources(order, asked)}

    def deadline(self, order: int) -> float:
        """Return the last time at which an order can be served."""
        return self.path.clock.snap(self.due[order] + self.terms[order].patience)

    def shipping_times(self, order: int, until: float) -> list[float]:
        """Return when an order is due, and each later time at which stock for it arrives."""
        due = self.due[order]
        arrivals = {lot.time for used in self.resources_of(order) for lot in self.lots[used]}
        return [due, *sorted(time for time in arrivals if due < time <= until)]

    def options(self, order: int) -> list[Allocation]:
        """Return each way to serve a line of an order in full, within its terms."""
        return [
            Allocation(time, order, asked, used, line.quantity)
            for time in self.shipping_times(order, self.deadline(order))
            for asked, line in self.lines[order].items()
            for used in self.sources(order, asked)
        ]

    def min_life(self, allocation: Allocation) -> float:
        """Return the life that an allocation's units must have left."""
        order = allocation.order
        return 0.0 if order == NEW_ORDER else self.terms[order].min_life[allocation.asked]

    def by_window(self, allocations: Iterable[Allocation]) -> dict[Window, float]:
        """Return the total quantity of some allocations in each window."""
        totals: defaultdict[Window, float] = defaultdict(float)
        for each in allocations:
            totals[self.window(each)] += each.quantity
        return totals

    def window(self, allocation: Allocation) -> Window:
        """Return which lots may serve an allocation."""
        time, life = allocation.time, self.min_life(allocation)
        until = self.path.clock.snap(time + life) if life else time
        return Window(time, until if until > time else math.nextafter(time, math.inf))

    def reward(self, allocations: Iterable[Allocation]) -> float:
        """Return what the customers pay for some allocations."""
        return math.fsum(self.lines[a.order][a.asked].price * a.quantity for a in allocations)

    def gain(self, allocations: Iterable[Allocation]) -> float:
        """Return their reward, plus the shortage costs avoided, less waiting and substitution."""
        total = 0.0
        for time, order, asked, used, quantity in allocations:
            terms = self.terms[order]
            earned = self.lines[order][asked].price + terms.shortage_cost[asked]
            waiting = terms.backorder_cost[asked] * (time - self.due[order])
            total += quantity * (earned - waiting - self.sources(order, asked)[used])
        return total


def without_noise(quantity: float, scale: float) -> float:
    """Return a short decimal, if only the rounding of sums near `scale` hides it."""
    short = float(f"{quantity:.9g}")
    return short if abs(short - quantity) <= 1e-13 * scale else float(quantity)


def by_order(allocations: Iterable[Allocation]) -> defaultdict[int, list[Allocation]]:
    """Group allocations by their order."""
    groups = defaultdict(list)
    for allocation in allocations:
        groups[allocation.order].append(allocation)
    return groups


def by_resource(allocations: Iterable[Allocation]) -> defaultdict[int, list[Allocation]]:
    """Group allocations by the resource that they use."""
    groups = defaultdict(list)
    for allocation in allocations:
        groups[allocation.used].append(allocation)
    return groups
