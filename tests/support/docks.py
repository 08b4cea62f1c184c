"""Feeding a dock the events of a sample path, as an order system would."""

import math
from collections import Counter
from heapq import heappop, heappush
from itertools import count

from olpr_des import Policy, Shipment
from olpr_des.engine.feed import deliveries_of, orders_of

DAIRY = {
    "horizon": 30,
    "expected_orders": 50,
    "resources": {"milk": {"shelf_life": 3, "capacity": 10}},
}
PRICE = {"use": "fixed-price", "prices": 2}


class Fussy(Policy):
    """Gives every kind of answer, by the order alone, so that a restart cannot change it."""

    name = "fussy"

    def decide(self, order, state):
        choice = round(abs(order.reward) * 1000) % 7
        if choice < 2 and order.terms and order.terms.partial:
            halves = tuple((j, k, q / 2) for j, k, q in state.shipment(order).lines)
            return Shipment(halves, close=bool(choice))
        return Shipment(close=choice == 2) if choice in (2, 3) else True


def play(path, docks):
    """Give each event to the next of `docks`. Return the decisions, and the last dock."""
    names = [each.name for each in path.resources]
    events, serial, decisions = [], count(), []
    for time, lines in deliveries_of(path):
        heappush(events, (time, 0, next(serial), [(*line, False) for line in lines]))
    for index, reviews in enumerate(path.reviews):
        for number, time in enumerate(reviews.times.tolist()):
            heappush(events, (time, 1 + index, next(serial), number))
    for order in orders_of(path):
        heappush(events, (order.time, math.inf, next(serial), order))
    while events and events[0][0] <= path.clock.horizon:
        time, step, _, event = heappop(events)
        dock = next(docks)
        if step == 0:
            dates = {names[j]: date for j, _, date, _ in event if date < math.inf}
            quantities = {names[j]: quantity for j, quantity, _, _ in event}
            decisions += dock.deliver(time, quantities, expires=dates, purchase=event[0][-1])
        elif step < math.inf:
            supplier, reviews = path.suppliers[step - 1], path.reviews[step - 1]
            advice, fill = dock.review(time, supplier.name), reviews.fills[event]
            decisions += advice.others
            if advice and fill:
                key, arrival = f"buy-{next(serial)}", float(reviews.arrivals[event])
                bought = {name: q * fill for name, q in advice[supplier.name].items()}
                decisions += dock.purchase(time, supplier.name, bought, key=key)
                lines = []
                for name, quantity in bought.items():
                    j = names.index(name)
                    lives = reviews.lives.get(j)
                    life = path.resources[j].shelf_life if lives is None else lives[event]
                    lines.append((j, quantity, arrival + float(life), key))
                heappush(events, (arrival, 0, next(serial), lines))
        else:
            values = dict(zip(event.needs, event.values, strict=True)) if event.terms else None
            keys = {"kind": event.kind, "values": values, "key": str(event.number)}
            decision = dock.offer(time, event.needs, event.reward, **keys)
            decisions += [*decision.others, decision]
    dock = next(docks)
    return decisions + dock.advance(path.clock.horizon), dock


def final_outcomes(decisions):
    """Count each order once: as accepted if it got anything, and otherwise by its last answer."""
    outcomes = {}
    for each in decisions:
        if outcomes.get(each.key) != "accepted":
            outcomes[each.key] = each.outcome
    return Counter(outcomes.values())
