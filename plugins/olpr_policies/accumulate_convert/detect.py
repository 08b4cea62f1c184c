"""Algorithm 5: find the binding resources, and estimate the supply and the dual function."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from olpr_des import History, PriceSolver, solve_prices
from olpr_policies.accumulate_convert.constants import Constants
from olpr_policies.buffers import Vector


class Estimates(NamedTuple):
    """Î_B, B̂, the solver of f̂, and the unit of the constants."""

    binding: NDArray[np.bool_]
    mean_delivery: Vector
    solver: PriceSolver
    unit: Vector


def detect(history: History, opening: Vector, constants: Constants) -> Estimates:
    """Estimate from all of `history`. `opening` is added to each period's delivery."""
    periods, half = history.periods, history.periods // 2
    first, second, whole = history.sample(0, half), history.sample(half), history.sample()
    solution = solve_prices(first.rewards, first.needs, first.mean_delivery() + opening)
    prices = solution.prices
    left = second.net_flow(prices).sum(axis=0) + opening * (periods - half)  # line 2
    tied = np.isclose(second.needs @ prices, second.rewards, rtol=1e-10, atol=0)
    left -= solution.tied_share * ((tied & (second.rewards != 0)) @ second.needs)  # as Stage does
    unit = constants.unit(whole, prices)
    threshold = constants.c3 * unit * math.sqrt(periods * math.log(periods))
    rounding = 1e-9 * (whole.mean_delivery() + opening) * periods
    return Estimates(
        binding=left <= threshold + rounding,  # line 3
        mean_delivery=whole.mean_delivery() + opening,  # line 4
        solver=PriceSolver(whole.rewards, whole.needs),  # line 5
        unit=unit,
    )
