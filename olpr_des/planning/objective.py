"""The value of a plan: the gain from its orders, less what their stock would have earned later.

That loss of later earnings is the opportunity cost. It depends on how much of a resource is
promised in each window. A window is a shipping time together with the earliest expiry that the
customer takes, so it says which lots can serve a shipment.
"""

from collections.abc import Iterable, Mapping, Sequence
from typing import NamedTuple

from olpr_des.planning.order_book import Allocation, OrderBook, Window, by_resource
from olpr_des.planning.valuation import Futures, StockValue


class Tangent(NamedTuple):
    """A lower bound on an opportunity cost: `constant` + Σ slope × quantity, by window."""

    constant: float
    slopes: dict[Window, float]


class Objective:
    """Values plans.

    `options` holds, by resource, every allocation that a plan may make: those of the open orders,
    and any `others`. `later_earnings` is what each resource would earn if nothing were promised.
    """

    def __init__(
        self, book: OrderBook, futures: Mapping[int, Futures], others: Sequence[Allocation] = ()
    ) -> None:
        self._book = book
        own = (each for order in range(len(book)) for each in book.options(order))
        self.options = by_resource([*own, *others])
        self._values = {
            resource: StockValue(
                futures[resource],
                book.lots[resource],
                book.resources[resource].capacity,
                sorted(set(map(book.window, options))),
            )
            for resource, options in self.options.items()
            if resource in futures
        }
        self._costs: dict[tuple[object, ...], float] = {}
        self.later_earnings = {j: value.evaluate({})[0] for j, value in self._values.items()}

    def value(self, allocations: Sequence[Allocation]) -> float:
        """Return the value of a plan."""
        costs = (self.opportunity_cost(*group) for group in by_resource(allocations).items())
        return self._book.gain(allocations) - sum(costs)

    def opportunity_cost(self, resource: int, allocations: Sequence[Allocation]) -> float:
        """Return how much less a resource is expected to earn later, for these allocations."""
        if resource not in self._values:
            return 0.0
        key = (resource, *sorted(allocations))
        if key not in self._costs:
            self._costs[key] = self.tangent(resource, allocations)[0]
        return self._costs[key]

    def added_costs(
        self, promised: Mapping[int, list[Allocation]], added: Iterable[Allocation]
    ) -> dict[int, float]:
        """Return, by resource, the opportunity cost of adding to what is `promised` of each."""
        return {
            resource: self.opportunity_cost(resource, promised[resource] + own)
            - self.opportunity_cost(resource, promised[resource])
            for resource, own in by_resource(added).items()
        }

    def tangent(self, resource: int, allocations: Iterable[Allocation]) -> tuple[float, Tangent]:
        """Return the opportunity cost of some allocations, and its tangent there."""
        promised = self._book.by_window(allocations)
        value = self._values[resource]
        earnings, costs = value.evaluate(promised)
        cost, slopes = (
            self.later_earnings[resource] - earnings,
            dict(zip(value.windows, costs.tolist(), strict=True)),
        )
        return cost, Tangent(cost - sum(slopes[w] * q for w, q in promised.items()), slopes)
