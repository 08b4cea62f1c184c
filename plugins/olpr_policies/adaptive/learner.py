"""Learning from the past, a block of events at a time."""

import math
from typing import Any

import numpy as np
from scipy import sparse

from olpr_des import History, Setting, State
from olpr_policies.adaptive.demand import Demand
from olpr_policies.adaptive.market import MOST_COUPLED, PriceModel
from olpr_policies.adaptive.steering import OfferedDemand, Progress, Steering
from olpr_policies.adaptive.supply import Supply, SupplyEstimate
from olpr_policies.buffers import Vector

_REFIT_GROWTH, _LATE_REFIT_GROWTH = 1.3, 2.0
# Past this many orders, in all and for each resource, more cost much and move the prices little.
_LARGE_SAMPLE, _LARGE_SAMPLE_EACH = 10_000, 1_000
_BUDGET_MOVE = 0.2001  # a change that calls for a new fit; not round, so no rounding decides it
_FEWEST_LINES = 8  # for a resource of a wide catalogue to get a price
_MOST_BURSTINESS = 2.0
# Lumpy demand strays from its mean for spells this long: of a delivery gap, and at most of the run.
_LUMPY_GAP, _LUMPY_SPELL = 0.7, 0.02


class Learner:
    """Keeps the estimates of demand, of supply and of the market."""

    def __init__(self, setting: Setting, caution: float) -> None:
        self._setting = setting
        self._caution = caution
        self._width = len(setting.resources)
        self._large_sample = max(_LARGE_SAMPLE, _LARGE_SAMPLE_EACH * self._width)
        self._demand = Demand(setting)
        self._rewards: list[Vector] = []
        self._needs: list[Any] = []
        self._seen = self._fitted = 0
        self.supply = Supply(setting)
        self.market: PriceModel | None = None
        self.steering: dict[int, Steering] = {}

    def progress(self, state: State) -> Progress:
        """Return the clock and the pace of orders."""
        demand, time = self._demand, state.time
        left = demand.orders_left(state.period, time)
        return Progress(time, self._setting.horizon - time, demand.rate, left, demand.steady_orders)

    def review(self, block: History, state: State) -> None:
        """Take in the events since the last review, and fit the market again if it is stale."""
        self.supply.add(block.lots(), state.time)
        estimates = self.supply.estimates()
        gaps = sorted(each.gap for each in estimates if each.gap < math.inf)
        times, rewards, needs = block.orders()
        self._demand.add(times, rewards, 2 * gaps[len(gaps) // 2] if gaps else 0.0)
        self._rewards.append(rewards)
        self._needs.append(needs)
        self._seen += len(rewards)
        market, budget = self.market, self._budget(estimates, state)
        has_shifted = market is not None and self._has_shifted(market, budget)
        growth = _REFIT_GROWTH if self._fitted < self._large_sample else _LATE_REFIT_GROWTH
        if market is None or has_shifted or self._seen >= growth * self._fitted:
            useful = max(self._large_sample, self.progress(state).orders_left)
            market = self.market = self._fit(budget, None if has_shifted else market, useful)
        self.steering = {j: self._steer(j, estimates[j], market) for j in market.priced}

    def _budget(self, estimates: list[SupplyEstimate], state: State) -> Vector:
        """Return the supply per order: over the rest of the run, or of the present spell."""
        now, stock = self.progress(state), np.array(state.levels())
        rate_now, rate_ahead = np.array([each[:2] for each in estimates]).T
        budget: Vector = (rate_ahead * now.time_left + stock) / now.orders_left
        if now.steady_orders < math.inf:
            budget = np.minimum(budget, rate_now / now.order_rate + stock / now.steady_orders)
        return budget

    def _has_shifted(self, market: PriceModel, budget: Vector) -> bool:
        if self._width > MOST_COUPLED or market.lumpiness == 1:  # too slow, or too noisy, to follow
            return False
        moved = np.abs(budget - market.budget) > _BUDGET_MOVE * market.budget
        return self._demand.similar_orders < self._seen or bool(moved[market.lp_prices > 0].any())

    def _fit(self, budget: Vector, last: PriceModel | None, useful: float) -> PriceModel:
        self._fitted = self._seen
        rewards, needs = np.concatenate(self._rewards), sparse.vstack(self._needs, "csr")
        self._rewards, self._needs = [rewards], [needs]
        if (latest := min(self._demand.similar_orders, useful)) < self._seen:
            rewards, needs = rewards[-int(latest) :], needs[-int(latest) :]
        if self._width > MOST_COUPLED:
            known = np.bincount(needs.indices, minlength=self._width) >= _FEWEST_LINES
            needs = needs.multiply(known).tocsr()
            needs.eliminate_zeros()
        return PriceModel(rewards, needs, budget, last, self._demand.burstiness)

    def _steer(self, resource: int, estimate: SupplyEstimate, market: PriceModel) -> Steering:
        rules, demand, use = self._setting.resources[resource], self._demand, market.uses[resource]
        square = market.mean_squares[resource]
        timing = min(demand.burstiness, _MOST_BURSTINESS) * use**2
        spell = market.lumpiness * min(
            _LUMPY_GAP * estimate.gap, _LUMPY_SPELL * self._setting.horizon
        )
        over_time = estimate.variance + spell * estimate.rate_now**2
        variance = max(square - use**2, square / 4) + timing + over_time / demand.rate
        curve, burstiness = market.curves[resource], min(demand.burstiness, _MOST_BURSTINESS)
        spread = max(market.offered_squares[resource] - curve.most**2, 0.0)
        offered = OfferedDemand(curve.most, spread, curve.restocks, burstiness)
        ceiling = min(rules.capacity, rules.cap)
        return Steering(estimate, offered, use, variance, ceiling, self._caution)
