"""Algorithm 6: spend the buffer, in batches that shrink by thirds."""

import math

import numpy as np

from olpr_des import Setting, State
from olpr_policies.accumulate_convert.constants import Constants
from olpr_policies.accumulate_convert.detect import Estimates
from olpr_policies.accumulate_convert.stage import Stage
from olpr_policies.buffers import largest_buffer, opening_share


def conversion_batches(periods: int) -> list[int]:
    """Line 1: return U_1 to U_N, and U_(N+1) = H + 1. A short stage is one batch."""
    count = 1
    while 3 ** (count + 1) <= periods:
        count += 1
    return [1, *(periods + 2 - 3 ** (count + 1 - s) for s in range(2, count + 1)), periods + 1]


class Convert(Stage):
    """The `periods` of a run that follow the first `offset`."""

    def __init__(
        self,
        setting: Setting,
        estimates: Estimates,
        offset: int,
        periods: int,
        constants: Constants,
    ) -> None:
        self._setting = setting
        self._estimates = estimates
        self._offset = offset
        self._periods = periods
        self._c4 = constants.c4 * estimates.unit
        self._starts = conversion_batches(periods)

    def choose_prices(self, state: State) -> list[float] | None:
        period = state.period - self._offset
        if period == self._starts[0]:
            if len(self._starts) == 1:  # more orders than expected: add ever longer batches
                self._starts.append(2 * period - self._periods + 1)
            binding, mean_delivery, solver, _ = self._estimates
            batches_left = len(self._starts) - 1  # N_U + 1 − s
            length = self._starts[1] - self._starts.pop(0)
            reserve = self._c4 * math.sqrt(3**batches_left * math.log(self._periods))
            reserve = np.minimum(reserve, largest_buffer(self._setting, mean_delivery))
            # B̂ counts the opening stock as arriving evenly, so the part still to come is set aside.
            to_come = opening_share(self._setting) * max(self._periods - period + 1, 0)
            surplus = (np.array(state.levels()) - to_come - reserve) / length
            budget = np.maximum(mean_delivery + binding * surplus, 0)  # line 3
            self.adopt(solver.solve(budget))  # line 4
        return self._current
