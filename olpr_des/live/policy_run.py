"""One run of a policy over a dock's stock: applying entries to the engine, and saving its state."""

import math
from collections.abc import Iterable, Mapping

from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.interface.events import Purchase
from olpr_des.interface.policy import Lot
from olpr_des.interface.setting import Setting, Supplier
from olpr_des.live.entries import (
    CancelEntry,
    ClockEntry,
    CountEntry,
    DeliveryEntry,
    Entry,
    OrderEntry,
    PurchaseEntry,
    ResourceEntry,
    RestartEntry,
    ReviewEntry,
    SavedResource,
    Snapshot,
    parse_entry,
)
from olpr_des.live.order_book import OrderBook, TermsOf, by_index
from olpr_des.live.timeline import RunClock
from olpr_des.utils.errors import InputError
from olpr_des.utils.names import name_key, unknown

_ROUNDING = 1e-9


class PolicyRun:
    """A run that begins at a snapshot, and can take events up to the dock's time `end`.

    The policy sees an ordinary run, whose time and order numbers count from its own beginning.
    """

    def __init__(
        self, dispatcher: Dispatcher, setting: Setting, terms_of: TermsOf, start: Snapshot
    ) -> None:
        self.start, self.end = start, -math.inf
        self.is_guessed = False  # whether the number of orders that the policy was told is a guess
        self.time, self.entries, self.orders = start.time, start.entries, start.orders
        self.restart = RestartEntry(
            time=0, since=0, horizon=setting.horizon, expected_orders=setting.expected_orders
        )
        self.orders_at_restart = 0
        self.purchases: list[PurchaseEntry] = []
        self._dispatcher, self._stock = dispatcher, dispatcher.stock
        self._catalogue, self._suppliers = setting.catalogue, setting.suppliers
        self._clock = RunClock(self._stock.clock, setting.origin)
        self.book = OrderBook(dispatcher, setting.catalogue, self._clock, terms_of)
        self._restore(start)

    @property
    def has_policy(self) -> bool:
        """Whether the run can decide. One that only replays the stock has no `end`."""
        return self.end > -math.inf

    def stock(self) -> dict[str, float]:
        """Return the quantity of each resource."""
        return dict(zip(self._catalogue.names, self._stock.levels, strict=True))

    def on_order(self) -> dict[str, float]:
        """Return how much of each resource has been bought and has not arrived."""
        return dict(zip(self._catalogue.names, self._dispatcher.pipeline.units, strict=True))

    def lots(self, name: str) -> list[Lot]:
        """Return the lots of a resource that will expire or be discarded."""
        lots, outer = self._stock.lots(self._catalogue.index(name)), self._clock.dock_time
        return [Lot(lot.quantity, outer(lot.received), outer(lot.expires)) for lot in lots]

    def check(self, entry: Entry) -> None:
        """Raise an InputError if a new event cannot be applied."""
        index = self._catalogue.index
        if isinstance(entry, OrderEntry):
            needed = set(map(index, entry.needs))
            for name in entry.values or ():
                if index(name) not in needed:
                    raise InputError(f"values: the order does not need {name}")
        if isinstance(entry, DeliveryEntry | CountEntry):
            self._by_index(entry.quantities | entry.expires)
        if isinstance(entry, CountEntry):
            self._check_count(entry)
        if isinstance(entry, ReviewEntry):
            self._reviewed(entry.supplier)
        if isinstance(entry, PurchaseEntry):
            [supplier] = self._reviewed(entry.supplier)
            for name in entry.quantities:
                if index(name) not in supplier.unit_cost:
                    raise InputError(f"{supplier.name} does not sell {name}")

    def apply(self, entry: Entry, is_new: bool) -> None:
        """Carry out an entry. A new one gets its results filled in, and an old one keeps them."""
        self.entries += 1
        self.time, time = entry.time, self._clock.run_time(entry.time)
        self.book.begin(entry, is_new)
        match entry:
            case OrderEntry():
                self.orders += 1
                entry.number = self.entries
                self.book.offer(entry)
            case DeliveryEntry():
                self._deliver(time, entry)
            case CancelEntry():
                self._cancel(time, entry)
            case CountEntry():
                self._count(time, entry)
            case ReviewEntry():
                self._review(time, entry)
            case PurchaseEntry():
                self._dispatcher.deliver(time)
                self._set_purchases([*self.purchases, entry.model_copy(update={"others": []})])
            case ClockEntry():
                self._dispatcher.advance(time)
            case ResourceEntry():
                opening = {entry.name: entry.storage["initial"]}
                self._stock.receive(self._lots(time, opening, {}))
            case RestartEntry():
                self.restart, self.orders_at_restart = entry, self.orders
                self.book.disagreements = 0
        self.book.end(entry)
        self._stock.ledger.clear()

    def replay(self, texts: Iterable[str]) -> None:
        """Apply some old entries."""
        for text in texts:
            self.apply(parse_entry(text), is_new=False)

    def can_snapshot(self) -> bool:
        """Tell whether no deadline is due. One that is would pass while orders are restored."""
        return self._dispatcher.backlog.next_deadline > self._stock.now

    def snapshot(self) -> Snapshot:
        """Return the exact stock, the waiting orders and the open purchases."""
        stock, clock = self._stock, self._clock
        saved = {}
        for j, (name, shelf) in enumerate(zip(self._catalogue.names, stock.shelves, strict=True)):
            lots = [
                (quantity, clock.dock_time(received), clock.dock_expiry(expires), rounding)
                for quantity, received, expires, rounding in (shelf.save() if shelf else ())
            ]
            saved[name] = SavedResource(level=stock.levels[j], peak=stock.peaks[j], lots=lots)
        return Snapshot(
            time=self.time,
            entries=self.entries,
            orders=self.orders,
            movements=stock.movements,
            stock=saved,
            waiting=self.book.save(),
            purchases=self.purchases,
        )

    def _restore(self, snapshot: Snapshot) -> None:
        stock, clock = self._stock, self._clock
        stock.now = clock.run_time(snapshot.time)
        for name, saved in snapshot.stock.items():
            lots = [
                (quantity, clock.run_time(received), clock.run_expiry(expires), rounding)
                for quantity, received, expires, rounding in saved.lots
            ]
            stock.restore(self._catalogue.index(name), saved.level, saved.peak, lots)
        self._set_purchases(snapshot.purchases)
        self.book.restore(snapshot.waiting)
        stock.movements = snapshot.movements
        stock.ledger.clear()

    def _deliver(self, time: float, entry: DeliveryEntry) -> None:
        if self.purchases and entry.purchase is not False:
            self._set_purchases(self._still_on_order(entry))
        self._dispatcher.deliver(time, self._lots(time, entry.quantities, entry.expires))

    def _cancel(self, time: float, entry: CancelEntry) -> None:
        self._dispatcher.deliver(time)
        lots = entry.lots + self.book.withdraw(entry.number)
        index, clock = self._catalogue.index, self._clock
        for name, quantity, received, expires in lots:
            dates = clock.run_time(received), clock.run_expiry(expires)
            self._stock.put_back(index(name), quantity, *dates)
        self._dispatcher.offer_waiting(index(name) for name, *_ in lots)

    def _check_count(self, entry: CountEntry) -> None:
        for j, quantity in self._by_index(entry.quantities).items():
            if quantity > (rules := self._stock.resources[j]).capacity:
                raise InputError(
                    f"{quantity:g} of {rules.name} is more than its capacity of {rules.capacity:g}"
                )
        for name, expires in entry.expires.items():
            if self._stock.clock.snap(expires) <= entry.time:
                raise InputError(f"expires: {name} that has expired is not stock; leave it out")

    def _count(self, time: float, entry: CountEntry) -> None:
        self._dispatcher.deliver(time)
        self.book.end_shipment()
        stock, dates = self._stock, self._by_index(entry.expires)
        counts = self._by_index(entry.quantities)
        for j, counted in counts.items():
            rules, difference = stock.resources[j], counted - stock.levels[j]
            entry.differences[rules.name] = difference
            if difference < 0:
                stock.serve(((j, -difference),))
            elif difference > 0:
                # Stock of unknown age is taken to be as old as any, so none is sold too late.
                fresh = stock.clock.expiry(time, rules.shelf_life)
                expires = min((lot.expires for lot in stock.lots(j)), default=fresh)
                expires = self._clock.run_time(dates[j]) if j in dates else expires
                stock.receive(((j, difference, expires),))
            stock.levels[j] = min(counted, rules.cap)
        self._dispatcher.offer_waiting(counts)

    def _review(self, time: float, entry: ReviewEntry) -> None:
        """Each supplier's advice counts as on order for the next, so that none is bought twice."""
        self._dispatcher.deliver(time)
        placed, names = self.purchases, self._catalogue.names
        for supplier in self._suppliers:
            if entry.supplier is None or name_key(entry.supplier) == name_key(supplier.name):
                wanted = self._dispatcher.review(time, supplier)
                if advice := {names[j]: quantity for j, quantity in wanted.items()}:
                    entry.advice[supplier.name] = advice
                    bought = PurchaseEntry(
                        time=self.time, supplier=supplier.name, quantities=advice
                    )
                    self._set_purchases([*self.purchases, bought])
        self._set_purchases(placed)

    def _reviewed(self, name: str | None) -> list[Supplier]:
        if not self._suppliers:
            raise InputError("the scenario has nobody to buy from; add a [[suppliers]] entry")
        found = [s for s in self._suppliers if name is None or name_key(name) == name_key(s.name)]
        if not found:
            raise InputError(unknown("supplier", name or "", [s.name for s in self._suppliers]))
        return found

    def _still_on_order(self, entry: DeliveryEntry) -> list[PurchaseEntry]:
        """A delivery fills the purchase that it names, or else the oldest for each resource."""
        unmatched, remaining = self._by_index(entry.quantities), []
        for purchase in self.purchases:
            if entry.purchase in (None, purchase.key):
                due = {}
                for j, quantity in self._by_index(purchase.quantities).items():
                    filled = min(unmatched.get(j, 0.0), quantity)
                    unmatched[j] = unmatched.get(j, 0.0) - filled
                    if quantity - filled > quantity * _ROUNDING and not entry.final:
                        due[self._catalogue.names[j]] = quantity - filled
                purchase = purchase.model_copy(update={"quantities": due})
            if purchase.quantities:
                remaining.append(purchase)
        return remaining

    def _set_purchases(self, purchases: list[PurchaseEntry]) -> None:
        self.purchases = purchases
        suppliers = {name_key(each.name): each.index for each in self._suppliers}
        self._dispatcher.pipeline.replace(
            # What was bought of a supplier that the scenario has dropped still counts as on order.
            Purchase(
                self._clock.run_time(each.time), suppliers.get(name_key(each.supplier), 0), *line
            )
            for each in purchases
            for line in self._by_index(each.quantities).items()
            if line[1]
        )

    def _lots(
        self, time: float, quantities: Mapping[str, float], expires: Mapping[str, float]
    ) -> tuple[tuple[int, float, float], ...]:
        index, stock = self._catalogue.index, self._stock
        dates = {index(name): self._clock.run_time(date) for name, date in expires.items()}
        lines = [(index(name), quantity) for name, quantity in quantities.items() if quantity]
        return tuple(
            (
                j,
                quantity,
                stock.clock.expiry(time, stock.resources[j].shelf_life, dates.get(j, math.nan)),
            )
            for j, quantity in lines
        )

    def _by_index(self, quantities: Mapping[str, float]) -> dict[int, float]:
        return by_index(quantities, self._catalogue)
