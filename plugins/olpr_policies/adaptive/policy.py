"""The `adaptive` policy: when to learn, and when to reprice."""

from math import inf
from typing import Annotated

from pydantic import Field

from olpr_des import Delivery, History, Order, Outcome, PricePolicy, Setting, State
from olpr_policies.adaptive.learner import Learner
from olpr_policies.adaptive.market import PriceModel
from olpr_policies.adaptive.supply import Freshness

_FIRST_REVIEW = 9  # the order before which it comes
_REVIEW_GROWTH = 0.15
_LONGEST_BLOCK = 1 / 40  # of the expected orders
# The share of an order's need that is taken off the stock before it is priced.
_OWN_SHARE, _LUMPY_OWN_SHARE = 0.5, 0.1
_HOLD = 0.02  # orders for which prices stand, over the squared headroom
_LONGEST_HOLD = 50


class Adaptive(PricePolicy):
    """Learn prices from past orders, and steer them by the stock. A heuristic; needs no tuning."""

    name = "adaptive"
    runs_by_default = True
    caution: Annotated[
        float, Field(gt=0, le=100, description="how hard to keep stock off zero")
    ] = 1.2

    def start(self, setting: Setting) -> None:
        self._setting = setting
        self._learner = Learner(setting, self.caution)
        self._block = History(len(setting.resources))
        self._current = [0.0] * len(setting.resources)
        self._last_arrival = [0.0] * len(setting.resources)
        self._fresh: dict[int, Freshness] = {}
        for index, rules in enumerate(setting.resources):
            if min(rules.shelf_life, rules.max_age) < inf:
                self._fresh[index] = Freshness(rules.max_age)
                self._fresh[index].add(rules.initial, 0.0, rules.shelf_life)
        self._has_ceilings = any(min(each.capacity, each.cap) < inf for each in setting.resources)
        self._deliveries = self._held_until = 0
        self._next_review, self._next_delivery_review = _FIRST_REVIEW, inf

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        self._block.add_delivery(delivery)
        self._deliveries += 1
        if self._deliveries >= self._next_delivery_review:
            self._next_review = self._held_until = 0
        time, last_arrival, fresh = delivery.time, self._last_arrival, self._fresh
        for resource, quantity, expires in delivery.lines:
            last_arrival[resource] = time
            if expires < inf and resource not in fresh:
                fresh[resource] = Freshness(inf)
                fresh[resource].add(max(state.level(resource) - quantity, 0), 0.0, inf)
            if fresh and resource in fresh:
                fresh[resource].add(quantity, time, expires)

    def on_outcome(self, order: Order, outcome: Outcome, state: State) -> None:
        self._block.add_order(order)
        if self._fresh and outcome is Outcome.ACCEPTED:
            for resource, need in order.lines:
                if need < 0 and resource in self._fresh:
                    life = self._setting.resources[resource].shelf_life
                    self._fresh[resource].add(-need, order.time, order.time + life)

    def choose_prices(self, state: State) -> list[float]:
        return self._current

    def decide(self, order: Order, state: State) -> bool:
        if order.number >= self._next_review:
            self._review(order.number, state)
        if order.number > self._held_until and (market := self._learner.market):
            self._reprice(market, order, state)
        if PricePolicy.decide(self, order, state):  # super() would show in the per-order path
            return True
        # A free restock only ties while stock has no price, and may be of use later.
        return not order.reward and bool(order.lines) and all(need < 0 for _, need in order.lines)

    def _review(self, period: int, state: State) -> None:
        """Reviews thin out as the past grows, but come at once after each early delivery."""
        self._learner.review(self._block, state)
        self._block = History(self._block.width)
        self._current = [0.0] * self._block.width
        step = min(_REVIEW_GROWTH * period, _LONGEST_BLOCK * max(self._setting.periods, period))
        self._next_review, self._held_until = period + max(int(step), 3), 0
        self._next_delivery_review = self._deliveries + 1 + self._deliveries // 3

    def _reprice(self, market: PriceModel, order: Order, state: State) -> None:
        now, needs = self._learner.progress(state), dict(order.lines)
        resources = market.priced if market.is_coupled else [j for j in needs if j in market.curves]
        targets, headroom = [], inf
        share = _OWN_SHARE + market.lumpiness * (_LUMPY_OWN_SHARE - _OWN_SHARE)
        for j in resources:
            steering = self._learner.steering[j]
            # A large order lowers the stock as it takes it, so its last unit is dearer.
            stock = max(state.level(j) - needs.get(j, 0.0) * share, 0.0)
            targets.append(steering.target(stock, now, self._last_arrival[j], self._fresh.get(j)))
            headroom = min(headroom, steering.headroom)
        market.reprice(resources, targets, headroom, self._current)
        for j in resources if self._fresh or self._has_ceilings else ():
            self._current[j] *= 1 - self._learner.steering[j].loss_chance
        if len(resources) == len(market.priced) and not market.lumpiness:
            # Far from its barriers, the stock takes many orders to move the prices.
            hold = min(_HOLD * headroom * headroom, _HOLD * now.orders_left, _LONGEST_HOLD)
            self._held_until = order.number + int(hold)
