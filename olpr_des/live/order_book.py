"""A dock's orders: putting them to the engine, and writing down what became of each."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, NamedTuple, TypeAlias

from olpr_des.engine.backlog import OpenOrder
from olpr_des.engine.dispatcher import Answer, Dispatcher
from olpr_des.interface.events import Order, Outcome, Shipment, Terms, detailed_order
from olpr_des.interface.setting import Catalogue
from olpr_des.live.entries import Entry, IssuedLot, OrderEntry, OrderResult, WaitingOrder
from olpr_des.live.timeline import RunClock
from olpr_des.sampling.terms import build_terms
from olpr_des.study.candidates import as_json
from olpr_des.utils.errors import InputError

TermsOf: TypeAlias = Callable[[str], Terms | None]


class _Offer(NamedTuple):
    """One question to the policy: the answer that stood, and the lots that then left."""

    answer: Answer
    lots: list[IssuedLot]


class OrderBook:
    """Follows the engine from `begin` to `end` of each entry, and replays an old one's answers.

    Within one entry the engine asks about an order at most once. `disagreements` counts the
    replayed answers that the policy would now give otherwise.
    """

    def __init__(
        self, dispatcher: Dispatcher, catalogue: Catalogue, clock: RunClock, terms_of: TermsOf
    ) -> None:
        self.disagreements = 0
        self._dispatcher, self._catalogue, self._clock = dispatcher, catalogue, clock
        self._terms_of = terms_of
        self._old_terms: dict[str, Terms] = {}
        # These three go by the engine's order numbers.
        self._entries: dict[int, OrderEntry] = {}
        self._waiting: dict[int, OpenOrder] = {}
        self._offers: dict[int, _Offer] = {}
        self._recorded: dict[int, OrderResult] | None = None
        self._issued: list[IssuedLot] = []
        dispatcher.overrule = self._answer
        for name, shelf in zip(catalogue.names, dispatcher.stock.shelves, strict=True):
            assert shelf is not None
            shelf.on_issue = partial(self._note_issue, name)

    def begin(self, entry: Entry, is_new: bool) -> None:
        """Prepare for an entry."""
        self._offers = {}
        self._recorded = None if is_new else {other.number: other for other in entry.others}

    def offer(self, entry: OrderEntry) -> None:
        """Put an arriving order to the engine."""
        needs = by_index(entry.needs, self._catalogue)
        if self._recorded is None:
            terms = self._terms_of(entry.kind)
            entry.terms = {"recorded": True} if entry.recorded else self._keys_of(terms, needs)
        else:
            self._recorded[entry.number] = entry
        self._dispatcher.offer(self._order(entry, needs, self._clock.run_time(entry.time)))

    def withdraw(self, number: int) -> list[IssuedLot]:
        """Stop an order from waiting. Return the lots that it got during the present entry."""
        backlog = self._dispatcher.backlog
        for own, entry in self._entries.items():
            if entry.number == number:
                if own in backlog.waiting:
                    self._dispatcher.withdraw(backlog.waiting[own])
                    del self._entries[own], self._waiting[own]
                    return []
                return self._offers[own].lots if own in self._offers else []
        return []

    def end_shipment(self) -> None:
        """Note that whatever is issued from here on goes to no order."""
        self._issued = []

    def end(self, entry: Entry) -> None:
        """Fill in the results of a new entry, or check that an old one's have come out the same."""
        ledger, backlog = self._dispatcher.stock.ledger, self._dispatcher.backlog
        results: dict[int, dict[str, Any]] = {}
        for order, outcome, reason, prices, shipped, earned in ledger.explanations:
            answer, lots = self._offers[order.number]
            results[order.number] = {
                "time": self._clock.dock_time(order.time),
                "outcome": outcome,
                "reason": reason,
                "prices": prices,
                "answer": self._named_answer(answer) if order.terms else None,
                "shipped": self._named(shipped),
                "lots": lots,
                "earned": earned,
            }
            if order.number in backlog.waiting:
                waiting = self._waiting[order.number] = backlog.waiting[order.number]
                results[order.number]["waiting"] = waiting.rest.needs
            elif not order.terms and outcome is not Outcome.ACCEPTED:
                results[order.number]["unserved"] = {k: q for k, q in order.needs.items() if q > 0}
        for time, resource, quantity, position, *_ in ledger.unserved:
            if (number := position + 1) in self._entries:
                if number not in results:
                    results[number] = self._lapsed(self._waiting[number], time)
                results[number].setdefault("unserved", {})[self._catalogue.names[resource]] = (
                    quantity
                )
        others = []
        for number, fields in results.items():
            order_entry = self._entries[number]
            if order_entry is entry:
                self._settle(order_entry, fields)
            elif fields.get("answer") is not False or "waiting" not in fields:  # not just "not now"
                others.append(OrderResult(key=order_entry.key, number=order_entry.number, **fields))
            if number not in backlog.waiting:
                del self._entries[number]
                self._waiting.pop(number, None)
        if self._recorded is None:
            entry.others = sorted(others, key=lambda other: other.time)
        elif _shipments(others) != _shipments(entry.others):
            raise _contradiction()

    def waiting(self) -> list[OrderResult]:
        """Return each waiting order's key, number and needs, oldest first."""
        return [
            OrderResult(
                time=entry.time,
                key=entry.key,
                number=entry.number,
                reason="it is waiting",
                waiting=self._waiting[own].rest.needs,
            )
            for own, entry in self._entries.items()
        ]

    def save(self) -> list[WaitingOrder]:
        """Return what is left of each waiting order, oldest first."""
        saved = []
        for own, entry in self._entries.items():
            rest, outcome = self._waiting[own].rest, self._waiting[own].outcome
            left = OrderEntry(
                **{
                    name: getattr(entry, name)
                    for name in ("time", "key", "number", "kind", "terms")
                },
                needs=rest.needs,
                reward=rest.reward,
                values=dict(zip(rest.needs, rest.values, strict=True)),
            )
            saved.append(WaitingOrder(rest=left, outcome=outcome))
        return saved

    def restore(self, saved: Iterable[WaitingOrder]) -> None:
        """Let orders wait again. The policy meets them as arrivals, and its answers are ignored."""
        dispatcher, self._recorded = self._dispatcher, {}
        for each in saved:
            needs = by_index(each.rest.needs, self._catalogue)
            order = self._order(each.rest, needs, dispatcher.stock.now)
            dispatcher.offer(order)
            self._waiting[order.number] = dispatcher.backlog.waiting[order.number]
            self._waiting[order.number].outcome = each.outcome
        self.disagreements = 0

    def _order(self, entry: OrderEntry, needs: Mapping[int, float], now: float) -> Order:
        stock = self._dispatcher.stock
        number, lines = stock.orders_seen + 1, tuple(sorted(x for x in needs.items() if x[1]))
        self._entries[number] = entry
        order = Order(number, now, entry.reward, lines, entry.kind, self._catalogue.names)
        if entry.terms is None and entry.values is None:
            return order
        terms, values = self._terms(entry, needs), order.values
        if entry.values is not None:
            given = by_index(entry.values, self._catalogue)
            own = [given.get(j, 0.0) for j, _ in lines]
            shares = order._replace(reward=entry.reward - sum(own)).values
            values = tuple(map(float.__add__, own, shares))
        arrived = self._clock.run_time(entry.time)
        deadline = stock.clock.snap(arrived + (terms.patience if terms else 0.0))
        return detailed_order(order, values, terms, arrived, deadline)

    def _terms(self, entry: OrderEntry, needs: Iterable[int]) -> Terms | None:
        """Return the terms under which an order came, even if the scenario's have changed since."""
        if entry.terms is None:
            return None
        terms = self._terms_of(entry.kind)
        if entry.terms == self._keys_of(terms, needs):
            return terms
        if (text := repr(entry.terms)) not in self._old_terms:
            patience = float(entry.terms.get("patience", 0))
            self._old_terms[text] = build_terms(
                entry.terms | {"patience": patience}, self._catalogue
            )
        return self._old_terms[text]

    def _keys_of(self, terms: Terms | None, resources: Iterable[int]) -> dict[str, Any] | None:
        """Return terms as a scenario's keys, for some resources only."""
        if terms is None:
            return None
        names = self._catalogue.names
        keys: dict[str, Any] = {"partial": terms.partial, "patience": as_json(terms.patience)}
        for key in ("backorder_cost", "shortage_cost", "min_life"):
            amounts = getattr(terms, key)
            keys[key] = {names[j]: amounts[j] for j in resources if amounts[j]}
        keys["substitutes"] = {
            names[j]: {names[k]: cost for k, cost in terms.substitutes[j].items()}
            for j in resources
            if j in terms.substitutes
        }
        return {key: value for key, value in keys.items() if value}

    def _answer(self, order: Order, answer: Answer) -> Answer:
        if self._recorded is not None:
            stood = self._answer_of(self._recorded.get(self._entries[order.number].number))
            compared = self._named_answer if order.terms else bool
            self.disagreements += compared(answer) != compared(stood)
            answer = stood
        self._issued = []
        self._offers[order.number] = _Offer(answer, self._issued)
        return answer

    def _answer_of(self, result: OrderResult | None) -> Answer:
        if result is None:
            return False
        if result.answer is None:
            return isinstance(result, OrderEntry) and result.outcome is not Outcome.REJECTED
        if isinstance(result.answer, bool):
            return result.answer
        index, (lines, close) = self._catalogue.index, result.answer
        return Shipment(tuple((index(j), index(k), quantity) for j, k, quantity in lines), close)

    def _settle(self, entry: OrderEntry, fields: dict[str, Any]) -> None:
        if self._recorded is not None:
            is_other = entry.shipped and sorted(entry.shipped) != sorted(fields["shipped"])
            if is_other or entry.outcome is not fields["outcome"]:
                raise _contradiction()
            del fields["reason"], fields["prices"]
        vars(entry).update(fields)

    def _lapsed(self, order: OpenOrder, time: float) -> dict[str, Any]:
        outcome = Outcome.REJECTED if order.outcome is Outcome.REJECTED else Outcome.STOCKOUT
        reason = "its deadline came, and the stock could not serve it"
        return {"time": self._clock.dock_time(time), "outcome": outcome, "reason": reason}

    def _named_answer(self, answer: Answer) -> Any:
        if isinstance(answer, Shipment) and (answer.lines or answer.close):
            return self._named(answer.lines), bool(answer.close)
        return bool(answer)

    def _named(self, lines: Iterable[tuple[int, int, float]]) -> list[tuple[str, str, float]]:
        names = self._catalogue.names
        return [(names[asked], names[used], quantity) for asked, used, quantity in lines]

    def _note_issue(self, name: str, quantity: float, received: float, expires: float) -> None:
        clock = self._clock
        self._issued.append((name, quantity, clock.dock_time(received), clock.dock_expiry(expires)))


def by_index(quantities: Mapping[str, float], catalogue: Catalogue) -> dict[int, float]:
    """Return quantities by resource index, adding up any that are spellings of one name."""
    totals: dict[int, float] = {}
    for name, quantity in quantities.items():
        resource = catalogue.index(name)
        totals[resource] = totals.get(resource, 0.0) + quantity
    return totals


def _shipments(results: Iterable[OrderResult]) -> dict[int, list[tuple[str, str, float]]]:
    return {result.number: sorted(result.shipped) for result in results if result.shipped}


def _contradiction() -> InputError:
    return InputError("the journal does not add up: the stock contradicts this decision")
