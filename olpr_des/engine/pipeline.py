"""The purchases that have been placed and have not arrived."""

import math
from collections.abc import Iterable, Iterator, Mapping
from heapq import heappop, heappush

from olpr_des.engine.stock import Stock
from olpr_des.interface.events import LotLines, Purchase
from olpr_des.interface.setting import Supplier

_Line = tuple[int, float, float]  # a resource, its quantity, and when the lot will expire


class Pipeline:
    """Open purchase orders by time of arrival. `units` is the quantity on order, by resource."""

    def __init__(self, stock: Stock) -> None:
        self.units = [0.0] * len(stock.resources)
        self.next_arrival = math.inf
        self._stock = stock
        self._placed = 0
        self._open: list[tuple[float, int, float, int, list[_Line]]] = []

    def purchases(self) -> Iterator[Purchase]:
        """Yield each open line, oldest first. When it will arrive is not revealed."""
        for _, _, placed, supplier, lines in sorted(self._open, key=lambda order: order[1]):
            for resource, quantity, _ in lines:
                yield Purchase(placed, supplier, resource, quantity)

    def place(
        self,
        supplier: Supplier,
        quantities: Mapping[int, float],
        arrival: float,
        lives: Mapping[int, float],
    ) -> None:
        """Pay for a purchase order now. `lives` replaces the shelf life of some resources."""
        stock, fixed_cost, lines = self._stock, supplier.fixed_cost, []
        self._placed += 1
        for resource, quantity in quantities.items():
            life = lives.get(resource, stock.resources[resource].shelf_life)
            lines.append((resource, quantity, stock.clock.expiry(arrival, life)))
            self.units[resource] += quantity
            cost = supplier.unit_cost[resource] * quantity + fixed_cost
            stock.ledger.add_purchase(
                stock.now, resource, quantity, cost, supplier.index, self._placed
            )
            fixed_cost = 0.0
        heappush(self._open, (arrival, self._placed, stock.now, supplier.index, lines))
        self.next_arrival = self._open[0][0]

    def replace(self, purchases: Iterable[Purchase]) -> None:
        """Have just these lines on order. They never fall due: a dock is told of arrivals."""
        self._open, self.next_arrival = [], math.inf
        self.units[:] = [0.0] * len(self.units)
        for number, (placed, supplier, resource, quantity) in enumerate(purchases):
            self._open.append(
                (math.inf, number, placed, supplier, [(resource, quantity, math.inf)])
            )
            self.units[resource] += quantity

    def arrivals(self, now: float) -> LotLines:
        """Take the lots that are due by `now` off order, and return them."""
        lots: list[_Line] = []
        while self._open and self._open[0][0] <= now:
            lots += heappop(self._open)[-1]
        self.next_arrival = self._open[0][0] if self._open else math.inf
        units = self.units
        for resource, quantity, _ in lots:
            left = units[resource] - quantity
            units[resource] = left if left > quantity * 1e-12 else 0.0
        return tuple(lots)
