"""One sample path, played through the engine and stopped at each order for an agent's answer."""

import copy
from typing import Any, ClassVar

import numpy as np

from olpr_des.engine.dispatcher import Dispatcher
from olpr_des.engine.feed import deliveries_of, orders_of
from olpr_des.interface.events import Order, Shipment
from olpr_des.interface.policy import Policy, State
from olpr_des.sampling.model import Model, PolicyNotes
from olpr_des.study.candidates import Candidate

_DELIVERY, _REVIEW, _ORDER = range(3)  # their sequence at one instant


class _Agent(Policy):
    """Gives the agent's answer to a new order. One that it let wait is served as stock comes."""

    name: ClassVar[str] = "agent"
    _refused = 0

    def decide(self, order: Order, state: State) -> bool | Shipment:
        return order.number != self._refused or Shipment(close=True)


class Episode:
    """`order` is the one to decide, or None at the horizon. Recorded returns are not asked about.

    Stock is bought by the reorder rule of the scenario's first policy.
    """

    def __init__(self, model: Model, replication: int, seed: int) -> None:
        self._model = model
        self._path = path = model.draw(replication, seed)
        rule = (
            Candidate.of(model.scenario.policies[0]).build_rule(model) if path.suppliers else None
        )
        setting = model.setting(replication, PolicyNotes())
        self._agent = _Agent()
        self._dispatcher = Dispatcher(
            self._agent, "agent", setting, path.dated_resources, rule, True
        )
        self.state = self._dispatcher.state
        self._orders = list(orders_of(path))
        events: list[tuple[float, int, Any]] = [(t, _DELIVERY, x) for t, x in deliveries_of(path)]
        for index, reviews in enumerate(path.reviews):
            events += [(t, _REVIEW, (index, k)) for k, t in enumerate(reviews.times.tolist())]
        events += [(order.time, _ORDER, order) for order in self._orders]
        self._events = sorted(events, key=lambda event: event[:2])
        self._position = 0
        self._holding_costs = [
            (j, r.holding_cost) for j, r in enumerate(path.resources) if r.holding_cost
        ]
        self._costs = self._costed_until = 0.0
        self.order: Order | None = None
        self._play_to_next_order()

    def can_accept(self) -> bool:
        """Tell whether accepting the order would ship anything, or let it wait."""
        if (order := self.order) is None:
            return False
        if order.terms and (order.terms.patience or self.state.shipment(order)):
            return True
        return self.state.covers(order)

    def decide(self, accept: bool) -> str | None:
        """Answer the order, and play on to the next. Return its outcome, or that it is waiting."""
        if (order := self.order) is None:
            return None
        self._agent._refused = 0 if accept else order.number
        self._dispatcher.offer(order)
        decision = self._dispatcher.stock.ledger.explanations[-1]
        is_waiting = order.number in self._dispatcher.backlog.waiting and not decision.shipped
        self._play_to_next_order()
        return "waiting" if is_waiting else decision.outcome.value

    def collect(self) -> tuple[float, float]:
        """Return what was earned, and what was spent, since the last call.

        An order's backorder cost falls due when it is served, or when it leaves.
        """
        ledger, resources = self._dispatcher.stock.ledger, self._path.resources
        costs = self._costs + sum(cost for _, _, _, cost, *_ in ledger.purchases)
        costs += sum(resources[j].waste_cost * quantity for _, j, quantity, *_ in ledger.losses)
        for each in ledger.explanations:
            if terms := each.order.terms:
                for asked, used, quantity in each.shipped:
                    rate = terms.backorder_cost[asked] * (each.order.time - each.order.arrived)
                    rate += terms.substitutes[asked][used] if asked != used else 0.0
                    costs += rate * max(quantity, 0)
        for time, resource, quantity, position, has_left, _ in ledger.unserved:
            if terms := (order := self._orders[position]).terms:
                rate = terms.backorder_cost[resource] * (time - order.time)
                costs += (rate + terms.shortage_cost[resource] * has_left) * quantity
        earned, self._costs = sum(ledger.earned), 0.0
        ledger.clear()
        return float(earned), costs

    def __deepcopy__(self, memo: dict[int, Any]) -> "Episode":
        """Share what never changes. A copy is then quick, and needs no copies of plugins."""
        model, path = self._model, self._path
        shared = (model, model.registry, model.forecast(), path, self._events, self._orders)
        for fixed in (*shared, *path.orders.terms):
            memo[id(fixed)] = fixed
        other = memo[id(self)] = object.__new__(Episode)
        vars(other).update(copy.deepcopy(vars(self), memo))
        # deepcopy leaves a built-in method bound to the original list.
        other.state.level = other._dispatcher.stock.levels.__getitem__
        return other

    def _play_to_next_order(self) -> None:
        dispatcher, self.order = self._dispatcher, None
        while self._position < len(self._events):
            time, kind, event = self._events[self._position]
            self._position += 1
            self._pass_time(time)
            if kind == _DELIVERY:
                self._costs += self._delivery_cost(time)
                dispatcher.deliver(time, event)
            elif kind == _REVIEW:
                self._review(time, *event)
            else:
                dispatcher.deliver(time)
                dispatcher.advance(time)
                if not (event.terms and event.terms.recorded):
                    self.order = event
                    return
                dispatcher.offer(event)
        self._pass_time(horizon := self._path.clock.horizon)
        dispatcher.deliver(horizon)
        dispatcher.advance(horizon)
        dispatcher.finish()

    def _pass_time(self, until: float) -> None:
        """Meet each expiry, arrival and deadline before `until`, and pay to hold the stock."""
        dispatcher, stock = self._dispatcher, self._dispatcher.stock
        while True:
            due = (dispatcher.pipeline.next_arrival, dispatcher.backlog.next_deadline)
            time = min(*due, stock.next_removal, until)
            rate = sum(cost * stock.levels[resource] for resource, cost in self._holding_costs)
            self._costs += rate * (time - self._costed_until)
            self._costed_until = time
            if time == until:
                return
            dispatcher.deliver(time)
            dispatcher.advance(time)

    def _delivery_cost(self, time: float) -> float:
        lots = self._path.deliveries
        if lots.costs is None:
            return 0.0
        first, last = (np.searchsorted(lots.times, time, side) for side in ("left", "right"))
        return float(lots.costs[first:last].sum())

    def _review(self, time: float, index: int, number: int) -> None:
        supplier, reviews = self._path.suppliers[index], self._path.reviews[index]
        wanted, fill = self._dispatcher.review(time, supplier), float(reviews.fills[number])
        if wanted and fill:
            shipped = {resource: quantity * fill for resource, quantity in wanted.items()}
            lives = {resource: float(each[number]) for resource, each in reviews.lives.items()}
            self._dispatcher.purchase(supplier, shipped, float(reviews.arrivals[number]), lives)
