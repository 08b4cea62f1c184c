"""The orders that are waiting for stock, and finding the oldest that can be served.

Trying the whole queue at each delivery would take quadratic time. So a search that fails is
remembered as *thresholds*: a quantity for each line, such that none of the orders searched can be
served until the stock reaches one of them.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from heapq import heapify, heappop, heappush
from operator import lt, sub

import numpy as np

from olpr_des.engine.stock import Stock
from olpr_des.interface.events import Order, Outcome, Terms
from olpr_des.utils.arrays import Floats

# The resources that can serve a line, and the least life that their lots must have.
_Pool = tuple[tuple[int, ...], float]
# An order's number, and where it was found: among the unblocked, in its group, or under a pool.
_Candidate = tuple[int, int, _Pool]

_UNBLOCKED, _IN_GROUP, _UNDER_POOL = range(3)
_NO_POOL: _Pool = ((), 0.0)
_ANY_STOCK = math.ulp(0.0)
_NEARLY_ALL = 1 - 1e-9
_SHORT_QUEUE = 4  # trying this many orders is quicker than filing them


class OpenOrder:
    """An order that has arrived and is not finished. `rest` is the part that is still unserved."""

    __slots__ = ("group", "original", "outcome", "rest", "short", "slot", "terms")
    group: "_Group"
    slot: int

    def __init__(self, order: Order, terms: Terms) -> None:
        self.original = self.rest = order
        self.terms = terms
        self.outcome = Outcome.REJECTED
        self.short: Iterable[int] = ()  # the lines that fell short at the last stockout


class Backlog:
    """Waiting orders by number, oldest first. `units` is what they still need, by resource.

    An order that lacks stock is kept in a group, which is filed under the pools that it waits
    for. Any other, such as one that the policy put off, is tried at every delivery.
    """

    def __init__(self, stock: Stock) -> None:
        self.units = [0.0] * len(stock.resources)
        self.waiting: dict[int, OpenOrder] = {}
        self.next_deadline = math.inf
        self._stock = stock
        self._deadlines: list[tuple[float, int]] = []
        self._unblocked: set[int] = set()
        self._groups: dict[tuple[Terms, tuple[int, ...]], _Group] = {}
        self._filed: dict[int, _Group] = {}
        self._indexes: dict[_Pool, _OldestFirst] = {}
        self._pools_with: defaultdict[int, list[_Pool]] = defaultdict(list)

    def orders(self) -> Iterator[Order]:
        """Yield what is left of each waiting order, oldest first."""
        return (entry.rest for entry in self.waiting.values())

    def add(self, entry: OpenOrder) -> None:
        """Let a new order wait."""
        order = entry.rest
        self.waiting[order.number] = entry
        self.count(order, 1)
        if order.deadline < math.inf:
            heappush(self._deadlines, (order.deadline, order.number))
            self.next_deadline = self._deadlines[0][0]
        key = (entry.terms, tuple(dict(order.lines)))
        if key not in self._groups:
            self._groups[key] = _Group(*key)
        self._groups[key].join(entry)
        self._place(entry)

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
        self._unblocked.discard(entry.rest.number)
        group = entry.group
        group.set(entry.slot, None)
        group.members -= 1
        if not group.members:
            self._unfile(group)
            del self._groups[entry.terms, group.resources]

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
        candidates = [(number, _UNBLOCKED, _NO_POOL) for number in self._unblocked]
        heapify(candidates)
        for pool in {pool for resource in resources for pool in self._pools_with[resource]}:
            self._wake_oldest(pool, candidates)
        tried = set()
        while candidates:
            number, source, pool = heappop(candidates)
            if source == _UNDER_POOL:
                if group := self._filed.get(number):
                    self._search(group, candidates)
                self._wake_oldest(pool, candidates)
                continue
            entry = self.waiting[number]
            if number not in tried and can_serve(entry):
                offer(entry)
            tried.add(number)
            if number in self.waiting:
                self._place(entry)
            if source == _IN_GROUP and entry.group.members:
                self._search(entry.group, candidates)

    def _wake_oldest(self, pool: _Pool, candidates: list[_Candidate]) -> None:
        if (number := self._indexes[pool].oldest(self._on_hand(pool))) is not None:
            heappush(candidates, (number, _UNDER_POOL, pool))

    def _search(self, group: "_Group", candidates: list[_Candidate]) -> None:
        """Take out a group's oldest order that has its stock, or else file the group again."""
        self._unfile(group)
        found = group.search(list(map(self._on_hand, group.pools)))
        if isinstance(found, OpenOrder):
            group.set(found.slot, None)
            heappush(candidates, (found.rest.number, _IN_GROUP, _NO_POOL))
        else:
            self._file(group, found)

    def _place(self, entry: OpenOrder) -> None:
        group, number = entry.group, entry.rest.number
        thresholds = None
        if len(self.waiting) > _SHORT_QUEUE:
            thresholds = group.thresholds_of(entry, list(map(self._on_hand, group.pools)))
        if thresholds is None:
            self._unblocked.add(number)
            return
        self._unblocked.discard(number)
        group.set(entry.slot, entry)
        thresholds = list(map(min, thresholds, group.thresholds))
        if thresholds != group.thresholds or number < group.filed_as:
            self._unfile(group)
            self._file(group, thresholds)

    def _on_hand(self, pool: _Pool) -> float:
        resources, min_life = pool
        if len(resources) == 1:
            return self._stock.usable(resources[0], min_life)
        return sum([self._stock.usable(resource, min_life) for resource in resources])

    def _file(self, group: "_Group", thresholds: list[float]) -> None:
        """Index a group by its oldest order, under each pool that has a threshold."""
        if not (oldest := group.oldest()):
            return
        number = oldest.rest.number
        self._filed[number], group.filed_as, group.thresholds = group, number, thresholds
        for pool, threshold in zip(group.pools, thresholds, strict=True):
            if threshold < math.inf:
                if pool not in self._indexes:
                    self._indexes[pool] = _OldestFirst()
                    for resource in pool[0]:
                        self._pools_with[resource].append(pool)
                self._indexes[pool].set(number, threshold)

    def _unfile(self, group: "_Group") -> None:
        if self._filed.pop(group.filed_as, None):
            for pool, threshold in zip(group.pools, group.thresholds, strict=True):
                if threshold < math.inf:
                    self._indexes[pool].set(group.filed_as, None)
            group.filed_as, group.thresholds = 0, group.never


