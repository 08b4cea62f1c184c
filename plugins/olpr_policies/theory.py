"""The constants that the paper's proofs use, which `constants = "theory"` selects."""

import math
from collections.abc import Sequence
from typing import Annotated, Literal, NamedTuple

import numpy as np
from pydantic import Field

from olpr_des import InputError, OrderType, Policy, Setting, solve_induced
from olpr_policies.parameters import Positive


class Bounds(NamedTuple):
    """The paper's r̄, ā, b̄ and b̲."""

    reward: float
    need: float
    delivery: float
    least_delivery: float


class ProvenPolicy(Policy):
    """A policy that offers `constants = "theory"`."""

    constants: Literal["practical", "theory"] = "practical"
    max_reward: Annotated[Positive | None, Field(description="theory: r̄")] = None
    max_need: Annotated[Positive | None, Field(description="theory: ā, a norm")] = None
    max_delivery: Annotated[Positive | None, Field(description="theory: b̄")] = None
    min_mean_delivery: Annotated[Positive | None, Field(description="theory: b̲")] = None

    def bounds(self, setting: Setting, **others: float | None) -> Bounds:
        """Return the bounds, from the parameters or else the scenario.

        Raises one InputError that names all that are missing, `others` included.
        """
        prior = setting.prior()
        values = {
            "max_reward": self.max_reward or prior.largest_reward,
            "max_need": self.max_need or prior.largest_need,
            "max_delivery": self.max_delivery or prior.largest_delivery,
            "min_mean_delivery": self.min_mean_delivery or min(prior.mean_delivery),
        }
        missing = [
            key for key, value in (values | others).items() if not value or value == math.inf
        ]
        if missing:
            raise InputError(
                'constants = "theory" needs values that the scenario does not imply; '
                f"set {', '.join(missing)}"
            )
        return Bounds(*values.values())


def warn_of_long_warmup(setting: Setting, warmup: float, periods: int) -> None:
    """Warn if the warm-up takes up all of `periods`."""
    if warmup >= periods:
        setting.warn(
            f"its warm-up of {warmup:,.0f} orders outlasts the horizon of "
            f"{setting.periods:,} orders, so it never leaves it"
            if warmup >= setting.periods
            else f"its warm-up of {warmup:,.0f} orders outlasts its first stage of {periods:,}"
        )


def stability_radius(types: Sequence[OrderType], mean_delivery: Sequence[float]) -> float:
    """Return Algorithm 2's L, or 0 if the induced LP is degenerate.

    L is how far every B_j and μ_i may move before the optimal basis changes.
    """
    solution = solve_induced(types, mean_delivery)
    m, n = len(mean_delivery), len(types)
    needs = np.zeros((m, n))
    for column, each in enumerate(types):
        for resource, need in each.lines:
            needs[resource, column] = need
    # The columns are X, V and S; the rows are A X + S = B and X + V = μ.
    matrix = np.block(
        [[needs, np.zeros((m, n)), np.eye(m)], [np.eye(n), np.eye(n), np.zeros((n, m))]]
    )
    values = np.concatenate([solution.accepted, solution.rejected, solution.slack])
    basic = values > 0
    if solution.degenerate or basic.sum() != m + n:
        return 0.0
    return float((values[basic] / np.abs(np.linalg.inv(matrix[:, basic])).sum(axis=1)).min())


def proven_constants(
    bounds: Bounds, m: int, stage: int, lambda_min: float, lam: float, mu: float, delta: float
) -> tuple[float, float, float, float, float]:
    """Return Algorithm 7's C0 to C4 from the appendix, for a first stage of `stage` periods."""
    r, a, b, b_low = bounds
    curvature = lam * lambda_min
    q = 1 / (1 + min(1, (curvature / (8 * mu * a**2)) ** (1 / 3)) / math.sqrt(m))
    epsilon = 1 / stage  # the paper leaves ε in N open; it enters only through ln ln
    n = max(math.floor(math.log(b_low * epsilon**2 / (a * r * math.sqrt(m)), q)) + 1, 1)
    c5 = max(
        (2 * a + 1 + math.sqrt((2 * a + 1) ** 2 + curvature / 8))
        / (curvature / 16)
        * math.sqrt(2 * m * math.log(2 * n) + 10 + 10 * m * a),
        math.sqrt(5 * m) * b / curvature,
    )
    c2 = max(32 * (b + 2 * a), 4 * c5 * mu * a**2 + 12 * b)
    c3 = max(2 * math.sqrt(3) * c5 * mu * a**2, 3 * (b + 2 * a))
    # The appendix prints C2 here, where the proof that uses C9 needs C5.
    c9 = max(16 * math.sqrt(2) * b + 8 * math.sqrt(2) * c5 * a**2 * mu, 9 * b + 18 * a)
    c4 = max(3 * c9, 16 * c5 * mu * a**2)
    c1 = 4 * c2**2 / delta**2
    c7 = 2 * (b + 2 * a)
    c0 = max(
        10 * b**2 / delta**2,
        20 * a / lambda_min + 10,
        2 * c1,
        math.sqrt(c1) * c7 / b_low,
        10 * b**2 / b_low**2,
    )
    return c0, c1, c2, c3, c4
