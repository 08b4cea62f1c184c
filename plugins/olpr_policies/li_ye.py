"""The paper's baseline (section 7): Li and Ye's re-solving rule, told the mean delivery."""

from typing import Annotated

import numpy as np
from pydantic import Field

from olpr_des import Batch, BatchPolicy, Setting, State, solve_prices


class LiYe(BatchPolicy):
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

    def next_batch(self, state: State) -> Batch:
        period = state.period
        if not self.history.periods:
            return Batch(np.zeros(len(self._mean_delivery)), 1)
        left = self.setting.periods - period + 1
        if left < 1:  # more orders than expected: plan as far ahead as the overrun so far
            left = 2 - left
        # This period's delivery is in the stock already.
        budget = (np.array(state.levels()) + (left - 1) * self._mean_delivery) / left
        _, rewards, needs = self.history.orders()
        solution = solve_prices(rewards, needs, budget, np.array(self.current_prices()))
        orders = max(1, int(self.batch * min(period, left)))
        return Batch(solution.prices, orders, solution.tied_share)
