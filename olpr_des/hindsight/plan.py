"""The lower bound: the LP's answer, rounded to whole orders and run through the engine."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from olpr_des.engine.simulation import plain, simulate
from olpr_des.hindsight.problem import Problem
from olpr_des.interface.events import Order, Outcome
from olpr_des.interface.policy import Policy, State
from olpr_des.interface.setting import Setting
from olpr_des.sampling.sample_path import SamplePath
from olpr_des.utils.arrays import Flags, Floats, running_total

_WHOLE = 1 - 1e-6
_CLOSE_ENOUGH = 2e-3
_ROUNDING = 1e-9
_SKIP, _IF_SPARE, _PLANNED = range(3)


class _FollowPlan(Policy):
    """Accepts the planned orders, and others if they leave the stock that the plan will need."""

    name: ClassVar[str] = "hindsight"

    def __init__(self, roles: Iterator[int], reserves: Floats, starts: Floats) -> None:
        self._roles = roles
        self._reserves = reserves
        self._starts = starts

    def decide(self, order: Order, state: State) -> bool:
        role = next(self._roles)
        if role != _IF_SPARE:
            return role == _PLANNED
        first = int(self._starts[order.number - 1])
        return all(
            state.level(resource) - need * (1 - _ROUNDING) >= self._reserves[first + position]
            for position, (resource, need) in enumerate(order.lines)
            if need > 0
        )


def executed_reward(
    path: SamplePath, setting: Setting, problem: Problem, accepted: Floats, bound: float
) -> float:
    """Return the best reward of a few plans near `accepted`. It is a lower bound on hindsight."""
    worthwhile = path.orders.rewards > 0
    best, plan = 0.0, accepted >= _WHOLE
    attempts = [
        (None, accepted > 1 - _WHOLE),
        (accepted >= 0.5, accepted >= 0.5),
        (None, accepted >= 0.5),
        (None, accepted > 0.1),
        (None, worthwhile),
    ]
    for fresh_plan, extras in attempts:
        planned = plan if fresh_plan is None else fresh_plan
        roles = np.where(planned, _PLANNED, np.where(extras & worthwhile, _IF_SPARE, _SKIP))
        policy = _FollowPlan(plain(roles), _reserves(problem, planned), problem.needs.indptr)
        run = simulate(path, policy, policy.name, setting)
        if run.reward > best:
            best, plan = run.reward, run.decisions.with_outcome(Outcome.ACCEPTED)
        if best >= bound * (1 - _CLOSE_ENOUGH):
            break
    return best


def _reserves(problem: Problem, planned: Flags) -> Floats:
    """Return the stock that must remain after each line, in the sequence of the orders' lines."""
    reserves = [np.empty(0)]
    for lines in problem.resources:
        deficit = running_total(lines.needs * planned[lines.orders])[1:] - lines.arrived
        worst_ahead = np.maximum.accumulate(deficit[::-1])[::-1]
        reserves.append((worst_ahead - deficit) * problem.units[lines.index])
    by_order = np.argsort(problem.entry_orders[: problem.needs.nnz], kind="stable")
    return np.concatenate(reserves)[by_order]
