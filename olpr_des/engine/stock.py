"""The stock rules. Nothing else moves stock."""

import math
import sys
from collections.abc import Collection, Sequence
from heapq import heappop, heappush
from typing import Literal, NamedTuple

from olpr_des.engine.shelf import Shelf
from olpr_des.interface.events import Lines, LotLines
from olpr_des.interface.setting import Resource
from olpr_des.interface.state import Lot
from olpr_des.paths.clock import Clock

Cause = Literal["expired", "refused", "displaced", "discarded"]

# Stock under this share of a need is short, however much rounding may have built up.
_PLAINLY_SHORT = 0.999


class Loss(NamedTuple):
    """Stock that left unsold. Refused and displaced stock are the two kinds of overflow."""

    time: float
    resource: int
    quantity: float
    cause: Cause


class Stock:
    """The level of each resource, and the lots of those that need them.

    A resource has a shelf if it expires, has an age limit, is issued newest first, or is in
    `dated`. For the rest a level is enough, which keeps the loops below short.
    """

    def __init__(self, resources: Sequence[Resource], clock: Clock, dated: Collection[int]) -> None:
        self.resources = resources
        self.now = 0.0
        self.orders_seen = 0
        self.levels = [0.0] * len(resources)
        self.peaks = [0.0] * len(resources)
        self.losses: list[Loss] = []
        self.shelves = [
            Shelf(each.issue == "lifo")
            if index in dated
            or each.issue == "lifo"
            or min(each.shelf_life, each.max_age) < math.inf
            else None
            for index, each in enumerate(resources)
        ]
        self.next_removal = math.inf
        self._clock = clock
        self._deliveries_seen = 0
        self._due = [math.inf] * len(resources)
        self._agenda: list[tuple[float, int]] = []
        for index, resource in enumerate(resources):
            if resource.initial:
                self._store(index, resource.initial, self.fresh_expiry(index))

    def fresh_expiry(self, resource: int) -> float:
        """Return when a lot received now expires, by the resource's shelf life."""
        return self._clock.snap(self.now + self.resources[resource].shelf_life)

    def advance(self, now: float) -> None:
        """Move to `now`, removing what expires or grows too old on the way."""
        self.now = now
        agenda = self._agenda
        while agenda and agenda[0][0] <= now:
            due, resource = heappop(agenda)
            shelf = self.shelves[resource]
            if shelf is None or due != self._due[resource]:
                continue
            while (due := shelf.next_removal()) <= now:
                quantity, expired = shelf.remove_next()
                self.losses.append(
                    Loss(due, resource, quantity, "expired" if expired else "discarded")
                )
                level = max(self.levels[resource] - quantity, 0.0)
                self.levels[resource] = 0.0 if shelf.is_empty() else level
            self._due[resource] = math.inf
            self._schedule(resource, due)
        self.next_removal = agenda[0][0] if agenda else math.inf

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

    def covers(self, lines: Lines) -> bool:
        """Tell whether every line can be served."""
        return not self.short_of(lines)

    def short_of(self, lines: Lines) -> list[int]:
        """Return the resources that cannot serve their line, by more than rounding."""
        levels = self.levels
        short = []
        for resource, need in lines:
            level = levels[resource]
            if level < need and (
                level < need * _PLAINLY_SHORT or need - level > self._rounding(resource)
            ):
                short.append(resource)
        return short

    def serve(self, lines: Lines) -> None:
        """Issue an order's needs, which must be covered, and store its restocks."""
        levels, shelves = self.levels, self.shelves
        for resource, need in lines:
            if need < 0:
                self._store(resource, -need, self.fresh_expiry(resource))
                continue
            level = levels[resource] - need
            levels[resource] = level if level > 0 else 0.0
            shelf = shelves[resource]
            if shelf is not None:
                shelf.issue(need, self.now)

    def lots(self, resource: int) -> list[Lot]:
        """Return the lots of a resource that will expire or be discarded."""
        shelf = self.shelves[resource]
        return [lot for lot in shelf.lots() if lot.expires < math.inf] if shelf else []

    def _rounding(self, resource: int) -> float:
        """Bound the error in a level: each movement adds at most an ulp of the peak."""
        movements = self.orders_seen + self._deliveries_seen + 4
        return self.peaks[resource] * sys.float_info.epsilon * movements

    def _store(self, resource: int, quantity: float, expires: float) -> None:
        rules, now = self.resources[resource], self.now
        if expires <= now:
            self.losses.append(Loss(now, resource, quantity, "expired"))
            return
        level = self.levels[resource] + quantity
        if level > rules.capacity and rules.overflow == "refuse":
            self._lose(resource, level - rules.capacity, "refused")
            room = rules.capacity - self.levels[resource]
            quantity = room if room > self._rounding(resource) else 0.0
            level = rules.capacity
        shelf = self.shelves[resource]
        if shelf is not None and quantity > 0:
            # Stock exactly max_age old is not yet older than that.
            too_old = math.nextafter(self._clock.snap(now + rules.max_age), math.inf)
            shelf.add(quantity, now, expires, too_old)
            self._schedule(resource, min(expires, too_old))
        if level > rules.capacity:
            level = self._trim(resource, level, rules.capacity, "displaced")
        if level > rules.cap:
            level = self._trim(resource, level, rules.cap, "discarded")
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
            self.losses.append(Loss(self.now, resource, excess, cause))

    def _schedule(self, resource: int, due: float) -> None:
        if due < self._due[resource]:
            self._due[resource] = due
            heappush(self._agenda, (due, resource))
            self.next_removal = min(self.next_removal, due)
