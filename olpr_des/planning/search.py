"""Finding the best plan.

Orders that share no contested resource are solved apart. The opportunity cost of each resource is
convex, so the program holds tangents to it, and gets more wherever a solution finds them too low.
"""

import math
import time
from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from typing import NamedTuple

from scipy.cluster.hierarchy import DisjointSet

from olpr_des.planning.availability import Promises, shortfalls
from olpr_des.planning.objective import Objective, Tangent
from olpr_des.planning.order_book import Allocation, OrderBook, by_order, by_resource
from olpr_des.planning.program import AllocationProgram
from olpr_des.utils.arrays import Floats
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import listed

_EXACT = 1e-9
# Relative gaps that will do when the objective rests on sampled futures, whose noise is greater.
_ESTIMATED, _ESTIMATED_FOR_MANY, _MANY_ORDERS = 1e-5, 1e-3, 100
_RELAXATIONS = 7
_HEAD_START = 4  # a group may take this many times its even share of the time, as few need any
_PATIENCE = 10.0  # seconds, whatever the limit, to find some way of serving the required orders


class Solution(NamedTuple):
    """Allocations, their worth, and how much more the best plan may be worth."""

    allocations: list[Allocation]
    value: float
    gap: float


class Search:
    """Searches for the plan that `objective` values most."""

    def __init__(self, book: OrderBook, objective: Objective) -> None:
        self._book, self._objective = book, objective
        self._contested = set(filter(self._is_contested, objective.options))
        self._tangents: defaultdict[int, list[Tangent]] = defaultdict(list)

    def best(self, orders: Sequence[int], required: Collection[int], seconds: float) -> Solution:
        """Return the best plan for `orders` that serves all that are `required` in full."""
        relaxed = self._relax(orders, required)
        book, promises = self._book, Promises(self._book)
        gains = [book.gain(book.options(order)[:1]) for order in range(len(book))]
        ranking = sorted(orders, key=lambda i: (i not in required, -relaxed[i], -gains[i]))
        self._complete(promises, ranking, required)
        deadline, groups = time.monotonic() + seconds, self._independent_groups(orders)
        gaps = [math.inf] * len(groups)
        for _ in range(2):  # the time that is left over goes to the groups that were cut short
            unfinished = [index for index, gap in enumerate(gaps) if gap]
            waiting = sum(len(groups[index]) for index in unfinished)
            for index in unfinished:
                now, size = time.monotonic(), len(groups[index])
                until = now + (deadline - now) * min(1, _HEAD_START * size / waiting)
                gaps[index] = min(
                    gaps[index], self._solve(promises, groups[index], required, until)
                )
                waiting -= size
            if time.monotonic() >= deadline:
                break
        self._complete(promises, ranking, required)
        allocations = promises.all()
        value = self._objective.value(allocations)
        return Solution(allocations, value, sum(gaps))

    def released(
        self, solution: Solution, fixed: Collection[int], seconds: float
    ) -> list[Allocation]:
        """Return what becomes of a plan when the decisions on some orders are no longer fixed."""
        book, deadline = self._book, time.monotonic() + seconds
        promises = Promises(book, solution.allocations)
        orders: Iterable[int] = range(len(book))
        if solution.gap or self._tolerance_for(len(book)) == _ESTIMATED_FOR_MANY:
            # Far from the fixed orders, a search would find gains that are not theirs.
            near = self._contested & set().union(*map(book.resources_of, fixed))
            orders = [i for i in orders if i in fixed or not near.isdisjoint(book.resources_of(i))]
        for group in self._independent_groups(orders):
            if any(order in fixed for order in group):
                self._solve(promises, group, (), deadline)
        return promises.all()

    def _tolerance_for(self, orders: int) -> float:
        if not self._objective.later_earnings:
            return _EXACT
        return _ESTIMATED_FOR_MANY if orders > _MANY_ORDERS else _ESTIMATED

    def _is_contested(self, resource: int) -> bool:
        """Tell whether serving one order from a resource could cost another anything."""
        book, options = self._book, self._objective.options[resource]
        if sum(lot.quantity for lot in book.lots[resource]) > book.resources[resource].capacity:
            return True
        cost = self._objective.opportunity_cost(resource, options)
        return cost > _EXACT * abs(book.gain(options)) or bool(shortfalls(book, resource, options))

    def _independent_groups(self, orders: Iterable[int]) -> list[list[int]]:
        """Return the sets of orders that contested resources link, the smallest first."""
        groups, first_users = DisjointSet(orders), dict[int, int]()
        for order in orders:
            for resource in self._book.resources_of(order) & self._contested:
                groups.merge(order, first_users.setdefault(resource, order))
        return sorted(map(sorted, groups.subsets()), key=len)

    def _relax(self, orders: Sequence[int], required: Collection[int]) -> defaultdict[int, float]:
        """Gather tangents on the LP, and return the share of each order that it serves."""
        shares: defaultdict[int, float] = defaultdict(float)
        program, costs = self._program(orders, required, ())
        values, _ = program.solve(math.inf, None)
        for _round in range(_RELAXATIONS):
            if values is not None and self._add_tangents(program, costs, values):
                values, _ = program.solve(math.inf, None)
            else:
                break
        for order, own in by_order([] if values is None else program.allocations(values)).items():
            asked = sum(line.quantity for line in self._book.lines[order].values())
            shares[order] = round(sum(each.quantity for each in own) / asked, 6)
        return shares

    def _solve(
        self, promises: Promises, orders: list[int], required: Collection[int], deadline: float
    ) -> float:
        """Improve what is promised to some orders. Return how much better it may still be."""
        best = [each for order in orders for each in promises.of_order[order]]
        unserved = [order for order in orders if order in required and promises.unserved(order)]
        promises.remove(best)
        resources = set().union(*map(self._book.resources_of, orders))
        held = [each for resource in resources for each in promises.of_resource[resource]]
        value = -math.inf if unserved else self._objective.value(best + held)
        program, costs = self._program(orders, required, held)
        bound, tolerance = math.inf, self._tolerance_for(len(orders))
        while unserved or time.monotonic() < deadline:
            seconds = max(deadline - time.monotonic(), _PATIENCE if unserved else 0)
            values, proved = program.solve(seconds, tolerance / 2, None if unserved else best)
            bound = min(bound, proved)
            if values is None:
                break
            found, unserved = program.allocations(values), []
            if (worth := self._objective.value(found + held)) > value + _EXACT * abs(worth):
                best, value = found, worth
            is_close = bound + self._book.gain(held) - value <= tolerance * abs(value)
            if is_close or not self._add_tangents(program, costs, values):
                break
        if unserved:
            names = listed(self._book.names[order] for order in orders if order in required)
            problem = (
                "the stock cannot serve"
                if bound == -math.inf
                else "no way was found in time to serve"
            )
            raise InputError(f"{problem} all of the orders that must be accepted: {names}")
        promises.add(best)
        if bound == math.inf:  # there was no time for the search to prove anything
            _, bound = program.solve(math.inf, None)
        scale = max(abs(value), abs(self._book.gain(best)), 1.0)
        gap = bound + self._book.gain(held) - value
        return gap if gap > 2 * tolerance * scale else 0.0

    def _program(
        self, orders: Sequence[int], required: Collection[int], held: Sequence[Allocation]
    ) -> tuple[AllocationProgram, dict[int, int]]:
        """Return a program, and its variable for the opportunity cost of each resource."""
        program = AllocationProgram(self._book, orders, self._contested, required, held)
        later = self._objective.later_earnings
        costs = {j: program.variable(max(later[j], 0), -1) for j in program.draws if j in later}
        for resource, cost in costs.items():
            for tangent in self._tangents[resource]:
                self._add_tangent(program, resource, cost, tangent)
        return program, costs

    def _add_tangents(
        self, program: AllocationProgram, costs: dict[int, int], values: Floats
    ) -> bool:
        """Add a tangent for each cost that `values` puts too low. Tell whether there was one."""
        drawn, has_added = by_resource(program.allocations(values) + program.held), False
        for resource, variable in costs.items():
            cost, tangent = self._objective.tangent(resource, drawn[resource])
            if cost - values[variable] > _ESTIMATED * cost + 1e-8:
                self._tangents[resource].append(tangent)
                self._add_tangent(program, resource, variable, tangent)
                has_added = True
        return has_added

    def _add_tangent(
        self, program: AllocationProgram, resource: int, cost: int, tangent: Tangent
    ) -> None:
        terms = [(cost, -1.0)]
        for draw in program.draws[resource]:
            variable, size = program.shipped[draw]
            terms.append((variable, size * tangent.slopes[self._book.window(draw)]))
        program.at_most(terms, -tangent.constant)

    def _complete(
        self, promises: Promises, orders: Iterable[int], required: Collection[int]
    ) -> None:
        """Serve each order in turn as fully and as soon as it can be, unless that is worth less."""
        book = self._book
        for order in orders:
            old = list(promises.of_order[order])
            is_as_asked = all(
                each.time == book.due[order] and each.used == each.asked for each in old
            )
            if is_as_asked and not promises.unserved(order):
                continue
            promises.remove(old)
            new = promises.best_offer(order)
            before, after = (
                book.gain(own)
                - sum(self._objective.added_costs(promises.of_resource, own).values())
                for own in (old, new)
            )
            promises.add(new)
            is_wanted = (
                not promises.unserved(order)
                if order in required
                else after >= before - _EXACT * abs(book.gain(new))
            )
            # Under a capacity, an earlier shipment may be what makes room for a later one's lot.
            if not is_wanted or any(
                shortfalls(book, a.used, promises.of_resource[a.used]) for a in old
            ):
                promises.remove(new)
                promises.add(old)
