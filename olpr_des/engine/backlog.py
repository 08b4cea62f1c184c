"""The orders that are waiting for stock, and finding the oldest that can be served.

Scanning the queue at each delivery would take quadratic time. So an order is filed under a line
that it lacks stock for, and is looked at again only when that stock is there. An order that could
be served exactly when an older one could is not filed at all, but follows that one.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Hashable, Iterable, Iterator
from heapq import heapify, heappop, heappush

from olpr_des.engine.stock import Stock
from olpr_des.interface.events import Order, Outcome, Terms

# The resources that can serve a line, and the least life that their lots must have.
_Pool = tuple[tuple[int, ...], float]

_NO_POOL: _Pool = ((), 0.0)
_ANY_STOCK = math.ulp(0.0)
_NEARLY_ALL = 1 - 1e-9


class OpenOrder:
    """An order that has arrived and is not finished. `rest` is the part that is still unserved."""

    __slots__ = ("follower", "group", "original", "outcome", "pools", "rest", "short", "terms")

    def __init__(self, order: Order, terms: Terms) -> None:
        self.original = self.rest = order
        self.terms = terms
        self.outcome = Outcome.REJECTED
        self.short: Iterable[int] = ()  # the lines that fell short at the last stockout
        self.follower: OpenOrder | None = None
        self.group: Hashable = None
        self.pools: list[_Pool] = []


class Backlog:
    """Waiting orders by number, oldest first. `units` is what they still need, by resource."""

    def __init__(self, stock: Stock) -> None:
        self.units = [0.0] * len(stock.resources)
        self.waiting: dict[int, OpenOrder] = {}
        self.next_deadline = math.inf
        self._stock = stock
        self._deadlines: list[tuple[float, int]] = []
        self._unblocked: set[int] = set()  # to be tried at every delivery
        self._blocked: dict[_Pool, _OldestFirst] = {}
        self._pools_with: defaultdict[int, list[_Pool]] = defaultdict(list)
        self._last_of_group: dict[Hashable, OpenOrder] = {}

    def orders(self) -> Iterator[Order]:
        """Yield what is left of each waiting order, oldest first."""
        return (entry.rest for entry in self.waiting.values())

    def add(self, entry: OpenOrder) -> None:
        """Let a new order wait."""
        order, terms = entry.rest, entry.terms
        self.waiting[order.number] = entry
        self.count(order, 1)
        if order.deadline < math.inf:
            heappush(self._deadlines, (order.deadline, order.number))
            self.next_deadline = self._deadlines[0][0]
        # A partial order can be served if any stock is there, however much it needs.
        needs = [(j, need > 0) for j, need in order.lines] if terms.partial else order.lines
        entry.group = (terms, *needs)
        if last := self._last_of_group.get(entry.group):
            last.follower = entry
        else:
            self._file(entry)
        self._last_of_group[entry.group] = entry

    def count(self, order: Order, sign: int) -> None:
        """Add an order's needs to `units`, or with a sign of -1 take them off."""
        units = self.units
        for resource, need in order.lines:
            if need > 0:
                total = units[resource] + sign * need
                units[resource] = total if total > need * 1e-12 else 0.0

    def remove(self, entry: OpenOrder) -> None:
        """Take an order out of the queue."""
        del self.waiting[entry.rest.number]
        self.count(entry.rest, -1)
        self._unfile(entry)
        if follower := self._release(entry):
            self._file(follower)

    def next_due(self) -> OpenOrder | None:
        """Return the order whose deadline is `next_deadline`, unless it has gone already."""
        _, number = heappop(self._deadlines)
        self.next_deadline = self._deadlines[0][0] if self._deadlines else math.inf
        return self.waiting.get(number)

    def offer_each(
        self,
        resources: Iterable[int],
        can_serve: Callable[[OpenOrder], bool],
        offer: Callable[[OpenOrder], None],
    ) -> None:
        """Offer, oldest first, each order that can be served now that `resources` have come."""
        candidates = [(number, _NO_POOL) for number in self._unblocked]
        heapify(candidates)
        for pool in {pool for resource in resources for pool in self._pools_with[resource]}:
            self._push_oldest(candidates, pool)
        tried = set()
        while candidates:
            number, pool = heappop(candidates)
            if entry := self.waiting.get(number):
                self._unfile(entry)
                if number not in tried and can_serve(entry):
                    if follower := self._release(entry):
                        heappush(candidates, (follower.rest.number, _NO_POOL))
                    offer(entry)
                tried.add(number)
                if number in self.waiting:
                    self._file(entry)
            if pool is not _NO_POOL:
                self._push_oldest(candidates, pool)

    def _push_oldest(self, candidates: list[tuple[int, _Pool]], pool: _Pool) -> None:
        if (number := self._blocked[pool].oldest(self._on_hand(pool))) is not None:
            heappush(candidates, (number, pool))

    def _on_hand(self, pool: _Pool) -> float:
        resources, min_life = pool
        return sum([self._stock.usable(resource, min_life) for resource in resources])

    def _file(self, entry: OpenOrder) -> None:
        """File a partial order under all its lines, and another under the one it lacks most of."""
        terms, number = entry.terms, entry.rest.number
        lacking = []
        for resource, need in entry.rest.lines:
            pool = ((resource, *terms.substitutes.get(resource, ())), terms.min_life[resource])
            least = min(need, _ANY_STOCK) if terms.partial else need * _NEARLY_ALL
            if (gap := least - self._on_hand(pool)) > 0:
                lacking.append((gap, least, pool))
        if not lacking or (terms.partial and len(lacking) < len(entry.rest.lines)):
            self._unblocked.add(number)
            return
        for _, least, pool in set(lacking) if terms.partial else [max(lacking)]:
            if pool not in self._blocked:
                self._blocked[pool] = _OldestFirst()
                for resource in pool[0]:
                    self._pools_with[resource].append(pool)
            self._blocked[pool].set(number, least)
            entry.pools.append(pool)

    def _unfile(self, entry: OpenOrder) -> None:
        self._unblocked.discard(entry.rest.number)
        while entry.pools:
            self._blocked[entry.pools.pop()].set(entry.rest.number, None)

    def _release(self, entry: OpenOrder) -> OpenOrder | None:
        """Detach an order from its group, and return the order that followed it."""
        if self._last_of_group.get(entry.group) is entry:
            del self._last_of_group[entry.group]
        follower, entry.follower = entry.follower, None
        return follower


class _OldestFirst:
    """Order numbers, each with the stock that it needs, in a tree of minimums."""

    _BITS = (5, 5, 5, 64)  # of a number, that each level consumes; the last is the root

    def __init__(self) -> None:
        self._levels: list[dict[int, dict[int, float]]] = [{} for _ in self._BITS]

    def set(self, number: int, need: float | None) -> None:
        """Add an order, or with a need of None remove it."""
        key = number
        for nodes, bits in zip(self._levels, self._BITS, strict=True):
            node = nodes.setdefault(key >> bits, {})
            if need is None:
                del node[key]
            elif node.get(key) == need:
                return
            else:
                node[key] = need
            key >>= bits
            if node:
                need = min(node.values())
            else:
                del nodes[key]

    def oldest(self, on_hand: float) -> int | None:
        """Return the lowest number whose need is at most `on_hand`."""
        key = 0
        for nodes in reversed(self._levels):
            fitting = [child for child, need in nodes.get(key, {}).items() if need <= on_hand]
            if not fitting:
                return None
            key = min(fitting)
        return key
