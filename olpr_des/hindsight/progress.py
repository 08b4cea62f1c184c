"""The state of one solve: the time left, the best bound so far and the latest plan."""

import math
import time

import numpy as np

from olpr_des.hindsight.cuts import VIOLATION, Cuts, interval_cuts
from olpr_des.hindsight.problem import Problem
from olpr_des.utils.arrays import Floats

_GAP = 2e-8
_ROUNDING = 1e-11


class Progress:
    """What every solution method reads and improves, in the problem's scaled units.

    `bound` only ever comes from dual prices, evaluated here on the whole problem. Any prices
    that are not negative give a true upper bound, whatever state the solver was in.
    """

    def __init__(self, problem: Problem, seconds: float) -> None:
        self.problem = problem
        self.bound = math.inf
        self.supply_values: Floats = np.zeros(len(problem.units))  # price × supply, by resource
        self.accepted: Floats = np.zeros(len(problem.rewards))
        self.tight = False
        self._deadline = time.monotonic() + seconds
        self._turn = 0

    def seconds_left(self) -> float:
        """Return the time until the limit."""
        return self._deadline - time.monotonic()

    def record_bound(self, bound: float, supply_values: Floats) -> None:
        """Keep an upper bound, if it is the best so far."""
        if bound <= self.bound + _GAP * abs(bound):
            self.bound, self.supply_values = min(bound, self.bound), supply_values

    def violations(self) -> Cuts:
        """Return constraints that `accepted` breaks. Lots out of order need further ones."""
        self._turn += 1
        resources = self.problem.resources
        found = Cuts.join([interval_cuts(each, self.accepted, self._turn) for each in resources])
        # Check again in extended precision: over a long run, rounding looks like a shortage.
        excess = found.activity(self.problem, self.accepted) - found.limits
        return found.select(excess > VIOLATION + _ROUNDING * found.limits)

    def is_nearly_feasible(self, violation: float, top_price: float) -> bool:
        """Tell whether broken intervals and the LP's own `violation` are too small to matter."""
        cuts = self.violations()
        excess = violation + (cuts.activity(self.problem, self.accepted) - cuts.limits).sum()
        return bool(excess * max(top_price, 1) <= _GAP * self.bound)

    def check_gap(self) -> None:
        """Mark the bound as tight if `accepted`, which must be feasible, earns as much."""
        reward = float(self.problem.rewards @ self.accepted)
        self.tight = self.bound - reward <= _GAP * max(abs(reward), 1)
