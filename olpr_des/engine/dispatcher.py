"""Putting orders to a policy and carrying out its answers, in a simulation or in live use."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from olpr_des.engine.backlog import Backlog, OpenOrder
from olpr_des.engine.buyer import Buyer
from olpr_des.engine.explanation import reason_for
from olpr_des.engine.fulfilment import (
    ShippedLines,
    best_shipment,
    covers,
    fulfil,
    shipment_fault,
    unserved_part,
)
from olpr_des.engine.ledger import pack_decision
from olpr_des.engine.pipeline import Pipeline
from olpr_des.engine.record import OUTCOMES, Explanation
from olpr_des.engine.stock import Stock
from olpr_des.interface.events import (
    Delivery,
    LotLines,
    Order,
    Outcome,
    Shipment,
    Terms,
    detailed_order,
)
from olpr_des.interface.policy import Policy, State
from olpr_des.interface.reorder import ReorderRule
from olpr_des.interface.setting import Setting, Supplier
from olpr_des.sampling.sample_path import Clock
from olpr_des.utils.errors import PluginError, plugin_errors, plugin_failure

Answer = bool | Shipment

# Enum lookups and a named tuple's __new__ are slow enough to matter once for every order.
_ACCEPTED, _REJECTED, _STOCKOUT = Outcome
_ACCEPTED_CODE, _REJECTED_CODE, _STOCKOUT_CODE = map(OUTCOMES.index, Outcome)
_as_delivery = partial(tuple.__new__, Delivery)


class Dispatcher:
    """Applies events, which must come in time order, and writes them to the stock's ledger.

    `dated` names the resources whose lots may bring their own expiry.
    With `explained`, the ledger also gets an Explanation of each decision. `overrule`, if set,
    is given each order and the policy's answer, and returns the answer to carry out. A plugin's
    failure is raised as a PluginError.
    """

    def __init__(
        self,
        policy: Policy,
        label: str,
        setting: Setting,
        dated: Collection[int],
        rule: ReorderRule | None = None,
        explained: bool = False,
        clock: Clock | None = None,
    ) -> None:
        self._policy = policy
        self._name = f"policy '{label}'"
        with plugin_errors(f"{self._name}, while starting,"):
            setting = setting.within(policy.limits(setting))
            policy.start(setting)
        self.buyer = rule and Buyer(rule, label, replace(setting, is_rationed=policy.rations_stock))
        self.stock = stock = Stock(setting.resources, clock or Clock(setting.horizon), dated)
        self.backlog, self.pipeline = Backlog(stock), Pipeline(stock)
        shipping = (partial(covers, stock), partial(best_shipment, stock))
        self.state = State(stock, self.backlog, self.pipeline, *shipping, setting.catalogue.names)
        self.overrule: Callable[[Order, Answer], Answer] | None = None
        self._explained = explained
        plugins = [(self._name, policy), *([(self.buyer.name, rule)] if self.buyer else [])]
        self._on_delivery = _listeners(plugins, "on_delivery")
        self._on_order = _listeners(plugins[1:], "on_order")
        self._on_outcome = _listeners(plugins[:1], "on_outcome")

    def deliver(self, time: float, lines: LotLines = ()) -> None:
        """Store a delivery with any purchases that are due, and offer the waiting orders again."""
        stock = self.stock
        if time > self.backlog.next_deadline:
            self._meet_deadlines(math.nextafter(time, 0))
        stock.now = time
        if time >= stock.next_removal:
            stock.advance(time)
        if time >= self.pipeline.next_arrival:
            purchased = self.pipeline.arrivals(time)
            stock.ledger.add_arrivals(time, purchased)
            lines += purchased
        if not lines:
            return
        stock.receive(lines)
        for name, listener in self._on_delivery:
            try:
                listener(_as_delivery((time, lines)), self.state)
            except (Exception, SystemExit) as error:
                raise plugin_failure(name, f"the delivery at time {time:g}", error) from None
        if self.backlog.waiting:
            self.offer_waiting([line[0] for line in lines])

    def offer(self, order: Order) -> None:
        """Put a new order to the policy, and serve it, let it wait or turn it away."""
        stock, time = self.stock, order.time
        if time >= self.backlog.next_deadline:
            self._meet_deadlines(time)
        stock.now = time
        stock.orders_seen += 1
        if time >= stock.next_removal:
            stock.advance(time)
        if self._on_order:
            self._tell(self._on_order, order)
        # The common case is written out here, since each call would add a tenth to a run's time.
        try:
            answer = self._policy.decide(order, self.state)
        except (Exception, SystemExit) as error:
            raise plugin_failure(self._name, _describe(order), error) from None
        if (answer is not True and answer is not False) or self.overrule:
            answer = self._checked(order, answer)
        short = stock.short_of(order.lines) if answer else ()
        # An order that is wanted and in stock is served alike whatever its other terms.
        terms = None if order.__class__ is Order else order.terms
        if terms and (short or answer is not True or terms.has_min_life):
            self._offer_on_terms(order, terms, answer)
            return
        code, earned = (_STOCKOUT_CODE if short else _REJECTED_CODE), 0.0
        if answer and not short:
            code, earned = _ACCEPTED_CODE, order.reward
        ledger = stock.ledger
        ledger.decisions += pack_decision(
            time, earned, order.number, len(ledger.line_resources), code
        )
        if self._explained:
            self._explain(order, OUTCOMES[code], earned, short)
        if code == _ACCEPTED_CODE:
            stock.serve(order.lines)
        elif short:
            for resource in short:
                stock.shortages[resource] += 1
        for name, listener in self._on_outcome:
            try:
                listener(order, OUTCOMES[code], self.state)
            except (Exception, SystemExit) as error:
                raise plugin_failure(name, _describe(order), error) from None

    def offer_waiting(self, resources: Iterable[int]) -> None:
        """Offer the waiting orders that can be served, now that there is more of `resources`."""
        raised, self.stock.restocked = self.stock.restocked, set()
        self.backlog.offer_each(raised.union(resources), self._can_serve, self._offer_again)

    def review(self, time: float, supplier: Supplier) -> dict[int, float]:
        """Return what the reorder rule would buy from a supplier, by resource index."""
        self.deliver(time)
        return self.buyer.quantities(supplier.index, self.state) if self.buyer else {}

    def purchase(
        self,
        supplier: Supplier,
        quantities: Mapping[int, float],
        arrival: float,
        lives: Mapping[int, float],
    ) -> None:
        """Place a purchase order now. If it has no lead time, it is received at once."""
        self.pipeline.place(supplier, quantities, arrival, lives)
        if arrival <= self.stock.now:
            self.deliver(arrival)

    def advance(self, time: float) -> None:
        """Let time pass: deadlines come and lots expire."""
        self._meet_deadlines(time)
        self.stock.advance(time)

    def finish(self) -> None:
        """End the run. The orders that still wait are recorded, and the policy is told of each."""
        for entry in list(self.backlog.waiting.values()):
            self.withdraw(entry)

    def withdraw(self, entry: OpenOrder) -> None:
        """Take an order out of the queue, with no shortage, and tell the policy."""
        self.backlog.remove(entry)
        self._close(entry, has_left=False)

    def prices(self, resources: Sequence[int]) -> list[float] | None:
        """Return the policy's prices for some resources, if it has finite ones."""
        with plugin_errors(f"{self._name}, asked for its prices,"):
            prices = self._policy.current_prices()
            chosen = None if prices is None else [float(prices[index]) for index in resources]
        return chosen if chosen is not None and all(map(math.isfinite, chosen)) else None

    def _ask(self, order: Order) -> Answer:
        try:
            answer = self._policy.decide(order, self.state)
        except (Exception, SystemExit) as error:
            raise plugin_failure(self._name, _describe(order), error) from None
        return self._checked(order, answer)

    def _checked(self, order: Order, answer: object) -> Answer:
        """Return the answer to carry out, or raise a PluginError if the policy's is not allowed."""
        if not isinstance(answer, bool):
            answer = self._converted(order, answer)
        return answer if self.overrule is None else self.overrule(order, answer)

    def _converted(self, order: Order, answer: object) -> Answer:
        fault: str | None = "decide must return True or False, or a Shipment"
        if isinstance(answer, np.bool_ | int | np.integer) and answer in (0, 1):
            return bool(answer)
        if isinstance(answer, Shipment):
            try:
                lines = tuple((int(j), int(k), float(quantity)) for j, k, quantity in answer.lines)
            except (TypeError, ValueError):
                fault = "each line must be (resource asked for, resource used, quantity)"
            else:
                if not lines or not (fault := shipment_fault(order, lines)):
                    return Shipment(lines, answer.close)
        raise PluginError(f"{self._name} returned {answer!r} for {_describe(order)}; {fault}")

    def _offer_on_terms(self, order: Order, terms: Terms, answer: Answer) -> None:
        entry = OpenOrder(order, terms)
        if self._serve(entry, answer) and terms.patience:
            self.backlog.add(entry)
        else:
            self._close(entry)

    def _offer_again(self, entry: OpenOrder) -> None:
        before = entry.rest
        entry.rest = _as_of(before, self.stock.now)
        may_wait = self._serve(entry, self._ask(entry.rest))
        self.backlog.count(before, -1)
        self.backlog.count(entry.rest, 1)
        if not may_wait:
            self.backlog.remove(entry)
            self._close(entry)

    def _serve(self, entry: OpenOrder, answer: Answer) -> bool:
        """Carry out the answer to an order that has terms. Return whether any of it may wait."""
        order, terms, stock = entry.rest, entry.terms, self.stock
        if terms.recorded:
            answer = True
        outcome, earned = _REJECTED, 0.0
        shipped: ShippedLines = ()
        if answer:
            asked = None if answer is True else answer.lines
            shipped, missing = fulfil(stock, order, terms, asked)
            if shipped or not missing:
                outcome, entry.rest = _ACCEPTED, unserved_part(order, missing)
                earned = order.reward - entry.rest.reward
            else:
                outcome, entry.short = _STOCKOUT, missing
        if entry.outcome is not _ACCEPTED:
            entry.outcome = outcome
        first_line, code = len(stock.ledger.line_resources), OUTCOMES.index(outcome)
        stock.ledger.decisions += pack_decision(order.time, earned, order.number, first_line, code)
        if self._explained:
            self._explain(order, outcome, earned, entry.short, shipped)
        stock.ship(shipped, terms)
        is_closed = isinstance(answer, Shipment) and answer.close
        return bool(entry.rest.lines) and not is_closed

    def _can_serve(self, entry: OpenOrder) -> bool:
        return bool(fulfil(self.stock, entry.rest, entry.terms)[0])

    def _meet_deadlines(self, until: float) -> None:
        """Make a last offer to each order whose deadline is at or before `until`, in turn."""
        backlog = self.backlog
        while (deadline := backlog.next_deadline) <= until:
            if entry := backlog.next_due():
                self.stock.advance(deadline)
                if self._can_serve(entry):
                    self._offer_again(entry)
                if entry.rest.number in backlog.waiting:
                    backlog.remove(entry)
                    self._close(entry)

    def _close(self, entry: OpenOrder, has_left: bool = True) -> None:
        stock = self.stock
        if entry.rest.lines:
            stock.ledger.add_unserved(stock.now, entry.rest, has_left)
        if entry.outcome is _STOCKOUT:
            for resource in entry.short:
                stock.shortages[resource] += 1
        if self._on_outcome:
            self._tell(self._on_outcome, _as_of(entry.original, stock.now), entry.outcome)

    def _explain(
        self,
        order: Order,
        outcome: Outcome,
        earned: float,
        short: Iterable[int],
        shipped: ShippedLines | None = None,
    ) -> None:
        """Write why a decision was made. Call this before the order's stock is issued."""
        if shipped is None:
            shipped = best_shipment(self.stock, order).lines if outcome is _ACCEPTED else ()
        prices = self.prices([resource for resource, _ in order.lines])
        reason = reason_for(order, outcome, short, prices, self.stock)
        by_name = {} if prices is None else dict(zip(order.needs, prices, strict=True))
        explanation = Explanation(order, outcome, reason, by_name, shipped, earned)
        self.stock.ledger.explanations.append(explanation)

    def _tell(self, listeners: list[tuple[str, Any]], order: Order, *more: object) -> None:
        for name, listener in listeners:
            try:
                listener(order, *more, self.state)
            except (Exception, SystemExit) as error:
                raise plugin_failure(name, _describe(order), error) from None


def _listeners(plugins: list[Any], method: str) -> list[tuple[str, Any]]:
    """Return the name and the method of each plugin that overrides it. The rest cost nothing."""
    unused = (getattr(Policy, method, None), getattr(ReorderRule, method, None))
    return [
        (name, getattr(plugin, method))
        for name, plugin in plugins
        if getattr(type(plugin), method) not in unused
    ]


def _as_of(order: Order, now: float) -> Order:
    if now == order.time:
        return order
    number, _, reward, lines, kind, names = order
    fields = (number, now, reward, lines, kind, names)
    return detailed_order(fields, order.values, order.terms, order.arrived, order.deadline)


def _describe(order: Order) -> str:
    return f"order {order.number} (time {order.time:g}, reward {order.reward:g})"
