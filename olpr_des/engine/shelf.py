"""The lots of one resource for stock whose age or expiry matters."""

import math
from collections import deque
from collections.abc import Callable, Iterable
from functools import partial
from heapq import heappop, heappush
from operator import itemgetter

from olpr_des.interface.policy import Lot

# A lot is a list, so that both orderings share its quantity. It sorts by expiry, then arrival.
_EXPIRES, _SERIAL, _RECEIVED, _QUANTITY, _TOO_OLD, _TOLERANCE = range(6)
_ROUNDING = 1e-12

# A lot's quantity, when it was received, when it expires, and how much of it is only rounding.
SavedLot = tuple[float, float, float, float]


class Shelf:
    """Lots in order of arrival and in order of expiry. Empty lots are dropped lazily.

    `on_issue`, if set, is told the quantity, arrival and expiry of each lot that is issued from.
    """

    def __init__(self, issue: str) -> None:
        self.on_issue: Callable[[float, float, float], None] | None = None
        self._issue = issue
        self._by_arrival: deque[list[float]] = deque()
        self._by_expiry: list[list[float]] = []
        self._drop_first_to_expire = partial(heappop, self._by_expiry)
        self._serial = 0
        self.issued_age = 0.0  # the sum of quantity × age over all that was issued
        self._longest_hold = 0.0

    def add(self, quantity: float, now: float, expires: float, too_old: float) -> None:
        """Shelve a lot, which the policy discards at the time `too_old`."""
        self._serial += 1
        lot = [expires, self._serial, now, quantity, too_old, quantity * _ROUNDING]
        self._by_arrival.append(lot)
        heappush(self._by_expiry, lot)

    def issue(self, quantity: float, now: float, until: float | None = None) -> None:
        """Hand out `quantity` in the issue order, but from no lot that expires before `until`."""
        tolerance, by_arrival = quantity * _ROUNDING, self._by_arrival
        lots: deque[list[float]] | list[list[float]]
        drop: Callable[[], object]
        if until is not None:
            lots = [lot for lot in by_arrival if lot[_EXPIRES] >= until]
            if self._issue != "lifo":
                lots.sort(key=itemgetter(_SERIAL) if self._issue == "fifo" else None, reverse=True)
            position, drop = -1, lots.pop
        elif self._issue == "fefo":
            lots, position, drop = self._by_expiry, 0, self._drop_first_to_expire
        elif self._issue == "fifo":
            lots, position, drop = by_arrival, 0, by_arrival.popleft
        else:
            lots, position, drop = by_arrival, -1, by_arrival.pop
        while quantity > tolerance and lots:
            lot = lots[position]
            taken = self._take(lot, quantity, now)
            self.issued_age += taken * (now - lot[_RECEIVED])
            if self.on_issue and taken:
                self.on_issue(taken, lot[_RECEIVED], lot[_EXPIRES])
            quantity -= taken
            if lot[_QUANTITY]:
                break
            drop()

    def save(self) -> list[SavedLot]:
        """Return the lots exactly, in order of arrival."""
        self.next_removal()
        return [
            (lot[_QUANTITY], lot[_RECEIVED], lot[_EXPIRES], lot[_TOLERANCE])
            for lot in self._by_arrival
            if lot[_QUANTITY]
        ]

    def restore(self, lots: Iterable[SavedLot], too_old: Callable[[float], float]) -> None:
        """Hold just these lots. `too_old` gives the time of discarding from that of arrival."""
        self._by_arrival.clear()
        self._by_expiry.clear()
        for quantity, received, expires, tolerance in lots:
            self.add(quantity, received, expires, too_old(received))
            self._by_arrival[-1][_TOLERANCE] = tolerance

    def put_back(
        self, quantity: float, received: float, expires: float, too_old: Callable[[float], float]
    ) -> None:
        """Return stock to the lot that it came from, or to that lot's place if it is empty."""
        for lot in self._by_arrival:
            if lot[_QUANTITY] and (lot[_RECEIVED], lot[_EXPIRES]) == (received, expires):
                lot[_QUANTITY] += quantity
                return
        lots = [*self.save(), (quantity, received, expires, quantity * _ROUNDING)]
        self.restore(sorted(lots, key=itemgetter(1)), too_old)

    def usable(self, until: float) -> float:
        """Return the quantity in the lots that do not expire before `until`."""
        return sum([lot[_QUANTITY] for lot in self._by_arrival if lot[_EXPIRES] >= until])

    def restart_gauges(self) -> list[tuple[float, float]]:
        """Forget the ages measured so far, and return each lot's quantity and expiry."""
        self.issued_age = self._longest_hold = 0.0
        return [(lot[_QUANTITY], lot[_EXPIRES]) for lot in self._by_arrival if lot[_QUANTITY]]

    def drop_oldest(self, quantity: float, now: float) -> None:
        """Throw away `quantity`, starting with what arrived first."""
        tolerance = quantity * _ROUNDING
        while quantity > tolerance and self._by_arrival:
            quantity -= self._take(self._by_arrival[0], quantity, now)
            if not self._by_arrival[0][_QUANTITY]:
                self._by_arrival.popleft()

    def next_removal(self) -> float:
        """Return when a lot next expires or grows too old."""
        by_arrival, by_expiry = self._by_arrival, self._by_expiry
        while by_expiry and not by_expiry[0][_QUANTITY]:
            heappop(by_expiry)
        while by_arrival and not by_arrival[0][_QUANTITY]:
            by_arrival.popleft()
        return min(by_expiry[0][_EXPIRES], by_arrival[0][_TOO_OLD]) if by_expiry else math.inf

    def remove_next(self) -> tuple[float, bool]:
        """Remove the lot that `next_removal` named. Return its quantity, and if it expired."""
        first_to_expire, oldest = self._by_expiry[0], self._by_arrival[0]
        if first_to_expire[_EXPIRES] <= oldest[_TOO_OLD]:
            return self._take(first_to_expire, math.inf, first_to_expire[_EXPIRES]), True
        return self._take(oldest, math.inf, math.nextafter(oldest[_TOO_OLD], 0)), False

    def is_empty(self) -> bool:
        """Tell whether no stock is left."""
        self.next_removal()
        return not self._by_expiry

    def lots(self) -> list[Lot]:
        """Return the lots, oldest first, each with the time at which it must go."""
        return [
            Lot(lot[_QUANTITY], lot[_RECEIVED], min(lot[_EXPIRES], lot[_TOO_OLD]))
            for lot in self._by_arrival
            if lot[_QUANTITY]
        ]

    def longest_hold(self, now: float) -> float:
        """Return the longest that any stock has stayed, what is still here included."""
        return max([self._longest_hold, *(now - lot.received for lot in self.lots()[:1])])

    def _take(self, lot: list[float], wanted: float, now: float) -> float:
        held = lot[_QUANTITY]
        if held and now - lot[_RECEIVED] > self._longest_hold:
            self._longest_hold = now - lot[_RECEIVED]
        # A remainder that is only rounding would linger, and count as very old stock.
        if held - wanted <= lot[_TOLERANCE]:
            lot[_QUANTITY] = 0.0
            return held
        lot[_QUANTITY] = held - wanted
        return wanted
