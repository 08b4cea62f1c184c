"""The stock on hand, and the rules by which it is received, issued and lost."""

import math
import sys
from collections.abc import Collection, Iterable, Sequence
from functools import partial
from heapq import heappop, heappush

import numpy as np

from olpr_des.engine.ledger import Ledger
from olpr_des.engine.record import Cause, Gauges, Origin
from olpr_des.engine.shelf import SavedLot, Shelf
from olpr_des.interface.events import Lines, LotLines, Terms
from olpr_des.interface.policy import Lot
from olpr_des.interface.setting import Resource
from olpr_des.sampling.sample_path import Clock

# A level below this share of a need is a shortage, and never a rounding error.
PLAINLY_SHORT = 0.999


class Stock:
    """The level of each resource, and the lots of those that need them.

    Lots are tracked, on a Shelf, for a resource that expires, has an age limit, is issued newest
    first, or is in `dated`. For the others a level is enough, and is faster. Every issue and loss
    is written to `ledger`.
    """

    def __init__(self, resources: Sequence[Resource], clock: Clock, dated: Collection[int]) -> None:
        self.resources = resources
        self.now = 0.0
        self.orders_seen = 0
        self.levels = [0.0] * len(resources)
        self.peaks = [0.0] * len(resources)
        self.shortages = [0] * len(resources)
        self.ledger = Ledger()
        self.restocked: set[int] = set()  # the resources that orders have added to
        self.shelves = [
            Shelf(each.issue)
            if index in dated
            or each.issue == "lifo"
            or each.shelf_life < math.inf
            or each.max_age < math.inf
            else None
            for index, each in enumerate(resources)
        ]
        self.next_removal = math.inf
        self.clock = clock
        self._deliveries_seen = 0
        self._due = [math.inf] * len(resources)
        self._removals: list[tuple[float, int]] = []
        origin = Origin.INITIAL
        for index, resource in enumerate(resources):
            expires = self._fresh_expiry(index) if self.shelves[index] is not None else math.inf
            self.ledger.receipts.append((0.0, index, resource.initial, expires, origin))
            if resource.initial:
                self._store(index, resource.initial, expires)

    def advance(self, now: float) -> None:
        """Move to `now`, removing what expires or grows too old on the way."""
        self.now = now
        removals = self._removals
        while removals and removals[0][0] <= now:
            due, resource = heappop(removals)
            shelf = self.shelves[resource]
            if shelf is None or due != self._due[resource]:
                continue
            while (due := shelf.next_removal()) <= now:
                quantity, expired = shelf.remove_next()
                cause = Cause.EXPIRED if expired else Cause.TOO_OLD
                self.ledger.add_loss(due, resource, quantity, cause)
                level = max(self.levels[resource] - quantity, 0.0)
                self.levels[resource] = 0.0 if shelf.is_empty() else level
            self._due[resource] = math.inf
            self._schedule(resource, due)
        self.next_removal = removals[0][0] if removals else math.inf

    def receive(self, lines: LotLines) -> None:
        """Store a delivery."""
        self._deliveries_seen += 1
        levels, peaks, shelves = self.levels, self.peaks, self.shelves
        for resource, quantity, expires in lines:
            level = levels[resource] + quantity
            # A level that was reached before is within every limit.
            if level <= peaks[resource] and shelves[resource] is None:
                levels[resource] = level
            else:
                self._store(resource, quantity, expires)

    def short_of(self, lines: Lines) -> list[int]:
        """Return the resources that cannot serve their line, by more than rounding."""
        levels = self.levels
        short = []
        for resource, need in lines:
            level = levels[resource]
            if level < need and (
                level < need * PLAINLY_SHORT or need - level > self._rounding(resource)
            ):
                short.append(resource)
        return short

    def usable(self, resource: int, min_life: float) -> float:
        """Return how much of a resource has at least `min_life` left."""
        level = self.levels[resource]
        if min_life and (shelf := self.shelves[resource]):
            return min(shelf.usable(self.clock.expiry(self.now, min_life)), level)
        return level

    def available(self, resource: int, wanted: float, min_life: float, promised: float) -> float:
        """Return how much of `wanted` can be issued, beyond what is `promised` to other lines."""
        usable = self.usable(resource, min_life) - promised
        if usable >= wanted:
            return wanted
        rounding = self._rounding(resource)
        if usable >= wanted * PLAINLY_SHORT and wanted - usable <= rounding:
            return wanted
        return usable if usable > rounding else 0.0

    def ship(self, lines: Iterable[tuple[int, int, float]], terms: Terms) -> None:
        """Issue the lines of a shipment, which must be available, and store its restocks."""
        for asked, used, quantity in lines:
            if asked != used:
                self.ledger.add_substitution(asked)
            min_life = terms.min_life[asked]
            self.serve(
                ((used, quantity),), self.clock.expiry(self.now, min_life) if min_life else None
            )

    def serve(self, lines: Lines, until: float | None = None) -> None:
        """Issue an order's needs, which must be covered, and store its restocks.

        No lot that expires before `until` is used.
        """
        levels, shelves = self.levels, self.shelves
        resources, quantities = self.ledger.line_resources, self.ledger.line_quantities
        for resource, need in lines:
            resources.append(resource)
            quantities.append(need)
            level, shelf = levels[resource] - need, shelves[resource]
            if need >= 0:
                levels[resource] = level if level > 0 else 0.0
                if shelf is not None:
                    shelf.issue(need, self.now, until)
                continue
            self.restocked.add(resource)
            if shelf is None and level <= self.peaks[resource]:
                levels[resource] = level
            else:
                self._store(resource, -need, self._fresh_expiry(resource))

    def lots(self, resource: int) -> list[Lot]:
        """Return the lots of a resource that will expire or be discarded."""
        shelf = self.shelves[resource]
        return [lot for lot in shelf.lots() if lot.expires < math.inf] if shelf else []

    def gauges(self) -> Gauges:
        """Return each resource's level, peak, shortages and ages, as of now."""
        ages = [
            (shelf.issued_age, shelf.longest_hold(self.now)) if shelf else (math.nan, math.nan)
            for shelf in self.shelves
        ]
        return Gauges(*np.array([self.levels, self.peaks, self.shortages]), *np.array(ages).T)

    def restart_ledger(self) -> None:
        """Forget all that has happened, and record the lots on hand as the opening stock."""
        self.ledger.clear()
        self.peaks[:], self.shortages[:] = self.levels, [0] * len(self.levels)
        for resource, shelf in enumerate(self.shelves):
            lots = shelf.restart_gauges() if shelf else [(self.levels[resource], math.inf)]
            self.ledger.receipts += [(self.now, resource, *lot, Origin.INITIAL) for lot in lots]

    @property
    def movements(self) -> int:
        """How many orders and deliveries may have added rounding error to the levels."""
        return self.orders_seen + self._deliveries_seen

    @movements.setter
    def movements(self, count: int) -> None:
        self._deliveries_seen = count - self.orders_seen

    def restore(self, resource: int, level: float, peak: float, lots: Iterable[SavedLot]) -> None:
        """Replace a resource's stock with what was saved. Its lots must be tracked."""
        shelf = self.shelves[resource]
        assert shelf is not None
        self.levels[resource], self.peaks[resource] = level, peak
        shelf.restore(lots, partial(self._too_old, resource))
        self._schedule(resource, shelf.next_removal())

    def put_back(self, resource: int, quantity: float, received: float, expires: float) -> None:
        """Store stock that was issued, with its own age, unless it has grown too old."""
        if self._too_old(resource, received) > self.now:
            self._store(resource, quantity, expires, received)

    def _too_old(self, resource: int, received: float) -> float:
        """Return when a lot is discarded. At exactly max_age it is not yet older than that."""
        return math.nextafter(
            self.clock.snap(received + self.resources[resource].max_age), math.inf
        )

    def _fresh_expiry(self, resource: int) -> float:
        return self.clock.expiry(self.now, self.resources[resource].shelf_life)

    def _rounding(self, resource: int) -> float:
        """Return the most rounding error that a level can have: one ulp for each movement."""
        movements = self.orders_seen + self._deliveries_seen + 4
        return self.peaks[resource] * sys.float_info.epsilon * movements

    def _store(
        self, resource: int, quantity: float, expires: float, received: float | None = None
    ) -> None:
        rules, now = self.resources[resource], self.now
        if expires <= now:
            self.ledger.add_loss(now, resource, quantity, Cause.EXPIRED_ON_ARRIVAL)
            return
        level = self.levels[resource] + quantity
        if level > rules.capacity and rules.overflow == "refuse":
            self._lose(resource, level - rules.capacity, Cause.REFUSED)
            room = rules.capacity - self.levels[resource]
            quantity = room if room > self._rounding(resource) else 0.0
            level = rules.capacity
        shelf = self.shelves[resource]
        if shelf is not None and quantity > 0:
            if received is None:
                too_old = self._too_old(resource, now) if rules.max_age < math.inf else math.inf
                shelf.add(quantity, now, expires, too_old)
            else:
                too_old = self._too_old(resource, received)
                shelf.put_back(quantity, received, expires, partial(self._too_old, resource))
            self._schedule(resource, min(expires, too_old))
        if level > rules.capacity:
            level = self._trim(resource, level, rules.capacity, Cause.DISPLACED)
        if level > rules.cap:
            level = self._trim(resource, level, rules.cap, Cause.OVER_CAP)
        self.levels[resource] = level
        if level > self.peaks[resource]:
            self.peaks[resource] = level

    def _trim(self, resource: int, level: float, limit: float, cause: Cause) -> float:
        self._lose(resource, level - limit, cause)
        if shelf := self.shelves[resource]:
            shelf.drop_oldest(level - limit, self.now)
        return limit

    def _lose(self, resource: int, excess: float, cause: Cause) -> None:
        if excess > self._rounding(resource):
            self.ledger.add_loss(self.now, resource, excess, cause)

    def _schedule(self, resource: int, due: float) -> None:
        if due < self._due[resource]:
            self._due[resource] = due
            heappush(self._removals, (due, resource))
            self.next_removal = min(self.next_removal, due)
