"""The state of one solve: the time left, the best bound so far and the latest plan."""

import math
import time

import numpy as np

from olpr_des.hindsight.linear_program import LinearProgram
from olpr_des.hindsight.problem import EXTRA_SUPPLY
from olpr_des.utils.arrays import Floats

_GAP = 2e-8


class Progress:
    """What every solution method reads and improves.

    `bound` comes from row prices, evaluated on all the columns of an LP. Any prices that are not
    negative give a true upper bound, whatever state the solver was in. `worth` is what each
    resource's priced supply earns at those prices, and `values` holds the columns of the plan.
    """

    def __init__(self, width: int, seconds: float) -> None:
        self.bound = math.inf
        self.worth: Floats = np.zeros(width)
        self.values: Floats = np.empty(0)
        self.tight = False
        self._with_extra_supply = math.inf
        self._deadline = time.monotonic() + seconds

    def seconds_left(self) -> float:
        """Return the time until the limit."""
        return self._deadline - time.monotonic()

    def lift_time_limit(self) -> None:
        """Let the solve run to its end."""
        self._deadline = math.inf

    def is_over(self) -> bool:
        """Tell whether the bound is tight or the time is up."""
        return self.tight or self.seconds_left() <= 0

    def record_bound(self, bound: float, worth: Floats) -> None:
        """Keep a bound that was proved with EXTRA_SUPPLY, if it is the best so far."""
        self.bound = min(self.bound, bound - EXTRA_SUPPLY * float(worth.sum()))
        if bound <= self._with_extra_supply:
            self._with_extra_supply, self.worth = bound, worth

    def record_solution(
        self, lp: LinearProgram, values: Floats, duals: Floats, violation_cost: float
    ) -> None:
        """Keep a plan and the bound that `duals` prove, and see whether the two agree.

        `violation_cost` is what the plan would lose by keeping to the rows that it breaks.
        """
        self.record_bound(*lp.bound(duals, len(self.worth)))
        self.values = values
        earned = float(lp.gains @ values)
        gap = (self._with_extra_supply - lp.constant) / lp.money - earned
        self.tight = bool(max(gap, 0) + violation_cost <= _GAP * max(abs(earned), 1))
