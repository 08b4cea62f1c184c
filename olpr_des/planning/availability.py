"""What is still available to promise, by the engine's own rules of stock."""

from collections.abc import Iterable, Sequence

from olpr_des.engine.stock import Stock
from olpr_des.planning.order_book import (
    Allocation,
    OrderBook,
    Receipt,
    by_order,
    by_resource,
    without_noise,
)

_ROUNDING = 1e-9
_ATTEMPTS = 8


def shortfalls(
    book: OrderBook,
    resource: int,
    allocations: Iterable[Allocation],
    lots: Sequence[Receipt] | None = None,
) -> dict[Allocation, float]:
    """Issue allocations of a resource in turn, and return what each that fails is short of.

    They are issued from `lots`, which are by default all of the resource's.
    """
    stock = Stock([book.resources[resource]], book.path.clock, dated=(0,))
    coming = list(reversed(book.lots[resource] if lots is None else lots))
    short = {}
    for each in sorted(allocations):
        while coming and coming[-1].time <= each.time:
            time, quantity, expires = coming.pop()
            stock.advance(time)
            stock.receive(((0, quantity, expires),))
        stock.advance(each.time)
        life = book.min_life(each)
        quantity = stock.available(0, each.quantity, life, 0.0)
        stock.serve(((0, quantity),), book.window(each).until if life else None)
        if quantity < each.quantity:
            short[each] = each.quantity - quantity
    return short


def _free(book: OrderBook, promised: list[Allocation], wanted: Allocation) -> float:
    quantity = wanted.quantity
    # One correction is exact if lots are issued by expiry. Other rules may need a few.
    for _ in range(_ATTEMPTS):
        trial = [*promised, wanted._replace(quantity=quantity)]
        if not (short := shortfalls(book, wanted.used, trial)):
            return quantity
        quantity = without_noise(quantity - sum(short.values()), wanted.quantity)
        if quantity <= _ROUNDING * wanted.quantity:
            break
    return 0.0


class Promises:
    """Allocations that can all be kept, by order and by resource, and what could be added."""

    def __init__(self, book: OrderBook, allocations: Sequence[Allocation] = ()) -> None:
        self._book = book
        self._free: dict[tuple[Allocation, ...], float] = {}
        self.of_order, self.of_resource = by_order(allocations), by_resource(allocations)

    def all(self) -> list[Allocation]:
        """Return every allocation, in the sequence of issue."""
        return sorted(each for own in self.of_order.values() for each in own)

    def add(self, allocations: Iterable[Allocation]) -> None:
        """Promise some more."""
        for each in allocations:
            self.of_order[each.order].append(each)
            self.of_resource[each.used].append(each)

    def remove(self, allocations: Iterable[Allocation]) -> None:
        """Take back some promises."""
        for each in list(allocations):
            self.of_order[each.order].remove(each)
            self.of_resource[each.used].remove(each)

    def unserved(self, order: int) -> dict[int, float]:
        """Return what is not promised of each of an order's lines, leaving out complete ones."""
        lines = self._book.lines[order]
        rest = {asked: line.quantity for asked, line in lines.items()}
        for each in self.of_order[order]:
            rest[each.asked] -= each.quantity
        return {j: left for j, left in rest.items() if left > _ROUNDING * lines[j].quantity}

    def free(self, wanted: Allocation) -> float:
        """Return how much of an allocation could be added without breaking a promise."""
        promised = self.of_resource[wanted.used]
        key = (wanted, *promised)
        if key not in self._free:
            self._free[key] = _free(self._book, promised, wanted)
        return self._free[key]

    def offer(
        self, order: int, times: Iterable[float], gives_up: bool = False
    ) -> tuple[list[Allocation], dict[int, float]]:
        """Return the most of an order that could be added at `times`, and what it would lack.

        With `gives_up`, no line is tried after one that falls short.
        """
        offered: list[Allocation] = []
        for time in times:
            for asked, need in self.unserved(order).items():
                rest = need
                for used in self._book.sources(order, asked):
                    wanted = Allocation(time, order, asked, used, rest)
                    if rest > _ROUNDING * need and (quantity := self.free(wanted)):
                        offered.append(wanted._replace(quantity=quantity))
                        self.add(offered[-1:])
                        rest -= quantity
                if gives_up and rest > _ROUNDING * need:
                    break
        lacking = self.unserved(order)
        self.remove(offered)
        return offered, lacking

    def lacking(self, order: int) -> dict[int, float]:
        """Return what an order is short of, if it waits as long as it may. Empty if it is not."""
        times = self._book.shipping_times(order, self._book.deadline(order))
        if self._book.terms[order].partial:
            return self.offer(order, times)[1]
        return {} if self.best_offer(order) else self.offer(order, times[-1:])[1]

    def first_complete_offer(self, order: int, until: float) -> list[Allocation]:
        """Return the soonest way to ship all the rest of an order at once, if there is one."""
        for time in self._book.shipping_times(order, until):
            offered, lacking = self.offer(order, [time], gives_up=True)
            if not lacking:
                return offered
        return []

    def best_offer(self, order: int) -> list[Allocation]:
        """Return the most of an order that could be added within its terms, as soon as possible."""
        book, deadline = self._book, self._book.deadline(order)
        if book.terms[order].partial:
            return self.offer(order, book.shipping_times(order, deadline))[0]
        return self.first_complete_offer(order, deadline)
