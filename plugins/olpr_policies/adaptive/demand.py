"""How fast orders come, how many are still to come, and which past ones resemble them."""

import math

import numpy as np

from olpr_des import Setting
from olpr_policies.adaptive.drift import recent_rate, steady_span
from olpr_policies.buffers import Vector

_FEWEST_ORDERS = 40  # to judge a change by
_SURPRISE = 3.5


class Demand:
    """Learns from blocks of orders."""

    def __init__(self, setting: Setting) -> None:
        self._horizon = setting.horizon
        self._expected = max(setting.expected_orders, 1.0)
        self._blocks: list[tuple[float, ...]] = []
        self._last_time = 0.0
        self._gap_squares = 0.0
        self._on_schedule = True
        self.rate = self._expected / self._horizon
        self.burstiness = 1.0  # the squared coefficient of variation of the gaps
        self.steady_orders = math.inf  # how long the present rate has held
        self.similar_orders = math.inf  # how many of the latest orders look alike

    def add(self, times: Vector, rewards: Vector, shortest_time: float) -> None:
        """Take in the orders since the last call. Changes within `shortest_time` are noise."""
        gaps = np.diff(times, prepend=self._last_time)
        self._last_time += float(gaps.sum())
        self._gap_squares += float(gaps @ gaps)
        sizes = np.abs(rewards)
        self._blocks.append((gaps.sum(), len(gaps), sizes.sum(), float(sizes @ sizes)))
        durations, counts, totals, squares = np.array(self._blocks).T
        seen, elapsed = float(counts.sum()), self._last_time
        if not elapsed:
            return
        spread = self._gap_squares * seen / elapsed**2 - 1
        self.burstiness = (spread * seen + 3) / (seen + 3)
        least = np.array([max(_FEWEST_ORDERS, shortest_time * seen / elapsed)])

        variance = np.array([self.burstiness * (elapsed / seen) ** 2])
        span = steady_span(durations[:, None], counts, variance, least)
        gap, orders = recent_rate(durations[:, None], counts, span)
        self.steady_orders = float(orders[0]) if orders[0] < seen else math.inf
        planned = self._expected / self._horizon
        surprise = abs(seen - planned * elapsed) / math.sqrt(self.burstiness * seen + 1)
        self._on_schedule = self.steady_orders == math.inf and surprise < _SURPRISE
        self.rate = planned if self._on_schedule or not gap[0] else float(1 / gap[0])

        variance = np.array([max(squares.sum() / seen - (totals.sum() / seen) ** 2, 0)])
        span = steady_span(totals[:, None], counts, variance, least)
        self.similar_orders = float(counts[-span[0] :].sum())

    def orders_left(self, period: int, time: float) -> float:
        """Return how many orders to plan for, the present one included."""
        at_this_rate = self.rate * (self._horizon - time)
        if self._on_schedule:
            return at_this_rate + 1
        # The count that was announced knows of seasons to come, but is noisy near the end.
        announced = min(max(self._expected - period, at_this_rate / 3), at_this_rate * 3)
        doubt = (at_this_rate / 2) ** 2
        weight = doubt / (doubt + self.burstiness * period + 1)
        return weight * announced + (1 - weight) * at_this_rate + 1
