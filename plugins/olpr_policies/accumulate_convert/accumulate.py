"""Algorithm 4: build a buffer by pricing for a budget a little below the supply."""

import math

import numpy as np

from olpr_des import History, PriceSolution, PriceSolver, Setting, State
from olpr_policies.accumulate_convert.constants import Constants
from olpr_policies.accumulate_convert.stage import Stage
from olpr_policies.buffers import Vector, largest_buffer, opening_share


def accumulation_batches(periods: int, constants: Constants) -> list[int]:
    """Lines 1 and 3: return V_1 to V_(N+1), rounded up. A short stage is one batch."""
    log = math.log(periods)
    warmup = math.floor(constants.c0 * log**2)
    if warmup >= periods:
        return [periods + 1]
    first = constants.c1 * log
    count = math.floor(math.log2((periods - warmup) / first)) if first else 0
    inner = {warmup + math.ceil(first * 2 ** (w - 1)) for w in range(2, count + 1)}
    return sorted({warmup + 1, *inner, periods + 1})


class Accumulate(Stage):
    """The first `periods` of a run."""

    def __init__(self, setting: Setting, history: History, periods: int, constants: Constants):
        self._setting = setting
        self._history = history
        self._constants = constants
        self._periods = periods
        self._starts = accumulation_batches(periods, constants)

    def choose_prices(self, state: State) -> list[float] | None:
        if state.period == self._starts[0]:
            length = self._starts[1] - self._starts.pop(0)
            self.adopt(self._line_5(length, np.array(state.levels())))
        return self._current  # line 2: none during the warm-up

    def _line_5(self, length: int, stock: Vector) -> PriceSolution:
        past, log = self._history.sample(), math.log(self._periods)
        solver = PriceSolver(past.rewards, past.needs)
        opening = opening_share(self._setting)
        supply = past.mean_delivery() + opening
        c2 = self._constants.c2 * self._constants.unit(past, solver.solve(supply).prices)
        shift = c2 * math.sqrt(log / length)
        # Opening stock is buffer that is built already, and a full store can take no more.
        whole = np.maximum(c2 * math.sqrt(log * self._periods), np.finfo(float).tiny)
        shift *= 1 - np.minimum(opening * self._setting.periods, whole) / whole
        shift = np.minimum(
            shift, np.maximum(largest_buffer(self._setting, supply) - stock, 0) / length
        )
        return solver.solve(np.maximum(supply - shift, 0))
