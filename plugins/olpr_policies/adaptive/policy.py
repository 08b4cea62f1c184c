"""The `adaptive` policy: when to learn, and when to reprice."""

import math
from typing import Annotated

import numpy as np
from pydantic import Field

from olpr_des import Delivery, History, Order, Outcome, PricePolicy, Setting, State
from olpr_policies.adaptive.curves import Market
from olpr_policies.adaptive.demand import Demand
from olpr_policies.adaptive.steering import Moment, Steering
from olpr_policies.adaptive.supply import Freshness, Outlook, Supply
from olpr_policies.buffers import Vector

_FIRST_FIT = 4  # orders
_REFIT_GROWTH = 1.3
_REVIEW_GROWTH = 0.15
_LONGEST_BLOCK = 1 / 50  # of the expected orders
_BUDGET_MOVE = 0.2
_MOST_BURSTINESS = 2.0
_HOLD = 0.01
_LONGEST_HOLD = 25
_MID = 0.5
_WIDE = 32  # resources
_FEWEST_LINES = 30


class Adaptive(PricePolicy):
    """Learn prices from past orders, and steer them by the stock. A heuristic; needs no tuning."""

    name = "adaptive"
    runs_by_default = True
    caution: Annotated[float, Field(gt=0, le=100, description="how hard to keep stock off zero")] = 1.2

    def start(self, setting: Setting) -> None:
        self._setting = setting
        self._width = width = len(setting.resources)
        self._history, self._block = History(width), History(width)
        self._demand, self._supply = Demand(setting), Supply(setting)
        self._fresh: dict[int, Freshness] = {}
        for index, rules in enumerate(setting.resources):
            if min(rules.shelf_life, rules.max_age) < math.inf:
                self._fresh[index] = Freshness(rules.max_age)
                self._fresh[index].add(rules.initial, 0.0, rules.shelf_life)
        self._market: Market | None = None
        self._steering: dict[int, Steering] = {}
        self._current = [0.0] * width
        self._deliveries = self._reviewed = self._fitted = self._hold = 0
        self._next_review, self._next_delivery_review = _FIRST_FIT + 1, 1

    def on_delivery(self, delivery: Delivery, state: State) -> None:
        self._block.add_delivery(delivery)
        self._supply.note(delivery)
        self._deliveries += 1
        for resource, quantity, expires in delivery.lines:
            if expires < math.inf or resource in self._fresh:
                if resource not in self._fresh:
                    self._fresh[resource] = Freshness(math.inf)
                    self._fresh[resource].add(state.level(resource) - quantity, 0.0, math.inf)
                self._fresh[resource].add(quantity, delivery.time, expires)

    def on_outcome(self, order: Order, outcome: Outcome, state: State) -> None:
        self._history.add_order(order)
        if self._fresh and outcome is Outcome.ACCEPTED:
            for resource, need in order.lines:
                if need < 0 and resource in self._fresh:
                    life = self._setting.resources[resource].shelf_life
                    self._fresh[resource].add(-need, order.time, order.time + life)

    def choose_prices(self, state: State) -> list[float]:
        return self._current

    def decide(self, order: Order, state: State) -> bool:
        has_news = self._deliveries >= self._next_delivery_review and self._market is not None
        if order.number >= self._next_review or has_news:
            self._review(state)
        self._hold -= 1
        if self._hold < 0 and self._market is not None:
            self._reprice(self._market, order, state)
        return super().decide(order, state)

    def _moment(self, state: State) -> Moment:
        demand, time = self._demand, state.time
        left = demand.orders_left(state.period, time)
        return Moment(time, self._setting.horizon - time, demand.rate, left, demand.steady_orders)

    def _reprice(self, market: Market, order: Order, state: State) -> None:
        now, needs = self._moment(state), dict(order.lines)
        resources = market.priced if market.is_coupled else [j for j in needs if j in market]
        last_arrival, targets, leeway = self._supply.last_arrival, [], math.inf
        for j in resources:
            steering = self._steering[j]
            # An order is worth its stock at the mean price on the way down, which is halfway.
            stock = max(state.level(j) - needs.get(j, 0.0) * _MID, 0.0)
            targets.append(steering.target(stock, now, last_arrival[j], self._fresh.get(j)))
            leeway = min(leeway, steering.leeway)
        market.reprice(resources, targets, leeway, self._current)
        if len(resources) == len(market.priced):
            # Far from its barriers, the stock takes many orders to move the prices.
            self._hold = int(min(_HOLD * leeway * leeway, _HOLD * now.orders_left, _LONGEST_HOLD))

    def _review(self, state: State) -> None:
        """Revise the outlook, and fit the market again if it has gone stale."""
        seen, setting = self._history.periods, self._setting
        self._supply.add(self._block.lots(), state.time)
        self._block = History(self._width)
        outlooks = self._supply.outlooks()
        gaps = [each.gap for each in outlooks if each.gap < math.inf]
        block = self._history.sample(self._reviewed)
        self._demand.add(block, 2 * float(np.median(gaps)) if gaps else 0.0)
        self._reviewed, self._hold = seen, 0
        step = min(_REVIEW_GROWTH * seen, _LONGEST_BLOCK * max(setting.periods, seen))
        self._next_review = seen + 1 + max(int(step), 2)
        self._next_delivery_review = self._deliveries + 1 + self._deliveries // 3

        now = self._moment(state)
        ahead = np.array([each.rate_ahead for each in outlooks]) * now.time_left
        budget = (ahead + state.levels()) / now.orders_left
        if now.steady_orders < math.inf:
            budget = np.minimum(budget, np.array([each.rate_now for each in outlooks]) / now.order_rate + np.array(state.levels()) / now.steady_orders)
        market = self._market
        if market is None or self._is_stale(market, budget):
            market = self._market = self._fit(budget, market)
            self._current = [0.0] * self._width
        self._steering = {j: self._steer(j, outlooks[j], market) for j in market.priced}

    def _is_stale(self, market: Market, budget: Vector) -> bool:
        seen = self._history.periods
        moved = np.abs(budget - market.budget) > _BUDGET_MOVE * market.budget
        return (
            seen >= _REFIT_GROWTH * self._fitted
            or (self._width <= _WIDE and (self._demand.similar_orders < seen or moved[market.anchor > 0].any()))
        )

    def _fit(self, budget: Vector, last: Market | None) -> Market:
        self._fitted = seen = self._history.periods
        past = self._history.sample(int(seen - min(self._demand.similar_orders, seen)))
        needs = past.needs
        if self._width > _WIDE:
            needs = needs.multiply(np.bincount(needs.indices, minlength=self._width) >= _FEWEST_LINES).tocsr()
            needs.eliminate_zeros()
        return Market(past.rewards, needs, budget, None if last is None else last.anchor)

    def _steer(self, resource: int, outlook: Outlook, market: Market) -> Steering:
        rules, demand, use = self._setting.resources[resource], self._demand, market.uses[resource]
        square = market.mean_squares[resource]
        timing = min(demand.burstiness, _MOST_BURSTINESS) * use**2
        variance = max(square - use**2, square / 4) + timing
        variance += outlook.variance / demand.rate
        return Steering(outlook, use, variance, min(rules.capacity, rules.cap), self.caution)
