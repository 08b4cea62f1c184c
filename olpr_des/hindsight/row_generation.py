"""The prefix LP for a few resources, in which few rows bind and few orders are marginal."""

import numpy as np

from olpr_des.hindsight.cuts import VIOLATION, Cuts
from olpr_des.hindsight.progress import Progress
from olpr_des.pricing.program import Program
from olpr_des.pricing.solver import margin_scale
from olpr_des.utils.arrays import Flags, Floats, Ints

_WRONG_SIGN = 1e-9
_IDLE_ROUNDS = 2
_PRUNED_ROUNDS = 60  # after these, rows only accumulate, which makes the loop finite


class RowGeneration:
    """Solves over some rows and some orders, and adds whichever the answer shows to be missing.

    The other orders stay accepted or rejected as their margins say. The LP's variables are changes
    to that plan, so freeing an order alters no row's limit and the basis stays valid. The `size`
    orders with the smallest `margins` start free; if `prices_settle`, early orders are favoured.
    """

    def __init__(self, progress: Progress, margins: Floats, size: int, prices_settle: bool) -> None:
        self._progress = progress
        self._problem = problem = progress.problem
        count = len(margins)
        self._plan = (margins > 0).astype(float)
        distance = np.abs(margins) / margin_scale(problem.rewards, problem.needs)
        if prices_settle:
            distance *= np.sqrt(np.arange(1, count + 1))  # prices settle like 1/√t
        self._ranking = np.argsort(distance)
        self._is_free: Flags = np.zeros(count, bool)
        self._free: Ints = np.empty(0, int)
        self._cuts = Cuts.join([])
        self._idle: Ints = np.empty(0, int)
        none = np.empty(0)
        self._program = Program(none, none, self._cuts.matrix(problem, self._free), none)
        self._program.configure(simplex_dual_edge_weight_strategy=1)
        self._release(self._ranking[:size])

    def run(self) -> None:
        """Improve the bound until it is tight or time runs out."""
        progress = self._progress
        progress.accepted = self._plan.copy()
        self._add(progress.violations())
        rounds = 0
        while progress.seconds_left() > 0:
            rounds += 1
            status, changes, duals = self._program.solve(progress.seconds_left())
            wrong = np.empty(0, int) if duals is None else self._price(duals)
            if status == "infeasible" and not self._is_free.all():
                self._release(self._ranking[~self._is_free[self._ranking]][: len(self._free)])
                continue
            if status != "optimal" or changes is None or duals is None:
                return
            progress.accepted[self._free] = np.clip(self._plan[self._free] + changes, 0, 1)
            broken = progress.violations()
            if not broken.size and not len(wrong):
                progress.check_gap()
                return
            if rounds < _PRUNED_ROUNDS:
                self._prune(duals)
            self._release(wrong[: max(len(self._free) // 2, 100)])
            self._add(broken)

    def _price(self, duals: Floats) -> Ints:
        """Record the bound that the duals prove, and return the orders that they say to change."""
        problem, cuts = self._problem, self._cuts
        reduced = problem.rewards - cuts.costs(problem, duals)
        self._progress.record_bound(
            float(duals @ cuts.limits + np.maximum(reduced, 0).sum()),
            np.bincount(cuts.resources, duals * cuts.supplied, len(problem.units)).astype(float),
        )
        wrong = ~self._is_free & (np.where(self._plan, -reduced, reduced) > _WRONG_SIGN)
        return self._ranking[wrong[self._ranking]]

    def _release(self, orders: Ints) -> None:
        if len(orders):
            plan, matrix = self._plan[orders], self._cuts.matrix(self._problem, orders)
            self._program.add_columns(self._problem.rewards[orders], -plan, 1 - plan, matrix)
            self._is_free[orders] = True
            self._free = np.append(self._free, orders)

    def _add(self, cuts: Cuts) -> None:
        limits = cuts.limits - cuts.activity(self._problem, self._plan)
        self._program.add_rows(cuts.matrix(self._problem, self._free), limits)
        self._cuts = Cuts.join([self._cuts, cuts])
        self._idle = np.append(self._idle, np.zeros(cuts.size, int))

    def _prune(self, duals: Floats) -> None:
        slack = self._cuts.limits - self._cuts.activity(self._problem, self._progress.accepted)
        self._idle = np.where((duals == 0) & (slack > 100 * VIOLATION), self._idle + 1, 0)
        keep = self._idle < _IDLE_ROUNDS
        self._program.delete_rows(np.flatnonzero(~keep))
        self._cuts, self._idle = self._cuts.select(keep), self._idle[keep]