class _Group:
    """Waiting orders that have the same terms and name the same resources, oldest first.

    `blocked` has a slot for each, which is None unless the order lacks stock. Their needs are also
    kept in arrays of `_BLOCK` slots, and a search skips an array whose smallest needs are too big.
    """

    _BLOCK = 2_048

    def __init__(self, terms: Terms, resources: tuple[int, ...]) -> None:
        self.resources = resources
        self.pools = [((j, *terms.substitutes.get(j, ())), terms.min_life[j]) for j in resources]
        self.thresholds = self.never = [math.inf] * len(resources)
        self.blocked: list[OpenOrder | None] = []
        self.members = self.filed_as = self._first = 0
        self._is_partial = terms.partial
        self._needs: dict[int, Floats] = {}  # lines × slots, made when a block is first searched
        self._smallest: dict[int, list[float]] = {}

    def join(self, entry: OpenOrder) -> None:
        """Give a new order the last slot."""
        entry.group, entry.slot = self, len(self.blocked)
        self.blocked.append(None)
        self.members += 1

    def set(self, slot: int, entry: OpenOrder | None) -> None:
        """Put an order that lacks stock in its slot, or empty the slot."""
        self.blocked[slot] = entry
        if entry and slot < self._first:
            self._first = slot
        block, column = divmod(slot, self._BLOCK)
        if block in self._needs:
            self._needs[block][:, column] = self._least(entry)
            self._smallest.pop(block, None)

    def oldest(self) -> OpenOrder | None:
        """Return the oldest order that lacks stock."""
        while self._first < len(self.blocked):
            if entry := self.blocked[self._first]:
                return entry
            self._first += 1
            if not self._first % self._BLOCK:
                self._needs.pop(self._first // self._BLOCK - 1, None)
                self._smallest.pop(self._first // self._BLOCK - 1, None)
        return None

    def thresholds_of(self, entry: OpenOrder, on_hand: list[float]) -> list[float] | None:
        """Return what one order waits for, or None if it has its stock."""
        return self._waits_for(self._least(entry), on_hand)

    def search(self, on_hand: list[float]) -> OpenOrder | list[float]:
        """Return the oldest order that has its stock, or else thresholds for the whole group."""
        if not (oldest := self.oldest()):
            return self.never
        thresholds = self.thresholds_of(oldest, on_hand)
        if thresholds is None or self.members == 1:
            return thresholds or oldest
        for block in range(self._first // self._BLOCK, (len(self.blocked) - 1) // self._BLOCK + 1):
            waits_for = self._waits_for(self._smallest_in(block), on_hand)
            if waits_for is None:
                enough = self._needs[block] <= np.array(on_hand)[:, np.newaxis]
                fits = (np.logical_or if self._is_partial else np.logical_and).reduce(enough)
                column = int(fits.argmax())
                if fits[column] and (entry := self.blocked[block * self._BLOCK + column]):
                    return entry
                waits_for = [math.nextafter(each, math.inf) for each in on_hand]
            thresholds = list(map(min, thresholds, waits_for))
        return thresholds

    def _least(self, entry: OpenOrder | None) -> list[float]:
        """Return the least stock with which each line of an order could be served."""
        if entry is None:
            return self.never
        if not self._is_partial:
            return [need * _NEARLY_ALL for _, need in entry.rest.lines]
        needs = dict(entry.rest.lines)
        return [min(needs[j], _ANY_STOCK) if j in needs else math.inf for j in self.resources]

    def _waits_for(self, least: list[float], on_hand: list[float]) -> list[float] | None:
        """A partial order waits for any of its lines, and another for the one it lacks most of."""
        if self._is_partial:
            return least if all(map(lt, on_hand, least)) else None
        gaps = list(map(sub, least, on_hand))
        if (widest := max(gaps)) <= 0:
            return None
        thresholds, line = self.never.copy(), gaps.index(widest)
        thresholds[line] = least[line]
        return thresholds

    def _smallest_in(self, block: int) -> list[float]:
        if block not in self._needs:
            entries = self.blocked[block * self._BLOCK : (block + 1) * self._BLOCK]
            self._needs[block] = np.full((len(self.resources), self._BLOCK), math.inf)
            self._needs[block][:, : len(entries)] = np.transpose(list(map(self._least, entries)))
        if block not in self._smallest:
            self._smallest[block] = self._needs[block].min(axis=1).tolist()
        return self._smallest[block]


class _OldestFirst:
    """Order numbers, each with the stock that it needs, in a tree of minimums."""

    _BITS = (6, 6, 64)  # of a number, that each level consumes; the last is the root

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
