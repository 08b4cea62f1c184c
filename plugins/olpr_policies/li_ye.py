"""The paper's baseline (section 7): Li and Ye's re-solving rule, told the mean delivery."""

from typing import Annotated

import numpy as np
from pydantic import Field

from olpr_des import LearningPolicy, Setting, State, solve_prices


class LiYe(LearningPolicy):
    """Re-solve the price LP at the budget E[b] + stock / periods left. Regret about √T."""

    name = "li-ye"
    batch: Annotated[
        float,
        Field(
            gt=0, le=1, description="a batch's share of the periods gone or left, whichever is less"
        ),
    ] = 0.25

    def start(self, setting: Setting) -> None:
        super().start(setting)
        self._mean_delivery = np.array(setting.prior().mean_delivery)
        self._current = [0.0] * len(setting.resources)
        self._next_solve = 2

    def choose_prices(self, state: State) -> list[float]:
        period = state.period
        if period >= self._next_solve:
            left = self.setting.periods - period + 1
            if left < 1:  # more orders than expected: plan as far ahead as the overrun so far
                left = 2 - left
            # This period's delivery is in the stock already.
            budget = (np.array(state.levels()) + (left - 1) * self._mean_delivery) / left
            past = self.history.sample()
            solution = solve_prices(past.rewards, past.needs, budget, np.array(self._current))
            self._current = solution.prices.tolist()
            self._next_solve = period + max(1, int(self.batch * min(period, left)))
        return self._current
