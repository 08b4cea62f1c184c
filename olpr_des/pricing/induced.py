"""The induced linear program of finitely many order types (Definition 3 of the paper)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from olpr_des.interface.setting import OrderType
from olpr_des.pricing.history import lines_matrix
from olpr_des.pricing.solver import PriceSolver
from olpr_des.utils.arrays import Floats

_ZERO = 1e-7


class InducedLP(NamedTuple):
    """An optimal solution, with values that are only rounding set to zero."""

    prices: Floats
    accepted: Floats  # X
    rejected: Floats  # V
    slack: Floats  # S
    degenerate: bool


def solve_induced(types: Sequence[OrderType], budget: Sequence[float] | Floats) -> InducedLP:
    """Solve the LP. It is non-degenerate if its optimum is unique and has m + n non-zeros.

    A resource that no type names is left out of that count.
    """
    chances, rewards = (np.array([each[field] for each in types], float) for field in (0, 1))
    needs = lines_matrix([each.lines for each in types], len(budget))
    solution = PriceSolver(rewards, needs, chances).solve(np.divide(budget, chances.sum()))
    shares = solution.accepted
    shares = np.where(shares < _ZERO, 0, np.where(shares > 1 - _ZERO, 1, shares))
    traffic = chances @ abs(needs)
    slack = budget - (shares * chances) @ needs
    slack[slack <= _ZERO * traffic] = 0
    money = chances @ np.abs(rewards)
    # Each constraint's slack or its price must be non-zero, or another optimum lies beside it.
    marginal = np.abs(rewards - needs @ solution.prices) <= _ZERO * money
    at_a_bound = (shares == 0) | (shares == 1)
    tight = (slack == 0) & (traffic > 0)
    unpriced = solution.prices * traffic <= _ZERO * money
    degenerate = (
        (marginal & at_a_bound).any()
        or (tight & unpriced).any()
        or (~at_a_bound).sum() != tight.sum()
    )
    return InducedLP(
        solution.prices, shares * chances, (1 - shares) * chances, slack, bool(degenerate)
    )
