"""Answering an order that has terms: how much to ship, from what stock, and whether to wait."""

import math
from bisect import bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

from olpr_des import Order, Setting, Shipment, State, Terms, ValueCurve
from olpr_policies.lookahead.valuation import TIE, Valuation

_CRUMB = 1e-3  # of a line, below which a part shipment is not worth a further step

# What has been set aside, by resource and by the least life that its lots have left.
Taken = defaultdict[int, dict[float, float]]


class _Source(NamedTuple):
    """Stock that could serve a line next. `level` is where it stands on `curve`."""

    price: float  # of its next unit, with the surcharge
    resource: int
    life: float
    available: float
    surcharge: float
    curve: ValueCurve
    level: float


class Shipper:
    """Ships each line from the stock that is worth least, as far as serving it now pays."""

    def __init__(self, valuation: Valuation, setting: Setting) -> None:
        self._valuation, self._horizon = valuation, setting.horizon
        zeros = (0.0,) * len(setting.resources)
        self._no_terms = Terms(False, 0.0, zeros, zeros, zeros, {})
        self.knows_min_lives = False  # then it matters to every order which lots it would take
        self._known: set[Terms] = set()
        self._min_lives: defaultdict[int, list[float]] = defaultdict(lambda: [0.0])
        self._delivered = -math.inf
        self._planned: dict[int, Shipment] | None = None
        for orders in (setting.history, valuation.first_future.orders):
            for terms in orders.terms if orders else ():
                self._learn(terms)

    def note_delivery(self, time: float) -> None:
        """Learn that the waiting orders are about to be offered again."""
        self._delivered, self._planned = time, None

    def answer(self, order: Order, state: State, is_new: bool) -> bool | Shipment:
        """Return the answer to a new order or to a waiting one."""
        self._learn(order.terms)
        if not order.lines or self._valuation.curve(order.lines[0][0]) is None:
            return order.reward >= 0 or bool(order.lines)
        if is_new or order.time != self._delivered:
            shipment = self._choose(order, state, defaultdict(dict))
        else:
            if self._planned is None:
                self._planned = self._plan(state)
            planned = self._planned.pop(order.number, None)
            shipment = self._choose(order, state, defaultdict(dict)) if planned is None else planned
        # True lets an order that nothing can serve count as a stockout.
        return shipment if shipment or shipment.close else not state.shipment(order)

    def _learn(self, terms: Terms | None) -> None:
        if terms and terms not in self._known:
            self._known.add(terms)
            for asked, life in enumerate(terms.min_life):
                for resource in (asked, *terms.substitutes.get(asked, ())) if life else ():
                    if life not in self._min_lives[resource]:
                        insort(self._min_lives[resource], life)
                        self.knows_min_lives = True

    def _plan(self, state: State) -> dict[int, Shipment]:
        """Share the stock among the waiting orders, those that gain most by each unit first."""

        def priority(order: Order) -> float:
            gains, _ = self._gains(order, state.time)
            return sum(gains) / (sum(abs(need) for _, need in order.lines) or 1)

        taken: Taken = defaultdict(dict)
        servable = filter(state.shipment, state.waiting_orders())
        ranked = sorted(servable, key=lambda order: float(f"{priority(order):.9e}"), reverse=True)
        return {order.number: self._choose(order, state, taken) for order in ranked}

    def _gains(self, order: Order, now: float) -> tuple[list[float], bool]:
        """Return what serving each line now gains, and whether to turn away what is not served."""
        terms, deadline = order.terms or self._no_terms, min(order.deadline, self._horizon)
        lines = [(j, max(need, 0.0)) for j, need in order.lines]
        gains = [
            v + need * terms.shortage_cost[j]
            for (j, need), v in zip(lines, order.values, strict=True)
        ]
        if deadline <= now:
            return gains, False
        rates = [need * terms.backorder_cost[j] for j, need in lines]
        usable = (used for j, _ in lines for used in (j, *terms.substitutes.get(j, ())))
        is_hopeless = all(self._curve(used).next_lot > deadline for used in usable)
        if is_hopeless and any(rates) and order.deadline <= self._horizon:
            return gains, True
        gains = [gain + rate * (deadline - now) for gain, rate in zip(gains, rates, strict=True)]
        # Waiting for the next delivery costs only the delay and that delivery's price.
        curves = [self._curve(j) for j, _ in lines]
        refills = [curve.refill_time for curve in curves]
        if not terms.partial:
            refills = [max(refills)] * len(lines)
        later = [
            rate * (refill - now) + need * curve.refill_price
            if now < refill <= deadline
            else math.inf
            for (_, need), rate, refill, curve in zip(lines, rates, refills, curves, strict=True)
        ]
        if terms.partial:
            return list(map(min, gains, later)), False
        return min(gains, later, key=sum), False

    def _choose(self, order: Order, state: State, taken: Taken) -> Shipment:
        """Return the shipment that pays best, and add it to `taken`."""
        terms = order.terms or self._no_terms
        gains, close = self._gains(order, state.time)
        before = {
            j: dict(taken[j])
            for asked, _ in order.lines
            for j in (asked, *terms.substitutes.get(asked, ()))
        }
        lines: list[tuple[int, int, float]] = []
        costs: list[float] = []
        size, is_short = 0.0, False
        for (asked, need), gain in zip(order.lines, gains, strict=True):
            if not need:
                continue
            if need < 0:
                lines.append((asked, asked, need))
                costs.append(self._curve(asked).cost(state.level(asked), need))
                continue
            limit, missing = gain / need if terms.partial else math.inf, need
            for source, quantity in self._picks(asked, need, limit, terms, state, taken):
                lines.append((asked, source.resource, quantity))
                costs.append(
                    source.curve.cost(source.level, quantity) + source.surcharge * quantity
                )
                size, missing = size + source.curve.rounding, missing - quantity
            is_short |= missing > TIE * need and not terms.partial
        if len(order.lines) > 1 and not terms.partial:
            own = [(j, quantity, cost) for (_, j, quantity), cost in zip(lines, costs, strict=True)]
            costs = self._valuation.joint_costs(own)
        for (asked, _, quantity), cost in zip(lines, costs, strict=True):
            size += abs(cost)
            if quantity > 0:
                self._valuation.quoted[asked] = cost / quantity
        is_sale = terms.partial and all(need > 0 for _, need in order.lines)
        if is_sale or (not is_short and sum(gains) - sum(costs) >= -TIE * size):
            return Shipment(tuple(lines), close)
        taken.update(before)
        return Shipment((), close)

    def _picks(
        self, asked: int, need: float, limit: float, terms: Terms, state: State, taken: Taken
    ) -> Iterator[tuple[_Source, float]]:
        """Take up to `need` from the cheapest sources, while a unit costs at most `limit`."""
        choices, missing = {asked: 0.0, **terms.substitutes.get(asked, {})}, need
        while missing > TIE * need:
            found = (
                self._source(*each, terms.min_life[asked], state, taken) for each in choices.items()
            )
            sources = [each for each in found if each and each.available > TIE * need]
            if not sources:
                return
            best, *others = sorted(sources, key=lambda source: float(f"{source.price:.9e}"))
            most, price = min(missing, best.available), min([limit, *(s.price for s in others)])
            quantity = most
            if limit < math.inf:
                quantity = best.curve.worth_selling(best.level, most, limit - best.surcharge)
            if quantity <= _CRUMB * need and quantity < most:
                del choices[best.resource]
                continue
            if price < limit:  # stop where the next source becomes the cheaper, but make headway
                step = float(best.curve.grid[1])
                cheap = best.curve.worth_selling(best.level, quantity, price - best.surcharge)
                quantity = min(quantity, max(cheap, step * math.ceil(need / 8 / step - TIE)))
            own = taken[best.resource]
            own[best.life] = own.get(best.life, 0.0) + quantity
            missing -= quantity
            yield best, quantity

    def _source(
        self, resource: int, surcharge: float, min_life: float, state: State, taken: Taken
    ) -> _Source | None:
        """Return the part of a resource's stock that would be issued next, with its curve.

        Stock that is too old for some orders is worth no more than the others would pay for it.
        Stock that is fresh enough for them is worth at least what they would pay.
        """
        lives, own = self._min_lives[resource], taken[resource]
        levels = [
            state.usable(resource, life) - sum(q for band, q in own.items() if band >= life)
            for life in lives
        ] + [0.0]
        for band in range(bisect_right(lives, min_life) - 1, len(lives)):
            available = levels[band] - levels[band + 1]
            if available <= TIE * levels[0] or available <= 0:
                continue
            view = self._view(resource, None, levels[0])
            if len(lives) > 1 and state.lots(resource):
                if band:
                    fresh = self._view(resource, (lives[band], math.inf), levels[band])
                    view = max(view, fresh, key=lambda each: each[0])
                if band + 1 < len(lives):
                    aged = self._view(
                        resource, (0.0, lives[band + 1]), levels[0] - levels[band + 1]
                    )
                    view = min(view, aged, key=lambda each: each[0])
            price, curve, level = view
            return _Source(
                price + surcharge, resource, lives[band], available, surcharge, curve, level
            )
        return None

    def _view(
        self, resource: int, min_lives: tuple[float, float] | None, level: float
    ) -> tuple[float, ValueCurve, float]:
        curve = self._curve(resource, min_lives)
        return curve.price(level), curve, level

    def _curve(self, resource: int, min_lives: tuple[float, float] | None = None) -> ValueCurve:
        curve = self._valuation.curve(resource, min_lives)
        assert curve is not None
        return curve
